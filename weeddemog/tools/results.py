"""What the results of several tools share."""

import pandas as pd

from weeddemog.core.management.rotation import Rotation
from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.notes import Label
from weeddemog.core.result import Result
from weeddemog.tools.of import Of


class ModelResult(Result):
    """A result for one model."""

    model: PeriodicModel

    def _rests_on_simulation(self) -> bool:
        return self.model.simulated


class RotationResult(ModelResult):
    """A result for one model under one rotation."""

    rotation: Rotation


class OutcomeResult(Result):
    """A result for the outcome that `of=` and `output=` named."""

    of: Of
    output: str | None
    label: Label
    """The outcome in words."""
    _highest: bool = False
    """Whether more of the outcome is better."""


def largest_first(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Sorted by size. Rows that tie but for rounding keep their order."""
    size = rows[column].abs()
    order = (-size / (size.max() or 1)).round(10).sort_values(kind="stable").index
    return rows.loc[order].reset_index(drop=True)
