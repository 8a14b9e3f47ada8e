"""The `[[analyses]]` of a scenario file: any tool, with its own arguments as keys."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from weeddemog.core.arrays import FrozenMap
from weeddemog.core.checks import MOST_BATCH_VALUES, choose, listing, whole_number
from weeddemog.core.engine.schedule import Schedule
from weeddemog.core.model.base import NoEffectError
from weeddemog.core.notes import InputError
from weeddemog.core.result import Result
from weeddemog.scenarios import settings
from weeddemog.scenarios.names import Names
from weeddemog.tools.decisions.best_plan import best_plan
from weeddemog.tools.decisions.budget import budget
from weeddemog.tools.decisions.compare import compare
from weeddemog.tools.decisions.pairings import pairings
from weeddemog.tools.decisions.project_pairings import project_pairings
from weeddemog.tools.decisions.rank_rotations import rank_rotations
from weeddemog.tools.decisions.search_rotations import search_rotations
from weeddemog.tools.decisions.worth import worth
from weeddemog.tools.dynamics.bifurcation import bifurcation
from weeddemog.tools.dynamics.closed_form import closed_form
from weeddemog.tools.dynamics.cobweb import cobweb
from weeddemog.tools.dynamics.deconstruct import deconstruct
from weeddemog.tools.dynamics.growth_rate import growth_rate
from weeddemog.tools.dynamics.long_run import long_run
from weeddemog.tools.dynamics.matrix_analysis import matrix_analysis
from weeddemog.tools.dynamics.project import project
from weeddemog.tools.dynamics.stability_region import stability_region
from weeddemog.tools.dynamics.years_until import years_until
from weeddemog.tools.of import money_of
from weeddemog.tools.outcomes import outcome
from weeddemog.tools.perturbation.ltre import ltre
from weeddemog.tools.perturbation.random_ltre import random_ltre
from weeddemog.tools.perturbation.sensitivity import elasticity, sensitivity
from weeddemog.tools.perturbation.sweep import sweep
from weeddemog.tools.perturbation.threshold import threshold
from weeddemog.tools.uncertainty.fates import fates
from weeddemog.tools.uncertainty.global_sensitivity import global_sensitivity
from weeddemog.tools.uncertainty.sample_survey import sample_survey
from weeddemog.tools.uncertainty.simulate import simulate
from weeddemog.tools.uncertainty.stochastic_growth_rate import stochastic_growth_rate

_TOOLS: tuple[Callable[..., Result], ...] = (
    *(project, growth_rate, long_run, sensitivity, elasticity, simulate),
    *(rank_rotations, search_rotations, pairings, project_pairings, compare),
    *(ltre, random_ltre, sweep, threshold, bifurcation, cobweb, stability_region),
    *(global_sensitivity, stochastic_growth_rate, fates, sample_survey),
    *(deconstruct, closed_form, matrix_analysis, years_until, budget, best_plan, worth),
)
TOOLS = {tool.__name__: tool for tool in _TOOLS}
_NOT_IN_FILES = ("executor", "posterior", "resample_fields")


@dataclass(frozen=True, eq=False)
class Analysis:
    """A tool, and the arguments to call it with."""

    title: str
    tool: str
    arguments: Mapping[str, Any]
    plots: tuple[Mapping[str, Any], ...] = ()
    """The options of each figure wanted, if not just the usual one."""

    def run(self) -> Result:
        """Call the tool."""
        with settings.located(f"The analysis {self.title!r}"):
            return TOOLS[self.tool](**self.arguments)


def read_analysis(given: Any, names: Names) -> Analysis:
    """One `[[analyses]]` table, with its keys checked against the tool's signature."""
    spec = settings.table("an analysis", given)
    if "tool" not in spec:
        raise InputError(f"Say which tool to run, with tool = one of: {listing(TOOLS, 40)}.")
    tool = choose("tool", spec.pop("tool"), TOOLS)
    title = settings.text("title", spec.pop("title", tool.replace("_", " ").capitalize()))
    plots = [settings.table("a plot", p) for p in settings.array("plots", spec.pop("plots", []))]
    wanted = {k: v for k, v in settings.keywords(TOOLS[tool]).items() if k not in _NOT_IN_FILES}
    settings.table(f"the arguments of {tool}", spec, wanted)
    spec = {key: value for key, value in names.defaults().items() if key in wanted} | spec
    settings.require(tool, spec, wanted)
    arguments = FrozenMap((key, names.argument(key, value)) for key, value in spec.items())
    _check_early(arguments)
    return Analysis(title, tool, arguments, tuple(plots))


def _check_early(arguments: Mapping[str, Any]) -> None:
    """Find the usual mistakes now, and not after the analyses before this one have run."""
    if "model" in arguments:
        rotations = [arguments["rotation"]] if "rotation" in arguments else []
        rotations += arguments.get("rotations", {}).values()
        money = arguments.get("money") or money_of(arguments.get("of"))
        for rotation in rotations:
            with suppress(NoEffectError):  # refused when it is run, so that a stored file opens
                Schedule(arguments["model"], rotation, money).cycle()
        if "of" in arguments:  # the tool itself knows whether a rule gives it a long run
            output, best = arguments.get("output"), arguments.get("best")
            outcome(arguments["model"], arguments["of"], output, best=best, ruled=True)
    for key in arguments.keys() & {"years", "max_years", "replicates"}:
        whole_number(key, arguments[key], 0, MOST_BATCH_VALUES)
