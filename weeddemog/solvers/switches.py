"""Whether a path depends on a switch: a place where the step, or an output, jumps or nearly does.

Derivatives along such a path assume that every year stays on its side of the switch, and so miss
most of the response. A year names the switches that it knows with `Year.switches`. Others can be
spelt in many ways, so they are looked for by what they do: among the states that the path spans,
and about the value of each parameter. A *riser* is a short, steep stretch between two gentler ones,
like that of a stair.
"""

import dataclasses
from collections.abc import Callable
from functools import partial

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.engine.cycle import Cycle
from weeddemog.core.engine.year import Year
from weeddemog.core.model.user_step import attempted
from weeddemog.solvers import large

_MARGIN = 0.02  # a path that comes this near a switch, relatively, may be pushed across it
_POINTS, _ZOOMS = 65, 9  # each zoom looks at 8 of the 64 intervals, and so is 8 times closer
_JUMP = 1e-5  # as a share of the largest value, what is left of a jump and not of a corner
_ABOUT = 0.01 * (np.arange(-4, 4) + 0.5)  # relative changes, over which a switch is a riser
_STEEP = 2e-3  # as a share of the largest value, a riser that no ordinary curve has
_SHEER = 0.6  # 1% of a date or a temperature is a long way, so a riser there must be sheer too
_CLOSE = 2e-3  # the relative width of a stretch of states that places a riser well enough


def meets_switch(cycle: Cycle, path: Array, output: str) -> Array:
    """For each run, whether its `path` crosses a switch of the step or `output`, or nearly does."""
    met = np.zeros(cycle.size, dtype=bool)
    spanned = np.array([(1 - _MARGIN) * path, (1 + _MARGIN) * path]).reshape(-1, *path.shape[1:])
    unknown = not cycle.known_smooth and not large.is_large(cycle)
    with np.errstate(all="ignore"):
        for time, year in enumerate(cycle.years[: len(path)]):
            named = year.switches(path[0], output)
            if named is None or (unknown and not cycle.model.linear):
                for ends in _spans(spanned):
                    met |= attempted(partial(_rises, year, *ends, output, named is None), met)
            if named is None and year.rules:
                met |= _changes_side(year, spanned, Year.rule_sides)
            elif named is not None and len(named):
                met |= _changes_side(year, spanned, lambda y, state: y.switches(state, output))
            if unknown:
                own = path[time :: len(cycle)]
                largest = own[own.sum(axis=1).argmax(axis=0), :, np.arange(cycle.size)].T
                met |= _switched_by_parameter(year, largest, partial(_results, output=output))
    return met


def switches_when_rare(cycle: Cycle) -> Array:
    """For each run, whether a parameter is at a switch of the step at low density, or near one."""
    met = np.zeros(cycle.size, dtype=bool)
    if not cycle.known_smooth and not large.is_large(cycle):
        state = np.ones((len(cycle.model.states), cycle.size))
        for year in cycle.years:
            met |= _switched_by_parameter(year, state, Year.low_density_step)
    return met


def _switched_by_parameter(
    year: Year, state: Array, results: Callable[[Year, Array], Array]
) -> Array:
    met, states = np.zeros(state.shape[-1], dtype=bool), np.array([state] * len(_ABOUT))
    wide, flat = _side_by_side(year, states), np.hstack(list(states))
    for name in year.model.parameters:
        if name in year.params and year.params[name].ndim == 1:
            value = np.broadcast_to(year.params[name], met.shape)
            values = value + _ABOUT[:, None] * room(year, name, value)
            changed = dataclasses.replace(wide, params={**wide.params, name: values.ravel()})
            found = attempted(partial(results, changed, flat), np.nan * flat)
            found = found.reshape(len(found), len(_ABOUT), -1)
            met |= _has_riser(found, np.fmax.reduce(np.abs(found), axis=1, keepdims=True), _SHEER)
    return met


