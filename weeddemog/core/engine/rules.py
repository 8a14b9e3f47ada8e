"""Controls that act only above a level, and so change a year's parameters run by run.

A rule looks at its output as it would be that year without it: with every control that always
acts, and with the rules before it. A survey model's year ends with its survey, so there the rule
looks one step ahead.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from weeddemog.core.checks import Array
from weeddemog.core.effects import Effect
from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.parameters.values import Params
from weeddemog.core.terms import Ahead, Term

Acting = Mapping[str, Array]
"""For each rule that has been decided, the runs in which it acts."""


class Rule(Term):
    """The strength of a control whose `effect` waits until the state is known.

    One that has no `level` always acts. It waits only to keep its place after a rule.
    """

    effect: Effect
    level: Term | None = None
    watches: str = "abundance"


def rules_of(params: Params) -> tuple[Rule, ...]:
    """The rules among a year's parameters, in order."""
    return tuple(name for name in params if isinstance(name, Rule))


def decide(model: PeriodicModel, rules: Sequence[Rule], params: Params, state: Array) -> Acting:
    """Which runs each rule acts in, from this `state`."""
    acting: dict[str, Array] = {}
    for rule in rules:
        if rule.level is not None:
            seen = _watched(model, rule.watches, in_force(rules, params, acting), state)
            acting[rule] = np.broadcast_to(seen > params[rule.level], state.shape[1:])
    return acting


def _watched(model: PeriodicModel, output: str, params: Params, state: Array) -> Array:
    if not model.between_surveys:
        return model._output(output, state, params)
    ahead = {name.parameter: value for name, value in params.items() if isinstance(name, Ahead)}
    return model._output(output, model._advance(state, params), {**params, **ahead})


def in_force(rules: Sequence[Rule], params: Params, acting: Acting) -> Params:
    """The parameters after the rules that act."""
    for rule in rules:
        acts = _acts(rule, acting)
        old, new = rule.effect.before(params), rule.effect.after(params, params[rule])
        params = {**params, rule.effect.name: np.where(acts, new, old)}
    return params


def _acts(rule: Rule, acting: Acting) -> Array:
    return acting.get(rule, np.array([rule.level is None]))


def pulled_back(
    rules: Sequence[Rule], params: Params, acting: Acting, found: Mapping[str, Array]
) -> dict[str, Array]:
    """Gradients by the year's parameters, from those `found` by the ones in force.

    They hold while every run stays on its side of each level.
    """
    gradients = dict(found)
    for place, rule in reversed(list(enumerate(rules))):
        if rule.effect.name in gradients:
            before, acts = in_force(rules[:place], params, acting), _acts(rule, acting)
            runs = max(len(decided) for decided in acting.values())
            shape = (*rule.effect.before(before).shape[:-1], runs)
            by_after = np.broadcast_to(gradients[rule.effect.name], shape)
            by_before, by_strength = rule.effect.pull(before, params[rule], by_after)
            gradients[rule.effect.name] = np.where(acts, by_before, by_after)
            gradients[rule] = np.where(acts, by_strength, 0.0)
    return {name: gradient for name, gradient in gradients.items() if name in params}
