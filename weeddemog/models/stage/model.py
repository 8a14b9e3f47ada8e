"""Periodic stage matrices (Caswell & Trevisan 1994; Davis et al. 2003).

A crop year is a sequence of periods, and next year's stages are n' = B_m ... B_2 B_1 n. Entry
[i,j] of a matrix goes from stage j to stage i. Derivatives come from one pass forwards and one
backwards through the periods, so their cost is linear in the number of periods.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from weeddemog.core.arrays import Array, FrozenMap, times
from weeddemog.core.checks import choose, distinct_names, listing, unknown
from weeddemog.core.management.control import Control
from weeddemog.core.model.base import Gradients
from weeddemog.core.model.user_step import as_state
from weeddemog.core.notes import InputError
from weeddemog.core.parameters.domains import declared_ranges
from weeddemog.core.parameters.table import Declared, declared_meanings
from weeddemog.core.parameters.values import Params, shape_of, stage_labels
from weeddemog.equations import latex
from weeddemog.equations.crop_loss import LOSS_RANGES, YIELD_LOSS, CropLossModel, loss_text
from weeddemog.equations.equations import Equations, check_names, equation_texts
from weeddemog.models.stage.periods import PERIOD_MATRIX, Periods, bare_periods

Factors = list[tuple[str, Array]]
"""A year in order: each period's matrix, and for each kill the share left of each stage."""
_SEED_STAGE = re.compile(r"seed(s|[_ ]?bank)?([_ ].*|\d+)?", re.IGNORECASE)


