"""Controls made ready for a batch of runs: split by crop, named, and with their numbers."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from weeddemog.core.checks import Array
from weeddemog.core.management.control import Control, crops_of, watch_of
from weeddemog.core.names import fold
from weeddemog.core.parameters.domains import NON_NEGATIVE, REAL, SHARE
from weeddemog.core.parameters.table import Cell
from weeddemog.core.parameters.values import is_uncertain, mean
from weeddemog.core.terms import Term

_DOMAINS = {"kill": SHARE, "cost": NON_NEGATIVE}


@dataclass(frozen=True)
class Change:
    """A `control` whose numbers are the same in all its crops, and the `source` it is part of."""

    control: Control
    source: Control
    tag: str
    """Tells it from the others of its year, in names such as `cost(late)` and `cost(late 2)`."""
    numbers: Mapping[str, Array]
    """Its strength in each run, under the name of its action; and any `cost`."""
    cells: Mapping[str, Cell]
    """Where the draws are held of those numbers that are uncertain."""

    def number(self, name: str, values: Mapping[Cell, Array]) -> Array:
        """One of `numbers`, or its draws if `values` has any."""
        drawn = values.get(self.cells[name]) if name in self.cells else None
        return self.numbers[name] if drawn is None else drawn

    def at(self, strength: Array) -> Change:
        """The same, with this strength in each run."""
        action = self.control.action
        cells = {name: cell for name, cell in self.cells.items() if name != action}
        return dataclasses.replace(self, numbers={**self.numbers, action: strength}, cells=cells)


def as_changes(controls: Sequence[Control]) -> list[Change]:
    """Controls at their own strengths, or the means of those."""
    changes: list[Change] = []
    cells: dict[tuple[int, str, str | None], Cell] = {}
    for place, source in enumerate(controls):
        for control in _by_crop(source):
            rivals = [change.tag for change in changes if _share_a_year(change.control, control)]
            tag, given, own = _first_free(_tag(control), rivals), _numbers_of(control), {}
            for name in (name for name in given if is_uncertain(given[name])):
                # The parts of one control share a draw, unless that number goes by crop.
                by_crop = isinstance(getattr(source, name), Mapping)
                crop = next(iter(control.crops or ())) if by_crop else None
                taken = [term for term, key in cells.values() if key == crop]
                term = Term.of(_first_free(f"{name}({tag})", taken), _DOMAINS.get(name, REAL))
                own[name] = cells.setdefault((place, name, crop), (term, crop))
            numbers = {name: mean(value) for name, value in given.items()}
            changes.append(Change(control, source, tag, numbers, own))
    return changes


def uncertain_numbers(changes: Iterable[Change]) -> dict[Cell, Any]:
    """The distributions and alternatives among the controls' numbers."""
    return {cell: getattr(c.control, name) for c in changes for name, cell in c.cells.items()}


def _numbers_of(control: Control) -> dict[str, Any]:
    given = {control.action: control.strength, "cost": control.cost}
    return {name: value for name, value in given.items() if value is not None}


def _by_crop(control: Control) -> Iterator[Control]:
    given = _numbers_of(control)
    mappings = {name: value for name, value in given.items() if isinstance(value, Mapping)}
    if not mappings:
        yield control
        return
    folded = {name: {fold(c): v for c, v in by_crop.items()} for name, by_crop in mappings.items()}
    for crop in crops_of(control) or ():
        own = {name: by_crop[fold(crop)] for name, by_crop in folded.items()}
        yield dataclasses.replace(control, crops=[crop], **own)


def _tag(control: Control) -> str:
    tag = control.parameter or str(control.stage)
    if control.after:
        tag += f" after {control.after}"
    if control.patch:
        tag += " patch"
    if (watch := watch_of(control)) is not None:
        tag += " rule" if watch[0] == "abundance" else f" rule on {watch[0]}"
    # Years are mixed and compared by these names, so one name must not stand for two patches.
    return f"{tag} at {control.patch}" if control.patch else tag


def _first_free(name: str, taken: Sequence[str]) -> str:
    numbered = (f"{name} {count}" for count in range(2, len(taken) + 3))
    return next(option for option in (name, *numbered) if option not in taken)


def _share_a_year(one: Control, other: Control) -> bool:
    """Whether two controls can act in the same year."""
    for limit in ("crops", "years", "after_crops"):
        first, second = getattr(one, limit), getattr(other, limit)
        if first and second and not {fold(str(x)) for x in first} & {fold(str(x)) for x in second}:
            return False
    return True
