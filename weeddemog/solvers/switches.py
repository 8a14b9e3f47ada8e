"""Whether a path crosses a switch: a place where the step, or an output, jumps with the state.

Derivatives along such a path assume that every year stays on its side of the switch, and so miss
most of the response. A year names its switches with `Year.switches`.
"""

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.engine.cycle import Cycle

_MARGIN = 0.02  # a path that comes this near a switch, relatively, may be pushed across it


@np.errstate(all="ignore")
def meets_switch(cycle: Cycle, path: Array, output: str) -> Array:
    """For each run, whether its `path` crosses a switch of the step or `output`, or nearly does."""
    met = np.zeros(cycle.size, dtype=bool)
    # Every state along the path, a little smaller and a little larger, side by side as one batch.
    states = np.hstack([*((1 - _MARGIN) * path), *((1 + _MARGIN) * path)])
    runs = np.tile(np.arange(cycle.size), 2 * len(path))
    for year in cycle.years[: min(len(path), len(cycle) // cycle.turns)]:
        if len(year.switches(path[0], output)):
            sides = year.take(runs).switches(states, output)
            sides = sides.reshape(len(sides), -1, cycle.size)
            met |= (sides != sides[:, :1]).any(axis=(0, 1))
    return met
