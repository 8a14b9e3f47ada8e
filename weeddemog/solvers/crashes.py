"""Runs in which a weed that increases when rare has fallen to exactly 0.

A rule that kills every plant really does that. But an overshoot under strong crowding only leaves
less than a float can hold, from which the weed would have recovered. That run has no long run.
"""

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.engine.cycle import Cycle
from weeddemog.core.model.user_step import attempted
from weeddemog.solvers import spectrum
from weeddemog.solvers.growth import cycle_matrix
from weeddemog.solvers.orbits import Orbits

_INCREASES = 1e-9  # growth must pass 1 by this, since a limit at low density is not exact
_FOLLOWED = 3000  # rotations: more than settling runs
_FAINT = 1e-250  # a population that comes to this on its way to 0 is lost by rounding
_HALVINGS = 40


def lost_to_rounding(cycle: Cycle, orbits: Orbits) -> Array:
    """Which runs end without some states that would increase, only because they underflowed."""
    lost = spectrum.is_unstable(orbits.multiplier) & (orbits.state == 0).any(axis=0)
    extinct = orbits.kind == "extinct"
    lost &= extinct | orbits.start.all(axis=0)  # else they may never have been there
    if len(runs := np.flatnonzero(lost & extinct)):
        matrix, log_scale = cycle_matrix(cycle.take(runs))
        growth = spectrum.growth_from(matrix, orbits.start[:, runs])
        lost[runs] = np.log(growth) + log_scale > _INCREASES
    if len(runs := np.flatnonzero(lost)):
        own, gone = cycle.take(runs), orbits.state[:, runs] == 0
        last = _last_seen(own, orbits.start[:, runs], gone)
        lost[runs] = attempted(lambda: _fades(own, last, gone), lost[runs])
    return np.asarray(lost)


def _last_seen(cycle: Cycle, state: Array, gone: Array) -> Array:
    """Each run's state one rotation before it loses the states that are `gone` in the end."""
    for _ in range(_FOLLOWED // cycle.turns):
        following = cycle.advance(state)
        if not (remain := (following * gone).any(axis=0)).any():
            break
        state = np.where(remain, following, state)
    return state


def _fades(cycle: Cycle, last: Array, gone: Array) -> Array:
    """Whether what a rotation leaves dwindles through the smallest floats, as the population that
    enters it rises to `last`. A real extinction comes by a jump, or at a corner."""
    low, high = np.full(cycle.size, 1e-30), np.ones(cycle.size)
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        remain = (cycle.advance(middle * last) * gone).any(axis=0)
        low, high = np.where(remain, middle, low), np.where(remain, high, middle)
    # An early year of the rotation may underflow, and the later ones multiply what is left.
    path = cycle.path(low * last, len(cycle))
    return np.asarray((path * gone).sum(axis=1).min(axis=0) < _FAINT)
