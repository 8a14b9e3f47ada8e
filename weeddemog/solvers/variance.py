"""Variance components of `change ~ 1 + (1 | pairing) + (1 | start) + (1 | rotation)`, by REML.

Each pairing belongs to one rotation and is projected from all S starts. The restricted likelihood
therefore splits in two, and needs only sums of squares. Contrasts within pairings carry the start
and the residual. Pairing means follow a one-way model, with variance pairing + residual / S
within rotations and the rotation's variance between them.
"""

from collections.abc import Sequence

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.notes import UndefinedError

_CONSTANT = 1e-12  # changes that differ by less than this, relatively, differ only by rounding
_NONE = 1e-10  # a share of the variance that is 0, which a search on logarithms cannot reach


def components(changes: Sequence[Array]) -> Array:
    """The variances in that order, then the residual's, from (pairings, starts) by rotation."""
    from scipy.optimize import minimize

    table = np.concatenate(changes)
    (pairings, starts), rotations = table.shape, len(changes)
    if min(rotations, starts) < 2 or pairings <= rotations:
        raise UndefinedError(
            "Partitioning variance needs at least two rotations, two starts, and more pairings "
            f"than rotations; there are {rotations}, {starts} and {pairings}."
        )
    if not np.isfinite(table).all():
        raise UndefinedError("Some projections have no finite value, so there is no variance.")
    if np.ptp(table) <= _CONSTANT * max(np.abs(table).max(), 1):
        raise UndefinedError("The change does not vary, so there is no variance to partition.")
    scale = table.var()
    sizes = np.array([len(change) for change in changes])
    means = np.array([change.mean() for change in changes]) / np.sqrt(scale)
    contrasts = table - table.mean(axis=1, keepdims=True)
    by_start = contrasts.mean(axis=0)
    squares = np.array(
        [
            sum(len(change) * change.mean(axis=1).var() for change in changes),
            pairings * (by_start**2).sum(),
            ((contrasts - by_start) ** 2).sum(),
        ]
    )
    squares = np.maximum(squares / scale, 1e-20)
    freedom = np.array([pairings - rotations, starts - 1, (pairings - 1) * (starts - 1)])

    def deviance(logs: Array) -> float:
        pairing, start, rotation, residual = np.exp(logs)
        strata = np.array([pairing + residual / starts, residual + pairings * start, residual])
        ratios = squares / freedom / strata
        precision = 1 / (rotation + strata[0] / sizes)
        spread = precision @ (means - precision @ means / precision.sum()) ** 2
        between = spread + np.log(precision.sum()) - np.log(precision).sum()
        return float(freedom @ (ratios - 1 - np.log(ratios)) + between)

    within, among_starts, residual = squares / freedom
    guess = np.maximum([within, among_starts / pairings, means.var(ddof=1), residual], 1e-30)
    options = {"xatol": 1e-7, "fatol": 1e-10, "maxfev": 20_000, "adaptive": True}
    simplex = np.log(guess) + np.vstack([np.zeros(4), -0.5 * np.eye(4)])
    best = minimize(
        deviance, simplex[0], method="Nelder-Mead", options=options | {"initial_simplex": simplex}
    )
    variances = np.exp(best.x) * scale
    variances[variances < _NONE * variances.sum()] = 0
    return variances
