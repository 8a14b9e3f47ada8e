"""What was seen in a field, and what was seen in the same quadrats some years later."""

from dataclasses import dataclass

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.fitting.life_cycle.visits import UNSEEN, Visits
from weeddemog.tables.keys import firsts, groups


@dataclass(frozen=True, eq=False)
class Cases:
    """A case is the quadrats of one field and year that went on to one sequence of crops."""

    rows: list[Array]
    """The visits that each starts from."""
    field: Array
    year: Array
    crops: Array
    """Cases by years, from the start's own crop."""
    start: Array
    """Cases by states: counts of quadrats in the first year."""
    seen: Array
    """The same in the last year."""

    def __len__(self) -> int:
        return len(self.field)


def cases_of(visits: Visits, ahead: int) -> Cases:
    """Every case that looks this many years ahead through known crops."""
    rows = np.flatnonzero((visits.state != UNSEEN) & (visits.years_left >= ahead))
    crops = visits.crop[rows[:, None] + np.arange(ahead + 1)]
    known = (visits.state[rows + ahead] != UNSEEN) & (crops != UNSEEN).all(axis=1)
    rows, crops = rows[known], crops[known]
    if not len(rows):
        none = np.zeros((0, visits.states), dtype=int)
        return Cases([], rows, rows, crops, none, none)
    case = groups(visits.survey[rows], *crops.T)
    first, order = firsts(case), np.argsort(case, kind="stable")

    def counts(state: Array) -> Array:
        cells = np.bincount(case * visits.states + state, minlength=len(first) * visits.states)
        return cells.reshape(len(first), -1)

    return Cases(
        rows=np.split(rows[order], np.cumsum(np.bincount(case))[:-1]),
        field=visits.field[rows[first]],
        year=visits.year[rows[first]],
        crops=crops[first],
        start=counts(visits.state[rows]),
        seen=counts(visits.state[rows + ahead]),
    )
