"""The fields to forecast, from a file in any of four layouts.

counts     a row for each field, and a column for each state
tallies    a row for each field and state, with its number of quadrats
a survey   as `read_survey` takes it
one year   a row for each quadrat, scored once
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from weeddemog.core.arrays import Array
from weeddemog.core.checks import fold, listing
from weeddemog.core.notes import InputError, collected_warnings, counted, warn
from weeddemog.core.parameters.domains import PRINTED_ROUNDING
from weeddemog.fitting.forecasting.starts import Field, check_states, latest_fields
from weeddemog.fitting.life_cycle.visits import Visits, counted_visits, visits_of
from weeddemog.models.survey_model import SurveyModel
from weeddemog.surveys.columns import COUNT_NAMES, is_named, is_survey_header
from weeddemog.surveys.read_survey import read_survey
from weeddemog.surveys.states import state_labels
from weeddemog.surveys.survey import Survey
from weeddemog.tables.cells import squash
from weeddemog.tables.read_table import Source, Table, read_table

_TABLE_OPTIONS = ("sheet", "encoding", "separator", "decimal", "header_row", "missing")
_HEADERS = {
    "farm": ("farm", "farmname", "farmid", "holding"),
    "field": ("field", "fieldname", "fieldid", "paddock", "parcel", "plot", "site", "name"),
    "crop": ("crop", "currentcrop", "cropname"),
    "year": ("year", "yr", "harvestyear", "surveyyear", "season", "date"),
}
_BEFORE_A_STATE = ("", "n", "count", "quadrats", "state", "class", "score", "s", "x")


def read_fields(source: Source, model: SurveyModel, /, **options: Any) -> list[Field]:
    """Every field in a file, at its latest survey. `options` are `read_survey`'s."""
    found = _read(source, model, options)
    if not isinstance(found, Survey):
        return latest_fields(model, found) if len(found) else []
    fields = latest_fields(model, visits_of(found, once_too=True), found)
    return [replace(field, survey=found) for field in fields]


def _read(source: Source, model: SurveyModel, options: dict[str, Any]) -> Survey | Visits:
    states = model.density_states
    names = set(map(squash, states))
    layout: dict[str, Any] = {name: options.get(name) for name in _TABLE_OPTIONS}
    table = read_table(
        source,
        expected=lambda cell: is_survey_header(cell) or squash(cell) in names,
        **layout,
    )
    labels = state_labels(options["states"]) if options.get("states") else states
    check_states(states, labels)
    if headers := _count_headers(table, labels):
        return _of_counts(table, headers, options, model.quadrats)
    if 1 < len(found := names & set(map(squash, table.columns))) < len(names):
        lacking = listing(state for state in states if squash(state) not in found)
        raise InputError(
            f"{table.name} has no column for {lacking}. Give a count for every state, even if 0."
        )
    if tallied := _tally_headers(table, options):
        return _of_tallies(table, *tallied, labels, options)
    year = _header(table, "year", options)
    try:
        with collected_warnings() as raised:
            survey = _survey(source, states, options)
    except InputError:
        if year and len(set(table.text(year))) > 1:
            raise
        return _of_one_year(table, year, states, options)
    for note in raised:
        warn(note)
    return survey


def _header(table: Table, role: str, options: dict[str, Any]) -> str | None:
    given = options.get("columns") or {}
    if role in given:
        return table.column(given[role]) if given[role] else None
    return next((h for name in _HEADERS[role] for h in table.columns if squash(h) == name), None)


def _spellings(states: Sequence[str]) -> list[Sequence[object]]:
    """How a file may write the states: by name, or by number from 0 or from 1."""
    return [states, range(len(states)), range(1, len(states) + 1)]


