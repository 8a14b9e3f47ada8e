"""The main question: which of these rotations holds the weed down, by how much, and how surely.

Two kinds of spread are kept apart. *Variation* is what the model's own distributions and
alternatives give, such as the differences among fields; more data would not shrink it.
*Uncertainty* is what a fit's posterior leaves open about the model itself.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
import pandas as pd

from weeddemog.core.arrays import Array
from weeddemog.core.checks import MOST_BATCH_VALUES, check_limit, seed_sequence, whole_number
from weeddemog.core.engine.draws import draw, label_notes, shift_notes
from weeddemog.core.engine.schedule import Schedule
from weeddemog.core.management.rotation import Rotation, RotationLike, has_rules
from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.model.protocols import Fit, HasModel, crops_and_pairs, model_of
from weeddemog.core.notes import InputError, format_number, relevant, warn
from weeddemog.core.parallel import run_tasks
from weeddemog.core.parameters.table import Cell
from weeddemog.core.run_warnings import concerning, tool
from weeddemog.tools.decisions.resampling import few_fields, posterior_batch
from weeddemog.tools.decisions.ties import declines, fastest_decline, rounded, winner
from weeddemog.tools.doubting import NOT_GROWN
from weeddemog.tools.of import Of, money_of
from weeddemog.tools.outcomes import Outcome, outcome
from weeddemog.tools.results import ModelResult, OutcomeResult
from weeddemog.tools.rotations import Rotations, name_of, named_rotations


class Ranking(ModelResult, OutcomeResult):
    """What `rank_rotations` returns.

    Attributes
    ----------
    rotations : mapping
        Each `Rotation` by name, best first.
    baseline : str
        The name of the rotation that the others are set against.

    Examples
    --------
    >>> weed = wd.Hassell(lam={"wheat": 40, "osr": 5}, a=0.05, b=1.2)
    >>> ranking = wd.rank_rotations(weed, {"no break": "wheat", "a break": "wheat, osr"})
    >>> list(ranking.rotations), ranking.baseline
    (['a break', 'no break'], 'no break')
    """

    rotations: Mapping[str, Rotation]
    baseline: str
    variation: Mapping[str, Array]
    """Each rotation's outcome in draws of the model's own distributions and alternatives."""
    uncertainty: Mapping[str, Array]
    """Each rotation's outcome in each posterior draw."""
    _rows: pd.DataFrame
    _declines: Array
    """For each row, what breaks a tie at 0."""

    _figure = "rotations.ranking"

    def to_frame(self) -> pd.DataFrame:
        """Rows of `rotation`, `years`, `value` and `relative` (to the baseline), best first.

        With variation, `spread_q10` and `spread_q90` follow. With a posterior, so do its 90%
        interval, `lower` and `upper`, and the probabilities `p_beats_baseline` and `p_best`.
        """
        return self._rows.copy()

    def probability(self, better: RotationLike, than: RotationLike) -> float:
        """The posterior probability that one rotation does better than another.

        It needs a ranking that was given a fit, or `posterior=`.

        Parameters
        ----------
        better : str or Rotation
            One of the rotations that were ranked, or its name.
        than : str or Rotation
            Another.

        Returns
        -------
        float
            The share of the posterior draws in which the first does better.
        """
        if not self.uncertainty:
            raise InputError("There is no posterior: pass rank_rotations a fit, or posterior=.")
        first, second = (name_of(r, self.rotations, "comparison") for r in (better, than))
        first, second = (second, first) if self._highest else (first, second)
        return float(_chance_below(self.uncertainty[first], self.uncertainty[second]))

    @property
    def highest_first(self) -> bool:
        """Whether more of the outcome is better."""
        return self._highest

    def fastest_decline(self) -> float | None:
        """The weed's yearly growth when rare under the first rotation, if that is what puts it
        ahead of others in which the weed also dies out."""
        broken = fastest_decline(self._rows["value"].to_numpy(), self._declines)
        return float(self._declines[0]) if broken else None

    def headline(self) -> str:
        best, values = self._rows["rotation"][0], self._rows["value"].to_numpy()
        words = winner(self.label, best, values, self._declines, self._highest)
        return f"{words} The baseline is {self.baseline}."


