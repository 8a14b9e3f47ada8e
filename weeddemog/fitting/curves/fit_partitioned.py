"""Fitting the partitioned model (Buckley et al. 2001, model 2), one process at a time.

Each process is conditional on the counts before it, so the three sets of estimates are independent.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, NoReturn, cast

import pandas as pd
import scipy

from weeddemog.core.arrays import Array
from weeddemog.core.checks import choose, number
from weeddemog.core.notes import InputError, UndefinedError, counted, format_number
from weeddemog.core.parameters.table import Meaning
from weeddemog.fitting.curves import binomial
from weeddemog.fitting.curves.binomial import SIGNIFICANT, BinomialEstimate, Counts
from weeddemog.fitting.curves.estimation import CurveEstimate, estimate
from weeddemog.fitting.curves.experiment import ExperimentFit, all_notes, checked_level, error_model
from weeddemog.fitting.curves.plots import Plots
from weeddemog.fitting.curves.shapes import FECUNDITY
from weeddemog.fitting.curves.squares import Problem
from weeddemog.fitting.curves.starts import best_point
from weeddemog.fitting.curves.uncertainty import Estimate
from weeddemog.models.partitioned import Partitioned
from weeddemog.tables.read_table import Source

PROCESSES = ("survival", "flowering", "fecundity")
_NEAR_F_MAX = 0.9  # the share of f_max that the thinnest plots must reach, to be a guide to it


class PartitionedFit(ExperimentFit):
    """What `fit_partitioned` returns. `errors` are those of fecundity."""

    _figure = "curves.processes"

    def intervals(
        self, method: str = "profile", *, level: float = 0.95, executor: Executor | None = None
    ) -> pd.DataFrame:
        """A `"profile"` or `"wald"` interval, `lower` to `upper`, for each fitted parameter."""
        method = choose("method", method, ("profile", "wald"))
        return self._direct_intervals(method, checked_level(level), executor)

    def statistics(self) -> pd.DataFrame:
        """A row for each process: the test of overdispersion, or fecundity's `r_squared`."""
        rows = []
        for group, parts in self._groups.items():
            for process, part in zip(PROCESSES, parts, strict=True):
                if isinstance(part, BinomialEstimate):
                    scores = len(part.weights), part.dispersion, part.p_value, math.nan
                else:
                    curve = cast(CurveEstimate, part)
                    scores = len(curve.rows), math.nan, math.nan, curve.r_squared
                rows.append((group, process, *scores))
        return self._tidy(rows, "process", "plots", "dispersion", "p_value", "r_squared")

    def _meaning(self, name: str) -> Meaning:
        return Meaning(name, *Partitioned.meanings[name])

    def _build(self, parameters: Mapping[str, Any]) -> Partitioned:
        return Partitioned(**parameters)

    def comparison_entry(self, criterion: str | None) -> NoReturn:
        raise UndefinedError(
            "A partitioned fit is three regressions, on other counts than a curve is fitted to, "
            "so it has no AIC to compare. See its statistics(), or compare the fits' models."
        )

    def headline(self) -> str:
        table = self.statistics()
        plots = counted(int(table.groupby("process")["plots"].sum().max()), "plot")
        return (
            f"Partitioned model{f' by {self.by}' if self.by else ''}, fitted to {plots}, with "
            f"{self._errors_in_words} in fecundity."
        )


