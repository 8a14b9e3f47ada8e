"""Weed population dynamics: classical and density-structured models under crop rotations.

A model says how a population changes in one crop year, and every tool works on every model.

>>> import weeddemog as wd
>>> weed = wd.Hassell(lam={"wheat": 40, "osr": 0.5}, a=0.05, b=1.2)
>>> round(wd.growth_rate(weed, "wheat, osr").per_cycle, 6)
20.0
"""

from weeddemog.analysis.attractor import long_run
from weeddemog.analysis.bifurcations import bifurcation
from weeddemog.analysis.bridge import sample_survey
from weeddemog.analysis.closed_forms import closed_form
from weeddemog.analysis.cobwebs import cobweb
from weeddemog.analysis.comparison import compare
from weeddemog.analysis.contributions import ltre
from weeddemog.analysis.crossings import threshold
from weeddemog.analysis.deconstruction import deconstruct
from weeddemog.analysis.fates import fates
from weeddemog.analysis.global_indices import global_sensitivity
from weeddemog.analysis.growth import growth_rate
from weeddemog.analysis.matrices import matrix_analysis
from weeddemog.analysis.outcomes import After
from weeddemog.analysis.pairings import pairings
from weeddemog.analysis.passage import years_until
from weeddemog.analysis.perturbation import elasticity, sensitivity
from weeddemog.analysis.projection import project
from weeddemog.analysis.random_design import random_ltre
from weeddemog.analysis.ranking import rank_rotations
from weeddemog.analysis.search import search_rotations
from weeddemog.analysis.simulation import simulate
from weeddemog.analysis.stability import stability_region
from weeddemog.analysis.stochastic_growth import stochastic_growth_rate
from weeddemog.analysis.sweeps import sweep
from weeddemog.analysis.transients import project_pairings
from weeddemog.core.alternatives import OneOf
from weeddemog.core.errors import InputError, UndefinedError, WeeddemogError, WeeddemogWarning
from weeddemog.core.grid import morans_i
from weeddemog.core.model import PeriodicModel
from weeddemog.core.rotation import Control, Rotation
from weeddemog.fitting.comparison import compare_fits
from weeddemog.fitting.curves.fit import fit_curve
from weeddemog.fitting.ordinal.fit import fit_survey
from weeddemog.fitting.ordinal.simulator import simulate_survey
from weeddemog.fitting.ordinal.validation import cross_validate
from weeddemog.fitting.partitioned import fit_partitioned
from weeddemog.io.fits import load_fit, save_fit
from weeddemog.io.matrices import read_matrices
from weeddemog.io.scenario import example, read_scenario
from weeddemog.io.surveys import read_survey
from weeddemog.models.density import DensityStructured
from weeddemog.models.equation import EquationModel
from weeddemog.models.hassell import Hassell
from weeddemog.models.layered import LayeredSeedbank
from weeddemog.models.partitioned import Partitioned
from weeddemog.models.resistance import Resistance
from weeddemog.models.ricker import Ricker
from weeddemog.models.seedbank import SeedbankBiomass
from weeddemog.models.spatial import SpatialDensity
from weeddemog.models.stage import StageModel

__version__ = "0.1.0"

__all__ = [
    "After",
    "Control",
    "DensityStructured",
    "EquationModel",
    "Hassell",
    "InputError",
    "LayeredSeedbank",
    "OneOf",
    "Partitioned",
    "PeriodicModel",
    "Resistance",
    "Ricker",
    "Rotation",
    "SeedbankBiomass",
    "SpatialDensity",
    "StageModel",
    "UndefinedError",
    "WeeddemogError",
    "WeeddemogWarning",
    "bifurcation",
    "closed_form",
    "cobweb",
    "compare",
    "compare_fits",
    "cross_validate",
    "deconstruct",
    "elasticity",
    "example",
    "fates",
    "fit_curve",
    "fit_partitioned",
    "fit_survey",
    "global_sensitivity",
    "growth_rate",
    "load_fit",
    "long_run",
    "ltre",
    "matrix_analysis",
    "morans_i",
    "pairings",
    "project",
    "project_pairings",
    "random_ltre",
    "rank_rotations",
    "read_matrices",
    "read_scenario",
    "read_survey",
    "sample_survey",
    "save_fit",
    "search_rotations",
    "sensitivity",
    "simulate",
    "simulate_survey",
    "stability_region",
    "stochastic_growth_rate",
    "sweep",
    "threshold",
    "years_until",
]
