"""What a plan is held against: fixed rotations, each year alone, its neighbours, a longer plan."""

from typing import NamedTuple

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.notes import InputError, Note, format_number
from weeddemog.solvers import planning
from weeddemog.tools.decisions.histories import Histories
from weeddemog.tools.decisions.options import Planning
from weeddemog.tools.decisions.sequences import Rules
from weeddemog.tools.decisions.standings import TIE, rounded

WIDE_VALUES = 400_000
"""The most plans times states that a search which is not exact holds at once."""
_FIXED_YEARS = 6  # of the longest fixed rotation
_USUAL_YEARS = 4  # a rotation this long counts even if the plan has no room for it twice
_FIXED_STEPS = 500_000  # about how many cycles of one length are tried, times the years
_FIXED_POLISHED = 4  # the best cycles of one length that are improved a year at a time
_POLISHING = 200_000_000  # the most work that goes into polishing, beyond one round
_LAST_YEARS, _MORE_YEARS, _WIDTH_AT_THE_END = 5, 5, 60  # how the end is planned again
_NEGLECT = 1.1  # leaving this many times the weed is worth a note


class Rival(NamedTuple):
    """A plan as a choice for each year, its value, and the weed that it leaves."""

    choices: Array
    npv: float
    weed: float


def richest(plans: planning.Plans, choices: Array, cap: float) -> Rival | None:
    """The plan worth most that leaves at most `cap`; of equals, that with the least weed."""
    fit = np.flatnonzero(np.isfinite(plans.value) & (plans.weed <= cap))
    if not len(fit):
        return None
    values = rounded(plans.value[fit])
    tied = fit[values == values.max()]
    place = tied[plans.weed[tied].argmin()]
    return Rival(choices[:, place].astype(int), float(plans.value[place]), float(plans.weed[place]))


def _best_among(problem: Planning, choices: Array, cap: float) -> Rival | None:
    allowed = choices[:, problem.keeps_rules(choices)]
    return richest(problem.run(allowed), allowed, cap) if allowed.shape[1] else None


def polished(problem: Planning, best: Rival, cap: float, period: int | None = None) -> Rival:
    """Change any one year, or swap two neighbours, for as long as that gains anything.

    With a `period`, the plan repeats after so many years, and goes on doing so.
    """
    years, options = len(best.choices), len(problem.options.crop_of)
    period = period or years
    year, option = np.divmod(np.arange(period * options), options)
    for _ in range(min(years, 1 + _POLISHING // problem.cost(len(year)))):
        own, first = best.choices[:period], np.arange(period - 1)
        changed = np.repeat(own[:, None], len(year), axis=1)
        changed[year, np.arange(len(year))] = option
        swapped = np.repeat(own[:, None], period - 1, axis=1)
        swapped[first, first], swapped[first + 1, first] = own[1:], own[:-1]
        better = _best_among(problem, _repeated(np.hstack([changed, swapped]), years), cap)
        if better is None or better.npv <= best.npv + TIE * abs(best.npv):
            break
        best = better
    return best


def best_fixed(problem: Planning, valued: Planning, cap: float) -> tuple[Rival | None, int]:
    """The best short cycle of options, repeated from any of its years; and its length.

    Cycles are found in the `problem` at the means, and the choice among them is as `valued`.
    """
    years = len(problem.following)
    longest = max(min(_FIXED_YEARS, years // 2), min(_USUAL_YEARS, years - 1), 1)
    lengths = range(1, longest + 1)
    cycles = np.hstack([_fixed_cycles(problem, length, cap) for length in lengths])
    if (best := _best_among(valued, np.unique(cycles, axis=1), cap)) is None:
        return None, 0
    length = 1
    while (best.choices != _repeated(best.choices[:length], years)).any():
        length += 1
    return best, length


def _fixed_cycles(problem: Planning, length: int, cap: float) -> Array:
    """Plans that repeat after `length` years: all of them, if they are few enough.

    Otherwise a search for plans of that length gives the cycles, and the best are polished.
    """
    years, options = len(problem.following), len(problem.options.crop_of)
    most = min(_FIXED_STEPS // years, WIDE_VALUES // len(problem.start))
    if length == 1 or options**length <= most:
        return _repeated(np.indices((options,) * length).reshape(length, -1), years)
    found = planning.search(problem, length, max(most // options, 1))
    cycles = _repeated(found.choices.astype(int), years)
    cycles = cycles[:, problem.keeps_rules(cycles)]
    if not cycles.size:
        return cycles
    plans = problem.run(cycles)
    leaders = np.argsort(np.where(plans.weed <= cap, -plans.value, np.inf))[:_FIXED_POLISHED]
    for place in leaders:
        if rival := _best_among(problem, cycles[:, [place]], cap):
            cycles[:, place] = polished(problem, rival, cap, length).choices
    return cycles


def _repeated(cycles: Array, years: int) -> Array:
    return cycles[np.arange(years) % len(cycles)]


def each_year_alone(problem: Planning) -> Rival | None:
    """Take each year the option with that year's highest margin; of equals, the cleanest."""
    plans, taken = problem.first(), list[Array]()
    for time in range(len(problem.following)):
        parents, choices = np.nonzero(problem.allowed(time, plans.history))
        plans = problem.extended(time, plans.take(parents), choices)
        place = np.lexsort((plans.weed, -rounded(plans.value)))[:1]
        plans, taken = plans.take(place), [*taken, choices[place]]
    return richest(plans, np.array(taken), np.inf)


def horizon_notes(problem: Planning, rules: Rules, best: Rival) -> list[str]:
    """Say if the last years would leave less weed, were there more years after them."""
    years, options = len(best.choices), problem.options
    try:
        histories = Histories(rules, years + _MORE_YEARS, options.before, options.remembers)
    except InputError:  # the rules allow no longer plan to hold it against
        return []
    kept = max(years - _LAST_YEARS, 0)
    longer = Planning(options, histories, problem.start)
    if not longer.keeps_rules(best.choices[:kept, None])[0]:
        return []
    rest = longer.resumed(best.choices[:kept])
    width = min(_WIDTH_AT_THE_END * len(rest.following[-1]), WIDE_VALUES // len(rest.start) + 1)
    found = planning.search(rest, len(rest.following), width)
    if not (count := found.choices.shape[1]):
        return []
    whole = np.vstack([np.repeat(best.choices[:kept, None], count, axis=1), found.choices])
    wiser = richest(problem.valued_alike(longer).run(whole), whole, np.inf)
    if wiser is None or not problem.keeps_rules(wiser.choices[:years, None])[0]:
        return []
    weed = float(problem.run(wiser.choices[:years, None]).weed[0])
    least = 1 if options.model.conserved else 0  # a mean state counts from 1
    if not best.weed - least > _NEGLECT * (weed - least):
        return []
    first, both = years, np.column_stack([best.choices, wiser.choices[:years]])
    while first > kept + 1 and np.greater(*longer.run(both[: first - 1]).weed):
        first -= 1  # back to the year from which it stays the weedier
    fact = (
        f"From year {first} the plan neglects the weed only because the horizon ends: it leaves "
        f"{format_number(best.weed, 3)}, where one with {_MORE_YEARS} more years to go leaves "
        f"{format_number(weed, 3)}."
    )
    return [Note(fact, "Cap what is left with max_end=, or plan more years.", "horizon")]
