"""Stability regions: the kind of long run over a plane of two parameters."""

from __future__ import annotations

from concurrent.futures import Executor
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from weeddemog.core.arrays import Array
from weeddemog.core.engine.schedule import Schedule
from weeddemog.core.glossary import in_words
from weeddemog.core.management.control import Control
from weeddemog.core.management.rotation import RotationLike, under
from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.notes import counted
from weeddemog.core.run_warnings import tool
from weeddemog.tools.axes import column_names, grid_of, values_of
from weeddemog.tools.dynamics import regimes
from weeddemog.tools.experiments import Experiment
from weeddemog.tools.levers import Lever, chosen_lever, lever, with_varied_control
from weeddemog.tools.of import Mean
from weeddemog.tools.results import RotationResult

_COLUMNS = ("regime", "stable", "period", "modulus", "before", "after")


class StabilityRegion(RotationResult):
    """What `stability_region` returns."""

    values: Array
    by_values: Array
    regimes: Array
    """Shape (values, by_values): `extinct`; `monotonic` or `damped oscillations`, which are stable
    equilibria; `cycle`, `aperiodic` or `unbounded`; or else `crashed`, `undefined` or
    `impossible`, with a warning."""
    _levers: tuple[Lever, ...]
    _rows: pd.DataFrame
    _boundary: pd.DataFrame

    _figure = "attractors.stability_region"

    def to_frame(self) -> pd.DataFrame:
        """A row a setting: its `regime`, whether that is a `stable` equilibrium, the `period` in
        rotations (0 if there is none) and the `modulus` of the attractor's multiplier."""
        return self._rows.copy()

    def boundary(self) -> pd.DataFrame:
        """Points on the edges of extinction and of each kind of equilibrium, located between the
        settings, with the regime `before` and `after` each."""
        return self._boundary.copy()

    def headline(self) -> str:
        return (
            f"The long run{under(self.rotation)} is a stable equilibrium at "
            f"{self._rows['stable'].sum():,} of {counted(len(self._rows), 'setting')} of "
            f"{' and '.join(in_words(self.model, item.name) for item in self._levers)}."
        )

    def shown_table(self) -> pd.DataFrame:
        return self._rows["regime"].value_counts().rename("settings").reset_index()


