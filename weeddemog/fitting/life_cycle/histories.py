"""Counts of distinct histories, on which alone the likelihood depends.

A forecast may start from any survey, so every survey opens a history: the first runs to the
quadrat's last year, and later ones for up to `LATER_YEARS`. Histories are weighted so that a
survey counts once in all, and so that a field's quadrats, which are alike, count as fewer.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.fitting.life_cycle.visits import UNSEEN, Visits
from weeddemog.models.survey_model import mean_state
from weeddemog.tables.keys import firsts, groups

LATER_YEARS = 6
"""The horizon of advice. It keeps the work in proportion to the length of the survey."""
_LEAST_CORRELATION = 0.01
"""So that no field counts as more than 100 independent quadrats."""


@dataclass(frozen=True, eq=False)
class Histories:
    """A history is an opening survey of a quadrat, and a step for each year that followed."""

    opening: Array
    """For each history, its place among the `opening_` arrays."""
    steps: Array
    """Histories by years: places among the `step_` arrays, then -1."""
    weight: Array
    field: Array
    opening_crop: Array
    opening_state: Array
    opening_mean: Array
    """The mean state of the quadrat's field."""
    step_crop: Array
    step_state: Array
    step_covariates: Array
    """Centred and scaled."""

    def take(self, chosen: Array) -> Histories:
        """Some of the histories, with only the openings and steps that they use."""
        openings, opening = np.unique(self.opening[chosen], return_inverse=True)
        steps = self.steps[chosen]
        used = np.unique(steps[steps >= 0])
        return dataclasses.replace(
            self,
            opening=opening,
            steps=np.where(steps < 0, -1, np.searchsorted(used, steps)),
            weight=self.weight[chosen],
            field=self.field[chosen],
            opening_crop=self.opening_crop[openings],
            opening_state=self.opening_state[openings],
            opening_mean=self.opening_mean[openings],
            step_crop=self.step_crop[used],
            step_state=self.step_state[used],
            step_covariates=self.step_covariates[used],
        )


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
    codes = (np.unique(column, return_inverse=True)[1] for column in covariates.T)
    step = groups(visits.crop, visits.state, *codes)

    rows = np.flatnonzero(seen & (visits.years_left > 0))  # each of which opens a history
    is_first = np.append(True, np.diff(visits.history[rows]) > 0)
    length = np.minimum(visits.years_left[rows], np.where(is_first, len(visits), LATER_YEARS))
    steps = np.full((len(rows), length.max()), -1, dtype=np.int32)
    for ahead in range(length.max()):
        steps[length > ahead, ahead] = step[rows[length > ahead] + ahead + 1]

    counts = visits.counts[visits.survey[rows]]
    size, history = counts.sum(axis=1), visits.history[rows]
    years = np.bincount(history, length * is_first)[history]
    design_effect = 1 + field_correlation(visits) * (size - 1)
    weight = years / np.bincount(history, length)[history] / design_effect

    opening = groups(visits.survey[rows], visits.state[rows])
    alike = groups(opening, *steps.T)
    kept, opens, taken = firsts(alike), firsts(opening), firsts(step)
    return Histories(
        opening=opening[kept].astype(np.int64),
        steps=steps[kept].astype(np.int64),
        weight=np.bincount(alike, weight),
        field=visits.field[rows[kept]],
        opening_crop=visits.crop[rows[opens]],
        opening_state=visits.state[rows[opens]],
        opening_mean=mean_state(counts[opens].T) / size[opens],
        step_crop=visits.crop[taken],
        step_state=visits.state[taken],
        step_covariates=covariates[taken],
    )
