"""The part of a field to which a control is limited."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from weeddemog.core.checks import MOST_NEIGHBOURHOOD_SIDE, brief, numbers, unknown, whole_number
from weeddemog.core.notes import InputError, counted

PATCH_SHARE = "patch_share"
"""The output that is the share of the field which patch controls treat."""
_WIDEST_BUFFER = MOST_NEIGHBOURHOOD_SIDE // 2
_KEYS = ("state", "quadrats", "buffer", "fixed")
_FORMS = (
    'patch= is like {"state": "high", "buffer": 1}, or lists quadrats as [row, column] from 1, or '
    "is a map of true and false"
)


@dataclass(frozen=True, repr=False)
class Patch:
    """Given `quadrats`, or those at or above a `state`; and all within `buffer` quadrats."""

    state: str | int | None = None
    quadrats: tuple[tuple[int, int], ...] = ()
    """Row and column, from 1."""
    buffer: int = 0
    fixed: bool = False
    """Whether `state` is read once from the model's map, and not from each year's."""
    shape: tuple[int, ...] | None = None
    """That of the map which gave the quadrats, if one did."""

    @classmethod
    def of(cls, given: Any) -> Patch:
        """What `patch=` means."""
        if isinstance(given, Patch):
            return given
        spec = given if isinstance(given, Mapping) else {"quadrats": given}
        for key in spec:
            if key not in _KEYS:
                raise unknown("key", key, _KEYS, "in patch=")
        buffer = whole_number("quadrats of buffer", spec.get("buffer", 0), 0, _WIDEST_BUFFER)
        if ("state" in spec) == ("quadrats" in spec):
            raise InputError("A patch takes either state or quadrats, and not both.")
        if "quadrats" in spec:
            if "fixed" in spec:
                raise InputError("A patch of given quadrats never moves, so it takes no fixed.")
            quadrats, shape = _quadrats(spec["quadrats"])
            return cls(None, quadrats, buffer, shape=shape)
        state, fixed = spec["state"], spec.get("fixed", False)
        if not isinstance(fixed, bool):
            raise InputError(f"fixed in patch= is true or false, not {brief(fixed)}.")
        state = state if isinstance(state, str) else whole_number("A patch's state", state)
        return cls(state, (), buffer, fixed)

    @property
    def follows(self) -> bool:
        """Whether it is found afresh from each year's survey."""
        return self.state is not None and not self.fixed

    @cached_property
    def shift(self) -> PatchShift:
        """The parameter that holds what controls add to the shift here."""
        name = PatchShift(f"shift({self})")
        name.patch = self
        return name

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(repr((self.quadrats, self.shape)).encode()).hexdigest()[:8]

    def __hash__(self) -> int:
        return hash((self.state, self._digest, self.buffer, self.fixed))

    def __str__(self) -> str:
        if self.state is None:
            text = f"patch {self._digest} of {counted(len(self.quadrats), 'quadrat')}"
        else:
            state = self.state if isinstance(self.state, str) else f"state {self.state}"
            text = f"{state} and above at the start" if self.fixed else f"{state} and above"
        return f"{text}, buffer {self.buffer}" if self.buffer else text

    def __repr__(self) -> str:
        given = {key: getattr(self, key) for key in _KEYS}
        return repr({key: value for key, value in given.items() if value})


class PatchShift(str):
    """A parameter's name, which takes its patch along wherever tools take parameters."""

    patch: Patch


def _quadrats(given: Any) -> tuple[tuple[tuple[int, int], ...], tuple[int, ...] | None]:
    shape = None
    try:
        mask = np.asarray(given)
        if mask.dtype == bool and mask.ndim == 2:
            places, shape = np.argwhere(mask) + 1, mask.shape
        else:
            places = numbers("patch", given)
    except ValueError:
        raise InputError(f"{_FORMS}, not {brief(given)}.") from None
    if not places.size:
        raise InputError("The patch has no quadrats.")
    whole = (places % 1 == 0) & (places >= 1) & (places < 1e9)
    if places.shape[1:] != (2,) or not whole.all():
        raise InputError(f"{_FORMS}, not {brief(given)}.")
    return tuple(map(tuple, np.unique(places.astype(int), axis=0).tolist())), shape