def room(year: Year, name: str, value: Array) -> Array:
    """What a relative change in a parameter is a share of: the way to 0 or to its nearer bound.

    1 counts as a bound, as it may be a share. At a bound there is just room to cross a comparison.
    """
    domain = year.model.domain_of(name)
    nearest = np.min([np.abs(value - end) for end in (0, domain.lower, domain.upper)], axis=0)
    nearest = np.where(value <= 1, np.minimum(nearest, 1 - value), nearest)
    return np.asarray(np.maximum(nearest, 1e-10 * np.abs(value) + 1e-100))


def _has_riser(values: Array, size: Array, sheer: float = 0) -> Array:
    """Whether, along the middle axis, one change stands out from those on both sides of it, by at
    least the share `sheer` of itself. On a curve or at a corner it lies between them."""
    changes, found = np.diff(values, axis=1) / size, np.zeros(values.shape[-1], dtype=bool)
    shared = (changes[:, 1:-2] + changes[:, 2:-1]) / 2  # a riser may fall evenly into two changes
    for own, gap in ((changes[:, 1:-1], 2), (shared, 3)):
        sides = changes[:, :-gap], changes[:, gap:]
        excess = np.maximum(own - np.maximum(*sides), np.minimum(*sides) - own)
        found |= (excess > np.maximum(_STEEP, sheer * np.abs(own))).any(axis=(0, 1))
    return found


def _results(year: Year, state: Array, output: str) -> Array:
    return np.vstack([year.step(state), year.output(output, state)])


def _changes_side(year: Year, states: Array, side: Callable[[Year, Array], Array | None]) -> Array:
    sides = np.asarray(side(_side_by_side(year, states), np.hstack(list(states))))
    sides = sides.reshape(len(sides), len(states), -1)
    return np.asarray((sides != sides[:, :1]).any(axis=(0, 1)))


def _side_by_side(year: Year, states: Array) -> Year:
    """The year for several states of each run, laid end to end as one batch."""
    return year.take(np.tile(np.arange(states.shape[-1]), len(states)))


def _spans(states: Array) -> list[tuple[Array, Array]]:
    """Lines from the least of every state to the most, and between the most unlike mixes."""
    spans = [(states.min(axis=0), states.max(axis=0))]
    if states.shape[1] > 1:
        share, runs = np.nan_to_num(states[:, 0] / states.sum(axis=1)), np.arange(states.shape[-1])
        spans.append((states[share.argmin(0), :, runs].T, states[share.argmax(0), :, runs].T))
    return spans


def _rises(year: Year, low: Array, high: Array, output: str, may_jump: bool) -> Array:
    """Close in on the roughest place between two states, and see whether it is a riser.

    If the step `may_jump` unannounced, go on to see whether it stays rough, as a tiny jump does.
    """

    def results(states: Array) -> Array:
        values = _results(_side_by_side(year, states), np.hstack(list(states)), output)
        return values.reshape(len(values), len(states), -1)

    runs = np.arange(low.shape[-1])
    states = np.linspace(low, high, _POINTS)
    if (low >= 0).all():  # densities span orders of magnitude
        least = 1e-12 * np.maximum(low, high) + 1e-300
        states = np.geomspace(low + least, high + least, _POINTS)
    values = results(states)
    size = np.fmax.reduce(np.abs(values), axis=1, keepdims=True)
    for _ in range(_ZOOMS):
        rough = np.nan_to_num(np.abs(np.diff(values, 8, axis=1)) / size).max(axis=0)
        worst, still_rough = rough.argmax(axis=0), rough.max(axis=0) > _JUMP
        first, centre, last = (states[worst + k, :, runs].T for k in (0, 4, 8))
        width = np.nan_to_num(np.abs((last - first) / centre)).max(axis=0)
        if not (still_rough & (may_jump | (width > _CLOSE))).any():
            break
        values = results(states := np.linspace(first, last, _POINTS))
    about = centre + _ABOUT[:, None, None] * (last - first) / width
    risers = attempted(lambda: _has_riser(results(about), size), np.zeros_like(still_rough))
    return np.asarray(risers | (still_rough & may_jump))
