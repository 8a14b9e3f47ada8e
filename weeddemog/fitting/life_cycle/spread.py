"""How much fields and years differ: the three correlations of `HiddenSeedbank`.

They leave the mean forecast as it is, so they are found second. They minimise the continuous ranked
probability score (CRPS) of each field's mean state one to three years ahead, which is least when
forecasts are as wide as their errors.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.fitting.life_cycle.cases import Cases, cases_of
from weeddemog.fitting.life_cycle.visits import Visits
from weeddemog.models import ordered
from weeddemog.models.hidden_seedbank import LINES, infestation
from weeddemog.models.survey_model import mean_state

MOST_CORRELATION = 0.95
_YEARS = 3
_POINTS = 32  # quasi-random draws of a field's effects, from which each forecast is made
_GRID = 128  # values of the start's logit, between which its chances are interpolated
_USUAL = 0.2  # the correlation from which the search starts
_PULL = 0.02  # towards that, in mean states: it decides only what the data cannot


def correlations(values: Mapping[str, Array], visits: Visits) -> dict[str, float]:
    """The correlation for each of `LINES`, given `values` as `log_likelihood` takes them."""
    from scipy.optimize import minimize

    horizons = [cases for ahead in range(_YEARS) if len(cases := cases_of(visits, ahead + 1))]
    scorer, scale = _Scorer(values, horizons), sum(map(len, horizons)) ** 0.5

    def loss(roots: Array) -> float:
        return (scorer.total(*roots**2) + _PULL * ((roots - _USUAL**0.5) ** 2).sum()) / scale

    found = minimize(
        loss,
        np.full(len(LINES), _USUAL**0.5),
        method="L-BFGS-B",
        bounds=[(0, MOST_CORRELATION**0.5)] * len(LINES),
        options={"eps": 1e-4, "ftol": 1e-4, "maxfun": 100},
    )
    return dict(zip(LINES, (found.x**2).round(3).tolist(), strict=True))


class _Scorer:
    """The CRPS of all cases, over fixed points that each stand for a field and its years.

    Arrays end with an axis of cases or crops, and then one of points. The rows of `normals` are the
    effects on the start, on the last year's state, and of sampling; and then, for each year
    between, on its state and its bank.
    """

    def __init__(self, values: Mapping[str, Array], horizons: Sequence[Cases]) -> None:
        from scipy.special import ndtri
        from scipy.stats import qmc

        even = qmc.Sobol(2 * _YEARS + 1, seed=0).random(_POINTS)
        self.normals = ndtri((even.argsort(axis=0).argsort(axis=0) + 0.5) / _POINTS).T
        self.values, self.horizons = values, horizons
        starts = [self._start_etas(cases) for cases in horizons]
        grid = np.linspace(min(map(np.min, starts)), max(map(np.max, starts)) + 1, _GRID)
        self.weights = [_on_grid(*both, grid) for both in zip(horizons, starts, strict=True)]
        bank = np.add.outer(values["bank_by_class"], values["bank_by_state"])
        self.etas = {
            "start": grid,
            "seen": np.add.outer(values["seen_by_class"], values["shift"]),
            "bank": np.add.outer(bank, values["bank_shift"]),
        }
        # A gradient changes one correlation at a time, so most tables are asked for again.
        self.chances = lru_cache(maxsize=32)(self._chances)

    def _start_etas(self, cases: Cases) -> Array:
        values, crop = self.values, cases.crops[:, 0]
        level = infestation(mean_state(cases.start.T) / cases.start.sum(axis=1))
        eta = values["start_shift"][crop] + values["start_slope"][crop] * level
        return np.add.outer(eta, values["start_by_state"])

    def _chances(self, line: str, correlation: float, dimension: int) -> Array:
        below = ordered.at_or_below(self.values[f"{line}_cuts"], self.etas[line][..., None])
        return ordered.chances(ordered.given_effect(below, correlation, self.normals[dimension]))

    def total(self, start: float, seen: float, bank: float) -> float:
        """The score at these correlations."""
        moves = [
            np.einsum(
                "hzycp,yzcp->hzcp",
                self.chances("bank", bank, 2 * year + 4),
                self.chances("seen", seen, 2 * year + 3),
            )
            for year in range(self.horizons[-1].crops.shape[1] - 2)
        ]
        last = self.chances("seen", seen, 1)
        moments = [np.tensordot(np.arange(1, len(last) + 1) ** n, last, 1) for n in (1, 2)]
        total = 0.0
        for cases, weights in zip(self.horizons, self.weights, strict=True):
            classes = weights @ self.chances("start", start, 0)
            for move, crop in zip(moves, cases.crops.T[1:-1], strict=False):
                classes = np.einsum("hzcp,zcp->hcp", move[:, :, crop], classes)
            mean, square = ((m[:, cases.crops[:, -1]] * classes).sum(axis=0) for m in moments)
            size = cases.seen.sum(axis=1, keepdims=True)
            noise = np.sqrt(np.maximum(square - mean**2, 0) / size) * self.normals[2]
            found = mean_state(cases.seen.T)[:, None] / size
            total += _crps(np.clip(mean + noise, 1, len(last)), found)
        return total


def _on_grid(cases: Cases, etas: Array, grid: Array) -> Array:
    """Each case's quadrats as shares at the points of `grid`, by linear interpolation."""
    weights, shares = np.zeros((len(cases), len(grid))), cases.start / cases.start.sum(1)[:, None]
    lower, beyond = np.divmod((etas - grid[0]) / (grid[1] - grid[0]), 1)
    rows = np.arange(len(cases))[:, None]
    np.add.at(weights, (rows, lower.astype(int)), shares * (1 - beyond))
    np.add.at(weights, (rows, lower.astype(int) + 1), shares * beyond)
    return weights


def _crps(drawn: Array, found: Array) -> float:
    """Summed over rows: the mean error of a draw, less half the mean gap between two."""
    ranks = (2 * np.arange(_POINTS) + 1 - _POINTS) / _POINTS**2
    return float(np.abs(drawn - found).mean(axis=1).sum() - (np.sort(drawn) @ ranks).sum())
