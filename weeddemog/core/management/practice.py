"""Practices: what a farmer would call one thing, though it may act on the weed in several ways."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

from weeddemog.core.checks import brief, fold
from weeddemog.core.management.control import Control, Treatment, crops_of
from weeddemog.core.notes import InputError


@dataclass(frozen=True, repr=False)
class Practice(Treatment):
    """A named practice, such as late drilling, with one cost and one or more effects.

    It goes wherever a `Control` does. Results call its numbers `cost(late drilling)`,
    `kill(late drilling)` and so on, and a tool's `control=` varies the share of its full effect.

    Parameters
    ----------
    name : str
        What results call it.
    controls : Control or list of Control
        Its effects, which act in this order. Each may be limited to crops or years of its own.
    cost : number or mapping, optional
        What is paid, once, in each year in which any of them acts. It may be a distribution, a
        `OneOf`, or a mapping by crop. With such a mapping, it is used only in those crops.
    crops : str or list of str, optional
        The crops in which it is used, by default all.
    years : list of int, optional
        The places in the rotation at which it is used, from 1.
    above : number or mapping, optional
        Makes it a rule, which is used only if the abundance would exceed this level in that year
        without it. `{"plants": 5}` watches that output instead.
    after_crops : str or list of str, optional
        It is used only when the crop before was one of these.

    Examples
    --------
    >>> effects = [wd.Control("early", kill=0.5), wd.Control(parameter="margin", add=-40)]
    >>> late = wd.Practice("late drilling", effects, cost=10, crops=["wheat"])
    >>> print(wd.Rotation("wheat, osr").with_control(late))
    wheat, osr with late drilling
    """

    name: str
    controls: Sequence[Control] | Control
    _: KW_ONLY
    cost: Any = None
    crops: Iterable[str] | None = None
    years: Iterable[int] | None = None
    above: float | Mapping[str, float] | None = None
    after_crops: Iterable[str] | None = None

    def __post_init__(self) -> None:
        if self.name is None:
            raise InputError("A practice needs a name.")
        given = [self.controls] if isinstance(self.controls, Control) else self.controls
        controls = list(given) if isinstance(given, Iterable) else []
        if not controls or not all(isinstance(control, Control) for control in controls):
            raise InputError(f"A practice takes a name and a list of Control, not {brief(given)}.")
        for whole in ("cost", "above"):
            own = [getattr(c, whole) for c in controls if getattr(c, whole) is not None]
            if own and (len(controls) > 1 or getattr(self, whole) is not None):
                raise InputError(
                    f"{self.name!r} has one {whole}= for all its effects.",
                    "Give that to the Practice, and not to its controls.",
                )
            if own:
                self._keep(whole, own[0])
        bare = (dataclasses.replace(c, cost=None, above=None, name=None) for c in controls)
        self._keep("controls", tuple(bare))
        self._check_limits()
        self.effects  # noqa: B018  # which refuses limits that contradict each other

    @cached_property
    def effects(self) -> tuple[Control, ...]:
        return tuple(map(self._limited, self._controls))

    @property
    def _controls(self) -> Sequence[Control]:
        assert not isinstance(self.controls, Control)
        return self.controls

    def _limited(self, control: Control) -> Control:
        limits: dict[str, Any] = {"cost": self.cost, "above": self.above}
        for limit, ours, its in (
            ("crops", crops_of(self), crops_of(control)),
            ("years", self.years, control.years),
            ("after_crops", self.after_crops, control.after_crops),
        ):
            limits[limit] = getattr(control, limit) or ours
            if ours and its:
                limits[limit] = _shared(its, ours)
                if not limits[limit]:
                    raise InputError(f"{control!r} is outside the {limit}= of {self.name!r}.")
        return dataclasses.replace(control, **limits)

    def within(self, crops: Collection[str]) -> Practice | None:
        pairs = zip(self._controls, self.effects, strict=True)
        controls = [control for control, effect in pairs if effect.within(crops)]
        if not controls:
            return None
        own = self.crops and _shared(self.crops, crops)
        return dataclasses.replace(self, controls=controls, crops=own)

    def __repr__(self) -> str:
        parts = [repr(self.name), repr(list(self._controls)), *self._arguments("name", "controls")]
        return f"Practice({', '.join(parts)})"

    def __str__(self) -> str:
        return self.name


def _shared(some: Iterable[Any], others: Iterable[Any]) -> list[Any]:
    """The crops or years that are among the others."""
    known = {fold(str(other)) for other in others}
    return [one for one in some if fold(str(one)) in known]
