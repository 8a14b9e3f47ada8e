"""Whether a survey's rows are single quadrats, or counts of them."""

import itertools
import re

from weeddemog.core.arrays import Array
from weeddemog.core.notes import InputError
from weeddemog.surveys.codes import SurveyCodes
from weeddemog.tables import numerals
from weeddemog.tables.cells import squash
from weeddemog.tables.headers import counts_rows
from weeddemog.tables.keys import firsts, key, repeats
from weeddemog.tables.read_table import Table
from weeddemog.tables.vocabulary import HEADINGS, bare, has_role

_TALLY = re.compile(
    r"(total|tot|sum|tally|number|num|no|nr|n|#|of|count|freq|frequency){1,3}"
    r"(quadrats?|quads|cells|plots|obs|observations|cases|records|transitions)?"
    r"|(quadrats?|transitions?)(total|count|freq)|cases|observations"
)
"""Headers that may count quadrats, but are not taken to without being asked."""
_NO_COUNTS = ("measurement", "area", "group")
_SERIAL_NUMBERS = ("no", "nr", "num", "#")
_FEW_REPEATS = 0.25
"""Of the rows. Single quadrats repeat a transition more often, and their own names less."""
_MOST_GROUPS = 10
"""Of the treatments or the like by which a table of counts may be split."""


def check_counts(codes: SurveyCodes) -> None:
    """Counts read as single quadrats, or the reverse, would give wrong numbers unnoticed."""
    if "count" in codes.roles.given or len(codes.table) < 2:
        return
    if codes.quadrat is not None:
        if "next_state" in codes.roles:
            _check_quadrats_are_single(codes, codes.quadrat.codes)
        return
    transition = key(codes.field_year, *(one.codes for one in codes.crops), *codes.coding.places)
    if codes.roles.counted:
        _check_count_is_one(codes, transition)
    else:
        _check_no_column_counts(codes, transition)


def _check_quadrats_are_single(codes: SurveyCodes, quadrat: Array) -> None:
    """Beside a column named as a count, an x and y that keep recurring may be a whole field's."""
    named = codes.roles.named(itertools.chain(*HEADINGS["quadrats"], ["total"]))
    if named and repeats(key(codes.field_year, quadrat)).size > _FEW_REPEATS * len(quadrat):
        raise InputError(_may_count(codes.table, named[0]))


def _check_count_is_one(codes: SurveyCodes, transition: Array) -> None:
    """If transitions repeat, `N` may be nitrogen, and a number of quadrats that of the field."""
    header = codes.roles["count"]
    of_field = bare(header) not in HEADINGS["quadrats"][1] and not _varies(codes, header)
    if repeats(transition).size and (squash(header) == "n" or of_field):
        raise InputError(_may_count(codes.table, header))


def _check_no_column_counts(codes: SurveyCodes, transition: Array) -> None:
    """Whole numbers may be counts if they are so named, or if each transition is listed once."""
    table = codes.table
    unknown = [header for header in codes.roles.free() if not has_role(header, *_NO_COUNTS)]
    whole = [header for header in unknown if _whole_numbers(table, header)]
    tallies = [header for header in whole if _TALLY.fullmatch(bare(header))]
    if whole and not repeats(transition).size:
        raise InputError(_may_count(table, (tallies or whole)[0]))
    varying = [h for h in whole if _varies(codes, h) and not counts_rows(table.cells(h))]
    for header in varying:
        is_tally = header in tallies and bare(header) not in _SERIAL_NUMBERS
        if is_tally or _nearly_listed_once(codes, transition, header):
            raise InputError(_may_count(table, header))


def _nearly_listed_once(codes: SurveyCodes, transition: Array, header: str) -> bool:
    """Whether few transitions repeat, or none within the groups of a column besides `header`."""
    rows, again = len(transition), repeats(transition).size
    if again <= _FEW_REPEATS * rows:
        return True
    # Enough groups to tell the repeats apart, but too few to be the names of quadrats.
    per_field_year = rows / (codes.field_year.max() + 1)
    least, most = rows / (rows - again), min(per_field_year / 2, _MOST_GROUPS)
    others = (codes.table.cells(other) for other in codes.roles.free() if other != header)
    groupings = (column.codes for column in others if least <= len(column.cells) <= most)
    return any(not repeats(key(transition, group)).size for group in groupings)


def _may_count(table: Table, header: str) -> str:
    return (
        f"The column {header!r} of {table.name} may or may not count quadrats. Give "
        f"columns={{'count': {header!r}}} if it does, and columns={{'count': None}} if each row "
        "is one quadrat."
    )


def _whole_numbers(table: Table, header: str) -> bool:
    cells = [cell for cell in table.cells(header).cells if not table.is_gap(cell)]
    return bool(cells) and all(v >= 0 and v % 1 == 0 for v in map(numerals.value, cells))


def _varies(codes: SurveyCodes, header: str) -> bool:
    """Whether a column differs between the rows of any field-year."""
    cells = codes.table.cells(header).codes
    return bool((cells != cells[firsts(codes.field_year)][codes.field_year]).any())
