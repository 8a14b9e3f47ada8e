"""nutpie and ArviZ, imported when first needed, and alike in ArviZ 0.x and 1.x."""

from __future__ import annotations

import importlib
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from weeddemog.core.arguments import Array


def load(name: str) -> Any:
    """`nutpie` or `arviz`, without the notice that ArviZ 0.x gives of its successor."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        return importlib.import_module(name)


def _is_old() -> bool:
    return load("arviz").__version__.startswith("0.")


def statistic(name: str, values: Array, chains: int) -> Array:
    """`rhat`, `ess` (bulk) or `mcse` of each column of draws. NaN for a constant."""
    result = np.full(values.shape[1], np.nan)
    if _is_old():
        function = getattr(load("arviz"), name)
    else:
        function = getattr(load("arviz_stats.base").array_stats, name)
    with np.errstate(all="ignore"):
        for i in np.flatnonzero(np.ptp(values, axis=0) > 0):
            result[i] = np.ravel(function(values[:, i].astype(float).reshape(chains, -1)))[0]
    return result


def smoothed_weights(log_likelihood: Array) -> tuple[Array, Array]:
    """Leave-one-out log weights, not normalised, and Pareto k, for observations by draws."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if _is_old():
            return load("arviz").psislw(-log_likelihood)
        return load("arviz_stats.base").array_stats.psislw(log_likelihood)


def inference_data(groups: Mapping[str, Mapping[str, Array]], **labels: Any) -> Any:
    """An `InferenceData` in ArviZ 0.x, and a `DataTree` in 1.x."""
    from_dict = load("arviz").from_dict
    return from_dict(**groups, **labels) if _is_old() else from_dict(groups, **labels)
