"""The model's parameters as one free vector, which has a normal prior.

Lists that must rise are held as the logarithms of their steps. `start_slope` is a common slope,
and each crop's difference from it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from weeddemog.core.arrays import Array

BY_CROP = ("shift", "bank_shift", "start_shift", "start_slope")
_CUTS = ("seen_cuts", "bank_cuts", "start_cuts")
"""Rising lists whose first entry is free."""
_FROM_ZERO = ("seen_by_class", "bank_by_class", "bank_by_state", "start_by_state")
"""Rising lists whose first entry is 0, and is not in the vector."""
CLASSES = 4
_APART = 6
"""Logits between classes in the prior, at which 90% of quadrats keep their class each year."""
PRIORS = {
    "cuts": 5.0,
    "steps": 1.0,
    "shift": 2.0,
    "bank_shift": 1.0,
    "start_shift": 1.0,
    "start_slope": 0.5,
    "effects": 2.0,
}
"""Standard deviations: of a line's first cut, of the logarithm of each step in a list, of each
crop's values, and of the effect of one standard deviation of a covariate."""


@dataclass(frozen=True)
class Layout:
    """Where each parameter lies in the vector."""

    states: int
    classes: int
    crops: int
    """Not counting the last entry by crop, which is for a crop that is not known."""
    covariates: int

    @cached_property
    def _centres(self) -> dict[str, Array]:
        """A bank that lasts, and whose classes span the states. The search starts here too."""
        states, classes = self.states - 1, self.classes - 1

        def rising(span: float, count: int) -> Array:
            return np.log(np.full(count, span) / count)

        return {
            "seen_cuts": np.r_[3.0, rising(6, states - 1)],
            "seen_by_class": rising(9, classes),
            "bank_cuts": np.r_[_APART / 2, rising(_APART * (classes - 1), classes - 1)],
            "bank_by_class": rising(_APART * classes, classes),
            "bank_by_state": rising(2, states),
            "start_cuts": np.r_[2.0, rising(3 * (classes - 1), classes - 1)],
            "start_by_state": rising(4, states),
            **{name: np.zeros(self.crops + 1) for name in BY_CROP},
            "common_slope": np.ones(1),
            "effects": np.zeros(self.covariates),
        }

    @cached_property
    def places(self) -> dict[str, slice]:
        """The entries that each parameter takes."""
        ends = np.cumsum([len(part) for part in self._centres.values()])
        parts = zip(self._centres.items(), ends, strict=True)
        return {name: slice(end - len(part), end) for (name, part), end in parts}

    @cached_property
    def centre(self) -> Array:
        """The prior's mean."""
        return np.concatenate(list(self._centres.values()))

    @cached_property
    def is_effect(self) -> Array:
        """Whether each entry is the effect of a crop or a covariate."""
        found = np.zeros(len(self.centre), dtype=bool)
        for name in (*BY_CROP, "effects"):
            found[self.places[name]] = True
        return found

    def scales(self, priors: Mapping[str, float]) -> Array:
        """The prior's standard deviations."""
        scales = np.empty(len(self.centre))
        for name, place in self.places.items():
            scales[place] = priors.get(name, priors["steps"])
            if name in (*_CUTS, "common_slope"):
                scales[place.start] = priors["cuts"]
        return scales

    def values(self, vector: Array) -> dict[str, Array]:
        """The parameters. Any second axis of `vector` is a batch."""
        found = {name: vector[place] for name, place in self.places.items()}
        for name in (*_CUTS, *_FROM_ZERO):
            part = found[name]
            first, steps = (part[:1], part[1:]) if name in _CUTS else (0 * part[:1], part)
            found[name] = np.concatenate([first, np.exp(steps)]).cumsum(axis=0)
        found["start_slope"] = found["start_slope"] + found.pop("common_slope")
        return found

    def gradient(self, vector: Array, by_value: Mapping[str, Array]) -> Array:
        """The gradient by the vector, from those by its `values`."""
        found = {**by_value, "common_slope": by_value["start_slope"].sum(keepdims=True)}
        for name in (*_CUTS, *_FROM_ZERO):
            # The first entry, or a step, moves every entry from there on.
            onward, part = found[name][::-1].cumsum()[::-1], vector[self.places[name]]
            if name in _CUTS:
                found[name] = np.concatenate([onward[:1], onward[1:] * np.exp(part[1:])])
            else:
                found[name] = onward[1:] * np.exp(part)
        return np.concatenate([found[name] for name in self.places])
