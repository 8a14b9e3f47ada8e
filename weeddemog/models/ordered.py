"""Ordered logits: P(level <= k) = logistic(cut_k - eta). Levels run along the first axis."""

import numpy as np

from weeddemog.core.arrays import Array

_LOWEST_LOGIT = -700  # the odds against a lower one would overflow


def at_or_below(cuts: Array, eta: Array) -> Array:
    """The chance of a level up to each cut. `cuts` is (cuts, runs), and `eta` is (..., runs)."""
    logits = cuts.reshape(len(cuts), *[1] * (eta.ndim - 1), -1) - eta
    return 1 / (1 + np.exp(-np.maximum(logits, _LOWEST_LOGIT)))


def chances(below: Array) -> Array:
    """The chance of each level."""
    return np.concatenate([below[:1], below[1:] - below[:-1], 1 - below[-1:]])


def by_logit(below: Array, by_chance: Array) -> Array:
    """Gradients by each cut_k - eta, from those by the chance of each level."""
    return (by_chance[:-1] - by_chance[1:]) * below * (1 - below)


def given_effect(below: Array, correlation: float, effect: Array) -> Array:
    """The chances in one field-year, whose standard normal `effect` all its quadrats share.

    This is the one-factor Gaussian copula. Its mean over effects is `below` exactly.
    """
    from scipy.special import ndtr, ndtri

    if not correlation:
        return below
    return ndtr((ndtri(below) - correlation**0.5 * effect) / (1 - correlation) ** 0.5)
