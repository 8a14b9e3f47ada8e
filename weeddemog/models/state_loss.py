"""Yield loss for survey models: the sum over density states of share times percentage lost."""

from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import as_mapping, brief, choose, listing
from weeddemog.core.model.base import Gradients
from weeddemog.core.notes import InputError, warn
from weeddemog.core.parameters.domains import Domain
from weeddemog.core.parameters.values import OneOf, Params, Yearly, by_key, mean, resolve

PERCENT = Domain(0, 100, previous_crop=True, default=0.0)
"""A survey's loss is that of the crop surveyed, which is the one that the next step leaves."""


def names(states: Sequence[str]) -> list[str]:
    """The parameter that holds each state's loss."""
    return [f"loss({state})" for state in states]


def parameters(by_state: Any, states: Sequence[str]) -> dict[str, Any]:
    """The parameter `loss(state)` for each state, from what `with_yield_loss` takes."""
    by_state = as_mapping(by_state)
    if isinstance(by_state, Mapping) and not (by_state and set(by_state) <= set(states)):
        lists = {crop: _listed(given, states, f" in {crop}") for crop, given in by_state.items()}
        losses: list[Any] = [{c: own[k] for c, own in lists.items()} for k in range(len(states))]
    else:
        losses = _listed(by_state, states, "")
    found = {
        name: resolve(name, loss, PERCENT, False, [])
        for name, loss in zip(names(states), losses, strict=True)
    }
    if 0 < max(mean(value)[0] for loss in found.values() for _, value in by_key(loss)) <= 1:
        warn("Losses are in percent, so at most 1% of the yield can be lost. For 25%, write 25.")
    return found


def _listed(given: Any, states: Sequence[str], where: str) -> list[Any]:
    """A loss for each state. Whole lists in a `OneOf` are still drawn whole."""
    if isinstance(given, Yearly):
        return list(given.through(lambda drawn: _listed(drawn, states, where)))
    if isinstance(given, OneOf):
        lists, group = given.mapped(lambda item: _listed(item, states, where)), object()
        return [lists.mapped(itemgetter(k), given.group or group) for k in range(len(states))]
    if isinstance(given := as_mapping(given), Mapping):
        named = {choose("state", state, states, "in by_state"): v for state, v in given.items()}
        return [named.get(state, 0.0) for state in states]
    if isinstance(given, str) or not np.iterable(given) or len(list(given)) != len(states):
        raise InputError(
            f"by_state{where} needs {len(states)} losses, one for each of {listing(states)}, "
            f"not {brief(given)}."
        )
    return list(given)


def total(shares: Array, params: Params, names: Sequence[str]) -> Array:
    """The percentage lost by fields with these `shares`."""
    return sum(
        (share * params[name] for share, name in zip(shares, names, strict=True)), np.zeros(1)
    )


def gradients(shares: Array, by_share: Array, params: Params, names: Sequence[str]) -> Gradients:
    """Those of `total`. A row of `by_share` is the gradient of one share by the state."""
    losses = np.array([np.broadcast_to(params[name], shares.shape[1:]) for name in names])
    return by_share.T @ losses, dict(zip(names, shares, strict=True))
