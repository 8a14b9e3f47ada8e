"""Cobweb plots: the map from one rotation to the next, for a model with one state."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
import pandas as pd

from weeddemog.core.arrays import Array
from weeddemog.core.checks import listing, number, whole_number
from weeddemog.core.engine.cycle import Cycle
from weeddemog.core.engine.schedule import Schedule
from weeddemog.core.management.rotation import RotationLike, under
from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.notes import InputError, UndefinedError, counted, format_number
from weeddemog.solvers.paths import check_path
from weeddemog.solvers.scanning import scan, scan_grid
from weeddemog.tools.life_cycle import refuse_quadrats
from weeddemog.tools.results import RotationResult

_MOST_STEPS = 10_000


class Cobweb(RotationResult):
    """What `cobweb` returns."""

    path: Array
    """The state at the start and after each rotation."""
    _curve: Array
    _equilibria: pd.DataFrame

    _figure = "attractors.cobweb"

    def to_frame(self) -> pd.DataFrame:
        """A row for each `step`, which is a whole rotation, from `state` to `next_state`."""
        steps = np.arange(1, len(self.path))
        return pd.DataFrame({"step": steps, "state": self.path[:-1], "next_state": self.path[1:]})

    def curve(self) -> pd.DataFrame:
        """The map, as rows of `state` and `next_state`."""
        return pd.DataFrame({"state": self._curve[0], "next_state": self._curve[1]})

    def equilibria(self) -> pd.DataFrame:
        """Each `state` on the curve that maps to itself, its `slope`, and whether it's `stable`."""
        return self._equilibria.copy()

    def headline(self) -> str:
        return (
            f"{self.model.label(self.model.states[0])}{under(self.rotation)}: "
            f"{format_number(self.path[0])} at the start, {format_number(self.path[-1])} after "
            f"{counted(len(self.path) - 1, 'step')}. The equilibria up to "
            f"{format_number(self._curve[0, -1])}:{'' if len(self._equilibria) else ' none.'}"
        )

    def shown_table(self) -> pd.DataFrame:
        return self._equilibria


def cobweb(
    model: PeriodicModel,
    rotation: RotationLike = None,
    *,
    start: Any = None,
    steps: int = 20,
    upper: float | None = None,
) -> Cobweb:
    """The population after one whole rotation against that before, and a path along that curve.

    Parameters
    ----------
    model : model
        The weed: a model with one state, such as `Hassell`.
    rotation : str, list of str, Rotation, Control or Practice, optional
        The cycle of crops, such as `"wheat, osr"`, or a `Rotation` with controls. If the model does
        not differ by crop, leave it out, or give a `Control` or `Practice` in its place.
    start : number, list or mapping, optional
        Where the weed starts: a list with a value for each state, a mapping from the states' names
        to values, or one number for the first state. The default is the model's own, which
        `starting_at` sets.
    steps : int, default 20
        How many whole rotations to follow from `start`.
    upper : number, optional
        The curve runs from 0 to this, and only the equilibria on it are found. The default is a
        little beyond the path and the curve's hump.

    Returns
    -------
    Cobweb
        `.plot()` draws it. `.equilibria()` lists each state that maps to itself, with its slope and
        whether it is stable, and `.to_frame()` has the steps.

    Examples
    --------
    >>> web = wd.cobweb(wd.Hassell(lam=5, a=0.1, b=1), start=2, steps=10)
    >>> web.equilibria().round(2)
       state  slope  stable
    0    0.0    5.0   False
    1   40.0    0.2    True
    """
    schedule = Schedule(model, rotation)
    refuse_quadrats(model, "cobweb")
    schedule.refuse_yearly("cobweb")
    if len(model.states) != 1:
        raise UndefinedError(
            f"A cobweb needs a model with one state, but this has {len(model.states)}: "
            f"{listing(model.states, 6)}. Use project, or bifurcation."
        )
    cycle, steps = schedule.cycle(), whole_number("steps", steps, 1, _MOST_STEPS)
    with np.errstate(all="ignore"):
        years = cycle.path(cycle.start(start), steps * len(cycle))
        check_path(years)
        path = years[:: len(cycle), 0, 0]
        grid = scan_grid(0, _upper(cycle, path, upper), min(path[path > 0], default=1))
        curve = np.array([grid, _image(cycle, grid)])
        fixed, all_fixed = _fixed_points(cycle, curve)
        slopes = _slopes(cycle, fixed) if len(fixed) else fixed
    notes = ["Every state maps to itself, so each is an equilibrium."] if all_fixed else []
    return Cobweb(
        model=model,
        rotation=schedule.rotation,
        path=path,
        _curve=curve,
        _equilibria=pd.DataFrame({"state": fixed, "slope": slopes, "stable": np.abs(slopes) < 1}),
        notes=notes,
    )


def _upper(cycle: Cycle, path: Array, given: float | None) -> float:
    """Where the curve ends."""
    if given is None:
        reach = float(path.max()) or 1.0
        images = _image(cycle, scan_grid(0, reach, reach))
        return float(1.1 * images[np.isfinite(images)].max(initial=reach))
    if number("upper", given) <= 0:
        raise InputError(f"upper must be above 0, not {given}.")
    return given


def _fixed_points(cycle: Cycle, curve: Array) -> tuple[Array, bool]:
    """The states along the curve that map to themselves, and whether all do."""

    def ratio(states: Array) -> Array:
        return np.array([_image(cycle, states) / states, np.zeros(len(states))])

    found, meetings, _ = scan(ratio, curve[0, 1:], 1.0, curve[0, -1])
    # A ratio that only tends to 1 as the state vanishes is the equilibrium at 0.
    states = [m.value for m in meetings if m.kind != "jump" and m.below]
    return np.array([0.0, *states] if curve[1, 0] == 0 else states), bool((found.side == 0).all())


def _image(cycle: Cycle, states: Array) -> Array:
    return cycle.take(np.zeros(len(states), dtype=int)).advance(states[None])[0]


def _slopes(cycle: Cycle, states: Array) -> Array:
    runs = cycle.take(np.zeros(len(states), dtype=int))
    slopes = runs.jacobian(runs.path(states[None], len(cycle)))[:, 0, 0]
    if states[0] == 0:  # where a power law is singular, the slope is a limit
        with contextlib.suppress(UndefinedError):
            direction = np.ones((1, 1))
            for year in cycle.years:
                direction = year.low_density_step(direction)
            slopes[0] = direction[0, 0]
    return slopes