class StageModel(CropLossModel, family="stage"):
    """A linear model of life stages, with one or more matrices a year.

    Entry `[i,j]` of a matrix goes from stage j to stage i. For matrices of plain numbers,
    `from_matrices` is shorter.

    `Control("plants", kill=0.9, after="recruitment")` removes a share of any stage after any
    period, by default the last. The stage `seedbank` thins, before the first period, the stages
    named `seeds`, `seed_deep` and so on.

    Parameters
    ----------
    stages : list of str
        The names of the stages at the start of the year.
    periods : mapping
        Each period's matrix by name, in the order in which they happen. It may be rectangular, and
        its entries are numbers or expressions in the parameters. A period given wholly as numbers,
        or as a mapping from crop to such a matrix, is itself a parameter, with entries like
        `tillage[2,1]`.
    parameters : mapping, optional
        The value of each parameter. Each number may instead be a `scipy.stats` distribution or a
        `OneOf`, or a mapping from crop to any of those.
    abundance : str, optional
        The headline output: a stage or an expression. The default is the sum of the stages.
    unit : str, default "individuals"
        The unit of the abundance. It is only a label: nothing is converted.
    ranges : mapping, optional
        The (lowest, highest) value of any parameter, as in `{"g": (0, 1)}`.
    meanings : mapping, optional
        Any parameter in words, as (meaning, unit), for reports and the explorer.

    Examples
    --------
    >>> annual = wd.StageModel(
    ...     stages=["seeds", "plants"],
    ...     periods={"recruitment": [["1 - g", 0], ["g", 0]], "seed rain": [["s", "f"], [0, 0]]},
    ...     parameters={"g": 0.5, "s": 0.8, "f": {"wheat": 1, "corn": 20}},
    ... )
    >>> round(wd.growth_rate(annual, "wheat, corn").per_cycle, 2)  # 0.9 times 10.4
    9.36
    """

    linear = True
    abundance_name = "stage total"
    _gaps_allowed = False
    """Whether a crop may lack a period that another has."""
    _loss: Equations | None = None
    _loss_after: str | None = None
    """The period after which the density behind the yield loss is counted."""

    def __init__(
        self,
        stages: Sequence[str],
        periods: Mapping[str, Any],
        parameters: Mapping[str, Any] | None = None,
        *,
        abundance: str | None = None,
        unit: str = "individuals",
        ranges: Mapping[str, tuple[float, float]] | None = None,
        meanings: Declared | None = None,
    ) -> None:
        super().__init__(parameters, states=distinct_names("stages", stages))
        named = dict(self.parameters)
        check_names(states=filter(str.isidentifier, self.states), parameters=named)
        self._periods = Periods(periods, tuple(named))
        self.parameters = named | self._periods.numeric
        self.ranges = FrozenMap(
            {
                **declared_ranges(ranges, named),
                **dict.fromkeys(self._periods.numeric, PERIOD_MATRIX),
            }
        )
        self.meanings = declared_meanings(meanings, self.parameters)
        self.unit = unit
        self._seeds = np.array([bool(_SEED_STAGE.fullmatch(name)) for name in self.states])
        offered = ("seedbank", *self.states) if self._seeds.any() else self.states
        self.control_stages = tuple(dict.fromkeys(offered))
        self._abundance: Equations | None = None
        text = ""
        if abundance is not None:
            text = equation_texts("abundance", {"abundance": abundance})["abundance"]
            self.abundance_name = text
            self._abundance = self._in_stages(text, "abundance")
            self._abundance.symbolic()
        self._periods.equations.warn_of_unused(text)

    @classmethod
    def from_matrices(
        cls,
        matrices: Any,
        *,
        stages: Sequence[str] | None = None,
        abundance: str | None = None,
        unit: str = "individuals",
    ) -> Self:
        """A model whose parameters are the entries of bare matrices.

        A lone matrix is the parameter `A`, and listed periods are `B1`, `B2` and so on.

        Parameters
        ----------
        matrices : matrix, list, OneOf or mapping
            One matrix, a list of them for periods in order, `OneOf` either, or a mapping from crop
            to any of those. A crop's periods may also be a mapping from name to matrix.
        stages : list of str, optional
            The names of the stages. The default is the labels of a DataFrame, or else `stage_1`,
            `stage_2` and so on.
        abundance : str, optional
            The headline output: a stage or an expression. The default is the sum of the stages.
        unit : str, default "individuals"
            The unit of the abundance. It is only a label: nothing is converted.

        Returns
        -------
        StageModel
            The model, with parameters such as `A[2,1]`.

        Examples
        --------
        >>> weed = wd.StageModel.from_matrices([[0.5, 10], [0.1, 0.5]], stages=["seeds", "plants"])
        >>> round(wd.growth_rate(weed).per_year, 6)
        1.5
        """
        periods = bare_periods(matrices)
        stages = stage_labels(matrices) if stages is None else stages
        if stages is None:
            name, given = next(iter(periods.items()))
            columns = shape_of(name, given, PERIOD_MATRIX, pairs=False)[1]
            stages = [f"stage_{i + 1}" for i in range(columns)]
        model = cls.__new__(cls)
        model._gaps_allowed = True
        StageModel.__init__(model, stages, periods, abundance=abundance, unit=unit)
        model.seal()
        return model

    @property
    def periods(self) -> tuple[str, ...]:
        """The names of the periods, in order."""
        return self._periods.names

    def matrices(self, crop: str | None = None) -> dict[str, Array]:
        """The mean matrix of each period of a year.

        Parameters
        ----------
        crop : str, optional
            The crop of that year. It is needed only if the model names several.

        Returns
        -------
        dict
            Each period's matrix by name, in order.
        """
        if crop is None and len(self.crops) > 1:
            raise InputError(f"The matrices differ by crop, so name one: {listing(self.crops)}.")
        crop = next(iter(self.crops), None) if crop is None else crop
        params = self.parameter_table.mean_params(crop)
        return {name: matrix[..., 0] for name, matrix in self._periods.matrices(params).items()}

    def with_yield_loss(
        self, *, i: Any, a: Any, density: str | None = None, after: str | None = None
    ) -> Self:
        """A copy with the output `yield_loss`, in percent: i D / (1 + i D / a).

        Parameters
        ----------
        i : number or mapping
            The percentage of the yield lost to each weed at low density, in the model's own unit of
            area. It becomes the parameter `loss_i`.
        a : number or mapping
            The most that can be lost, in percent. It becomes the parameter `loss_a`. Both may
            differ by crop.
        density : str, optional
            D: a stage or an expression. It must be given.
        after : str, optional
            D is counted after this period and its controls. By default it is counted at the start
            of the year.

        Returns
        -------
        StageModel
            A model that `budget`, `best_plan` and `Profit` can price.
        """
        if after is not None:
            after = choose("period", after, self.periods, "for after=")
        return self.with_loss_parameters(i, a, density, _loss_after=after)

    def step(self, state: Array, params: Params) -> Array:
        return _through(self._factors(params), state)

    def outputs(self, state: Array, params: Params) -> Mapping[str, Array]:
        if self._loss is None:
            return {}
        return {YIELD_LOSS: self._loss(_through(self._before_loss(params), state), params)[0]}

    def vjp(self, state: Array, params: Params, weights: Array) -> Gradients:
        return self._pull_back(self._factors(params), state, params, weights)

    def _pull_back(
        self, factors: Factors, state: Array, params: Params, weights: Array
    ) -> Gradients:
        """The gradients of sum(weights * the state after `factors`)."""
        entering = []
        for _, factor in factors:
            entering.append(state)
            state = _times(factor, state)
        by_matrix, by_kill = {}, {}
        for (name, factor), before in zip(reversed(factors), reversed(entering), strict=True):
            if factor.ndim == 3:
                by_matrix[name] = weights[:, None] * before
                weights = _times(factor.swapaxes(0, 1), weights)
            else:
                by_kill[name] = -(weights * before)[self._thinned_by(name)].sum(axis=0)
                weights = factor * weights
        return weights, self._periods.gradients(params, by_matrix) | by_kill

    def abundance(self, state: Array, params: Params) -> Array:
        return state.sum(axis=0) if self._abundance is None else self._abundance(state, params)[0]

    def output_gradient(self, name: str, state: Array, params: Params) -> Gradients:
        if name == YIELD_LOSS and self._loss is not None:
            factors = self._before_loss(params)
            counted = _through(factors, state)
            weights, direct = self._loss.vjp(counted, params, np.ones_like(state[:1]))
            through, found = self._pull_back(factors, state, params, as_state(weights, counted))
            return through, found | {k: v + found.get(k, 0.0) for k, v in direct.items()}
        if name != "abundance":
            return super().output_gradient(name, state, params)
        if self._abundance is None:
            return np.ones_like(state), {}
        by_state, by_parameter = self._abundance.vjp(state, params, np.ones_like(state[:1]))
        return as_state(by_state, state), by_parameter

    def unit_of(self, output: str) -> str:
        return super().unit_of(output) or self.unit

    def violations(self, params: Params) -> Iterable[tuple[Array, str]]:
        size, source = len(self.states), f"the year starts with {len(self.states)} stages"
        for name, matrix in self._periods.matrices(params).items():
            if matrix.shape[1] != size:
                yield np.array([True]), f"{name} has {matrix.shape[1]} columns, but {source}."
                return
            size, source = len(matrix), f"{name} before it has {len(matrix)} rows"
        if size != len(self.states):
            rule = f"the year starts with {len(self.states)} stages, but ends with {size}."
            yield np.array([True]), rule
        yield from self._periods.violations(params)

    def seal(self) -> None:
        if self.loss_density is not None:
            self._loss = self._in_stages(self.loss_density, YIELD_LOSS)
        super().seal()
        if not self._gaps_allowed:
            self._check_no_gaps()
        if self.loss_density is not None:
            self._check_counted(self.loss_density, self._loss_after)

    def _check_no_gaps(self) -> None:
        for name, crop in itertools.product(self._periods.numeric, self.crops):
            if name not in self.parameter_table.cells(crop):
                raise InputError(f"The period {name!r} has no matrix for the crop {crop!r}.")

    def _in_stages(self, text: str, name: str) -> Equations:
        """A stage or an expression, as the equation for `name`."""
        # A stage's name need not be one that an equation can spell.
        symbols = tuple("_stage" if stage == text else stage for stage in self.states)
        text, named = "_stage" if text in self.states else text, self._periods.equations.parameters
        if name == YIELD_LOSS:
            text, named = loss_text(text), (*named, *LOSS_RANGES)
        return Equations(symbols, named, ((name, text),))

    def _check_counted(self, density: str, after: str | None) -> None:
        """Refuse a yield loss whose weeds are counted at a time when there are none."""
        parsed = self._in_stages(density, "density").symbolic()
        rows = [row for row, stage in enumerate(parsed.states) if parsed.results[0].has(stage)]
        present = False
        for where, params in self.parameter_table.each_year():
            matrices = self._periods.matrices(params)
            last = after or list(matrices)[-1]
            if len(matrices.get(last, ())) != len(self.states):
                raise InputError(f"The named stages cannot be counted after {after!r}{where}.")
            present |= bool(matrices[last][rows].any())
        if not present:
            when = f"after {after!r}" if after else "at the start of the year"
            raise InputError(
                f"{density} never counts anything {when}, so no yield would be lost. Say with "
                f"after= which period it follows: {listing(self.periods)}."
            )

    def _before_loss(self, params: Params) -> Factors:
        """The part of the year that comes before the weeds are counted for the yield loss."""
        if self._loss_after is None:
            return []
        factors = self._factors(params)
        end = [name for name, _ in factors].index(self._loss_after) + 1
        while end < len(factors) and factors[end][1].ndim == 2:
            end += 1
        return factors[:end]

    def period_matrices(self, params: Params) -> list[tuple[str | None, Array]]:
        """One run's year as matrices in order: each period by name, and each control unnamed."""
        return [
            (name, factor[..., 0]) if factor.ndim == 3 else (None, np.diag(factor[:, 0]))
            for name, factor in self._factors(params)
        ]

    def _written_matrices(self, params: Params) -> dict[str, Array]:
        matrices = self._periods.matrices(params)
        return {name: matrices[name] for name in matrices if name not in self._periods.numeric}

    def _repr_latex_(self) -> str:
        """The product of the periods, each period, and the parameters, for a notebook."""
        writer = latex.Writer([*self.periods, *self.parameters])
        stages = latex.matrix([latex.text(name)] for name in self.states)
        product = r" \cdot ".join(map(writer.name, reversed(self.periods)))
        lines = [(f"{stages}'", rf"{product} \cdot {stages}"), *self._periods.typeset(writer)]
        return latex.display(lines, writer.values(self.parameters))

    def kill_parameter(self, control: Control, params: Params) -> str:
        if control.stage == "seedbank" and control.after is None and self._seeds.any():
            return "kill(seedbank)"
        if control.stage not in self.states:
            raise unknown("stage", control.stage, self.control_stages, "in this StageModel")
        matrices = self._periods.matrices(params)
        after = list(matrices)[-1] if control.after is None else control.after
        after = choose("period", after, matrices, "for after=")
        if len(matrices[after]) != len(self.states):
            raise InputError(
                f"After {after!r} the stages are not the named ones, so none is killed."
            )
        if self._periods.empties(after, self.states.index(control.stage)):
            raise InputError(
                f"There are never any {control.stage} after {after!r}, so the control would do "
                f"nothing. Say with after= which period it follows: {listing(matrices)}."
            )
        return _kill_after(control.stage, after)

    def _thinned_by(self, kill: str) -> Array:
        """Which stages a kill acts on."""
        if kill == "kill(seedbank)":
            return self._seeds
        return np.array([any(kill == _kill_after(s, p) for p in self.periods) for s in self.states])

    def _factors(self, params: Params) -> Factors:
        def kills(names: Iterable[str]) -> Factors:
            present = (name for name in names if name in params)
            return [(name, 1 - self._thinned_by(name)[:, None] * params[name]) for name in present]

        factors = kills(["kill(seedbank)"])
        controlled = any(name.startswith("kill(") for name in params)
        for period, matrix in self._periods.matrices(params).items():
            factors.append((period, matrix))
            if controlled:
                factors += kills(_kill_after(stage, period) for stage in self.states)
        return factors


def _kill_after(stage: str, period: str) -> str:
    return f"kill({stage} after {period})"


def _through(factors: Factors, state: Array) -> Array:
    for _, factor in factors:
        state = _times(factor, state)
    return state


def _times(factor: Array, state: Array) -> Array:
    """A batch of matrices, or of their diagonals, times a batch of states."""
    return factor * state if factor.ndim == 2 else times(factor, state)
