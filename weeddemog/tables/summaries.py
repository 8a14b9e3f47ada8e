"""Knowing totals, means and other summaries by their arithmetic, whatever they are called.

A row is a summary if its numbers are that statistic of the rows above it, and that is unlikely to
be chance. The less the row stands out by its words and gaps, the less likely it has to be.
"""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.tables import numerals
from weeddemog.tables.cells import Column, Sheet
from weeddemog.tables.margins import is_rounded, last_digit, rounded_to

Statistic = Callable[[Array], float]
_USUAL: Sequence[Statistic] = (np.sum, np.mean)
"""A row that stands out may hold the sum of one column and the mean of another."""
_PICKED: Sequence[Sequence[Statistic]] = ([np.median], [np.min], [np.max])
"""These are also just some of the data, and so prove little."""
_SPREADS: Sequence[Sequence[Statistic]] = (
    [len],
    [np.std, lambda v: v.std(ddof=1)],
    [np.var, lambda v: v.var(ddof=1)],
    [lambda v: v.std() / len(v) ** 0.5, lambda v: v.std(ddof=1) / len(v) ** 0.5],
)
TOTAL = re.compile(r"(?i)(grand |overall |sub-? ?)?(totals?|sums?|means?|averages?|avg):?")
"""Labels that are believed without arithmetic, since a total may be out of date."""
_LABEL = re.compile(rf"(?i)\b({TOTAL.pattern[4:]}|median|min|max|s\.?d|s\.?e|std|st ?dev|var)\b")
"""Labels that only make a row stand out."""

PLAIN, ODD, AMONG_NUMBERS, NAMED = range(4)
"""How a row stands out: not; by a gap or a rare name; by a word among numbers; by a `_LABEL`."""
_CHANCE = {PLAIN: 0.002, ODD: 0.02, AMONG_NUMBERS: 0.25, NAMED: math.inf}
"""How likely by chance a match may be, among all the rows that stand out as much."""
_MISMATCH = 100
"""A number that does not fit multiplies the chance by this. Totals may include a ratio of two."""
_MOST_MISMATCHES = 2
_CLOSING_ROWS = 12
"""So many rows at the end are tried even if nothing makes them stand out."""
_MOST_GROUPS = 24
"""A column with more different cells is not one of treatments or blocks."""
_MOST_TRIED = 1000
_LONG_TABLE = 5000
"""Beyond this many rows, nothing is tried unless a quick look finds a label."""


def summary_rows(sheet: Sheet) -> tuple[Array, Array]:
    """Masks of the rows that sum up others, and of those that only may."""
    long = len(sheet.rows) > _LONG_TABLE
    if len(sheet.rows) < 2 or (long and not any(map(_may_be_labelled, sheet.columns))):
        return np.zeros(len(sheet.rows), dtype=bool), np.zeros(len(sheet.rows), dtype=bool)
    with np.errstate(all="ignore"):
        return _Search(sheet).summaries()


def _may_be_labelled(column: Column) -> bool:
    """A quick look at a long table, for a label or a last row that is unlike those before it."""
    last = column.codes[-1]
    if last not in column.codes[-_MOST_TRIED:-_CLOSING_ROWS]:
        return not numerals.marks(column.cells[last])
    return any(map(_LABEL.fullmatch, map(str, column.cells[:_MOST_TRIED])))


def to_the_end(mask: Array) -> Array:
    """The rows of a mask that no other row follows."""
    return np.logical_and.accumulate(mask[::-1])[::-1]


def _numbers(column: Column, marks: str) -> Array:
    """Under whichever decimal mark reads more of the column, and NaN where there is none."""
    read = [np.array([numerals.value(cell, mark) for cell in column.cells]) for mark in marks]
    return min(read, key=lambda values: np.isnan(values).sum())[column.codes]


class _Signs(NamedTuple):
    """What each row's words and gaps show, before any arithmetic is tried."""

    rank: Array
    """From `PLAIN` to `NAMED`."""
    lone_word: Array
    """It has a word or a gap that its neighbours lack."""
    misfit: Array
    """It has a word among numbers, or a gap in a column that is mostly filled."""
    says_total: Array
    sole_total: Array
    """It has a cell that is just a `TOTAL`, and the only such in its column."""
    suspect: Array
    """It is worth a warning even if its numbers sum up nothing."""


