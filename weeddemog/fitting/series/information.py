"""What a study can tell about each unknown, from the scores of simulated copies of it.

The scores are the normal filter's, whatever the number of states. It takes all the nudged points
as one batch, and has no grid whose edges would tell apart what the counts cannot.
"""

from dataclasses import replace

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import listing
from weeddemog.core.notes import UndefinedError
from weeddemog.fitting.series.counts import Counts
from weeddemog.fitting.series.normal_filter import NormalFilter
from weeddemog.fitting.series.process import Process
from weeddemog.tables.keys import groups

_LEAST_SINGULAR = 1e-7
_GROUPS, _PLOTS, _MOST_COPIES = 150, 600, 30
_SHARES = np.linspace(0, 2, 5)


def check_told_apart(process: Process, counts: Counts) -> None:
    """Refuse unknowns of which some mixture changes no plot's likelihood."""
    guess = process.limits[0]
    design = counts.repeated(1 + 5 * len(guess) // len(counts))
    count = process.simulated(guess, design, np.zeros(2), np.random.default_rng(0))
    nudged = [process.nudged(guess, by)[0][:, 1:] for by in (1e-5, -1e-5)]
    found = NormalFilter(process, replace(design, count=count)).run(np.hstack(nudged))[0]
    scores = np.nan_to_num(found[: len(guess)] - found[len(guess) :]).T
    scores[np.abs(scores) < 1e-13] = 0  # rounding
    _check_rank(process, scores / (np.abs(scores).max(axis=1, keepdims=True) + 1e-300))


def _check_rank(process: Process, scores: Array) -> None:
    scaled = scores / (np.linalg.norm(scores, axis=0) + 1e-300)
    _, singular, directions = np.linalg.svd(scaled, full_matrices=False)
    flat = directions[singular <= _LEAST_SINGULAR * singular[0]]
    if len(flat):
        places = np.flatnonzero(np.linalg.norm(flat, axis=0) > 1e-3)
        names = listing(process.unknowns[place].label for place in places)
        fact = f"The counts cannot tell apart {names}."
        if len(flat) == len(places):
            fact = f"The counts say nothing of {names}."
        advice = f"Fix {len(flat)} of these, by leaving out of free= or by_crop=, or with fixed=."
        raise UndefinedError(fact, advice, topic="undetermined")


def covariances(
    process: Process, counts: Counts, point: Array, shared: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The covariance of the estimates, and by what factor each variance is more for `shared` luck.

    H is the variance of the score if plots were independent, and J that with their groups. The
    covariance is H⁻¹ J H⁻¹.
    """
    copies = _copies(counts)
    design = counts.repeated(copies)
    design = replace(design, count=process.simulated(point, design, shared, rng))
    points, steps = process.nudged(point)
    found = NormalFilter(process, design).run(points)[0]
    scores = np.nan_to_num(found[1:] - found[0]).T / steps
    _check_rank(process, scores)
    units = np.linalg.norm(scores, axis=0)
    inverse = np.linalg.pinv(scores / units) / units[:, None]
    influence = copies**0.5 * inverse.T  # of each plot on each estimate
    by_group = np.zeros_like(influence)
    np.add.at(by_group, design.group if shared.any() else np.arange(len(design)), influence)
    covariance = by_group.T @ by_group
    return covariance, np.diag(covariance) / (influence**2).sum(axis=0)


def _copies(counts: Counts) -> int:
    for_groups = min(_GROUPS / len(set(counts.group)), _MOST_COPIES)
    return int(np.ceil(max(for_groups, _PLOTS / len(counts))))


def shared_luck(process: Process, counts: Counts, point: Array, rng: np.random.Generator) -> Array:
    """The parts of the start's variance, and of a year's, that are common to a group.

    Errors of counting hide some of the likeness among a group's plots. So these are the parts at
    which simulated plots are as alike as the real ones.
    """
    if len(set(counts.group)) == len(counts):
        return np.zeros(2)
    copies = max(_copies(counts), 5)  # or the copies' own luck would count as much as the study's
    design, simulated = counts.repeated(copies), []
    for share in _SHARES:
        count = process.simulated(point, design, np.full(2, share), rng)
        simulated.append(_likeness(replace(design, count=count), copies))
    pairs = zip(_likeness(counts, 1), np.maximum.accumulate(simulated).T, strict=True)
    return np.array([np.interp(seen, rising, _SHARES) for seen, rising in pairs])


def _likeness(counts: Counts, copies: int) -> list[float]:
    """The correlation within groups of the first log density, and of its yearly changes."""
    change = np.diff(counts.log_density, prepend=0)
    plot, time = np.nonzero(~np.isnan(change))
    found = []
    for chosen in (time == 0, time > 0):
        rows, columns = plot[chosen], time[chosen]
        if not len(rows):
            found.append(0.0)
            continue
        before = counts.crop[rows, np.maximum(columns - 1, 0)]
        kind = groups(rows * copies // len(counts), before, counts.crop[rows, columns])
        values = change[rows, columns]
        values = values - (np.bincount(kind, values) / np.bincount(kind))[kind]
        together = groups(counts.group[rows], counts.year[rows, columns])
        sizes, squares = np.bincount(together), (values**2).sum()
        products = (np.bincount(together, values) ** 2).sum() - squares
        found.append(products * len(rows) / (squares * (sizes * (sizes - 1)).sum() + 1e-9))
    return found
