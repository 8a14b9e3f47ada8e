"""Which quadrats the patch controls of a year treat.

When states are only chances, so is a patch that follows the weed. A quadrat is treated if it is
dense, or if any other within the buffer is, and those are taken to be independent. That is exact
for a map of known states. The step is then a mixture over which patches treat a quadrat.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import choose
from weeddemog.core.management.patch import Patch
from weeddemog.core.notes import InputError
from weeddemog.field.grid import Grid

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_FOLLOWING = 6
"""Different patches that follow the weed in one year. Each doubles the work."""
_NEARLY_NEVER = 1e-30  # stands for a chance of 0, which has no logarithm


@dataclass(frozen=True, eq=False)
class Target:
    """A patch on a grid: a `mask` of quadrats, or else the `lowest` state that is treated."""

    around: csr_array
    """The other quadrats within the buffer of each."""
    mask: Array | None
    lowest: int

    @classmethod
    def of(cls, patch: Patch, grid: Grid, states: Sequence[str], start: Array | None) -> Target:
        """`start` is the model's default one, as quadrats by states."""
        window = np.ones((2 * patch.buffer + 1,) * 2)
        window[patch.buffer, patch.buffer] = 0
        around, lowest = grid.links(window), _lowest(patch, states)
        if patch.follows:
            return cls(around, None, lowest)
        if patch.state is None:
            core = _listed(patch, grid)
        elif start is None or not np.isin(start, (0, 1)).all():
            raise InputError(
                "A fixed patch is read from the model's own map, and it has none. Give it one with "
                "starting_at(map) or on_field, or with start in a scenario."
            )
        else:
            core = start[:, lowest:].sum(axis=1)
        return cls(around, 1.0 * (core + around @ core > 0)[:, None], lowest)

    def covers(self, level: Array) -> Array:
        """1 for the treated quadrats, given known states from 1."""
        if self.mask is not None:
            return self.mask
        dense = 1.0 * (level > self.lowest)
        return 1.0 * (dense + self.around @ dense > 0)


class Chance:
    """The chance that a following patch treats a quadrat, given each state that it may be in."""

    def __init__(self, target: Target, state: Array) -> None:
        self.target = target
        self._sparse = np.maximum(1 - state[:, target.lowest :].sum(axis=1), _NEARLY_NEVER)
        self._clear = np.exp(target.around @ np.log(self._sparse))
        self._below = (np.arange(state.shape[1]) < target.lowest)[:, None]
        self.value = 1 - self._below * self._clear[:, None]

    def push(self, direction: Array) -> Array:
        """The change in `value` for this change in the state."""
        denser = direction[:, self.target.lowest :].sum(axis=1) / self._sparse
        return self._below * (self._clear * (self.target.around @ denser))[:, None]

    def pull(self, weights: Array) -> Array:
        """The gradient of sum(weights * value) by the state."""
        own = weights[:, : self.target.lowest].sum(axis=1) * self._clear
        return ~self._below * (self.target.around @ own / self._sparse)[:, None]


@dataclass(frozen=True)
class Case:
    """One answer to which of the following patches treat a quadrat."""

    treated: tuple[bool, ...]
    chances: Sequence[Chance]

    def _factors(self) -> list[Array]:
        pairs = zip(self.treated, self.chances, strict=True)
        return [chance.value if treated else 1 - chance.value for treated, chance in pairs]

    def part_of(self, state: Array) -> Array:
        """The part of the state to which this case applies."""
        return math.prod(self._factors(), start=state)

    def _slopes(self, state: Array) -> Iterator[tuple[Chance, Array]]:
        factors = self._factors()
        for place, (treated, chance) in enumerate(zip(self.treated, self.chances, strict=True)):
            others = factors[:place] + factors[place + 1 :]
            yield chance, math.prod(others, start=state if treated else -state)

    def push(self, state: Array, direction: Array) -> Array:
        """The change in `part_of`."""
        moved = (slope * chance.push(direction) for chance, slope in self._slopes(state))
        return sum(moved, self.part_of(direction))

    def pull(self, state: Array, weights: Array) -> Array:
        """The gradient of sum(weights * part_of)."""
        moved = (chance.pull(slope * weights) for chance, slope in self._slopes(state))
        return sum(moved, self.part_of(weights))


def cases(targets: Sequence[Target], state: Array) -> Iterator[Case]:
    """Every case, which is just one where no patch follows the weed."""
    if len(targets) > MOST_FOLLOWING:
        raise InputError(f"At most {MOST_FOLLOWING} different patches can follow the weed at once.")
    chances = [Chance(target, state) for target in targets]
    for treated in itertools.product((False, True), repeat=len(chances)):
        yield Case(treated, chances)


def _lowest(patch: Patch, states: Sequence[str]) -> int:
    if isinstance(patch.state, str):
        return states.index(choose("state", patch.state, states, "for a patch"))
    if (patch.state or 1) > len(states):
        raise InputError(f"A patch names state {patch.state}, but there are {len(states)}.")
    return (patch.state or 1) - 1


def _listed(patch: Patch, grid: Grid) -> Array:
    if patch.shape not in (None, grid.shape):
        shape = " x ".join(map(str, patch.shape or ()))
        raise InputError(f"The patch's map is {shape}, but the field is {grid}.")
    row, column = np.array(patch.quadrats).T
    found = grid.find(row - 1, column - 1)
    # A mask may run over the field's outline, but a list names what is meant.
    if (found < 0).all() or (patch.shape is None and (found < 0).any()):
        place = list(patch.quadrats[found.argmin()])
        raise InputError(f"The patch has {place}, where the field of {grid} has no quadrat.")
    return 1.0 * np.isin(np.arange(len(grid)), found)
