"""How much of their luck the quadrats of a field-year have in common: a model's `correlation`.

It leaves the mean forecast as it is, so it is found second. It minimises the continuous ranked
probability score (CRPS) of each field's mean state one to three years ahead, which is least when
forecasts are as wide as their errors.
"""

from collections.abc import Mapping

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.fitting.life_cycle.cases import cases_of
from weeddemog.fitting.life_cycle.likelihood import year_of
from weeddemog.fitting.life_cycle.visits import Visits
from weeddemog.models import ordered
from weeddemog.models.quadrat.first_survey import FirstSurvey
from weeddemog.models.survey_model import mean_state

_MOST = 0.95
_YEARS = 3
_POINTS = 32  # quasi-random draws of a field's luck, from which each forecast is made
_LATTICE = (1, 7, 13, 11, 5)
_MOST_CROPS = 8  # cases in rarer ones would take most of the time, and say little


def correlation(values: Mapping[str, Array], grid: Array, visits: Visits) -> float:
    """The best, given `values` as a `Layout` has them."""
    from scipy.optimize import minimize_scalar

    score = _Score(values, grid, visits)
    found = minimize_scalar(  # by its root, with which the intervals widen evenly
        lambda root: score(root**2),
        bounds=(0, _MOST**0.5),
        method="bounded",
        options={"xatol": 0.02},
    )
    return round(float(found.x) ** 2, 3)


class _Score:
    """The CRPS of all cases. Arrays end with an axis of cases, and then one of points."""

    def __init__(self, values: Mapping[str, Array], grid: Array, visits: Visits) -> None:
        from scipy.special import ndtri

        # Points of a lattice, each of whose rows has every quantile once.
        places = np.outer(_LATTICE, np.arange(_POINTS)) + np.array(_LATTICE)[:, None] ** 2
        left, _, right = np.linalg.svd(ndtri((places % _POINTS + 0.5) / _POINTS), False)
        normals = left @ right * _POINTS**0.5  # the nearest that are exactly uncorrelated
        self.at_start, self.on_seen, self.in_sampling, *self.on_bank = normals
        crops = range(min(len(visits.crops), _MOST_CROPS))
        self.years = [year_of(values, grid, np.array([crop]), np.zeros(1)) for crop in crops]
        self.horizons = []
        for ahead in range(1, _YEARS + 1):
            cases = cases_of(visits, ahead)
            if (used := (cases.crops < _MOST_CROPS).all(axis=1)).any():
                grown, start, seen = cases.crops[used], cases.start[used].T, cases.seen[used].T
                self.horizons.append((grown, self._left(values, grown[:, 0], start), seen))

    def _left(self, values: Mapping[str, Array], crops: Array, counts: Array) -> Array:
        left = np.empty((len(self.years[0].grid), len(crops)))
        for crop in np.unique(crops):
            level, slope = values["start_level"][[crop]], values["start_slope"][[crop]]
            first = FirstSurvey(self.years[crop], level, slope, values["start_sd"])
            own = crops == crop
            left[:, own] = first.left(counts[:, own] / counts[:, own].sum(axis=0))
        return left[..., None]

    def __call__(self, correlation: float) -> float:
        seen, moves = [], []
        for year in self.years:
            seen.append(year.seen_given(correlation, self.on_seen))
            moves.append([year.move_given(correlation, effect) for effect in self.on_bank])
        total = 0.0
        for grown, left, found in self.horizons:
            bank = ordered.shares_given(left, correlation, self.at_start)
            for time, crops in enumerate(grown.T[1:-1]):
                for crop in np.unique(crops):
                    own = crops == crop
                    bank[:, own] = ordered.applied(moves[crop][time], bank[:, own])
            for crop in np.unique(grown[:, -1]):
                own = grown[:, -1] == crop
                total += self._of_surveys(ordered.applied(seen[crop], bank[:, own]), found[:, own])
        return total

    def _of_surveys(self, shares: Array, counts: Array) -> float:
        """The mean error of a draw, less half the mean gap between two."""
        size, mean = counts.sum(axis=0)[:, None], mean_state(shares)
        square = np.tensordot(np.arange(1, len(shares) + 1) ** 2, shares, 1)
        noise = np.sqrt(np.maximum(square - mean**2, 0) / size) * self.in_sampling
        drawn = np.clip(mean + noise, 1, len(shares))
        errors = np.abs(drawn - mean_state(counts)[:, None] / size).mean(axis=1)
        ranks = (2 * np.arange(_POINTS) + 1 - _POINTS) / _POINTS**2
        return float(errors.sum() - (np.sort(drawn) @ ranks).sum())
