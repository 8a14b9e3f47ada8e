"""How a scenario treats each crop, for a search through rotations that the file does not list."""

import dataclasses
import graphlib
from collections import defaultdict
from collections.abc import Iterable, Sequence

from weeddemog.core.checks import choose, fold, listing
from weeddemog.core.management.control import Treatment
from weeddemog.core.management.rotation import ANY_CROP
from weeddemog.core.notes import InputError
from weeddemog.scenarios.read_scenario import Scenario


def all_practices(scenario: Scenario) -> list[Treatment]:
    """Those under `[controls]`, and then those of each rotation."""
    found = list(scenario.controls.values())
    for rotation in scenario.rotations.values():
        found += rotation.controls
    return found


def named_practices(scenario: Scenario, names: Sequence[str]) -> list[Treatment]:
    """The practices with these names. `none` is none, unless one is called that."""
    known = dict(scenario.controls)
    for practice in all_practices(scenario):
        if practice.name is not None:
            known.setdefault(practice.name, practice)
    if [fold(str(name)) for name in names] == ["none"] and names[0] not in known:
        return []
    return [known[choose("control", name, known)] for name in names]


def usual_practices(scenario: Scenario, crops: Sequence[str]) -> list[Treatment]:
    """What every rotation does in each of these crops. It is refused if they differ."""
    sources = all_practices(scenario)
    # A practice stays whole across its crops, so that they share any draw of its strength.
    # It goes by its place in `sources`, and by how often the crop has had it already.
    used_in: dict[tuple[int, int], list[str]] = defaultdict(list)
    order = graphlib.TopologicalSorter[tuple[int, int]]()
    for crop in crops:
        programme, earlier = _programme(scenario, crop), list[tuple[int, int]]()
        parts = [_in_crops([source], [crop]) for source in sources]
        for place, practice in enumerate(programme):
            key = parts.index([practice]), programme[:place].count(practice)
            used_in[key].append(crop)
            order.add(key, *earlier)
            earlier.append(key)
    try:
        keys = list(order.static_order())
    except graphlib.CycleError:
        raise _refusal(scenario, "The rotations use their practices in different orders") from None
    return [_in_crops([sources[key[0]]], used_in[key])[0] for key in keys]


def _programme(scenario: Scenario, crop: str) -> list[Treatment]:
    """The practices in a crop, on which all the rotations that grow it agree."""
    programmes = []
    for rotation in scenario.rotations.values():
        if rotation.crops == (ANY_CROP,) or fold(crop) in map(fold, rotation):
            programmes.append(_in_crops(rotation.controls, [crop]))
    for programme in programmes:
        for practice in programme:
            if any(effect.years for effect in practice.effects):
                raise _refusal(scenario, f"A search goes by crop, but “{practice}” goes by years")
    if any(programme != programmes[0] for programme in programmes):
        raise _refusal(scenario, f"The scenario's rotations differ in how {crop} is treated")
    return programmes[0] if programmes else []


def _in_crops(practices: Iterable[Treatment], crops: Sequence[str]) -> list[Treatment]:
    """Those that act in these crops, limited to them."""
    found = []
    for practice in practices:
        if (part := practice.within(crops)) is not None:
            found.append(dataclasses.replace(part, crops=crops))  # type: ignore[type-var]
    return found


def _refusal(scenario: Scenario, cause: str) -> InputError:
    names, advice = [], "Say which practices to apply with controls=, which takes"
    for practice in all_practices(scenario):
        if practice.name and not any(effect.years for effect in practice.effects):
            names.append(practice.name)
    if names:
        advice += f" none, or any of: {listing(dict.fromkeys(names), 40)}."
    else:
        advice += " none, or the NAME of any [controls.NAME] that you add, without years."
    return InputError(f"{cause}.", advice)
