"""The explorer of a scenario, a model or a fit."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

from weeddemog.core.checks import brief, whole_number
from weeddemog.core.engine.schedule import Schedule
from weeddemog.core.management.economics import Economics
from weeddemog.core.management.rotation import ANY_CROP, Rotation
from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.model.protocols import Fit, HasModel, model_of
from weeddemog.core.notes import InputError
from weeddemog.scenarios.read_scenario import Run, Scenario
from weeddemog.tools.rotations import Rotations, named_rotations

_OFFERED = 8  # rotations, where none are given


def explorer_page(
    subject: Scenario | PeriodicModel | HasModel,
    rotations: Rotations | None = None,
    *,
    money: Economics | None = None,
    start: Any = None,
    years: int | None = None,
    title: str | None = None,
) -> str:
    """The HTML of one page on which a reader moves sliders and edits two rotations, offline.

    `subject` is a scenario, a model or a fit. `rotations` is a list or a mapping by name, and the
    page opens with the first two. What is not given comes from the scenario, if there is one.
    Write the page as UTF-8. A model that cannot go into a page raises `UndefinedError`.
    """
    from weeddemog.report.explorer.page import page_of

    scenario = subject if isinstance(subject, Scenario) else _scenario_of(subject)
    if not isinstance(title, str | None):
        raise InputError(f"title must be text, not {brief(title)}.")
    if rotations is None:
        rotations = scenario.rotations or _shortest_rotations(scenario.model)
    money = scenario.money if money is None else money
    years = scenario.run.years if years is None else whole_number("years", years)
    scenario = dataclasses.replace(
        scenario,
        title=scenario.title if title is None else title,
        models={
            name: model if start is None else model.starting_at(start)
            for name, model in scenario.models.items()
        },
        rotations=named_rotations(rotations),
        run=dataclasses.replace(scenario.run, years=years),
    )
    for model, rotation in itertools.product(scenario.models.values(), scenario.rotations.values()):
        Schedule(model, rotation).cycle()  # which refuses a rotation that the model cannot run
    caveats = {name: saved.fit.caveats for name, saved in scenario.fits.items()}
    if isinstance(subject, Fit) and not isinstance(subject, Scenario):
        caveats = {"model": tuple(subject.caveats)}
    return page_of(scenario, money, caveats)


def _scenario_of(subject: PeriodicModel | HasModel) -> Scenario:
    return Scenario(
        title="Weed explorer",
        description="",
        source="",
        simulated=False,
        models={"model": model_of(subject)},
        sources={},
        fits={},
        rotations={},
        controls={},
        run=Run(),
        analyses=(),
    )


def _shortest_rotations(model: PeriodicModel) -> list[Rotation]:
    """The shortest rotations that the model allows, those with its first crop first."""
    found = list(itertools.islice(_allowed_rotations(model), _OFFERED))
    if not found:
        raise InputError("The model has no short rotation of its own, so name the rotations.")
    return found


def _allowed_rotations(model: PeriodicModel) -> Iterator[Rotation]:
    crops = model.crops or (ANY_CROP,)
    for place, first in enumerate(crops):
        for count in range(3):
            for rest in itertools.permutations(crops[place + 1 :], count):
                with contextlib.suppress(InputError):
                    yield Schedule(model, (first, *rest)).rotation
