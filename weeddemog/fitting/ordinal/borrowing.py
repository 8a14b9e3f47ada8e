"""Columns of a matrix in which no quadrat started, and which so have no data of their own."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.fitting.ordinal.cells import Cells
from weeddemog.fitting.ordinal.estimates import Estimates

_FLOOR = 1e-6
"""The information in quadrats that all ended alike. Their pair lends only if no other can."""


def borrowed(estimates: Estimates) -> Estimates:
    """Separate fits, in which a state without data is as far from the nearest with some as it is
    in the other pairs. The pooled model needs none of this, since it borrows as it is fitted."""
    information = _information([pair.cells for pair in estimates.pairs])
    betas = np.array([pair.draws["beta"] for pair in estimates.pairs])
    pairs = []
    for own, pair in enumerate(estimates.pairs):
        draws = {name: values.copy() for name, values in pair.draws.items()}
        for state in pair.cells.uninformed():
            if (near := _nearest(information, own, state)) is None:
                continue
            both = information[:, [state, near]]
            weights = both.prod(axis=1) / (both.sum(axis=1) + _FLOOR)  # the precision of each step
            step = np.average(betas[..., state] - betas[..., near], axis=0, weights=weights)
            draws["beta"][:, state] = draws["beta"][:, near] + step
            if "correlation" in draws:  # Model III also has field effects for each state
                for name in ("gamma", "tau"):
                    draws[name][..., state] = draws[name][..., near]
        pairs.append(dataclasses.replace(pair, draws=draws))
    return dataclasses.replace(estimates, pairs=tuple(pairs))


def unknown_states(pairs: Sequence[Cells]) -> tuple[int, ...]:
    """The states for which some pair has no data, and none to borrow."""
    information, unknown = _information(pairs), set()
    for own, cells in enumerate(pairs):
        for state in cells.uninformed():
            if _nearest(information, own, state) is None:
                unknown.add(int(state))
    return tuple(sorted(unknown))


def _information(pairs: Sequence[Cells]) -> Array:
    """On each state's effect, by pair: n (1 - sum of p³) / 3, if n quadrats end in shares p."""
    counts = np.array([cells.transitions().sum(axis=0) for cells in pairs])
    sizes = counts.sum(axis=2)
    shares = counts / np.maximum(sizes, 1)[..., None]
    return np.asarray(sizes * ((1 - (shares**3).sum(axis=2)) / 3 + _FLOOR))


def _nearest(information: Array, own: int, state: int) -> int | None:
    """The nearest state with data both in this pair and in another that has data for `state`."""
    lenders = information[:, state] > 0
    shared = np.flatnonzero((information[own] > 0) & information[lenders].any(axis=0))
    return int(shared[np.abs(shared - state).argmin()]) if len(shared) else None
