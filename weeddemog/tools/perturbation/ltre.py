"""Life table response experiments: which parameters, in which years, make two outcomes differ.

With a the reference's parameters, b the treatment's and s the sensitivity, a contribution is
(b_i - a_i) s_i, where s is averaged along the line from a to b (`exact`), taken half way
(`midpoint`; Caswell 1989) or averaged over the two ends (`mean`). `interactions` is the functional
analysis of variance of Hernandez et al. (2023), which starts from the reference.
"""

from __future__ import annotations

from concurrent.futures import Executor

import numpy as np
import pandas as pd

from weeddemog.core.arrays import Array
from weeddemog.core.checks import choose
from weeddemog.core.engine.schedule import Schedule
from weeddemog.core.glossary import in_words, with_meanings
from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.notes import InputError, Note, format_number, warn
from weeddemog.core.run_warnings import tool
from weeddemog.tools.of import Of
from weeddemog.tools.perturbation.alignment import Alignment, Side, schedule_of
from weeddemog.tools.perturbation.interactions import interactions
from weeddemog.tools.perturbation.line_integrals import integrate
from weeddemog.tools.results import OutcomeResult, largest_first

METHODS = ("exact", "midpoint", "mean", "interactions")
_ROUNDING = 1e-12  # as a share of the largest contribution, one that is not worth a row
_ADDS_UP = 1e-6  # as a share of the difference or the largest contribution, a remainder of nothing
_SAME_OUTCOME = 1e-10  # as a share of the outcome, the error in solving for it
_JUMPS = Note(
    "The outcome jumps between the two sides, which no derivative can follow, so the difference is "
    "split into main effects and interactions.",
    topic="jump",
)
MISLEADS = 0.25
"""The share that an approximation may miss before its note becomes a warning."""


class Split(OutcomeResult):
    """A quantity split into contributions."""

    method: str
    _rows: pd.DataFrame
    _model: PeriodicModel

    @property
    def total(self) -> float:
        """The sum of the contributions."""
        return float(self._rows["contribution"].sum())

    def by_parameter(self) -> pd.DataFrame:
        """Contributions summed over the years, largest first."""
        groups = self._rows.groupby("parameter", sort=False)["contribution"]
        return largest_first(groups.sum().reset_index(), "contribution")

    def by_year(self) -> pd.DataFrame:
        """Contributions summed over the parameters. Interactions among years have no year."""
        groups = self._rows.groupby(["year", "crop"], dropna=False)["contribution"]
        return groups.sum().reset_index()

    def _ranked(self) -> pd.DataFrame:
        """The rows that contribute more than rounding error, largest first."""
        size = self._rows["contribution"].abs()
        return largest_first(self._rows[size > _ROUNDING * size.max()], "contribution")

    def shown_table(self) -> pd.DataFrame:
        rows = self._in_words(self._ranked().head(20))
        return rows[["term", "order", "contribution"]] if "term" in rows else rows

    def _in_words(self, rows: pd.DataFrame) -> pd.DataFrame:
        if "term" not in rows:
            return with_meanings(self._model, rows)
        return rows.assign(term=[in_words(self._model, term) for term in rows["term"]])


class Contributions(Split):
    """What `ltre` returns."""

    treatment: float
    """The outcome of the treatment."""
    reference: float

    _figure = "decompositions.ltre"

    @property
    def difference(self) -> float:
        """The true difference: the treatment's outcome minus the reference's."""
        return self.treatment - self.reference

    def to_frame(self) -> pd.DataFrame:
        """Rows of `year`, `crop`, `parameter`, its `treatment` and `reference` values, and its
        `contribution`; with `reference_crop` too if the rotations differ.

        For `interactions` a row is a `term` of some `order`, among the numbers that differ.
        """
        return self._rows.copy()

    def headline(self) -> str:
        return (
            f"The {self.label} is {format_number(self.treatment, 6)} in the treatment and "
            f"{format_number(self.reference, 6)} in the reference. The true difference is "
            f"{format_number(self.difference, 6)}, and the contributions ({self.method}) sum to "
            f"{format_number(self.total, 6)}."
        )


