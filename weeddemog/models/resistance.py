"""Herbicide resistance at one locus, on a seed bank with competition for biomass.

Each genotype g of SS, RS and RR has a seed bank B_g, a herbicide survival s_g, a competitive
ability c_g and a fertility f_g. The last two are 1 for SS, and RS lies between SS and RR.

    plants     N_g = emergence s_g B_g
    biomass    M_g = c_g N_g / (b0 + b_w sum(c N) + b_c N_c)
    new seeds  dS  = effort sum(f M) / seed_weight
    B_g' = (1 - mortality - emergence) B_g + seed_survival dS x_g + immigrants

x_g is the genotype's share of the offspring of parents weighted by f M. A share `selfing` of
seeds has one parent, the rest two at random, and a share `mutation` of S gametes becomes R.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from weeddemog.core.arrays import Array, FrozenMap
from weeddemog.core.checks import as_mapping, unknown
from weeddemog.core.notes import InputError
from weeddemog.core.parameters.domains import NON_NEGATIVE, SHARE
from weeddemog.core.parameters.values import Params
from weeddemog.equations.symbolic import SymbolicModel
from weeddemog.models.seedbank import SeedbankBiomass, seedbank_violations

_GENOTYPES = ("SS", "RS", "RR")
_START = FrozenMap({"seeds": 1000.0, "allele_frequency": 1e-4})

# e is the share of seeds that emerge and escape controls, C the competing weeds, F the seeds for
# each unit of mating weight w, G the gametes, and p and q the shares of those that are R and S.
# What the genotypes share is kept out of the mating weights w, so that gamete frequencies and
# their derivatives hold even in a year when nothing emerges. 1 - sign(x) turns 0 / 0 into 0 / 1.
_DEFINITIONS = {
    "s_RS": "survival + dominance * (resistant_survival - survival)",
    "c_RS": "1 - penalty_dominance * competition_penalty",
    "c_RR": "1 - competition_penalty",
    "f_RS": "1 - penalty_dominance * seed_penalty",
    "f_RR": "1 - seed_penalty",
    "carried": "(1 - (mortality + emergence)) * (1 - kill_seedbank)",
    "e": "emergence * (1 - kill_seedbank) * (1 - kill_early) * (1 - kill_established)",
    "C": "e * (survival * SS + c_RS * s_RS * RS + c_RR * resistant_survival * RR)",
    "size": "(1 - kill_late) / (b0 + b_w * C + b_c * crop_density)",
    "F": "effort * e * size * (1 - kill_fecundity) / seed_weight",
    "w_SS": "survival * SS",
    "w_RS": "f_RS * c_RS * s_RS * RS",
    "w_RR": "f_RR * c_RR * resistant_survival * RR",
    "W": "w_SS + w_RS + w_RR",
    "G_S": "(1 - mutation) * (w_SS + w_RS / 2)",
    "G_R": "w_RR + w_RS / 2 + mutation * (w_SS + w_RS / 2)",
    "barren": "1 - sign(W)",
    "p": "G_R / (W + barren)",
    "q": "(G_S + barren) / (W + barren)",
    "selfed_SS": "(1 - mutation)^2 * (w_SS + w_RS / 4)",
    "selfed_RS": "(1 - mutation) * (2 * mutation * w_SS + (1 + mutation) * w_RS / 2)",
    "selfed_RR": "mutation^2 * w_SS + (1 + mutation)^2 * w_RS / 4 + w_RR",
    "empty": "1 - sign(SS + RS + RR)",
    "bank": "SS + RS + RR + empty",
}
_CROSSED = {"SS": "G_S * q", "RS": "(G_S * p + G_R * q)", "RR": "G_R * p"}
_IMMIGRANTS = {
    "SS": "(1 - immigrant_frequency)^2",
    "RS": "2 * immigrant_frequency * (1 - immigrant_frequency)",
    "RR": "immigrant_frequency^2",
}


class Resistance(SymbolicModel, family="resistance"):
    """Herbicide resistance at one gene: a seed bank each for the genotypes SS, RS and RR.

    The life cycle and the controls are those of `SeedbankBiomass`. A control at a life stage kills
    all genotypes alike. Each number may instead be a `scipy.stats` distribution or a `OneOf`, or a
    mapping from crop to any of those.

    A start is `{"seeds": 1000, "allele_frequency": 1e-4}`, which is the default and is put in
    Hardy-Weinberg proportions, or seeds by genotype. A plain number is susceptible seeds alone.

    The output `allele_frequency` is that of R in the seed bank, and `resistant_share` is the share
    of seeds that are RR, plus `dominance` times the share that are RS. `project` shows both as 0 in
    an empty field.

    Growth at low density depends on the mix of genotypes, which selection changes. The growth rate
    is that of the mix which a rare population tends to from the default start (see `starting_at`).

    Parameters
    ----------
    mortality : number
        The share of the seed bank that dies in a year.
    emergence : number
        The share of the seed bank that emerges in a year. With `mortality` it sums to at most 1.
    survival : number
        The share of susceptible (SS) seedlings that become plants.
    resistant_survival : number
        The same for RR. In a crop without the herbicide, give both the same value.
    dominance : number
        The share of the difference in survival that RS has: 0 makes it like SS, and 1 like RR.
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
    seed_penalty : number, default 0
        The share of its seeds and pollen that RR loses.
    competition_penalty : number, default 0
        The share of its competitive ability that RR loses.
    penalty_dominance : number, default 0.5
        The share of both penalties that RS pays.
    selfing : number, default 0
        The share of seeds that have one parent. The rest come from random mating.
    mutation : number, default 0
        The share of S gametes that become R.
    immigration : number, optional
        The seeds that arrive from outside, per m² each year. By default none do.
    immigrant_frequency : number, optional
        The frequency of R among those seeds, by default 0.

    Examples
    --------
    >>> weed = wd.Resistance(
    ...     survival=0.01, resistant_survival=0.2, dominance=0.9, mortality=0.2, emergence=0.1,
    ...     b0=0.001, b_w=0.0005, b_c=0.02, crop_density=10, effort=0.2, seed_weight=0.002,
    ...     seed_survival=0.5,
    ... )
    >>> wd.years_until(weed, output="allele_frequency", level=0.5).years
    6
    """

    abundance_name = "seed bank"
    unit = "seeds per m²"
    ranges = (
        dict(SeedbankBiomass.ranges)
        | dict.fromkeys(("resistant_survival", "dominance", "selfing", "mutation"), SHARE)
        | dict.fromkeys(("seed_penalty", "competition_penalty", "penalty_dominance"), SHARE)
        | {"immigration": NON_NEGATIVE, "immigrant_frequency": SHARE}
    )
    meanings = {
        **SeedbankBiomass.meanings,
        "survival": ("susceptible seedlings that become plants", "share"),
        "resistant_survival": ("resistant seedlings that become plants", "share"),
        "dominance": ("dominance of resistance", "0 = recessive, 1 = dominant"),
        "selfing": ("seeds from self-pollination", "share"),
        "mutation": ("mutation to resistance", "share of gametes"),
        "seed_penalty": ("seeds and pollen that resistance costs", "share"),
        "competition_penalty": ("competitive ability that resistance costs", "share"),
        "penalty_dominance": (
            "dominance of the costs of resistance",
            "0 = recessive, 1 = dominant",
        ),
        "immigration": ("seeds that arrive", "seeds per m² a year"),
        "immigrant_frequency": ("resistance among the seeds that arrive", "share of alleles"),
    }
    illustration = {
        **SeedbankBiomass.illustration,
        "survival": 0.01,
        "resistant_survival": 0.2,
        "dominance": 0.9,
        "seed_penalty": 0.1,
        "selfing": 0.5,
    }
    plant_density = "plants"
    frequency_dependent = True
    _crowding_only = True
    control_stages = SeedbankBiomass.control_stages
    definitions = _DEFINITIONS
    output_equations = {
        "allele_frequency": ("(RR + RS / 2) / bank", ""),
        "resistant_share": ("(RR + dominance * RS) / bank", ""),
        "seedlings": ("emergence * (1 - kill_seedbank) * (SS + RS + RR)", "seedlings per m²"),
        "plants": ("e * (survival * SS + s_RS * RS + resistant_survival * RR)", "plants per m²"),
        "biomass": ("C * size", "g per m²"),
        "new_seeds": ("F * W", "seeds per m²"),
    }

    def __init__(
        self,
        *,
        mortality: Any,
        emergence: Any,
        survival: Any,
        resistant_survival: Any,
        dominance: Any,
        b0: Any,
        b_w: Any,
        b_c: Any,
        crop_density: Any,
        effort: Any,
        seed_weight: Any,
        seed_survival: Any,
        seed_penalty: Any = 0,
        competition_penalty: Any = 0,
        penalty_dominance: Any = 0.5,
        selfing: Any = 0,
        mutation: Any = 0,
        immigration: Any = None,
        immigrant_frequency: Any = None,
    ) -> None:
        given = {name: value for name, value in locals().items() if name in self.ranges}
        if immigration is None:
            if immigrant_frequency is not None:
                raise InputError("immigrant_frequency needs immigration, the seeds that arrive.")
            del given["immigration"], given["immigrant_frequency"]
        elif immigrant_frequency is None:
            given["immigrant_frequency"] = 0
        super().__init__({name: given[name] for name in self.ranges if name in given})
        arriving = "" if immigration is None else " + immigration * {}"
        self.equations = {
            g: f"carried * {g} + seed_survival * F * (selfing * selfed_{g} + (1 - selfing) * "
            f"{_CROSSED[g]}){arriving.format(_IMMIGRANTS[g])}"
            for g in _GENOTYPES
        }

    def initial_state(self, start: Any = None) -> Array:
        """A state from `seeds` and `allele_frequency`, or from the seeds of each genotype."""
        start = _START if start is None else as_mapping(start)
        if not isinstance(start, Mapping) or (start and set(start) <= set(_GENOTYPES)):
            return super().initial_state(start)
        for name in start:
            if name in _GENOTYPES and set(start) & set(_START):
                raise InputError("start takes seeds and allele_frequency, or genotypes: not both.")
            if name not in (*_START, *_GENOTYPES):
                raise unknown("name", name, (*_START, *_GENOTYPES), "in start")
        given = {**_START, **start}
        seeds = NON_NEGATIVE.accept("seeds", " in start", given["seeds"], [])
        p = SHARE.accept("allele_frequency", " in start", given["allele_frequency"], [])
        return seeds * np.array([(1 - p) ** 2, 2 * p * (1 - p), p**2])

    def _switches(self, state: Array, params: Params, output: str) -> Array:
        """The signs in its equations are no switches: they keep 0 / 0 out of an empty field."""
        return np.empty((0, state.shape[-1]))

    def unit_of(self, output: str) -> str:
        return self.unit if output in _GENOTYPES else super().unit_of(output)

    def violations(self, params: Params) -> Iterable[tuple[Array, str]]:
        return seedbank_violations(params)
