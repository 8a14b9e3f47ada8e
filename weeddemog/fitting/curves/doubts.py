"""What is doubtful about a least-squares estimate, in words."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import listing
from weeddemog.core.notes import Note, counted, format_number
from weeddemog.fitting.curves.squares import Problem

_FAR = 1e3  # a ratio of two terms at which the smaller no longer shapes the curve
_FLAT = 1e-2  # a fall in the log of output per plant that no experiment could see
_NO_CEILING = 1e4  # a greatest loss, in percent, at which the loss is a straight line
_INSEPARABLE = 0.99  # a correlation at which two estimates only trade against each other


def at_bound(name: str, value: float) -> Note:
    """A parameter presses against one of the user's bounds."""
    return Note(
        f"The parameter {name} is at its bound of {format_number(value)}, and the data would take "
        f"it further. It has no standard error, and those of the others take it as exact.",
        "Use profile intervals, widen bounds=, or hold it with fixed=.",
        "bounds",
    )


def no_scatter(problem: Problem, perfect: bool) -> str:
    """No degrees of freedom are left."""
    cause = "The curve passes through every point" if perfect else "There are too few plots"
    sizes = f"{counted(len(problem.response), 'plot')}, {counted(len(problem.terms), 'parameter')}"
    return (
        f"{cause} ({sizes}), so nothing is known of the scatter: there are no standard errors, "
        "intervals or AIC."
    )


def undetermined(problem: Problem, point: Array, names: Array, running_away: bool) -> str:
    """The data do not determine the parameters with these `names`: why, and what to do."""
    if len(names) > 1:
        subject, values = f"parameters {listing(names)} cannot be told apart", "Their values are"
    else:
        subject, values = f"parameter {names[0]} cannot be determined", "Its value is"
    levels, limiting = np.unique(problem.densities, axis=1).shape[1], _limiting_form(problem, point)
    advice = limiting or "Hold one with fixed=, or fit a simpler curve."
    if levels < len(point):
        densities = "1 density" if levels == 1 else f"{levels} densities"
        cause = f"{densities} cannot determine {len(point)} parameters"
        advice = "Hold some with fixed=, fit a simpler curve, or sow more densities."
    elif running_away or limiting:
        cause = "the fit goes on improving towards a bound, at 0 or at infinity"
    else:
        cause = "other values give the same curve at these densities"
    return (
        f"The {subject}: {cause}. {values} one choice among many, without a standard error. "
        f"{advice}"
    )


def _limiting_form(problem: Problem, point: Array) -> str:
    """The simpler curve that a named one has turned into, if any."""
    curve, values, density = problem.curve, problem.values(point), problem.densities[0]
    if curve.is_own or curve.name == "reciprocal":
        return ""
    low, high = density[density > 0].min(initial=np.inf), density.max()
    if curve.name == "cousens":
        weed_free, infested = curve(np.array([[0, high]]), values)
        if infested > (1 - 1 / _FAR) * weed_free:
            return "Yield does not fall with density: is the response the yield, not its loss?"
        if values["a"] > _NO_CEILING:
            return "The loss does not level off: try fixed={'a': 100}."
        if values["i"] * low > _FAR * values["a"]:
            return "The loss is complete at the lowest density: add lower ones."
        return ""
    _, rate, power = (*values.values(), 1.0)[:3]  # as in lam (1 + rate N)^-power
    if power * math.log1p(rate * high) < _FLAT:
        return "Output per plant does not fall with density in these plots."
    if power > _FAR:
        advice = "fit 'ricker'" if curve.name == "hassell" else "only its product with i is known"
        return f"As the exponent grows the curve tends to Ricker's: {advice}."
    if rate * low > _FAR:
        other = " If output falls at high density, fit 'hassell'." if len(values) == 2 else ""
        return f"Even the lowest density is crowded: add lower ones.{other}"
    return ""


def weaknesses(problem: Problem, point: Array, covariance: Array, df: int) -> Iterator[str]:
    """Why standard errors that exist are rough."""
    errors = np.sqrt(np.diag(covariance))
    correlations = np.abs(covariance / np.outer(errors, errors) - np.eye(len(point)))
    traded = np.nan_to_num(correlations).max(axis=0, initial=0) > _INSEPARABLE
    vague = (errors > np.abs(point)) & (problem.positive | traded)
    if vague.any():
        yield (
            f"The data barely determine {listing(problem.names[vague])}: the standard error "
            "exceeds the estimate. Use profile intervals, and treat draws from this fit as rough."
        )
    if df < 2 and len(point):
        yield "With one degree of freedom left, the scatter is barely known: add plots."


def impossible_values(problem: Problem, values: Mapping[str, float]) -> Iterator[str]:
    """Estimates that make a named curve absurd beyond the densities that were sown."""
    if problem.curve.name == "cousens" and values["a"] > 100:
        yield (
            f"The greatest loss, a, is {format_number(values['a'])}%, so yield would turn negative "
            f"at high density. Try fixed={'a': 100}."
        )
    negative = [name for name, value in values.items() if value < 0]
    if problem.curve.name == "reciprocal" and negative:
        yield (
            f"The estimate is negative for {listing(negative)}, so the curve gives impossible "
            "plants outside the densities that were sown."
        )
