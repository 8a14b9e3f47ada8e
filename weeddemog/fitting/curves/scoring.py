"""Putting curve fits on one scale, so that their AICs can be compared.

A likelihood is a density, so it changes with what is counted as the observation. Every fit is
scored on the untransformed total of the plot: a log-normal one gains 2 sum(ln y), and one per
plant 2 sum(ln N). Where some density is 0 or less there are no totals, and values stay per
plant.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.fitting.curves.squares import Problem


@dataclass(frozen=True, eq=False)
class Observations:
    """Equal for the same values in any order, allowing for a column rounded for print."""

    values: Array

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Observations) or len(self.values) != len(other.values):
            return False
        return np.allclose(np.sort(self.values), np.sort(other.values), rtol=1e-3, atol=0)

    def __hash__(self) -> int:
        return len(self.values)


def common_scale(problems: Sequence[Problem]) -> tuple[Observations, float]:
    """What the groups of one fit observed, and what must be added to its AIC."""
    response = np.concatenate([problem.response * problem.trials for problem in problems])
    plants = np.concatenate([problem.densities[0] for problem in problems])
    shift = np.log(response).sum() if problems[0].logged else 0.0
    if problems[0].curve.per_plant and (plants > 0).all():
        response = response * plants
        shift += 0 if problems[0].errors.of_counts else np.log(plants).sum()
    return Observations(response), 2 * float(shift)
