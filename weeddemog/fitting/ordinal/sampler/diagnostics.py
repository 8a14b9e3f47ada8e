"""R-hat, the effective sample size and the Monte Carlo error (Vehtari et al. 2021).

The values are ArviZ's. Its own functions take one parameter at a time, which costs more than the
sampling, and switch all warnings off while they run, which silences other threads.

Here `values` has a column for each parameter, and in it each chain's draws in turn. `halves` has
them by parameter, half-chain and draw.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np
import scipy

from weeddemog.core.arrays import Array
from weeddemog.core.parallel import chunks

_LEAST_DRAWS = 4
_AT_ONCE = 64_000
"""So many numbers, and the arrays made from them, stay in the processor's cache."""


def convergence(values: Array, chains: int) -> tuple[Array, Array]:
    """The rank-normalised R-hat and the bulk effective size of each column. NaN for a constant."""
    r_hat, size = np.full((2, values.shape[1]), np.nan)
    with np.errstate(all="ignore"):
        for columns, halves in _halves(values, chains):
            scores, median = _normal_scores(halves)
            size[columns] = _size(scores)
            if chains > 1:
                distances, _ = _normal_scores(np.abs(halves - median[:, None, None]))
                r_hat[columns] = np.fmax(_r_hat(scores), _r_hat(distances))
    return r_hat, size


def error_of_mean(values: Array, chains: int) -> Array:
    """The Monte Carlo standard error of the mean of each column. NaN for a constant."""
    size = np.full(values.shape[1], np.nan)
    with np.errstate(all="ignore"):
        for columns, halves in _halves(values, chains):
            size[columns] = _size(halves)
        return values.std(axis=0, ddof=1, dtype=float) / np.sqrt(size)


def _halves(values: Array, chains: int) -> Iterator[tuple[Array, Array]]:
    """A few columns that vary, with each chain as two: one that drifts disagrees with itself."""
    draws = len(values) // chains
    half = draws // 2
    for part in chunks(values.shape[1], max(1, _AT_ONCE // len(values))):
        some = np.array(values[:, part].T, dtype=float, order="C").reshape(-1, chains, draws)
        halves = np.concatenate([some[..., :half], some[..., draws - half :]], axis=1)
        if draws >= _LEAST_DRAWS and (varies := np.ptp(halves, axis=(1, 2)) > 0).any():
            yield part.start + np.flatnonzero(varies), halves[varies]


def _normal_scores(halves: Array) -> tuple[Array, Array]:
    """The normal quantile at each draw's rank, and each parameter's median. Ties share a rank."""
    count = halves[0].size
    order = np.argsort(halves.reshape(-1, count)) + count * np.arange(len(halves))[:, None]
    ordered = halves.take(order)
    in_order = np.tile(_quantiles(count)[::2], len(halves))

    tied = np.zeros(ordered.shape, dtype=bool)  # with the draw before
    tied[:, 1:] = ordered[:, 1:] == ordered[:, :-1]
    first, last = np.flatnonzero(np.diff(tied.ravel(), append=False)).reshape(-1, 2).T
    tied.ravel()[first] = True
    shared = _quantiles(count)[first % count + last % count]
    in_order[tied.ravel()] = np.repeat(shared, last - first + 1)

    scores = np.empty(halves.size)
    scores[order.ravel()] = in_order
    return scores.reshape(halves.shape), (ordered[:, count // 2 - 1] + ordered[:, count // 2]) / 2


@functools.lru_cache(maxsize=4)
def _quantiles(count: int) -> Array:
    """At the ranks 1, 1.5, 2 and so on to `count`."""
    return scipy.special.ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))


def _r_hat(halves: Array) -> Array:
    draws = halves.shape[2]
    within, among = halves.var(axis=2, ddof=1).mean(axis=1), halves.mean(axis=2).var(axis=1, ddof=1)
    return np.sqrt(among / within + (draws - 1) / draws)


def _size(halves: Array) -> Array:
    """Autocorrelations are summed in pairs for as long as those are positive (Geyer 1992)."""
    each, count = np.arange(len(halves)), halves[0].size
    correlations = _autocorrelations(halves)[:, : 2 * max((halves.shape[2] - 1) // 2, 1)]
    pairs = correlations[:, ::2] + correlations[:, 1::2]
    ended = pairs <= 0
    ended[:, -1] = True
    last = ended.argmax(axis=1)
    rest = correlations[each, 2 * last]
    rest = np.where(pairs[each, last] >= 0, rest, np.maximum(rest, 0))
    counted = np.arange(pairs.shape[1]) < last[:, None]
    time = 2 * np.minimum.accumulate(pairs, axis=1).sum(axis=1, where=counted) + rest - 1
    return count / np.maximum(time, 1 / math.log10(count))


def _autocorrelations(halves: Array) -> Array:
    """At each lag from 0, against the variance within and among the chains."""
    draws, means = halves.shape[2], halves.mean(axis=2)
    waves = np.fft.rfft(halves - means[..., None], 2 * draws)
    covariances = np.fft.irfft((waves.real**2 + waves.imag**2).mean(axis=1))[:, :draws] / draws
    variance = covariances[:, :1]
    within, among = variance * draws / (draws - 1), means.var(axis=1, ddof=1, keepdims=True)
    correlations = 1 - (within - covariances) / (variance + among)
    correlations[:, 0] = 1
    return correlations
