"""What the survey fit estimates, as one vector with a normal prior.

The state is counted in the plants that it would give in the commonest crop, so that crop's
establishment is 1 here. A crop's values are a common one, plus its own difference from that.

Without boundaries, a survey hardly tells the scale of the densities: stretch them all, on the log
scale, and little changes. So the other values are held in units of the mean step between the
boundaries. That makes the ridge straight, and keeps the priors on crops from choosing the scale.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from weeddemog.core.arrays import Array

PRIORS = {
    "establishment": 2.0,
    "fecundity": 0.5,
    "start_level": 1.0,
    "start_slope": 0.5,
    "steps": 0.4,
    "effects": 2.0,
}
"""The standard deviations that `priors=` may change. The first four are among crops."""
BY_CROP = ("establishment", "fecundity", "start_level", "start_slope")
SPREADS = ("yearly_sd", "scoring_sd", "start_sd")
_LOGGED = ("establishment", "fecundity", "crowding")
_LOG_STEP = 0.3  # the prior's centre for ln(ln boundary - ln of the one before)
_NUDGE = 1e-5
_VARIED = 0.4
"""The spread of g(m) among a survey's fields from which `start_slope` is left to the data. Where
they are all alike, as with a rare weed, their differences are mostly chance. A slope from those
hardly matters to them, but could give a heavy field less seed than a clean one."""
_LEAST_VARIED = 0.04


def unknown_carry_over(score: Array) -> Array:
    """The prior when nothing is given, at a standard normal score."""
    return 0.9 / (1 + np.exp(-score))


@dataclass(frozen=True, eq=False)
class Layout:
    """`crops` counts one more, for a crop that is not known."""

    states: int
    crops: int
    covariates: int
    boundaries: Array | None
    carry_over: float | Callable[[Array], Array]
    priors: Mapping[str, float]
    variety: float = _VARIED
    """The standard deviation of g(m) among the surveys that open a history."""

    @cached_property
    def _cuts(self) -> tuple[Array, Array]:
        """The log boundaries are the first, plus the second times the steps that are estimated."""
        count = self.states - 1
        if self.boundaries is None or not self.boundaries.any():
            return np.zeros(count), np.tri(count, count - 1, -1)
        if self.boundaries[0] > 0:
            return np.log(self.boundaries), np.zeros((count, 0))
        return np.log(np.maximum(self.boundaries, self.boundaries[1])), -np.eye(count, 1)

    @cached_property
    def _parts(self) -> dict[str, tuple[float, Array]]:
        """For each part, the prior's mean, and the matrix that gives it from standard normals."""
        known, by_step = self._cuts
        cuts = known + by_step.sum(axis=1) * np.exp(_LOG_STEP)
        priors, each = self.priors, np.eye(self.crops)

        def by_crop(name: str, common_sd: float) -> Array:
            return np.column_stack([np.full(self.crops, common_sd), priors[name] * each])

        # A first boundary of 0 leaves it open how many plants go unseen.
        step_sd = priors["steps"] * (1 if self.boundaries is None else 2)
        freedom = np.clip(self.variety, _LEAST_VARIED, _VARIED) / _VARIED
        return {
            "establishment": (0, priors["establishment"] * (each - each[0])),
            "fecundity": (0, by_crop("fecundity", 2)),
            "start_level": (cuts[0] - 3, by_crop("start_level", 4)),
            "start_slope": (1.5, freedom * by_crop("start_slope", 1.5)),
            "crowding": (-cuts[-1] - 1, 2 * np.eye(1)),
            "yearly_sd": (np.log(0.6), 0.7 * np.eye(1)),
            "scoring_sd": (np.log(0.7), 0.7 * np.eye(1)),
            "start_sd": (0, 0.7 * np.eye(1)),
            "carry_over": (0, np.eye(int(callable(self.carry_over)))),
            "steps": (_LOG_STEP, step_sd * np.eye(by_step.shape[1])),
            "effects": (0, priors["effects"] * np.eye(self.covariates)),
        }

    @cached_property
    def places(self) -> dict[str, slice]:
        """The entries of the vector that each part takes."""
        places, end = {}, 0
        for name, (_, matrix) in self._parts.items():
            places[name] = slice(end, end + len(matrix))
            end += len(matrix)
        return places

    @cached_property
    def centre(self) -> Array:
        """The prior's mean."""
        return np.concatenate([np.full(len(m), float(mean)) for mean, m in self._parts.values()])

    @cached_property
    def root(self) -> Array:
        """Times standard normals, this gives the prior's differences from its `centre`."""
        from scipy.linalg import block_diag

        return block_diag(*(matrix for _, matrix in self._parts.values()))

    def values(self, vector: Array) -> dict[str, Array]:
        """The parameters, and the `cuts`. Any second axis of `vector` is a batch."""
        found = {name: vector[place] for name, place in self.places.items()}
        steps, stretch = found.pop("steps"), 1.0
        if self.boundaries is None and len(steps):
            stretch = np.exp(steps.mean(axis=0) - _LOG_STEP)
        for name in (*BY_CROP, "crowding", "effects"):
            found[name] = found[name] * stretch
        for name in _LOGGED:
            found[name] = np.exp(found[name])
        for name in SPREADS:
            found[name] = np.exp(found[name]) * stretch
        if callable(self.carry_over):
            found["carry_over"] = self.carry_over(found["carry_over"])
        else:
            found["carry_over"] = np.full_like(found["crowding"], self.carry_over)
        known, by_step = self._cuts
        found["cuts"] = (known + (by_step @ np.exp(steps)).T).T
        return found

    def gradient(self, vector: Array, by_value: Mapping[str, Array]) -> Array:
        """The gradient by the vector, from those by its `values`, whose slopes are numerical."""
        nudges = _NUDGE * np.eye(len(vector))
        moved = self.values(vector[:, None] + np.hstack([nudges, -nudges]))
        totals = sum(by_value[name] @ values for name, values in moved.items())
        return np.subtract(*np.split(totals, 2)) / (2 * _NUDGE)
