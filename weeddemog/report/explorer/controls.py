"""The controls that a page offers: the scenario's own, and a kill at each life stage."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence

from weeddemog.core.checks import fold
from weeddemog.core.engine.changes import Change, as_changes
from weeddemog.core.glossary import meaning_of
from weeddemog.core.management.control import Control, crops_of, watch_of
from weeddemog.core.management.rotation import Rotation
from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.notes import InputError, sentence
from weeddemog.core.parameters.domains import NON_NEGATIVE, PRICES, REAL, SHARE
from weeddemog.core.parameters.table import Meaning
from weeddemog.models.stage.model import StageModel
from weeddemog.report.explorer.sliders import Json, quantity
from weeddemog.scenarios.read_scenario import Scenario

_FIRST_KILL, _FIRST_SHIFT = 0.5, -1.0  # where a control that the reader adds starts


class Catalogue:
    """Every control on offer. One whose numbers differ by crop is split into several `parts`."""

    def __init__(self, scenario: Scenario) -> None:
        self.parts: list[Change] = []
        self._names: list[str] = []
        self._named = scenario.controls
        for name, control in self._named.items():
            self._listed(control, name)
        self.used = {
            name: self._places_in(rotation) for name, rotation in scenario.rotations.items()
        }
        """For each rotation, the places of its controls among the parts."""
        for model in scenario.models.values():
            for control in _standard_controls(model):
                if not any(_is_like(control, part.source) for part in self.parts):
                    self._listed(control, "")

    def _places_in(self, rotation: Rotation) -> list[int]:
        grown = set(map(fold, rotation))
        return [
            place
            for control in rotation.controls
            for place in self._listed(self._as_named(control, grown), "")
            if grown & set(map(fold, crops_of(self.parts[place].control) or rotation))
        ]

    def _as_named(self, control: Control, grown: set[str]) -> Control:
        """The named control that was narrowed to a rotation's crops, so that it follows edits."""
        for named in self._named.values():
            present = [crop for crop in crops_of(named) or () if fold(crop) in grown]
            if present and dataclasses.replace(named, crops=present) == control:
                return named
        return control

    def _listed(self, control: Control, name: str) -> list[int]:
        """The places of a control's parts, which are added if it is new or has a name."""
        if name or not any(part.source == control for part in self.parts):
            self.parts += (new := as_changes([control], ()))
            self._names += [name] * len(new)
        first = next(part.source for part in self.parts if part.source == control)
        return [place for place, part in enumerate(self.parts) if part.source is first]

    def described(self, model: PeriodicModel, crops: Sequence[str], unit: str) -> Iterator[Json]:
        """Each part, for the page. Its `numbers` are those that have sliders."""

        def places(names: Sequence[str] | None) -> list[int] | None:
            folded = set(map(fold, names or ()))
            return [i for i, crop in enumerate(crops) if fold(crop) in folded] if names else None

        for name, part in zip(self._names, self.parts, strict=True):
            control = part.control
            words, watch = meaning_of(model, control), watch_of(control)
            label = name or words.meaning or words.symbol
            if sum(other.source is part.source for other in self.parts) > 1:
                label += f", {' and '.join(control.crops or ())}"
            yield {
                "name": label if name else sentence(label),
                "named": bool(name),
                "action": control.action,
                "numbers": _sliders(model, part, unit),
                "crops": places(crops_of(control)),
                "after": places(tuple(control.after_crops or ())),
                "years": control.years,
                "watches": watch and watch[0],
            }


def _sliders(model: PeriodicModel, part: Change, currency: str) -> dict[str, Json]:
    """For a control's strength, the level above which it acts, and its cost, where it has them."""
    sliders, strength = {}, part.numbers[part.control.action]
    if strength.ndim == 1:
        sliders["strength"] = _strength(model, part) | {"value": strength[0]}
    if watch := watch_of(part.control):
        output, level = watch
        watched = (model.abundance_name if output == "abundance" else output).replace("_", " ")
        words = Meaning("", f"only if {watched} would exceed", model.unit_of(output))
        sliders["level"] = quantity(words, NON_NEGATIVE, [level]) | {"value": level}
    if (cost := part.numbers.get("cost")) is not None:
        words = Meaning("", "cost", currency)
        sliders["cost"] = quantity(words, NON_NEGATIVE, [cost]) | {"value": cost[0]}
    return sliders


def _strength(model: PeriodicModel, part: Change) -> Json:
    control = part.control
    words, values = meaning_of(model, control), [part.numbers[control.action]]
    if control.action == "kill":
        return quantity(Meaning("", words.meaning, words.unit), SHARE, values)
    if control.action == "scale":
        return quantity(words, REAL, [*values, 0.4])  # so that the slider reaches 2 at least
    if control.action == "add":
        return quantity(words, REAL, values, signed=True)
    name = str(control.parameter).partition("[")[0].strip()
    domain = PRICES[name].domain if name in PRICES else model.domain_of(name)
    return quantity(words, dataclasses.replace(domain, stochastic=False), values)


def _is_like(standard: Control, other: Control) -> bool:
    """Whether a scenario's control does the same in every year, at another strength."""
    limited = crops_of(other) or other.years or other.after_crops or other.above is not None
    same = all(getattr(standard, a) == getattr(other, a) for a in ("stage", "after", "parameter"))
    return same and standard.action == other.action and not limited


def _standard_controls(model: PeriodicModel) -> Iterator[Control]:
    if model.between_surveys and "shift" in model.parameters:
        yield Control(parameter="shift", add=_FIRST_SHIFT)
    if not isinstance(model, StageModel):
        yield from (Control(stage, kill=_FIRST_KILL) for stage in model.control_stages)
        return
    for stage in model.control_stages:  # each after the last period in which there are any
        for after in (None, *reversed(model.periods)):
            with contextlib.suppress(InputError):
                control = Control(stage, kill=_FIRST_KILL, after=after)
                model.kill_parameter(control, model.parameter_table.example())
                yield control
                break
