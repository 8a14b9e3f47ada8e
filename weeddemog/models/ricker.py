"""Ricker's model, the limit of Hassell's as b grows while a b stays the same.

    S' = lam S exp(-a S) + k S

With k = 0 the equilibrium is ln(lam) / a, which is stable when 0 < ln(lam) < 2.
"""

from __future__ import annotations

from typing import Any

from weeddemog.equations.symbolic import SymbolicModel
from weeddemog.models.hassell import Hassell

_NEW_SEEDS = "lam * competing * exp(-a * competing) * (1 - kill_late) * (1 - kill_fecundity)"


class Ricker(SymbolicModel, family="ricker"):
    """Seeds from year to year, by Ricker's curve.

        S' = lam S exp(-a S) + k S

    Each number may instead be a `scipy.stats` distribution or a `OneOf`, or a mapping from crop to
    any of those. The controls and outputs are those of `Hassell`.

    Parameters
    ----------
    lam : number
        Seeds made per seed at low density.
    a : number
        The room that a plant needs, as area per seed. Seed output is greatest at 1 / a seeds.
    k : number, default 0
        The share of seeds carried over in the soil.
    unit : str, default "seeds"
        A label for the abundance, which should match `a`.

    Examples
    --------
    >>> round(wd.long_run(wd.Ricker(lam=4, a=0.01)).abundance, 1)  # ln(lam) / a
    138.6
    """

    abundance_name = "seeds"
    ranges = {name: Hassell.ranges[name] for name in ("lam", "a", "k")}
    meanings = {name: Hassell.meanings[name] for name in ranges}
    illustration = {"lam": 4, "a": 0.02, "k": 0.2}
    _crowding_only = True
    control_stages, removals = Hassell.control_stages, Hassell.removals
    definitions = {**Hassell.definitions, "new_seeds": _NEW_SEEDS}
    equations = Hassell.equations

    def __init__(self, *, lam: Any, a: Any, k: Any = 0, unit: str = "seeds") -> None:
        super().__init__(lam=lam, a=a, k=k)
        self.unit = unit
        self.output_equations = {"new_seeds": ("new_seeds", unit)}
