"""The forward algorithm and its gradient, compiled. Importing this loads numba."""

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.jit import compiled

_LEAST = 1e-16
"""Added to each chance, which rounding may have taken to 0, so that its logarithm is finite."""


def _forward(
    opening: Array, steps: Array, weight: Array, start: Array, seen: Array, move: Array, bank: Array
) -> tuple[float, Array, Array, Array]:
    """The weighted log-likelihood, and its gradients by `start`, `seen` and `bank`.

    `start` has the chance of each class by opening, and `seen` the chance of what each step shows,
    by class. `bank[move[step]]` has that of each class left, by class.
    """
    classes = start.shape[1]
    by_start, by_seen, by_bank = np.zeros_like(start), np.zeros_like(seen), np.zeros_like(bank)
    longest, total = steps.shape[1], 0.0
    chances, inverses = np.empty((longest + 1, classes)), np.empty(longest)
    later, earlier, joint = np.empty(classes), np.empty(classes), np.empty(classes)
    for i in range(len(opening)):
        years = 0
        for z in range(classes):
            chances[0, z] = start[opening[i], z]
        while years < longest and steps[i, years] >= 0:
            step, scale = steps[i, years], _LEAST
            for z in range(classes):
                joint[z] = chances[years, z] * seen[step, z]
                scale += joint[z]
            total += weight[i] * np.log(scale)
            inverses[years], moved = 1 / scale, move[step]
            years += 1
            if years < longest and steps[i, years] >= 0:  # the last year's bank is never seen
                for h in range(classes):
                    left = 0.0
                    for z in range(classes):
                        left += bank[moved, h, z] * joint[z]
                    chances[years, h] = left * inverses[years - 1]
        for year in range(years - 1, -1, -1):
            step, inverse = steps[i, year], inverses[year]
            moved = move[step]
            for z in range(classes):
                onward, shown, before = weight[i], seen[step, z] * inverse, chances[year, z]
                if year < years - 1:
                    onward = 0.0
                    for h in range(classes):
                        onward += later[h] * bank[moved, h, z]
                        by_bank[moved, h, z] += later[h] * shown * before
                by_seen[step, z] += onward * before * inverse
                earlier[z] = onward * shown
            for z in range(classes):
                later[z] = earlier[z]
        for z in range(classes):
            by_start[opening[i], z] += later[z]
    return total, by_start, by_seen, by_bank


forward = compiled(_forward, nogil=True)
