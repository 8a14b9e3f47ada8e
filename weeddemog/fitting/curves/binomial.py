"""A share of plants as a logistic function of log density: a binomial GLM, by statsmodels.

    logit p = sign * intercept - slope * ln(density)

Plots are overdispersed if Pearson's chi-square is too large for its degrees of freedom, at the 5%
level. `scale` then multiplies the covariance by their ratio, as R's quasi-binomial does.
`williams` instead weights a plot of n by 1 / (1 + rho (n - 1)), with rho chosen to make the ratio
1 (Williams 1982), which is right when the chance itself differs from plot to plot.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from weeddemog.core.arrays import Array
from weeddemog.core.notes import format_number
from weeddemog.fitting.curves.uncertainty import Estimate

_CERTAIN = 30.0  # a logit that stands for a share of 1
_SETTLED = 1e-8  # a step of Newton's method after which the next would be lost in rounding
_UNEVEN = 10  # how many times larger one plot may be than another before one dispersion is in doubt
SIGNIFICANT = 0.05
_LOG_RHO = (-150, 20)  # from weights that are all 1, to those that count each plot as one trial


@dataclass(frozen=True)
class Counts:
    """`successes` out of `trials` in each plot, where the trials are also the density."""

    process: str
    names: tuple[str, str]
    """Of the intercept and the slope."""
    sign: int
    trials: Array
    successes: Array

    def design(self, density: Array) -> Array:
        """The columns that the intercept and the slope multiply."""
        return np.column_stack([np.full(len(density), float(self.sign)), -np.log(density)])

    def chance(self, point: Array, density: Array) -> Array:
        """The share expected at each density, for one point or for a row each."""
        return scipy.special.expit(point @ self.design(density).T)

    def pearson(self, point: Array) -> Array:
        """Each plot's residual, in binomial standard deviations."""
        chance = np.clip(self.chance(point, self.trials), 1e-15, 1 - 1e-15)
        expected = self.trials * chance
        return (self.successes - expected) / np.sqrt(expected * (1 - chance))

    def deviance(self, point: Array, weights: Array) -> float:
        """Minus twice the log-likelihood, but for a constant."""
        logit, failures = self.design(self.trials) @ point, self.trials - self.successes
        log_chance = scipy.special.log_expit
        each = self.successes * log_chance(logit) + failures * log_chance(-logit)
        return float(-2 * weights @ each)

    def glm(self, weights: Array) -> Any:
        """The statsmodels fit, with each plot counting for this share of its trials.

        A plot's successes and failures are a row each. The likelihood is the same, and statsmodels
        then has no cause to warn of perfect predictions, which we judge ourselves.
        """
        from statsmodels.genmod.families import Binomial
        from statsmodels.genmod.generalized_linear_model import GLM

        outcomes = np.repeat([1.0, 0.0], len(self.trials))
        counts = np.r_[weights * self.successes, weights * (self.trials - self.successes)]
        design = self.design(np.tile(self.trials, 2))
        with np.errstate(all="ignore"):
            model = GLM(outcomes, design, family=Binomial(), var_weights=counts)
            return model.fit(tol_criterion="params", tol=_SETTLED, rtol=_SETTLED)


@dataclass(frozen=True, kw_only=True)
class BinomialEstimate(Estimate):
    """The fit to some `counts`."""

    counts: Counts
    weights: Array
    """What each plot's log-likelihood is multiplied by, to allow for overdispersion."""
    dispersion: float = math.nan
    """Pearson's chi-square over its degrees of freedom, before any correction."""
    p_value: float = math.nan

    def _profiled(
        self, name: str, value: float, near: Mapping[str, float] | None
    ) -> tuple[float, Mapping[str, float]]:
        other = 1 - self.free.index(name)

        def deviance(free: float) -> float:
            point = np.where(np.arange(2) == other, free, value)
            return self.counts.deviance(point, self.weights)

        first = (near or self.values)[self.free[other]]
        best = scipy.optimize.minimize_scalar(deviance, bracket=(first, first + 0.1))
        excess = best.fun - self.counts.deviance(self.point, self.weights)
        return excess, {name: value, self.free[other]: best.x}