@tool("rotation")
def rank_rotations(
    model: PeriodicModel | HasModel,
    rotations: Rotations,
    *,
    of: Of = None,
    output: str | None = None,
    best: str | None = None,
    baseline: RotationLike = None,
    replicates: int = 1000,
    posterior: Sequence[PeriodicModel] | None = None,
    resample_fields: bool = True,
    seed: int | None = None,
    executor: Executor | None = None,
) -> Ranking:
    """Put rotations in order of an outcome, with the least weed first.

    Rotations that tie because the weed dies out are put in order of how fast it falls.

    Parameters
    ----------
    model : model or fit
        The weed: a model of any family, or a fit from `fit_survey`. A fit supplies both the model
        and `posterior`.
    rotations : list or mapping
        The rotations, each as text such as `"wheat, osr"` or as a `Rotation` with controls. A
        mapping gives them names of your own.
    of : str, After, Mean or Profit, optional
        The outcome: `"growth_rate"`, `"long_run"`, `After(years)`, `Mean(years)` or
        `Profit(money, years)`. The default is `"growth_rate"` for a linear seed or stage model,
        such as a `StageModel`, and `"long_run"` for any other. Growth is per year, so that
        rotations of any length compare.
    output : str, optional
        What is measured: any of `model.output_names`, such as `"plants"`. The default is the
        abundance. A growth rate or a profit takes no other.
    best : str, optional
        `"lowest"` or `"highest"`: whether less or more of the outcome is better. The default is
        `"lowest"`, but `"highest"` for `Profit`.
    baseline : str or Rotation, optional
        The rotation that the others are set against, or its name. The default is the first.
    replicates : int, default 1000
        If the model has distributions or alternatives, so many draws of them give the spread among
        fields. 0 skips that.
    posterior : list of models, optional
        Versions of the model, one for each posterior draw, which give how sure the ranking is.
    resample_fields : bool, default True
        A survey's field-years are only a sample of fields, so each posterior draw also reweights
        them at random, by farm or else by field. With False, the certainty of a fit without a seed
        bank is about the surveyed field-years alone.
    seed : int or numpy Generator, optional
        The same seed gives the same random draws. With `None`, each call draws afresh.
    executor : Executor, optional
        Shares the work among cores, and changes no result: any `concurrent.futures.Executor`, or a
        Dask `Client`. By default one core does it all.

    Returns
    -------
    Ranking
        `.to_frame()` has a row for each rotation, best first: its `value`, that `relative` to the
        baseline's, and any spread and interval. With a posterior, `.probability(a, than=b)` is the
        chance that one rotation beats another.

    Examples
    --------
    >>> weed = wd.Hassell(lam={"wheat": 40, "osr": 5}, a=0.05, b=1.2)
    >>> wd.rank_rotations(weed, ["wheat", "wheat, osr", "wheat, wheat, osr"]).to_frame().round(2)
                rotation  years   value  relative
    0         wheat, osr      2  248.50      0.60
    1  wheat, wheat, osr      3  302.09      0.73
    2              wheat      1  412.59      1.00
    """
    root, fit = seed_sequence(seed), model if isinstance(model, Fit) else None
    if posterior is None:
        posterior = fit.posterior_sample(int(root.generate_state(1)[0])) if fit else []
    model = model_of(model)
    named = named_rotations(rotations)
    ruled = has_rules(named.values())
    target = outcome(model, of, output, yearly=True, best=best, ruled=ruled)
    reference = next(iter(named)) if baseline is None else name_of(baseline, named)
    replicates = whole_number("replicates", replicates, 0)
    check_limit("replicates times states", replicates * len(model.states), MOST_BATCH_VALUES)
    schedules = {name: Schedule(model, rotation, money_of(of)) for name, rotation in named.items()}
    resample = resample_fields and model.between_surveys

    rng = np.random.default_rng(root.spawn(1)[0]) if resample else None
    versions = posterior_batch(model, posterior, rng)
    tasks = [(*item, target, replicates, versions, root) for item in schedules.items()]
    found = dict(zip(named, run_tasks(_evaluate, tasks, executor, "Ranking"), strict=True))
    found = dict(sorted(found.items(), key=lambda item: item[1].place(target)))

    used = crops_and_pairs(model, (rotation.crops for rotation in named.values()))
    notes: list[str] = [*relevant(fit.caveats if fit else (), used)]
    if not 0 < (base := found[reference].value) < np.inf:
        notes.append(
            f"The baseline's value is {format_number(base)}, so nothing is relative to it."
        )
    notes += _drawn_notes(schedules, found)
    if resample and versions:
        notes += few_fields(model, used)
    return Ranking(
        model=model,
        rotations={name: named[name] for name in found},
        baseline=reference,
        **target.described(),
        variation={name: one.variation for name, one in found.items() if len(one.variation)},
        uncertainty={name: one.uncertainty for name, one in found.items() if versions},
        _rows=_rows(found, named, reference, target),
        _declines=np.array([one.decline for one in found.values()]),
        notes=notes,
    )


