"""What a year's controls cost: each in full, or on the share of the field that it treats."""

from collections.abc import Iterator

import numpy as np

from weeddemog.core.checks import Array
from weeddemog.core.engine.rules import Acting
from weeddemog.core.model.base import Gradients, PeriodicModel
from weeddemog.core.parameters.values import Params
from weeddemog.core.patches import PATCH_SHARE, PatchShift
from weeddemog.core.terms import Cost


def total_cost(model: PeriodicModel, params: Params, acting: Acting, state: Array) -> Array:
    """The costs of the controls that act in the year that leads on from `state`."""
    paid = (params[cost] * share for cost, share in _shares(model, params, acting, state))
    return sum(paid, np.zeros(1))


def cost_gradients(model: PeriodicModel, params: Params, acting: Acting, state: Array) -> Gradients:
    """The gradients of `total_cost`."""
    by_state, by_cost = np.zeros_like(state), dict[str, Array]()
    for cost, share in _shares(model, params, acting, state):
        by_cost[cost] = share
        if cost.patch is not None:
            area = model.output_gradient(PATCH_SHARE, state, _alone(cost.patch, params))[0]
            by_state = by_state + area * params[cost] * _acted(cost, acting)
    return by_state, by_cost


def _shares(
    model: PeriodicModel, params: Params, acting: Acting, state: Array
) -> Iterator[tuple[Cost, Array]]:
    for cost in params:
        if isinstance(cost, Cost):
            share = _acted(cost, acting)
            if cost.patch is not None:
                share = share * model._output(PATCH_SHARE, state, _alone(cost.patch, params))
            yield cost, share


def _acted(cost: Cost, acting: Acting) -> Array:
    return np.ones(1) if cost.rule is None else 1.0 * acting[cost.rule]


def _alone(patch: str, params: Params) -> Params:
    """The parameters with this patch treated, and no other."""
    others = {name: value for name, value in params.items() if not isinstance(name, PatchShift)}
    return {**others, patch: np.ones(1)}
