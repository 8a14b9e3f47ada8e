"""The best sequence of yearly choices, by dynamic programming forwards from one start.

Each year every plan so far is extended by every choice. That is exact while they all fit. Plans
that reach the same state with the same history are merged, which loses nothing. Beyond that, plans
whose states are alike compete and the poorer are dropped: states are never rounded, so every value
is that of a real plan, but the best may be missed.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from weeddemog.core.arrays import Array

_FEATURES = 3  # directions of the state along which plans are told apart
_FLOOR, _SCARCE = 1e-30, 1e-6  # states below this size, or this share of the largest, are alike
_SAMPLE = 256  # states from which those directions are found


class Plans(NamedTuple):
    """Some plans so far, along the last axis."""

    state: Array
    history: Array
    """A number for all else that the future depends on, such as the last crop."""
    value: Array
    weed: Array

    def take(self, which: Array) -> Plans:
        return Plans(*(part[..., which] for part in self))


class Problem(Protocol):
    """What is planned."""

    def first(self) -> Plans:
        """The one plan of no years."""

    def allowed(self, time: int, history: Array) -> Array:
        """By plan and choice, whether the rules let that choice come next."""

    def extended(self, time: int, plans: Plans, choices: Array) -> Plans:
        """Each plan a year later. One that has no value has NaN."""


class Found(NamedTuple):
    """The plans that reach the end, with a column of `choices` for each."""

    plans: Plans
    choices: Array
    exact: bool
    """Whether no plan was dropped that might have been the best."""


def search(problem: Problem, years: int, width: int) -> Found:
    """Extend plans for `years`, carrying about `width` of them at most from year to year."""
    plans, exact, steps = problem.first(), True, []
    for time in range(years):
        parents, choices = np.nonzero(problem.allowed(time, plans.history))
        plans = problem.extended(time, plans.take(parents), choices)
        kept = np.flatnonzero(np.isfinite(plans.value))
        if len(kept) > width and time < years - 1:
            if exact:
                kept = kept[_distinct(plans.take(kept))]
            if len(kept) > width:
                kept, exact = kept[_thinned(plans.take(kept), width)], False
        plans = plans.take(kept)
        steps.append((parents[kept], choices[kept]))
        if not len(kept):
            return Found(plans, np.empty((years, 0), dtype=int), exact)
    place, rows = np.arange(len(plans.value)), []
    for parents, choices in reversed(steps):
        rows.append(choices[place].astype(np.int16))
        place = parents[place]
    return Found(plans, np.array(rows[::-1]), exact)


def _distinct(plans: Plans) -> Array:
    """The richest plan for each state and history."""
    order = np.lexsort((-plans.value, plans.state.sum(axis=0), plans.history))
    state, history = plans.state[:, order], plans.history[order]
    new = (state[:, 1:] != state[:, :-1]).any(axis=0) | (history[1:] != history[:-1])
    return order[np.r_[True, new]]


def _thinned(plans: Plans, width: int) -> Array:
    """For each history: the richest plan in each cell of a grid over the states, and the plan with
    the least weed in each band of value. So neither greed nor caution is favoured."""
    histories = np.flatnonzero(np.bincount(plans.history))
    group = np.searchsorted(histories, plans.history)
    share = max(width // len(histories), 4) // 2  # of the plans kept: for cells, and for bands
    features = _features(plans.state)
    cell, size = group, 1
    for row, count in zip(features, _divisions(np.ptp(features, axis=1), share), strict=True):
        cell, size = cell * count + _bands(row, count), size * count
    keep = np.zeros(len(group), dtype=bool)
    keep[_best_in(cell, size * len(histories), plans.value)] = True
    band = group * share + _bands(np.maximum(plans.value, plans.value[keep].min()), share)
    keep[_best_in(band, share * len(histories), -plans.weed)] = True
    return np.flatnonzero(keep)


def _features(state: Array) -> Array:
    """The logarithms of the states, along their few principal directions."""
    logs = np.log(np.maximum(state, _FLOOR + _SCARCE * state.max(axis=0)))
    if len(logs) == 1:
        return logs
    sample = logs[:, :: 1 + logs.shape[1] // _SAMPLE]
    directions = np.linalg.svd(sample - sample.mean(axis=1, keepdims=True), full_matrices=False)[0]
    return directions[:, :_FEATURES].T @ logs


def _divisions(spans: Array, cells: int) -> list[int]:
    """How to cut each direction, so that there are about so many cells, and they are near cubes."""
    for used in range(len(spans), 1, -1):
        if spans[:used].min() > 0:
            side = (spans[:used].prod() / cells) ** (1 / used)
            if spans[:used].min() > side:
                return [max(round(span / side), 1) for span in spans]
    return [cells, *[1] * (len(spans) - 1)]


def _bands(values: Array, count: int) -> Array:
    low, span = values.min(), np.ptp(values)
    return np.minimum(((values - low) * (count / (span or 1))).astype(int), count - 1)


def _best_in(cell: Array, cells: int, score: Array) -> Array:
    """The place of one highest score in each cell that has any."""
    top, holder = np.full(cells, -np.inf), np.full(cells, -1)
    np.maximum.at(top, cell, score)
    winners = np.flatnonzero(score == top[cell])[::-1]
    holder[cell[winners]] = winners
    return holder[holder >= 0]
