"""The model of chance behind yearly counts, and which of its numbers are to be estimated.

    x' = ln step(e^x; crop) + yearly_sd e        e is standard normal
    mean count = area * seen * output(e^x; crop)

A *point* is a value for each unknown. Several points lie along a last axis, as runs do.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.engine.year import Year
from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.parameters.domains import entry_name
from weeddemog.core.parameters.table import Cell
from weeddemog.core.parameters.values import place
from weeddemog.fitting.series import errors
from weeddemog.fitting.series.counts import ENDED, Counts

Values = Mapping[Cell, Array]
_MOST_LOG = 150  # stands for nothing at all, and for overflow


class Unknown(NamedTuple):
    """A number to estimate. The one called `size` is held as 1 / size, so that it has a limit."""

    name: str
    key: str | None
    """Its crop or, for a `start_mean`, its state."""
    entry: tuple[int, ...]
    guess: float
    lowest: float
    highest: float

    @property
    def label(self) -> str:
        return entry_name(self.name, self.entry) + place(self.key)


@dataclass(frozen=True, eq=False)
class Process:
    """`given` has the noises, the start and the shares seen, as fixed or as first guessed."""

    model: PeriodicModel
    crops: tuple[str, ...]
    counted: str
    output: str
    errors: str
    live: tuple[int, ...]
    """The states in x. The others are always empty between years."""
    given: Mapping[Cell, float]
    unknowns: tuple[Unknown, ...]

    @cached_property
    def limits(self) -> Array:
        """The first guess, the lowest and the highest value, as three points."""
        return np.array([unknown[3:] for unknown in self.unknowns], dtype=float).reshape(-1, 3).T

    @cached_property
    def own(self) -> list[int]:
        """The places of the unknowns that are the model's own parameters."""
        return [i for i, u in enumerate(self.unknowns) if u.name in self.model.parameters]

    @cached_property
    def _cells(self) -> list[dict[str, Cell]]:
        return [self.model.parameter_table.cells(crop) for crop in self.crops]

    def values(self, points: Array) -> dict[Cell, Array]:
        """Every number, with a run for each point if it is unknown."""
        table = self.model.parameter_table
        found = table.means | {cell: np.array([value]) for cell, value in self.given.items()}
        for unknown, row in zip(self.unknowns, points, strict=True):
            cell, row = unknown[:2], np.atleast_1d(row)
            if unknown.entry:
                row = table.domains[unknown.name].with_entry(found[cell], unknown.entry, row)
            found[cell] = row
        return found

    def nudged(self, point: Array, by: float = 1e-6) -> tuple[Array, Array]:
        """The point, and then one for a small change in each unknown; and those changes."""
        guess, lowest, _ = self.limits
        steps = by * np.maximum(np.abs(point), np.where(np.isfinite(lowest), guess / 100, 1))
        return np.column_stack([point, point[:, None] + np.diag(steps)]), steps

    def spread(self, values: Values) -> Array:
        """That of the errors of counting."""
        return values.get((errors.SPREADS[self.errors] or "", None), np.zeros(1))

    def start_means(self, values: Values) -> Array:
        """The mean of x in a plot's first year, with a row for each live state."""
        means = [value for (name, _), value in values.items() if name == "start_mean"]
        return np.array(np.broadcast_arrays(*means[-len(self.live) :]))

    def step_crops(self, counts: Counts) -> Array:
        """The crop that grows between each count and the next."""
        following = np.column_stack([counts.crop[:, 1:], np.full(len(counts), ENDED)])
        if self.counted == "after":
            return following
        return np.where(following == ENDED, ENDED, counts.crop)

    def state(self, x: Array) -> Array:
        """The model's whole state."""
        state = np.zeros((len(self.model.states), x.shape[-1]))
        state[list(self.live)] = np.exp(x)
        return state

    def year(self, values: Values, crop: int) -> Year:
        return Year(self.model, {name: values[cell] for name, cell in self._cells[crop].items()})

    def log_step(self, year: Year, x: Array) -> Array:
        """Next year's median x."""
        return _logarithm(year.step(self.state(x))[list(self.live)])

    def log_output(self, year: Year, x: Array) -> Array:
        """The logarithm of what is there to be counted, in a unit of area."""
        return _logarithm(year.output(self.output, self.state(x)))

    def following(self, values: Values, crop: Array, x: Array, run: Array | None = None) -> Array:
        """`log_step` of each column of x, in its own `crop` and with its own `run` of values."""
        return self._by_crop(self.log_step, values, crop, x, run)

    def seen(self, values: Values, crop: Array, x: Array, run: Array | None = None) -> Array:
        """Likewise the logarithm of the mean count in a unit of area."""
        shares = [values.get(("seen", name), np.ones(1)) for name in self.crops]
        logs = _logarithm(np.array(np.broadcast_arrays(*shares)))
        own = logs[crop, run if run is not None and logs.shape[1] > 1 else 0]
        return self._by_crop(self.log_output, values, crop, x, run)[0] + own

    @np.errstate(all="ignore")
    def _by_crop(
        self,
        function: Callable[[Year, Array], Array],
        values: Values,
        crop: Array,
        x: Array,
        run: Array | None,
    ) -> Array:
        found = np.zeros_like(x)
        for number in range(len(self.crops)):
            if len(own := np.flatnonzero(crop == number)):
                year = self.year(values, number)
                found[:, own] = function(year if run is None else year.take(run[own]), x[:, own])
        return found

    def simulated(
        self, point: Array, counts: Counts, shared: Array, rng: np.random.Generator
    ) -> Array:
        """Fresh counts wherever `counts` has one.

        `shared` is the part of the variance that is common to a group: of the start, and of a year.
        What the latter has above 1 is the common part of the errors of counting, as when the weed
        comes up well all over a field.
        """
        values, years = self.values(point), counts.year - counts.year.min()
        rows = len(self.live) + 1  # the last is for the errors
        common = rng.standard_normal((rows, counts.group.max() + 1, years.max() + 1))
        found, steps = np.empty(counts.count.shape), self.step_crops(counts)
        centre, sd = self.start_means(values), values["start_sd", None]
        for time in range(counts.count.shape[1]):
            share = np.full((rows, 1), min(shared[1] if time else shared[0], 1.0))
            share[-1] = max(shared[1] - 1, 0)
            own = rng.standard_normal((rows, len(counts)))
            luck = share**0.5 * common[:, counts.group, years[:, time]] + (1 - share) ** 0.5 * own
            x, ranks = centre + sd * luck[:-1], luck[-1].argsort().argsort()
            eta = self.seen(values, counts.crop[:, time], x) + np.log(counts.area[:, time])
            found[:, time] = errors.drawn(self.errors, eta, self.spread(values), rng, ranks)
            centre, sd = self.following(values, steps[:, time], x), values["yearly_sd", None]
        return np.where(counts.made, found, np.nan)


def _logarithm(values: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.clip(np.log(np.fmax(values, 0)), -_MOST_LOG, _MOST_LOG)
