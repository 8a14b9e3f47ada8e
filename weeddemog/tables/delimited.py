"""The cells of a text file whose columns are set apart by commas, semicolons, tabs or spaces."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import brief, check_limit
from weeddemog.core.notes import InputError
from weeddemog.tables.cells import (
    HEAD_ROWS,
    MOST_CELLS,
    MOST_COLUMNS,
    Column,
    Sheet,
    check_shape,
    code_type,
    to_cell,
)
from weeddemog.tables.numerals import marks
from weeddemog.tables.text import to_utf8

_SEPARATORS = "\t;|,"
"""Of two that fit equally well the earlier wins, since commas are also found in numbers."""
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_LINE_BYTES = 2_000_000
_BLOCK_ROWS = 20_000
_STRETCH_BYTES = 16_000_000

Block = tuple[list[Column], Array]
"""The columns of some rows, and how many cells each row was written with."""


def read_delimited(data: bytes, name: str, encoding: str | None, separator: str | None) -> Sheet:
    """The cells of a text file. The first rows show the separator, unless it is given."""
    data, notes = to_utf8(data, name, encoding)
    stream = io.BytesIO(data)
    if hint := re.match(rb'"?sep=([^\w\n"])"?[,;\t]*\n', data):  # Excel hides this line.
        stream.seek(hint.end())
        separator = hint[1].decode(errors="replace") if separator is None else separator
    start = stream.tell()
    lines = list(itertools.islice(_lines(stream, name), HEAD_ROWS))
    separator = _guess(lines) if separator is None else _checked(separator)
    stream.seek(start)
    blocks = list(_blocks(data, stream, name, separator))
    widths = np.concatenate([block[1] for block in blocks])
    columns = [
        Column.joined(
            [
                part[j] if j < len(part) else Column.constant("", len(sizes))
                for part, sizes in blocks
            ]
        )
        for j in range(widths.max(initial=0))
    ]
    written = [line for line in lines if line.strip()]
    spaced = sum(", " in line for line in written) > len(written) / 2
    sheet = Sheet(
        name,
        columns,
        np.arange(1, len(widths) + 1),
        notes=tuple(notes),
        separator=separator,
        widths=widths,
        prose=frozenset(i for i, line in enumerate(lines, 1) if ", " in line and not spaced),
        quoted=bool(written) and written[-1].startswith('"'),
    )
    _check_quotes(sheet)
    return sheet


def _checked(separator: object) -> str:
    text = _NAMED.get(separator, separator) if isinstance(separator, str) else ""
    if len(text) != 1 or not text.isascii() or text.isalnum() or text in '"\n\r\0':
        raise InputError(f"separator= is one character, such as ';', not {brief(separator)}.")
    return text


def _lines(stream: io.BytesIO, name: str) -> Iterator[str]:
    while line := stream.readline(_LINE_BYTES + 1):
        check_limit(f"bytes in one row of {name}", len(line), _LINE_BYTES)
        yield line.decode()


def _guess(lines: list[str]) -> str:
    """The separator that cuts the most rows into the same number of cells."""
    lines = [line for line in lines if line.strip() and not line.startswith("#")] or lines

    def fit(separator: str) -> float:
        try:
            rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
            widths = [len(row) for row in rows if len(row) > 1]
        except csv.Error:
            return 0
        return max(Counter(widths).values(), default=0) + len(widths)

    best = max(_SEPARATORS[:-1] if any(map(_decimal_commas, lines)) else _SEPARATORS, key=fit)
    # Spaces are also found in names and titles, so they count only where the rows have no other.
    if lines and best not in lines[-1] and fit(" ") > max(2 * fit(best), len(lines)):
        return " "
    return best if fit(best) else ","


def _decimal_commas(line: str) -> bool:
    """Whether a row has commas, and another separator that leaves them all inside numbers."""
    cells = re.split("[\t;|]", line.strip())
    return len(cells) > 1 and "," in line and all(marks(cell) for cell in cells if "," in cell)


def _blocks(data: bytes, stream: io.BytesIO, name: str, separator: str) -> Iterator[Block]:
    """The rows from the stream's place on. Arrow parses each regular stretch, being far quicker;
    `csv` parses the first rows and any other stretch, since it tells a short row from a full one.
    """
    records = csv.reader(_lines(stream, name), delimiter=separator, skipinitialspace=True)
    lines = _line_count(data)
    check_shape(name, lines, 1)

    def by_csv(count: int, end: int) -> Block:
        rows: list[list[str]] = []
        try:
            while len(rows) < count and stream.tell() < end:
                rows.append(next(records))
                if len(rows[-1]) * lines > MOST_CELLS or len(rows[-1]) > MOST_COLUMNS:
                    check_shape(name, lines, len(rows[-1]))
        except csv.Error:
            raise InputError(
                f'{name} has a cell too long to read. Look for a quote (") that is opened and '
                "never closed."
            ) from None
        columns = [Column.of(cells) for cells in itertools.zip_longest(*rows, fillvalue="")]
        return columns, np.array([len(row) for row in rows], dtype=np.int16)

    yield (head := by_csv(HEAD_ROWS, len(data)))
    width = int(head[1][-2:].max(initial=0))
    while (start := stream.tell()) < len(data):
        end = data.find(b"\n", start + _STRETCH_BYTES) + 1 or len(data)
        if block := _regular(memoryview(data)[start:end], separator, width):
            stream.seek(end)
            yield block
        while stream.tell() < end:
            yield by_csv(_BLOCK_ROWS, end)


def _line_count(data: bytes | memoryview) -> int:
    """Several times quicker than `bytes.count`."""
    parts = np.array_split(np.frombuffer(data, dtype=np.uint8), len(data) // 2**18 + 1)
    return sum(int(np.count_nonzero(part == ord("\n"))) for part in parts) + (data[-1:] != b"\n")


def _regular(text: memoryview, separator: str, width: int) -> Block | None:
    """The rows of `text`, if each is one line of exactly `width` cells."""
    if width < 2 or separator == " ":
        return None
    import pyarrow as pa
    import pyarrow.csv

    names = [str(j) for j in range(width)]
    types = dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string()))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 22),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(column_types=types, check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != _line_count(text):
        return None
    columns = []
    for array in (column.chunk(0) for column in table.combine_chunks().columns):
        cells = array.dictionary.to_pylist()
        if any("\n" in cell or (cell[:1] == " " and '"' in cell) for cell in cells):
            return None  # A quote that is still open, or that only `csv` sees after a space.
        codes = array.indices.to_numpy().astype(code_type(len(cells)))
        columns.append(Column(codes, [to_cell(cell) for cell in cells]))
    return columns, np.full(len(table), width, dtype=np.int16)


def _check_quotes(sheet: Sheet) -> None:
    """A stray quote joins whole rows into one cell, where they would be lost."""
    if sheet.widths is None or not len(sheet.widths):
        return
    least = max(int(np.median(sheet.widths[:HEAD_ROWS])), int(sheet.widths[0]), 2) - 1
    for j, column in enumerate(sheet.columns, 1):
        texts = (cell for cell in column.cells if isinstance(cell, str) and "\n" in cell)
        if joined := [text for text in texts if text.count(sheet.separator) >= least]:
            raise InputError(
                f'{sheet.name}, row {sheet.rows[column.first(joined)]}, column {j}: a quote (") '
                "is opened and not closed, so the cell runs on into the rows below."
            )
