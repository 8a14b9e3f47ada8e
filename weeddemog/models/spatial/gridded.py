"""A state that holds the chance of each density state in each quadrat, and the maps behind it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from weeddemog.core.arrays import Array
from weeddemog.core.checks import choose, numbers
from weeddemog.core.model.protocols import HasModel
from weeddemog.core.notes import InputError
from weeddemog.field.grid import Grid, laid_out, map_values

_ROUNDING = 1e-6  # how far from 1 the chances in a saved state may sum


@dataclass(frozen=True, eq=False)
class QuadratStates(Sequence[str]):
    """The names of the rows of a state, each made only when it is asked for."""

    names: tuple[str, ...]
    grid: Grid

    def __len__(self) -> int:
        return len(self.names) * len(self.grid)

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return tuple(self[i] for i in range(len(self))[place])
        quadrat, state = divmod(range(len(self))[place], len(self.names))
        return f"{self.names[state]}[{self.grid.row[quadrat] + 1},{self.grid.column[quadrat] + 1}]"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, QuadratStates)
            and self.names == other.names
            and np.array_equal(self.grid.row, other.grid.row)
            and np.array_equal(self.grid.column, other.grid.column)
        )

    def __hash__(self) -> int:
        return hash((self.names, len(self.grid)))

    def __repr__(self) -> str:
        return f"{self.names} in each of {self.grid}"


def is_map(start: Any) -> bool:
    """Whether a start has rows and columns, as a map does."""
    if isinstance(start, list | tuple):
        return bool(start) and isinstance(start[0], list | tuple | np.ndarray)
    if hasattr(start, "axes") and start.ndim == 2 and 1 in start.shape:
        # One row or column, headed with words, holds counts or shares by state.
        return not any(isinstance(label, str) for side in start.axes for label in side)
    return getattr(start, "ndim", 0) == 2


def read_map(given: Any, names: Sequence[str]) -> Array:
    """A map of states, by name or by number from 1, as numbers with NaN for no quadrat."""

    def as_number(item: Any) -> Any:
        if not isinstance(item, str):
            return item
        return names.index(choose("state", item, names, "in the map")) + 1 if item else None

    given = laid_out(given) if isinstance(given, pd.DataFrame) else given
    if getattr(given, "dtype", np.dtype(object)).kind in "OU":
        given = [list(map(as_number, row)) if np.iterable(row) else row for row in given]
    values = map_values("A map of states", given)
    wrong = ~np.isnan(values) & ~np.isin(values, np.arange(1, len(names) + 1))
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise InputError(
            f"The map has {values[row, column]:g} in row {row + 1}, column {column + 1}, but holds "
            f"states from 1 ({names[0]}) to {len(names)} ({names[-1]}), or their names. NaN is no "
            "quadrat."
        )
    return values


def lies_on(values: Array, grid: Grid) -> bool:
    """Whether a map has the grid's quadrats, and no others."""
    known = ~np.isnan(values)
    alike = values.shape == grid.shape and known.sum() == len(grid)
    return bool(alike and known[grid.row, grid.column].all())


def certain(places: Array, count: int) -> Array:
    """The model's state for known density states, given from 0 for each quadrat."""
    return np.eye(count)[places.astype(np.int64)].ravel()


def checked_chances(start: Any, count: int) -> Array:
    """A whole state, such as a row of an earlier result."""
    chances = numbers("start", start).reshape(-1, count)
    totals = chances.sum(axis=1, keepdims=True)
    if chances.min() < 0 or np.abs(totals - 1).max() > _ROUNDING:
        raise InputError(f"start holds {count} chances for each quadrat, which must sum to 1.")
    return (chances / totals).ravel()


@runtime_checkable
class HasStates(HasModel, Protocol):
    """A result that can be drawn as maps."""

    def states_to_map(self, times: Any) -> tuple[str, Mapping[str, Array]]:
        """A title, and the states to draw by their own titles."""
