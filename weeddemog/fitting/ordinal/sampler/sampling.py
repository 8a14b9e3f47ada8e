"""From cells to a posterior, by nutpie's No-U-Turn sampler."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.fitting.ordinal.cells import Cells
from weeddemog.fitting.ordinal.estimates import Estimates, PairEstimates, named
from weeddemog.fitting.ordinal.hierarchies import Draws, FieldCuts, Hierarchy, SharedCuts
from weeddemog.fitting.ordinal.pooled import Pooled
from weeddemog.fitting.ordinal.priors import Priors
from weeddemog.fitting.ordinal.sampler.chains import Effort, Run, run_chains
from weeddemog.fitting.ordinal.sampler.density import Density
from weeddemog.fitting.ordinal.sampler.diagnostics import convergence, error_of_mean

MODELS: dict[str, type[Hierarchy]] = {
    "I": SharedCuts,
    "II": SharedCuts,
    "III": SharedCuts,
    "IV": FieldCuts,
    "V": FieldCuts,
    "pooled": Pooled,
}
DRAWS = 1000
MOST_R_HAT = 1.01
LEAST_ESS = 400
EFFORTS = (Effort(300, 0.8, 1), Effort(600, 0.92, 2), Effort(1000, 0.97, 5))
_MANY_PAIRS = 20
"""More than these, thin and full together, seldom converge at the first effort."""
_SHORT_DEPTH = 4
"""In Model IV, 15 steps make a nearly independent draw, even among thousands of field-years. The
sampler left to itself would take twice as many there."""


class Task(NamedTuple):
    """One posterior to sample."""

    model: str
    pairs: Sequence[Cells]
    priors: Priors
    draws: int | None
    chains: int
    seed: np.random.SeedSequence
    show: bool
    """Whether it has a progress bar of its own."""


def sample(task: Task) -> Estimates:
    """Sample one posterior. Unless `draws` is set, try harder while the diagnostics fail."""
    model, pairs, priors, draws, chains, seed, show = task
    hierarchy = MODELS[model](model, pairs, priors)
    density = Density(hierarchy)
    mode = density.calibrate()
    rng = np.random.default_rng(seed)
    label = (pairs[0].name if len(pairs) == 1 else "All crop pairs") if show else ""
    nodes = hierarchy.recorded_nodes()

    def run_with(effort: Effort) -> Run:
        seeds = rng.integers(2**63, size=chains).tolist()
        return run_chains(density, mode, nodes, effort, draws or DRAWS, seeds, label)

    for attempt, effort in enumerate(_efforts(model, len(pairs), draws)):
        run = run_with(effort)
        estimates = _estimates(hierarchy, run, rng)
        if not draws and _twice_as_long_would_do(estimates.pairs[0].quality):
            estimates = _estimates(hierarchy, run.followed_by(run_with(effort)), rng)
        quality = estimates.pairs[0].quality
        thin = quality["transitions"] / estimates.size
        ess_at_most_effort = quality["ess"] * EFFORTS[-1].thin / thin
        hopeless = attempt > 0 and ess_at_most_effort < LEAST_ESS
        if hopeless or (converged(quality) and not diverged(quality)):
            break
    return estimates


def _efforts(model: str, pairs: int, draws: int | None) -> tuple[Effort, ...]:
    """The attempts to make, until one is good enough."""
    first, *later = EFFORTS[1:] if pairs > _MANY_PAIRS else EFFORTS
    if draws:
        return (replace(first, thin=1),)
    return (replace(first, depth=_SHORT_DEPTH) if model == "IV" else first, *later)


def _estimates(hierarchy: Hierarchy, run: Run, rng: np.random.Generator) -> Estimates:
    """The draws of a run as each pair's parameters, with their summaries and diagnostics."""
    r_hat, ess = convergence(run.values_of(hierarchy.graph.random_nodes()), run.chains)
    kept = {name: run.values_of(nodes).astype(float) for name, nodes in hierarchy.kept.items()}
    kept["effect"] = kept["effect"] * hierarchy.unscale
    own, shared = hierarchy.complete(kept, rng)
    pairs = list(zip(hierarchy.pairs, own, strict=True))
    tables = [_summary(draws, cells, run.chains) for cells, draws in pairs]
    shared_table = _summary(shared, None, run.chains)
    *_, reported_ess, reported_r_hat = np.concatenate([*tables, shared_table]).T
    # A chain that never moved has no diagnostics, which counts as the worst.
    quality = {
        "r_hat": float(np.nanmax([*np.nan_to_num(r_hat, nan=np.inf), *reported_r_hat])),
        "ess": float(np.nanmin([*np.nan_to_num(ess), *reported_ess])),
        "divergences": int(run.diverging.sum()),
        "transitions": run.diverging.size,
    }
    return Estimates(
        pairs=tuple(
            PairEstimates(cells, _single(draws), table, quality)
            for (cells, draws), table in zip(pairs, tables, strict=True)
        ),
        shared=_single(shared),
        shared_summary=shared_table,
        diverging=run.diverging.sum(axis=1) > 0,
    )


def converged(quality: Mapping[str, Any]) -> bool:
    """Whether R-hat and the effective sample size pass (Vehtari et al. 2021)."""
    return quality["r_hat"] <= MOST_R_HAT and quality["ess"] >= LEAST_ESS


def _twice_as_long_would_do(quality: Mapping[str, Any]) -> bool:
    """Whether a sound run fell just short. R-hat's excess over 1 goes as 1 / the draws."""
    doubled = {"r_hat": 1 + (quality["r_hat"] - 1) / 2, "ess": 2 * quality["ess"]}
    return not converged(quality) and not diverged(quality) and converged(doubled)


def diverged(quality: Mapping[str, Any]) -> bool:
    """Whether more than one transition in 400 diverged."""
    return quality["divergences"] > quality["transitions"] / 400


def _summary(draws: Draws, cells: Cells | None, chains: int) -> Array:
    """A row for each reported parameter, with the columns `estimates.SUMMARY["nuts"]`."""
    columns = list(named(draws, cells).values())
    if not columns:
        return np.zeros((0, 7))
    values = np.column_stack(columns)
    r_hat, ess = convergence(values, chains)
    return np.column_stack(
        [
            values.mean(axis=0),
            values.std(axis=0, ddof=1),
            *np.quantile(values, [0.05, 0.95], axis=0),
            error_of_mean(values, chains),
            ess,
            r_hat,
        ]
    )


def _single(draws: Draws) -> Draws:
    """Single precision halves a fit, and is far finer than its Monte Carlo error."""
    return {name: values.astype(np.float32) for name, values in draws.items()}


def stored_values(pairs: Sequence[Cells], draws: int | None, chains: int) -> int:
    """About how many numbers sampling these pairs holds at once."""
    size = sum((len(cells.field_years) + cells.states) * cells.states for cells in pairs)
    return math.prod([size, draws or DRAWS, chains])
