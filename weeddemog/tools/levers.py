"""Levers, which are what a tool varies: a parameter, a matrix entry, or a control's strength."""

import dataclasses
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import brief, choose, fold, listing, number, numbers, unknown
from weeddemog.core.engine.cycle import Cycle
from weeddemog.core.engine.rules import NO_EFFECT
from weeddemog.core.engine.schedule import Schedule
from weeddemog.core.engine.year_maker import Change, as_changes
from weeddemog.core.management.control import Control, crops_of, watch_of
from weeddemog.core.management.rotation import Rotation, RotationLike, with_controls
from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.notes import InputError
from weeddemog.core.parameters.domains import REAL, SHARE, Domain
from weeddemog.core.parameters.values import by_key, mean
from weeddemog.tools.lever_names import held_values, is_term, name_and_place, terms_of, years_at

_OF_A_CONTROL = ("cost", "above")


@dataclass(frozen=True)
class Lever:
    """One number to vary, as the strength of `control`."""

    name: str
    control: Control
    is_control: bool
    """False for a parameter's own value, on which the rotation's controls then act."""
    domain: Domain
    current: float | None
    """The value that it has now, if it has just one."""
    typical: float
    """The largest value that the parameter has now, or 0."""
    owners: tuple[Change, ...] = ()
    """For a cost, or a number of a rule: the rotation's controls that it belongs to."""
    watches: str | None = None
    """For the level of a rule: the output that the rule watches."""

    @property
    def no_effect(self) -> float | None:
        """The strength at which a control does nothing."""
        return NO_EFFECT.get(self.control.action)

    def replaces(self, other: Control) -> bool:
        """Whether `other` is this control at some strength."""
        action = self.control.action
        if not self.is_control or other.action != action:
            return False
        return _essence(other) == _essence(self.control)

    def belongs_to(self, change: Change) -> bool:
        """Whether it is the strength, the cost or the level of one of the rotation's controls."""
        if self.owners:
            return any(change is owner for owner in self.owners)
        return self.replaces(change.control) or self.replaces(change.source)

    def left_out_of(self, schedule: Schedule) -> Cycle:
        """The schedule's run without the controls that this belongs to."""
        return schedule.cycle(changes=[c for c in schedule.controls if not self.belongs_to(c)])

    def limits(self) -> tuple[float, float]:
        """The widest range to search: for a control, from no effect in the way that it points."""
        low, high, rest = self.domain.lower, self.domain.upper, self.no_effect
        if rest is None or self.control.action == "kill" or self.current == rest:
            return low, high
        return (low, rest) if self.control.strength < rest else (rest, high)

    def check(self, values: Array) -> None:
        """Refuse values outside the domain."""
        if (outside := ~self.domain.holds(self.domain.snapped(values))).any():
            raise InputError(self.domain.complaint(self.name, values[outside][0]))

    def ends(self, what: str, given: Any) -> tuple[float, float]:
        """A user's range, checked."""
        ends = numbers(what, given)
        if ends.shape != (2,) or ends[0] >= ends[1] or not math.isfinite(np.ptp(ends / 2) * 2):
            raise InputError(f"{what} must be (lowest, highest), not {brief(given)}.")
        self.check(ends)
        return float(ends[0]), float(ends[1])


def with_varied_control(
    rotation: RotationLike, model: PeriodicModel, parameter: Any, control: Any
) -> RotationLike:
    """The rotation, with the `control` if that is a rule, or if its cost is to be varied."""
    if not isinstance(control, Control):
        return rotation
    if parameter not in _OF_A_CONTROL and (parameter is not None or control.above is None):
        return rotation
    if rotation is None or isinstance(rotation, Control):
        rotation = Schedule(model, rotation).rotation
    whole = Rotation(rotation)
    if any(_is_alike(own, control, whole, parameter is not None) for own in whole.controls):
        return whole
    priced = parameter == "cost" and control.cost is None
    return whole.with_control(dataclasses.replace(control, cost=0) if priced else control)


def _is_alike(own: Control, given: Control, rotation: Rotation, in_strength: bool) -> bool:
    """Whether two controls do the same in this rotation, whatever they cost."""
    if own.action != given.action or (in_strength and own.strength != given.strength):
        return False
    kept = with_controls(rotation.crops, [own, given]).controls
    return len(kept) == 2 and _essence(kept[0]) == _essence(kept[1])


def chosen_lever(schedule: Schedule, parameter: Any, control: Any) -> Lever:
    """What the arguments `parameter=` and `control=` of a tool mean."""
    if isinstance(control, Control) and isinstance(parameter, str) and parameter in _OF_A_CONTROL:
        own = [
            c for c in schedule.controls if _is_alike(c.source, control, schedule.rotation, True)
        ]
        return _of_term(schedule, f"{parameter}({own[0].tag})", "", own)
    if (parameter is None) == (control is None):
        raise InputError(
            "Say what to vary with either parameter= or control=, and not both. The parameters "
            f"are: {listing(schedule.model.parameters)}."
        )
    if isinstance(control, str) and not control.startswith("kill("):
        control = Control(control, kill=0)
    return lever(schedule, control if parameter is None else parameter)


