"""Which minimum of the sum of squares is reported, and what is said of any other.

Without `start=` it is the lowest that the search finds. With it, it is the one that lies downhill
of the start, since a curve can have several and the user may know which one makes sense.
"""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import listing
from weeddemog.core.notes import Note, format_number
from weeddemog.fitting.curves.estimation import CurveEstimate, estimate, estimate_at
from weeddemog.fitting.curves.squares import Problem, descend
from weeddemog.fitting.curves.starts import best_point

_SAME_MINIMUM = 1e-6  # sums of squares closer than this share differ by where a descent stopped
_CLEARLY_BETTER = 10  # the gain in AIC beyond which the poorer fit has next to no support
_POOR_R_SQUARED = 0.5
_LACK_OF_FIT = 0.001  # the level of the test against replicates: strict, since no curve is true


def chosen_optimum(problem: Problem, rows: Array, start: Mapping[str, float]) -> CurveEstimate:
    """The estimate that `start` leads to, or the best of all if there is no start."""
    if not start:
        return _with_advice_to_start(estimate(problem, rows))
    near = _downhill(problem, start)
    best = descend(problem, best_point(problem))
    if not np.isfinite(problem.squares(near)):
        return _in_place_of_start(
            estimate_at(problem, rows, best), "The curve is undefined at start="
        )
    found = estimate_at(problem, rows, near)
    if found.is_perfect or problem.squares(best) >= found.squares * (1 - _SAME_MINIMUM):
        return found
    other = estimate_at(problem, rows, best)
    if not found.is_minimum:
        return _in_place_of_start(other, "The descent from start= reached no minimum")
    return _with_word_of(found, other)


def _downhill(problem: Problem, start: Mapping[str, float]) -> Array:
    """The minimum below `start`. Parameters that it leaves out begin where they suit it best."""
    held = problem.holding(start)
    return descend(problem, problem.point(held.values(best_point(held))))


def _in_place_of_start(best: CurveEstimate, cause: str) -> CurveEstimate:
    fact = f"{cause}, so this is the best fit found from other starting values."
    return dataclasses.replace(best, notes=(*best.notes, Note(fact, topic="start")))


def _with_word_of(found: CurveEstimate, better: CurveEstimate) -> CurveEstimate:
    """`found`, with word of the better fit: a doubt if that is clearly better, else a note."""
    values = listing(f"{name} = {format_number(better.values[name])}" for name in better.free)
    note = Note(
        f"This is the optimum that start= leads to. A better one lies at {values}: its sum of "
        f"squares is {format_number(better.squares)}, against {format_number(found.squares)} here.",
        "Leave out start= to get it, or rule it out with bounds=.",
        "start",
    )
    found = dataclasses.replace(found, is_local=True)
    if found.squares > better.squares * math.exp(_CLEARLY_BETTER / len(found.rows)):
        return dataclasses.replace(found, doubts=(*found.doubts, note))
    return dataclasses.replace(found, notes=(*found.notes, note))


def _with_advice_to_start(found: CurveEstimate) -> CurveEstimate:
    """The search may miss the best fit of a typed curve, so a poor fit suggests `start=`."""
    searched = found.problem.curve.is_own and not found.problem.pinned(found.point).all()
    if not searched or not (fault := _fault(found)):
        return found
    advice = "The search may have missed the best fit: give rough values in start=."
    note = Note(fault, advice, "start")
    if found.r_squared < 0:
        return dataclasses.replace(found, doubts=(*found.doubts, note))
    return dataclasses.replace(found, notes=(*found.notes, note))


def _fault(found: CurveEstimate) -> str:
    """What is poor about a fit, if anything."""
    if found.r_squared < 0:
        return "The curve fits worse than a constant does."
    if found.r_squared < _POOR_R_SQUARED:
        return f"The curve explains only {found.r_squared:.0%} of the variance."
    if _lack_of_fit(found) < _LACK_OF_FIT:
        return "The curve misses the plots by more than replicates differ from each other."
    return "" if found.is_minimum else "The search reached no single minimum."


def _lack_of_fit(found: CurveEstimate) -> float:
    """The p-value of the F test against a mean for each density. NaN without replicates."""
    from scipy import stats

    target = found.problem.target
    level = np.unique(found.problem.densities, axis=1, return_inverse=True)[1].ravel()
    means = np.bincount(level, target) / np.bincount(level)
    pure, pure_df = ((target - means[level]) ** 2).sum(), len(target) - len(means)
    if not pure > 0 or found.df <= pure_df:
        return math.nan
    ratio = (found.squares - pure) / (found.df - pure_df) / (pure / pure_df)
    return float(stats.f.sf(ratio, found.df - pure_df, pure_df))
