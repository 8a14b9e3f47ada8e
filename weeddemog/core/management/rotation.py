"""Cycles of crops, and the controls applied in them."""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from weeddemog.core.checks import MOST_ROTATION_YEARS, brief, check_limit, fold, unknown
from weeddemog.core.management.control import Control, crop_names, crops_of
from weeddemog.core.notes import InputError

ANY_CROP = "any"
"""The crop of `Rotation()`, for models whose parameters do not differ by crop."""


@dataclass(frozen=True, init=False, repr=False)
class Rotation:
    """A cycle of crops, with any controls.

    The first crop follows the last, and is not written again. Tools also take the crops alone, as
    text, so a `Rotation` is needed only to carry controls.

    Parameters
    ----------
    crops : str, list of str or Control, default "any"
        The crops in order, as a list or with commas between them. `Rotation()` is one unnamed crop,
        to carry controls for a model without crops. A bare `Control` means that, here and in the
        tools.
    controls : list of Control, optional
        The treatments, which act in this order.

    Attributes
    ----------
    crops : tuple of str
        The crop of each year.
    controls : tuple of Control
        The treatments.
    shares : dict
        The share of years in each crop.
    diversity : float
        The Shannon diversity of the crops: 0 for one crop, and ln 2 for two in equal shares.

    Examples
    --------
    >>> rotation = wd.Rotation("wheat, wheat, wheat, osr")
    >>> rotation.crops
    ('wheat', 'wheat', 'wheat', 'osr')
    >>> rotation.shares
    {'wheat': 0.75, 'osr': 0.25}
    >>> print(rotation.with_control(wd.Control("late", kill=0.9, crops=["osr"])))
    wheat, wheat, wheat, osr with 90% late kill in osr
    """

    crops: tuple[str, ...]
    controls: tuple[Control, ...]

    def __init__(
        self, crops: str | Iterable[str] | Control = ANY_CROP, controls: Iterable[Control] = ()
    ) -> None:
        crops = Rotation(ANY_CROP, [crops]) if isinstance(crops, Control) else crops
        inherited = crops.controls if isinstance(crops, Rotation) else ()
        if not isinstance(controls, Iterable) or isinstance(controls, str):
            raise InputError(f"controls= takes a list of Control, not {brief(controls)}.")
        object.__setattr__(self, "crops", crop_names(crops))
        object.__setattr__(self, "controls", (*inherited, *controls))
        check_limit("years in a rotation", len(self), MOST_ROTATION_YEARS)
        for control in self.controls:
            self._check(control)

    def _check(self, control: Control) -> None:
        if not isinstance(control, Control):
            raise InputError(f"Expected a Control, not {brief(control)}.")
        grown = {fold(crop): crop for crop in self.crops}
        for crop in control.crops or ():
            if fold(crop) not in grown:
                raise unknown("crop", crop, grown.values(), f"for a control in {self.label!r}")
        for year in control.years or ():
            if year > len(self):
                raise InputError(
                    f"A control names year {year}, but years count places in the rotation, and "
                    f"{self.label!r} has {len(self)}. Repeat crops to make a longer rotation."
                )
        before = next(iter(control.after_crops or ()), None)  # an option of a plan may follow any
        if not any(control.applies(year, crop, before) for year, crop in enumerate(self.crops, 1)):
            raise InputError(f"{control!r} matches no year of {self.label!r}.")

    def with_control(self, *controls: Control) -> Rotation:
        """This rotation with more controls.

        Parameters
        ----------
        *controls : Control
            Treatments, which act in this order, after those that the rotation has.

        Returns
        -------
        Rotation
            A copy. The original is unchanged.
        """
        return Rotation(self, controls)

    @property
    def label(self) -> str:
        """The crops as text."""
        return ", ".join(self.crops)

    @property
    def shares(self) -> dict[str, float]:
        """The share of years in each crop."""
        spelling = {fold(crop): crop for crop in reversed(self.crops)}
        counts = Counter(map(fold, self.crops))
        return {spelling[crop]: count / len(self) for crop, count in counts.items()}

    @property
    def diversity(self) -> float:
        """Shannon diversity of the crops, -sum(p ln p): 0 for one crop, ln 2 for two equally."""
        return sum(share * math.log(1 / share) for share in self.shares.values())

    def __len__(self) -> int:
        return len(self.crops)

    def __iter__(self) -> Iterator[str]:
        return iter(self.crops)

    def __repr__(self) -> str:
        controls = ", ".join(map(repr, self.controls))
        return f"Rotation({self.label!r})" + (f".with_control({controls})" if controls else "")

    def __str__(self) -> str:
        controls = " and ".join(map(str, self.controls))
        if self.crops == (ANY_CROP,):
            return controls or "no control"
        return f"{self.label} with {controls}" if controls else self.label


def with_controls(crops: Iterable[str], controls: Iterable[Control]) -> Rotation:
    """A rotation with as much of each control as applies to its crops."""
    grown, kept = set(map(fold, crops)), []
    for control in controls:
        if crops_of(control) is None:
            kept.append(control)
        elif present := [crop for crop in crops_of(control) or () if fold(crop) in grown]:
            kept.append(dataclasses.replace(control, crops=present))
    return Rotation(crops, kept)


def has_rules(rotations: Iterable[Rotation]) -> bool:
    """Whether any control of these rotations waits for a level."""
    return any(control.above is not None for rotation in rotations for control in rotation.controls)


def under(rotation: Rotation) -> str:
    """The end of a sentence: ` under wheat, osr`, ` with 90% late kill`, or nothing."""
    if rotation.crops != (ANY_CROP,):
        return f" under {rotation}"
    return f" with {rotation}" if rotation.controls else ""


RotationLike = Rotation | Control | str | Iterable[str] | None
