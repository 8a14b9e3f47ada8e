"""`OneOf`: uncertainty given as a list of alternatives."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from weeddemog.core.checks import Array, brief, numbers, read_only
from weeddemog.core.errors import InputError
from weeddemog.core.names import unknown


class OneOf:
    """Alternatives that are drawn whole: numbers, matrices, or joint parameter sets.

    Deterministic tools use the weighted mean, or `centre` where one is given (a fit passes its
    estimates). `labels` name the alternatives, such as the field-year of each matrix.

    Joint sets are mappings from parameter to value. Give the same `OneOf` for each of those
    parameters, or pass it to `model.replace`, and they are drawn together:

    >>> sets = OneOf([{"lam": 30, "a": 0.04}, {"lam": 50, "a": 0.06}])
    >>> sets["lam"].mean()
    40.0
    """

    alternatives: tuple[Any, ...]
    weights: Array
    labels: tuple[Hashable, ...]
    centre: Any
    group: Hashable
    """Those that share a group, other than None, take the same alternative in each draw."""
    fields: tuple[tuple[str, str], ...] = ()
    """The farm and field that each alternative was seen in, if they come from a survey."""

    def __init__(
        self,
        alternatives: Iterable[Any],
        weights: Iterable[float] | None = None,
        *,
        labels: Iterable[Hashable] | None = None,
        centre: Any = None,
    ) -> None:
        if isinstance(alternatives, str | Mapping) or not isinstance(alternatives, Iterable):
            raise InputError(f"OneOf takes a list of alternatives, not {brief(alternatives)}.")
        items = tuple(copy.deepcopy(list(alternatives)))
        if not items:
            raise InputError("OneOf needs at least one alternative.")
        shares = np.ones(len(items)) if weights is None else numbers("OneOf's weights", weights)
        names = tuple(range(1, len(items) + 1) if labels is None else labels)
        if shares.shape != (len(items),) or len(names) != len(items):
            raise InputError(f"OneOf has {len(items)} alternatives: give a weight or label each.")
        if shares.min() < 0 or shares.sum() == 0:
            raise InputError("OneOf's weights must not be negative, or all zero.")
        joint = [isinstance(item, Mapping) for item in items]
        if any(joint) and not (all(joint) and all(set(i) == set(items[0]) for i in items)):
            raise InputError("Joint sets in a OneOf must all name the same parameters.")
        self.__dict__.update(
            alternatives=items,
            weights=read_only(shares / shares.sum()),
            labels=names,
            centre=copy.deepcopy(centre),
            group=object() if all(joint) else None,
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A OneOf cannot be changed; build another.")

    def __len__(self) -> int:
        return len(self.alternatives)

    def __getitem__(self, key: Any) -> Any:
        """One parameter of joint sets, still drawn with the others; or an alternative by index."""
        if not self.is_joint or isinstance(key, int):
            return self.alternatives[key]
        if key not in self.alternatives[0]:
            raise unknown("parameter", key, map(str, self.alternatives[0]), "in the joint sets")
        return self.mapped(lambda item: item[key])

    def __repr__(self) -> str:
        return f"OneOf({len(self)} alternatives)"

    @property
    def is_joint(self) -> bool:
        """Whether each alternative is a mapping of several values."""
        return isinstance(self.alternatives[0], Mapping)

    def mean(self) -> Any:
        """The value that deterministic tools use."""
        if self.is_joint:
            return {key: self[key].mean() for key in self.alternatives[0]}
        if self.centre is not None:
            return self.centre
        result = self.stacked() @ self.weights
        return float(result) if result.ndim == 0 else result

    def stacked(self) -> Array:
        """The alternatives as one array, along the last axis."""
        if "_stack" not in self.__dict__:
            stack = numbers("The alternatives of a OneOf", self.alternatives)
            self.__dict__["_stack"] = read_only(np.ascontiguousarray(np.moveaxis(stack, 0, -1)))
        return self.__dict__["_stack"]

    def from_fields(self, fields: Iterable[tuple[str, str]]) -> OneOf:
        """A copy that knows the farm and field of each alternative, by which rankings resample."""
        changed = copy.copy(self)
        changed.__dict__["fields"] = tuple(fields)
        return changed

    def refilled(self, alternatives: Array) -> OneOf:
        """The same labels and weights for other arrays, along the first axis, which are trusted."""
        changed = copy.copy(self)
        stack = read_only(np.moveaxis(alternatives, 0, -1))
        changed.__dict__.update(alternatives=tuple(alternatives), _stack=stack, centre=None)
        return changed

    def mapped(self, change: Callable[[Any], Any], group: Hashable = None) -> OneOf:
        """The same draws, with each alternative changed."""
        changed = object.__new__(OneOf)
        changed.__dict__.update(
            alternatives=tuple(change(item) for item in self.alternatives),
            weights=self.weights,
            labels=self.labels,
            fields=self.fields,
            centre=None if self.centre is None else change(self.centre),
            group=self.group if group is None else group,
        )
        return changed
