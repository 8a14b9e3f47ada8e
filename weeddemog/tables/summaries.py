"""Rows of totals and means, known by an English label, or by their arithmetic and their place.

A treatment may be called `total`, and a plot may hold the mean of the others by chance. So it takes
two signs to leave a row out: a label, its arithmetic, or a cell that is out of place.
"""

import math
import re
from collections.abc import Iterator

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.tables import numerals
from weeddemog.tables.cells import HEAD_ROWS, Sheet
from weeddemog.tables.margins import is_rounded, rounded_to

TOTAL = re.compile(r"(?i)(grand |overall |sub-? ?)?(totals?|sums?|means?|averages?|avg):?")
_STATISTIC = re.compile(r"(?i)(median|min|max|l?s\.?d|s\.?e|std|st ?dev|var)[.:]?")
_LABEL = re.compile(rf"(?i)\b{TOTAL.pattern[4:]}(?!\w)|^{_STATISTIC.pattern[4:]}$")
"""Either of those, or words such as `Mean of A` or `total control`."""
_NEVER_DATA = re.compile(r"(?i)totals?:?$")
_LAST_ROWS = 4
"""So many are tried without a label, since a total may have a mean or a spread under it."""
_FIRST_COLUMNS = 6
"""A subtotal has its label or a gap in one of so many. Trying all is slow in a wide table."""
_FEWEST_ABOVE = 4
"""With fewer, a response in proportion to doses of 0, 1, 2 and 3 may look like a total."""
_LONG_TABLE = 5000
"""In a longer one, a row without a label is worth the arithmetic only if it is out of place."""
_WITH_LABEL, _UNLIKELY, _ALL_BUT_IMPOSSIBLE = 0.1, 0.01, 1e-5
"""How small the chance of a match must be: beside a label, without one, and with no other sign."""
_SET_APART, _AMONG_NAMES = 1e-3, 1e-8
"""The same for all subtotals together: if other names fill runs, and if they could be one more."""


def summary_rows(sheet: Sheet) -> tuple[Array, Array, Array]:
    """Masks of the rows that sum up others, that only may, and that the user must decide on."""
    size, labels = len(sheet.rows), _labels(sheet)
    last_rows = range(max(size - _LAST_ROWS, 0), size)
    if size > _LONG_TABLE and not _is_out_of_place(sheet, size - 1):
        last_rows = range(0)
    sure, unsure, unsafe = np.zeros((3, size), dtype=bool)
    if not size or not (labels or last_rows):
        return sure, unsure, unsafe
    numbers = _numbers(sheet)
    chances = _chances(numbers, labels, last_rows)
    for row in reversed(last_rows):
        striking = chances[row] < _ALL_BUT_IMPOSSIBLE
        unsure[row] = striking or (row == size - 1 and chances[row] < _UNLIKELY)
        if chances[row] < _UNLIKELY and row >= _FEWEST_ABOVE:
            in_footer = all(_is_out_of_place(sheet, i, by_name=False) for i in range(row, size))
            sure[row] = in_footer or (striking and sure[row + 1 :].all())

    # The rows of one label are judged together: one plot of a treatment may match by chance.
    for label, rows in labels:
        out_of_place = all(_is_out_of_place(sheet, row) for row in rows)
        fits = chances[rows] < math.inf
        if _STATISTIC.fullmatch(label):  # Such as `SD`, which is believed only under a summary.
            sure[rows] = rows[0] > 0 and sure[rows - 1].all()
        elif out_of_place and TOTAL.fullmatch(label):  # It may be out of date.
            sure[rows] = True
        else:
            sure[rows] = fits & (fits.mean() > 0.5 and chances[rows].min() < _WITH_LABEL)
        unsure[rows] |= fits.mean() > 0.5 or out_of_place or len(rows) == 1
        if _NEVER_DATA.search(label):
            unsafe[rows] = unsure[rows]

    for step in (1, -1):  # A spreadsheet puts subtotals under their groups, or over them.
        for odd, limit in _lone_words(sheet, numbers, step):
            fits = _subtotals(numbers[::step], odd, limit)[::step]
            if (fits & ~sure).any():
                sure |= fits
                unsafe |= odd[::step]
    # Subtotals that nothing sets apart still double the sums above their grand total.
    unsafe[-1] |= _chance(numbers[-1], numbers[:-1] / 2) < _ALL_BUT_IMPOSSIBLE

    likely = sure | (chances < _ALL_BUT_IMPOSSIBLE)
    if likely[-_LAST_ROWS:].any():  # What stands under a closing total is seldom data.
        unsure[np.flatnonzero(likely)[-1] :] = True
    return sure, unsure & ~sure, unsafe & ~sure


def _labels(sheet: Sheet) -> list[tuple[str, Array]]:
    """Each label with its rows, from the top down. A name that fills a run of rows is no label."""
    found = []
    for j, column in enumerate(sheet.columns):
        for code, cell in enumerate(column.cells):
            if isinstance(cell, str) and _LABEL.search(label := cell.replace("_", " ")):
                rows = np.flatnonzero(column.codes == code)
                # To the right of all the numbers, `mean of two counts` is a remark.
                leads = any(numerals.marks(later.text(rows[0])) for later in sheet.columns[j:])
                if (leads or TOTAL.fullmatch(label)) and (np.diff(rows) > 1).all():
                    found.append((label, rows))
    return sorted(found, key=lambda pair: pair[1][0])


