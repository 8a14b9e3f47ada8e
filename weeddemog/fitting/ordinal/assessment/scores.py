"""PSIS-LOO and WAIC (Vehtari et al. 2017), for leaving out one quadrat at a time.

The quadrats of a cell have the same likelihood in every draw, and so the same score. It is
computed once, for a single quadrat, and counted as many times as the cell has quadrats.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from weeddemog.core.arrays import Array
from weeddemog.core.notes import counted, warn
from weeddemog.core.parallel import chunks, progress
from weeddemog.core.result import Result
from weeddemog.fitting.ordinal import libraries
from weeddemog.fitting.ordinal.estimates import Estimates, PairEstimates, row_logits
from weeddemog.fitting.ordinal.likelihood import log_probability

MOST_VARIANCE = 0.4
"""Of a quadrat's log-likelihood over draws, above which WAIC is unreliable."""
_CERTAIN = 1e-9
"""A log-likelihood that varies less is the same in every draw: PSIS has no tail to fit there."""


class Score(Result):
    """How well a fit predicts a further quadrat of a surveyed field-year."""

    elpd: float
    """The expected log predictive density of all quadrats. Higher is better."""
    se: float
    """The standard error of the criterion, -2 elpd."""
    parameters: float
    """The effective number of parameters."""
    unreliable: int
    """How many quadrats have a diagnostic above the limit."""
    _criterion: str
    _limit: float
    _cells: pd.DataFrame
    """Its last column is the diagnostic."""

    _figure = "fits.score"

    def to_frame(self) -> pd.DataFrame:
        """A row for each cell. `elpd` and `parameters` are those of one of its quadrats."""
        return self._cells.copy()

    def headline(self) -> str:
        return (
            f"{self._criterion} {-2 * self.elpd:,.1f} (standard error {self.se:,.1f}; lower is "
            f"better), with {self.parameters:,.1f} effective parameters, from "
            f"{counted(int(self._cells['quadrats'].sum()), 'quadrat')}."
        )

    def shown_table(self) -> None:
        return None


class Loo(Score):
    """Leave-one-out cross-validation by Pareto-smoothed importance sampling."""

    @property
    def looic(self) -> float:
        """-2 elpd. Lower is better."""
        return -2 * self.elpd

    @property
    def pareto_k(self) -> Array:
        """For each cell. Above about 0.7 its score is unreliable."""
        return self._cells["pareto_k"].to_numpy(copy=True)


class Waic(Score):
    """The widely applicable information criterion."""

    @property
    def waic(self) -> float:
        """-2 elpd. Lower is better."""
        return -2 * self.elpd


def loo(estimates: Estimates, states: tuple[str, ...]) -> Loo:
    """PSIS-LOO for all pairs together."""
    from scipy.special import logsumexp

    parts = []
    for values, fitted in _log_likelihoods(estimates):
        varies = np.ptp(values, axis=1) > _CERTAIN
        elpd, k = fitted.copy(), np.zeros(len(values))
        if varies.any():
            weights, k[varies] = libraries.smoothed_weights(values[varies])
            elpd[varies] = logsumexp(weights + values[varies], axis=1) - logsumexp(weights, axis=1)
        parts.append([elpd, fitted - elpd, k])
    limit = min(0.7, 1 - 1 / math.log10(estimates.size))
    return Loo(**_totals(estimates, states, parts, "LOOIC", "pareto_k", "a Pareto k", limit))


def waic(estimates: Estimates, states: tuple[str, ...]) -> Waic:
    """WAIC for all pairs together."""
    parts = []
    for values, fitted in _log_likelihoods(estimates):
        variance = values.var(axis=1, ddof=1)
        parts.append([fitted - variance, variance, variance])
    words = "a variance of the log-likelihood"
    return Waic(**_totals(estimates, states, parts, "WAIC", "variance", words, MOST_VARIANCE))


def by_quadrat(estimates: Estimates, score: Score) -> Array:
    """The criterion of each quadrat, in an order that all fits to these quadrats share."""
    return -2 * score._cells["elpd"].to_numpy()[_cell_of_quadrat(estimates)]


def pointwise(estimates: Estimates, draws: Array) -> Array:
    """The log-likelihood in those `draws` (rows) of each quadrat, in the order of `by_quadrat`."""
    cells = np.concatenate([values[:, draws] for values, _ in _log_likelihoods(estimates)])
    return cells[_cell_of_quadrat(estimates)].T


def _cell_of_quadrat(estimates: Estimates) -> Array:
    starts = np.cumsum([0, *(np.count_nonzero(p.cells.counts) for p in estimates.pairs[:-1])])
    return np.concatenate(
        [pair.cells.quadrat_cell + n for pair, n in zip(estimates.pairs, starts, strict=True)]
    )


def _log_likelihoods(estimates: Estimates) -> Iterator[tuple[Array, Array]]:
    """For a few cells at a time: one quadrat's log-likelihood by draw, and the log of its mean."""
    from scipy.special import logsumexp

    step = max(1, 2_000_000 // (estimates.size * estimates.pairs[0].cells.states))
    work = []
    for pair in estimates.pairs:
        rows, following = np.nonzero(pair.cells.counts)
        work += [(pair, rows[part], following[part]) for part in chunks(len(rows), step)]
    for pair, rows, following in progress(work, "Scoring"):
        values = log_probability(row_logits(estimates.draws(pair), pair.cells, rows), following).T
        yield np.ascontiguousarray(values), logsumexp(values, axis=1) - math.log(estimates.size)


def _totals(
    estimates: Estimates,
    states: tuple[str, ...],
    parts: list[list[Array]],
    criterion: str,
    diagnostic: str,
    words: str,
    limit: float,
) -> dict[str, Any]:
    elpd, parameters, doubt = np.concatenate(parts, axis=1)
    cells = pd.concat([_labels(pair, states) for pair in estimates.pairs], ignore_index=True)
    counts = cells["quadrats"].to_numpy()
    size, total = counts.sum(), float(counts @ elpd)
    variance = counts @ (elpd - total / size) ** 2 / max(size - 1, 1)
    unreliable = int(counts[doubt > limit].sum())
    notes = []
    if unreliable:
        note = (
            f"{counted(unreliable, 'quadrat')} of {size:,} had {words} above {limit:.2g}, so their "
            f"part of the {criterion}, {-2 * (counts * elpd)[doubt > limit].sum():,.1f}, is "
            "unreliable and probably too low."
        )
        notes.append(warn(note) if unreliable > size / 100 else note)
    return {
        "elpd": total,
        "se": 2 * math.sqrt(size * variance),
        "parameters": float(counts @ parameters),
        "unreliable": unreliable,
        "notes": tuple(notes),
        "_criterion": criterion,
        "_limit": limit,
        "_cells": cells.assign(elpd=elpd, parameters=parameters, **{diagnostic: doubt}),
    }


def _labels(pair: PairEstimates, states: tuple[str, ...]) -> pd.DataFrame:
    cells = pair.cells
    rows, following = np.nonzero(cells.counts)
    return pd.DataFrame(
        {
            "crop": cells.pair[0],
            "next_crop": cells.pair[1],
            "field_year": np.array(cells.labels)[cells.field[rows]],
            "state": np.array(states)[cells.state[rows]],
            "next_state": np.array(states)[following],
            "quadrats": cells.counts[rows, following],
        }
    )
