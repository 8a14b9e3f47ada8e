"""What a reader must be told about a fit, in plain words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress

import numpy as np

from weeddemog.core.errors import warn
from weeddemog.core.names import listing
from weeddemog.core.result import counted
from weeddemog.fitting.ordinal.cells import Cells, standardised
from weeddemog.fitting.ordinal.estimates import Estimates, PairEstimates, named
from weeddemog.fitting.ordinal.sampling import LEAST_ESS, MOST_R_HAT, converged, diverged

SIMULATED = "The survey is simulated: these are not real data."
FEW_QUADRATS = 5
_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_POOL = 'model="pooled" lets thin crop pairs borrow from the others.'


def caveats(
    estimates: Estimates,
    model: str,
    method: str,
    states: Sequence[str],
    columns: Sequence[str],
    draws_set: bool,
) -> Iterator[str]:
    """The notes on thin data and on convergence. Serious ones are also warnings."""
    pairs = [pair.cells for pair in estimates.pairs]
    if model == "pooled":
        yield from _borrowed(pairs, states)
        yield from _confounded("all crop pairs", pairs, columns)
        yield from _sampling("all crop pairs", estimates.pairs[0], draws_set, pooled=True)
        yield from _few_divergences({"all crop pairs": estimates.pairs[0]})
        return
    for pair in estimates.pairs:
        cells = pair.cells
        if unseen := [states[i] for i in cells.uninformed()]:
            basis = "rests on prior alone" if method == "nuts" else "has no data"
            filled = "" if method == "nuts" else " Each copies the nearest state that has some."
            yield warn(
                f"The matrix for {cells.name} {basis} in {_columns(len(unseen))} "
                f"({listing(unseen)}): no quadrat started there.{filled} {_POOL}"
            )
        yield from _confounded(cells.name, [cells], columns)
        if method == "nuts":
            yield from _sampling(cells.name, pair, draws_set, pooled=False)
        else:
            yield from _maximum(pair, columns)
    yield from _sparse(pairs, states)
    if method == "nuts":
        yield from _few_divergences({pair.cells.name: pair for pair in estimates.pairs})


def _columns(count: int) -> str:
    return f"{_NUMBERS[count] if count < 10 else count} column{'s' * (count != 1)}"


def _borrowed(pairs: Sequence[Cells], states: Sequence[str]) -> Iterator[str]:
    seen = np.unique(np.concatenate([cells.state for cells in pairs]))
    if nowhere := [state for i, state in enumerate(states) if i not in seen]:
        yield warn(
            f"Every matrix rests on prior alone in {_columns(len(nowhere))} ({listing(nowhere)}): "
            "no quadrat of any crop pair started there."
        )
    if names := [cells.name for cells in pairs if np.isin(cells.uninformed(), seen).any()]:
        yield (
            f"In {counted(len(names), 'crop pair')} no quadrat started in some state, and that "
            f"column is borrowed from the other pairs: {listing(names, 8)}."
        )


def _sparse(pairs: Sequence[Cells], states: Sequence[str]) -> Iterator[str]:
    thin, unreached = [], []
    for cells in pairs:
        table = cells.transitions().sum(axis=0)
        starts, ends = table.sum(axis=1), table.sum(axis=0)
        if few := list(compress(states, (starts > 0) & (starts < FEW_QUADRATS))):
            thin.append(f"{cells.name} ({listing(few)})")
        if never := list(compress(states, ends == 0)):
            unreached.append(f"{cells.name} ({listing(never)})")
    if thin:
        yield f"These columns rest on fewer than {FEW_QUADRATS} quadrats: {listing(thin)}."
    if unreached:
        yield (
            "No quadrat ended in these states, so the data say only that they are rare: "
            f"{listing(unreached)}."
        )


def _confounded(name: str, pairs: Sequence[Cells], columns: Sequence[str]) -> Iterator[str]:
    if not columns:
        return
    design, back = standardised(pairs)
    if constant := [column for column, b in zip(columns, back, strict=True) if b == 0]:
        yield warn(
            f"In {name}, {listing(constant)} does not vary. Its effect cannot be estimated, and "
            "is set to 0: changing it in the model changes nothing there."
        )
    state = np.concatenate([cells.state for cells in pairs])
    full = np.column_stack([state[:, None] == np.unique(state), design[:, back > 0]])
    if np.linalg.matrix_rank(full.T @ full, rtol=1e-11) < full.shape[1]:
        yield warn(
            f"In {name}, the covariates determine one another or the state, so the data cannot "
            "tell their effects apart."
        )


def _sampling(name: str, pair: PairEstimates, draws_set: bool, pooled: bool) -> Iterator[str]:
    quality = pair.quality
    if draws_set:
        advice = "Leave draws= unset, and the sampler runs longer where it must."
    else:
        advice = "Try more draws, or narrower priors." if pooled else _POOL
    if not converged(quality):
        yield warn(
            f"The sampler did not converge for {name}: the worst R-hat is {quality['r_hat']:.3f} "
            f"(at most {MOST_R_HAT} is wanted) and the least effective sample size is "
            f"{quality['ess']:.0f} (at least {LEAST_ESS}). {advice}"
        )
    if diverged(quality):
        yield warn(
            f"The sampler diverged in {quality['divergences']:,} of {quality['transitions']:,} "
            f"steps for {name}, so it may have missed part of the posterior. {advice}"
        )


def _few_divergences(runs: Mapping[str, PairEstimates]) -> Iterator[str]:
    few = [
        f"{name} ({pair.quality['divergences']} of {pair.quality['transitions']:,})"
        for name, pair in runs.items()
        if pair.quality["divergences"] and not diverged(pair.quality)
    ]
    if few:
        yield f"The sampler diverged in a few steps, which may blur the far tails: {listing(few)}."


def _maximum(pair: PairEstimates, columns: Sequence[str]) -> Iterator[str]:
    name = pair.cells.name
    if not pair.quality["converged"]:
        yield warn(f'The search for the maximum failed for {name}. Use method="nuts".')
    names = named(pair.draws, pair.cells, columns)
    if lost := [n for n, se in zip(names, pair.summary[:, 1], strict=True) if np.isnan(se)]:
        yield warn(
            f"In {name}, the likelihood has no peak in {listing(lost)}: the estimates are "
            'arbitrary or at a boundary, and have no standard errors. Use method="nuts".'
        )
