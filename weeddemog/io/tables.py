"""The one reader of tables: surveys, experiments and matrices, from a path or a DataFrame."""

from __future__ import annotations

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from weeddemog.core.arguments import Array
from weeddemog.core.errors import InputError
from weeddemog.core.names import choose
from weeddemog.io.text import file_name, read_text


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of cells, which remember where in the file they came from."""

    name: str
    columns: tuple[str, ...]
    notes: tuple[str, ...]
    _frame: pd.DataFrame

    def __len__(self) -> int:
        return len(self._frame)

    def column(self, name: str) -> str:
        """The header that `name` means, whatever its case and spacing."""
        return choose("column", name, self.columns, f"in {self.name}")

    def numbers(self, name: str) -> Array:
        """A column as floats, NaN in its gaps."""
        text = pd.Series(self.text(name))
        values = pd.to_numeric(text, errors="coerce").to_numpy(float)
        for index in np.flatnonzero(np.isnan(values) & ~text.isin(["", "NA"])):
            raise self.error(index, name, f"{text[index]!r} is not a number.")
        return values

    def text(self, name: str) -> Array:
        """A column as trimmed strings, empty in its gaps."""
        cells = self._frame[self.column(name)].astype(object)
        return cells.where(cells.notna(), "").astype(str).str.strip().to_numpy(object)

    def row(self, index: int) -> int:
        """The file's number for the row at `index`, as a spreadsheet shows it."""
        return int(index) + 2

    def error(self, index: int, name: str, message: str) -> InputError:
        """An error that gives the file, row and column of a cell."""
        return InputError(f"{self.name}, row {self.row(index)}, column {name!r}: {message}")


def read_table(
    source: Any,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
) -> Table:
    """Read a table from a path or a DataFrame."""
    if isinstance(source, pd.DataFrame):
        return Table("the table", tuple(source.columns), (), source)
    text = io.StringIO(read_text(source, encoding=encoding))
    frame = pd.read_csv(text, dtype=str, na_filter=False)
    return Table(file_name(source), tuple(frame.columns), (), frame)
