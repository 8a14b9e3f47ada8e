"""The explorer of a scenario, a model or a fit."""

from __future__ import annotations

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
    """Make one web page on which a reader moves sliders and edits two rotations, offline.

    Parameters
    ----------
    subject : Scenario, model or fit
        What to explore. A scenario supplies any of the other arguments that are not given. A fit
        is shown at its mean model.
    rotations : list or mapping by name, optional
        The rotations on offer, such as `["wheat", "wheat, osr"]`. The page opens with the first
        two. Without a scenario, they are the shortest that the model allows, up to eight.
    money : Economics, optional
        Prices, which add their own sliders, the yearly margins and the net present value.
    start : number, list or mapping by state, optional
        The weed at the start, if not the model's own.
    years : int, optional
        The length of the run when the page opens, up to 1,000. Without a scenario it is 20.
    title : str, optional
        The page's heading.

    Returns
    -------
    str
        The HTML, with everything that it needs inside it. Write it to a file as UTF-8.

    Raises
    ------
    UndefinedError
        If the model cannot go into a page: it is spatial, is too large, or has a Python `step`
        that needs plain numbers. Or if a parameter, a control or a price is `Yearly`.

    Examples
    --------
    >>> weed = wd.Hassell(lam={"wheat": 20, "osr": 4}, a=0.1, b=1)
    >>> page = wd.explorer_page(weed, ["wheat", "wheat, osr"], start=100, title="Our weed")
    >>> "<title>Our weed</title>" in page
    True

    To save it, use `Path("our-weed.html").write_text(page, encoding="utf-8")`.
    """
    from weeddemog.report.explorer.page import page_of

    scenario = subject if isinstance(subject, Scenario) else _scenario_of(subject)
    if not isinstance(title, str | None):
        raise InputError(f"title must be text, not {brief(title)}.")
    if rotations is None:
        rotations = scenario.cycles or _shortest_rotations(scenario.model)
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
