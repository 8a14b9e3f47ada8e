"""Keeping joint draws on a curved ridge of the likelihood.

The covariance describes a straight ridge. Where the true one bends, as Hassell's does, a draw far
along it gives a curve that misses the data. So each draw is moved until its curve is the one that
the linear approximation promised, at a cost of one for a move of one standard error. Directions
that the data fix tightly are corrected in full, and the place along the ridge hardly changes. In
a model that is linear in the drawn quantities, nothing moves.
"""

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.fitting.curves.squares import Problem
from weeddemog.fitting.curves.starts import thinned

_ROUNDS = 12  # of Gauss-Newton steps, which all draws take together


def onto_ridge(problem: Problem, point: Array, steps: Array, errors: Array, logged: Array) -> Array:
    """Corrected `steps` from `point`, a row each. Those that are `logged` act on a logarithm."""
    variance = problem.squares(point) / max(len(problem.response) - len(point), 1)
    few = thinned(problem)
    weight = np.sqrt(len(problem.response) / len(few.response) / variance)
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
