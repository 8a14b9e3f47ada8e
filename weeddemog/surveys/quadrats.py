"""Rows that name one quadrat twice in a year, but may be different quadrats, weeds or visits."""

import re

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import listing
from weeddemog.core.notes import InputError
from weeddemog.surveys.codes import SurveyCodes
from weeddemog.surveys.layouts import YEARLY
from weeddemog.tables.keys import groups, key, repeats
from weeddemog.tables.names import read_names
from weeddemog.tables.roles import bare

_PLACE = re.compile(
    r"(sub)?(transect|tramline|block|strip|row|col|column|line|plot|section|rep(licate)?|zone|x|y)(id|no|nr|number)?"
)
_MOST_GAPS = 0.25
"""Of a column's cells. With more, it holds remarks and tells nothing apart."""


def check_quadrats(codes: SurveyCodes) -> None:
    """Refuse to take rows for one quadrat listed twice if other columns tell them apart."""
    roles, yearly = codes.roles, codes.roles.layout == YEARLY
    axes = [roles[axis] for axis in "xy" if axis in roles and "quadrat" in roles]
    if codes.quadrat is None or not (roles.free() or (axes and yearly)):
        return
    quadrat = groups(codes.farm.codes, codes.field.codes, codes.quadrat.codes)
    kept = np.flatnonzero(codes.account.kept & ~codes.quadrat.blank)
    visit = key(quadrat[kept], codes.year[kept])
    if not (again := repeats(visit)).size:
        return
    rows = kept[np.isin(quadrat[kept], quadrat[kept[np.isin(visit, again)]])]
    repeated, example = _Repeated(codes, rows, quadrat[rows], axes), kept[visit == again[0]]
    if not yearly:
        for header in repeated.splitting_columns():
            _report(codes, [header], example)
    elif found := repeated.naming_columns(roles.free()) or repeated.naming_columns(axes):
        _report(codes, found, example)


class _Repeated:
    """All the `rows` of quadrats that are listed twice in some year, and their other columns."""

    def __init__(self, codes: SurveyCodes, rows: Array, quadrat: Array, axes: list[str]) -> None:
        self.quadrat, self.year, self.axes = quadrat, codes.year[rows], axes
        columns = {h: codes.table.cells(h).take(rows) for h in [*codes.roles.free(), *axes]}
        self.columns = {
            header: read_names(column, numbered=True).codes
            for header, column in columns.items()
            if column.map(codes.table.is_gap, bool).mean() < _MOST_GAPS
        }

    def _repeats(self, *names: Array) -> int:
        """How many repeats within a year are left if quadrats go by these `names` together."""
        return repeats(key(*names, self.year)).size

    def splitting_columns(self) -> list[str]:
        """Columns of a few groups, such as weeds, each of which tells nine repeats in ten apart.

        Pairs of years need no matching, so rows that differ in place are rightly taken one by one.
        """
        places = [header for header in self.columns if _is_place(header) or header in self.axes]
        names = groups(self.quadrat, *(self.columns[header] for header in places))
        return [
            header
            for header, column in self.columns.items()
            if header not in places
            and 2 * (int(column.max()) + 1) <= len(column)
            and 10 * self._repeats(names, column) < self._repeats(names)
        ]

    def naming_columns(self, headers: list[str]) -> list[str]:
        """Those of `headers` that together tell at least half of the repeats apart, if any do."""
        names, found = self.quadrat, []
        usable = {header: self.columns[header] for header in headers if header in self.columns}
        for header in sorted(
            usable, key=lambda h: (self._repeats(names, usable[h]), usable[h].max())
        ):
            finer = groups(names, usable[header])
            # A row's own number tells any two apart, but never comes back in another year.
            comes_back = repeats(finer).size > self._repeats(finer)
            if comes_back and self._repeats(finer) < self._repeats(names):
                names = finer
                found.append(header)
        return found if self._repeats(names) <= self._repeats(self.quadrat) / 2 else []


def _is_place(header: str) -> bool:
    return bool(_PLACE.fullmatch(bare(header)))


def _report(codes: SurveyCodes, found: list[str], example: Array) -> None:
    roles, table = codes.roles, codes.table
    own = roles.quadrat_parts or [roles[r] for r in (["quadrat"] if "quadrat" in roles else "xy")]
    message = (
        f"{table.name} lists quadrats more than once in a year, as in {table.places(example[:2])}, "
        f"but such rows differ in {listing(map(repr, found))}."
    )
    if others := [h for h in found if not _is_place(h) and h in roles.free()]:
        choice = {others[0]: table.cells(others[0]).text(example[0])}
        message += (
            f" If those are different weeds, visits or observers, choose one: where={choice}."
        )
    message += (
        f" {'Only if' if others else 'If'} they are different places in the field, give "
        f"columns={{'quadrat': {'+'.join([*found, *own])!r}}}."
    )
    if "quadrat" in roles.given:
        codes.account.assume("quadrat", message, serious=True)
    else:
        same = "+".join(own)
        raise InputError(f"{message} If they are one record, give columns={{'quadrat': {same!r}}}.")
