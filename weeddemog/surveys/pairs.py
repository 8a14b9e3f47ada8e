"""Pairing each quadrat's rows of one year and the next."""

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import listing
from weeddemog.core.notes import InputError
from weeddemog.surveys.account import Account
from weeddemog.tables.keys import groups, key


def pair_years(account: Account, quadrat: Array, year: Array, scores: Array) -> tuple[Array, Array]:
    """The rows of each quadrat in one year and the next, in the order of the former.

    A quadrat that is listed twice in a year is used once if its rows have the same `scores`, and
    not at all in that year if they do not.
    """

    def mask(rows: Array) -> Array:
        result = np.zeros(len(year), dtype=bool)
        result[rows] = True
        return result

    rows = np.flatnonzero(account.kept)
    rows = rows[np.argsort(key(quadrat[rows], year[rows]), kind="stable")]
    visit = groups(quadrat[rows], year[rows])
    again = np.append(False, visit[1:] == visit[:-1])
    differs = again & (scores[rows] != np.roll(scores[rows], 1))
    account.leave_out(
        mask(rows[np.isin(visit, visit[differs])]),
        "the quadrat is listed more than once in that year, with different states or crops",
        serious=True,
    )
    account.leave_out(mask(rows[again]), "an earlier row says the same", serious=False)
    rows = rows[account.kept[rows]]
    first, second = rows[:-1], rows[1:]
    paired = (quadrat[first] == quadrat[second]) & (year[first] + 1 == year[second])
    order = np.argsort(first[paired])
    first, second = first[paired][order], second[paired][order]
    if not len(first) and len(rows):
        raise _no_pairs(account, np.unique(year[rows]))
    account.leave_out(
        ~(mask(first) | mask(second)),
        "the quadrat has no state in the year before or after",
        of="the transitions",
        advice="Only the seed-bank model and forecasts can use such rows.",
    )
    return first, second


def _no_pairs(account: Account, years: Array) -> InputError:
    cause = (
        f"No quadrat of {account.table.name} was scored in two consecutive years, so it has no "
        f"transitions. Its years are: {listing(years)}."
    )
    if reasons := account.reasons():
        return account.refusal(f"{cause} That is after leaving out rows: {reasons}.")
    if (np.diff(years) == 1).any():
        return account.refusal(cause, "Check that fields and quadrats keep their names each year.")
    return account.refusal(
        cause, "Every model needs some: even the seed-bank model, which can bridge other gaps."
    )
