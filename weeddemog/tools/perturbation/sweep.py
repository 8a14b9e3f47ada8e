"""An outcome against one or two parameters or control strengths."""

from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd

from weeddemog.core.arrays import Array
from weeddemog.core.glossary import in_words
from weeddemog.core.management.control import Control
from weeddemog.core.management.rotation import RotationLike, under
from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.notes import InputError, counted, format_number
from weeddemog.core.run_warnings import tool
from weeddemog.tools.axes import column_names, grid_of, values_of
from weeddemog.tools.experiments import Experiment, outcome_measure, require_defined
from weeddemog.tools.levers import Lever, chosen_lever, lever, with_varied_control
from weeddemog.tools.of import Of
from weeddemog.tools.outcomes import scheduled
from weeddemog.tools.perturbation.backfire import backfire
from weeddemog.tools.results import OutcomeResult, RotationResult

_TIE = 1e-9  # outcomes this close, relatively, differ only by rounding


class Sweep(RotationResult, OutcomeResult):
    """What `sweep` returns."""

    values: Array
    by_values: Array | None
    outcomes: Array
    """One for each of `values`; with a second axis, of shape (values, by_values)."""
    _levers: tuple[Lever, ...]

    _figure = "responses.sweep"

    def to_frame(self) -> pd.DataFrame:
        """A row a setting: a column named after each thing varied, and the outcome as `value`."""
        axes = [self.values] if self.by_values is None else [self.values, self.by_values]
        names = column_names(self._levers, ["value"])
        columns = dict(zip(names, grid_of(axes), strict=True))
        return pd.DataFrame({**columns, "value": self.outcomes.flatten()})

    def shown_table(self) -> pd.DataFrame:
        names = [in_words(self.model, item.name) for item in self._levers]
        return self.to_frame().set_axis([*names, self.label.name], axis="columns")

    def headline(self) -> str:
        names = " and ".join(in_words(self.model, item.name) for item in self._levers)
        text = (
            f"The {self.label}{under(self.rotation)} runs from "
            f"{format_number(np.nanmin(self.outcomes))} to "
            f"{format_number(np.nanmax(self.outcomes))} over "
            f"{counted(self.outcomes.size, 'setting')} of {names}."
        )
        if not self._highest:
            return text
        top = self.to_frame().sort_values("value", ascending=False, kind="stable")
        tied = int(np.isclose(top["value"], top["value"].iloc[0], rtol=_TIE, atol=0).sum())
        where = " and ".join(
            f"{name} = {format_number(top[name].iloc[0])}" for name in top.columns[:-1]
        )
        others = f", and at {counted(tied - 1, 'other setting')}" if tied > 1 else ""
        return f"{text} It is highest at {where}{others}."


@tool("setting")
def sweep(
    model: PeriodicModel,
    rotation: RotationLike = None,
    *,
    parameter: str | None = None,
    control: Control | str | None = None,
    values: Any = None,
    by: Any = None,
    by_values: Any = None,
    of: Of = None,
    output: str | None = None,
    executor: Executor | None = None,
) -> Sweep:
    """An outcome at many `values` of a `parameter`, or strengths of a `control`.

    `parameter` is a name such as `"lam"`, `"A[2,1]"`, `"lam in wheat"` or `"kill(late) in osr"`.
    A rule's level is `"above"`, and with `of=Profit(...)` there are `"cost"`, `"margin"`,
    `"revenue"` and `"discount"` too. Among several controls, say whose: `"cost(late)"`, or
    `parameter="cost", control=spray`.

    `values` is a list, or a table like `{"low": 1, "high": 1e4, "points": 50, "log": True}`. By
    default it covers a bounded domain, or else 0 to twice the present value; a rule's level goes
    on to where the rule would never act. `by`, a name or a `Control`, adds a second axis with its
    own `by_values`.
    """
    rotation = with_varied_control(rotation, model, parameter, control)
    schedule, target = scheduled(model, rotation, of, output)
    levers = [chosen_lever(schedule, parameter, control)]
    if by is None and by_values is not None:
        raise InputError("by_values= needs by=, the second parameter or control to vary.")
    axes = [values_of(schedule, levers[0], "values", values, 41 if by else 101, of)]
    if by is not None:
        levers.append(lever(schedule, by))
        axes.append(values_of(schedule, levers[1], "by_values", by_values, 41, of))
    experiment, settings = Experiment(schedule, levers), grid_of(axes)
    found = experiment.run(outcome_measure(target), settings, executor, "Sweeping")
    found.require_possible()
    results = found.rows[0]
    require_defined(experiment, target, settings, results)
    notes = experiment.notes() + found.notes()
    if by is None and (worse := backfire(experiment, target, axes[0], found.rows, executor)):
        notes.append(worse)
    return Sweep(
        model=model,
        rotation=schedule.rotation,
        **target.described(),
        values=axes[0],
        by_values=None if by is None else axes[1],
        outcomes=results.reshape([len(axis) for axis in axes]),
        _levers=tuple(levers),
        notes=notes,
    )