def fit_partitioned(
    source: Source,
    *,
    sown: str = "sown",
    survivors: str = "survivors",
    flowering: str = "flowering",
    seeds: str = "seeds",
    f_max: float | str = "largest",
    errors: str = "lognormal",
    overdispersion: str = "scale",
    by: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    missing: Any = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
) -> PartitionedFit:
    """Fit survival, flowering and fecundity to a table that has a row for each plot.

    This is model 2 of Buckley et al. (2001). With S seeds sown and N survivors in a plot, the share
    that survives is binomial with logit -c - d ln S, the share that flowers is binomial with logit
    g - b ln N, and a flowering plant makes f_max / (1 + i N)^j seeds, fitted by least squares. All
    four columns are counts for the whole plot.

    Parameters
    ----------
    source : path or DataFrame
        A text file, a workbook or an R file, or a pandas table.
    sown : str, default "sown"
        The column of seeds sown.
    survivors : str, default "survivors"
        The column of plants that survived.
    flowering : str, default "flowering"
        The column of plants that flowered.
    seeds : str, default "seeds"
        The column of seeds made.
    f_max : str or number, default "largest"
        The seeds of an uncrowded plant: `"largest"`, the most seeds per flowering plant in any
        plot; `"fit"`; or a number.
    errors : str, default "lognormal"
        For fecundity: `"lognormal"`, or `"normal"` as in Buckley et al. (2001).
    overdispersion : str, default "scale"
        What is done where plots vary more than binomially. `"scale"` widens the standard errors
        (quasi-binomial), and `"williams"` gives large plots less weight.
    by : str or list of str, optional
        The column or columns by which each crop or treatment is fitted apart.
    where : mapping, optional
        Keeps the rows that have a value, or one of a list, in a column, as in `{"site": "north"}`.
    missing : list, optional
        Further cells that mark a gap, such as `-99`, besides empty ones, `NA` and the like.
    sheet : str or int, optional
        The sheet of a workbook, or the table in an R file: its name, or its place from 1. This and
        the next four settle what is otherwise worked out from the file.
    encoding : str, optional
        The encoding of a text file, such as `"cp1252"`.
    separator : str, optional
        What stands between the columns of a text file, such as `";"`.
    decimal : str, optional
        The decimal mark: `"."` or `","`.
    header_row : int, optional
        The row that names the columns, counted from 1.

    Returns
    -------
    PartitionedFit
        `.params` and `.standard_errors` are the estimates, `.intervals()` their confidence
        intervals, and `.model` a `Partitioned` for the tools. `.statistics()` says how well each
        process fits.

    Examples
    --------
    >>> import pandas as pd
    >>> plots = pd.DataFrame(  # invented
    ...     [(10, 7, 7, 2600), (50, 30, 27, 5300), (200, 95, 79, 7000), (800, 290, 212, 6700),
    ...      (3000, 830, 520, 6200)],
    ...     columns=["sown", "survivors", "flowering", "seeds"],
    ... )
    >>> fit = wd.fit_partitioned(plots, f_max=500)
    >>> fit.to_frame()[["parameter", "estimate"]].round(2)
      parameter  estimate
    0         c     -1.57
    1         d      0.32
    2         g      3.87
    3         b      0.50
    4     f_max    500.00
    5         i      0.05
    6         j      0.99
    """
    errors = error_model(errors)
    remedy = choose("option", overdispersion, ("scale", "williams"), "for overdispersion=")
    if isinstance(f_max, str):
        f_max = choose("option", f_max, ("largest", "fit"), "for f_max=, which may be a number")
    elif (f_max := number("f_max", f_max)) <= 0:
        raise InputError(f"f_max must be above 0, not {f_max:g}.")
    names = [sown, survivors, flowering, seeds]
    reading = {"sheet": sheet, "encoding": encoding, "separator": separator, "decimal": decimal}
    plots = Plots(source, names, by, where, missing=missing, header_row=header_row, **reading)
    counts = {name: plots.amounts(name) for name in names}
    _check_counts(plots, counts)
    groups: dict[str, list[Estimate]] = {}
    for process, trials, successes, parameters, sign in (
        ("survival", sown, survivors, ("c", "d"), -1),
        ("flowering", survivors, flowering, ("g", "b"), 1),
    ):
        used = _informative(plots, process, {name: counts[name] for name in (trials, successes)})
        for group, rows in plots.groups(used, f", for {process}").items():
            data = Counts(process, parameters, sign, counts[trials][rows], counts[successes][rows])
            groups.setdefault(group, []).append(binomial.estimate(data, remedy))
    used = _informative(plots, "fecundity", {n: counts[n] for n in (flowering, survivors, seeds)})
    if logged := errors == "lognormal":
        used = plots.without_zeros(used, seeds, counts[seeds], ", for fecundity")
    for group, rows in plots.groups(used, ", for fecundity").items():
        each = counts[seeds][rows] / counts[flowering][rows]
        problem = Problem(FECUNDITY, counts[survivors][None, rows], each, logged, {})
        groups[group].append(_fecundity(problem, plots.table.rows[rows], f_max))
    return PartitionedFit(
        by=plots.by,
        errors=errors,
        notes=all_notes(plots, groups),
        _groups=groups,
        _left_out=tuple(plots.left_out),
    )


