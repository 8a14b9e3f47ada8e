"""A survey of density states: a row for each quadrat and pair of consecutive years."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING

from weeddemog.core.errors import InputError
from weeddemog.core.names import choose, listing
from weeddemog.core.result import Result, counted

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("farm", "field", "year", "quadrat", "x", "y", "crop", "next_crop", "state", "next_state")
FIELD_YEAR = ["farm", "field", "year"]
"""The columns that identify a field-year."""
PAIR = ["crop", "next_crop"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Survey(Result):
    """Quadrats scored in two consecutive years."""

    _rows: pd.DataFrame
    """`COLUMNS`, then any covariates. `year` is the first of the two. `state` and `next_state`
    are places in `states`, from 0. `x` and `y` are floats, NaN where unknown."""
    states: tuple[str, ...]
    """The names of the density states, lowest first."""
    simulated: bool = False
    _whole: pd.DataFrame | None = None
    """The rows before `select`, among which a quadrat's neighbours are found."""

    _figure = "surveys.survey"

    def __len__(self) -> int:
        return len(self._rows)

    def to_frame(self) -> pd.DataFrame:
        return self._rows.reset_index(drop=True).copy()

    def transitions(self) -> pd.DataFrame:
        """Rows of `crop`, `next_crop`, `field_years` and `quadrats`, most field-years first."""
        sizes = self._rows.groupby([*PAIR, *FIELD_YEAR], observed=True, dropna=False).size()
        table = sizes.groupby(PAIR, observed=True).agg(field_years="size", quadrats="sum")
        table = table.reset_index().astype(dict.fromkeys(PAIR, str))
        return table.sort_values(
            ["field_years", *PAIR], ascending=[False, True, True], ignore_index=True
        )

    def select(self, crop: str, next_crop: str) -> Survey:
        """The quadrats that were in `crop` and then in `next_crop`."""
        rows = self._rows
        known = sorted({*rows["crop"].unique(), *rows["next_crop"].unique()})
        first, second = choose("crop", crop, known), choose("crop", next_crop, known)
        chosen = rows[(rows["crop"] == first) & (rows["next_crop"] == second)]
        if chosen.empty:
            following = listing(sorted(rows.loc[rows["crop"] == first, "next_crop"].unique()))
            raise InputError(
                f"The survey has no {first} followed by {second}. After {first} it has: "
                f"{following or 'nothing'}."
            )
        whole = rows if self._whole is None else self._whole
        return dataclasses.replace(self, _rows=chosen, _whole=whole)

    def _headline(self) -> str:
        field_years = len(self._rows[FIELD_YEAR].drop_duplicates())
        return (
            f"{'Simulated survey' if self.simulated else 'Survey'} of "
            f"{counted(len(self), 'quadrat')} in {counted(field_years, 'field-year')}, with the "
            f"states {listing(self.states)}."
        )

    def _table(self) -> pd.DataFrame:
        return self.transitions()