def _count_headers(table: Table, states: Sequence[str]) -> list[str]:
    """The column of each state, if all have one."""
    headers = {squash(header): header for header in table.columns}
    if "quadrat" in headers:  # numbered columns are then years
        return []
    for labels in _spellings(states):
        for before in _BEFORE_A_STATE:
            wanted = [before + squash(str(label)) for label in labels]
            if set(wanted) <= headers.keys() and len(wanted) > 1:
                numbers = [int(str(label)) for label in labels if str(label).isdecimal()]
                beyond = (numbers[0] - 1, numbers[-1] + 1) if len(numbers) == len(labels) else ()
                if any(f"{before}{number}" in headers for number in beyond):
                    fact = f"{table.name} has more states than the model's {len(states)}."
                    raise InputError(fact)
                return [headers[name] for name in wanted]
    return []


def _of_counts(table: Table, headers: list[str], options: dict[str, Any], usual: int) -> Visits:
    table = table.chosen(options.get("where") or {})
    counts = np.column_stack([table.numbers(header) for header in headers])
    if len(gaps := np.argwhere(np.isnan(counts))):
        first = f"row {table.row(gaps[0, 0])}, under {headers[gaps[0, 1]]!r}"
        warn(f"Took {counted(len(gaps), 'missing count')} as 0, first in {first}.")
    counts = np.nan_to_num(counts)
    are_shares = np.abs(counts.sum(axis=1) - 1) <= PRINTED_ROUNDING
    for row, column in np.argwhere((counts < 0) | ((counts % 1 > 0) & ~are_shares[:, None])):
        message = "this must be a whole number of quadrats, or one of shares that sum to 1."
        raise table.error(row, headers[column], message)
    counts[are_shares] *= usual / counts[are_shares].sum(axis=1, keepdims=True)
    return _with_quadrats(_labelled(table, options), counts, table.name)


def _tally_headers(table: Table, options: dict[str, Any]) -> tuple[str, str] | None:
    """Those of the state and its count, if there is a row for each field and state."""
    given = options.get("columns") or {}
    keys = [header for role in _HEADERS if (header := _header(table, role, options))]
    state, count = (table.find(str(given.get(role, ""))) for role in ("state", "count"))
    state = state or next((h for h in table.columns if is_named("state", h)), None)
    others = [header for header in table.columns if header not in (*keys, state)]
    if not state or given.keys() - {*_HEADERS, "state", "count"}:
        return None
    if any(is_survey_header(header) for header in others if header != count):
        return None
    names = [name for tier in COUNT_NAMES for name in tier]
    count = count or next((header for header in others if squash(header) in names), None)
    cells = pd.DataFrame({header: table.text(header) for header in (*keys, state)})
    if not others or (cells.duplicated().any() and "count" not in given):
        return None
    if count is None:
        raise InputError(
            f"{table.name} has each state only once for a field, so its rows do not seem to be "
            "quadrats. Give a row for each field and a column for each state.",
            f"Or, if {others[0]!r} counts quadrats, say so: columns={{'count': {others[0]!r}}}.",
        )
    return state, count


def _of_tallies(
    table: Table, state: str, count: str, states: Sequence[str], options: dict[str, Any]
) -> Visits:
    table = table.chosen(options.get("where") or {})
    seen, *spelled = (
        [squash(str(label).removesuffix(".0")) for label in labels]
        for labels in (table.text(state), *_spellings(states))
    )
    sizes = table.numbers(count)
    scales = [scale for scale in spelled if set(seen) <= set(scale)]
    if options.get("states"):  # under 0-4, a 5 is a slip and no sign of 1-5
        scales = [spelled[0]] if spelled[0] in scales else []
    if len(scales) != 1:
        raise InputError(
            f"It is not clear which of {listing(states)} are meant under {state!r} in "
            f"{table.name}: {listing(dict.fromkeys(table.text(state)), 8)}.",
            "List the file's own with states=, lowest first.",
        )
    for row in np.flatnonzero(~(sizes >= 0) | (sizes % 1 > 0)).tolist():
        raise table.error(row, count, "this must be a whole number of quadrats.")
    rows = _labelled(table, options, unnamed="the field")
    for header in filter(None, (_header(table, role, options) for role in _HEADERS)):
        blank = np.array([not cell.strip() for cell in table.text(header)])
        if blank.any() and not blank.all():  # the rows under a merged cell are no other field
            raise table.error(int(blank.argmax()), header, "this is empty. Fill in every row.")
    field = rows.groupby(list(_HEADERS), sort=False).ngroup().to_numpy()
    counts = np.zeros((field.max(initial=-1) + 1, len(states)))
    np.add.at(counts, (field, [scales[0].index(label) for label in seen]), sizes)
    return _with_quadrats(rows.drop_duplicates(), counts, table.name)


