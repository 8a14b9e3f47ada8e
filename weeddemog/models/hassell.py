"""Hassell's model of one density-dependent generation a year (Buckley et al. 2001, model 1).

    S' = lam S (1 + a S)^-b + k S

With k = 0 the equilibrium is (lam^(1/b) - 1) / a. It is stable when 0 < b (1 - lam^(-1/b)) < 2,
and approached monotonically when that is at most 1. With b = 1 this is Beverton and Holt's model.
"""

from __future__ import annotations

from typing import Any

from weeddemog.core.parameters.domains import NON_NEGATIVE, SHARE
from weeddemog.equations.symbolic import SymbolicModel


class Hassell(SymbolicModel, family="hassell"):
    """Seeds from year to year, with all density dependence in one curve (Hassell 1975).

        S' = lam S (1 + a S)^-b + k S

    Each number may instead be a `scipy.stats` distribution or a `OneOf`, or a mapping from crop to
    any of those.

    Controls: `seedbank` removes seeds, carried-over ones included; `early` removes seedlings before
    they compete; `late` and `fecundity` remove seed output after competition. The outputs are the
    `abundance`, which is the `seeds`, and `new_seeds`.

    Parameters
    ----------
    lam : number
        Seeds made per seed at low density.
    a : number
        The room that a plant needs, as area per seed. Crowding bites once the seeds near 1 / a.
    b : number
        The strength of competition. 1 is Beverton and Holt's model, and above 1 crowding lowers the
        total seed output.
    k : number, default 0
        The share of seeds carried over in the soil.
    unit : str, default "seeds"
        A label for the abundance, which should match `a`.

    Examples
    --------
    >>> weed = wd.Hassell(lam={"wheat": 6, "osr": 0.5}, a=0.05, b=1)
    >>> round(wd.long_run(weed, "wheat").abundance)  # (lam - 1) / a
    100
    """

    abundance_name = "seeds"
    ranges = {"lam": NON_NEGATIVE, "a": NON_NEGATIVE, "b": NON_NEGATIVE, "k": SHARE}
    meanings = {
        "lam": ("seeds made per seed without crowding", "seeds per seed"),
        "a": ("room that a plant needs", "area per seed"),
        "b": ("strength of competition", "exponent"),
        "k": ("seeds carried over in the soil", "share a year"),
    }
    illustration = {"lam": 40, "a": 0.05, "b": 1.2, "k": 0.2}
    _crowding_only = True
    control_stages = ("seedbank", "early", "late", "fecundity")
    removals = {"seedbank": "seeds"}
    definitions = {
        "competing": "seeds * (1 - kill_early)",
        "new_seeds": "lam * competing * (1 + a * competing)^-b"
        " * (1 - kill_late) * (1 - kill_fecundity)",
    }
    equations = {"seeds": "new_seeds + k * seeds"}

    def __init__(self, *, lam: Any, a: Any, b: Any, k: Any = 0, unit: str = "seeds") -> None:
        super().__init__(lam=lam, a=a, b=b, k=k)
        self.unit = unit
        self.output_equations = {"new_seeds": ("new_seeds", unit)}
