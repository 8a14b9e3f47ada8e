"""Where a forecast starts: shares, counts, or one field's surveys."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from weeddemog.core.arrays import Array
from weeddemog.core.checks import fold, listing
from weeddemog.core.notes import InputError, Note, counted
from weeddemog.core.parameters.domains import PRINTED_ROUNDING
from weeddemog.fitting.forecasting.filtering import banks_after
from weeddemog.fitting.life_cycle.visits import UNSEEN, Visits, visits_of
from weeddemog.models.hidden_seedbank import HiddenSeedbank
from weeddemog.models.survey_model import SurveyModel
from weeddemog.surveys.survey import Survey


@dataclass(frozen=True, eq=False)
class Start:
    """A field at its latest survey."""

    shares: Array
    quadrats: int | None = None
    bank: Array | None = None
    """From the field's history: the chance of each class of bank, by state."""
    covariates: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    state: Array | None = None
    """The model's whole state, where that says more than the shares, as a map does."""


def given_start(model: SurveyModel, start: Any) -> Start:
    """Shares as the model takes them, or whole numbers of quadrats."""
    if isinstance(start, str) or not np.iterable(start):
        return Start(model.checked_shares(start))
    values = model.by_density_state(start)
    if abs(values.sum() - 1) <= PRINTED_ROUNDING:
        return Start(values / values.sum())
    if not values.sum() or (values != values.round()).any():
        raise InputError(
            f"start sums to {values.sum():g}. Give shares, which sum to 1, or whole numbers of "
            "quadrats."
        )
    return Start(values / values.sum(), int(values.sum()))


def surveyed_start(model: SurveyModel, survey: Survey, crop: str) -> Start:
    """The quadrats that were in `crop` at the field's latest survey, with their histories."""
    check_states(model.density_states, survey.states)
    visits = visits_of(survey)
    if len(visits.fields) > 1:
        raise InputError(
            f"A forecast starts from one field, but the survey has {len(visits.fields):,}.",
            f"Choose one, with survey.where(lambda rows: rows.field == {visits.fields[0][1]!r}).",
        )
    year = visits.year.max()
    latest = np.flatnonzero(visits.year == year)
    grown = np.array([fold(name) for name in visits.crops])[visits.crop[latest]]
    rows, notes = latest[grown == fold(crop)], []
    if not len(rows):
        found = listing(visits.crops[place] for place in np.unique(visits.crop[latest]))
        raise InputError(
            f"The plan begins with {crop}, but the field's latest survey, in {year}, was in "
            f"{found}. A plan begins with the crop that was surveyed."
        )
    if len(rows) < len(latest):
        part = f"{counted(len(rows), 'quadrat')} in {crop}"
        fact = f"The field was split in {year}. This is for its {part}."
        notes.append(Note(fact, topic="split field"))
    last_pairs = survey.rows[survey.rows["year"] == survey.rows["year"].max()]
    in_crop = last_pairs["next_crop"].astype(str).map(fold) == fold(crop)
    start = start_at(visits, rows, field_banks(model, visits, np.arange(len(visits))))
    covariates = _field_covariates(model, last_pairs[in_crop] if in_crop.any() else last_pairs)
    return Start(start.shares, start.quadrats, start.bank, covariates, tuple(notes))


def check_states(modelled: Sequence[str], states: Sequence[str]) -> None:
    """Refuse a survey on another scale than the model's."""
    theirs, ours = list(map(fold, states)), list(map(fold, modelled))
    if len(theirs) != len(ours) or (theirs != ours and set(theirs) == set(ours)):
        raise InputError(
            f"The survey's states are {listing(states)}, but the model's are {listing(modelled)}.",
            "Read it with states=, listing all of them in that order.",
        )


def field_banks(model: SurveyModel, visits: Visits, rows: Array) -> Mapping[int, Array]:
    """For these visits to one field: the chances of each class of bank, if the model has any."""
    return banks_after(model, visits, rows) if isinstance(model, HiddenSeedbank) else {}


def start_at(visits: Visits, rows: Array, banks: Mapping[int, Array]) -> Start:
    """The start that these visits make."""
    state = visits.state[rows]
    counts = np.bincount(state[state != UNSEEN], minlength=visits.states)
    if not banks:
        return Start(counts / counts.sum(), len(rows))
    totals = np.array([banks[row] for row in rows.tolist()]).T @ np.eye(visits.states)[state]
    return Start(counts / counts.sum(), len(rows), totals / np.maximum(counts, 1))


def _field_covariates(model: SurveyModel, rows: pd.DataFrame) -> dict[str, float]:
    """The mean, over these rows, of each of the model's covariates that they have."""
    found = {}
    for name in model.covariates:
        category, _, level = name.partition("=")
        if name in rows:
            found[name] = float(pd.to_numeric(rows[name], errors="coerce").mean())
        elif level and category in rows:
            levels = rows[category].dropna().astype(str)
            for seen in levels.unique():
                model.replace({category: seen})  # which refuses a level that was never fitted
            found[name] = float((levels.map(fold) == fold(level)).mean())
    return {name: value for name, value in found.items() if np.isfinite(value)}
