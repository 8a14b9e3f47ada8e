"""Pairings: every way to take one alternative of each `OneOf` in each year of a rotation.

For a fitted density-structured model the alternatives are field-years, so wheat to barley in 38
and barley to wheat in 7 make 266 pairings, each with its own net matrix (Goodsell et al. 2021).
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import MOST_STORED_VALUES, check_limit
from weeddemog.core.engine.cycle import Cycle
from weeddemog.core.engine.schedule import Schedule
from weeddemog.core.engine.work import check_work
from weeddemog.core.notes import InputError, counted
from weeddemog.core.parallel import chunks, runs_per_task
from weeddemog.core.parameters.table import Cell
from weeddemog.core.parameters.values import OneOf


@dataclass(frozen=True)
class _Choice:
    """The values of one step that are drawn together."""

    step: int
    values: dict[Cell, OneOf]

    @property
    def alternatives(self) -> OneOf:
        return next(iter(self.values.values()))


class Combinations:
    """All pairings over `steps` years of a schedule, or a random sample if they exceed `most`.

    The caller will run so many `years` for each, over all its starts and runs.
    """

    def __init__(
        self, schedule: Schedule, steps: int, most: int, rng: np.random.Generator, years: int
    ) -> None:
        self.schedule = schedule
        self.slots = [schedule.slots[step % len(schedule.slots)] for step in range(steps)]
        self.choices = self._choices()
        sizes = [len(choice.alternatives) for choice in self.choices]
        self.total = math.prod(sizes)
        self.sampled = self.total > most
        count, advice = min(self.total, most), "Lower max_pairings=, or ask for fewer years."
        check_limit("pairings times choices", count * len(sizes), MOST_STORED_VALUES // 4, advice)
        check_work(schedule.model, count, years, advice)
        shares = [choice.alternatives.weights for choice in self.choices]
        if self.sampled:
            self.picks = np.array([rng.choice(len(p), most, p=p) for p in shares])
            self.weights = np.full(most, 1 / most)
        else:
            later = np.cumprod([1, *sizes[:0:-1]])[::-1]
            self.picks = np.arange(self.total) // later[:, None] % np.array(sizes)[:, None]
            self.weights = np.prod([p[i] for p, i in zip(shares, self.picks, strict=True)], axis=0)

    def _choices(self) -> list[_Choice]:
        self.schedule.refuse_yearly("Pairing")
        choices = []
        for step, slot in enumerate(self.slots):
            groups: dict[Hashable, dict[Cell, OneOf]] = {}
            for cell in self.schedule.cells_of(slot):
                value = self.schedule.values[cell]
                if isinstance(value, OneOf) and not value.from_posterior:
                    groups.setdefault(value.group or cell, {})[cell] = value
            choices += [_Choice(step, values) for values in groups.values()]
        if not choices:
            raise InputError(
                f"There is nothing to pair in {self.schedule.rotation}: no parameter is a OneOf. "
                "For distributions, use simulate."
            )
        return choices

    def __len__(self) -> int:
        return len(self.weights)

    def parts(self) -> list[slice]:
        """The pairings in batches of a size that suits one task."""
        return chunks(len(self), runs_per_task(len(self.schedule.model.states)))

    def cycle(self, part: slice) -> Cycle:
        """The runs of some of the pairings."""
        values: list[dict[Cell, Array]] = [{} for _ in self.slots]
        for choice, picks in zip(self.choices, self.picks[:, part], strict=True):
            values[choice.step] |= {c: v.stacked()[..., picks] for c, v in choice.values.items()}
        schedule, years = self.schedule, []
        for slot, chosen in zip(self.slots, values, strict=True):
            years.append(schedule.year(slot, chosen, schedule.controls))
            schedule.check(years[-1], f" in {slot.crop}")
        return Cycle(schedule.model, years, part.stop - part.start)

    def labels(self) -> dict[str, Array]:
        """Which alternative each pairing takes, in columns such as `step_1`."""
        columns = {}
        for choice, picks in zip(self.choices, self.picks, strict=True):
            alone = sum(other.step == choice.step for other in self.choices) == 1
            name = f"step_{choice.step + 1}" + ("" if alone else f"_{next(iter(choice.values))[0]}")
            columns[name] = np.fromiter(choice.alternatives.labels, dtype=object)[picks]
        return columns

    def notes(self, name: str) -> list[str]:
        """A note if the pairings are only a sample."""
        total = counted(self.total, "pairing") if self.total < 1e18 else "over 1e18 pairings"
        note = f"{name} has {total}, too many to list: these are {len(self):,} drawn at random."
        return [note] if self.sampled else []


def weighted_quantiles(values: Array, weights: Array, *levels: float) -> Array:
    """Quantiles of the values that are not NaN."""
    known = ~np.isnan(values)
    if not weights[known].sum():
        return np.full(len(levels), np.nan)
    return np.quantile(values[known], levels, weights=weights[known], method="inverted_cdf")