def _labelled(table: Table, options: dict[str, Any], unnamed: str = "") -> pd.DataFrame:
    """The farm, field, crop and year of each row."""
    found = {role: _header(table, role, options) for role in _HEADERS}
    rows = pd.DataFrame({role: table.text(h) if h else "" for role, h in found.items()}, table.rows)
    rows["field"] = [name or unnamed or f"row {row}" for row, name in rows["field"].items()]
    aliases = {fold(name): crop for name, crop in (options.get("aliases") or {}).items()}
    rows["crop"] = [aliases.get(fold(crop), crop) for crop in rows["crop"]]
    for role in ("farm", "field", "crop"):  # Top and TOP are one field
        rows[role] = rows[role].groupby(rows[role].map(fold)).transform("first")
    return rows


def _with_quadrats(rows: pd.DataFrame, counts: Array, file: str) -> Visits:
    """The counts of the fields that have any quadrats."""
    if len(empty := rows[counts.sum(axis=1) == 0]):
        warn(f"These fields have no quadrats, and were left out: {listing(empty['field'])}.")
    rows, counts = rows.drop(empty.index), counts[counts.sum(axis=1) > 0]
    year = pd.to_numeric(rows["year"].str.extract(r"(\d{4}|^\d+$)")[0])
    latest = year.groupby([rows["farm"], rows["field"]]).transform("max")
    rows = rows.assign(year=year.fillna(latest).fillna(0))
    for row, name in rows["field"][rows.duplicated()].items():
        raise InputError(f"Row {row} of {file} repeats the field {name}. Give each one row a year.")
    return counted_visits(rows, counts)


def _survey(source: Source, states: Sequence[str], options: dict[str, Any]) -> Survey:
    """A few fields may not show every state, so the model's own names are tried first."""
    if options.get("states") is None and options.get("boundaries") is None:
        with suppress(InputError):
            with collected_warnings() as raised:  # those of a failed attempt are dropped
                survey = read_survey(source, **dict[str, Any](options, states=list(states)))
            for note in raised:
                warn(note)
            return survey
    survey = read_survey(source, **options)
    check_states(states, survey.states)
    return survey


def _of_one_year(
    table: Table, year: str | None, states: Sequence[str], options: dict[str, Any]
) -> Visits:
    """A row for each quadrat. The reader wants two years, and so is given this one twice."""
    cells = {h: table.text(h) for h in table.columns if h != year and squash(h) != "quadrat"}
    once = pd.DataFrame(cells).assign(quadrat=np.arange(len(table)))
    has_crop = _header(table, "crop", options) is not None
    once = once if has_crop else once.assign(crop="any")
    columns = options.get("columns") or {}
    roles = {role: header for role, header in columns.items() if role not in ("year", "quadrat")}
    spent = set(_TABLE_OPTIONS) - {"decimal", "missing"}  # the cells are still text
    own = {name: value for name, value in options.items() if name not in spent}
    try:
        twice = pd.concat([once.assign(year=1), once.assign(year=2)], ignore_index=True)
        rows = _survey(twice, states, own | {"columns": roles, "year_starts": None}).rows
    except InputError as error:
        raise InputError(
            f"{table.name} needs a column of counts for each of {listing(states)}, or else a row "
            f"for each quadrat. As a survey of one year: {error}"
        ) from None
    rows = rows.assign(year=0) if has_crop else rows.assign(year=0, crop="")
    return counted_visits(rows, np.eye(len(states))[rows["state"]])
