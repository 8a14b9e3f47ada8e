"""The data frames and matrices that R saved with `saveRDS` or `save`, alone or in lists.

`rdata` parses the file. Its own conversion is not used, since that keeps only one of two columns
of the same name, and is slow on long factors.
"""

import dataclasses
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from weeddemog.core.checks import MOST_FILE_BYTES, check_limit
from weeddemog.core.notes import InputError
from weeddemog.tables.cells import MOST_ROWS, Page, Sheet, check_shape, from_frame
from weeddemog.tables.text import damaged_on

MAGIC = re.compile(
    rb"(RD[XAB][23]\r?\n)?(?=X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n)"
)
"""A workspace starts with a line of its own, and goes on as an .rds file of named objects."""
MOST_STRINGS = 5_000_000
"""Cells of text outside factors. The parser takes some hundreds of bytes for each."""
_STRING_FLAGS = (b"\0\4\0\t", b"\0\0\x80\t", b"\0\0\x40\t", b"\0\0\0\t\xff\xff\xff\xff")
_PARSER_ERRORS = (ValueError, LookupError, AssertionError, EOFError, NotImplementedError)
"""rdata has no errors of its own."""
_ADVICE = "Save the text columns as factors, or write a CSV file."


def r_pages(data: bytes, name: str) -> list[Page]:
    """The tables in an R file, already unpacked."""
    from rdata.parser import parse_data

    check_limit(f"bytes in {name}, once unpacked", len(data), MOST_FILE_BYTES // 5, _ADVICE)
    strings = sum(map(data.count, _STRING_FLAGS))
    check_limit(f"cells of text in {name}", strings, MOST_STRINGS, _ADVICE)
    damage = f"{name} is damaged, or holds R objects other than a table"
    with damaged_on(_PARSER_ERRORS, damage):
        content = MAGIC.sub(b"", data[:64], count=1) + data[64:]
        parsed = parse_data(content, altrep_constructor_dict=_expanders(name), extension=".rds")
        top = parsed.object
        objects = _pairs(top) if top.info.type.name == "LIST" else {"": top}
        tables = {
            key: dict(_tables(item, "")) for key, item in objects.items() if not key.startswith(".")
        }
    objects = {key: found for key, found in tables.items() if found}
    if not objects:
        raise InputError(f"{name} holds neither a data frame nor a matrix, nor a list of them.")

    def read(item: Any, title: str, listed: bool) -> Sheet:
        where = f"{name} ({title})" if title else name
        with damaged_on(_PARSER_ERRORS, damage):
            sheet = from_frame(_frame(item, where), where)
        return dataclasses.replace(sheet, title=title, listed=listed)

    pages = []
    for key, found in objects.items():
        for path, item in found.items():
            listed = bool(path) and len(objects) == 1
            title = path[1:] if listed else key + path
            pages.append(Page(title, partial(read, item, title, listed)))
    return pages


def _tables(item: Any, path: str) -> Iterator[tuple[str, Any]]:
    """The tables in an object, each with the names that lead to it, as `$wheat$spring`."""
    attributes = _attributes(item)
    if "data.frame" in _strings(attributes.get("class")):
        yield path, item
    elif item.info.type.name == "VEC" and "class" not in attributes:  # Not a fitted model.
        names = _strings(attributes.get("names")) or [""] * len(item.value)
        for place, (name, member) in enumerate(zip(names, item.value, strict=True), 1):
            label = f"{name}[[{place}]]" if not name or names.count(name) > 1 else name
            yield from _tables(member, f"{path}${label}")
    elif "dim" in attributes and len(attributes["dim"].value) == 2:
        yield path, item


def _expanders(name: str) -> dict[bytes, Callable[[Any], Any]]:
    """R stores `1:1e9` in a few bytes, so such vectors are measured before they are expanded."""
    from rdata.parser import DEFAULT_ALTREP_MAP

    totals = {"numbers": 0.0, "cells of text": 0.0}

    def guarded(kind: bytes) -> Callable[[Any], Any]:
        def expand(state: Any) -> Any:
            if kind.startswith(b"compact"):
                totals["numbers"] += abs(float(state.value[0]))
            elif kind == b"deferred_string":
                totals["cells of text"] += len(state.value[0].value)
            for (what, total), most in zip(totals.items(), (MOST_ROWS, MOST_STRINGS), strict=True):
                check_limit(f"{what} packed in {name}", total, most)
            return DEFAULT_ALTREP_MAP[kind](state)

        return expand

    return {kind: guarded(kind) for kind in DEFAULT_ALTREP_MAP}


def _frame(item: Any, name: str) -> pd.DataFrame:
    attributes = _attributes(item)
    if "data.frame" in _strings(attributes.get("class")):
        header, labels = _strings(attributes["names"]), _strings(attributes.get("row.names"))
        columns = [
            _vector(c, f"{name}, column {h!r}") for c, h in zip(item.value, header, strict=True)
        ]
        if len(set(map(len, columns))) > 1:
            raise InputError(f"{name} has columns of different lengths, or a matrix as a column.")
        frame = pd.DataFrame(dict(enumerate(columns)))
    else:
        height, width = map(int, attributes["dim"].value)
        check_shape(name, height, width)
        frame = pd.DataFrame(np.asarray(_vector(item, name)).reshape((height, width), order="F"))
        names = attributes["dimnames"].value if "dimnames" in attributes else (None, None)
        labels, header = map(_strings, names)
    if header:
        frame.columns = header
    if labels:
        frame.index = labels
    return frame


def _attributes(item: Any) -> dict[str, Any]:
    return _pairs(item.attributes)


def _pairs(link: Any) -> dict[str, Any]:
    """The members of a linked list, by name."""
    found = {}
    while link is not None and link.info.type.name == "LIST":
        symbol = link.tag.referenced_object or link.tag
        found[symbol.value.value.decode()], link = link.value
    return found


def _strings(item: Any) -> list[str]:
    """A character vector, with `""` for NA. Anything else gives no strings."""
    if item is None or item.info.type.name != "STR":
        return []
    return [_decoded(element.value or b"") for element in item.value]


def _decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


def _vector(item: Any, where: str) -> Any:
    kind, attributes = item.info.type.name, _attributes(item)
    classes = _strings(attributes.get("class"))
    if kind == "STR":
        return pd.Series(_strings(item), dtype=object)
    if kind not in ("INT", "REAL", "LGL") or "integer64" in classes:
        raise InputError(f"{where} holds neither plain numbers nor text.")
    values = np.ma.filled(item.value.astype(float), np.nan)
    if "factor" in classes:
        levels = _strings(attributes["levels"])
        codes = np.nan_to_num(values).astype(int) - 1
        return pd.Categorical.from_codes(codes, levels, ordered="ordered" in classes)
    if "Date" in classes:
        return pd.to_datetime(values, unit="D")
    if "POSIXct" in classes:
        return _local_times(values, "".join(_strings(attributes.get("tzone"))[:1]))
    return pd.Series(values).map({0: "FALSE", 1: "TRUE"}) if kind == "LGL" else values


def _local_times(seconds: Any, zone: str) -> Any:
    """R counts seconds in UTC, where midnight in Berlin is still the day before."""
    times = pd.to_datetime(seconds, unit="s")
    try:
        return times.tz_localize("UTC").tz_convert(zone or "unstated").tz_localize(None)
    except (LookupError, ValueError):
        # In an unknown zone, dates show as one or two times of day: winter's and summer's.
        clock = np.unique(seconds[~np.isnan(seconds)] % 86_400)
        return times.round("D") if len(clock) <= 2 and not (clock % 900).any() else times