def _signs(column: Column, words: Array, before_all: Array, before_some: Array) -> _Signs:
    """The signs in one column. Its `words` may come before all or some of their row's numbers."""

    def says(pattern: Callable[[str], object]) -> Array:
        return column.map(lambda cell: bool(pattern(str(cell).replace("_", " "))), bool)

    same_as_next = column.codes[1:] == column.codes[:-1]
    alone = ~(np.append(same_as_next, False) | np.append(False, same_as_next))
    uses = np.bincount(column.codes)[column.codes]
    unique = uses == 1

    just_total = alone & says(TOTAL.fullmatch)
    named = just_total | (alone & before_some & says(_LABEL.search))

    gaps = column.map(lambda cell: str(cell).casefold() in numerals.GAPS, bool)
    numeric = ~words[~named & ~gaps]
    among_numbers = words & ~gaps & (named | before_all) & (2 * numeric.sum() > len(numeric))

    blank = column.holds([""])
    rare_blank = blank & (blank.mean() < 0.5)
    rare_word = words & ((alone & (alone.mean() < 0.5)) | (unique & (np.median(uses) > 1)))

    rank = np.select([named, among_numbers, rare_word | rare_blank], [NAMED, AMONG_NUMBERS, ODD])
    return _Signs(
        rank=rank.astype(np.int8),
        lone_word=words & alone,
        misfit=among_numbers | rare_blank,
        says_total=just_total | (named & unique & says(TOTAL.search)),
        sole_total=just_total & unique,
        suspect=(named & among_numbers) | (just_total & unique),
    )


