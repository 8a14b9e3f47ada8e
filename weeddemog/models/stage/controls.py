"""Which controls at a stage a `StageModel` takes, and what it says of those that it does not."""

import itertools
from collections.abc import Mapping, Sequence

from weeddemog.core.checks import choose, listing, unknown
from weeddemog.core.management.control import Control
from weeddemog.core.model.base import NoEffectError
from weeddemog.core.notes import InputError
from weeddemog.core.parameters.values import Params
from weeddemog.equations.equations import COMMON_STAGES
from weeddemog.models.stage.effects import Effects, Pattern
from weeddemog.models.stage.kills import START, Kill, kill_name

_EXAMPLES = {"seedbank": ["STAGE OF BURIED SEEDS"], "fecundity": "PARAMETER OR ENTRY"}
_ELSEWHERE = " Use it in another crop, or at another stage."


class StageControls:
    """A model's `kills` by their names, and its mean parameters in each of its `crops`."""

    def __init__(
        self,
        states: Sequence[str],
        kills: Mapping[str, Kill],
        effects: Effects,
        crops: Sequence[Params],
    ) -> None:
        self._states, self._kills, self._effects, self._crops = states, kills, effects, crops
        self._periods = effects.periods
        self._common = [stage for stage in COMMON_STAGES if kill_name(stage) in kills]
        self._live = effects.live(crops, in_order=False)

    def parameter(self, control: Control, params: Params) -> str:
        """The name of the control's kill in the year that has these `params`."""
        stage, sizes = str(control.stage), self._periods.sizes(params)
        if self._is_common(control):
            self._check_saves_yield(stage)
            return kill_name(stage)
        if stage in self._states:
            after = choose("period", control.after or list(sizes)[-1], sizes, "for after=")
            if sizes[after] == len(self._states):
                return kill_name(stage, after)
            raise InputError(
                f"After {after!r} the stages are not the named ones, so none is killed."
            )
        if stage in self._common:
            raise InputError(f"control_stages says when {stage} acts, so after= means nothing.")
        known = dict.fromkeys([*self._common, *self._states])
        if stage not in COMMON_STAGES:
            raise unknown("stage", stage, known, "in this StageModel")
        example = {stage: _EXAMPLES.get(stage, ("STAGE", "PERIOD"))}
        raise InputError(
            f"This StageModel does not say where {stage} is. Declare it with control_stages="
            f"{example}, or choose from: {listing(known)}."
        )

    def check_in_some_crop(self, control: Control, params: Params) -> None:
        """Refuse a control that would do nothing in any rotation."""
        if not self._has_effect(control, self._live):
            # Another control may have filled, in `params`, an entry that is 0 in the model.
            self._check(control, self._effects.live([*self._crops, params], in_order=False))

    def check_in(self, control: Control, years: Sequence[Params], acts: Sequence[bool]) -> None:
        """See `PeriodicModel.check_kill`."""
        live = self._effects.live(years, in_order=True)
        self._check(control, list(itertools.compress(live, acts)))

    def check_declared(self, stage: str) -> None:
        """Refuse a common stage at which no control would do anything."""
        kill = self._kills[kill_name(stage)]
        if not self._effects.acts(kill, self._live):
            advice = self._better_period(kill.stages[0][1], self._live) if kill.stages else ""
            raise InputError(
                f"In control_stages, {stage} would do nothing: what it names is empty then, or "
                f"leads to nothing.{advice}"
            )

    def _is_common(self, control: Control) -> bool:
        """With `after`, a name such as `early` can only be one of the model's own stages."""
        return control.stage in self._common and control.after is None

    def _check_saves_yield(self, stage: str) -> None:
        """Refuse a kill before competition that the weeds behind the yield loss would escape."""
        kill, loss = self._kills[kill_name(stage)], self._effects.loss
        if not loss or stage not in ("early", "established"):
            return
        order = [START, *self._periods.names]
        first = min(kill.periods(self._periods), key=order.index)
        in_time = any(order.index(first) <= order.index(counted) for counted in loss)
        if not in_time and self._effects.loss_parameters.isdisjoint(kill.parameters):
            raise InputError(
                f"An {stage} kill saves yield, but this model counts the weeds for its yield loss "
                f"before that acts. Count the plants with with_yield_loss(after={first!r}), or "
                "after a later period."
            )

    def _has_effect(self, control: Control, years: Sequence[Pattern]) -> bool:
        for live in years:
            after = None
            if not self._is_common(control):  # crops may differ in which period is the last
                after = choose("period", control.after or list(live)[-1], self._periods.names)
            if self._effects.acts(self._kills[kill_name(str(control.stage), after)], [live]):
                return True
        return False

    def _check(self, control: Control, years: Sequence[Pattern]) -> None:
        if not years or self._has_effect(control, years):
            return
        if self._is_common(control):
            raise NoEffectError(
                f"{control!r} would do nothing: in its years there is nothing at that stage, or "
                f"nothing comes of it.{_ELSEWHERE}"
            )
        after = control.after or list(years[0])[-1]
        advice = self._better_period(self._states.index(str(control.stage)), years)
        raise NoEffectError(
            f"{control!r} would do nothing: in its years there are never any {control.stage} "
            f"after {after!r} that come to anything.{advice or _ELSEWHERE}"
        )

    def _better_period(self, row: int, years: Sequence[Pattern]) -> str:
        period = self._effects.last_period(row, years)
        return f' A kill of {self._states[row]} would act with after="{period}".' if period else ""