def lever(schedule: Schedule, given: Any) -> Lever:
    """A lever from its name, a `Control`, or a table of a control's arguments."""
    if isinstance(given, Mapping):
        keys = [item.name for item in dataclasses.fields(Control)]
        for key in given:
            if key not in keys:
                raise unknown("key", key, keys, "in a control")
        given = Control(**given)
    if isinstance(given, Control):
        return _of_control(schedule, given)
    if not isinstance(given, str):
        raise InputError(
            f'Vary a name like "lam" or "lam in wheat", or a Control, not {brief(given)}.'
        )
    text = " ".join(given.split())
    name, place = name_and_place(schedule, text)
    where = years_at(schedule, place) if place else {}
    if name not in schedule.model.parameters and is_term(schedule, name):
        return _of_term(schedule, name, place, schedule.controls)
    if name not in schedule.model.parameters and (kill := re.fullmatch(r"kill\((.+)\)", name)):
        stage, _, after = kill[1].partition(" after ")
        return _of_control(schedule, Control(stage, kill=0, after=after or None, **where))
    control = Control(parameter=name, value=0, **where)
    held = held_values(schedule, control)
    domain = schedule.domain(schedule.locate(name)[0])
    return Lever(text, control, False, domain, _if_one(held), _largest(held))


def _if_one(values: Array) -> float | None:
    return float(values[0]) if np.ptp(values) == 0 else None


def _largest(values: Array) -> float:
    return float(values[np.abs(values).argmax()])


def _of_term(schedule: Schedule, name: str, place: str, changes: list[Change]) -> Lever:
    """A cost or a number of a rule, by its name or by as much of that as tells it from others."""
    terms = terms_of(schedule)
    where = years_at(schedule, place) if place else {}
    beginning = f"{name[:-1]} " if name.endswith(")") else f"{name}("
    found = [name] if name in terms else [term for term in terms if term.startswith(beginning)]
    if len(found) > 1:
        raise InputError(f"Several controls have that, so say which: {listing(found)}.")
    if not found and name.startswith("cost") and schedule.prices is None:
        raise InputError("Costs count only in money: use of=Profit(money, years).")
    if not found and name.startswith("above") and not schedule.has_rules:
        raise InputError("No control waits for a level.", "Give one above=, and vary that.")
    if not found:
        raise unknown("cost or level", name, terms, "among the rotation's controls")
    term = terms[found[0]]
    owners = tuple(change for change in changes if term.endswith(f"({change.tag})"))
    within = Control(parameter=term, value=0, **where)
    held = {
        slot.year: year.params[term]
        for slot, year in zip(schedule.slots, schedule.cycle().years, strict=True)
        if term in year.params and slot.has(within) and any(slot.has(c.control) for c in owners)
    }
    if not held or any(value.ndim > 1 for value in held.values()):
        raise InputError(f"The years chosen of {schedule.rotation} have no one number {term}.")
    values, text = np.concatenate(list(held.values())), f"{term} in {place}" if place else str(term)
    control = Control(parameter=term, value=0, years=list(held))
    slots = [slot for slot in schedule.slots if slot.year in held]
    owners = tuple(change for change in owners if any(slot.has(change.control) for slot in slots))
    watch = watch_of(owners[0].control) if term.startswith("above(") else None
    watched = choose("output", watch[0], schedule.model.output_names) if watch else None
    now = _if_one(values), _largest(values)
    return Lever(text, control, False, term.domain, *now, owners, watched)


def _essence(control: Control) -> tuple[object, ...]:
    """What a control acts on, where and when: all but its strength and cost."""
    crops, before = (
        None if names is None else set(map(fold, names))
        for names in (crops_of(control), control.after_crops)
    )
    years = None if control.years is None else set(control.years)
    what = control.stage, control.after, control.parameter, control.patch
    return *what, crops, years, before, watch_of(control)


def _of_control(schedule: Schedule, control: Control) -> Lever:
    schedule.check_controls([control], schedule.rotation)
    if control.action != "value":  # one strength stands for any that are uncertain or by crop
        usual = np.mean([mean(value) for _, value in by_key(control.strength)])
        one: dict[str, Any] = {control.action: float(usual)}
        grown = [c for c in crops_of(control) or () if fold(c) in map(fold, schedule.rotation)]
        control = dataclasses.replace(control, crops=control.crops or grown or None, **one)
    strength = number("The strength of a control that is varied", control.strength)
    place = f" in {' and '.join(control.crops)}" if control.crops else ""
    place += f" in year {' and '.join(map(str, control.years))}" if control.years else ""
    if control.patch is not None:
        schedule.model.patch_parameter(control)
        place += f" ({control.patch})"
    if control.parameter is None:
        return _of_kill(schedule, control, strength, place)
    largest, name = _largest(held_values(schedule, control)), control.parameter
    if control.action == "value":
        domain = schedule.domain(schedule.locate(name)[0])
        return Lever(name + place, control, True, domain, strength, largest)
    is_factor = control.action == "scale"
    domain = Domain(0) if is_factor and strength >= 0 else REAL
    typical = max(1.0 if is_factor else abs(largest), abs(strength))
    return Lever(f"{control.action}({name}){place}", control, True, domain, strength, typical)


def _of_kill(schedule: Schedule, control: Control, strength: float, place: str) -> Lever:
    schedule.rotation.with_control(control)  # these refuse unknown years and stages
    for slot in schedule.slots:
        schedule.year(slot, None, as_changes([control]))
    stage = f"{control.stage} after {control.after}" if control.after else control.stage
    found = Lever(f"kill({stage}){place}", control, True, SHARE, strength, 1.0)
    own = [float(c.numbers["kill"][0]) for c in schedule.controls if found.replaces(c.control)]
    together = own[0] if len(own) == 1 else 1 - math.prod(1 - kill for kill in own)
    return dataclasses.replace(found, current=together) if own and not strength else found