class _Search:
    """The search for one sheet's summaries. Arrays have a value for each row."""

    def __init__(self, sheet: Sheet) -> None:
        self.columns, self.size = sheet.columns, len(sheet.rows)
        marks = ",." if sheet.separator == ";" else ".,"
        values = [_numbers(column, marks) for column in sheet.columns]
        self.numbers = [one for one in values if not np.isnan(one).all()]
        numeric = ~np.isnan(values)
        so_far, in_row = np.cumsum(numeric, axis=0, dtype=np.int16), numeric.sum(axis=0)
        self.by_column = [
            _signs(column, ~numeric[j], so_far[j] == 0, so_far[j] < in_row)
            for j, column in enumerate(sheet.columns)
        ]
        self.signs = _Signs(*(np.max(sign, axis=0) for sign in zip(*self.by_column, strict=True)))
        self.suspect = self.signs.suspect.copy()
        self.near_end = np.arange(self.size) >= self.size - _CLOSING_ROWS

    def summaries(self) -> tuple[Array, Array]:
        """As `summary_rows`."""
        signs = self.signs
        closing = to_the_end(signs.rank > PLAIN)
        believed = (signs.says_total & signs.misfit) | (signs.sole_total & closing)
        sure = self._of_rows_above(believed)
        sure |= self._of_single_groups(closing & self.near_end & ~sure, data=~closing)
        sure[0] |= self._first_is_total_of(~sure)
        sure = self._without_treatments(sure) | believed
        sure = self._with_footer(sure)
        return sure, self.suspect & ~sure

    def _of_rows_above(self, believed: Array) -> Array:
        """Going down the table, each row is set against its own block, and then against all."""
        ranks, near_end, last = self.signs.rank, self.near_end, self.size - 1
        stands_out = self.signs.lone_word | (ranks > PLAIN)
        of_same_rank = np.bincount(ranks)[ranks]
        tried = near_end | self.signs.says_total | (stands_out & (of_same_rank <= _MOST_TRIED))
        sure = np.zeros(self.size, dtype=bool)
        start, block = 0, slice(0, 0)
        for row in np.flatnonzero(tried).tolist():
            follows = row > 0 and sure[row - 1]  # As `SD` does `Mean`, and of the same block.
            block = block if follows else slice(start, row)
            rank = max(ranks[row], ODD) if follows and near_end[row] else ranks[row]
            chance = self._least_chance(row, block, rank)
            if start and near_end[row]:
                chance = min(chance, self._least_chance(row, np.flatnonzero(~sure[:row]), rank))
            tries = 1 if row == last else of_same_rank[row]
            if believed[row] or chance < _CHANCE[rank] / tries:
                sure[row], start = True, row + 1
            elif row == last and chance < _CHANCE[ODD]:
                self.suspect[row] = True
        return sure & (stands_out | to_the_end(sure))  # Bare numbers among the data are data.

    def _of_single_groups(self, tried: Array, data: Array) -> Array:
        """Those of the rows `tried` that sum up one treatment or block, as `Mean of A` does."""
        found = np.zeros(self.size, dtype=bool)
        groups = [
            np.flatnonzero(data & (column.codes == code))
            for column in self.columns
            if len(column.cells) <= _MOST_GROUPS and self.size <= _LONG_TABLE
            for code in np.flatnonzero(np.bincount(column.codes) > 1)
        ]
        for row in np.flatnonzero(tried).tolist():
            chances = (self._chance(_USUAL, row, group) for group in groups)
            found[row] = any(chance * len(groups) < _CHANCE[ODD] for chance in chances)
        return found

    def _first_is_total_of(self, data: Array) -> bool:
        return self._chance([np.sum], 0, np.flatnonzero(data)[1:]) < _CHANCE[PLAIN]

    def _without_treatments(self, sure: Array) -> Array:
        """A label is a treatment's, and its matches chance, unless most of its rows match."""
        result = sure.copy()
        for column, signs in zip(self.columns, self.by_column, strict=True):
            labelled = (signs.rank > PLAIN) & ~column.holds([""])
            share = (np.bincount(column.codes, sure) / np.bincount(column.codes))[column.codes]
            result &= ~labelled | (share > 0.5)
            self.suspect |= labelled & (share > 0.5)
        return result

    def _with_footer(self, sure: Array) -> Array:
        """Under a summary, rows that run to the end need no label to be a median or a range."""
        footer = self.near_end & np.logical_or.accumulate(sure & self.near_end)
        data, fits = np.flatnonzero(~sure & ~footer), sure.copy()
        tried = footer & ~sure & (self.signs.lone_word | self.signs.misfit)
        for row in np.flatnonzero(tried).tolist():
            fits[row] = any(self._chance(kind, row, data) < math.inf for kind in _PICKED)
        self.suspect |= footer & to_the_end(fits | self.signs.misfit)  # Such as `LSD`.
        return sure | to_the_end(fits)

    def _least_chance(self, row: int, span: slice | Array, rank: int) -> float:
        """`_chance` for the best fit among the statistics that a row of this rank may hold."""
        if rank == PLAIN:
            return min(self._chance([statistic], row, span) for statistic in _USUAL)
        kinds = [_USUAL, *_SPREADS, *(_PICKED if rank == NAMED else ())]
        return min(self._chance(kind, row, span, lenient=True) for kind in kinds)

    def _chance(
        self, kind: Sequence[Statistic], row: int, span: slice | Array, *, lenient: bool = False
    ) -> float:
        """How likely it is that a row of data would match a statistic of `span` as well as this.

        It is infinite if the row does not match. If `lenient`, most of its numbers will do.
        """
        chance, net_matches, roundness = 1.0, 0, 1.0
        for values in self.numbers:
            shown, others = values[row], values[span]
            others = others[~np.isnan(others)]
            if np.isnan(shown) or len(others) < 2 or (others == shown).all():
                continue
            if any(is_rounded(f(others), shown, len(others) if f is np.sum else 0) for f in kind):
                roundness = last_digit(shown) / rounded_to(shown)
                by_digits = rounded_to(shown) / np.ptp(np.append(others, shown))
                chance *= min(1, max(by_digits, np.mean(others == shown)))
                net_matches += 1
            elif lenient and net_matches > -_MOST_MISMATCHES:
                chance, net_matches = chance * _MISMATCH, net_matches - 1
            else:
                return math.inf
        if net_matches == 1:  # Alone, the 300 under 100 and 200 proves little.
            return chance * roundness
        return chance if net_matches > 0 else math.inf
