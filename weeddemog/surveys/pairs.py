"""Pairing each quadrat's rows of one year and the next."""

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import listing
from weeddemog.core.notes import Note
from weeddemog.surveys.account import Account
from weeddemog.surveys.codes import SurveyCodes
from weeddemog.surveys.survey import NO_PAIRS
from weeddemog.tables.keys import key


def pair_years(account: Account, quadrat: Array, year: Array) -> tuple[Array, Array]:
    """The rows of each quadrat in one year and the next, in the order of the former."""
    rows = np.flatnonzero(account.kept)
    rows = rows[np.argsort(key(quadrat[rows], year[rows]), kind="stable")]
    first, second = rows[:-1], rows[1:]
    paired = (quadrat[first] == quadrat[second]) & (year[first] + 1 == year[second])
    order = np.argsort(first[paired])
    first, second = first[paired][order], second[paired][order]
    if len(first):
        alone = np.ones(len(year), dtype=bool)
        alone[first] = alone[second] = False
        account.leave_out(
            alone,
            "the quadrat has no state in the year before or after",
            of="the transitions",
            advice="Only the seed-bank model and forecasts can use such rows.",
        )
    return first, second


def why_no_pairs(codes: SurveyCodes) -> Note:
    """What a fit says in refusing a survey that has no transitions."""
    years = np.unique(codes.year[codes.account.kept])
    if codes.roles.counted:
        why = "It only counts the quadrats in each state."
    elif "year" not in codes.roles:
        why = "It has no column for the year or the next_state: name one with columns=."
    elif codes.quadrat is None:
        why = "It has no column for the quadrat: name one with columns={'quadrat': 'header'}."
    elif (np.diff(years) == 1).any():
        why = "Check that fields and quadrats keep their names each year."
    else:
        why = f"The years with states are: {listing(years)}."
    fact = f"No quadrat of {codes.table.name} has states in two consecutive years, as a fit needs."
    return Note(fact, why, NO_PAIRS)
