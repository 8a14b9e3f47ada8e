"""The first year in which an output reaches a level."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import (
    MOST_STORED_VALUES,
    MOST_YEARS,
    check_limit,
    choose,
    number,
    whole_number,
)
from weeddemog.core.engine.batch import Settings
from weeddemog.core.engine.cycle import Cycle
from weeddemog.core.engine.schedule import Schedule
from weeddemog.core.management.rotation import RotationLike, under
from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.notes import Note, UndefinedError, counted, format_number
from weeddemog.core.run_warnings import tool
from weeddemog.solvers.paths import check_outputs, check_path, observe
from weeddemog.tools.doubting import doubt_path
from weeddemog.tools.dynamics.project import Trajectory
from weeddemog.tools.expectation import Expectation
from weeddemog.tools.results import Estimated

_VERBS = {"above": ("rises", "rise"), "below": ("falls", "fall")}


class Passage(Trajectory, Estimated):
    """What `years_until` returns. The rows end in the year that reaches the level."""

    output: str
    level: float
    direction: str
    years: int | None
    """Whole years from the start, or None if the level is not reached within `max_years`."""

    _figure = "passage.passage"

    def headline(self) -> str:
        subject = self.model.label(self.output) + under(self.rotation)
        does, do = _VERBS[self.direction]
        if self.years is None:
            values = self.outputs[self.output]
            nearest = values.max() if self.direction == "above" else values.min()
            return (
                f"{subject} does not {do} to {format_number(self.level)} within "
                f"{counted(len(values) - 1, 'year')}: the nearest it comes is "
                f"{format_number(nearest)}."
            )
        text = (
            f"{subject} {does} to {format_number(self.level)} after {counted(self.years, 'year')}"
            f"{self._how_sure()}."
        )
        by_then = (
            f"{self.model.label(when=' by then')}: {format_number(self.outputs['abundance'][-1])}."
        )
        return text if self.output == "abundance" else f"{text} {by_then}"

    def shown_table(self) -> None:
        return None


@tool()
def years_until(
    model: PeriodicModel,
    rotation: RotationLike = None,
    *,
    level: float,
    output: str = "abundance",
    start: Any = None,
    direction: str = "above",
    max_years: int = 200,
) -> Passage:
    """The years until an output first reaches a level.

    Years count as in `project`. With `Yearly` values, or a spatial model, it is the median of many
    runs. Under a rotation the output may cross back afterwards.

    Parameters
    ----------
    model : model
        The weed: a model of any family, such as `Hassell` or `StageModel`.
    rotation : str, list of str, Rotation, Control or Practice, optional
        The cycle of crops, such as `"wheat, osr"`, or a `Rotation` with controls. If the model does
        not differ by crop, leave it out, or give a `Control` or `Practice` in its place.
    level : number
        The level to be reached, in the output's own unit.
    output : str, default "abundance"
        What is measured: any of `model.output_names`, such as `"plants"`.
    start : number, list, mapping or str, optional
        Where the weed starts: a list with a value for each state, a mapping from the states' names
        to values, or one number for the first state. A survey model takes the share of quadrats in
        each density state or, with five states, `"low"`, `"medium"` or `"high"`. The default is the
        model's own, which `starting_at` sets. It enters the rotation's first crop or, for a survey
        model, was seen in it.
    direction : str, default "above"
        `"above"` waits until the output is at or above the level, and `"below"` until it is at or
        below it.
    max_years : int, default 200
        How long to wait.

    Returns
    -------
    Passage
        `.years` is the whole years from the start, or `None` if the level is not reached within
        `max_years`. `.to_frame()` has each year until then.

    Examples
    --------
    >>> weed = wd.Hassell(lam=2, a=0, b=1)  # doubles each year
    >>> wd.years_until(weed, start=1, level=1000).years
    10
    """
    schedule = Schedule(model, rotation)
    output, level = choose("output", output, model.output_names), number("level", level)
    direction = choose("direction", direction, _VERBS)
    max_years = whole_number("max_years", max_years, 1, MOST_YEARS)
    check_limit("years times states", max_years * len(model.states), MOST_STORED_VALUES)
    cycle, sign = schedule.cycle(), 1 if direction == "above" else -1
    passages = partial(_passages, start, output, sign, level, max_years)
    batch, notes = Settings(schedule.steps), list[str]()
    expectation = Expectation(batch.phases, max_years + 1)
    runs, shown = cycle, np.arange(1)
    if expectation.is_averaged:
        runs, weights = batch.cycle(expectation.sample, np.arange(1), None)
        shown = _median_run(passages(runs), weights.ravel())
        cycle = runs.take(shown)
        notes.append(Note("Years vary, and this is the median of many runs.", topic="median"))
    ends = None
    if expectation.draws:
        by_draw = _by_draw(passages, expectation, batch)
        ends = tuple(np.quantile(by_draw, (0.05, 0.95), method="inverted_cdf").tolist())
        if never := int(np.isinf(by_draw).sum()):
            among = f"{never:,} of {counted(len(by_draw), 'posterior draw')}"
            notes.append(Note(f"In {among} the level is not reached in time.", topic="no value"))
    states, years = [], None
    with np.errstate(all="ignore"):
        # All the runs go on together, since one alone would have other luck.
        readings = islice(runs.readings(output, runs.start(start)), max_years + 1)
        for time, (state, values) in enumerate(readings):
            states.append(state[:, shown])
            value = values[shown[0]]
            if not np.isfinite(value) or not np.isfinite(states[-1]).all():
                check_path(np.array(states))
                raise UndefinedError(f"{output} is undefined in year {time}, before the level.")
            if sign * value >= sign * level:
                years = time
                break
        path = np.array(states)
        outputs = observe(cycle, path)
    cycle.in_own_years(outputs)
    check_path(path)
    notes += check_outputs(outputs)
    if years is None or direction == "below":
        doubt_path(cycle, start)
    if years == 0:
        other = "below" if direction == "above" else "above"
        notes.append(
            f"It is {format_number(value)} at the start, already at or {direction} the level. For "
            f'the opposite crossing, use direction="{other}".'
        )
    if path[0].any() and not path[-1].any():
        notes.append(f"The field is empty from year {path.any(axis=(1, 2)).argmin()}.")
    return Passage(
        model=model,
        rotation=schedule.rotation,
        states=path[..., 0],
        outputs=outputs,
        output=output,
        level=level,
        direction=direction,
        years=years,
        interval=ends,
        notes=notes,
    )


@np.errstate(all="ignore")
def _passages(start: Any, output: str, sign: int, level: float, most: int, cycle: Cycle) -> Array:
    """The years that each run takes, or inf."""
    years = np.full(cycle.size, np.inf)
    for time, (_, values) in enumerate(cycle.readings(output, cycle.start(start))):
        years[np.isinf(years) & (sign * values >= sign * level)] = time
        if time == most or np.isfinite(years).all():
            break
    return years


def _median_run(years: Array, weights: Array) -> Array:
    order = np.argsort(years, kind="stable")
    return order[np.searchsorted(np.cumsum(weights[order]), [weights.sum() / 2])]


def _by_draw(
    passages: Callable[[Cycle], Array], expectation: Expectation, batch: Settings
) -> Array:
    """The median of each posterior draw's runs."""
    runs, weights = batch.cycle(
        expectation.sample_in_draws, np.arange(1), np.arange(expectation.draws)
    )
    rows = zip(passages(runs).reshape(weights.shape[1:]), weights[0], strict=True)
    return np.concatenate([years[_median_run(years, own)] for years, own in rows])
