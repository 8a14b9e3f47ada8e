"""The long run of a model whose steps are drawn: go on until the runs stop drifting."""

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.engine.cycle import Cycle
from weeddemog.core.notes import UndefinedError
from weeddemog.solvers.orbits import Orbits

_LAPS = 8  # through all the years, in which the runs must forget their start
_CLEAR = 4  # standard errors by which a drift shows
_INDEPENDENT = 16  # the most runs that count as such, since options and draws share their luck


def after_drifting(cycle: Cycle, start: Array) -> Orbits:
    """Where seeded runs are once they have forgotten `start`. One more pass through the cycle is
    then an average over time, and is called an equilibrium."""
    state = start
    for laps in range(1, _LAPS + 1):
        state, drifts = _lap(cycle, state, laps)
        if not drifts:
            break
    else:
        raise UndefinedError(
            f"There is no long run to give: drawn runs still drift after {_LAPS * len(cycle):,} "
            "years.",
            "Use project, or of=Mean(years).",
        )
    for lap in range(laps + 1, 2 * laps):  # a slow drift outlasts the last sign of it
        state = _lap(cycle, state, lap)[0]
    orbits = Orbits.blank(start)
    orbits.state[:], orbits.kind[:] = state, "equilibrium"
    orbits.kind[~state.any(axis=0)] = "extinct"
    orbits.kind[~np.isfinite(state).all(axis=0)] = "undefined"
    orbits.period[:] = orbits.kind != "undefined"
    return orbits


def _lap(cycle: Cycle, state: Array, lap: int) -> tuple[Array, bool]:
    """The state after all the years, and whether their last third differs from the one before."""
    length, levels = len(cycle) // cycle.turns, []
    for time, year in enumerate(cycle.years):
        assert year.luck is not None
        if time % length == 0:
            levels.append(year.output("abundance", state))
        state = year.luck.step(year, state, lap)
    _, middle, last = np.array_split(np.array(levels), 3)
    change = last.mean(axis=0) - middle.mean(axis=0)
    # A few runs may agree by accident, but no mean is surer than if its years were independent.
    spread = max(change.std(), last.std(axis=0).mean() * (2 / len(last)) ** 0.5)
    error = spread / min(cycle.size, _INDEPENDENT) ** 0.5
    return state, bool(abs(change.mean()) > _CLEAR * error)