@tool("parameter set")
def ltre(
    treatment: Side,
    reference: Side,
    *,
    of: Of = None,
    output: str | None = None,
    method: str = "exact",
    order: int | None = None,
    executor: Executor | None = None,
) -> Contributions:
    """Split the difference in an outcome among the parameters in each year of the rotation.

    This is a life table response experiment. The two sides must be of one family. Their rotations
    may differ, in crops or in controls, but must be equally long.

    Parameters
    ----------
    treatment : (model, rotation) or model
        The side whose outcome is to be explained. A model that needs no rotation may stand alone.
    reference : (model, rotation) or model
        The side that it is compared with.
    of : str, After, Mean or Profit, optional
        The outcome: `"growth_rate"`, `"long_run"`, `After(years)`, `Mean(years)` or
        `Profit(money, years)`. The default is `"growth_rate"` for a linear seed or stage model,
        such as a `StageModel`, and `"long_run"` for any other. Growth is per cycle of the rotation.
    output : str, optional
        What is measured: any of `model.output_names`, such as `"plants"`. The default is the
        abundance. A growth rate or a profit takes no other.
    method : str, default "exact"
        `"exact"` contributions sum to the true difference; if the outcome jumps between the sides,
        it gives way to `"interactions"`, with a note. `"midpoint"` and `"mean"` are the usual
        approximations, from the sensitivities half way or at both ends. `"interactions"` gives main
        effects and interactions.
    order : int, optional
        For `"interactions"`, the most parameters in one term: by default all, or 2 if over 12
        numbers differ.
    executor : Executor, optional
        Shares the work among cores, and changes no result: any `concurrent.futures.Executor`, or a
        Dask `Client`. By default one core does it all.

    Returns
    -------
    Contributions
        `.to_frame()` has the contribution of each parameter in each year, which `.by_parameter()`
        and `.by_year()` sum. `.difference` is the treatment's outcome less the reference's, and
        `.total` the sum of the contributions.

    Examples
    --------
    >>> weedy, usual = wd.Hassell(lam=9, a=0.04, b=1), wd.Hassell(lam=6, a=0.05, b=1)
    >>> result = wd.ltre(weedy, usual)
    >>> round(result.difference, 6)  # 200 seeds against 100
    100.0
    >>> result.by_parameter().head(2).round(1)
      parameter  contribution
    0       lam          66.9
    1         a          33.1
    """
    method = choose("method", method, METHODS)
    if order is not None and method != "interactions":
        raise InputError(f'order= is for method="interactions", not for {method!r}.')
    sides = {
        "the reference": schedule_of("reference", reference, of),
        "the treatment": schedule_of("treatment", treatment, of),
    }
    space = Alignment(sides, of, output)
    notes = list(space.notes)
    rows = _labels(space, *sides.values())
    before, after = map(float, space.values)
    if not len(space.varying):
        notes.append("The two sides have the same parameter values in every year.")
        rows["contribution"] = 0.0
    elif method == "exact":
        found = integrate(space, space.points[:, 0], space.points[:, 1:], executor)
        if _missed(found.contributions, before, after):
            method = "interactions"
            notes.append(_JUMPS)
        else:
            rows["contribution"] = space.spread(found.contributions[:, 0])
            notes += map(warn, found.notes)
    elif method != "interactions":
        rows["contribution"] = space.spread(_first_order(space, method, executor))
    if "contribution" not in rows:
        rows = interactions(space, rows, order, executor, notes)
    notes += _remainder(method, rows["contribution"].to_numpy(), before, after)
    return Contributions(
        **space.target.described(),
        method=method,
        _model=space.model,
        treatment=after,
        reference=before,
        _rows=rows.sort_values(
            "order" if "order" in rows else "year", kind="stable", ignore_index=True
        ),
        notes=notes,
    )


def _labels(space: Alignment, reference: Schedule, treatment: Schedule) -> pd.DataFrame:
    rows, other = space.labels(treatment), space.labels(reference)
    if not rows["crop"].equals(other["crop"]):
        rows.insert(2, "reference_crop", other["crop"])
    return rows.assign(treatment=space.table[:, 1], reference=space.table[:, 0])


def _first_order(space: Alignment, method: str, executor: Executor | None) -> Array:
    before, after = space.points.T
    points = space.points if method == "mean" else space.points.mean(axis=1, keepdims=True)
    return (after - before) * space.run(Alignment.slopes_at, points, executor).mean(axis=1)


def _missed(contributions: Array, before: float, after: float) -> float:
    """What the contributions leave of the true difference; 0 if that is only rounding."""
    missed = after - before - contributions.sum()
    size = max(abs(after - before), np.abs(contributions).max())
    allowed = _ADDS_UP * size + _SAME_OUTCOME * max(abs(before), abs(after))
    return missed if abs(missed) > allowed else 0.0


def _remainder(method: str, contributions: Array, before: float, after: float) -> list[str]:
    """A note if the contributions do not add up to the true difference."""
    if not (missed := _missed(contributions, before, after)):
        return []
    size = max(abs(after - before), np.abs(contributions).max())
    text = f"The contributions miss the true difference by {format_number(missed)}"
    if method == "interactions":
        text += ", which is due to interactions of higher order."
    else:
        text += f', because {method} is an approximation; method="exact" is not.'
    return [warn(text) if abs(missed) > MISLEADS * size else text]
