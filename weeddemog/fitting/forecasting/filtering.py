"""What a field's earlier surveys say about the seed bank of each of its quadrats.

This is the forward algorithm, but the quadrats are not independent: a bad year shows in all of
them. So each year's two field-wide effects, on the bank and on what is seen, are integrated out on
a grid, and each quadrat keeps its own chances of each class (an assumed-density filter).

Over many years the filter's faults add up, so a forecast averages it with what the latest survey
says alone. That has half the weight in the crop that shows the bank best, and none in one that
hides it.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import fold
from weeddemog.fitting.life_cycle.visits import UNSEEN, Visits
from weeddemog.models import ordered
from weeddemog.models.hidden_seedbank import HiddenSeedbank, Lines
from weeddemog.models.survey_model import mean_state

_EFFECTS = np.linspace(-3.5, 3.5, 21)  # the grid, in standard deviations
_MOST_QUADRATS = 20
"""A field's quadrats count as at most this many for its effects, which a grid could not resolve
more sharply, and which would then hang on small faults in the shape of the model."""
_LEAST = 1e-12
"""Added to chances, so that a history which the model thinks impossible still has a bank."""


def banks_after(model: HiddenSeedbank, visits: Visits, rows: Array) -> dict[int, Array]:
    """The chance of each class that each survey leaves. `rows` are whole histories of one field.

    A history starts afresh after a crop that the model does not have.
    """
    known, filtered, blended = set(map(fold, model.crops)), dict[int, Array](), dict[int, Array]()
    clearest = max(_visibility(model, crop) for crop in model.crops or [None])
    rows = rows[np.lexsort((visits.survey[rows], visits.year[rows]))]
    # Each part is one survey of the field, or the quadrats that it missed.
    for part in np.split(rows, np.flatnonzero(np.diff(visits.survey[rows])) + 1):
        place, state = visits.crop[part[0]], visits.state[part]
        if place != UNSEEN and known and fold(visits.crops[place]) not in known:
            continue
        goes_on = visits.history[part] == np.where(part, visits.history[part - 1], -1)
        goes_on &= [row - 1 in filtered for row in part.tolist()]
        before = np.array([filtered[row - 1] for row in part[goes_on].tolist()]).T
        if state[0] == UNSEEN:
            if goes_on.any():
                crops = [visits.crops[place]] if place != UNSEEN else model.crops or ["any"]
                move = np.mean([_unsurveyed(model, crop) for crop in crops], axis=0)
                filtered.update(zip(part[goes_on].tolist(), (move @ before).T, strict=True))
            continue

        crop, counts = visits.crops[place], visits.counts[visits.survey[part[0]]]
        field_mean = mean_state(counts[:, None]) / counts.sum()
        below = model.cumulative(model.parameter_table.mean_params((crop, crop)), field_mean)
        alone = ordered.chances(below.start)[:, state, 0]
        after = alone.copy()
        if goes_on.any():
            after[:, goes_on] = _updated(below, model.correlations, before, state[goes_on])
        filtered.update(zip(part.tolist(), after.T, strict=True))
        weight = _visibility(model, crop) / (2 * clearest + _LEAST)
        blended.update(zip(part.tolist(), (after + weight * (alone - after)).T, strict=True))
    return blended


@lru_cache(maxsize=256)
def _visibility(model: HiddenSeedbank, crop: str | None) -> float:
    """How far apart the classes' mean states are in a crop."""
    return float(np.ptp(mean_state(model.matrices(crop)[0])))


def _unsurveyed(model: HiddenSeedbank, crop: str) -> Array:
    """The matrix among classes over a year in which the state was not seen."""
    seen, bank = model.matrices(crop)
    return np.einsum("hzy,yz->hz", bank, seen)


def _updated(below: Lines, correlations: Mapping[str, float], before: Array, state: Array) -> Array:
    """The classes left by quadrats that entered with the chances `before`, and showed `state`.

    In subscripts, q is a kind of quadrat, z its class and h the class left; a and b are the field's
    effects on the bank and on what is seen.
    """
    table, kind, sizes = np.unique(
        np.vstack([state, before]), axis=1, return_inverse=True, return_counts=True
    )
    shown, entering = table[0].astype(int), np.minimum(table[1:-1].cumsum(axis=0), 1)[..., None]
    entering = ordered.given_effect(entering, correlations["start"], _EFFECTS)
    seen = ordered.given_effect(below.seen, correlations["seen"], _EFFECTS)
    entering, seen = ordered.chances(entering) + _LEAST, ordered.chances(seen)[shown] + _LEAST
    joint = np.einsum("zqa,qzb->zqab", entering, seen)
    each = joint.sum(axis=0)
    logs = np.tensordot(sizes * min(1, _MOST_QUADRATS / sizes.sum()), np.log(each), 1)
    logs = logs - np.add.outer(_EFFECTS[: each.shape[1]] ** 2, _EFFECTS[: each.shape[2]] ** 2) / 2
    weights = np.exp(logs - logs.max())
    classes = (joint / each * weights).sum(axis=(2, 3)) / weights.sum()
    left = np.einsum("hzq,zq->hq", ordered.chances(below.bank)[..., shown, 0], classes)
    return left[:, kind.ravel()]
