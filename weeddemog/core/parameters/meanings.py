"""What a parameter is in plain words, and how such words are declared."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from weeddemog.core.checks import FrozenMap, brief
from weeddemog.core.errors import InputError
from weeddemog.core.names import unknown

Declared = Mapping[str, str | tuple[str, str]]
"""For each parameter its meaning, or its meaning and its unit."""


class Meaning(NamedTuple):
    """A parameter or control in words. What nobody has declared is empty."""

    symbol: str
    meaning: str = ""
    unit: str = ""

    def __str__(self) -> str:
        """The meaning with the symbol after it, such as `seeds made per seed (lam)`."""
        if self.meaning and self.symbol and self.meaning != self.symbol:
            return f"{self.meaning} ({self.symbol})"
        return self.meaning or self.symbol


def declared_meanings(given: object, parameters: Collection[str]) -> Declared:
    """A user's `meanings=`, checked, with a (meaning, unit) for each parameter that it names."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"meanings= maps parameters to (meaning, unit), not {brief(given)}.")
    for name in given or ():
        if name not in parameters:
            raise unknown("parameter", name, parameters, "in meanings")
    return FrozenMap((name, meaning_and_unit(name, item)) for name, item in (given or {}).items())


def meaning_and_unit(name: str, given: object) -> tuple[str, str]:
    """One declaration: text, a pair of texts, or a mapping with `meaning` and perhaps `unit`."""
    parts = (given, "") if isinstance(given, str) else given
    if isinstance(given, Mapping) and given.keys() <= {"meaning", "unit"}:
        parts = (given.get("meaning"), given.get("unit", ""))
    match parts:
        case [str(meaning), str(unit)] if meaning.strip():
            return " ".join(meaning.split()), " ".join(unit.split())
    raise InputError(
        f'The meaning of {name} is text, or text and a unit, like ["seeds made", "per plant"], '
        f"not {brief(given)}."
    )
