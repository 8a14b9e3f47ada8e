"""`forecast`: one field under a plan of crops."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from weeddemog.core.arrays import Array
from weeddemog.core.checks import (
    MOST_BATCH_VALUES,
    brief,
    check_limit,
    choose,
    seed_sequence,
    whole_number,
)
from weeddemog.core.engine.changes import uncertain_numbers
from weeddemog.core.engine.year import Year
from weeddemog.core.engine.year_maker import Slot, YearMaker
from weeddemog.core.management.control import Treatment
from weeddemog.core.management.rotation import Rotation
from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.model.protocols import HasModel, model_of
from weeddemog.core.notes import InputError, UndefinedError, counted
from weeddemog.core.parameters.table import Cell
from weeddemog.core.parameters.values import OneOf, drawn_from, is_uncertain
from weeddemog.core.result import Result
from weeddemog.fitting.forecasting.caveats import caveats
from weeddemog.fitting.forecasting.starts import Start, given_start, surveyed_start
from weeddemog.models import ordered
from weeddemog.models.hidden_seedbank import HiddenSeedbank
from weeddemog.models.spatial.model import SpatialDensity
from weeddemog.models.survey_model import SurveyModel, mean_state
from weeddemog.surveys.survey import Survey

COVERAGE = 0.8
_COUNTLESS = 10**12
"""Quadrats beyond which more would change nothing, and could not be counted."""


class Forecast(Result):
    """What `forecast` returns. Each array has a row for each crop of the plan, the start's first.

    Attributes
    ----------
    abundance : array
        The expected mean state, counted from 1.
    lower : array
        In four fields of five, the mean state is between this and `upper`.
    upper : array
        The top of that interval.
    shares : array
        The expected share of quadrats in each state, with a column for each.

    Examples
    --------
    >>> weed = wd.HiddenSeedbank(**wd.HiddenSeedbank.illustration)  # invented values
    >>> ahead = wd.forecast(weed, "wheat, osr", start="high")
    >>> ahead.shares.round(2).tolist()
    [[0.3, 0.2, 0.2, 0.2, 0.1], [0.59, 0.26, 0.1, 0.04, 0.01]]
    """

    crops: tuple[str, ...]
    states: tuple[str, ...]
    shares: Array
    lower: Array
    upper: Array
    simulated: bool

    _figure = "forecasts.forecast"

    @property
    def abundance(self) -> Array:
        """The expected mean state, counted from 1."""
        return mean_state(self.shares.T)

    def _rests_on_simulation(self) -> bool:
        return self.simulated

    def to_frame(self) -> pd.DataFrame:
        """Rows of `time`, `crop`, `abundance`, `lower` and `upper`, and the share in each state."""
        columns = {"time": np.arange(len(self.crops)), "crop": self.crops}
        columns |= {"abundance": self.abundance, "lower": self.lower, "upper": self.upper}
        return pd.concat(
            [pd.DataFrame(columns), pd.DataFrame(self.shares, columns=self.states)], axis=1
        )

    def shown_table(self) -> pd.DataFrame:
        return self.to_frame().round(2)

    def headline(self) -> str:
        return (
            f"From a mean state of {self.abundance[0]:.2f} in {self.crops[0]}, the forecast for "
            f"{self.crops[-1]} after {counted(len(self.crops) - 1, 'year')} is "
            f"{self.abundance[-1]:.2f} (80% interval {self.lower[-1]:.2f} to {self.upper[-1]:.2f})."
        )


def forecast(
    fit: PeriodicModel | HasModel,
    plan: Rotation | str | Sequence[str],
    *,
    start: Any = None,
    quadrats: int | None = None,
    replicates: int = 4000,
    seed: Any = 1,
) -> Forecast:
    """The density states of one field in each year of a plan, with an 80% interval.

    Parameters
    ----------
    fit : fit, model or scenario
        Any fit to a survey, its model, or a scenario with such a model.
    plan : str, list of str or Rotation
        The crops in order, such as `"wheat, osr, wheat"`, or a `Rotation` with controls. It is not
        a cycle, and its first crop is the one that was surveyed.
    start : list, mapping, str or Survey, optional
        That survey: the share or the number of quadrats in each state or, with five states,
        `"low"`, `"medium"` or `"high"`. Or a `Survey` of the one field, whose earlier years a
        seed-bank model uses too. It is needed unless the model has a start from `starting_at`.
    quadrats : int, optional
        The interval is for the mean state that a survey of so many quadrats will find. The default
        is as many as the start had or, from shares, as a usual field has.
    replicates : int, default 4000
        The interval comes from so many draws of how fields and years differ and, with a seed-bank
        fit, of its estimates.
    seed : int or numpy Generator, default 1
        The same seed gives the same random draws. With `None`, each call draws afresh.

    Returns
    -------
    Forecast
        For each crop of the plan, `.abundance` is the expected mean state, `.lower` and `.upper`
        bound it in four fields of five, and `.shares` has the share of quadrats in each state.

    Examples
    --------
    >>> weed = wd.HiddenSeedbank(**wd.HiddenSeedbank.illustration)  # invented values
    >>> ahead = wd.forecast(weed, "wheat, osr, wheat", start=[20, 40, 20, 10, 10])
    >>> ahead.to_frame()[["crop", "abundance", "lower", "upper"]].round(1)
        crop  abundance  lower  upper
    0  wheat        2.5    2.5    2.5
    1    osr        1.6    1.2    2.0
    2  wheat        2.0    1.5    2.6
    """
    model = model_of(fit)
    if not isinstance(model, SurveyModel):
        raise UndefinedError(
            f"forecast needs a model of a survey, not a {type(model).__name__}.",
            "Use project, or simulate.",
        )
    rotation = plan if isinstance(plan, Rotation) else Rotation(plan)
    crops = [choose("crop", c, model.crops) if model.crops else c for c in rotation.crops]
    if len(crops) < 2:
        raise InputError(
            f"A plan is the crop that was surveyed and then those to come, like 'wheat, osr, "
            f"wheat', not {brief(plan)}."
        )
    if start is None and model.default_start is None:
        raise InputError("Give start=: the field's shares or counts by state, or its survey.")
    replicates = whole_number("replicates", replicates, 10)
    model, first = _model_and_start(model, start, crops[0])
    if quadrats is not None:
        first = dataclasses.replace(first, quadrats=whole_number("quadrats", quadrats))
    check_limit("replicates times states", replicates * len(model.states), MOST_BATCH_VALUES)
    rng = np.random.default_rng(seed_sequence(seed))
    forecaster = Forecaster(model, replicates, rng)
    _check_controls(forecaster, crops, rotation.controls)
    found = forecaster.run(crops, first, rotation.controls)
    return Forecast(
        crops=tuple(crops),
        states=model.density_states,
        shares=found.shares,
        lower=found.lower,
        upper=found.upper,
        simulated=model.simulated,
        notes=[*first.notes, *caveats(fit, model, crops, first)],
    )


class Course(NamedTuple):
    """The numbers of a `Forecast`."""

    shares: Array
    lower: Array
    upper: Array


class Forecaster:
    """Forecasts from one model, with one of its posterior draws for each replicate."""

    def __init__(self, model: SurveyModel, replicates: int, rng: np.random.Generator) -> None:
        self.model, self.replicates, self.rng = model, replicates, rng
        self.draws: dict[Cell, Array] = {}
        for cell, draws in model.posterior.draws.items() if model.posterior else ():
            if not is_uncertain(model.parameter_table.values[cell]):  # as field-years are drawn
                self.draws[cell] = draws[..., np.arange(replicates) % draws.shape[-1]]
        self.maker = YearMaker(model)
        self._slot = cache(self.maker.slot)

    def slots(self, crops: Sequence[str]) -> list[Slot]:
        """The steps of a plan."""
        steps = enumerate(pairwise(crops), 1)
        return [self._slot(year + 1, crop, (year, left)) for year, (left, crop) in steps]

    def run(self, crops: Sequence[str], start: Start, controls: Sequence[Treatment] = ()) -> Course:
        """The expected shares in each crop, and the interval of the mean state."""
        model = self.model
        expected, drawn = self._first_states(start)
        shares, surveyed = [start.shares], mean_state(start.shares)
        ends = [(surveyed, surveyed)]
        for slot in self.slots(crops):
            covariates = {slot.cells[c]: np.array([x]) for c, x in start.covariates.items()}
            usual = self.maker.year(slot, covariates, self.maker.changes_of(controls))
            if controls:
                self.maker.check(usual, f" in {slot.crop} (year {slot.year})")
            expected = usual.step(expected)
            drawn = self._drawn_year(slot, covariates, controls).sample_step(drawn, self.rng)
            shares.append(model.seen_shares(expected)[:, 0])
            ends.append(interval(self._mean_found(drawn, start), mean_state(shares[-1])))
        return Course(np.array(shares), *np.array(ends).T)

    def _first_states(self, start: Start) -> tuple[Array, Array]:
        """The expected state, and one for each replicate. A history leaves the bank in doubt."""
        model = self.model
        if start.bank is None or not isinstance(model, HiddenSeedbank):
            state = model.initial_state(start.shares) if start.state is None else start.state
            return state[:, None], np.repeat(state[:, None], self.replicates, axis=1)
        below = np.minimum(start.bank[:-1].cumsum(axis=0), 1)[..., None]
        effects = self.rng.standard_normal(self.replicates)
        drawn = ordered.given_effect(below, model.correlations["start"], effects)
        expected = model.with_bank(start.shares, ordered.chances(below))
        drawn = model.with_bank(start.shares, ordered.chances(drawn))
        return expected, np.broadcast_to(drawn, (len(drawn), self.replicates))

    def _drawn_year(
        self, slot: Slot, covariates: Mapping[Cell, Array], controls: Sequence[Treatment]
    ) -> Year:
        """A year of its own for each replicate, such as one of the field-years of a fit."""
        values, picks = dict(self.draws), dict[Any, Array]()
        given = {cell: self.model.parameter_table.values[cell] for cell in slot.cells.values()}
        for cell, value in (given | uncertain_numbers(self.maker.changes_of(controls))).items():
            if isinstance(value := drawn_from(value), OneOf):
                pick = self.rng.choice(len(value), self.replicates, p=value.weights)
                values[cell] = value.stacked().take(picks.setdefault(value.group or cell, pick), -1)
            elif is_uncertain(value):
                values[cell] = value.rvs(size=self.replicates, random_state=self.rng)
        return self.maker.year(slot, values | dict(covariates), self.maker.changes_of(controls))

    def _mean_found(self, state: Array, start: Start) -> Array:
        """The mean state that a survey finds in each replicate."""
        shares = np.maximum(self.model.seen_shares(state), 0)
        if isinstance(self.model, SpatialDensity) and start.state is not None:
            return mean_state(shares)  # its own quadrats were drawn already
        size = min(start.quadrats or self.model.quadrats, _COUNTLESS)
        return mean_state(self.rng.multinomial(size, (shares / shares.sum(axis=0)).T).T) / size


def interval(draws: Array, mean: Array) -> tuple[Array, Array]:
    """The ends that hold 80% of `draws`, widened if need be to take in their `mean`.

    A tenth lies beyond each end, unless many draws tie at the lower one, as clean fields do. What
    that tail cannot leave out, the upper one does.
    """
    draws = np.sort(draws)
    lower = draws[int(len(draws) * (1 - COVERAGE) / 2)]
    upper = draws[np.searchsorted(draws, lower) + int(len(draws) * COVERAGE)]
    return np.minimum(lower, mean), np.maximum(upper, mean)


def _model_and_start(model: SurveyModel, start: Any, crop: str) -> tuple[SurveyModel, Start]:
    """The start, and the model to run from it: a spatial one goes on the field's own map."""
    if start is None:
        state = model.start_or_default(None)
        return model, Start(model.seen_shares(state[:, None])[:, 0], state=state)
    if not isinstance(start, Survey):
        return model, given_start(model, start)
    first = surveyed_start(model, start, crop)
    if isinstance(model, SpatialDensity) and not first.notes and start.rows["x"].notna().all():
        model = model.on_field(start, start.rows["field"].iloc[0])
        state = model.start_or_default(None)
        shares = model.seen_shares(state[:, None])[:, 0]
        return model, dataclasses.replace(first, shares=shares, state=state)
    return model, first


def _check_controls(
    forecaster: Forecaster, crops: Sequence[str], controls: Sequence[Treatment]
) -> None:
    """Check the controls, and refuse any that acts in no year of the plan."""
    forecaster.maker.check_controls(controls, crops)
    steps, reaches = forecaster.slots(crops), forecaster.maker.reaches
    for control in controls:
        if not any(reaches(effect, slot) for effect in control.effects for slot in steps):
            raise InputError(
                f"{control!r} changes nothing: it acts in no crop after the one that was surveyed.",
                "Add the crop in which it acts to the plan, or leave it out.",
            )
