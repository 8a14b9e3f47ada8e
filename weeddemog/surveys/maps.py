"""Fields typed as maps: a cell for each quadrat, under a caption or title with the year."""

import itertools
import re
import string
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import fold
from weeddemog.core.notes import InputError, warn
from weeddemog.surveys.columns import may_be
from weeddemog.surveys.headings import NAME, STATED, Facts, placed_in, stated_in
from weeddemog.surveys.hints import Hints
from weeddemog.surveys.parts import Part
from weeddemog.surveys.states import may_be_state
from weeddemog.surveys.tallies import state_headers
from weeddemog.surveys.years import split_year, years_in
from weeddemog.tables.cells import HEAD_ROWS, Column, Sheet
from weeddemog.tables.headers import row_list
from weeddemog.tables.margins import last_row_adds_up, numbers_in
from weeddemog.tables.vocabulary import has_role

_MOST_ROWS = 20_000
_HIGHEST_STATE = 5
_EDGES = ("top row", "last column", "bottom row", "first column")
"""In the order in which `np.rot90` brings them to the top."""
_NOTE = "Each cell of a map was taken as a quadrat, and an empty one as not surveyed."

Lines = dict[int, list[str]]
"""Some rows of a sheet, by their numbers."""


@dataclass
class Map:
    """One field in one year. `corner` is the sheet's row and column of `cells[0, 0]`."""

    sheet: Sheet
    facts: Facts
    cells: Array
    corner: tuple[int, int]
    stray: Lines
    """The cells near it that are no part of it."""

    @property
    def field(self) -> str:
        name = self.facts.get("field", self.facts.get(NAME))
        return "/".join(filter(None, (self.facts.get("farm"), name)))

    @property
    def label(self) -> str:
        return "/".join(filter(None, (self.field, self.facts["year"], self.facts.get("crop"))))

    def edge(self, side: int) -> list[str]:
        """The cells along one of `_EDGES`, clockwise."""
        return list(np.rot90(self.cells, side)[0])

    def trim(self, side: int) -> None:
        self.cells = np.rot90(np.rot90(self.cells, side)[1:], -side)
        self.corner = self.corner[0] + (side == 0), self.corner[1] + (side == 3)


def find_maps(sheet: Sheet, hints: Hints) -> list[Map]:
    """The maps on a sheet, one under another, or none if it is a table."""
    if (
        sheet.header is not None
        or len(sheet.rows) > _MOST_ROWS
        or _has_headers(sheet.head(), hints)
    ):
        return []
    if len(sheet.rows) > HEAD_ROWS and not find_maps(sheet.take(slice(0, HEAD_ROWS)), hints):
        return []  # The first rows show a long table for what it is.
    titled, grids, maps = placed_in(sheet.title), list(_grids(sheet, hints.labels)), list[Map]()
    # Above the one map on the sheet of a year, words are just a title.
    captioned = "year" not in titled or (len(grids) > 1 and bool(grids[0][0]))
    place: Facts = {}  # A farm or field holds until another is named.
    for caption, lines in grids:
        stated = stated_in("\t".join(caption))
        named = NAME in titled or "field" in stated | place
        facts = place | titled | (_caption_facts(caption, named) if captioned else {}) | stated
        place = {role: facts[role] for role in facts.keys() & {"farm", "field", NAME}}
        is_new = "year" in facts and not (maps and (facts == maps[-1].facts or not caption))
        if is_new and not (caption and _is_header(caption[-1], lines)):
            maps.append(_first_block(sheet, facts, lines))
        elif maps:
            maps[-1].stray |= lines
        else:
            return []
    return maps


def _grids(sheet: Sheet, labels: Sequence[str]) -> Iterator[tuple[list[str], Lines]]:
    """Each run of rows of states, with the lines of words above it."""
    caption: list[str] = []
    lines = zip(sheet.rows.tolist(), sheet.head(_MOST_ROWS), strict=True)
    filled = ((row, line) for row, line in lines if any(line))
    for is_grid, part in itertools.groupby(filled, lambda item: _is_grid_row(item[1], labels)):
        if is_grid:
            yield caption, dict(part)
        else:
            caption = ["\t".join(filter(None, line)) for _, line in part]


