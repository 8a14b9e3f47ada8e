"""`fit_survey`: from a survey to cells, and from cells to estimates."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal, overload

import numpy as np
import pandas as pd

from weeddemog.core import limits
from weeddemog.core.checks import brief, seed_sequence, whole_number
from weeddemog.core.cores import cores, in_threads
from weeddemog.core.errors import InputError, warn
from weeddemog.core.names import choose, listing
from weeddemog.core.notes import Note
from weeddemog.core.parallel import run_tasks
from weeddemog.core.wording import counted
from weeddemog.fitting import covariates as covariate_columns
from weeddemog.fitting.life_cycle.fit import SEEDBANK, fit_seedbank
from weeddemog.fitting.life_cycle.result import SeedbankFit
from weeddemog.fitting.ordinal import priors as prior_constants
from weeddemog.fitting.ordinal.assessment import notes
from weeddemog.fitting.ordinal.cells import Cells, collapse
from weeddemog.fitting.ordinal.estimates import Estimates
from weeddemog.fitting.ordinal.laplace import maximise
from weeddemog.fitting.ordinal.neighbours import Neighbourhood
from weeddemog.fitting.ordinal.result import SurveyFit
from weeddemog.fitting.ordinal.sampler import sampling
from weeddemog.models.spatial.model import MEAN_FIELD
from weeddemog.surveys.survey import MIN_FIELD_YEARS, PAIR, SIMULATED, Survey

MOST_STORED = 150_000_000
"""Numbers in all draws of a fit. Sampling holds a few copies of them."""

MODELS = (*sampling.MODELS, SEEDBANK)
AnySurveyFit = SurveyFit | SeedbankFit


@overload
def fit_survey(survey: Survey, *, model: Literal["seedbank"], **options: Any) -> SeedbankFit: ...
@overload
def fit_survey(survey: Survey, *, model: None = None, **options: Any) -> SurveyFit: ...
@overload
def fit_survey(survey: Survey, *, model: str, **options: Any) -> AnySurveyFit: ...
def fit_survey(  # type: ignore[misc]  # the overloads leave the other options to this
    survey: Survey,
    *,
    model: str | None = None,
    method: str = "nuts",
    covariates: str | Sequence[str] | None = None,
    neighbourhood: Any = None,
    missing_neighbours: str | None = None,
    spacing: float | Sequence[float] | None = None,
    priors: Mapping[str, Any] | None = None,
    min_field_years: int | None = None,
    draws: int | None = None,
    chains: int | None = None,
    classes: int | None = None,
    seed: Any = None,
    executor: Executor | None = None,
) -> AnySurveyFit:
    """Fit a hierarchical ordered logit to each crop pair of a survey (Goodsell et al. 2021).

    P(next state <= k | state j) = logistic(c_k - eta), where eta is beta_j, plus any field
    effect, plus the effects of `covariates`, which are columns of the survey.

    `model` is one of `"I"` to `"V"`, or `"pooled"` for one fit over all pairs. `method` is
    `"nuts"`, or `"ml"` for maximum likelihood in I and II. `priors` maps a prior's name to its
    scale, or to (mean, standard deviation).

    The default model is IV, or II with a `neighbourhood`. That adds the mean states of a quadrat's
    neighbours as covariates, with a kernel or weights as `SpatialDensity` takes them, and uses only
    quadrats on a grid. `"none"` adds no term, and so fits the non-spatial model to the same rows.
    `missing_neighbours` are `"ignored"`, the default, or `"absent"`. The `spacing` of quadrats is
    found from x and y unless it is given.

    Pairs with fewer than `min_field_years` are left out. The default is 7; but `"pooled"`, and a
    survey of a single pair, leave out none.

    By default 4 `chains` keep 1,000 `draws` each, and a pair that fails its diagnostics is
    sampled again for longer. Setting `draws` turns that off.

    `model="seedbank"` instead fits a `HiddenSeedbank`, with 4 `classes` by default, to the whole
    history of each quadrat. It needs three surveys of the same quadrats, and no sampler, so its
    result does not depend on `seed`. `min_field_years` then leaves out crops; by default none.
    """
    check_survey(survey)
    spatial = Neighbourhood.of(neighbourhood, missing_neighbours, spacing)
    model = ("II" if spatial else "IV") if model is None else model
    model, root = choose("model", model, MODELS), seed_sequence(seed)
    if model == SEEDBANK:
        other_method = None if method == "nuts" else method
        _refuse_for_seedbank(neighbourhood=spatial, draws=draws, chains=chains, method=other_method)
        return fit_seedbank(survey, covariates, priors, min_field_years, classes)
    if classes is not None:
        raise InputError('classes= is for model="seedbank".')
    used, remarks = spatial.mapped(survey) if spatial else (survey, [])
    rows, left_out, thin = enough_field_years(used, min_field_years, model)
    remarks += thin
    described = covariate_columns.describe(rows[survey.rows.columns], covariates)
    described = spatial.covariates(described) if spatial else described
    options = settings(model, method, priors, bool(described), draws, chains)
    options |= spatial.options if spatial else {}
    pairs = collapse(rows, len(survey.states), described)
    estimates = estimate(pairs, options, root, executor)
    if survey.simulated:
        remarks.insert(0, SIMULATED)
    found = notes.caveats(
        estimates, options, survey.states, covariate_columns.column_names(described)
    )
    remarks += [warn(note) if note.serious else note for note in found]
    if spatial and spatial.kernel.weights:
        remarks.append(MEAN_FIELD)
    return SurveyFit(
        states=survey.states,
        simulated=survey.simulated,
        options=options,
        notes=remarks,
        _estimates=estimates,
        _covariates=described,
        _left_out=left_out,
    )


def _refuse_for_seedbank(**options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"The seed-bank model has no use for {name}=. Leave it out.")


def check_survey(survey: object) -> None:
    """Refuse anything but a survey with quadrats and at least two states."""
    if not isinstance(survey, Survey):
        raise InputError(
            f"Give a survey, from read_survey or simulate_survey, not {brief(survey)}."
        )
    if not len(survey) or len(survey.states) < 2:
        raise InputError("A fit needs a survey with some quadrats and at least two states.")


def settings(
    model: str, method: Any, priors: Any, covariates: bool, draws: Any, chains: Any
) -> dict[str, Any]:
    """The options of a fit, checked."""
    method = choose("method", method, ("nuts", "ml"))
    if method == "ml":
        if model not in ("I", "II"):
            raise InputError(
                f'method="ml" fits models I and II, not {model}. Choose one, or method="nuts".'
            )
        for name, value in {"priors": priors, "draws": draws, "chains": chains}.items():
            if value is not None:
                raise InputError(f'{name}= is for method="nuts": maximum likelihood has none.')
        return {"model": model, "method": method}
    return {
        "model": model,
        "method": method,
        "priors": prior_constants.resolve(model, priors, covariates),
        "draws": None if draws is None else whole_number("draws", draws, 20, 1_000_000),
        "chains": 4 if chains is None else whole_number("chains", chains, 2, 1000),
    }


def enough_field_years(
    survey: Survey, least: Any, model: str
) -> tuple[pd.DataFrame, tuple[tuple[str, str, int, int], ...], list[str]]:
    """The rows of the pairs to fit, the pairs left out with their sizes, and notes on both."""
    table, remarks = survey.transitions(), []
    most = int(table["field_years"].max())
    if least is not None:
        least = whole_number("min_field_years", least)
    else:
        least = 1 if model == "pooled" or len(table) == 1 else MIN_FIELD_YEARS
        if len(table) == 1 and most < MIN_FIELD_YEARS:
            remarks.append(
                warn(
                    f"The survey has only {counted(most, 'field-year')}, which says little about "
                    f"variation among fields; {MIN_FIELD_YEARS} is the usual minimum."
                )
            )
    if most < least:
        raise InputError(
            f"No crop pair has {least} field-years: the most is {most}, for "
            f'{" to ".join(table.loc[0, PAIR])}. Lower min_field_years, or use model="pooled".'
        )
    thin = table[table["field_years"] < least]
    left_out = tuple((a, b, int(f), int(q)) for a, b, f, q in thin.itertuples(index=False))
    rows = survey.rows
    if left_out:
        rows = rows[~pd.MultiIndex.from_frame(rows[PAIR]).isin([row[:2] for row in left_out])]
        names = listing((f"{a} to {b} ({count})" for a, b, count, _ in left_out), 6)
        words = f"{counted(len(left_out), 'crop pair')} with fewer than {least} field-years"
        remarks.append(Note(f"Left out {words}: {names}.", topic="left out"))
    return rows, left_out, remarks


def estimate(
    pairs: Sequence[Cells],
    options: Mapping[str, Any],
    seed: np.random.SeedSequence,
    executor: Executor | None,
) -> Estimates:
    """Fit cells, with the options from `settings`."""
    model, label = options["model"], "Fitting crop pairs"
    if options["method"] == "ml":
        parts = run_tasks(maximise, [(model, cells) for cells in pairs], executor, label)
        return Estimates.joined(list(parts))
    posteriors = [(task,) for task in tasks(pairs, options, seed, executor)]
    return Estimates.joined(
        list(run_tasks(sampling.sample, posteriors, executor, label, in_threads))
    )


def tasks(
    pairs: Sequence[Cells],
    options: Mapping[str, Any],
    seed: np.random.SeedSequence,
    executor: Executor | None,
) -> list[sampling.Task]:
    """A task for each posterior that the model has."""
    model, priors, draws, chains = (options[k] for k in ("model", "priors", "draws", "chains"))
    size = sampling.stored_values(pairs, draws, chains)
    limits.check("posterior values", size, MOST_STORED, "Ask for fewer draws, or fewer crop pairs.")
    groups = [list(pairs)] if model == "pooled" else [[cells] for cells in pairs]
    has_own_bar = executor is None and (len(groups) == 1 or cores() == 1)
    return [
        sampling.Task(model, group, priors, draws, chains, child, has_own_bar)
        for group, child in zip(groups, seed.spawn(len(groups)), strict=True)
    ]
