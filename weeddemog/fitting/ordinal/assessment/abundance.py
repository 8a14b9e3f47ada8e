"""The gamma summary of a field's density states (Freckleton et al. 2011; Goodsell 2018).

Log density is taken to follow a gamma distribution, cut into the states at given edges. Its mean,
fitted by least squares on the states' shares, is a continuous measure of abundance.
"""

import numpy as np

from weeddemog.core.arrays import Array

_SHAPES = np.log([0.05, 50.0])
"""Shares in only one or two states fit best as the shape runs off, so it is held in this range."""
_NUDGE = 1e-6
"""The step over which slopes are measured, in log mean and log shape."""
_NO_GAIN = 1e-10
"""A row is done when its sum of squares changes by less."""


def gamma_means(counts: Array, edges: Array) -> Array:
    """The mean of the fitted gamma, for counts of states along the last axis.

    `edges` holds the upper edge of each state but the last, which is open.
    """
    distinct, place = np.unique(counts.reshape(-1, counts.shape[-1]), axis=0, return_inverse=True)
    shares = distinct / distinct.sum(axis=1, keepdims=True)
    return np.exp(_fit(shares, edges)[:, 0])[place.ravel()].reshape(counts.shape[:-1])


def _shares(point: Array, edges: Array) -> Array:
    """For rows of log mean and log shape."""
    from scipy.special import gammainc

    below = gammainc(np.exp(point[:, 1:]), edges * np.exp(point[:, 1:] - point[:, :1]))
    return np.diff(below, prepend=0, append=1)


def _fit(shares: Array, edges: Array) -> Array:
    """Levenberg and Marquardt's method on all rows at once, which SciPy does not offer."""
    widths = np.diff(edges, prepend=0)
    widths = np.r_[widths, widths[-1]]
    middles = np.r_[0, edges] + widths / 2
    low, high = np.column_stack([np.log([edges[0] / 100, 10 * middles[-1]]), _SHAPES])
    mean = shares @ middles
    variance = shares @ (middles**2 + widths**2 / 12) - mean**2
    point = np.clip(np.log(np.column_stack([mean, mean**2 / variance])), low, high)
    error = _shares(point, edges) - shares
    damping = np.full(len(shares), 1e-3)
    active = np.arange(len(shares))
    for _ in range(100):
        here, residual = point[active], error[active]
        moved = [_shares(here + step, edges) for step in _NUDGE * np.eye(2)]
        slopes = (np.stack(moved, axis=2) - (residual + shares[active])[..., None]) / _NUDGE
        gradient = np.einsum("nkp,nk->np", slopes, residual)
        free = ~(((here <= low) & (gradient > 0)) | ((here >= high) & (gradient < 0)))
        slopes = slopes * free[:, None]
        normal = slopes.swapaxes(1, 2) @ slopes + damping[active, None, None] * np.eye(2)
        step = np.linalg.solve(normal, (gradient * free)[..., None])[..., 0]
        trial = np.clip(here - np.clip(step, -1, 1), low, high)
        trial_error = _shares(trial, edges) - shares[active]
        gain = (residual**2).sum(axis=1) - (trial_error**2).sum(axis=1)
        point[active[gain > 0]], error[active[gain > 0]] = trial[gain > 0], trial_error[gain > 0]
        damping[active] = np.maximum(damping[active] * np.where(gain > 0, 0.2, 10), 1e-12)
        active = active[np.abs(gain) > _NO_GAIN]
        if not active.size:
            break
    return point
