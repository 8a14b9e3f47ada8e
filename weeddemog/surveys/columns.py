"""The words in a survey's headers that say which year they are of."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

from weeddemog.tables.cells import plain_dashes, squash
from weeddemog.tables.read_table import Table, plain_header
from weeddemog.tables.vocabulary import HEADINGS, bare, has_role

PLACES = ("field", "farm", "quadrat", "x", "y")
TIMED = ("state", "crop", "year")
"""The roles that come in pairs, such as `crop1` and `crop2`."""
EARLIER = ("previous", "prev", "prior", "preceding", "lastyear", "t-1")
TIMES = {
    **dict.fromkeys((*EARLIER, "from", "before", "start", "initial", "first", "old"), -1),
    **dict.fromkeys(("", "t", "current", "this", "thisyear", "now", "0", "t0", "t+0"), 0),
    **{f"{word}{rank}": rank for word in ("", "t", "y", "yr", "year") for rank in (1, 2)},
    **dict.fromkeys(("next", "nextyear", "t+1", "following", "to", "after"), 3),
    **dict.fromkeys(("end", "final", "second", "new"), 3),
}
"""The time words, written before or after a stem, and their order in time."""
PRESENT = ("", "t", "current")


def is_survey_header(cell: str) -> bool:
    """Whether a cell is one of the usual names of a survey's columns."""
    return bare(cell) in _USUAL


def may_be(role: str, header: str) -> bool:
    """Whether a header is a usual one for a role in a survey, where a plot may be a quadrat."""
    return has_role(header, role) or (role == "quadrat" and has_role(header, "plot"))


_USUAL = {name for role in PLACES for tier in HEADINGS[role] for name in tier} | {
    name
    for role in TIMED
    for stem in itertools.chain(*HEADINGS[role])
    for time in TIMES
    for name in (stem + time, time + stem)
}


def listed_headers(table: Table, given: Any) -> list[str]:
    """The headers in a list, or in text such as `transect+quadrat` that is itself no header."""
    if isinstance(given, str) and "+" in given and table.find(given) is None:
        given = [part.strip() for part in given.split("+")]
    if not isinstance(given, list | tuple):
        return []
    return list(dict.fromkeys(table.column(str(header)) for header in given))


def stacked_header(given: Any) -> Any:
    """The header of the one column that is made of a list of them."""
    return "+".join(map(str, given)) if isinstance(given, list | tuple) else given


def is_later(time: str) -> bool:
    """Whether a time word can only be that of the second of two years."""
    return TIMES[time] > 1


def time_words(headers: Sequence[str], stems: Sequence[str]) -> dict[str, str]:
    """The headers that are one of `stems` with a time word, and that word. It may be empty."""
    words = {
        a + b: time for stem in stems for time in TIMES for a, b in ((stem, time), (time, stem))
    }
    keys = {h: squash(re.sub(r"[()\[\]]", "", plain_header(h))) for h in headers}
    exact = {header: words[key] for header, key in keys.items() if key in words}
    with_unit = {h: words[bare(h)] for h in headers if h not in exact and bare(h) in words}
    return _with_minus_signs(
        exact | {header: time for header, time in with_unit.items() if time not in exact.values()}
    )


def _with_minus_signs(times: dict[str, str]) -> dict[str, str]:
    """The dashes of `state-1` and `state-2` only join. Beside `state0`, that of -1 is a minus."""
    dashed = {h for h in times if re.search(r"-[ _.]*[012](?![\d-])", plain_dashes(h))}
    if any(TIMES[time] == 2 or (time == "0" and h in dashed) for h, time in times.items()):
        return times
    return {h: "t-1" if h in dashed and TIMES[time] == 1 else time for h, time in times.items()}


def order_in_doubt(times: Mapping[str, str]) -> bool:
    """Whether two headers, in the order of their time words, may be meant the other way round."""
    (_, first), (second_header, second) = times.items()
    if (TIMES[first], TIMES[second]) == (0, 1):  # R writes both `t-1` and `t+1` as `t.1`.
        return not first.endswith("0") and bool(re.search(r"[ _.]1(?!\d)", second_header))
    minus = r"([(\[][a-z ]*| |_)-[12](?!\d)|[(\[][a-z ]*- [12]"  # `(-1)` and `(-2)` may count back.
    return TIMES[second] == 2 and all(
        "\u2212" in header or re.search(minus, plain_dashes(header)) for header in times
    )
