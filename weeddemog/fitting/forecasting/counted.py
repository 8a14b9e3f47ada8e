"""A quick stand-in for Model IV: each field-year's matrix straight from its counts."""

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.parameters.values import OneOf
from weeddemog.fitting.ordinal.fit import enough_field_years
from weeddemog.models.density import DensityStructured
from weeddemog.surveys.survey import FIELD_YEAR, PAIR, Survey

COUNTED = "counted"
_BORROWED = 1.0
"""Quadrats that each column borrows from its crop pair, and the pair's from all pairs."""


def counted_model(survey: Survey, min_field_years: int | None) -> DensityStructured:
    """A first-order model of the crop pairs that `fit_survey` would fit."""
    rows = enough_field_years(survey, min_field_years, "IV")[0]
    field_years = rows.groupby([*PAIR, *FIELD_YEAR], dropna=False, observed=True, sort=False)
    place = field_years.ngroup().to_numpy()
    tables = np.zeros((place.max() + 1, len(survey.states), len(survey.states)))
    np.add.at(tables, (place, rows["state"], rows["next_state"]), 1)
    by_pair = rows.iloc[np.unique(place, return_index=True)[1]].groupby(PAIR, observed=True).indices
    counts = {pair: tables[own] for pair, own in by_pair.items()}

    def shrunk(table: Array, towards: Array) -> Array:
        return (table + _BORROWED * towards) / (table.sum(axis=-1, keepdims=True) + _BORROWED)

    even = np.full(len(survey.states), 1 / len(survey.states))
    overall = shrunk(tables.sum(axis=0), even)
    matrices = {
        pair: OneOf(shrunk(table, shrunk(table.sum(axis=0), overall)).swapaxes(1, 2))
        for pair, table in counts.items()
    }
    return DensityStructured(matrices, states=survey.states)
