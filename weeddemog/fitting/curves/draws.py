"""Joint draws of the parameters, which keep to a curved ridge of the likelihood.

The covariance describes a straight ridge. Where the true one bends, as Hassell's does, a draw far
along it gives a curve that misses the data. So each draw is moved until its curve is the one that
the linear approximation promised, at a cost of one for a move of one standard error. Directions
that the data fix tightly are corrected in full, and the place along the ridge hardly changes. In
a model that is linear in the drawn quantities, nothing moves.
"""

import math

import numpy as np
import scipy

from weeddemog.core.arrays import Array
from weeddemog.core.parallel import chunks
from weeddemog.fitting.curves.estimation import Estimate, estimate_at
from weeddemog.fitting.curves.squares import Problem
from weeddemog.fitting.curves.starts import thinned

_ROUNDS = 12  # of Gauss-Newton steps, which all draws take together
_MOST_ROUNDS = 100  # of draws, to replace those that are impossible
_DRAWS_AT_ONCE = 2048  # which bounds the memory that moving them onto a ridge takes


def draws(found: Estimate, count: int, rng: np.random.Generator) -> Array:
    """Joint draws from the t distribution about the estimate, a row each.

    Parameters that keep their sign are drawn as logarithms. The draws are a shuffled Sobol
    sequence, so a thousand stand for the distribution closely.
    """
    stats, point, errors = scipy.stats, found.point, np.sqrt(np.diag(found.covariance))
    points, varied = np.tile(point, (count, 1)), np.isfinite(errors)
    if not varied.any():
        return points
    if not varied.all():  # the others are at a bound
        held = dict(zip(found.problem.names[~varied], point[~varied], strict=True))
        rest = estimate_at(found.problem.holding(held), found.rows, point[varied])
        points[:, varied] = draws(rest, count, rng)
        return points
    sizes, axes = np.linalg.eigh(found.covariance / np.outer(errors, errors))
    root = errors[:, None] * axes * np.sqrt(np.maximum(sizes, 0))
    kept = np.empty((0, len(point)))
    for _ in range(_MOST_ROUNDS):
        sobol = stats.qmc.Sobol(len(point) + 1, seed=int(rng.integers(2**63)))
        uniform = rng.permutation(sobol.random_base2((count - 1).bit_length()))
        uniform = np.clip(uniform, 1e-12, 1 - 1e-12)
        steps = stats.norm.ppf(uniform[:, 1:]) @ root.T
        if math.isfinite(found.df):
            steps /= np.sqrt(stats.chi2.ppf(uniform[:, :1], found.df) / found.df)
        with np.errstate(all="ignore"):
            parts = chunks(len(steps), _DRAWS_AT_ONCE)
            steps = np.vstack([_onto_ridge(found, steps[part], errors) for part in parts])
            points = np.where(found.keeps_sign, point * np.exp(steps / point), point + steps)
        kept = np.vstack([kept, points[_possible(found.problem, points)]])
        if len(kept) >= count:
            break
    return np.resize(kept if len(kept) else point, (count, len(point)))


def _possible(problem: Problem, points: Array) -> Array:
    """Which draws are within bounds, and give a curve in the thinnest and the densest plots."""
    ends = np.r_[problem.densities.argmin(axis=1), problem.densities.argmax(axis=1)]
    possible = np.isfinite(problem.on_plots(ends).squares(points)) & np.isfinite(points).all(axis=1)
    return np.asarray(possible & (points == np.clip(points, *problem.allowed)).all(axis=1))


def _onto_ridge(found: Estimate, steps: Array, errors: Array) -> Array:
    """Corrected `steps` from the estimate, a row each."""
    few, point, logged = thinned(found.problem), found.point, found.keeps_sign
    weight = np.sqrt(len(found.rows) / len(few.response) / found.variance)
    if few.errors.of_counts:  # from the curve itself, deviance grows with distance to either side
        few = few.changed(response=few.errors.possible(few.mean(point)))
    promised = few.residuals(point) - steps @ few.jacobian(point).T
    drawn = steps / errors  # `scores` are moves in standard errors

    def point_at(scores: Array) -> Array:
        return np.where(logged, point * np.exp(scores * errors / point), point + scores * errors)

    def misses_and_cost(scores: Array) -> tuple[Array, Array]:
        misses = weight * (few.residuals(point_at(scores)) - promised)
        return misses, (misses**2).sum(axis=1) + ((scores - drawn) ** 2).sum(axis=1)

    scores, stride = drawn, np.ones((len(steps), 1))
    for _ in range(_ROUNDS):
        (misses, cost), at = misses_and_cost(scores), point_at(scores)
        chain = weight * errors * np.where(logged, at / point, 1)
        slopes = np.clip(np.nan_to_num(few.jacobian(at) * chain[:, None]), -1e7, 1e7)
        pull = np.einsum("dnp,dn->dp", slopes, np.nan_to_num(misses)) - (scores - drawn)
        system = slopes.swapaxes(1, 2) @ slopes + np.eye(len(point))
        system *= 1 + 1e-13 * np.eye(len(point))  # so that huge slopes cannot make it singular
        trial = scores + stride * np.linalg.solve(system, pull[..., None])[..., 0]
        better = (misses_and_cost(trial)[1] < cost)[:, None]
        scores = np.where(better, trial, scores)
        stride = np.where(better, np.minimum(2 * stride, 1), stride / 4)
    return scores * errors
