"""A least-squares estimate, and what the data leave undetermined.

The covariance is s^2 (J'J)^-1, as in R's `nls`, where s^2 is the residual variance and J holds the
slopes of the fitted values. It means nothing for a parameter that lies along a direction in which
J has no rank, or that a further Gauss-Newton step would still carry far: the mark of a minimum that
lies at 0 or at infinity.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import listing
from weeddemog.core.notes import InputError, format_number
from weeddemog.fitting.curves import doubts
from weeddemog.fitting.curves.ridges import onto_ridge
from weeddemog.fitting.curves.squares import Problem, descend
from weeddemog.fitting.curves.starts import best_point
from weeddemog.fitting.curves.uncertainty import Estimate

_NO_RANK = 1e-7  # a singular value this small against the largest is 0, as in R's qr
_PERFECT = 1e-9  # residuals this small against the response are rounding
_ARRIVED = 1e-2  # standard errors: a further step that is shorter changes no conclusion
_RUNAWAY = 0.5  # a further step of this share of a value is on its way to 0 or to infinity
_UNEQUAL_SCATTER = 0.005  # the level of its test: strict, since every fit is tested
_FEWEST_DF = 6  # with fewer, that test has no power


@dataclass(frozen=True, kw_only=True)
class CurveEstimate(Estimate):
    """The solution of a `Problem`."""

    problem: Problem
    rows: Array
    """Each plot's row in the table."""
    is_minimum: bool = True
    """Whether the descent ended at a single point, rather than along a ridge or on a plateau."""
    is_local: bool = False
    """Whether a better fit lies elsewhere. Intervals then keep to the valley of this one."""

    @property
    def is_perfect(self) -> bool:
        """Whether the curve passes through every point."""
        return _is_perfect(self.problem, self.residuals)

    @property
    def residuals(self) -> Array:
        """On the scale of the errors."""
        return self.problem.residuals(self.point)

    @property
    def squares(self) -> float:
        """The residual sum of squares."""
        return float(self.problem.squares(self.point))

    @property
    def log_likelihood(self) -> float:
        """On the scale of the errors, as R gives it. A perfect fit has none."""
        plots = len(self.problem.response)
        if not self.df:
            return math.nan
        return -plots / 2 * (math.log(2 * math.pi * self.squares / plots) + 1)

    @property
    def r_squared(self) -> float:
        """The share of the variance explained: of the log output per plant, if errors are logs."""
        problem = self.problem
        by_plant = problem.logged and problem.curve.times_density
        target = problem.target - np.log(problem.densities[0]) if by_plant else problem.target
        if target.std() <= _PERFECT * problem.scale:
            return math.nan
        return float(1 - self.squares / (len(target) * target.var()))

    @property
    def unequal_scatter(self) -> str:
        """A caveat if normal errors were assumed and the residuals grow with the curve."""
        from scipy import stats

        mean, misses = self.problem.mean(self.point), np.abs(self.residuals)
        if self.problem.logged or self.df < _FEWEST_DF or not (np.ptp(mean) and np.ptp(misses)):
            return ""
        if stats.spearmanr(mean, misses, alternative="greater").pvalue > _UNEQUAL_SCATTER:
            return ""
        return (
            "The scatter grows with the fitted value, against the assumption of normal errors, so "
            "standard errors and intervals may be far out. Try errors='lognormal'."
        )

    def resampled(self, count: int, seed: np.random.SeedSequence) -> Array:
        """Estimates from `count` experiments made of the fitted curve and resampled residuals."""
        problem, rng, misses = self.problem, np.random.default_rng(seed), self.residuals
        fitted = problem.target - misses
        pool = (misses - misses.mean()) * math.sqrt(len(misses) / self.df)
        points = np.empty((count, len(self.free)))
        for k in range(count):
            target = fitted + rng.choice(pool, len(pool))
            again = problem.changed(response=np.exp(target) if problem.logged else target)
            points[k] = descend(again, self.point)
        return points

    def _profiled(
        self, name: str, value: float, near: Mapping[str, float] | None
    ) -> tuple[float, Mapping[str, float]]:
        held = self.problem.holding({name: value})
        near = self.values if near is None and self.is_local else near
        # Unboxed, or another parameter's edge would close an interval that is open.
        point = best_point(held) if near is None else descend(held, held.point(near), boxed=False)
        return self.df * (float(held.squares(point)) / self.squares - 1), held.values(point)

    def _search_range(self, name: str) -> tuple[float, float]:
        least, most = (float(edge[self.free.index(name)]) for edge in self.problem.box)
        return least, most

    def _bounds(self, name: str) -> tuple[float, float]:
        return self.problem.bounds.get(name, (-math.inf, math.inf))

    def _onto_ridge(self, steps: Array) -> Array:
        errors = np.sqrt(np.diag(self.covariance))
        return onto_ridge(self.problem, self.point, steps, errors, self.keeps_sign)

    def _possible(self, points: Array) -> Array:
        problem = self.problem
        # The curve must be defined in the thinnest and the densest plots.
        ends = np.r_[problem.densities.argmin(axis=1), problem.densities.argmax(axis=1)]
        possible = np.isfinite(problem.on_plots(ends).squares(points)) & np.isfinite(points).all(
            axis=1
        )
        possible &= (points == np.clip(points, *problem.allowed)).all(axis=1)
        if problem.curve.name == "cousens" and "a" in self.free and self.values["a"] <= 100:
            possible &= points[:, self.free.index("a")] <= 100
        return possible


