"""Posterior predictive checks: each field-year surveyed again in simulation."""

from typing import Any

import numpy as np
import pandas as pd

from weeddemog.core.arrays import Array
from weeddemog.core.checks import (
    MOST_STORED_VALUES,
    check_limit,
    numbers,
    seed_sequence,
    whole_number,
)
from weeddemog.core.notes import InputError, counted, format_number
from weeddemog.core.parallel import chunks, progress
from weeddemog.core.result import Result
from weeddemog.fitting.ordinal.assessment.abundance import gamma_means
from weeddemog.fitting.ordinal.estimates import Estimates, PairEstimates, row_logits
from weeddemog.fitting.ordinal.likelihood import probabilities

MEAN_STATE, LOG_DENSITY = "mean state", "mean log density"
_ROUNDING = 1e-12
"""A value at the very end of its interval is inside it."""


class PredictiveCheck(Result):
    """Each field-year's observed next year, beside replicates drawn from the fit."""

    replicates: int
    _rows: pd.DataFrame

    _figure = "fits.check"

    @property
    def rmse(self) -> float:
        """The root mean square error of the predicted mean state, over field-years."""
        return float(self.summary().set_index("statistic").loc[MEAN_STATE, "rmse"])

    def to_frame(self) -> pd.DataFrame:
        """A row for each field-year and statistic.

        `predicted` is the mean over replicates, `lower` to `upper` holds 90% of them, `rmse` is
        their distance from `observed`, and `p_value` the share above it (ties count half).
        """
        return self._rows.copy()

    def summary(self) -> pd.DataFrame:
        """For each statistic: the bias and error of `predicted`, and the intervals' coverage."""
        rows = self._rows
        error = rows["predicted"] - rows["observed"]
        table = rows.assign(bias=error, rmse=error**2, coverage=covered(rows))
        table = table.groupby("statistic", sort=False)[["bias", "rmse", "coverage"]].mean()
        return table.assign(rmse=table["rmse"] ** 0.5).reset_index()

    def headline(self) -> str:
        mean = self.summary().set_index("statistic").loc[MEAN_STATE]
        fields = counted(int((self._rows["statistic"] == MEAN_STATE).sum()), "field-year")
        return (
            f"Over {fields}, the predicted mean state has an RMSE of "
            f"{format_number(mean['rmse'], 3)}, and {mean['coverage']:.0%} of observed ones lie in "
            f"their 90% interval."
        )

    def shown_table(self) -> pd.DataFrame:
        return self.summary()


def check(
    estimates: Estimates, states: tuple[str, ...], replicates: Any, edges: Any, seed: Any
) -> PredictiveCheck:
    """See `SurveyFit.check`."""
    replicates, count = whole_number("replicates", replicates, 20), len(states)
    fields = max(len(pair.cells.field_years) for pair in estimates.pairs)
    check_limit("replicated counts", 10 * replicates * fields * count, MOST_STORED_VALUES)
    edges = _edges(edges, count)
    rng = np.random.default_rng(seed_sequence(seed))
    which = rng.choice(estimates.size, replicates, replace=replicates > estimates.size)
    tables = []
    for pair in progress(estimates.pairs, "Checking"):
        observed = pair.cells.transitions().sum(axis=1)
        counts = np.concatenate([observed[None], _replicated(estimates, pair, which, rng)])
        shares = counts / counts.sum(axis=-1, keepdims=True)
        values = {f"share {state}": shares[..., k] for k, state in enumerate(states)}
        values[MEAN_STATE] = counts @ np.arange(1, count + 1) / counts.sum(axis=-1)
        if count > 2:
            values[LOG_DENSITY] = gamma_means(counts, edges)
        tables += [_compared(pair, name, v[0], v[1:]) for name, v in values.items()]
    rows = pd.concat(tables, ignore_index=True)
    return PredictiveCheck(replicates=replicates, _rows=rows)


def covered(rows: pd.DataFrame) -> pd.Series:
    """Whether each row's `observed` value lies between its `lower` and `upper`."""
    return rows["observed"].between(rows["lower"] - _ROUNDING, rows["upper"] + _ROUNDING)


def _edges(given: Any, states: int) -> Array:
    if states < 3 and given is not None:
        raise InputError("edges= is for the gamma summary, which needs at least three states.")
    edges = np.arange(1.0, states) if given is None else numbers("edges", given)
    if edges.shape != (states - 1,) or (np.diff(edges, prepend=0) <= 0).any():
        raise InputError(
            f"edges needs {states - 1} rising positive numbers: the upper edge of each state but "
            "the last, on the scale of log density."
        )
    return edges


def _replicated(
    estimates: Estimates, pair: PairEstimates, which: Array, rng: np.random.Generator
) -> Array:
    """Counts of next states by replicate and field-year, from the observed starts."""
    cells, draws = pair.cells, estimates.draws(pair, which)
    totals = np.zeros((len(which), len(cells.field_years), cells.states), dtype=np.int64)
    for part in chunks(len(cells.field), max(1, 1_000_000 // (len(which) * cells.states))):
        rows = np.arange(part.start, part.stop)
        chances = probabilities(row_logits(draws, cells, rows))
        chances /= chances.sum(axis=-1, keepdims=True)
        drawn = rng.multinomial(cells.counts[rows].sum(axis=1), chances)
        fields, firsts = np.unique(cells.field[rows], return_index=True)
        totals[:, fields] += np.add.reduceat(drawn, firsts, axis=1)
    return totals


def _compared(pair: PairEstimates, name: str, observed: Array, replicated: Array) -> pd.DataFrame:
    lower, upper = np.quantile(replicated, [0.05, 0.95], axis=0)
    return pd.DataFrame(
        {
            "crop": pair.cells.pair[0],
            "next_crop": pair.cells.pair[1],
            "field_year": pair.cells.labels,
            "statistic": name,
            "observed": observed,
            "predicted": replicated.mean(axis=0),
            "lower": lower,
            "upper": upper,
            "rmse": np.sqrt(((replicated - observed) ** 2).mean(axis=0)),
            "p_value": (np.sign(replicated - observed).mean(axis=0) + 1) / 2,
        }
    )
