"""Counts of distinct histories, on which alone the likelihood depends.

A forecast may start from any survey, so every survey opens a history: the first runs to the
quadrat's last year, and later ones for up to `LATER_YEARS`. Histories are weighted so that a
survey counts once in all, and so that a field's quadrats, which are alike, count as fewer.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.fitting.life_cycle.forward import Endings
from weeddemog.fitting.life_cycle.visits import UNSEEN, Visits
from weeddemog.models.bank_model import infestation
from weeddemog.models.survey_model import mean_state
from weeddemog.tables.keys import firsts, groups

LATER_YEARS = 6
"""The horizon of advice. It keeps the work in proportion to the length of the survey."""
_LEAST_CORRELATION = 0.01
"""So that no field counts as more than 100 independent quadrats."""


@dataclass(frozen=True, eq=False)
class Histories:
    """A history is an opening survey of a quadrat, and a step for each year from that one on.

    The likelihood is that of the later years given the first. So each opening is also there alone,
    with the weight of its histories taken away.
    """

    endings: Endings
    start: Array
    """For each history, its place among the `start_` arrays."""
    weight: Array
    field: Array
    start_crop: Array
    start_infested: Array
    """g(m), of the mean state of the quadrat's field."""
    step_crop: Array
    step_state: Array
    step_covariates: Array
    """Centred and scaled."""
    meets: Array
    """Whether two crops are ever in one history. The last is the crop that is not known."""


def field_correlation(visits: Visits) -> float:
    """The correlation r of quadrats in one field-year, by which n count as n / (1 + r (n - 1)).

    It is that of the next state's residuals, from a line on the crop, the state and the mean state.
    """
    seen = visits.state != UNSEEN
    rows = np.flatnonzero(seen & (visits.years_left > 0) & np.roll(seen, -1))
    survey, crop = visits.survey[rows], groups(visits.crop[rows + 1])
    counts = visits.counts[survey].T
    field_mean = mean_state(counts) / counts.sum(axis=0)
    table = np.array([visits.state[rows + 1], visits.state[rows], field_mean])
    crop_means = np.array([np.bincount(crop, line) for line in table]) / np.bincount(crop)
    table -= crop_means[:, crop]
    residuals = table[0] - np.linalg.lstsq(table[1:].T, table[0])[0] @ table[1:]
    sizes, squares = np.bincount(survey), residuals @ residuals
    products = (np.bincount(survey, residuals) ** 2).sum() - squares
    most = squares / len(rows) * (sizes @ (sizes - 1))
    return float(np.clip(products / most if most else 0, _LEAST_CORRELATION, 1))


def count_histories(visits: Visits, covariates: Array) -> Histories:
    """The histories in `visits`, with these values of the covariates for each visit."""
    seen = visits.state != UNSEEN
    covariates = covariates * seen[:, None]
    # Every visit is a step. As an opening it is another, at the usual covariates, as in a forecast.
    covariates = np.vstack([covariates, np.zeros_like(covariates)])
    crop, state = np.tile(visits.crop, 2), np.tile(visits.state, 2)
    codes = (np.unique(column, return_inverse=True)[1] for column in covariates.T)
    step = groups(crop, state, *codes)

    rows = np.flatnonzero(seen & (visits.years_left > 0))  # each of which opens a history
    is_first = np.append(True, np.diff(visits.history[rows]) > 0)
    length = np.minimum(visits.years_left[rows], np.where(is_first, len(visits), LATER_YEARS))
    steps = np.full((len(rows), length.max() + 1), -1, dtype=np.int32)
    steps[:, 0] = step[len(visits) + rows]
    for ahead in range(1, length.max() + 1):
        steps[length >= ahead, ahead] = step[rows[length >= ahead] + ahead]

    counts = visits.counts[visits.survey[rows]]
    size, history = counts.sum(axis=1), visits.history[rows]
    years = np.bincount(history, length * is_first)[history]
    design_effect = 1 + field_correlation(visits) * (size - 1)
    weight = years / np.bincount(history, length)[history] / design_effect

    start = groups(visits.survey[rows])
    opening, alike = groups(start, steps[:, 0]), groups(start, *steps.T)
    alone = steps[firsts(opening)]
    alone[:, 1:] = -1
    kept, starts, taken = np.r_[firsts(alike), firsts(opening)], firsts(start), firsts(step)
    distinct, count = steps[firsts(alike)], len(visits.crops) + 1
    grown = np.vstack([np.eye(count), np.zeros((len(distinct), count))])
    history, year = np.nonzero(distinct >= 0)
    grown[count + history, crop[taken][distinct[history, year]]] = 1
    return Histories(
        endings=Endings.of(np.vstack([distinct, alone])),
        meets=grown.T @ grown > 0,
        start=start[kept],
        weight=np.r_[np.bincount(alike, weight), -np.bincount(opening, weight)],
        field=visits.field[rows[kept]],
        start_crop=visits.crop[rows[starts]],
        start_infested=infestation(mean_state(counts[starts].T) / size[starts]),
        step_crop=crop[taken],
        step_state=state[taken],
        step_covariates=covariates[taken],
    )