def _check_counts(plots: Plots, counts: Mapping[str, Array]) -> None:
    """Refuse plots in which a stage outnumbers the one that it came from."""
    (_, sown), (survivors, alive), (flowering, flowers), (seeds, made) = counts.items()
    volunteers = (
        "{:g} plants from {:g} seeds sown is more than can have survived. If some came from the "
        "soil or from outside, add those seeds to the number sown, or leave the plot out."
    )
    plots.refuse(alive > sown, survivors, volunteers, sown)
    plots.refuse(flowers > alive, flowering, "{:g} plants flower, but only {:g} survived.", alive)
    plots.refuse(flowers > sown, flowering, volunteers, sown)
    none = (flowers == 0) | (alive == 0) | (sown == 0)
    plots.refuse(none & (made > 0), seeds, "{:g} seeds were made, but no plant flowered.")
    for name, values in list(counts.items())[:3]:
        if (values % 1 > 0).any():
            plots.cautions.append(
                f"{plots.table.column(name)!r} is not all whole numbers. Binomial errors need "
                "counts in the plot: shares or values scaled to an area give wrong intervals."
            )


def _informative(plots: Plots, process: str, columns: Mapping[str, Array]) -> Array:
    """The rows that inform a process: it had something, the first column, to act on."""
    name, before = next(iter(columns.items()))
    reason = f"{plots.table.column(name)!r} at 0, for {process}"
    used = plots.without(plots.used, before == 0, reason, harmless=True)
    return plots.without_gaps(used, columns, f", for {process}")


def _fecundity(free: Problem, rows: Array, f_max: float | str) -> CurveEstimate:
    if f_max == "fit":
        found, doubts, notes = estimate(free, rows), [], []
    else:
        value = float(free.response.max() if f_max == "largest" else f_max)
        found = estimate(free.holding({"f_max": value}), rows)
        source = ", the most seeds per flowering plant in any plot" if f_max == "largest" else ""
        notes = [
            f"f_max is fixed at {format_number(value)}{source}. The errors of i and j take it as "
            f"exact."
        ]
        doubts = _doubts_of_f_max(found, free)
        reached = found.problem.mean(found.point).max() / (value or math.inf)
        if f_max == "largest" and not doubts and 0 < reached < _NEAR_F_MAX:
            doubts.append(
                f"The curve reaches only {reached:.0%} of f_max in the thinnest plots, so the "
                "largest value seen is a poor guide to it, and the intervals of i and j are too "
                "narrow. Try f_max='fit'."
            )
    doubts += [f"Fecundity: {text}" for text in (*found.doubts, found.unequal_scatter) if text]
    return dataclasses.replace(found, doubts=tuple(doubts), notes=tuple(notes))


def _doubts_of_f_max(held: CurveEstimate, free: Problem) -> list[str]:
    """A doubt if an F test finds that a fitted f_max does better than the fixed one."""
    if held.df < 2:
        return []
    point = best_point(free)
    squares = max(float(free.squares(point)), 1e-30 * held.squares)
    ratio = (held.squares / squares - 1) * (held.df - 1)
    if scipy.stats.f.sf(ratio, 1, held.df - 1) >= SIGNIFICANT:
        return []
    way = "higher" if free.values(point)["f_max"] > held.values["f_max"] else "lower"
    return [
        f"A {way} f_max than {format_number(held.values['f_max'])} fits clearly better, so i and j "
        f"are biased. Try f_max='fit'."
    ]
