"""One table, saved in the many ways that people and their programs save it."""

import bz2
import csv
import gzip
import io
import lzma
import re
import shutil
import subprocess
import unicodedata

import pandas as pd
import pytest

from tests.tables.books import r_file, xlsx


def text(rows, separator=",", end="\n", **options):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, lineterminator=end, **options).writerows(rows)
    return out.getvalue()


def commas(rows):
    return [[str(c).replace(".", ",") if isinstance(c, float) else c for c in row] for row in rows]


def workbook(*sheets, titles=("Data", "Other", "Third")):
    return xlsx(dict(zip(titles, sheets, strict=False)))


def frame(rows):
    return pd.DataFrame(rows[1:], columns=rows[0])


def rds(rows):
    table = frame(rows)
    table.index += 1
    table = table.astype({name: object for name in table if table[name].dtype.kind not in "if"})
    table.columns = table.columns.astype(object)
    return r_file(table)


def run_r(folder, code):
    if not shutil.which("Rscript"):
        pytest.skip("needs R")
    subprocess.run(["Rscript", "-e", code], cwd=folder, check=True, capture_output=True)


def numbered(rows, corner):
    return [[*corner, *rows[0]], *([str(i), *row] for i, row in enumerate(rows[1:], 1))]


def headed(rows, change):
    return [[change(name) for name in rows[0]], *rows[1:]]


def padded(rows):
    blank = [""] * (len(rows[0]) + 2)
    return [blank, *(line for row in rows for line in ([*row, "", ""], blank))]


QUOTED = {"quoting": csv.QUOTE_NONNUMERIC}
SPELLINGS = {
    "clean": text,
    "DataFrame": frame,
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "UTF-16 LE without a mark": lambda rows: text(rows).encode("utf-16-le"),
    "UTF-16 BE without a mark": lambda rows: text(rows).encode("utf-16-be"),
    "Windows-1252": lambda rows: text(rows).encode("cp1252"),
    "accents apart, as on macOS": lambda rows: unicodedata.normalize("NFD", text(rows)),
    "CRLF": lambda rows: text(rows, end="\r\n"),
    "CR": lambda rows: text(rows, end="\r"),
    "no last line end": lambda rows: text(rows).rstrip(),
    "tabs": lambda rows: text(rows, "\t"),
    "tabs and decimal commas": lambda rows: text(commas(rows), "\t"),
    "semicolons": lambda rows: text(rows, ";"),
    "semicolons and decimal commas": lambda rows: text(commas(rows), ";"),
    "quoted decimal commas": lambda rows: text(commas(rows)),
    "Excel's sep line": lambda rows: "sep=;\n" + text(commas(rows), ";"),
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "spaces round cells": lambda rows: re.sub("([,\n])", r" \1 ", text(rows)),
    "title": lambda rows: "Weed records\n" + text(rows),
    "title with a comma": lambda rows: "Weed records, by plot\n" + text(rows),
    "titles and semicolons": lambda rows: "Weeds, 2007\nBy us, too\n\n" + text(commas(rows), ";"),
    "padded title": lambda rows: text([["Weed records", *[""] * (len(rows[0]) - 1)], *rows]),
    "comment": lambda rows: "# exported on Monday\n" + text(rows),
    "footnote": lambda rows: text(rows) + "\nSource: our own records\n",
    "empty lines": lambda rows: "\n" + text(rows, end="\n\n"),
    "empty rows and columns": lambda rows: text(padded(rows)),
    "empty first column": lambda rows: text([["", *row] for row in rows]),
    "comma after each row": lambda rows: text(rows[:1]) + text([[*r, ""] for r in rows[1:]]),
    "write.csv": lambda rows: text(numbered(rows, [""]), **QUOTED),
    "write.table": lambda rows: text(numbered(rows, []), " ", **QUOTED),
    "write.table with commas": lambda rows: text(numbered(rows, []), **QUOTED),
    "write.table with tabs": lambda rows: text(numbered(rows, []), "\t"),
    "capitals": lambda rows: text(headed(rows, str.upper)),
    "spaces in headers": lambda rows: text(headed(rows, lambda h: h.replace("_", " ").title())),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "bzip2": lambda rows: bz2.compress(text(rows).encode()),
    "xz": lambda rows: lzma.compress(text(rows).encode()),
    "xlsx": workbook,
    "xlsx with a title": lambda rows: workbook([["Weed records"], [], *padded(rows)]),
    "xlsx with numbers as text": lambda rows: workbook([list(map(str, r)) for r in commas(rows)]),
    "xlsx with an empty sheet": lambda rows: workbook([], rows),
    "rds": rds,
}
every_spelling = pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)


def saved(folder, content, name="data.csv"):
    """The path of a file with this content. A DataFrame is its own source."""
    if isinstance(content, pd.DataFrame):
        return content
    data = content.encode() if isinstance(content, str) else content
    path = folder / name
    path.write_bytes(data)
    return path
