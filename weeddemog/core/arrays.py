"""Arrays whose last axis is a batch of runs, and the read-only forms that are kept."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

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


def times(matrix: Array, state: Array) -> Array:
    """A batch of matrices times a batch of states."""
    if matrix.shape[-1] == 1:
        return matrix[..., 0] @ state
    return np.einsum("ij...,j...->i...", matrix, state)


def matrix_of(linear_map: Callable[[Array], Array], shape: tuple[int, ...]) -> Array:
    """The matrices, (runs, states, states), of a linear map on states of this shape."""
    columns = [linear_map(np.repeat(unit[:, None], shape[1], axis=1)) for unit in np.eye(shape[0])]
    return np.stack(columns).transpose(2, 1, 0)
