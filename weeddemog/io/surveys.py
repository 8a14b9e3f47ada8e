"""Reading a survey of density states."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from weeddemog.core.errors import InputError
from weeddemog.core.names import fold
from weeddemog.core.survey import COLUMNS, FIELD_YEAR, PAIR, Survey
from weeddemog.io.tables import read_table


def read_survey(source: Any, *, infested_only: bool = False) -> Survey:
    """Read a survey with a row for each quadrat and pair of years, and states 0 to 4."""
    table = read_table(source)
    rows = pd.DataFrame({name: table.text(name) for name in ("farm", "field", "quadrat", *PAIR)})
    for name in ("x", "y"):
        rows[name] = table.numbers(name) if name in table.columns else np.nan
    for name in ("year", "state", "next_state"):
        rows[name] = table.numbers(name).astype(int)
    for name in PAIR:
        rows[name] = rows[name].map({crop: fold(crop) for crop in rows[name].unique()})
    rows = rows[list(COLUMNS)]
    for name in (name for name in table.columns if name not in COLUMNS):
        try:
            rows[name] = table.numbers(name)
        except InputError:
            rows[name] = table.text(name)
    if infested_only:
        seen = (rows["state"] > 0) | (rows["next_state"] > 0)
        rows = rows[seen.groupby([rows[name] for name in FIELD_YEAR]).transform("any")]
    states = ("absent", "low", "medium", "high", "very high")
    return Survey(_rows=rows.reset_index(drop=True), states=states)
