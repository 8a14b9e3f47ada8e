"""The real response of an outcome to each parameter, to confirm derivatives or replace them."""

import dataclasses

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.engine.cycle import Cycle
from weeddemog.core.engine.schedule import Schedule
from weeddemog.core.engine.year import Year
from weeddemog.core.model.user_step import attempted
from weeddemog.core.notes import Note, UndefinedError
from weeddemog.core.run_warnings import set_aside
from weeddemog.solvers import large
from weeddemog.solvers.settling import settle
from weeddemog.tools.adjoints import YearGradients
from weeddemog.tools.of import start_of
from weeddemog.tools.outcomes import Outcome

Together = dict[tuple[str, tuple[int, ...]], tuple[float, float]]
"""For each number, changed in all years at once: the outcome's change over the number's mean
change, and over its relative change."""
_CHANGE = 0.01
_SAMPLES = 32  # of an aperiodic orbit: the error of one is as large as the response to 1%
_APART = 1e-4  # how far apart, relatively, they start
_SLACK = 0.1  # in an elasticity, and as a share of one, a disagreement that misleads nobody
MEASURED = Note(
    "The outcome does not change smoothly here, as near a switch, so derivatives would mislead. "
    "Each figure is the real response to a value 1% larger (smaller, at the top of its range; "
    "0.01, from 0). Such responses come in steps, and do not add up.",
    "Use sweep to see the whole curve.",
    topic="switch",
    serious=True,
)


def responses(
    schedule: Schedule, cycle: Cycle, target: Outcome
) -> tuple[Array, YearGradients, Together]:
    """Like `Outcome.gradients` for one run, from a change of 1% in each number in each year."""
    places: dict[tuple[str, tuple[int, ...]], list[int]] = {}
    for time, year in enumerate(cycle.years):
        for name, value in year.params.items():
            for index in np.ndindex(value.shape[:-1]):
                places.setdefault((name, index), []).append(time)
    trials = [(*number, [time]) for number, times in places.items() for time in times]
    trials += [(*number, times) for number, times in places.items()]
    changed, steps, signs = _changed(schedule, cycle, trials)
    base = target.values(cycle)
    with set_aside():
        changes = _values(changed, target) - _values(cycle, target)
    if not np.isfinite(changes).all():
        raise UndefinedError(
            f"The {target.label} has no response: it does not change smoothly here, and a "
            "change of 1% leaves it unbounded or undefined.",
            "Use sweep.",
        )
    slopes = [{name: np.zeros(v.shape) for name, v in year.params.items()} for year in cycle.years]
    together = {}
    for (name, index, times), change, step, sign in zip(trials, changes, steps, signs, strict=True):
        if len(times) == 1:
            slopes[times[0]][name][index] = change / step
        is_zero = not any(cycle[time].params[name][index].any() for time in times)
        together[name, index] = change / step, 0.0 if is_zero else change / (sign * _CHANGE)
    return base, slopes, together


def borne_out(cycle: Cycle, target: Outcome, value: float, gradients: YearGradients) -> bool:
    """Whether one run responds to a change of 1% in each parameter as its derivatives say.

    This is what catches a switch that no year names, such as an `if` or a steep `tanh`.
    """
    params = [year.params for year in cycle.years]
    names = [n for n in cycle.model.parameters if all(n in p and p[n].ndim == 1 for p in params)]
    if cycle.known_smooth or large.is_large(cycle) or not (names and value):
        return True
    years, expected, signs = [], np.zeros(len(names)), np.kron(np.eye(len(names)), [1, -1])
    for year, slopes in zip(cycle.years, gradients, strict=True):
        steps = np.hstack([_CHANGE * _room(year, name) for name in names])
        expected += steps * np.hstack([slopes[name] for name in names]) / value
        changed = {
            n: year.params[n] + h * row for n, h, row in zip(names, steps, signs, strict=True)
        }
        years.append(dataclasses.replace(year, params={**year.params, **changed}))
    trials = Cycle(cycle.model, years, 2 * len(names))
    with set_aside():
        real = attempted(lambda: _values(trials, target), np.full(trials.size, np.nan)) / value - 1
    return not _contradicts(real[::2], -real[1::2], expected).any()


def _room(year: Year, name: str) -> Array:
    """What a relative change in a parameter is a share of: the way to 0 or to its nearer bound.

    1 counts as a bound, as it may be a share. At a bound there is just room to cross a comparison.
    """
    domain, value = year.model.domain_of(name), year.params[name]
    nearest = np.min([np.abs(value - end) for end in (0, domain.lower, domain.upper)], axis=0)
    nearest = np.where(value <= 1, np.minimum(nearest, 1 - value), nearest)
    return np.asarray(np.maximum(nearest, 1e-10 * np.abs(value) + 1e-100))


def _contradicts(up: Array, down: Array, expected: Array) -> Array:
    """Whether the real changes `up` and `down` contradict the `expected` one. On a smooth curve it
    lies between them, and near both, if need be on a logarithmic scale."""
    slack = _SLACK * (_CHANGE + np.abs(expected))
    outside = np.maximum(expected - np.maximum(up, down), np.minimum(up, down) - expected)
    with np.errstate(all="ignore"):
        misses = [
            np.fmin(np.abs(side - expected), np.abs(sign * np.log1p(sign * side) - expected))
            for sign, side in ((1, up), (-1, down))
        ]
    far = np.where(np.isfinite(misses), misses, 0).max(axis=0) > _CHANGE + np.abs(expected)
    return np.asarray((outside > slack) | far)


def _values(cycle: Cycle, target: Outcome) -> Array:
    """The outcome, precisely enough to take differences: an aperiodic orbit is sampled often."""
    if not target.is_long_run:
        return target.values(cycle)
    orbits = settle(cycle, cycle.start(start_of(target.of)), lyapunov=False, multipliers=False)
    copies = np.where(orbits.kind == "aperiodic", 1 if cycle.run_by_run else _SAMPLES, 1)
    runs = np.repeat(np.arange(cycle.size), copies)
    samples, place = orbits.take(runs), np.concatenate([np.arange(n) / n for n in copies])
    samples.state += cycle.model.tangent(_APART * place * samples.state)
    return np.bincount(runs, target.on_attractors(cycle.take(runs), samples)) / copies


def _changed(
    schedule: Schedule, cycle: Cycle, trials: list[tuple[str, tuple[int, ...], list[int]]]
) -> tuple[Cycle, Array, Array]:
    """A run for each trial, the mean change made in it, and whether that is up or down."""
    tables = [{k: np.repeat(v, len(trials), -1) for k, v in y.params.items()} for y in cycle.years]
    steps, signs = np.zeros(len(trials)), np.ones(len(trials))
    for run, (name, index, times) in enumerate(trials):
        old = np.array([cycle[time].params[name][index] for time in times])
        for sign in (1, -1):
            step = sign * _CHANGE * (old if old.any() else np.ones_like(old))
            steps[run], signs[run], possible = step.mean(), sign, True
            for time, new in zip(times, old + step, strict=True):
                params = cycle[time].params
                value = schedule.domain(name).with_entry(params[name], index, new)
                tables[time][name][..., run] = value[..., 0]
                broken = schedule.violations({**params, name: value})
                possible &= not any(np.any(which) for which, _ in broken)
            if possible:
                break
    years = [dataclasses.replace(y, params=t) for y, t in zip(cycle.years, tables, strict=True)]
    return Cycle(cycle.model, years, len(trials)), steps, signs
