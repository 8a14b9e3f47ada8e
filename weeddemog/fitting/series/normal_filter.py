"""The likelihood of counts under several states, by a normal belief about their logarithms.

Each count is integrated exactly against that belief, which is what keeps the filter right at low
counts, where Laplace's method and filters on ln(count + 0.5) are not.
"""

from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from weeddemog.core.arrays import Array
from weeddemog.fitting.series import errors
from weeddemog.fitting.series.counts import ENDED, Counts
from weeddemog.fitting.series.process import Process

_NODES, _WEIGHTS = hermegauss(15)
_NEWTON_STEPS = 5
_JITTER = 1e-9


class NormalFilter:
    """It has the methods of `GridFilter`, and takes many points at once."""

    least_sd = 0.0

    def __init__(self, process: Process, counts: Counts) -> None:
        self.process, self.counts = process, counts

    def adapt(self, point: Array) -> bool:
        return False

    def of_plots(self, point: Array) -> Array:
        return self.run(point[:, None])[0][0]

    def total_and_gradient(self, point: Array) -> tuple[float, Array]:
        points, steps = self.process.nudged(point)
        totals = self.run(points)[0].sum(axis=1)
        return totals[0], (totals[1:] - totals[0]) / steps

    def last_states(self, point: Array, draws: int, rng: np.random.Generator) -> Array:
        _, mean, covariance = self.run(point[:, None])
        luck = np.linalg.cholesky(covariance) @ rng.standard_normal((*mean.shape, draws))
        return (mean[..., None] + luck).transpose(1, 0, 2)

    @np.errstate(all="ignore")
    def run(self, points: Array) -> tuple[Array, Array, Array]:
        """Each plot's log-likelihood at each point, and the mean and covariance of its last x."""
        process, counts = self.process, self.counts
        values, size, states = process.values(points), points.shape[1], len(process.live)
        run, plot = np.divmod(np.arange(size * len(counts)), len(counts))

        def by_run(value: Array) -> Array:
            return np.broadcast_to(value, (*value.shape[:-1], size))[..., run]

        def variance(name: str) -> Array:
            return by_run(values[name, None])[:, None, None] ** 2 * np.eye(states)

        def about(rows: Array, crop: Array) -> tuple[Array, tuple[Array, Array, Array]]:
            """Nodes about these rows' means, as offsets and as the process takes them."""
            offsets = np.linalg.cholesky(covariance[rows] + _JITTER * np.eye(states)) @ nodes
            x = (mean[rows, :, None] + offsets).transpose(1, 0, 2).reshape(states, -1)
            return offsets, (crop[rows].repeat(len(weights)), x, run[rows].repeat(len(weights)))

        nodes, weights = _nodes(states)
        mean, covariance = by_run(process.start_means(values)).T.copy(), variance("start_sd")
        yearly, spread = variance("yearly_sd"), by_run(process.spread(values))
        total, step_crops, made = np.zeros(len(run)), process.step_crops(counts), counts.made
        for time in range(counts.last.max() + 1):
            if len(rows := np.flatnonzero(made[plot, time])):
                offsets, where = about(rows, counts.crop[plot, time])
                eta = process.seen(values, *where).reshape(len(rows), -1)
                h = eta @ weights
                eta -= h[:, None]
                v = eta**2 @ weights + _JITTER
                gain = (offsets * eta[:, None]) @ weights / v[:, None]
                h += np.log(counts.area[plot[rows], time])
                count = counts.count[plot[rows], time]
                log_chance, new_h, new_v = _updated(process.errors, count, spread[rows], h, v)
                total[rows] += log_chance
                mean[rows] += gain * (new_h - h)[:, None]
                covariance[rows] -= gain[:, None] * gain[..., None] * (v - new_v)[:, None, None]
            if len(rows := np.flatnonzero(step_crops[plot, time] != ENDED)):
                x = process.following(values, *about(rows, step_crops[plot, time])[1])
                x = x.reshape(states, len(rows), -1).transpose(1, 0, 2)
                mean[rows] = x @ weights
                x = x - mean[rows, :, None]
                covariance[rows] = (x * weights) @ x.transpose(0, 2, 1) + yearly[rows]
        return total.reshape(size, -1), mean, covariance


def _nodes(states: int) -> tuple[Array, Array]:
    """Columns that stand for a standard normal distribution, and their weights."""
    if states > 2:
        axes = states**0.5 * np.eye(states)
        return np.hstack([axes, -axes]), np.full(2 * states, 0.5 / states)
    nodes, weights = hermegauss(3)
    chosen = np.array(list(product(range(3), repeat=states))).T
    return nodes[chosen], (weights / weights.sum())[chosen].prod(axis=0)


def _updated(kind: str, count: Array, spread: Array, h: Array, v: Array) -> tuple[Array, ...]:
    """The log chance of each count if eta is N(h, v), and then eta's new mean and variance."""
    # The mode lies between h and the count's own logarithm, from which Newton's method is safe.
    mode = np.where(count > 0, np.log(count), np.minimum(h, 0))
    for _ in range(_NEWTON_STEPS):
        slope, curvature = errors.slopes(kind, count, mode, spread)
        precision = curvature + 1 / v
        step = (slope - (mode - h) / v) / precision
        mode = np.clip(mode + step, np.minimum(mode - 3, h), np.maximum(mode + 3, h))
    sd = precision**-0.5
    eta = mode + sd * _NODES[:, None]
    logs = errors.log_chance(kind, count, eta, spread) - (eta - h) ** 2 / (2 * v)
    logs += (np.log(_WEIGHTS) + _NODES**2 / 2)[:, None]
    top = logs.max(axis=0)
    shares = np.exp(logs - top)
    whole = shares.sum(axis=0)
    shift, square = _NODES @ shares / whole, _NODES**2 @ shares / whole
    log_chance = top + np.log(whole * sd) - np.log(2 * np.pi * v) / 2
    return log_chance, mode + sd * shift, sd**2 * (square - shift**2)
