"""Checks on plain arguments, and the read-only containers that results and models hold."""

import math
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from weeddemog.core import limits
from weeddemog.core.errors import InputError

Array = NDArray[Any]
K = TypeVar("K")
V = TypeVar("V")


class FrozenMap(Mapping[K, V]):
    """A read-only mapping that, unlike `MappingProxyType`, can be sent to another process."""

    def __init__(self, items: Mapping[K, V] | Iterable[tuple[K, V]] = ()) -> None:
        self._items: dict[K, V] = dict(items)

    def __getitem__(self, key: K) -> V:
        return self._items[key]

    def __iter__(self) -> Iterator[K]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._items = relocked(state["_items"])


def relocked(values: Mapping[K, Any]) -> dict[K, Any]:
    """`values` with its arrays read-only, which they stop being when pickled or deep-copied."""
    return {k: read_only(v) if isinstance(v, np.ndarray) else v for k, v in values.items()}


def read_only(values: Any) -> Array:
    """A view of `values` that cannot be written to."""
    view = np.asarray(values).view()
    view.flags.writeable = False
    return view


def as_mapping(given: Any) -> Any:
    """A pandas Series with names for its index as a dict; anything else as it is."""
    if isinstance(given, pd.Series) and not pd.api.types.is_numeric_dtype(given.index):
        if not given.index.is_unique:
            raise InputError(f"{given.index[given.index.duplicated()][0]!r} is given twice.")
        return given.to_dict()
    return given


def number(what: str, value: Any) -> float:
    """`value` as a finite float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{what} must be a number, not {brief(value)}.")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"{what} must be finite, not {result}.")
    return result


def whole_number(what: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """`value` as an int, from `least` up to the limit `most`."""
    result = number(what, value)
    if result != int(result) or result < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value}.")
    if most is not None:
        limits.check(what, result, most)
    return int(value)


def numbers(what: str, values: Any) -> Array:
    """A read-only float copy of `values`, all finite."""
    try:
        array = np.array(values)
        if array.dtype.kind not in "iufO" or any(v is None for v in array.ravel()[:1]):
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{what} must be numbers, in rows of equal length, not {brief(values)}."
        ) from None
    if not np.isfinite(array).all():
        place = ",".join(str(i + 1) for i in np.argwhere(~np.isfinite(np.atleast_1d(array)))[0])
        raise InputError(f"{what} has a missing or infinite value at [{place}].")
    return read_only(array)


def seed_sequence(seed: Any) -> np.random.SeedSequence:
    """The root of all randomness for one call. `None` takes fresh entropy."""
    if isinstance(seed, np.random.Generator):
        return np.random.SeedSequence(int(seed.integers(2**63)))
    return np.random.SeedSequence(None if seed is None else whole_number("seed", seed, 0))


def brief(value: object) -> str:
    """A one-line repr for messages."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."
