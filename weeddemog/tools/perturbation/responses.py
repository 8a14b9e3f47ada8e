"""How an outcome responds to each number in each year: by derivative, or by a real change of 1%.

Both ways give the same rows for a batch of runs, so either can be averaged over drawn years.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.engine.cycle import Cycle
from weeddemog.core.engine.schedule import Schedule
from weeddemog.core.engine.year import Year
from weeddemog.core.model.user_step import attempted
from weeddemog.core.notes import Note, UndefinedError
from weeddemog.core.parallel import chunks
from weeddemog.core.parameters.domains import matrix_key
from weeddemog.core.run_warnings import set_aside
from weeddemog.solvers import large
from weeddemog.solvers.settling import settle
from weeddemog.tools.of import start_of
from weeddemog.tools.outcomes import Outcome

_CHANGE = 0.01
_SAMPLES = 32  # of an aperiodic orbit: the error of one is as large as the response to 1%
_APART = 1e-4  # how far apart, relatively, they start
_SLACK = 0.1  # in an elasticity, and as a share of one, a disagreement that misleads nobody
_AT_ONCE = 200_000  # trials times runs times years
MEASURED = Note(
    "The outcome does not change smoothly here, as near a switch, so derivatives would mislead. "
    "Each figure is the real response to a value 1% larger (smaller, at the top of its range; "
    "0.01, from 0). Such responses come in steps, and do not add up.",
    "Use sweep to see the whole curve.",
    topic="switch",
    serious=True,
)


class Number(NamedTuple):
    """A parameter or one entry of it, which is changed in these `steps` of every rotation."""

    name: str
    place: tuple[int, ...]
    steps: tuple[int, ...]


def holding_matrices(cycle: Cycle) -> Cycle:
    """The cycle with the matrices that it computes among its values, so that they get slopes."""
    years = []
    for year in cycle.years:
        written = {matrix_key(name): own for name, own in year.written_matrices().items()}
        years.append(dataclasses.replace(year, params={**year.params, **written}))
    return dataclasses.replace(cycle, years=years)


def numbers_of(cycle: Cycle) -> tuple[list[Number], list[Number]]:
    """Each number in each step of a rotation; and each in all the steps that have it."""
    by_step, steps = [], dict[tuple[str, tuple[int, ...]], tuple[int, ...]]()
    for step, year in enumerate(cycle.years):
        for name, value in year.params.items():
            for place in np.ndindex(value.shape[:-1]):
                by_step.append(Number(name, place, (step,)))
                steps[name, place] = (*steps.get((name, place), ()), step)
    return by_step, [Number(*number, own) for number, own in steps.items()]


def derivatives(
    schedule: Schedule, target: Outcome, numbers: Sequence[Number], cycle: Cycle
) -> Array:
    """Rows of the outcome, its slope by each number, and each slope times that number."""
    cycle, length = holding_matrices(cycle), len(cycle) // cycle.turns
    values, gradients = target.gradients(cycle)
    totals: dict[tuple[int, str], Array] = {}
    for time, (year, found) in enumerate(zip(cycle.years, gradients, strict=True)):
        for name, value in year.params.items():
            slope = found[name]
            if name in year.model.parameters or name in year.deferred:
                slope = schedule.domain(name).entry_gradient(value, slope)
            key = time % length, name
            totals[key] = totals.get(key, 0) + np.stack([slope, slope * value], axis=-2)
    rows = [sum(totals[step, name][place] for step in steps) for name, place, steps in numbers]
    return np.vstack([values, *np.reshape(rows, (-1, 2, cycle.size)).swapaxes(0, 1)]) + 0.0


def responses(
    schedule: Schedule, target: Outcome, numbers: Sequence[Number], cycle: Cycle
) -> Array:
    """The rows of `derivatives`, from a change of 1% in each number."""
    values, slopes, scaled = target.values(cycle), [], []
    with set_aside():
        before = _values(cycle, target)
        for part in chunks(len(numbers), max(_AT_ONCE // (cycle.size * len(cycle)), 1)):
            signs = np.ones((len(numbers[part]), cycle.size))
            for year in _changed(schedule, cycle, numbers[part], signs)[0].years:
                signs[~schedule.possible(year, signs.size).reshape(signs.shape)] = -1
            changed, steps, sizes = _changed(schedule, cycle, numbers[part], signs)
            slopes.append((_values(changed, target).reshape(signs.shape) - before) / steps)
            scaled.append(slopes[-1] * sizes)
    if not np.isfinite(rows := np.vstack([values, *slopes, *scaled])).all():
        raise UndefinedError(
            f"The {target.label} has no response: it does not change smoothly here, and a "
            "change of 1% leaves it unbounded or undefined.",
            "Use sweep.",
        )
    return rows + 0.0


def _changed(
    schedule: Schedule, cycle: Cycle, numbers: Sequence[Number], signs: Array
) -> tuple[Cycle, Array, Array]:
    """The runs again for each number, which is changed in them; and its mean change and size."""
    length, wide = len(cycle) // cycle.turns, _side_by_side(cycle, len(numbers))
    tables = [dict(year.params) for year in wide.years]
    for table in tables:
        for name in {number.name for number in numbers} & table.keys():
            table[name] = np.array(
                np.broadcast_to(table[name], (*table[name].shape[:-1], wide.size))
            )
    steps, sizes = np.zeros((2, *signs.shape))
    for trial, (name, place, own) in enumerate(numbers):
        times = [time for time in range(len(cycle)) if time % length in own]
        old = np.array([np.broadcast_to(cycle[t].params[name][place], cycle.size) for t in times])
        step = signs[trial] * _CHANGE * np.where(old.any(axis=0), old, 1)
        steps[trial], sizes[trial] = step.mean(axis=0), old.mean(axis=0)
        runs = slice(trial * cycle.size, (trial + 1) * cycle.size)
        for time, new in zip(times, old + step, strict=True):
            whole = cycle[time].params[name]
            tables[time][name][..., runs] = schedule.domain(name).with_entry(whole, place, new)
    years = [dataclasses.replace(y, params=t) for y, t in zip(wide.years, tables, strict=True)]
    return dataclasses.replace(wide, years=years), steps, sizes


def _side_by_side(cycle: Cycle, copies: int) -> Cycle:
    return cycle.take(np.tile(np.arange(cycle.size), copies))


def _values(cycle: Cycle, target: Outcome) -> Array:
    """The outcome, precisely enough to take differences: an aperiodic orbit is sampled often."""
    if not target.is_long_run:
        return target.values(cycle)
    orbits = settle(cycle, cycle.start(start_of(target.of)), lyapunov=False, multipliers=False)
    often = 1 if cycle.run_by_run or cycle.turns > 1 else _SAMPLES
    copies = np.where(orbits.kind == "aperiodic", often, 1)
    runs = np.repeat(np.arange(cycle.size), copies)
    samples, place = orbits.take(runs), np.concatenate([np.arange(n) / n for n in copies])
    samples.state += cycle.model.tangent(_APART * place * samples.state)
    return np.bincount(runs, target.on_attractors(cycle.take(runs), samples)) / copies


# A switch that no year names, such as an `if` or a steep `tanh`, shows only in the real response.


def names_to_check(cycle: Cycle) -> list[str]:
    """The parameters whose derivatives a change of 1% should bear out."""
    if cycle.known_smooth or large.is_large(cycle):
        return []
    params = [year.params for year in cycle.years]
    return [n for n in cycle.model.parameters if all(n in p and p[n].ndim == 1 for p in params)]


@set_aside()
def trial_changes(target: Outcome, names: Sequence[str], cycle: Cycle) -> Array:
    """Rows of the outcome, of the change that each derivative promises, and of the real changes
    when each parameter rises and falls."""
    values, gradients = target.gradients(cycle)
    wide, years = _side_by_side(cycle, 2 * len(names)), []
    promised = np.zeros((len(names), cycle.size))
    signs = np.repeat(np.hstack([np.eye(len(names)), -np.eye(len(names))]), cycle.size, axis=1)
    for year, wider, slopes in zip(cycle.years, wide.years, gradients, strict=True):
        params = dict(wider.params)
        for place, name in enumerate(names):
            promised[place] += _trial_step(year, name) * slopes[name]
            params[name] = params[name] + _trial_step(wider, name) * signs[place]
        years.append(dataclasses.replace(wider, params=params))
    trials = dataclasses.replace(wide, years=years)
    real = attempted(lambda: _values(trials, target), np.full(trials.size, np.nan))
    return np.vstack([values, promised, real.reshape(-1, cycle.size) - values])


def _trial_step(year: Year, name: str) -> Array:
    """1% of a parameter, but no more than a quarter of the way to a bound, where curves are steep.

    1 counts as a bound, as it may be a share. At a bound there is just room to cross a comparison.
    """
    domain, value = year.model.domain_of(name), year.params[name]
    room = np.minimum(value - domain.lower, domain.upper - value)
    room = np.where(value <= 1, np.minimum(room, 1 - value), room)
    step = np.minimum(_CHANGE * np.abs(value), np.abs(room) / 4)
    return np.asarray(np.maximum(step, 1e-12 * np.abs(value) + 1e-100))


@np.errstate(all="ignore")
def is_belied(trials: Array) -> bool:
    """Whether the real changes of `trial_changes` contradict a promised one. On a smooth curve it
    lies between them, and near both, if need be on a logarithmic scale."""
    if not trials[0]:
        return False
    promised, up, down = trials[1:].reshape(3, -1) / trials[0] * np.array([[1], [1], [-1]])
    slack = _SLACK * (_CHANGE + np.abs(promised))
    outside = np.maximum(promised - np.maximum(up, down), np.minimum(up, down) - promised)
    misses = [
        np.fmin(np.abs(side - promised), np.abs(sign * np.log1p(sign * side) - promised))
        for sign, side in ((1, up), (-1, down))
    ]
    far = np.where(np.isfinite(misses), misses, 0).max(axis=0) > _CHANGE + np.abs(promised)
    return bool(((outside > slack) | far).any())