def _has_headers(head: list[list[str]], hints: Hints) -> bool:
    """Whether a row has a column that was named, two usual ones side by side, or `Field, 1, 2`."""
    cells = {cell for line in head for cell in line}
    known = {cell for cell in cells if hints.expects(cell) or has_role(cell, "plot", "group")}
    for line in filter(known.intersection, head):
        if any({a, b} <= known for a, b in itertools.pairwise(line)):
            return True
        if sum(map(bool, line)) > 2 and any(map(hints.names, line)):
            return True
        in_order = _is_numbering(line[1:]) or len(state_headers(line[1:], hints.labels)) > 1
        if in_order and (may_be("field", line[0]) or may_be("quadrat", line[0])):
            return True
    return False


def _is_header(line: str, lines: Lines) -> bool:
    """Whether the line above some rows names their columns, and is no caption."""
    names = STATED.sub("", line).strip("\t").split("\t")
    return len(names) >= max(2, sum(map(any, zip(*lines.values(), strict=True))) - 1)


def _is_grid_row(line: list[str], labels: Sequence[str]) -> bool:
    """A slip or a label at its side does not make a row of states a caption."""
    cells = [cell for cell in line if cell]
    years = [cell for cell in cells if split_year(cell)[1]]
    if years and all(cell in years or not may_be_state(cell, labels) for cell in cells):
        return False
    if len(cells) > 1 and STATED.match("\t".join(cells)):
        return False
    fitting = sum(len(c) <= 2 or may_be_state(c, labels) for c in cells)
    return 2 * fitting >= len(cells) or _is_numbering(cells) or _is_numbering(cells[1:])


def _caption_facts(caption: list[str], named: bool) -> Facts:
    """Those of its last line with a year. The name may have a line of its own."""
    free = [line for line in caption if not (STATED.match(line) or line.startswith("#"))]
    dated = ["", *(line for line in free if "year" in placed_in(line))]
    words = ["", *(line for line in free if line not in dated)]
    if len(years_in(dated[-1].split("\t"))) > 1 or split_year(split_year(dated[-1])[2])[1]:
        return {}  # A header with a column for each year, or maps side by side.
    return placed_in(words[-1], named=named) | placed_in(dated[-1], named=named)


def _first_block(sheet: Sheet, facts: Facts, lines: Lines) -> Map:
    """The cells up to the first empty row or column. What lies beyond may be a key, or sums."""
    rows, cells = np.array(list(lines)), np.array(list(lines.values()), dtype=object)
    height = _unbroken(rows)
    columns = np.flatnonzero((cells[:height] != "").any(axis=0))
    block = np.s_[:height, columns[0] : columns[0] + _unbroken(columns)]
    outside = cells.copy()
    outside[block] = ""
    stray = dict(zip(lines, outside.tolist(), strict=True))
    return Map(sheet, facts, cells[block], (int(rows[0]), int(columns[0])), stray)


def _unbroken(places: Array) -> int:
    """How many of some rising places follow the first without a gap."""
    return int(np.count_nonzero(places - places[0] == np.arange(len(places))))


def map_parts(maps: list[Map]) -> list[Part]:
    """A row for each cell of each map. `x` counts columns from the left, and `y` rows down."""
    by_field = defaultdict(list)
    for one in maps:
        by_field[fold(one.field)].append(one)
    notes = [_NOTE]
    for years in by_field.values():
        notes += _trim_edges(years)
        if len({m.corner for m in years}) > 1 and len({m.cells.shape for m in years}) > 1:
            raise InputError(
                f"The maps of {years[0].field or 'the field'} in {years[0].sheet.name} differ in "
                "size and in where they start, so their quadrats cannot be matched. Write NA in "
                "those not surveyed."
            )
    return [Part(_rows(one).noting(*notes), one.facts, f"map {one.label}") for one in maps]


