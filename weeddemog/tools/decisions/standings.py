"""How options stand against each other: ties, chances, and the sentence on the first."""

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.engine.batch import Batch
from weeddemog.core.engine.cycle import Cycle
from weeddemog.core.notes import UndefinedError, counted, format_number
from weeddemog.solvers.growth import growth_rates
from weeddemog.tools.expectation import Expectation, interval
from weeddemog.tools.outcomes import Outcome
from weeddemog.tools.results import interval_words

TIE = 1e-9
"""Values that differ by a smaller share of their size differ only by rounding."""
SURE = 0.9
"""The chance of beating another option, below which the two are too close to call."""


def rounded(values: Array) -> Array:
    """To 12 figures, so that rounding errors do not order rotations that tie."""
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.round(fraction * 2.0**40), exponent - 40)


def declines(target: Outcome, batch: Batch, values: Array, drawn: bool = True) -> Array:
    """What breaks a tie at 0 in the long run: each such option's growth when rare. Else NaN.

    Unless years are `drawn`, it is that at the means.
    """
    if not target.is_long_run or target.highest or not (values == 0).any():
        return np.full(batch.size, np.nan)
    try:
        expectation = Expectation(batch.phases, None if drawn else 0, chance=False)
        growth = expectation.estimate(_growth, batch, intervals=False).value[0]
    except UndefinedError:  # a model without a growth rate leaves the tie unbroken
        return np.full(batch.size, np.nan)
    return np.where((values == 0) & (growth < 1), rounded(growth), np.nan)


def _growth(cycle: Cycle) -> Array:
    return growth_rates(cycle, len(cycle))[None]


def tied_first(values: Array) -> int:
    """How many of some values, which are in order, tie with the first."""
    return int(np.isclose(values, values[0], rtol=TIE, atol=0).sum())


def fastest_decline(values: Array, growth: Array) -> bool:
    """Whether the first of several rotations that tie is there for its `declines`."""
    return tied_first(values) > 1 and not (np.isnan(growth[0]) or growth[1] == growth[0])


def chance_below(draws: Array, others: Array) -> Array:
    """The share of the draws in which both have a value, or NaN if there are none."""
    known = ~np.isnan(draws) & ~np.isnan(others)
    with np.errstate(invalid="ignore"):
        return (draws < others).sum(axis=-1) / known.sum(axis=-1)


def chances(draws: Array, highest: bool) -> dict[str, Array]:
    """The columns `lower`, `upper` and `p_best`, from a row of posterior draws for each option."""
    if not draws.size:
        return {}
    badness = rounded(-draws if highest else draws)
    is_best = badness == np.fmin.reduce(badness)
    p_best = (is_best / np.maximum(is_best.sum(axis=0), 1)).mean(axis=1)
    lower, upper = interval(draws)
    return {"lower": lower, "upper": upper, "p_best": p_best}


def too_close(draws: Array, highest: bool) -> Array:
    """The places of the options that the first is not sure to beat."""
    if not draws.size:
        return np.empty(0, dtype=int)
    badness = -draws if highest else draws
    return 1 + np.flatnonzero(chance_below(badness[0], badness[1:]) < SURE)


def winner(
    label: str, names: list[str], values: Array, draws: Array, growth: Array, highest: bool
) -> str:
    """A sentence on the first of some rotations, from their values, draws and `declines` in order.

    There must be `names` for those that have draws, or else for the first.
    """
    best = names[0]
    among, tied = f"Of {counted(len(values), 'rotation')}", tied_first(values)
    end = "highest" if highest else "lowest"
    if np.isnan(values[0]):
        return f"{among}, none has a value for the {label}."
    value = format_number(values[0]) + interval_words(interval(draws[0]) if draws.size else None)
    if np.isinf(values).all() and np.isfinite(draws).any():
        chance = chances(draws, highest)["p_best"]
        return (
            f"{among}, each has an unbounded {label} in some posterior draws. The likeliest to be "
            f"the best is {names[chance.argmax()]}, with a chance of {chance.max():.0%}."
        )
    if tied == 1 and len(close := too_close(draws, highest)):
        rivals = names[close[0]] if len(close) == 1 else counted(len(close), "other")
        return (
            f"{among}, it is too close to call between {best} and {rivals}. The {end} expected "
            f"{label} is that of the first, {value}, but its chance of being the best is "
            f"{chances(draws, highest)['p_best'][0]:.0%}."
        )
    if tied == 1:
        return f"{among}, the {end} {label} is {value}, under {best}."
    tie = f"{among}, {tied:,} tie for the {end} {label}, {value}"
    if fastest_decline(values, growth):
        rate = format_number(growth[0])
        return f"{tie}. The weed falls fastest under {best} (growth {rate} a year)."
    return f"{tie}. The first listed is {best}."