def estimate(problem: Problem, rows: Array) -> CurveEstimate:
    """Solve `problem`, and judge the solution."""
    return estimate_at(problem, rows, best_point(problem))


def estimate_at(problem: Problem, rows: Array, point: Array) -> CurveEstimate:
    """Judge the `point` at which a descent ended."""
    if not np.isfinite(problem.squares(point)):
        raise _undefined(problem, point)
    misses, slopes = problem.residuals(point), problem.jacobian(point)
    perfect, pinned = _is_perfect(problem, misses), problem.pinned(point)
    inverse, step, inseparable, rank = _linearised(slopes * ~pinned, misses)
    df = 0 if perfect else max(len(misses) - rank - int(pinned.sum()), 0)
    covariance = inverse * (misses @ misses / df if df else np.nan)

    unfinished = np.abs(step) > _ARRIVED * np.sqrt(np.diag(covariance))
    no_effect = np.abs(slopes * point).max(axis=0) / problem.scale < _NO_RANK
    running_away = unfinished & (np.abs(step) > _RUNAWAY * np.abs(point))
    running_away |= problem.at_edge(point) | (problem.positive & no_effect)
    loose = (inseparable | running_away) & ~pinned
    covariance[loose | pinned], covariance[:, loose | pinned] = np.nan, np.nan

    found, names = list[str](), problem.names
    if loose.any():
        found.append(doubts.undetermined(problem, point, names[loose], running_away.any()))
    found += map(doubts.at_bound, names[pinned], point[pinned])
    if not df:
        found.append(doubts.no_scatter(problem, perfect))
    elif not loose.any():
        found += doubts.weaknesses(problem, point, covariance, df)
        if unfinished.any():
            found.append(
                "The search did not end at a smooth minimum, so the standard errors may be wrong. "
                "Look at the plot, and try other values in start=."
            )
    if not loose.any():
        found += doubts.impossible_values(problem, problem.values(point))
    return CurveEstimate(
        problem=problem,
        rows=rows,
        is_minimum=not loose.any(),
        values=problem.values(point),
        free=tuple(names),
        covariance=covariance,
        df=df,
        keeps_sign=_keeps_sign(problem, point, covariance),
        doubts=tuple(found),
    )


def _is_perfect(problem: Problem, misses: Array) -> bool:
    return bool(np.abs(misses).max() <= _PERFECT * problem.scale)


def _linearised(slopes: Array, misses: Array) -> tuple[Array, Array, Array, int]:
    """(J'J)^-1, the next Gauss-Newton step, which parameters J cannot separate, and its rank."""
    lengths = np.abs(slopes).max(axis=0)
    lengths = np.where(lengths > 1e-150, lengths, np.inf)
    left, sizes, right = np.linalg.svd(slopes / lengths, full_matrices=False)
    kept = sizes > _NO_RANK * sizes.max(initial=0)
    root = right[kept].T / sizes[kept] / lengths[:, None]
    inseparable = 1 - (right[kept] ** 2).sum(axis=0) > 1e-9
    return root @ root.T, root @ (left[:, kept].T @ misses), inseparable, int(kept.sum())


def _keeps_sign(problem: Problem, point: Array, covariance: Array) -> Array:
    """Which parameters make no sense with the other sign, and so are drawn as logarithms.

    In a typed curve they are those whose other sign makes it negative or undefined somewhere.
    """
    if problem.curve.name == "reciprocal":
        return point > 2 * np.sqrt(np.diag(covariance))
    if not problem.curve.is_own:
        return problem.positive
    spread = problem.typical_densities[:, None] * np.geomspace(1e-4, 1e6, 41)
    # The estimate, and then the same with each sign changed in turn.
    trials = point * np.vstack([np.ones(len(point)), 1 - 2 * np.eye(len(point))])
    mean = np.atleast_2d(problem.changed(densities=spread).mean(trials))
    never_negative = (problem.response >= 0).all() and (problem.densities >= 0).all()
    faults = (~np.isfinite(mean) | (never_negative & (mean < 0))).sum(axis=1)
    return (faults[1:] > faults[0]) & (np.abs(point) > 0.5 * np.sqrt(np.diag(covariance)))


def _undefined(problem: Problem, point: Array) -> InputError:
    where = problem.densities[:, ~np.isfinite(problem.residuals(point))]
    place = f" at a density of {listing(map(format_number, where[:, 0]))}" if where.size else ""
    need = "finite and above 0, as log-normal errors need" if problem.logged else "finite"
    return InputError(
        f"No parameter values were found that make the curve {need}{place}. Check the equation "
        "and any fixed values, or give start=."
    )
