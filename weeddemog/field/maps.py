"""Maps of a field's density states, as a result."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from weeddemog.core.arrays import Array
from weeddemog.core.checks import choose
from weeddemog.core.result import Result
from weeddemog.field.grid import Grid


class FieldMaps(Result):
    """Maps of one field, to be seen side by side. `maps[name]` or `maps[-1]` is one of them."""

    title: str
    states: tuple[str, ...]
    maps: Mapping[str, Array]
    """By name: each quadrat's state, or expected state, from 1. NaN is no quadrat."""

    _figure = "maps.maps"

    def __getitem__(self, name: str | int) -> Array:
        if isinstance(name, int):
            return list(self.maps.values())[name]
        return self.maps[choose("map", name, self.maps)]

    def to_frame(self) -> pd.DataFrame:
        """A row for each `map` and quadrat: its `row` and `column`, from 1, and its `state`."""
        grid = Grid.of(self[0])
        places = {"row": grid.row + 1, "column": grid.column + 1}
        parts = [
            pd.DataFrame({"map": name, **places, "state": values[grid.row, grid.column]})
            for name, values in self.maps.items()
        ]
        return pd.concat(parts, ignore_index=True)

    def summary(self) -> pd.DataFrame:
        """Each map's `mean_state` and `morans_i`, which is NaN if the map does not vary."""
        grid = Grid.of(self[0])
        values = np.column_stack([one[grid.row, grid.column] for one in self.maps.values()])
        columns = {"mean_state": values.mean(axis=0), "morans_i": grid.morans_i(values)}
        return pd.DataFrame({"map": list(self.maps), **columns})

    def headline(self) -> str:
        return f"{self.title}: {Grid.of(self[0])}."

    def shown_table(self) -> pd.DataFrame:
        return self.summary()
