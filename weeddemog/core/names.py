"""Matching the names that people type, and saying what they probably meant."""

import difflib
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from weeddemog.core.checks import brief
from weeddemog.core.errors import InputError


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """The form under which names that differ only in case or spacing are the same."""
    return " ".join(unicodedata.normalize("NFKC", name).split()).casefold()


def listing(names: Iterable[object], most: int = 20) -> str:
    """Names joined by commas, or by semicolons if any holds a comma, and cut short if many."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    has_comma = any(", " in text.partition("(")[0] for text in texts[:most])
    return ("; " if has_comma else ", ").join(texts[:most]) + rest


def unknown(kind: str, name: object, known: Iterable[str], where: str = "") -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    options = {fold(option): option for option in known}
    near = difflib.get_close_matches(fold(str(name)), options, n=1, cutoff=0.5)
    message = f"Unknown {kind} {name!r}{' ' + where if where else ''}."
    if near:
        message += f" Did you mean {options[near[0]]!r}?"
    choices = f"Choose from: {listing(options.values())}." if options else "There are none."
    return InputError(f"{message} {choices}")


def choose(kind: str, name: object, known: Iterable[str], where: str = "") -> str:
    """The one of `known` that `name` means: itself, or else the only one that folds alike."""
    options = list(known)
    if isinstance(name, str):
        if name in options:
            return name
        alike = [option for option in options if fold(option) == fold(name)]
        if len(alike) == 1:
            return alike[0]
    raise unknown(kind, name, options, where)


def distinct_names(what: str, names: Any) -> tuple[str, ...]:
    """`names` as a tuple of different, non-empty texts."""
    listed = (names,) if isinstance(names, str) else names
    if not isinstance(listed, Iterable):
        raise InputError(f"{what} must be a list of names, not {brief(names)}.")
    result = tuple(listed)
    if not result or not all(isinstance(name, str) and name.strip() for name in result):
        raise InputError(f"{what} must be a list of names, not {brief(names)}.")
    if len(set(result)) < len(result):
        raise InputError(f"{what} names something twice: {listing(result)}.")
    return result
