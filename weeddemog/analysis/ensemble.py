"""The runs of a simulation, and their summaries."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from weeddemog.core.arguments import Array, numbers, whole_number
from weeddemog.core.errors import InputError
from weeddemog.core.model import PeriodicModel
from weeddemog.core.names import choose
from weeddemog.core.result import Result, counted, figures
from weeddemog.core.rotation import Rotation, under

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation(Result):
    """What `simulate` returns."""

    model: PeriodicModel
    rotation: Rotation
    vary: str
    outputs: Mapping[str, Array]
    """Every output, each of shape (replicates, years + 1)."""
    final_states: Array
    """Shape (replicates, states)."""
    draws: Mapping[str, Array]
    """The value of each drawn number in each replicate, when `vary` is `replicate`."""
    redrawn: Mapping[str, int]
    """How often each parameter fell outside its range and was drawn again."""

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
        import pandas as pd

        replicate, time = (index.ravel() for index in np.indices(self.abundance.shape))
        labels = pd.DataFrame({"replicate": replicate + 1, "time": time, "crop": self._crops(time)})
        values = pd.DataFrame({name: values.ravel() for name, values in self.outputs.items()})
        return pd.concat([labels, values], axis=1)

    def quantiles(
        self, levels: Sequence[float] = (0.1, 0.5, 0.9), *, output: str | None = None
    ) -> pd.DataFrame:
        """Quantiles among replicates, in columns such as `q10`, for one output or for all."""
        import pandas as pd

        wanted = np.atleast_1d(numbers("levels", levels))
        if wanted.ndim > 1 or not wanted.size or wanted.min() < 0 or wanted.max() > 1:
            raise InputError("Quantile levels are between 0 and 1, such as (0.1, 0.5, 0.9).")
        time, tables = np.arange(self.years + 1), []
        for name in self.outputs if output is None else [choose("output", output, self.outputs)]:
            found = np.quantile(self.outputs[name], wanted, axis=0)
            columns = {f"q{100 * level:g}": row for level, row in zip(wanted, found, strict=True)}
            labels = {"output": name, "time": time, "crop": self._crops(time)}
            tables.append(pd.DataFrame(labels | columns))
        return pd.concat(tables, ignore_index=True)

    def statistics(self, *, output: str = "abundance", burn_in: int = 0) -> pd.DataFrame:
        """Each replicate's `mean`, `variance` and lag-1 `autocorrelation` over time.

        The first `burn_in` years are left out. A run that does not vary has no autocorrelation.
        """
        import pandas as pd

        series = self.outputs[choose("output", output, self.outputs)]
        series = series[:, whole_number("burn_in", burn_in, 0) :]
        if series.shape[1] < 2:
            raise InputError(
                f"burn_in={burn_in} leaves too little of {counted(self.years, 'year')}."
            )
        mean = series.mean(axis=1)
        size = np.abs(series).max(axis=1, keepdims=True)
        centred = (series - mean[:, None]) / np.where(size > 0, size, 1)
        squares = (centred**2).sum(axis=1)
        varies = np.abs(centred).max(axis=1) > 1e-13
        lagged = (centred[:, 1:] * centred[:, :-1]).sum(axis=1)
        return pd.DataFrame(
            {
                "replicate": np.arange(1, len(series) + 1),
                "mean": mean,
                "variance": squares * size[:, 0] ** 2 / (series.shape[1] - 1),
                "autocorrelation": lagged / np.where(varies, squares, np.nan),
            }
        )

    def _crops(self, time: Array) -> Array:
        return np.array(self.rotation.crops, dtype=object)[time % len(self.rotation)]

    def _headline(self) -> str:
        low, middle, high = map(figures, np.quantile(self.abundance[:, -1], (0.1, 0.5, 0.9)))
        return (
            f"{self.model.label()} after {counted(self.years, 'year')}{under(self.rotation)}: "
            f"median {middle}, and 80% of {counted(len(self.abundance), 'replicate')} from {low} "
            f"to {high}. Parameters were drawn once per {self.vary}."
        )

    def _table(self) -> pd.DataFrame:
        return self.quantiles(output="abundance").drop(columns="output")
