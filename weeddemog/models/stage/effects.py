"""Whether a kill in a `StageModel` can change anything, judged by the structure of its matrices.

An entry is *live* if its column's stage can be occupied by then, and its row's stage leads to
something: to a stage that is counted, or to descendants without end. A kill that touches no live
entry changes nothing, whatever the start and whatever the values of the parameters.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.parameters.values import Params
from weeddemog.models.stage.kills import START, Kill
from weeddemog.models.stage.periods import Periods

Pattern = Mapping[str, Array]
"""For the start of a year and each period in order, a true or false for each entry or stage."""


@dataclass(frozen=True)
class Effects:
    """The `periods`, and what is counted among them."""

    periods: Periods
    abundance: Array
    """Which stages are in the abundance."""
    loss: Pattern
    """Which are in any yield loss, under the period after which they are counted."""
    loss_parameters: frozenset[str]

    def live(self, years: Sequence[Params], *, in_order: bool) -> list[Pattern]:
        """The live entries of each year. The years repeat `in_order`, or any may follow any."""
        everything = np.ones_like(self.abundance)
        start = {START: np.diag(everything)}
        structures = [start | self.periods.structure(params) for params in years]
        # Start from the view that all matters, and strike out dead ends until there are no more.
        ends = np.array([everything] * len(years))
        while True:
            matters = list(map(self._backwards, structures, ends))
            starts = np.array([year[START] | self.abundance for year in matters])
            narrowed = np.roll(starts, -1, axis=0) if in_order else ends & starts.any(axis=0)
            if np.array_equal(narrowed, ends):
                break
            ends = narrowed
        # A run may start with any stages, so no later turn of the rotation has more than the first.
        occupied, found = everything, list[Pattern]()
        for structure, after in zip(structures, matters, strict=True):
            live = {}
            for period, entries in structure.items():
                live[period] = entries & occupied & after[period][:, None]
                occupied = entries @ occupied
            found.append(live)
            if not in_order:
                occupied = everything
        return found

    def _backwards(self, structure: Pattern, matters: Array) -> Pattern:
        """The stages that matter after each period, from those that do at the end of the year."""
        after = {}
        for period in reversed(list(structure)):
            after[period] = matters | self.loss.get(period, False)
            matters = after[period] @ structure[period]
        return after

    def acts(self, kill: Kill, years: Sequence[Pattern]) -> bool:
        """Whether the kill changes anything in any of the years that have these live entries."""
        size = len(self.abundance)
        for live in years:
            for period, entries in live.items():
                if entries[kill.touched(self.periods, period, entries.shape, size)].any():
                    return True
        return not self.loss_parameters.isdisjoint(kill.parameters)

    def last_period(self, row: int, years: Sequence[Pattern]) -> str | None:
        """The last period after which a kill of this stage would act, if there is one."""
        for period in reversed(self.periods.names):
            if self.acts(Kill([(period, row)]), years):
                return period
        return None
