"""Parameters that were estimated together: their intervals, and joint draws of them.

A profile interval holds the values at which the best fit of the other parameters is worse than
the best of all by less than t^2 residual variances, as in R's `confint` (Bates and Watts 1988).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.parallel import chunks

_MOST_STRIDES = 50  # outwards along a profile, after which its end counts as open
_END_PRECISION = 1e-6  # of a profile's end, as a share of the last stride
_MOST_ROUNDS = 100  # of draws, to replace those that are impossible
_DRAWS_AT_ONCE = 2048  # which bounds the memory that moving them onto a ridge takes


@dataclass(frozen=True, kw_only=True)
class Estimate(ABC):
    """One regression on one group of plots."""

    values: Mapping[str, float]
    """Every parameter, fixed ones included."""
    free: tuple[str, ...]
    covariance: Array
    """Of the free parameters. NaN for those that the data do not determine."""
    df: float
    """The degrees of freedom of the variance. Infinite if that is known, 0 if unknowable."""
    keeps_sign: Array
    """Which free parameters would make no sense with the other sign."""
    doubts: tuple[str, ...] = ()
    """Why the estimates cannot be taken at face value."""
    notes: tuple[str, ...] = ()

    @abstractmethod
    def _profiled(
        self, name: str, value: float, near: Mapping[str, float] | None
    ) -> tuple[float, Mapping[str, float]]:
        """How much worse, in variances, the best fit is with one parameter held; and that fit.

        The search for it starts from `near`, or afresh if that is None.
        """

    def _search_range(self, name: str) -> tuple[float, float]:
        """The values beyond which a parameter is as good as 0 or infinite."""
        return -math.inf, math.inf

    def _bounds(self, name: str) -> tuple[float, float]:
        """The least and greatest value that the user allows."""
        return -math.inf, math.inf

    def _onto_ridge(self, steps: Array) -> Array:
        """Steps from the estimate, corrected for a likelihood that is not quadratic."""
        return steps

    def _possible(self, points: Array) -> Array:
        """Which draws make sense."""
        return np.asarray(np.isfinite(points).all(axis=1))

    @property
    def point(self) -> Array:
        """The free parameters."""
        return np.array([self.values[name] for name in self.free])

    @property
    def errors(self) -> dict[str, float]:
        """The standard error of each parameter: NaN if it was fixed or is not determined."""
        found = dict(zip(self.free, np.sqrt(np.diag(self.covariance)), strict=True))
        return {name: float(found.get(name, math.nan)) for name in self.values}

    @property
    def is_determined(self) -> bool:
        """Whether every free parameter has a standard error."""
        return bool(np.isfinite(self.covariance).all())

    def quantile(self, level: float) -> float:
        """How many standard errors an interval reaches to each side."""
        from scipy import stats

        return float(stats.t.ppf((1 + level) / 2, self.df)) if self.df else math.nan

    def wald(self, name: str, level: float) -> tuple[float, float]:
        """The interval from the standard error, on the log scale if the sign is known."""
        value, half = self.values[name], self.quantile(level) * self.errors[name]
        if not self.keeps_sign[self.free.index(name)]:
            return self._within_bounds(name, value - half, value + half)
        with np.errstate(over="ignore"):
            low, high = np.sort(value * np.exp([-half / value, half / value]))
        return self._within_bounds(name, low, high)

    def profile(self, name: str, level: float) -> tuple[float, float]:
        """The profile interval. An end that the data do not close is 0, infinite or a bound."""
        if not self.df:
            return math.nan, math.nan
        ends = (self._profile_end(name, side, self.quantile(level)) for side in (-1, 1))
        return self._within_bounds(name, *ends)

    def _within_bounds(self, name: str, *ends: float) -> tuple[float, float]:
        low, high = np.clip(ends, *self._bounds(name))
        return float(low), float(high)

    def _profile_end(self, name: str, side: int, quantile: float) -> float:
        """Stride away from the estimate until the fit is too poor, and then find the crossing."""
        from scipy.optimize import brentq

        least, most = self._search_range(name)
        logged, value = least > 0, self.values[name]
        to_axis, from_axis = (math.log, math.exp) if logged else (float, float)
        stride = self.errors[name] / (value if logged else 1)
        if not math.isfinite(stride):
            stride = 0.2 * (1 if logged else abs(value) or 1)
        inside, inner_fit, edge = to_axis(value), self.values, to_axis(most if side > 0 else least)

        def beyond(place: float, start: Mapping[str, float] | None) -> tuple[float, Mapping]:
            """How many standard errors `place` lies outside the interval, and the fit there."""
            excess, fit = self._profiled(name, from_axis(place), start)
            return min(math.sqrt(max(excess, 0)), 1e3 * quantile) - quantile, fit

        for turn in range(_MOST_STRIDES):
            stride = min(stride, 0.5 * (turn + 1)) if logged else stride
            place = inside + side * min(stride, abs(edge - inside))
            gap, fit = beyond(place, inner_fit)
            if gap > 0:  # unless another valley fits better there
                gap, fit = min((gap, fit), beyond(place, None), key=lambda pair: pair[0])
            if gap > 0 or stride >= abs(edge - inside):
                break
            inside, inner_fit, stride = place, fit, 1.5 * stride
        if not gap > 0:
            return from_axis(side * math.inf)
        known = {inside: min(beyond(inside, inner_fit)[0], 0), place: gap}

        def crossing(at: float) -> float:
            if at in known:
                return known[at]
            gap = beyond(at, inner_fit)[0]
            return gap if gap < 0.5 else min(gap, beyond(at, fit)[0])

        return from_axis(brentq(crossing, inside, place, xtol=_END_PRECISION * abs(place - inside)))

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Joint draws from the t distribution about the estimate, a row each.

        Parameters that keep their sign are drawn as logarithms. The draws are a shuffled Sobol
        sequence, so a thousand stand for the distribution closely.
        """
        from scipy import stats

        point = self.point
        if not len(point) or not self.is_determined:
            return np.tile(point, (count, 1))
        errors = np.sqrt(np.diag(self.covariance))
        sizes, axes = np.linalg.eigh(self.covariance / np.outer(errors, errors))
        root = errors[:, None] * axes * np.sqrt(np.maximum(sizes, 0))
        kept = np.empty((0, len(point)))
        for _ in range(_MOST_ROUNDS):
            sobol = stats.qmc.Sobol(len(point) + 1, seed=int(rng.integers(2**63)))
            uniform = rng.permutation(sobol.random_base2((count - 1).bit_length()))
            uniform = np.clip(uniform, 1e-12, 1 - 1e-12)
            steps = stats.norm.ppf(uniform[:, 1:]) @ root.T
            if math.isfinite(self.df):
                steps /= np.sqrt(stats.chi2.ppf(uniform[:, :1], self.df) / self.df)
            with np.errstate(all="ignore"):
                parts = chunks(len(steps), _DRAWS_AT_ONCE)
                steps = np.vstack([self._onto_ridge(steps[part]) for part in parts])
                found = np.where(self.keeps_sign, point * np.exp(steps / point), point + steps)
            kept = np.vstack([kept, found[self._possible(found)]])
            if len(kept) >= count:
                break
        return np.resize(kept if len(kept) else point, (count, len(point)))
