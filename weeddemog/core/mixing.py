"""Making unlike years alike, and mixing them into one batch of runs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from weeddemog.core.checks import Array
from weeddemog.core.engine.rules import Rule
from weeddemog.core.engine.year import Year
from weeddemog.core.terms import MARGIN, REVENUE, Ahead, Cost, Term


@dataclass(frozen=True)
class MixedYear(Year):
    """A year whose runs have different kinds of parameters. It has no gradients."""

    kinds: Sequence[Year]
    chosen: Array

    @property
    def size(self) -> int:
        return len(self.chosen)

    @cached_property
    def rules(self) -> tuple[Rule, ...]:
        return tuple(rule for kind in self.kinds for rule in kind.rules)

    @property
    def money_varies(self) -> bool:
        return any(kind.money_varies for kind in self.kinds)

    def take(self, runs: Array | slice) -> Year:
        return MixedYear(self.model, {}, self.kinds, self.chosen[runs], crop=self.crop[runs])

    def distinct(self) -> tuple[Year, Array]:
        _, first, which = np.unique(self.chosen, return_index=True, return_inverse=True)
        return self.take(first), which

    def noise_floor(self, shape: tuple[int, ...]) -> Array:
        return self._each(lambda year, part: year.noise_floor(part.shape), np.empty(shape))[0]

    def step(self, state: Array) -> Array:
        return self._each(Year.step, state)

    def jvp(self, state: Array, direction: Array) -> Array:
        return self._each(Year.jvp, state, direction)

    def low_density_step(self, state: Array) -> Array:
        return self._each(Year.low_density_step, state)

    def output(self, name: str, state: Array) -> Array:
        return self._each(lambda year, part: year.output(name, part), state)[0]

    def _each(self, method: Callable[..., Array], *arrays: Array) -> Array:
        result = np.empty(arrays[0].shape)
        for kind in np.unique(self.chosen):
            runs = self.chosen == kind
            result[:, runs] = method(self.kinds[kind], *(array[:, runs] for array in arrays))
        return result


def with_all_kills(years: Sequence[Year]) -> list[Year]:
    """The years made alike: each gets a 0 for any kill or cost that only the others have.

    One that lacks the others' revenue gets its margin for that. Rules are left as they are.
    """

    def is_plain(name: str) -> bool:
        return name.rule is None if isinstance(name, Cost) else not isinstance(name, Term)

    brought = (name for y in years for name in y.params if name not in y.model.parameters)
    kills = dict.fromkeys(filter(is_plain, brought), np.zeros(1))
    if any(isinstance(name, Term) and name == REVENUE for y in years for name in y.params):
        years = [_with_revenue(year) for year in years]
    return [Year(y.model, {**y.params, **kills, **y.params}, crop=y.crop) for y in years]


def _with_revenue(year: Year) -> Year:
    if REVENUE in year.params or any(rule.effect.name == MARGIN for rule in year.rules):
        return year
    return Year(year.model, {**year.params, REVENUE: year.params[MARGIN]}, crop=year.crop)


def with_all_rules(years: Sequence[Year]) -> list[Year]:
    """The years with a rule that does nothing, at no cost, wherever only others have one."""
    richest_first = sorted(years, key=lambda year: -len(year.rules))
    rules = dict.fromkeys(rule for year in richest_first for rule in year.rules)
    given = {name: value for year in years for name, value in year.params.items()}
    idle: dict[str, Array] = {name: given[name] for name in given if isinstance(name, Ahead)}
    idle |= {rule.level: given[rule.level] for rule in rules if rule.level}
    idle |= {name: np.zeros(1) for name in given if isinstance(name, Cost)}
    alike = []
    for year in years:
        plain = {name: value for name, value in year.params.items() if name not in rules}
        ruled: dict[str, Array] = {
            rule: year.params.get(rule, rule.effect.neutral(plain)) for rule in rules
        }
        alike.append(Year(year.model, {**plain, **ruled, **idle, **plain}, crop=year.crop))
    return alike


def mix(kinds: Sequence[Year], chosen: Array) -> Year:
    """The year in which run i is the single run `kinds[chosen[i]]`."""
    shapes = [{name: value.shape for name, value in kind.params.items()} for kind in kinds]
    crop = np.concatenate([kind.crop for kind in kinds])[chosen]
    if any(shape != shapes[0] for shape in shapes) or len({kind.rules for kind in kinds}) > 1:
        return MixedYear(kinds[0].model, {}, kinds, chosen, crop=crop)
    params = {}
    for name in shapes[0]:
        table = np.concatenate([kind.params[name] for kind in kinds], axis=-1)
        params[name] = table[..., :1] if (table == table[..., :1]).all() else table[..., chosen]
    return Year(kinds[0].model, params, crop=crop)
