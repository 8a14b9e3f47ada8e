"""The base of every family that is written as equations."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np

from weeddemog.core.arguments import Array, FrozenMap
from weeddemog.core.equations import Equations
from weeddemog.core.model import TINY, Gradients, PeriodicModel, as_state
from weeddemog.core.parameters import Params


class SymbolicModel(PeriodicModel):
    """A model whose step, outputs and derivatives all come from `_equations`."""

    _equations: Equations
    """Its results are next year's states."""
    _outputs: Mapping[str, tuple[str, str]] = FrozenMap()
    """For each output: its text, which may use the definitions, and its unit."""
    _abundance: str | None = None
    """The abundance as text, if it is not the sum of the states. Controls do not act on it."""

    def _seal(self) -> None:
        self.states = self._equations.states
        self.control_stages = self._equations.control_stages
        super()._seal()

    def step(self, state: Array, params: Params) -> Array:
        return as_state(self._equations(state, params), state)

    def outputs(self, state: Array, params: Params) -> Mapping[str, Array]:
        if not self._outputs:
            return {}
        texts = tuple((name, text) for name, (text, _) in self._outputs.items())
        return dict(zip(self._outputs, _for(self._equations, texts)(state, params), strict=True))

    def abundance(self, state: Array, params: Params) -> Array:
        if self._abundance is None:
            return state.sum(axis=0)
        return self._output_equation("abundance")(state, params)[0]

    def unit_of(self, output: str) -> str:
        return self._outputs[output][1] if output in self._outputs else super().unit_of(output)

    def jvp(self, state: Array, params: Params, direction: Array) -> Array:
        return as_state(self._equations.jvp(state, params, direction), direction)

    def vjp(self, state: Array, params: Params, weights: Array) -> Gradients:
        by_state, by_parameter = self._equations.vjp(state, params, weights)
        return as_state(by_state, state), by_parameter

    def output_gradient(self, name: str, state: Array, params: Params) -> Gradients:
        if name != "abundance" and name not in self._outputs:
            return super().output_gradient(name, state, params)
        ones = np.ones_like(state[:1])
        by_state, by_parameter = self._output_equation(name).vjp(state, params, ones)
        return as_state(by_state, state), by_parameter

    def low_density_gradient(
        self, state: Array, params: Params, weights: Array
    ) -> dict[str, Array]:
        found = self._equations.jvp_gradient(np.full_like(state, TINY), params, state, weights)
        vanishing = 1e-60 * np.abs(weights).max(axis=0) * np.abs(state).max(axis=0)
        return {name: np.where(np.abs(g) < vanishing, 0.0, g) for name, g in found.items()}

    def _output_equation(self, name: str) -> Equations:
        if name != "abundance":
            return _for(self._equations, ((name, self._outputs[name][0]),))
        text = self._abundance or " + ".join(self.states)
        return _for(self._equations, ((name, text),), controlled=False)


@functools.lru_cache(maxsize=256)
def _for(
    equations: Equations, results: tuple[tuple[str, str], ...], controlled: bool = True
) -> Equations:
    """The same definitions with other results."""
    removals = equations.removals if controlled else ()
    return dataclasses.replace(equations, results=results, removals=removals)
