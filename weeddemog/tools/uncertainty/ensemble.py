"""The runs of a simulation, and their summaries."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from weeddemog.core.arrays import Array
from weeddemog.core.checks import choose, memory_for, number, numbers, whole_number
from weeddemog.core.engine.schedule import Schedule
from weeddemog.core.management.rotation import under
from weeddemog.core.notes import InputError, UndefinedError, counted, format_number
from weeddemog.solvers.series import against, over_time
from weeddemog.tools.results import RotationResult
from weeddemog.tools.uncertainty.stochastic_growth_rate import (
    StochasticGrowth,
    stochastic_growth_rate,
)

LESS_MEMORY = "Lower years= or replicates=."


class Simulation(RotationResult):
    """What `simulate` returns: the runs, and their summaries.

    `plot()` draws quantile bands of the abundance, of another `output=`, or of `output="all"`.
    `plot(against=)` draws the smooth against one drawn parameter, or `"all"`, and `plot(above=)`
    the probability of exceeding a density.

    Attributes
    ----------
    abundance : array
        Of shape (replicates, years + 1). The first column is the start.
    outputs : mapping
        Every output by name, each of that shape.
    draws : mapping
        The value of each drawn number in each replicate, with `vary="replicate"`.
    redrawn : mapping
        How often each parameter fell outside its range and was drawn again.

    Examples
    --------
    >>> weed = wd.Hassell(lam=wd.OneOf([1, 2, 3]), a=0, b=1)
    >>> runs = wd.simulate(weed, start=10, years=2, seed=1)
    >>> runs.abundance.shape
    (1000, 3)
    >>> runs.quantiles(output="abundance")[["time", "q10", "q50", "q90"]]
       time   q10   q50   q90
    0     0  10.0  10.0  10.0
    1     1  10.0  20.0  30.0
    2     2  10.0  40.0  90.0
    """

    vary: str
    outputs: Mapping[str, Array]
    final_states: Array
    """Shape (replicates, states)."""
    draws: Mapping[str, Array]
    redrawn: Mapping[str, int]

    _figure = "uncertainty.simulation"

    @property
    def abundance(self) -> Array:
        """Shape (replicates, years + 1)."""
        return self.outputs["abundance"]

    @property
    def years(self) -> int:
        """The length of each run."""
        return self.abundance.shape[1] - 1

    def to_frame(self) -> pd.DataFrame:
        """A row for each `replicate` and `time`, and a column for each output."""
        replicate, time = (index.ravel() for index in np.indices(self.abundance.shape))
        labels = pd.DataFrame({"replicate": replicate + 1, "time": time, "crop": self._crops(time)})
        values = pd.DataFrame({name: values.ravel() for name, values in self.outputs.items()})
        return pd.concat([labels, values], axis=1)

    def maps(self) -> Any:
        """For a spatial model: the last year of the first replicates, and the mean of all."""
        return self.model.maps(self)

    def states_to_map(self, times: Any) -> tuple[str, Mapping[str, Array]]:
        if times is not None:
            raise InputError("A simulation keeps only its last maps, so it takes no times=.")
        shown = {f"Replicate {i + 1}": state for i, state in enumerate(self.final_states[:3])}
        if len(self.final_states) > 1:
            shown[f"Mean of {len(self.final_states):,}"] = self.final_states.mean(axis=0)
        return f"Drawn states in year {self.years}{under(self.rotation)}", shown

    def quantiles(
        self, levels: Sequence[float] = (0.1, 0.5, 0.9), *, output: str | None = None
    ) -> pd.DataFrame:
        """Quantiles among the replicates, year by year.

        Parameters
        ----------
        levels : list of numbers, default (0.1, 0.5, 0.9)
            The quantiles, each from 0 to 1.
        output : str, optional
            One output. By default all are given.

        Returns
        -------
        DataFrame
            Rows of `output`, `time` and `crop`, with a column such as `q10` for each level.
        """
        wanted = np.atleast_1d(numbers("levels", levels))
        if wanted.ndim > 1 or not wanted.size or wanted.min() < 0 or wanted.max() > 1:
            raise InputError("Quantile levels are between 0 and 1, such as (0.1, 0.5, 0.9).")
        time, tables = np.arange(self.years + 1), []
        for name in self.outputs if output is None else [choose("output", output, self.outputs)]:
            with memory_for(
                "summarising this", self.abundance.size * len(self.outputs), LESS_MEMORY
            ):
                found = np.quantile(self.outputs[name], wanted, axis=0)
            columns = {f"q{100 * level:g}": row for level, row in zip(wanted, found, strict=True)}
            labels = {"output": name, "time": time, "crop": self._crops(time)}
            tables.append(pd.DataFrame(labels | columns))
        return pd.concat(tables, ignore_index=True)

    def statistics(self, *, output: str = "abundance", burn_in: int = 0) -> pd.DataFrame:
        """Each replicate's mean, variance and lag-1 autocorrelation over time.

        Parameters
        ----------
        output : str, default "abundance"
            What is measured: any of `model.output_names`, such as `"plants"`.
        burn_in : int, default 0
            How many of the first years are left out, counting the start as one.

        Returns
        -------
        DataFrame
            Rows of `replicate`, `mean`, `variance` and `autocorrelation`. A run that does not vary
            has no autocorrelation.
        """
        series = self.outputs[choose("output", output, self.outputs)]
        series = series[:, whole_number("burn_in", burn_in, 0) :]
        if series.shape[1] < 2:
            raise InputError(
                f"burn_in={burn_in} leaves too little of {counted(self.years, 'year')}."
            )
        return pd.DataFrame({"replicate": np.arange(1, len(series) + 1), **over_time(series)})

    def exceedance(self, density: float, *, output: str = "abundance") -> pd.DataFrame:
        """The probability of being above a density in each year, and of having been by then.

        Parameters
        ----------
        density : number
            The level, in the output's own unit.
        output : str, default "abundance"
            What is measured: any of `model.output_names`, such as `"plants"`.

        Returns
        -------
        DataFrame
            For each `time`: the share of replicates above it then, as `in_year`, and the share that
            have been above it so far, as `by_year`, with its `standard_error`.
        """
        above = self._known(output) > number("density", density)
        ever, time = np.logical_or.accumulate(above, axis=1).mean(axis=0), np.arange(self.years + 1)
        return pd.DataFrame(
            {
                "time": time,
                "crop": self._crops(time),
                "in_year": above.mean(axis=0),
                "by_year": ever,
                "standard_error": np.sqrt(ever * (1 - ever) / len(above)),
            }
        )

    def probability_above(
        self, density: float, *, by: int | None = None, output: str = "abundance"
    ) -> float:
        """The probability of having exceeded a density by some year.

        Parameters
        ----------
        density : number
            The level, in the output's own unit.
        by : int, optional
            The years since the start, by default all that were simulated.
        output : str, default "abundance"
            What is measured: any of `model.output_names`, such as `"plants"`.

        Returns
        -------
        float
            The share of replicates that were above it at any time until then, the start included.
        """
        year = self.years if by is None else whole_number("by", by, 0)
        if year > self.years:
            raise InputError(f"by={by} is beyond the {counted(self.years, 'year')} simulated.")
        return float(self.exceedance(density, output=output)["by_year"][year])

    def smooths(self, *, output: str = "abundance") -> pd.DataFrame:
        """An output's final value, smoothed against each drawn parameter, strongest first.

        The smooth is a local linear regression (lowess), or the mean at each of a few alternatives.
        It needs `vary="replicate"`.

        Parameters
        ----------
        output : str, default "abundance"
            What is measured: any of `model.output_names`, such as `"plants"`.

        Returns
        -------
        DataFrame
            Rows of `parameter`, its `value`, the `quantile` of the draws that this is, and the
            smoothed `final` value. `explained` is the share of the variance of the final values
            that the parameter's smooth accounts for.
        """
        if not self.draws:
            raise UndefinedError(
                'Smooths need numbers that were drawn once for each run, with vary="replicate".'
            )
        final = self._known(output)[:, -1]
        if not np.isfinite(final).all():
            raise UndefinedError(f"{output} overflows in some runs, so it cannot be smoothed.")
        smooths = ({"parameter": name, **against(x, final)} for name, x in self.draws.items())
        table = pd.concat(map(pd.DataFrame, smooths))
        return table.sort_values("explained", ascending=False, kind="stable", ignore_index=True)

    def stochastic_growth_rate(self, **options: Any) -> StochasticGrowth:
        """The `stochastic_growth_rate` of this model and rotation, with `vary="year"`.

        It makes its own runs, since these are too short and may be held back by density.

        Parameters
        ----------
        **options : keywords
            That tool's `years`, `replicates`, `burn_in`, `seed` and `executor`.

        Returns
        -------
        StochasticGrowth
            What that tool returns.
        """
        if self.vary != "year" and not Schedule(self.model, self.rotation).drawn_yearly:
            raise UndefinedError(
                'The stochastic growth rate is for parameters drawn afresh each year: vary="year".'
            )
        return stochastic_growth_rate(self.model, self.rotation, **options)

    def _known(self, output: str) -> Array:
        values = self.outputs[choose("output", output, self.outputs)]
        if np.isnan(values).any():
            raise UndefinedError(f"{output} is undefined in some years of some runs.")
        return values

    def _crops(self, time: Array) -> Array:
        return np.array(self.rotation.crops, dtype=object)[time % len(self.rotation)]

    def headline(self) -> str:
        low, middle, high = map(format_number, np.quantile(self.abundance[:, -1], (0.1, 0.5, 0.9)))
        return (
            f"{self.model.label()} after {counted(self.years, 'year')}{under(self.rotation)}: "
            f"median {middle}, and 80% of {counted(len(self.abundance), 'replicate')} from {low} "
            f"to {high}. Parameters were drawn once per {self.vary}{self._exceptions()}."
        )

    def _exceptions(self) -> str:
        if self.vary == "year":
            return ", but the posterior's once per replicate" if self.model.posterior else ""
        is_yearly = Schedule(self.model, self.rotation).drawn_yearly
        return ", but yearly ones each year" if is_yearly else ""

    def shown_table(self) -> pd.DataFrame:
        return self.quantiles(output="abundance").drop(columns="output")