def _trim_edges(years: list[Map]) -> list[str]:
    """Take off the edges of one field's maps that number the cells, or sum them up."""
    numbered = [_trim_rulers(one) for one in years]
    notes = []
    for side, name in enumerate(_EDGES):
        if len(years) < 2 or any(min(one.cells.shape) < 2 for one in years):
            break
        # A line of states may happen to count or to add up, but hardly in every year.
        place = f"the {name} of each map of {years[0].field or years[0].sheet.name}"
        edge, *others = {tuple(filter(None, one.edge(side))) for one in years}
        if _sums_up(years, side):
            notes.append(warn(f"Left out as sums or means: {place}."))
        elif not (all(numbered) or others) and len(edge) > 2 and _is_numbering(edge):
            if all(cell.isdigit() and int(cell) <= _HIGHEST_STATE for cell in edge):
                raise InputError(
                    f"It is not clear whether {place} holds states, or numbers the cells.",
                    "Number both the rows and the columns, and leave their corner empty.",
                )
            notes.append(f"Left out as numbering: {place}.")
        else:
            continue
        for one in years:
            one.trim(side)
    return notes


def _trim_rulers(one: Map) -> bool:
    """Take off two edges that count, if they meet in a corner that holds no state."""

    def is_ruler(cells: list[str]) -> bool:  # It may end in a label for the sums.
        return _is_numbering(cells) or _is_numbering(
            [cell for cell in cells if re.search(r"\d", cell)]
        )

    for side in range(len(_EDGES)):
        (corner, *across), down = one.edge(side), one.edge(side - 1)[:-1]
        if not corner.isdigit() and is_ruler(across) and is_ruler(down):
            one.trim(side)
            one.trim((side - 1) % len(_EDGES))
            return True
    return False


def _sums_up(years: list[Map], side: int) -> bool:
    """Whether an edge has the sums or means of the rest, in every year that had the weed."""
    grids = [np.rot90(numbers_in(one.cells), side + 2) for one in years]
    weedy = [grid[:, ~np.isnan(grid[-1])] for grid in grids if np.nansum(grid)]
    return len(weedy) > 1 and all(min(grid.shape) > 2 and last_row_adds_up(grid) for grid in weedy)


def _is_numbering(cells: Sequence[str]) -> bool:
    """Whether cells number a line, as `1 2 3`, `60 40 20`, `A B C` or `row 1, row 2` do."""
    texts = [cell.upper() for cell in cells if cell]
    if len(texts) > 1 and list(string.ascii_uppercase[: len(texts)]) in (texts, texts[::-1]):
        return True
    found = [re.fullmatch(r"\D{0,12}(\d{1,3})( ?M)?", text) for text in texts]
    numbers = [int(match[1]) for match in found if match]
    if not all(found) or len(steps := set(np.diff(numbers).tolist())) != 1 or steps == {0}:
        return False
    if len(numbers) == 2:
        return sorted(numbers) == [1, 2]
    return max(numbers) > _HIGHEST_STATE or (steps <= {1, -1} and min(numbers) <= 1)


def _rows(one: Map) -> Sheet:
    down, across = np.nonzero(one.cells != "")
    columns = [Column.of(v.tolist()) for v in (across + 1, down + 1, one.cells[down, across])]
    # Beside a map of numbers or letters, a row with a word is part of a key.
    keyed = not _has_words(one.cells.flat)
    stray = [
        row for row, line in one.stray.items() if any(line) and not (keyed and _has_words(line))
    ]
    if stray:
        raise InputError(
            f"{one.sheet.name} has cells apart from the map {one.label}, in {row_list(stray)}.",
            "If they are its quadrats, write NA in the empty row or column before them; if they "
            "are another map, write its year above it; and move a key or sums to another sheet.",
        )
    rows = down + one.corner[0]
    return Sheet(one.sheet.name, columns, rows, ["x", "y", "state"], one.sheet.notes)


def _has_words(cells: Iterable[str]) -> bool:
    return any(sum(map(str.isalpha, cell)) > 2 for cell in cells)
