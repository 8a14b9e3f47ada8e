"""Non-metric multidimensional scaling (Kruskal 1964): a map that keeps the order of distances.

    stress = sqrt(sum((d - fitted)^2) / sum(d^2))

d are the distances on the map, and `fitted` is the closest sequence to them that never falls as the
given distances rise. Pairs whose given distances tie may come in any order, as in R's vegan.
"""

import numpy as np
import pandas as pd

from weeddemog.core.arrays import Array
from weeddemog.core.checks import seed_sequence
from weeddemog.core.notes import Note, UndefinedError, counted, warn
from weeddemog.core.result import Result

FEWEST_SAMPLES = 4
"""Any three fit a plane exactly."""
POOR_STRESS = 0.2
"""Clarke's (1993) rule of thumb for a map that may mislead."""
NO_STRESS = 1e-3
"""Below this the order of the distances does not fix the map, and vegan warns too."""
SAME_STRESS = 1e-3
"""Starts that end this close have found the same map, or one as good."""


class Ordination(Result):
    """Samples placed on two axes. Only their distances mean anything, not the axes themselves."""

    stress: float
    """From 0, where the map keeps the order of all distances. Above 0.2 it is poor."""
    _scores: pd.DataFrame

    _figure = "diversity.ordination"

    def to_frame(self) -> pd.DataFrame:
        return self._scores.copy()

    def headline(self) -> str:
        samples = counted(len(self._scores), "sample")
        return f"NMDS of {samples} on two axes, with a stress of {self.stress:.3f}."


def ordinate(
    distances: Array, labels: pd.DataFrame, starts: int, seed: object, notes: list[str]
) -> Ordination:
    """The best map from `starts` tries: one from classical scaling, and the rest at random."""
    from scipy.optimize import minimize
    from scipy.spatial.distance import squareform

    if len(distances) < FEWEST_SAMPLES:
        raise UndefinedError(
            f"NMDS needs at least {FEWEST_SAMPLES} samples with something in them, and there "
            f"are {len(distances)}. Read their distances() instead."
        )
    given = squareform(distances)
    if np.ptp(given) == 0:
        raise UndefinedError(f"All samples are {given[0]:g} apart, so there is no order to map.")
    ranks = np.unique(given, return_inverse=True)[1]
    rng = np.random.default_rng(seed_sequence(seed))
    tries = rng.normal(size=(starts, len(distances), 2))
    tries[0] = _classical(distances) + 1e-3 * tries[0]  # so that it can leave a line
    ends = [
        minimize(_squared_stress, start.ravel(), (ranks,), method="L-BFGS-B", jac=True, tol=1e-8)
        for start in tries
    ]
    stresses = np.sqrt([end.fun for end in ends])
    first, second = _upright(ends[stresses.argmin()].x.reshape(-1, 2)).T
    return Ordination(
        stress=float(stresses.min()),
        _scores=labels.assign(axis_1=first, axis_2=second).reset_index(drop=True),
        notes=[*notes, *_doubts(stresses)],
    )


def _squared_stress(flat: Array, ranks: Array) -> tuple[float, Array]:
    """With its gradient, in which `fitted` is constant because it is a least-squares fit."""
    from scipy.optimize import isotonic_regression
    from scipy.spatial.distance import pdist, squareform

    points = flat.reshape(-1, 2)
    apart = pdist(points)
    order = np.argsort(ranks + apart / (2 * apart.max()))  # by rank, and within ties by distance
    misfit = np.empty_like(apart)
    misfit[order] = apart[order] - isotonic_regression(apart[order]).x
    total = apart @ apart
    value = misfit @ misfit / total
    pull = squareform(np.divide(misfit, apart, out=np.zeros_like(apart), where=apart > 0) - value)
    gradient = pull.sum(axis=1)[:, None] * points - pull @ points
    return value, 2 * gradient.ravel() / total


def _classical(distances: Array) -> Array:
    centred = distances**2 - (distances**2).mean(axis=0)
    roots, vectors = np.linalg.eigh(centred.mean(axis=1, keepdims=True) - centred)
    return _upright(vectors[:, -2:] * np.sqrt(np.abs(roots[-2:])))


def _upright(points: Array) -> Array:
    """Centred, widest along the first axis, and with a mean square of 1 from the centre."""
    turned, widths, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    turned *= np.where(turned[0] < 0, -1, 1)
    return turned * widths * np.sqrt(len(points) / (widths @ widths))


def _doubts(stresses: Array) -> list[str]:
    best, found = stresses.min(), list[str]()
    if best > POOR_STRESS:
        fact = f"A stress above {POOR_STRESS} means that two axes show these distances poorly."
        found.append(warn(Note(fact, "Read little into the map's detail.", "poor stress")))
    if best < NO_STRESS:
        fact = (
            "The stress is nearly 0: the samples are too few, or fall into sets with little in "
            "common, so very different maps fit as well."
        )
        found.append(warn(Note(fact, "Read their distances() instead.", "no stress")))
    elif np.count_nonzero(stresses < best + SAME_STRESS) == 1:
        fact = "Only one start reached this stress, so a better map may exist."
        found.append(Note(fact, "Give more starts=.", "one start"))
    return found
