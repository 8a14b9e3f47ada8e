"""A seed bank with competition for biomass (PURE deliverable D8.3, 2015).

    seedlings  N_s = emergence N_b
    plants     N_w = survival N_s
    biomass    M_w = N_w / (b0 + b_w N_w + b_c N_c)
    new seeds  dS  = effort M_w / seed_weight
    N_b' = (1 - mortality - emergence) N_b + seed_survival dS

The report prints 1 / b0 in the denominator, with which its own weed would die out.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.parameters.domains import NON_NEGATIVE, POSITIVE, ROUNDING, SHARE
from weeddemog.core.parameters.values import Params
from weeddemog.equations.symbolic import SymbolicModel


class SeedbankBiomass(SymbolicModel, family="seedbank_biomass"):
    """Seeds in the soil per m², with weeds that compete with each other and with the crop.

    From a bank of B seeds:

        plants     N = survival emergence B
        biomass    M = N / (b0 + b_w N + b_c crop_density)
        next year  B' = (1 - mortality - emergence) B + seed_survival effort M / seed_weight

    Each number may instead be a `scipy.stats` distribution or a `OneOf`, or a mapping from crop to
    any of those.

    Controls: `seedbank` removes seeds before emergence; `early` removes seedlings; `established`
    removes plants before they compete; `late` removes them after; `fecundity` removes new seeds.
    The outputs are `seedlings`, `plants`, `biomass` and `new_seeds`.

    Parameters
    ----------
    mortality : number
        The share of the seed bank that dies in a year.
    emergence : number
        The share of the seed bank that emerges in a year. With `mortality` it sums to at most 1.
    survival : number
        The share of seedlings that become plants.
    b0 : number
        1 over the biomass of a lone plant, in grams.
    b_w : number
        Competition from each other weed, in m² per gram.
    b_c : number
        Competition from each crop plant, in m² per gram.
    crop_density : number
        Crop plants per m².
    effort : number
        The share of the biomass that goes into seeds.
    seed_weight : number
        The weight of one seed, in grams.
    seed_survival : number
        The share of new seeds that reach the seed bank.

    Examples
    --------
    >>> weed = wd.SeedbankBiomass(
    ...     mortality=0.2, emergence=0.1, survival=0.05, b0=0.001, b_w=0.0005, b_c=0.02,
    ...     crop_density=10, effort=0.2, seed_weight=0.002, seed_survival=0.5,
    ... )
    >>> wd.project(weed, start=1000, years=3).outputs["plants"].round(1).tolist()
    [5.0, 9.6, 18.5, 34.9]
    """

    abundance_name = "seed bank"
    unit = "seeds per m²"
    ranges = {
        **dict.fromkeys(("mortality", "emergence", "survival", "effort", "seed_survival"), SHARE),
        **dict.fromkeys(("b0", "b_w", "b_c", "crop_density"), NON_NEGATIVE),
        "seed_weight": POSITIVE,
    }
    meanings = {
        "mortality": ("seeds that die in the soil", "share a year"),
        "emergence": ("seeds that emerge", "share a year"),
        "survival": ("seedlings that become plants", "share"),
        "b0": ("smallness of a lone plant", "plants per g"),
        "b_w": ("competition from other weeds", "m² per g"),
        "b_c": ("competition from the crop", "m² per g"),
        "crop_density": ("crop density", "plants per m²"),
        "effort": ("biomass that goes into seeds", "share"),
        "seed_weight": ("weight of a seed", "g"),
        "seed_survival": ("new seeds that reach the seed bank", "share"),
    }
    illustration = {
        "effort": 0.2,
        "emergence": 0.1,
        "mortality": 0.2,
        "survival": 0.05,
        "b0": 0.001,
        "b_w": 0.0005,
        "b_c": 0.02,
        "crop_density": 10,
        "seed_weight": 0.002,
        "seed_survival": 0.5,
    }
    _crowding_only = True
    control_stages = ("seedbank", "early", "established", "late", "fecundity")
    removals = {"seedbank": "seedbank"}
    definitions = {
        "N_s": "emergence * seedbank",
        "N_w": "survival * N_s * (1 - kill_early) * (1 - kill_established)",
        "M_w": "N_w * (1 - kill_late) / (b0 + b_w * N_w + b_c * crop_density)",
        "dS": "effort * M_w * (1 - kill_fecundity) / seed_weight",
    }
    equations = {"seedbank": "(1 - (mortality + emergence)) * seedbank + seed_survival * dS"}
    plant_density = "plants"
    output_equations = {
        "seedlings": ("N_s", "seedlings per m²"),
        "plants": ("N_w", "plants per m²"),
        "biomass": ("M_w", "g per m²"),
        "new_seeds": ("dS", "seeds per m²"),
    }

    def __init__(
        self,
        *,
        mortality: Any,
        emergence: Any,
        survival: Any,
        b0: Any,
        b_w: Any,
        b_c: Any,
        crop_density: Any,
        effort: Any,
        seed_weight: Any,
        seed_survival: Any,
    ) -> None:
        super().__init__({name: value for name, value in locals().items() if name in self.ranges})

    def violations(self, params: Params) -> Iterable[tuple[Array, str]]:
        return seedbank_violations(params)


def seedbank_violations(params: Params) -> Iterable[tuple[Array, str]]:
    """The rules that bind the parameters of a seed bank with competition for biomass."""
    leaving = params["emergence"] + params["mortality"]
    yield (
        leaving > 1 + ROUNDING,
        f"emergence + mortality is {np.max(leaving):g}, but at most 1 can leave the seed bank.",
    )
    yield (
        params["b0"] + params["b_c"] * params["crop_density"] <= 0,
        "b0 + b_c * crop_density is 0, so a lone plant would grow without limit.",
    )
