"""Finding the attractor that each run of a batch reaches, for any model."""

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.engine.cycle import Cycle
from weeddemog.solvers.growth import cycle_matrix
from weeddemog.solvers.iteration import iterated_orbits
from weeddemog.solvers.orbits import SAMPLE_ROTATIONS, Orbits, linear_orbits, uneven

_ALIGNING = 64  # rotations in which a disturbance turns to the direction that grows fastest


def settle(
    cycle: Cycle, start: Array, *, lyapunov: bool = True, multipliers: bool = True
) -> Orbits:
    """The attractor that each run reaches from `start`.

    Without `lyapunov`, aperiodic runs get no exponent, which saves most of their cost. Without
    `multipliers`, the other runs of a large model get no multiplier.
    """
    with np.errstate(all="ignore"):
        if cycle.linear:
            return linear_orbits(cycle, start)
        orbits = iterated_orbits(cycle, start, cycle_matrix, multipliers)
        if len(runs := np.flatnonzero(orbits.kind == "")):
            orbits.record(runs, kind="aperiodic")
            if lyapunov:
                orbits.lyapunov[runs] = lyapunov_exponents(cycle.take(runs), orbits.state[:, runs])
    return orbits


def lyapunov_exponents(cycle: Cycle, state: Array) -> Array:
    """The mean log growth per year of a small disturbance along each run."""
    direction = uneven(len(state)) * np.ones_like(state)
    total = np.zeros(cycle.size)
    for rotation in range(_ALIGNING + SAMPLE_ROTATIONS):
        path = cycle.path(state, len(cycle))
        state, direction = path[-1], cycle.push(path, direction)
        stretch = np.sqrt((direction**2).sum(axis=0))
        direction = direction / np.where(stretch > 0, stretch, 1)
        total += np.log(stretch) if rotation >= _ALIGNING else 0
    return total / (SAMPLE_ROTATIONS * len(cycle))
