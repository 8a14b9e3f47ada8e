"""Every distinct cycle of crops, once, under the rules that farmers have.

A cycle is listed as the first of its turnings in the order of the crops, and only if it is no
repeat of a shorter one: these are the Lyndon words, built a year at a time by Fredricksen, Kessler
and Maiorana's rule.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import (
    MOST_SEARCHED_ROTATIONS,
    as_mapping,
    brief,
    check_limit,
    choose,
    number,
    whole_number,
)
from weeddemog.core.management.control import crop_names
from weeddemog.core.notes import InputError
from weeddemog.core.parameters.domains import ROUNDING, SHARE

ADVICE = "Lower max_years, or search fewer crops."


def by_crop(what: str, given: Any, crops: Sequence[str]) -> dict[int, Any]:
    """One value for all crops, or a mapping by crop, keyed by each crop's place."""
    if (given := as_mapping(given)) is None:
        return {}
    if not isinstance(given, Mapping):
        return dict.fromkeys(range(len(crops)), given)
    return {crops.index(choose("crop", c, crops, f"in {what}")): v for c, v in given.items()}


def _shares(what: str, given: Any, crops: Sequence[str]) -> dict[int, float]:
    shares = {crop: number(what, share) for crop, share in by_crop(what, given, crops).items()}
    for crop, share in shares.items():
        if not 0 <= share <= 1:
            raise InputError(SHARE.complaint(f"{what} of {crops[crop]}", share))
    return shares


class Rules:
    """What a rotation of `crops` must satisfy. See `search_rotations` for each rule."""

    def __init__(
        self,
        crops: Sequence[str],
        allowed: Array,
        min_share: Any = None,
        max_run: Any = None,
        min_break: Any = None,
        forbidden: Iterable[Any] = (),
        max_share: Any = None,
    ) -> None:
        self.allowed = allowed.copy()
        self.min_share = _shares("min_share", min_share, crops)
        self.max_share = _shares("max_share", max_share, crops)
        for crop, least in self.min_share.items():
            if least > self.max_share.get(crop, 1):
                raise InputError(f"The min_share of {crops[crop]} is above its max_share.")
        self.max_run = {
            crop: whole_number("max_run", years)
            for crop, years in by_crop("max_run", max_run, crops).items()
        }
        self.min_break = {
            crop: whole_number("min_break", years, 0)
            for crop, years in by_crop("min_break", min_break, crops).items()
        }
        for crop, years in self.min_break.items():
            if years:
                self.max_run.setdefault(crop, 1)
        for crop, years in self.max_run.items():
            self.allowed[crop, crop] &= years > 1
        if isinstance(forbidden, str | Mapping) or not isinstance(forbidden, Iterable):
            raise InputError(f"forbidden= is a list of (crop, next crop), not {brief(forbidden)}.")
        for pair in forbidden:
            names = crop_names(pair, "Each of forbidden=")
            if len(names) != 2:
                raise InputError(f"forbidden= is a list of (crop, next crop), but has {pair!r}.")
            first, second = (crops.index(choose("crop", c, crops, "in forbidden")) for c in names)
            self.allowed[first, second] = False

    def count(self, max_years: int) -> int:
        """The number of cycles whose successions are all allowed, without listing them."""
        step = self.allowed.astype(int).astype(object)
        power, primitive = step, dict[int, int]()
        for years in range(1, max_years + 1):
            repeats = sum(walks for shorter, walks in primitive.items() if years % shorter == 0)
            primitive[years] = int(np.trace(power)) - repeats
            power = power @ step
        return sum(walks // years for years, walks in primitive.items())

    def cycles(self, max_years: int) -> Iterator[Array]:
        """For each length in turn, an array with a row of crop numbers for each cycle."""
        listed = np.arange(len(self.allowed), dtype=np.int16)[:, None]
        periods = np.ones(len(listed), dtype=np.int16)
        for years in range(1, max_years + 1):
            whole = listed[(periods == years) & self.allowed[listed[:, -1], listed[:, 0]]]
            yield whole[self._satisfied(whole)]
            if years == max_years:
                return
            least = listed[np.arange(len(listed)), years - periods]
            fits = (np.arange(len(self.allowed)) >= least[:, None]) & self.allowed[listed[:, -1]]
            check_limit("partial rotations", fits.sum(), 4 * MOST_SEARCHED_ROTATIONS, ADVICE)
            rows, crops = np.nonzero(fits)
            periods = np.where(crops == least[rows], periods[rows], years + 1).astype(np.int16)
            listed = np.column_stack([listed[rows], crops.astype(np.int16)])

    def _satisfied(self, listed: Array) -> Array:
        keep, years = np.ones(len(listed), dtype=bool), listed.shape[1]
        for crop, share in self.min_share.items():
            keep &= (listed == crop).mean(axis=1) >= share - ROUNDING
        for crop, share in self.max_share.items():
            keep &= (listed == crop).mean(axis=1) <= share + ROUNDING
        for crop, longest in self.max_run.items():
            grown = running = listed == crop
            for later in range(1, min(longest, years) + 1):
                running = running & np.roll(grown, -later, axis=1)
            keep &= ~running.any(axis=1)
        for crop, least in self.min_break.items():
            grown = listed == crop
            ends = grown & ~np.roll(grown, -1, axis=1)
            for later in range(2, min(least, years) + 1):
                keep &= ~(ends & np.roll(grown, -later, axis=1)).any(axis=1)
        return keep
