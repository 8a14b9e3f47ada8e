"""The values at which a lever is tried, and the grid that two levers make."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import brief, check_limit, number, numbers, unknown, whole_number
from weeddemog.core.engine.schedule import Schedule
from weeddemog.core.notes import InputError
from weeddemog.solvers.paths import observe
from weeddemog.tools.experiments import RUNS, Experiment
from weeddemog.tools.levers import Lever
from weeddemog.tools.of import Of, start_of, years_of

_KEYS = ("low", "high", "points", "log")
_LONG_RUN_YEARS = 200  # in which a weed left alone is taken to have reached its peak
_ABOVE_PEAK = 1.05  # so that the rule never acts at the last level, rounding or not
_WIDEST = 1e6  # times its usual range, the most that a level follows a weed without bound
_EVEN_UP_TO = 10  # times its usual range, beyond which even steps would skip the present level


def values_of(
    schedule: Schedule, lever: Lever, what: str, given: Any, points: int, of: Of = None
) -> Array:
    """The values to try: a list, a table of `low`, `high`, `points` and `log`, or a default."""
    if given is not None and not isinstance(given, Mapping):
        return _listed(lever, what, given)
    spec = dict(given or {})
    for key in spec:
        if key not in _KEYS:
            raise unknown("key", key, _KEYS, f"in {what}")
    points = whole_number(f"points in {what}", spec.get("points", points), 2, RUNS)
    if not {"low", "high"} <= set(spec):
        spec = _default(schedule, lever, of, may_be_log=set(spec) <= {"points"}) | spec
    low, high = lever.ends(what, [number(f"{end} in {what}", spec[end]) for end in ("low", "high")])
    log = spec.get("log", False)
    if not isinstance(log, bool) or (log and low <= 0):
        raise InputError(f"log in {what} is true or false, and needs a low above 0.")
    return np.geomspace(low, high, points) if log else np.linspace(low, high, points)


def _listed(lever: Lever, what: str, given: Any) -> Array:
    if isinstance(given, range):
        check_limit(what, len(given), RUNS)
    values = np.atleast_1d(numbers(what, given))
    if values.ndim != 1 or not len(values):
        raise InputError(f"{what} must be a list of numbers, not {brief(given)}.")
    lever.check(values)
    return values


def _default(schedule: Schedule, lever: Lever, of: Of, may_be_log: bool) -> dict[str, Any]:
    """The usual range; for a rule's level, on to where the rule would never act."""
    low, high = _usual_range(schedule, lever)
    idle = min(_ABOVE_PEAK * _peak_without(schedule, lever, of), _WIDEST * high)
    if may_be_log and idle > _EVEN_UP_TO * high:
        return {"low": high / 100, "high": idle, "log": True}
    return {"low": low, "high": max(high, idle)}


def _usual_range(schedule: Schedule, lever: Lever) -> tuple[float, float]:
    """A bounded domain whole; otherwise from 0 to twice the present value, where possible."""
    low, high = lever.limits()
    twice = 2 * max(abs(lever.typical), abs(lever.current or 0))
    reach = twice or 2.0
    lowest, highest = -reach, reach
    if lever.no_effect is None and twice:  # a value keeps its sign
        lowest, highest = (0.0, reach) if lever.typical > 0 else (-reach, 0.0)
    if not math.isfinite(low):
        low = min(lowest, high - reach)
    if not math.isfinite(high):
        high = highest if highest > low else low + reach
    values = np.linspace(low, high, 201)
    usable = Experiment(schedule, [lever]).makes_sense(values[None]) & lever.domain.holds(values)
    if usable.sum() < 2:
        raise InputError(f"No default range suits {lever.name}: say which values to try.")
    return float(values[usable][0]), float(values[usable][-1])


def _peak_without(schedule: Schedule, lever: Lever, of: Of) -> float:
    """The most that the output which a rule watches reaches without the rule; -inf for a lever
    that is no rule's level."""
    if lever.watches is None:
        return -math.inf
    cycle = lever.left_out_of(schedule)
    with np.errstate(all="ignore"):
        path = cycle.path(cycle.start(start_of(of)), years_of(of) or _LONG_RUN_YEARS)
        return float(np.fmax.reduce(observe(cycle, path)[lever.watches], initial=0))


def grid_of(axes: Sequence[Array]) -> Array:
    """Every combination of the values, with the last lever changing fastest."""
    check_limit("settings", math.prod(map(len, axes)), RUNS)
    return np.array([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")])


def column_names(levers: Sequence[Lever], taken: Sequence[str]) -> list[str]:
    """The levers' names as columns of a table that also has the columns `taken`."""
    return [f"parameter {item.name}" if item.name in taken else item.name for item in levers]
