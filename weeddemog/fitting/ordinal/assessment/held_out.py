"""The chance that a fit gives to field-years that it has not seen.

A field-year's quadrats share its field effects, which are unknown. So its joint chance is an
integral over them, which is found by importance sampling from a t distribution that is moved, step
by step, to where the integrand lies.
"""

import math
from collections.abc import Callable

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.parallel import chunks
from weeddemog.fitting.ordinal.cells import Cells
from weeddemog.fitting.ordinal.estimates import Estimates, PairEstimates, linear_predictor
from weeddemog.fitting.ordinal.likelihood import log_probability
from weeddemog.fitting.ordinal.priors import Priors
from weeddemog.fitting.ordinal.sampler.sampling import MODELS

POINTS = 4000
"""For the integral itself."""
_SEARCH_POINTS, _LEAST_EFFECTIVE = 600, 60
"""For each move of the t distribution: the points drawn, and how many must carry weight."""
_FREEDOM = 6
"""Its degrees of freedom. Tails heavier than the integrand's keep the weights bounded."""


def field_scores(
    model: str,
    priors: Priors,
    estimates: Estimates,
    pair: PairEstimates,
    unseen: Cells,
    rng: np.random.Generator,
) -> Array:
    """For each field-year of `unseen`: its joint log score, and the sum of its quadrats' own."""
    from scipy.special import logsumexp

    rows, following = np.nonzero(unseen.counts)
    centred, states = unseen.covariates - pair.cells.centre, unseen.states
    draws = estimates.draws(pair, rng.integers(estimates.size, size=POINTS))

    def chances(cells: Array, z: Array) -> Array:
        """The log chance of one quadrat of each cell, by point."""
        chosen = {name: values[: len(z)] for name, values in draws.items()}
        cuts = MODELS[model].new_field(chosen, priors, z).astype(float)
        cuts = np.broadcast_to(cuts, (len(z), states, states - 1))
        parts = []
        for part in chunks(len(cells), max(1, 200 // states)):
            row = rows[cells[part]]
            eta = linear_predictor(chosen, unseen.state[row], centred[row])
            logits = cuts[:, unseen.state[row]] - eta[..., None]
            parts.append(log_probability(logits, following[cells[part]]))
        return np.concatenate(parts, axis=1)

    def scores(cells: Array) -> tuple[float, float]:
        counts = unseen.counts[rows[cells], following[cells]]
        alone = logsumexp(chances(cells, anywhere), axis=0) - math.log(POINTS)
        return log_integral(lambda z: chances(cells, z) @ counts, states, rng), alone @ counts

    anywhere = _even_normals(states, rng)
    field = unseen.field[rows]
    return np.array([scores(np.flatnonzero(field == f)) for f in range(len(unseen.field_years))])


def log_integral(
    log_likelihood: Callable[[Array], Array], dimensions: int, rng: np.random.Generator
) -> float:
    """The log of the mean likelihood over standard normal points, which it takes as rows."""
    from scipy.special import logsumexp
    from scipy.stats import multivariate_t, norm

    def weighted(size: int) -> tuple[Array, Array]:
        proposal = multivariate_t(mean, covariance, df=_FREEDOM, seed=rng)
        z = proposal.rvs(size).reshape(size, dimensions)
        return z, log_likelihood(z) + norm.logpdf(z).sum(axis=1) - proposal.logpdf(z)

    mean, covariance = np.zeros(dimensions), np.eye(dimensions)
    for _ in range(12):
        z, logs = weighted(_SEARCH_POINTS)
        # Flatten the weights until enough points count for a covariance.
        for power in 0.6 ** np.arange(40):
            weights = np.exp(power * (logs - logs.max()))
            if weights.sum() ** 2 > _LEAST_EFFECTIVE * (weights**2).sum():
                break
        mean = weights @ z / weights.sum()
        covariance = np.cov(z.T, aweights=weights) + 1e-6 * np.eye(dimensions)
        if power == 1:
            break
    return float(logsumexp(weighted(POINTS)[1]) - math.log(POINTS))


def _even_normals(dimensions: int, rng: np.random.Generator) -> Array:
    """Standard normal points, stratified in each dimension."""
    from scipy.special import ndtri

    strata = rng.permuted(np.tile(np.arange(POINTS), (dimensions, 1)), axis=1).T
    return ndtri((strata + 0.5) / POINTS)
