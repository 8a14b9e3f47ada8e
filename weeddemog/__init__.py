"""Weed population dynamics: classical and density-structured models under crop rotations.

A model says how a population changes in one crop year, and every tool works on every model.

>>> import weeddemog as wd
>>> weed = wd.Hassell(lam={"wheat": 40, "osr": 0.5}, a=0.05, b=1.2)
>>> round(wd.growth_rate(weed, "wheat, osr").per_cycle, 6)
20.0
"""

from typing import Any

from weeddemog.analysis.attractor import long_run
from weeddemog.analysis.growth import growth_rate
from weeddemog.analysis.outcomes import After
from weeddemog.analysis.pairings import pairings
from weeddemog.analysis.perturbation import elasticity, sensitivity
from weeddemog.analysis.projection import project
from weeddemog.analysis.ranking import rank_rotations
from weeddemog.analysis.search import search_rotations
from weeddemog.analysis.simulation import simulate
from weeddemog.analysis.transients import project_pairings
from weeddemog.core.alternatives import OneOf
from weeddemog.core.errors import InputError, UndefinedError, WeeddemogError, WeeddemogWarning
from weeddemog.core.model import PeriodicModel
from weeddemog.core.rotation import Control, Rotation
from weeddemog.io.scenario import example, read_scenario
from weeddemog.models.density import DensityStructured
from weeddemog.models.equation import EquationModel
from weeddemog.models.hassell import Hassell
from weeddemog.models.partitioned import Partitioned
from weeddemog.models.seedbank import SeedbankBiomass
from weeddemog.models.stage import StageModel

__version__ = "0.1.0"

__all__ = [
    "After",
    "Control",
    "DensityStructured",
    "EquationModel",
    "Hassell",
    "InputError",
    "OneOf",
    "Partitioned",
    "PeriodicModel",
    "Rotation",
    "SeedbankBiomass",
    "StageModel",
    "UndefinedError",
    "WeeddemogError",
    "WeeddemogWarning",
    "elasticity",
    "example",
    "growth_rate",
    "long_run",
    "pairings",
    "project",
    "project_pairings",
    "rank_rotations",
    "read_scenario",
    "search_rotations",
    "sensitivity",
    "simulate",
]

_LAZY = {
    "read_survey": "io.surveys",
    "read_matrices": "io.matrices",
    "fit_survey": "fitting.ordinal.fit",
    "simulate_survey": "fitting.ordinal.simulator",
    "cross_validate": "fitting.ordinal.validation",
    "compare_fits": "fitting.comparison",
    "save_fit": "io.fits",
    "load_fit": "io.fits",
    "ltre": "analysis.contributions",
    "random_ltre": "analysis.random_design",
    "sweep": "analysis.sweeps",
    "threshold": "analysis.crossings",
    "bifurcation": "analysis.bifurcations",
    "cobweb": "analysis.cobwebs",
    "stability_region": "analysis.stability",
    "global_sensitivity": "analysis.global_indices",
    "stochastic_growth_rate": "analysis.stochastic_growth",
    "compare": "analysis.comparison",
    "sample_survey": "analysis.bridge",
    "fates": "analysis.fates",
    "fit_curve": "fitting.curves.fit",
    "fit_partitioned": "fitting.partitioned",
    "deconstruct": "analysis.deconstruction",
    "closed_form": "analysis.closed_forms",
    "matrix_analysis": "analysis.matrices",
    "years_until": "analysis.passage",
    "Resistance": "models.resistance",
    "LayeredSeedbank": "models.layered",
}


def __getattr__(name: str) -> Any:
    import importlib

    if name not in _LAZY:
        raise AttributeError(f"module 'weeddemog' has no attribute {name!r}")
    return getattr(importlib.import_module(f"weeddemog.{_LAZY[name]}"), name)
