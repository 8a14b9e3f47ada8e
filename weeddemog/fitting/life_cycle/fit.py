"""`fit_survey(model="seedbank")`: from a survey to its quadrats' histories, and on to estimates."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from weeddemog.core.checks import brief, choose, number, whole_number
from weeddemog.core.notes import InputError, warn
from weeddemog.core.parameters.posterior import independent_units
from weeddemog.fitting.covariates import describe
from weeddemog.fitting.life_cycle.estimation import find_peak
from weeddemog.fitting.life_cycle.evidence import evidence_of
from weeddemog.fitting.life_cycle.histories import count_histories
from weeddemog.fitting.life_cycle.layout import CLASSES, PRIORS, Layout
from weeddemog.fitting.life_cycle.result import SeedbankFit
from weeddemog.fitting.life_cycle.spread import correlations
from weeddemog.fitting.life_cycle.visits import UNSEEN, Visits, long_histories, visits_of
from weeddemog.surveys.survey import Survey

SEEDBANK = "seedbank"
_MOST_CLASSES = 10


def fit_seedbank(
    survey: Survey, covariates: Any, priors: Any, min_field_years: Any, classes: Any
) -> SeedbankFit:
    """The arguments are those of `fit_survey`."""
    classes = whole_number("classes", CLASSES if classes is None else classes, 2, _MOST_CLASSES)
    priors = _priors(priors)
    fewest = whole_number("min_field_years", 1 if min_field_years is None else min_field_years)
    described = describe(survey.rows, covariates)
    visits = visits_of(survey, described)
    _check_fittable(visits)
    evidence = evidence_of(survey, visits)
    if max(evidence.field_years) < fewest:
        raise InputError(f"No crop has {fewest} field-years. Lower min_field_years.")

    seen = visits.covariates[visits.state != UNSEEN]
    centre, spread = seen.mean(axis=0), seen.std(axis=0)
    spread = np.where(np.isin(seen, (0, 1)).all(axis=0), 1, spread)  # an indicator is not scaled

    layout = Layout(visits.states, classes, len(visits.crops), len(centre))
    histories = count_histories(visits, (visits.covariates - centre) / spread)
    units = independent_units(visits.fields)[1]
    peak = find_peak(histories, layout, layout.scales(priors), units)
    back = np.ones(len(peak.vector))  # to the covariates' own units
    back[layout.places["effects"]] = 1 / spread
    fit = SeedbankFit(
        states=survey.states,
        simulated=survey.simulated,
        options={
            "model": SEEDBANK,
            "method": "composite likelihood",
            "classes": classes,
            "priors": priors,
            "min_field_years": fewest,
        },
        _peak=dataclasses.replace(peak, vector=back * peak.vector, root=back[:, None] * peak.root),
        _correlations=correlations(layout.values(peak.vector), visits),
        _covariates=described,
        _centre=centre,
        _evidence=evidence,
    )
    return dataclasses.replace(fit, notes=[warn(n) if n.serious else n for n in fit.remarks()])


def _check_fittable(visits: Visits) -> None:
    if not long_histories(visits).any():
        raise InputError(
            "The survey is too short for a hidden seed bank: no quadrat was scored in three years, "
            "so seed that lasts cannot be told apart from plants that were not seen. Each quadrat "
            "needs the same name or place in every year, which a table of counts does not have.",
            'Use model="IV", which needs only pairs of years.',
            topic="too short",
        )
    if np.count_nonzero(visits.counts.sum(axis=0)) < 2:
        raise InputError("Every quadrat is always in the same state, so there is nothing to fit.")


def _priors(given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"priors= maps names to standard deviations, not {brief(given)}.")
    priors = dict(PRIORS)
    for key, value in (given or {}).items():
        name = choose("prior", key, PRIORS, "in the seed-bank model")
        priors[name] = number(f"The prior of {name}", value)
        if priors[name] <= 0:
            raise InputError(f"The prior of {name} is a standard deviation, so it must be above 0.")
    return priors
