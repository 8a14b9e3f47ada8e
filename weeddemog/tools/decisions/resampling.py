"""A posterior as one batch of runs, widened for having surveyed only a sample of fields."""

from __future__ import annotations

from collections.abc import Container, Hashable, Iterable, Sequence

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import listing
from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.model.protocols import checked_version
from weeddemog.core.notes import Note, warn
from weeddemog.core.parameters.table import Cell
from weeddemog.core.parameters.values import Key, OneOf, key_label
from weeddemog.surveys.survey import MIN_FIELD_YEARS

FEWEST_FARMS = 5
"""With fewer, the fields are taken as the independent units."""
_LEAST_SHAPE = 0.1
"""At which nearly all the weight is on one unit already."""


def independent_units(fields: Sequence[tuple[str, str]]) -> tuple[str, Array]:
    """What varies independently, `farm` or else `field`, and a number for that of each field."""
    farms = [farm for farm, _ in fields]
    by_farm = len(set(farms)) >= FEWEST_FARMS
    numbers: dict[Hashable, int] = {}
    found = [numbers.setdefault(unit, len(numbers)) for unit in (farms if by_farm else fields)]
    return "farm" if by_farm else "field", np.array(found, dtype=int)


def _surveyed(model: PeriodicModel) -> dict[Cell, tuple[tuple[str, str], ...]]:
    values = model.parameter_table.values.items()
    return {cell: one.fields for cell, one in values if isinstance(one, OneOf) and one.fields}


def _units(model: PeriodicModel) -> tuple[dict[Cell, Array], int]:
    """The unit of each alternative that comes from a survey, and how many units there are."""
    surveyed = _surveyed(model)
    numbers = independent_units([field for own in surveyed.values() for field in own])[1]
    parts = np.split(numbers, np.cumsum([len(own) for own in surveyed.values()], dtype=int))
    return dict(zip(surveyed, parts, strict=False)), len(set(numbers))


def _weight_shape(units: int) -> float:
    """The gamma shape of weights that give a mean the width of Student's 90% interval.

    Under shape a, a weighted mean of G values has their variance over G a + 1. Rubin's shape, 1,
    would make it a quarter too narrow with eight farms.
    """
    from scipy.special import ndtri, stdtrit

    wider = stdtrit(max(units - 1, 1), 0.95) / ndtri(0.95)
    return max(((units - 1) / wider**2 - 1) / units, _LEAST_SHAPE)


def posterior_batch(
    model: PeriodicModel, versions: Iterable[PeriodicModel], rng: np.random.Generator | None
) -> dict[Cell, Array]:
    """The means of several versions of a model, as one batch.

    With `rng`, each version weights its alternatives at random: Rubin's Bayesian bootstrap. Those
    from a survey share a weight with all of their farm, or else of their field.
    """
    units, count = _units(model)
    shape = _weight_shape(count) if count else 1
    columns: dict[Cell, list[Array]] = {cell: [] for cell in model.parameter_table.means}
    for version in versions:
        table = checked_version(model, version).parameter_table
        shares: dict[Hashable, Array] = {}
        by_unit = rng.gamma(shape, size=count) if rng and count else np.empty(0)
        for cell, value in table.values.items():
            if rng is None or not isinstance(value, OneOf):
                columns[cell].append(table.means[cell])
                continue
            surveyed = cell in units and len(units[cell]) == len(value)
            drawn = by_unit[units[cell]] if surveyed else rng.exponential(size=len(value))
            weights = value.weights * drawn
            weights = shares.setdefault(value.group or cell, weights / weights.sum())
            columns[cell].append((value.stacked() @ weights)[..., None])
    return {cell: np.concatenate(parts, axis=-1) for cell, parts in columns.items() if parts}


def few_farms(fields: Iterable[tuple[str, str]]) -> list[str]:
    """A note, if there are several farms but too few to resample."""
    if not 1 < (farms := len({farm for farm, _ in fields})) < FEWEST_FARMS:
        return []
    words = (
        f"{farms} farms are too few to show how farms differ, so intervals treat the fields as "
        "independent, and hold for those farms only."
    )
    return [Note(words, topic="few farms")]


def few_fields(model: PeriodicModel, used: Container[Key]) -> list[str]:
    """Reweighting a handful of field-years cannot show how much the unseen ones may differ."""
    sizes = {
        key_label(key): len(value)
        for (_, key), value in model.parameter_table.values.items()
        if key in used and isinstance(value, OneOf) and len(value) < MIN_FIELD_YEARS
    }
    notes = few_farms([field for own in _surveyed(model).values() for field in own])
    if not sizes:
        return notes
    return [
        *notes,
        warn(
            f"Rotations through these crop pairs rest on fewer than {MIN_FIELD_YEARS} field-years, "
            "so their intervals are too narrow and their chances too sure: "
            f"{listing((f'{pair} ({size})' for pair, size in sizes.items()), 8)}."
        ),
    ]