def _lone_words(sheet: Sheet, numbers: Array, step: int) -> Iterator[tuple[Array, float]]:
    """Masks of possible subtotals, from the bottom up if `step` is -1, each with its limit.

    Their word or gap never fills a run of rows. If most cells are like that, as the names of
    plots are, only the words of the last two rows are tried, since one may be a grand total.
    """
    for column, values in zip(sheet.columns[:_FIRST_COLUMNS], numbers.T, strict=False):
        codes = column.codes[::step]
        changes = np.diff(codes, prepend=-1, append=-1) != 0
        changes[-2] = True  # The grand total may have the label of the subtotal above it.
        in_runs = codes[~(changes[:-1] & changes[1:])]
        lone = ~np.isin(codes, in_runs) & np.isnan(values[::step])
        if lone.mean() <= 0.5:
            yield lone, _SET_APART
        else:
            for code in codes[-2:]:
                yield lone & (codes == code), _AMONG_NAMES


def _subtotals(numbers: Array, odd: Array, limit: float) -> Array:
    """The `odd` rows that sum up their own blocks, if most do by a chance below `limit`."""
    none = np.zeros_like(odd)
    if odd.sum() < 2:
        return none
    # What is the same in all of them may be the design: a dose of 30 after each 10 and 20.
    varies = np.fmax.reduce(numbers[odd]) > np.fmin.reduce(numbers[odd])
    labels = [("subtotal", np.flatnonzero(odd))]
    chances = _chances(numbers[:, varies], labels, range(len(odd) - 1, len(odd)))
    close = chances[odd & (chances < _WITH_LABEL)]
    if len(close) < max(2, odd.sum() / 2) or close.prod() > limit:
        return none
    return chances < math.inf


def _is_out_of_place(sheet: Sheet, row: int, by_name: bool = True) -> bool:
    """Whether a row's numbers follow a rare gap or a word among numbers.

    If `by_name`, a name that is used once where others repeat also counts.
    """
    odd = False
    for column in sheet.columns:
        cell = column.text(row)
        if numerals.marks(cell):
            if odd:
                return True
            continue
        near = range(max(row - HEAD_ROWS, 0), min(row + HEAD_ROWS, len(sheet.rows)))
        others = [column.text(i) for i in near if i != row]
        if cell == "":
            odd |= 2 * others.count("") < len(others)
        elif cell.casefold() not in numerals.GAPS:
            odd |= 2 * sum(bool(numerals.marks(other)) for other in others) > len(others)
            odd |= by_name and cell not in others and 2 * len(set(others)) <= len(others)
    return False


def _chances(numbers: Array, labels: list[tuple[str, Array]], last_rows: range) -> Array:
    """`_chance` for labelled and last rows, against their own block or else the whole table."""
    chances = np.full(len(numbers), math.inf)
    labelled = {int(row): label for label, rows in labels for row in rows}
    is_data = np.ones(len(numbers), dtype=bool)
    start, block = 0, slice(0)
    for row in sorted({*labelled, *last_rows}):
        if row > start:  # Or else it shares a block with the row above, as `Mean` under `Total`.
            block = slice(start, row)
        spans = [numbers[block][is_data[block]]]
        if row == 0 and row in labelled:
            spans.append(numbers[1:])
        if row >= len(numbers) - _LAST_ROWS:
            spans += [numbers[:row][is_data[:row]], numbers[:row]]
        chances[row] = min(_chance(numbers[row], span) for span in spans)
        label = labelled.get(row, "")
        if _STATISTIC.fullmatch(label):
            is_data[row] = row == 0 or is_data[row - 1]
        else:
            is_data[row] = chances[row] >= (math.inf if label else _UNLIKELY)
        if not is_data[row] or TOTAL.fullmatch(label):
            start = row + 1
    return chances


def _numbers(sheet: Sheet) -> Array:
    """Each column under whichever decimal mark reads more of it, with NaN for any other cell."""
    marks = ",." if sheet.separator == ";" else ".,"
    columns = []
    for column in sheet.columns:
        read = [np.array([numerals.value(cell, mark) for cell in column.cells]) for mark in marks]
        columns.append(min(read, key=lambda values: np.isnan(values).sum())[column.codes])
    return np.transpose(columns)


def _chance(row: Array, above: Array) -> float:
    """How likely a row of data is to match the sums or means of `above` as well as this one does.

    It is infinite unless most of the row's numbers match. A total may have a ratio among its sums.
    """
    chance, matches, mismatches = 1.0, 0, 0
    for shown, others in zip(row, above.T, strict=True):
        others = others[~np.isnan(others)]
        if np.isnan(shown) or len(others) < 2 or (others == shown).all():
            continue
        with np.errstate(all="ignore"):
            if is_rounded(others.sum(), shown, len(others)) or is_rounded(others.mean(), shown, 0):
                by_digits = rounded_to(shown) / np.ptp(np.append(others, shown))
                chance *= min(1, max(by_digits, np.mean(others == shown)))
                if shown > others.max() and len(others) >= _FEWEST_ABOVE:
                    chance /= len(others)  # A sum tops its column, as only one row can.
                matches += 1
            else:
                mismatches += 1
    if matches <= mismatches:
        return math.inf
    # One column alone proves little: a dose of 3000 may follow those of 1000 and 2000.
    return chance if matches > 1 and not mismatches else max(chance, _ALL_BUT_IMPOSSIBLE)
