"""What to say of a scenario that is not valid TOML: the line, and how to write it."""

import contextlib
import re
import tomllib
from typing import Any

from weeddemog.core.checks import brief

_LONGEST_LINE = 300
_SLIPS: tuple[tuple[str, Any, str], ...] = (
    ("[\u201c\u201d\u2018\u2019]", '"', "Its quotes are curly; TOML needs straight ones."),
    (
        r"(=\s*-?[1-9]\d{0,2}),(\d{3})(?![\d.])",
        r"\1\2",
        "Thousands take no comma, and decimals take a point.",
    ),
    (r"(=\s*-?\d+),(\d)", r"\1.\2", "Decimals take a point."),
    (r"([=,\[]\s*-?)\.(\d)", r"\g<1>0.\2", "A number needs a digit before its point."),
    (r"(\d)\.(?=\s*($|[,\]}#]))", r"\1.0", "A number needs a digit after its point."),
    (r"([=,\[]\s*)0+(\d)", r"\1\2", "A number has no zeros in front."),
    (r"([=,\[]\s*)[\u2212\u2013](\d)", r"\1-\2", "A minus is a plain hyphen."),
    (
        r"([\d.]+) ?%",
        lambda m: f"{float(m[1]) / 100:g}",
        "Write a percentage as a share, unless the key is one in percent.",
    ),
    (r"(?<=[=,\[ ])(True|False|TRUE|FALSE)\b", lambda m: m[0].lower(), "It takes small letters."),
    (
        r"((?:^|[{,.\[])\s*)([\w-]+(?: +[\w-]+)+|[\w-]*[^\W\x00-\x7f][\w-]*)(?=\s*=|[\w.]*\]+\s*$)",
        r'\1"\2"',
        "A name with spaces or accents needs quotes.",
    ),
    (r'"([^"]*\\[^"]*)"', r"'\1'", "Text with backslashes takes single quotes."),
    (r"^(\s*[\w.-]+)\s*:\s*", r"\1 = ", "A key and its value are joined by =."),
    (
        r"(?<=[=,\[])(\s*)(?!true|false)([^\W\d][\w -]*?)(?=\s*[,\]}])",
        r'\1"\2"',
        "Text needs quotes.",
    ),
    (r"^([^=]*=\s*)(?!true|false)([^\W\d][^\"#]*?)\s*(?=#|$)", r'\1"\2"', "Text needs quotes."),
)
"""A slip, its repair and the rule. A repair is shown only if it makes the line valid."""


def explained(error: ValueError, content: str) -> str:
    """TOML's complaint, with the line that it is about and, if it is a usual slip, its repair."""
    message = f"This is not valid TOML: {error}."
    place = re.search(r"at line (\d+)", str(error))
    lines = content.split("\n")
    line = (lines[int(place[1]) - 1] if place else content.rstrip().split("\n")[-1]).strip()
    message += f" The line is {brief(line)}."
    if len(line) > _LONGEST_LINE or _is_valid(line):
        return message
    # One slip alone, or else all that apply, in turn.
    for slips in (*([slip] for slip in _SLIPS), _SLIPS):
        mended, rules = line, list[str]()
        for pattern, repair, rule in slips:
            if (changed := _repaired(pattern, repair, mended)) != mended:
                mended, rules = changed, [*rules, rule]
            if _is_valid(mended):
                return f"{message} {' '.join(rules)} Write: {mended}"
    return message + (f" {_SLIPS[0][2]}" if re.search(_SLIPS[0][0], line) else "")


def _repaired(pattern: str, repair: Any, line: str) -> str:
    try:
        return re.sub(pattern, repair, line)
    except ValueError:  # Such as `1.2.3%`.
        return line


def _is_valid(line: str) -> bool:
    """Whether a line stands alone, or as part of a list."""
    for text in (line, f"list = [\n{line}\n]"):
        with contextlib.suppress(ValueError):
            return tomllib.loads(text) is not None
    return False
