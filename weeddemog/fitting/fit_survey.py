"""`fit_survey`: any of the survey models, from the quadrats of a survey."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal, overload

from weeddemog.core.checks import choose, seed_sequence
from weeddemog.core.notes import InputError, warn
from weeddemog.fitting import covariates as covariate_columns
from weeddemog.fitting.life_cycle.fit import SEEDBANK, fit_seedbank
from weeddemog.fitting.life_cycle.result import SeedbankFit
from weeddemog.fitting.ordinal.assessment import notes
from weeddemog.fitting.ordinal.cells import collapse
from weeddemog.fitting.ordinal.fit import enough_field_years, estimate, settings
from weeddemog.fitting.ordinal.neighbours import Neighbourhood
from weeddemog.fitting.ordinal.result import SurveyFit
from weeddemog.fitting.ordinal.sampler import sampling
from weeddemog.models.spatial.model import MEAN_FIELD
from weeddemog.surveys.survey import SIMULATED, Survey, check_survey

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
