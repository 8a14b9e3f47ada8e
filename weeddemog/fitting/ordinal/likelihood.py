"""The ordered logit, P(next state <= k) = F(c_k - eta) with F the logistic function.

With u_k = c_k - eta, the chance of one state factors, without loss of precision, as

    F(u_k) - F(u_k-1) = F(u_k) F(-u_k-1) (1 - exp(-(c_k - c_k-1))).

So the likelihood of a table of counts is a product of binomial terms, one for each cut next to a
state that was seen, and of one term for each gap between cuts.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from weeddemog.core.arrays import Array


def probabilities(logits: Array) -> Array:
    """The chance of each of K states, from K - 1 cumulative logits along the last axis."""
    with np.errstate(over="ignore"):
        odds = np.exp(logits)
        below, above = 1 / (1 + 1 / np.maximum(odds, 1e-300)), 1 / (1 + odds)
    inner = below[..., 1:] * above[..., :-1] * -np.expm1(-np.diff(logits))
    return np.concatenate([below[..., :1], inner, above[..., -1:]], axis=-1)


def log_probability(logits: Array, state: Array) -> Array:
    """The log chance of `state`, for logits of shape (draws, len(state), K - 1)."""
    last, each = logits.shape[-1], np.arange(len(state))
    upper = np.where(state < last, logits[:, each, np.minimum(state, last - 1)], np.inf)
    lower = np.where(state > 0, logits[:, each, state - 1], -np.inf)
    gap = np.log(-np.expm1(-np.maximum(upper - lower, 1e-300)))
    return gap - np.logaddexp(0, -upper) - np.logaddexp(0, lower)


@dataclass(frozen=True)
class Terms:
    """The binomial terms: `below` of `size` quadrats of a `row` lie just under its `cut`."""

    row: Array
    cut: Array
    below: Array
    size: Array

    @classmethod
    def of(cls, table: Array) -> Terms:
        """From counts with a row for each value of eta, and a column for each next state."""
        sizes = table[:, :-1] + table[:, 1:]
        row, cut = np.nonzero(sizes)
        return cls(row, cut, table[row, cut].astype(float), sizes[row, cut].astype(float))