@tool("setting")
def stability_region(
    model: PeriodicModel,
    rotation: RotationLike = None,
    *,
    parameter: str | None = None,
    control: Control | str | None = None,
    values: Any = None,
    by: Any,
    by_values: Any = None,
    start: Any = None,
    executor: Executor | None = None,
) -> StabilityRegion:
    """The kind of long run over a plane of two parameters or controls.

    A linear model has only two regions, in which it dies out and in which it grows without bound.

    Parameters
    ----------
    model : model
        The weed: a model of any family, such as `Hassell` or `StageModel`.
    rotation : str, list of str, Rotation, Control or Practice, optional
        The cycle of crops, such as `"wheat, osr"`, or a `Rotation` with controls. If the model does
        not differ by crop, leave it out, or give a `Control` or `Practice` in its place.
    parameter : str, optional
        What to vary, named as for `sweep`: `"lam"`, `"lam in wheat"`, `"A[2,1]"` or
        `"kill(late) in osr"`. Give this or `control`.
    control : str, Control or Practice, optional
        A life stage, such as `"late"`, at which the share killed is varied; a `Control`, whose
        `kill`, `scale`, `add` or `value` is; or a `Practice` or its name, for the share of its full
        effect, from 0 to 1.
    values : list or mapping, optional
        The values to try: a list, or a range like
        `{"low": 1, "high": 1e4, "points": 50, "log": True}`. By default they cover the whole range
        of a parameter that has two bounds, and otherwise run from 0 to twice the present value. A
        range has 41 points, unless it says otherwise.
    by : str, Control, Practice or mapping
        A second thing to vary: a name as for `parameter`, a `Control`, a `Practice` or its name, or
        a mapping of a control's arguments.
    by_values : list or mapping, optional
        The values of `by`, given as `values` are. By default there are 41.
    start : number, list, mapping or str, optional
        Where the weed starts: a list with a value for each state, a mapping from the states' names
        to values, or one number for the first state. A survey model takes the share of quadrats in
        each density state or, with five states, `"low"`, `"medium"` or `"high"`. The default is the
        model's own, which `starting_at` sets. The long run is the one that is reached from it.
    executor : Executor, optional
        Shares the work among cores, and changes no result: any `concurrent.futures.Executor`, or a
        Dask `Client`. By default one core does it all.

    Returns
    -------
    StabilityRegion
        `.plot()` draws the map. `.to_frame()` has the `regime` at each setting, such as `extinct`,
        `monotonic`, `damped oscillations` or `cycle`, and `.boundary()` lists points on the edges
        between them.

    Examples
    --------
    >>> weed = wd.Hassell(lam=5, a=0.1, b=1)
    >>> region = wd.stability_region(weed, parameter="lam", values=[0.5, 20], by="b", by_values=[2])
    >>> region.to_frame()[["lam", "b", "regime"]]
        lam    b               regime
    0   0.5  2.0              extinct
    1  20.0  2.0  damped oscillations
    """
    schedule = Schedule(model, with_varied_control(rotation, model, parameter, control, by))
    schedule.refuse_yearly("stability_region")
    schedule.refuse_chance("stability_region")
    levers = (chosen_lever(schedule, parameter, control), lever(schedule, by))
    axes = [
        values_of(schedule, levers[0], "values", values, 41, Mean(start=start)),
        values_of(schedule, levers[1], "by_values", by_values, 41, Mean(start=start)),
    ]
    experiment, settings = Experiment(schedule, levers), grid_of(axes)
    first = model.start_or_default(start)
    measure = partial(regimes.regime_rows, first, by_default=start is None)
    found = experiment.run(measure, settings, executor, "Settling")
    found.require_possible()
    codes, periods = regimes.codes_of(found.rows)
    pairs = _neighbours(axes)
    ends, labels = regimes.locate_changes(
        experiment, first, settings[:, pairs], codes[pairs], itemgetter(0), _wanted, executor
    )
    names, words = column_names(levers, _COLUMNS), np.array(regimes.REGIMES)
    rows = pd.DataFrame(dict(zip(names, settings, strict=True))).assign(
        regime=words[codes],
        stable=np.isin(codes, (regimes.MONOTONIC, regimes.DAMPED)),
        period=periods,
        modulus=found.rows[2],
    )
    boundary = pd.DataFrame(dict(zip(names, ends.mean(axis=2), strict=True)))
    return StabilityRegion(
        model=model,
        rotation=schedule.rotation,
        values=axes[0],
        by_values=axes[1],
        regimes=words[codes].reshape(len(axes[0]), -1),
        _levers=levers,
        _rows=rows,
        _boundary=boundary.assign(before=words[labels[:, 0]], after=words[labels[:, 1]]),
        notes=(*experiment.notes(), *found.notes(), *regimes.regime_notes(codes)),
    )


def _neighbours(axes: list[Array]) -> Array:
    """Each pair of settings that are side by side, the lower first."""
    index = np.arange(len(axes[0]) * len(axes[1])).reshape(len(axes[0]), -1)
    index = index[np.ix_(np.argsort(axes[0]), np.argsort(axes[1]))]
    lower = np.r_[index[:-1].ravel(), index[:, :-1].ravel()]
    return np.column_stack([lower, np.r_[index[1:].ravel(), index[:, 1:].ravel()]])


def _wanted(before: Array, after: Array) -> Array:
    """Which changes of regime to locate: see `StabilityRegion.boundary`."""
    low, high = np.minimum(before, after), np.maximum(before, after)
    return (low <= regimes.DAMPED) & (high < regimes.UNDEFINED)
