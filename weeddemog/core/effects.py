"""What a control does to one of a year's parameters, and the derivatives of that."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from weeddemog.core.checks import Array
from weeddemog.core.parameters.domains import Domain
from weeddemog.core.parameters.values import Params

NO_EFFECT = {"kill": 0.0, "scale": 1.0, "add": 0.0}
"""The strength at which each action does nothing."""
_ABSENT = np.zeros(1)


@dataclass(frozen=True)
class Effect:
    """An `action` on the parameter `name`, or on one entry of it."""

    action: str
    name: str
    index: tuple[int, ...]
    domain: Domain

    def before(self, params: Params) -> Array:
        """The whole parameter. A kill, or the shift of a patch, is 0 until a control brings it."""
        return params.get(self.name, _ABSENT)

    def after(self, params: Params, strength: Array) -> Array:
        """The whole parameter, once changed."""
        whole = self.before(params)
        old = whole[self.index]
        if self.action == "kill":
            new = old + strength * (1 - old)
        elif self.action == "value":
            new = strength
        else:
            new = old * strength if self.action == "scale" else old + strength
        new = self.domain.snapped(new)
        return self.domain.with_entry(whole, self.index, new) if self.index else new

    def neutral(self, params: Params) -> Array:
        """The strength that changes nothing."""
        if self.action == "value":
            return self.before(params)[self.index]
        return np.full(1, NO_EFFECT[self.action])

    def pull(self, params: Params, strength: Array, by_after: Array) -> tuple[Array, Array]:
        """The gradients by `before` and by the strength, from that by `after`."""
        whole = self.before(params)
        old, by_before = whole[self.index], np.array(by_after)
        by_new = self.domain.entry_gradient(whole, by_after) if self.index else by_after
        by_new = by_new[self.index]
        if self.index and self.domain.stochastic:  # the rest of the column is rescaled
            column, left = self.index[1], 1 - self.after(params, strength)[self.index]
            rest = by_after[:, column] - (by_after[self.index] - by_new)
            by_before[:, column] = rest * left / np.where(old < 1, 1 - old, np.inf)
        slopes: dict[str, tuple[Array | float, Array | float]] = {
            "kill": (1 - strength, 1 - old),
            "scale": (strength, old),
            "add": (1.0, 1.0),
            "value": (0.0, 1.0),
        }
        by_before[self.index] = by_new * slopes[self.action][0]
        by_strength = by_new * slopes[self.action][1]
        spread_over = tuple(range(by_strength.ndim - strength.ndim))
        return by_before, by_strength.sum(axis=spread_over)
