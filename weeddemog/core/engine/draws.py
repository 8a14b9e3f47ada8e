"""Drawing a model's uncertain parameters.

A draw outside its parameter's range is drawn again. So is a whole set that breaks a rule binding
several parameters, or that a control takes out of range.
"""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from weeddemog.core.checks import Array
from weeddemog.core.engine.cycle import Year
from weeddemog.core.engine.schedule import Schedule, Slot
from weeddemog.core.errors import InputError
from weeddemog.core.parallel import chunks
from weeddemog.core.parameters.alternatives import OneOf
from weeddemog.core.parameters.table import Cell
from weeddemog.core.parameters.values import is_uncertain, place

WHOLE_SET = "whole sets"
_ATTEMPTS = 2_000
_DRAWS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Draws:
    """Drawn `values`, the `years` that they give, and how often each was `redrawn`."""

    years: list[Year]
    values: dict[Cell, Array]
    redrawn: Counter[str]


def cell_label(cell: Cell) -> str:
    """`lam`, or `lam in wheat`."""
    return cell[0] + place(cell[1])


def uncertain_cells(schedule: Schedule, slots: Sequence[Slot] | None = None) -> list[Cell]:
    """The values to be drawn for these steps, each once."""
    values = schedule.values
    used = (cell for slot in slots or schedule.slots for cell in schedule.cells_of(slot))
    return [cell for cell in dict.fromkeys(used) if is_uncertain(values[cell])]


def draw(
    schedule: Schedule, size: int, rng: np.random.Generator, slots: Sequence[Slot] | None = None
) -> Draws:
    """`size` valid parameter sets for these steps, by default the whole rotation."""
    slots = slots or schedule.slots
    cells = uncertain_cells(schedule, slots)
    redrawn: Counter[str] = Counter()
    values = _draw_cells(schedule, cells, size, rng, redrawn)
    fresh, runs = values, np.arange(size)
    for _ in range(_ATTEMPTS):
        broken, reason = np.zeros(len(runs), dtype=bool), ""
        for slot in slots:
            year = schedule.year(slot, fresh, schedule.controls)
            for which, rule in schedule.violations(year.params):
                broken, reason = broken | which, rule if np.any(which) else reason
        runs = runs[broken]
        if not len(runs):
            years = [schedule.year(slot, values, schedule.controls) for slot in slots]
            return Draws(years, values, redrawn)
        redrawn[WHOLE_SET] += len(runs)
        fresh = _draw_cells(schedule, cells, len(runs), rng, redrawn)
        for cell in cells:
            values[cell][..., runs] = fresh[cell]
    raise InputError(f"Almost no drawn parameter set is possible: {reason}")


def _draw_cells(
    schedule: Schedule, cells: list[Cell], size: int, rng: np.random.Generator, tally: Counter[str]
) -> dict[Cell, Array]:
    picks: dict[Hashable, Array] = {}
    drawn = {}
    for cell in cells:
        value = schedule.values[cell]
        if isinstance(value, OneOf):
            group = cell if value.group is None else value.group
            if group not in picks:
                picks[group] = rng.choice(len(value), size, p=value.weights)
            drawn[cell] = value.stacked()[..., picks[group]]
            continue
        domain = schedule.domain(cell[0])
        sample = np.array(value.rvs(size=size, random_state=rng), dtype=float, ndmin=1)
        missing = np.flatnonzero(~domain.holds(sample))
        for _ in range(_ATTEMPTS):
            if not len(missing):
                break
            tally[cell_label(cell)] += len(missing)
            sample[missing] = value.rvs(size=len(missing), random_state=rng)
            missing = missing[~domain.holds(sample[missing])]
        else:
            raise InputError(f"Almost no draw of {cell_label(cell)} is {domain}.")
        drawn[cell] = sample
    return drawn


def yearly_draws(
    schedule: Schedule, years: int, size: int, rng: np.random.Generator, redrawn: Counter[str]
) -> Iterator[Year]:
    """`years` freshly drawn years for `size` runs. Drawing many at once keeps long runs quick."""
    slots = schedule.slots
    for block in chunks(years, len(slots) * max(1, _DRAWS_AT_ONCE // (size * len(slots)))):
        length, stock = block.stop - block.start, []
        for phase, slot in enumerate(slots[:length]):
            draws = draw(schedule, size * len(range(phase, length, len(slots))), rng, [slot])
            redrawn += draws.redrawn
            stock.append(draws.years[0])
        for time in range(length):
            turn, phase = divmod(time, len(slots))
            yield stock[phase].take(slice(turn * size, (turn + 1) * size))
