"""How much of the variance in short projections is due to pairing, start and rotation."""

from collections.abc import Mapping, Sequence

import pandas as pd

from weeddemog.core.arrays import Array
from weeddemog.core.result import Result
from weeddemog.solvers.variance import components

SOURCES = ("pairing", "start", "rotation", "residual")


class VariancePartition(Result):
    """The variance due to each of `pairing`, `start`, `rotation` and `residual`."""

    variances: Mapping[str, float]

    _figure = "rotations.variance_partition"

    @property
    def shares(self) -> dict[str, float]:
        """Each variance as a share of their sum."""
        total = sum(self.variances.values())
        return {source: variance / total for source, variance in self.variances.items()}

    def to_frame(self) -> pd.DataFrame:
        table = pd.DataFrame({"variance": dict(self.variances), "share": self.shares})
        return table.rename_axis("source").reset_index()

    def headline(self) -> str:
        source, share = max(self.shares.items(), key=lambda item: item[1])
        return f"The largest share of the variance, {share:.0%}, is due to the {source}."


def partition(changes: Sequence[Array], notes: Sequence[str] = ()) -> VariancePartition:
    """From one array of shape (pairings, starts) for each rotation."""
    variances = dict(zip(SOURCES, components(changes).tolist(), strict=True))
    return VariancePartition(variances=variances, notes=notes)
