"""How a count scatters about its mean, whose logarithm is `eta`.

The `spread` is 1 / size for the negative binomial, and the standard deviation of the logarithm for
the log-normal. Every constant is kept, so that likelihoods can be set beside any other program's.
"""

import numpy as np

from weeddemog.core.arrays import Array

SPREADS = {"negative_binomial": "size", "poisson": None, "lognormal": "error_sd"}
"""Each kind of errors, and what users call its spread."""
_MOST_ETA = 30  # NumPy draws no count with a mean much above e to this power


def log_chance(kind: str, count: Array, eta: Array, spread: Array) -> Array:
    """Of each count."""
    from scipy.special import gammaln

    if kind == "lognormal":
        standard = (np.log(count) - eta) / spread
        return -0.5 * standard**2 - np.log(count * spread * (2 * np.pi) ** 0.5)
    if kind == "poisson":
        return count * eta - np.exp(eta) - gammaln(count + 1)
    size, log_odds = 1 / spread, eta + np.log(spread)
    constant = gammaln(count + size) - gammaln(size) - gammaln(count + 1)
    return constant + count * log_odds - (count + size) * np.log1p(np.exp(log_odds))


def slopes(kind: str, count: Array, eta: Array, spread: Array) -> tuple[Array, Array]:
    """The derivative of `log_chance` by `eta`, and minus its second derivative."""
    if kind == "lognormal":
        return (np.log(count) - eta) / spread**2, np.ones_like(eta) / spread**2
    mean = np.exp(eta)
    excess = 1 + spread * mean
    return (count - mean) / excess, (1 + spread * count) / excess * (mean / excess)


def drawn(
    kind: str, eta: Array, spread: Array, rng: np.random.Generator, ranks: Array | None = None
) -> Array:
    """A count for each `eta`. With `ranks`, the errors are dealt out in that order of size."""
    factor = np.ones(eta.shape)
    if kind == "lognormal":
        factor = np.exp(spread * rng.standard_normal(eta.shape))
    elif kind == "negative_binomial":
        factor = rng.gamma(1 / spread, spread, eta.shape)
    if ranks is not None:
        factor = np.sort(factor)[ranks]
    if kind == "lognormal":
        return factor * np.exp(eta)
    return rng.poisson(factor * np.exp(np.minimum(eta, _MOST_ETA))).astype(float)
