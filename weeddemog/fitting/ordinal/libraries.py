"""nutpie and ArviZ, imported when first needed, and alike in ArviZ 0.x and 1.x."""

import importlib
import os
import sys
import tempfile
import threading
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from weeddemog.core.arrays import Array

_importing = threading.Lock()


def load(name: str) -> Any:
    """`nutpie` or `arviz`, without the notice that ArviZ 0.x gives of its successor."""
    with _importing:
        if "arviz" not in sys.modules:
            warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning, "arviz")
        try:
            return importlib.import_module(name)
        except OSError:  # it dates that notice in a file, and fails if the home is read-only
            with tempfile.TemporaryDirectory() as folder:
                return _load_with_cache(name, folder)


def _load_with_cache(name: str, folder: str) -> Any:
    before = os.environ.get("XDG_CACHE_HOME")
    os.environ["XDG_CACHE_HOME"] = folder
    try:
        return importlib.import_module(name)
    finally:
        del os.environ["XDG_CACHE_HOME"]
        if before is not None:
            os.environ["XDG_CACHE_HOME"] = before


def _is_old() -> bool:
    return load("arviz").__version__.startswith("0.")


def smoothed_weights(log_likelihood: Array) -> tuple[Array, Array]:
    """Leave-one-out log weights, not normalised, and Pareto k, for observations by draws.

    Where no tail can be fitted, as when a chain is stuck or the draws are few, the weights are
    left as they are and k is infinite.
    """
    with np.errstate(all="ignore"):
        if _is_old():
            weights, k = load("arviz").psislw(-log_likelihood)
        else:
            weights, k = map(np.array, zip(*map(_smoothed_row, log_likelihood), strict=True))
    fitted = np.isfinite(k) & np.isfinite(weights).all(axis=1)
    return np.where(fitted[:, None], weights, -log_likelihood), np.where(fitted, k, np.inf)


def _smoothed_row(log_likelihood: Array) -> tuple[Array, float]:
    """ArviZ 1.x takes the log-likelihood and changes its sign, where 0.x takes the log weights."""
    try:
        return load("arviz_stats.base").array_stats.psislw(log_likelihood)
    except ValueError:  # the tail is too short, or all one value
        return -log_likelihood, np.inf


def inference_data(groups: Mapping[str, Mapping[str, Array]], **labels: Any) -> Any:
    """An `InferenceData` in ArviZ 0.x, and a `DataTree` in 1.x."""
    from_dict = load("arviz").from_dict
    return from_dict(**groups, **labels) if _is_old() else from_dict(groups, **labels)
