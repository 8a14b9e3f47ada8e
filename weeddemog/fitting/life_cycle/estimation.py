"""The seed-bank model's estimate, and how far it can be trusted.

The likelihood treats quadrats as independent, which gives the right averages over fields but far
too much certainty. So the covariance is the sandwich H^-1 S H^-1, where H is the Hessian, and S the
spread of the gradient among whole farms, or else fields: the limit of a bootstrap of those.
"""

from dataclasses import dataclass

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.fitting.life_cycle.histories import Histories
from weeddemog.fitting.life_cycle.layout import Layout
from weeddemog.fitting.life_cycle.likelihood import log_likelihood

_MOST_ITERATIONS = 3000
_REMEMBERED = 100  # steps that teach the search its curvature; with fewer, large surveys need more
_NUDGE = 1e-5  # for differences of the gradient: well above rounding, and far below any error
_NEAR = 0.1  # standard errors from the peak within which the search has converged


@dataclass(frozen=True, eq=False)
class Peak:
    """The best vector. Adding `root` times standard normals to it gives draws."""

    vector: Array
    root: Array
    converged: bool


def find_peak(histories: Histories, layout: Layout, scales: Array, unit_of_field: Array) -> Peak:
    """Maximise the likelihood times a normal prior with these `scales`.

    The search runs on `standard` values, whose prior is the standard normal.
    """
    from scipy.optimize import minimize

    def scored(standard: Array, part: Histories) -> tuple[float, Array]:
        vector = layout.centre + scales * standard
        total, by_value = log_likelihood(layout.values(vector), part)
        return total, scales * layout.gradient(vector, by_value)

    def loss(standard: Array) -> tuple[float, Array]:
        total, gradient = scored(standard, histories)
        return standard @ standard / 2 - total, standard - gradient

    size = len(scales)
    options = {"maxiter": _MOST_ITERATIONS, "maxcor": _REMEMBERED, "ftol": 1e-11}
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then shortened
        found = minimize(loss, np.zeros(size), jac=True, method="L-BFGS-B", options=options)
    best, slope = found.x, loss(found.x)[1]

    hessian = np.array([loss(best + _NUDGE * unit)[1] - slope for unit in np.eye(size)]) / _NUDGE
    curvature, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    whitening = directions / np.sqrt(np.maximum(curvature, 1))  # never vaguer than the prior

    unit = unit_of_field[histories.field]
    order = np.argsort(unit, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(unit[order])) + 1)
    scores = np.array([scored(best, histories.take(part))[1] for part in parts])
    covariance = _sandwich(scores, hessian, whitening @ whitening.T, layout.is_effect)
    variances, axes = np.linalg.eigh(covariance)
    return Peak(
        vector=layout.centre + scales * best,
        root=scales[:, None] * axes * np.sqrt(np.maximum(variances, 0)),
        converged=bool(np.linalg.norm(slope @ whitening) < _NEAR),
    )


def _sandwich(scores: Array, hessian: Array, inverse: Array, is_effect: Array) -> Array:
    """The covariance, from a row of the log-likelihood's gradient for each farm or field."""
    scores = scores - scores.mean(axis=0)
    spread = scores.T @ scores * len(scores) / max(len(scores) - 1, 1)
    # The prior's own variance is added for effects alone. Far along a ridge of the other parameters
    # a normal draw would leave the ridge, and forecast nonsense.
    spread += np.diag(is_effect)
    # A crop that few farms grew cannot show its own spread: it gets at least the Hessian's.
    curvature = np.maximum(np.diag(hessian), 1)
    lacking = is_effect * np.maximum(curvature - np.diag(spread), 0) / curvature**2
    return inverse @ spread @ inverse + np.diag(lacking)
