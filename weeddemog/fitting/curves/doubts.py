"""What is doubtful about a least-squares estimate, in words."""

import math
from collections.abc import Iterator

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import listing
from weeddemog.core.notes import Note, counted, format_number
from weeddemog.fitting.curves.squares import Problem

_FAR = 1e3  # a ratio of two terms at which the smaller no longer shapes the curve
_FLAT = 1e-2  # a fall in the log of output per plant that no experiment could see
_PROCESSES = {
    "survival": "Add plots at densities at which some seedlings live and some die.",
    "flowering": "If nearly all survivors flower, give flowering=None.",
    "fecundity": "Give f_max= the seeds of an uncrowded plant, or sow more densities.",
}


def at_bound(name: str, value: float) -> Note:
    """A parameter presses against one of the user's bounds."""
    return Note(
        f"The parameter {name} is at its bound of {format_number(value)}, and the data would take "
        "it further. It is held there in standard errors and draws, but not in profile intervals.",
        topic="bounds",
    )


def no_scatter(problem: Problem, perfect: bool) -> str:
    """No degrees of freedom are left."""
    cause = "The curve passes through every point" if perfect else "There are too few plots"
    sizes = f"{counted(len(problem.response), 'plot')}, {counted(len(problem.terms), 'parameter')}"
    return (
        f"{cause} ({sizes}), so nothing is known of the scatter: there are no standard errors, "
        "intervals or AIC."
    )


def undetermined(problem: Problem, point: Array, names: Array, running_away: bool) -> Note:
    """The data do not determine the parameters with these `names`: why, and what to do."""
    subject = f"parameter {names[0]} cannot be determined"
    if len(names) > 1:
        subject = f"parameters {listing(names)} cannot be told apart"
    levels, limiting = np.unique(problem.densities, axis=1).shape[1], _limiting_form(problem, point)
    advice = limiting or "Hold one with fixed=, or fit a simpler curve."
    if levels < len(point):
        densities = "1 density" if levels == 1 else f"{levels} densities"
        cause = f"{densities} cannot determine {len(point)} parameters"
        advice = "Hold some with fixed=, fit a simpler curve, or sow more densities."
    elif running_away or limiting:
        cause = "the fit goes on improving towards a bound, at 0 or at infinity"
    else:
        cause = "very different values give much the same curve at these densities"
    advice = _PROCESSES.get(problem.curve.name, advice)
    return Note(f"The {subject}: {cause}.", advice, "undetermined")


def _limiting_form(problem: Problem, point: Array) -> str:
    """The simpler curve that a named one has turned into, if any."""
    curve, values, density = problem.curve, problem.values(point), problem.densities[0]
    if curve.is_own or curve.name in ("reciprocal", "survival", "flowering"):
        return ""
    low, high = density[density > 0].min(initial=np.inf), density.max()
    if curve.name == "cousens":
        weed_free, infested = curve(np.array([[0, high]]), values)
        if infested > (1 - 1 / _FAR) * weed_free:
            return "Yield does not fall with density: is the response the yield, not its loss?"
        if values["i"] * low > _FAR * values["a"]:
            return "The loss is complete at the lowest density: add lower ones."
        return ""
    _, rate, power = (*values.values(), 1.0)[:3]  # as in lam (1 + rate N)^-power
    if power * math.log1p(rate * high) < _FLAT:
        held = "{'a': 0, 'b': 1}" if curve.name == "hassell" else "{'a': 0}"
        return f"Output per plant does not fall with density in these plots: try fixed={held}."
    if power > _FAR:
        return "As the exponent grows the curve tends to Ricker's: fit 'ricker'."
    if rate * low > _FAR:
        other = " If output falls at high density, fit 'hassell'." if len(values) == 2 else ""
        return f"Even the lowest density is crowded: add lower ones.{other}"
    return ""


def weaknesses(problem: Problem, point: Array, vague: Array, unfinished: bool) -> Iterator[str]:
    """What a reader must know of an estimate that the data do determine."""
    if len(vague):
        yield (
            f"The data barely determine {listing(vague)}: the standard error exceeds the estimate."
        )
    if unfinished:
        yield (
            "The best fit is at a corner of the curve, where standard errors do not apply. Use "
            "profile intervals."
        )
    if problem.curve.name == "reciprocal" and (point < 0).any():
        yield (
            f"The estimate is negative for {listing(problem.names[point < 0])}, so the curve holds "
            "only near the densities that were sown."
        )
