"""Finding in a schedule what the name of a lever means.

In text a lever is named as in the tables of other tools: `lam`, `A[2,1]`, `kill(late)` or
`kill(plants after summer)`, with an optional `in wheat`, `in wheat to osr` or `in year 2`. So
are prices, costs and the levels of rules: `margin`, `cost(late)` and `above(late rule)`.
"""

import re
from typing import Any

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import fold, unknown
from weeddemog.core.engine.schedule import Schedule
from weeddemog.core.management.control import Control
from weeddemog.core.notes import InputError
from weeddemog.core.parameters.domains import PRICES, Term
from weeddemog.core.parameters.table import fits

_TERM = re.compile(r"(cost|above|kill|scale|add|value)(\(.+\))|cost|above")


def name_and_place(schedule: Schedule, text: str) -> tuple[str, str]:
    """A name, and the place after ` in `. Parameters and periods may have that word in them."""
    names = dict.fromkeys(name for name, _ in schedule.values)
    known = [name for name in names if "(" not in name or name in schedule.model.parameters]
    cuts = [(text, ""), *((text[: m.start()], text[m.end() :]) for m in re.finditer(" in ", text))]
    for name, place in cuts:
        if re.sub(r"\s*\[[\d, ]*\]$", "", name) in known or _TERM.fullmatch(name):
            return name, place
    if cuts[-1][0] in PRICES:
        needs = (
            "Give Economics revenues= first." if schedule.prices else "Use of=Profit(money, years)."
        )
        raise InputError(f"There is no {cuts[-1][0]} to vary.", needs)
    kills = [f"kill({stage})" for stage in schedule.model.control_stages]
    raise unknown("parameter", cuts[-1][0], [*known, *kills, *terms_of(schedule)])


def years_at(schedule: Schedule, place: str) -> dict[str, Any]:
    """The `crops` or `years` of a control that acts in a place such as `wheat` or `year 2`."""
    grown = set(map(fold, schedule.rotation))
    if fold(place) in grown:
        return {"crops": [place]}
    if years := re.fullmatch(r"years? (\d{1,9}(?: and \d{1,9})*)", place):
        return {"years": [int(year) for year in years[1].split(" and ")]}
    if schedule.model.between_surveys and " to " in place:
        steps = [(f"{slot.previous_crop} to {slot.crop}", slot.year) for slot in schedule.slots]
        if found := [year for pair, year in steps if fold(pair) == fold(place)]:
            return {"years": found}
        raise unknown("transition", place, dict(steps), f"in {schedule.rotation.label!r}")
    return {"crops": place.split(" and ")}


def held_values(schedule: Schedule, control: Control) -> Array:
    """The values that the control's parameter has in the years in which it acts."""
    schedule.rotation.with_control(control)  # which refuses years that it does not have
    name, index = schedule.locate(str(control.parameter))
    held = []
    for slot in schedule.slots:
        value = schedule.year(slot, None, ()).params.get(name)
        if value is None or not schedule.reaches(control, slot):
            continue
        if not index and value.ndim > 1 and control.action == "value":
            entry = ",".join("1" * (value.ndim - 1))
            raise InputError(f"{name} is not one number. Name an entry, such as {name}[{entry}].")
        if not index or fits(index, value.shape[:-1]):
            held.append(value[index].ravel())
    if not held:
        raise InputError(f"The years chosen of {schedule.rotation} have no {control.parameter}.")
    return np.concatenate(held)


def terms_of(schedule: Schedule) -> dict[str, Term]:
    """The costs and the numbers of rules that the schedule's years hold."""
    names = (name for year in schedule.cycle().years for name in year.params)
    return {str(name): name for name in names if isinstance(name, Term) and name not in PRICES}


def is_term(schedule: Schedule, name: str) -> bool:
    """Whether a name is a cost's or a rule's. `kill(late)` is a rule's only if no other control
    kills at that stage."""
    if not name.startswith("kill("):
        return bool(_TERM.fullmatch(name))
    tags = {change.tag for change in schedule.controls}
    ruled = any(tag.startswith(f"{name[5:-1]} rule") for tag in tags)
    return name in terms_of(schedule) or (ruled and name[5:-1] not in tags)
