"""Rotations that tie: all in which the weed dies out have a long run of 0."""

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.engine.cycle import Cycle
from weeddemog.core.notes import UndefinedError, counted, format_number
from weeddemog.solvers.growth import growth_rates
from weeddemog.tools.outcomes import Outcome

TIE = 1e-9
"""Values that differ by a smaller share of their size differ only by rounding."""


def rounded(values: Array) -> Array:
    """To 12 figures, so that rounding errors do not order rotations that tie."""
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.round(fraction * 2.0**40), exponent - 40)


def declines(target: Outcome, cycle: Cycle, values: Array) -> Array:
    """What breaks a tie at 0 in the long run: each such run's yearly growth when rare. Else NaN."""
    found = np.full(cycle.size, np.nan)
    if target.is_long_run and not target.highest and len(runs := np.flatnonzero(values == 0)):
        try:
            found[runs] = rounded(growth_rates(cycle.take(runs), len(cycle)))
        except UndefinedError:  # a model without a growth rate leaves the tie unbroken
            return found
    return np.where(found < 1, found, np.nan)


def tied_first(values: Array) -> int:
    """How many of some values, which are in order, tie with the first."""
    return int(np.isclose(values, values[0], rtol=TIE, atol=0).sum())


def fastest_decline(values: Array, growth: Array) -> bool:
    """Whether the first of several rotations that tie is there for its `declines`."""
    return tied_first(values) > 1 and not (np.isnan(growth[0]) or growth[1] == growth[0])


def winner(label: str, best: str, values: Array, growth: Array, highest: bool) -> str:
    """A sentence on the first of some rotations, given their values and `declines` in order."""
    among, tied = f"Of {counted(len(values), 'rotation')}", tied_first(values)
    end = "highest" if highest else "lowest"
    if np.isnan(values[0]):
        return f"{among}, none has a value for the {label}."
    if tied == 1:
        return f"{among}, the {end} {label} is {format_number(values[0])}, under {best}."
    tie = f"{among}, {tied:,} tie for the {end} {label}, {format_number(values[0])}"
    if fastest_decline(values, growth):
        rate = format_number(growth[0])
        return f"{tie}. The weed falls fastest under {best} (growth {rate} a year)."
    return f"{tie}. The first listed is {best}."
