"""Reading a survey of density states, in any of its shapes and layouts.

A file becomes sheets (`tables.sources`), and those one long table (`shapes`). Its columns get their
roles (`layouts`) and their cells codes (`codes`), and its rows are paired (`transitions`).
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from weeddemog.core.checks import brief
from weeddemog.core.notes import InputError, counted
from weeddemog.surveys.checks import is_species
from weeddemog.surveys.columns import stacked_header
from weeddemog.surveys.hints import Hints
from weeddemog.surveys.layouts import ROLES, SurveyColumns
from weeddemog.surveys.shapes import long_table, sheet_tests
from weeddemog.surveys.states import state_labels
from weeddemog.surveys.survey import Survey
from weeddemog.surveys.transitions import Transitions
from weeddemog.surveys.years import first_month
from weeddemog.tables.cells import squash
from weeddemog.tables.read_table import Source, Table, option_map, to_table
from weeddemog.tables.sources import read_sheets

_ROLES = {squash(role): role for role in ROLES}


def read_survey(
    source: Source,
    *,
    infested_only: bool = False,
    columns: Mapping[str, str | Sequence[str] | None] | None = None,
    where: Mapping[str, Any] | None = None,
    states: Sequence[Any] | str | None = None,
    boundaries: Sequence[float] | str | None = None,
    aliases: Mapping[str, str] | None = None,
    year_starts: int | str | None = None,
    missing: Any = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
) -> Survey:
    """Read a survey from a DataFrame, or from a text file, a workbook or an R file.

    The table has a row for each quadrat and pair of years, a row for each quadrat and year, or
    counts of transitions. It may also have a column or a sheet for each year, a sheet for each
    field, or be maps of states.

    The survey's `notes` and `account()` say what was read and left out.

    `infested_only` keeps the field-years in which the weed was seen in either year, anywhere in
    the field (Goodsell et al. 2021). `columns` maps a role (`farm`, `field`, `year`, `next_year`,
    `quadrat`, `x`, `y`, `crop`, `next_crop`, `state`, `next_state`, `count`) to its header, or to
    `None` if there is none. Quadrats that are numbered within transects take several headers:
    `["transect", "quadrat"]`, or `"transect+quadrat"`. So may the `state` and the `crop`, one for
    each year in order.

    `where` keeps the rows that have a value, or one of a list, in a column:
    `where={"species": "black-grass"}`. `year_starts` is the month in which a crop year begins, so
    that with 9 a date in November counts towards the next harvest.

    `states` lists the labels, lowest first. `boundaries` classes counts of plants: `[0, 160]`
    gives 0, over 0 to 160, and over 160; `[1, 161]` gives under 1, 1 to under 161, and 161 or
    more. `aliases` maps a crop's name to the one to use, and `missing` lists cells that mark a
    gap. `sheet`, `encoding`, `separator`, `decimal` and `header_row` settle what is otherwise
    worked out from the file.
    """
    if not isinstance(infested_only, bool | np.bool_):
        raise InputError(f"infested_only= is True or False, not {brief(infested_only)}.")
    given = option_map("columns", columns, "{'state': 'Score'}")
    mapped = {_ROLES.get(squash(str(role)), role): header for role, header in given.items()}
    where = dict(option_map("where", where, "{'species': 'black-grass'}"))
    labels = None if states is None else state_labels(states)
    starts = None if year_starts is None else first_month(year_starts)
    hints = Hints(mapped, where, labels or [])

    sheets = read_sheets(source, sheet, encoding, separator, *sheet_tests(hints))
    table = to_table(long_table(sheets, hints, header_row), decimal, missing)
    mapped, where = _for_long_table(table, mapped, where)
    roles = SurveyColumns(table.chosen(where), mapped, plant_counts=boundaries is not None)
    reader = Transitions(roles, labels, boundaries, aliases, starts)
    if where:
        reader.account.assume(
            "where", f"where= kept {len(roles.table):,} of {counted(len(table), 'row')}."
        )
    return reader.survey(infested_only)


def _for_long_table(
    table: Table, columns: dict[str, Any], where: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """`columns` and `where` once years are stacked. A species may name the column of states."""
    columns = {r: stacked_header(h) if r in ("state", "crop") else h for r, h in columns.items()}
    for name, species in where.items():
        chosen = species if isinstance(species, list | tuple) else [species]
        is_column = is_species(str(name)) and table.find(name) is None and len(chosen) == 1
        if is_column and "state" not in columns:
            others = {key: value for key, value in where.items() if key != name}
            return columns | {"state": table.column(chosen[0])}, others
    return columns, where
