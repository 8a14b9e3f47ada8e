"""The library's messages name Python's arguments. Here they come to name a command's flags."""

import ast
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from weeddemog.core.notes import InputError

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_HINT = re.compile(
    rf"""
    (?<![\w'"“/\\.-])               # not within a quotation or a path, which is the user's
    (?P<name>\w+)=
    (?P<value>
        \{{ (?:{_QUOTED}|[^{{}}'"])* \}}    # a mapping
      | \[ (?:{_QUOTED}|[^][ '"]|[ ])* \]   # a list
      | {_QUOTED}
      | \w+ (?:\.\d+)?                      # a word or a number
    )?
    """,
    re.VERBOSE,
)


def with_flags(message: str, command: click.Command | None) -> str:
    """`message`, with each `argument=value` as it would be typed after `command`."""
    flags: dict[str, str] = {}
    for option in command.params if command else ():
        if isinstance(option, click.Option):
            flag = max(option.opts, key=len)
            name = flag.removeprefix("--").replace("-", "_")
            flags[name] = flag
            if option.multiple:  # rotations= is --rotation, repeated
                flags.setdefault(f"{name}s", flag)

    def as_typed(hint: re.Match[str]) -> str:
        if hint["name"] not in flags:
            return hint[0]
        return _typed(flags[hint["name"]], hint["value"])

    return _HINT.sub(as_typed, message)


def flagged(message: str) -> str:
    """The same, for the command that is running."""
    return with_flags(message, click.get_current_context().command)


@contextmanager
def standing_for(argument: str, option: str) -> Iterator[None]:
    """In this block, an error that names `argument` means an `option` with another name."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error).replace(f"{argument}=", f"{option}=")) from None


def _typed(flag: str, written: str | None) -> str:
    """A flag with its value, which is `written` as in Python."""
    if written is None or written == "True":
        return flag
    if written[0] not in "{['\"":
        return f"{flag} {written}"
    try:
        value = ast.literal_eval(written)
    except (ValueError, SyntaxError, TypeError):  # only a pattern, like {crop: ...}
        return flag
    if isinstance(value, str):
        return f"{flag} {_quoted(value)}"
    if isinstance(value, list) and _are_plain(value):
        return f"{flag} {_quoted(','.join(map(_word, value)))}"
    if isinstance(value, dict) and _are_plain([*value, *value.values()]):
        pairs = [_quoted(f"{key}={_word(item)}") for key, item in value.items()]
        return " ".join(f"{flag} {pair}" for pair in pairs)
    return f"{flag} {_quoted(written)}"  # Options take lists and mappings as Python has them, too.


def _are_plain(items: list[Any]) -> bool:
    """Whether commas and equals signs can part these without doubt."""
    for item in items:
        if isinstance(item, list | tuple | dict) or set(str(item)) & set(",="):
            return False
    return True


def _word(item: Any) -> str:
    return {None: "", ...: "..."}.get(item, str(item))


def _quoted(text: str) -> str:
    """As one word for a shell. Double quotes are those that Windows knows too."""
    if re.fullmatch(r"[\w=+:./-][\w=+:./,-]*", text) and text[-1] != ".":
        return text
    return shlex.quote(text) if set(text) & set('"$`!\\') else f'"{text}"'
