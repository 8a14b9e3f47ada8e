"""What a plan is held against: fixed rotations, each year alone, its neighbours, a longer plan."""

from functools import partial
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
_FIXED_YEARS, _FIXED_ROTATIONS = 6, 2_000  # the longest fixed rotation, and about how many to try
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


def polished(problem: Planning, best: Rival, cap: float) -> Rival:
    """Change any one year, or swap two neighbours, for as long as that gains anything."""
    years, options = len(best.choices), len(problem.options.crop_of)
    year, option = np.divmod(np.arange(years * options), options)
    for _ in range(years):
        changed = np.repeat(best.choices[:, None], len(year), axis=1)
        changed[year, np.arange(len(year))] = option
        swapped, first = np.repeat(best.choices[:, None], years - 1, axis=1), np.arange(years - 1)
        swapped[first, first], swapped[first + 1, first] = best.choices[1:], best.choices[:-1]
        better = _best_among(problem, np.hstack([changed, swapped]), cap)
        if better is None or better.npv <= best.npv + TIE * abs(best.npv):
            break
        best = better
    return best


def best_fixed(problem: Planning, cap: float) -> tuple[Rival | None, int]:
    """The best short cycle of options, repeated from any of its years; and its length."""
    years, options = len(problem.following), len(problem.options.crop_of)
    most = min(_FIXED_ROTATIONS, WIDE_VALUES // len(problem.start))
    longest = min(_FIXED_YEARS, max(years // 2, 1))
    lengths = [n for n in range(1, longest + 1) if n == 1 or options**n <= most]
    cycles = [np.indices((options,) * n).reshape(n, -1) for n in lengths]
    repeated = np.hstack([cycle[np.arange(years) % len(cycle)] for cycle in cycles])
    if (best := _best_among(problem, repeated, cap)) is None:
        return None, 0
    repeats = partial(np.array_equal, best.choices)
    return best, next(n for n in lengths if repeats(np.resize(best.choices[:n], years)))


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
