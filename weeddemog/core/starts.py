"""A model's first state, from what users give as `start`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from weeddemog.core.checks import Array, brief, numbers
from weeddemog.core.errors import InputError
from weeddemog.core.names import listing, unknown


def by_state(start: Any, states: Sequence[str]) -> Array:
    """A value for each state, from a list, a mapping by name, or a number for the first alone."""
    if hasattr(start, "keys") and any(isinstance(name, str) for name in dict(start)):
        for name in dict(start):
            if name not in states:
                raise unknown("state", name, states, "in start")
        start = [start.get(name, 0) for name in states]
    state = numbers("start", start)
    if state.ndim == 0:
        state = np.r_[state, np.zeros(len(states) - 1)]
    if state.shape != (len(states),):
        raise InputError(f"start needs a value for each of {listing(states)}, not {brief(start)}.")
    if state.min() < 0:
        raise InputError(f"start is negative for {states[int(state.argmin())]}.")
    return state


def is_list_of(count: int, start: Any) -> bool:
    """Whether `start` lists just so many values, as a row of an earlier result does."""
    is_list = isinstance(start, list | tuple) or getattr(start, "ndim", 0) == 1
    return is_list and len(start) == count