class _Found(NamedTuple):
    """One rotation's outcome: at the means, in draws of the model, and in posterior draws."""

    value: float
    variation: Array
    uncertainty: Array
    decline: float
    redrawn: Counter[str]

    def place(self, target: Outcome) -> tuple[bool, float, float]:
        """What rotations are sorted by."""
        badness = target.badness(rounded(np.array(self.value)))
        value, decline = np.nan_to_num([badness, self.decline], nan=1.0)
        return bool(np.isnan(self.value)), value, decline


def _drawn_notes(schedules: Mapping[str, Schedule], found: Mapping[str, _Found]) -> list[str]:
    """Each once, though several rotations draw the same parameters."""
    notes: dict[object, str] = {}
    for name, one in found.items():
        if len(one.variation):
            for note in [*shift_notes(schedules[name], one.redrawn), *label_notes(schedules[name])]:
                if (key := (note.topic, note.about)) not in notes:
                    notes[key] = warn(note) if note.serious else note
    return list(notes.values())


def _chance_below(draws: Array, others: Array) -> Array:
    """The share of the draws in which both have a value, or NaN if there are none."""
    known = ~np.isnan(draws) & ~np.isnan(others)
    with np.errstate(invalid="ignore"):
        return (draws < others).sum(axis=-1) / known.sum(axis=-1)


def _rows(
    found: Mapping[str, _Found], named: Mapping[str, Rotation], baseline: str, target: Outcome
) -> pd.DataFrame:
    values, base = np.array([one.value for one in found.values()]), found[baseline]
    rows = pd.DataFrame({"rotation": list(found), "years": [len(named[name]) for name in found]})
    rows = rows.assign(
        value=values, relative=values / base.value if 0 < base.value < np.inf else np.nan
    )
    if any(len(one.variation) for one in found.values()):
        spread = (
            one.variation if len(one.variation) else np.array([one.value]) for one in found.values()
        )
        rows[["spread_q10", "spread_q90"]] = [_quantiles(draws, 0.1, 0.9) for draws in spread]
    if len(base.uncertainty):
        table = np.array([one.uncertainty for one in found.values()])
        rows[["lower", "upper"]] = [_quantiles(draws, 0.05, 0.95) for draws in table]
        table = target.badness(table)
        rows["p_beats_baseline"] = _chance_below(table, target.badness(base.uncertainty))
        lowest = table == np.fmin.reduce(table)
        rows["p_best"] = (lowest / np.maximum(lowest.sum(axis=0), 1)).mean(axis=1)
    return rows


def _evaluate(
    name: str,
    schedule: Schedule,
    target: Outcome,
    replicates: int,
    posterior: dict[Cell, Array],
    seed: np.random.SeedSequence,
) -> _Found:
    def in_draws(noun: str, values: Mapping[Cell, Array]) -> Array:
        with concerning(name, noun, apart_from=[NOT_GROWN.topic]):
            return target.values(schedule.cycle(values)) if values else np.empty(0)

    with concerning(name):
        value = target.values(cycle := schedule.cycle())
    drawn = draw(schedule, replicates, np.random.default_rng(seed)) if replicates else None
    return _Found(
        float(value[0]),
        in_draws("draw", drawn.values if drawn else {}),
        in_draws("posterior draw", posterior),
        float(declines(target, cycle, value)[0]),
        drawn.redrawn if drawn else Counter(),
    )


def _quantiles(draws: Array, *levels: float) -> Array:
    """Quantiles that are actual draws, so that infinite ones do no harm."""
    known = draws[~np.isnan(draws)]
    return np.quantile(known, levels, method="nearest") if len(known) else np.full(2, np.nan)