def estimate(counts: Counts, remedy: str) -> BinomialEstimate:
    """Fit `counts`, and correct for any overdispersion by this `remedy`."""
    if cause := _degenerate(counts):
        return _constant(counts, cause)
    weights, df = np.ones(len(counts.trials)), len(counts.trials) - 2
    found, dispersion, p_value = counts.glm(weights), math.nan, math.nan
    if df:
        squares = float((counts.pearson(found.params) ** 2).sum())
        dispersion, p_value = squares / df, scipy.stats.chi2.sf(squares, df)
    doubts, notes = [], []
    if p_value < SIGNIFICANT:
        weights = weights / dispersion if remedy == "scale" else _williams(counts, df)
        found = counts.glm(weights)
        notes.append(_overdispersed(counts, remedy, dispersion))
        if remedy == "scale" and _grows_with_size(counts, found.params):
            doubts.append(
                f"The overdispersion of {counts.process} grows with the size of the plot, which "
                "one factor does not allow for, so its intervals may be too narrow. Try "
                "overdispersion='williams'."
            )
    if not df:
        doubts.append(f"With two plots, {counts.process} cannot be checked for overdispersion.")
    if not found.converged:
        doubts.append(f"The fit of {counts.process} did not converge.")
    return BinomialEstimate(
        values=dict(zip(counts.names, map(float, found.params), strict=True)),
        covariance=np.asarray(found.cov_params()),
        df=df if p_value < SIGNIFICANT else math.inf,
        doubts=tuple(doubts),
        notes=tuple(notes),
        counts=counts,
        weights=weights,
        dispersion=dispersion,
        p_value=float(p_value),
        free=counts.names,
        keeps_sign=np.zeros(2, bool),
    )


def _constant(counts: Counts, cause: str) -> BinomialEstimate:
    """The same share at every density, where a slope cannot be fitted."""
    share = counts.successes.sum() / counts.trials.sum()
    logit = float(np.clip(scipy.special.logit(share), -_CERTAIN, _CERTAIN))
    doubt = (
        f"The parameters {' and '.join(counts.names)} of {counts.process} cannot be told apart: "
        f"{cause}. It is taken as {format_number(share)} at every density, without standard errors."
    )
    return BinomialEstimate(
        values=dict(zip(counts.names, (counts.sign * logit, 0.0), strict=True)),
        covariance=np.full((2, 2), np.nan),
        df=0,
        doubts=(doubt,),
        counts=counts,
        weights=np.ones(len(counts.trials)),
        free=counts.names,
        keeps_sign=np.zeros(2, bool),
    )


def _degenerate(counts: Counts) -> str:
    """Why the likelihood has no single, finite maximum, if that is so."""
    some = counts.trials[counts.successes > 0]
    not_all = counts.trials[counts.successes < counts.trials]
    if not len(some) or not len(not_all):
        return f"it is {'100' if len(some) else '0'}% in every plot"
    if np.ptp(counts.trials) == 0:
        return "all plots have one density"
    if some.max() <= not_all.min() or not_all.max() <= some.min():
        return "it lies between 0 and 100% at one density at most, so the slope has no bound"
    return ""


def _williams(counts: Counts, df: int) -> Array:
    def weights(log_rho: float) -> Array:
        return 1 / (1 + math.exp(log_rho) * np.maximum(counts.trials - 1, 1e-3))

    def excess(log_rho: float) -> float:
        return weights(log_rho) @ counts.pearson(counts.glm(weights(log_rho)).params) ** 2 / df - 1

    least, most = _LOG_RHO
    if excess(most) > 0:
        return weights(most)
    return weights(scipy.optimize.brentq(excess, least, most, xtol=_SETTLED))


def _grows_with_size(counts: Counts, point: Array) -> bool:
    if counts.trials.max() < _UNEVEN * counts.trials.min():
        return False
    sizes = np.abs(counts.pearson(point))
    return scipy.stats.spearmanr(counts.trials, sizes, alternative="greater").pvalue < SIGNIFICANT


def _overdispersed(counts: Counts, remedy: str, dispersion: float) -> str:
    done = {
        "scale": "Its covariance was scaled by that factor (quasi-binomial).",
        "williams": "Large plots were given less weight, by Williams' method.",
    }[remedy]
    return (
        f"{counts.process.capitalize()} is overdispersed: plots vary "
        f"{format_number(dispersion, 3)} times as much as binomial chance allows. {done}"
    )
