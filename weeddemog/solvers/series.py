"""Summaries of runs: over time, and against a drawn parameter."""

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.notes import UndefinedError

_POINTS = 25  # along a smooth; no more distinct values than this are alternatives, not a range
_CONSTANT = 1e-13  # relative changes below this are rounding, which has no autocorrelation
_CONSTANT_FINAL = 1e-10  # the same among runs, whose rounding errors have had years to grow


def over_time(series: Array) -> dict[str, Array]:
    """Each row's mean, variance and lag-1 autocorrelation. Rows are scaled, so none overflows."""
    mean, size = series.mean(axis=1), np.abs(series).max(axis=1)
    centred = (series - mean[:, None]) / np.where(size > 0, size, 1)[:, None]
    squares, lagged = (centred**2).sum(axis=1), (centred[:, 1:] * centred[:, :-1]).sum(axis=1)
    varies = np.abs(centred).max(axis=1) > _CONSTANT
    return {
        "mean": mean,
        "variance": squares * size**2 / (series.shape[1] - 1),
        "autocorrelation": lagged / np.where(varies, squares, np.nan),
    }


def against(drawn: Array, final: Array) -> dict[str, Array | float]:
    """The smooth of `final` against `drawn`, and the share of its variance that this explains."""
    unit = np.abs(final).max() or 1
    scaled = final / unit
    places, smooth = _smooth(drawn, scaled)
    left = (scaled - np.interp(drawn, places, smooth)).var()
    varies = np.ptp(scaled) > _CONSTANT_FINAL
    return {
        "value": places,
        "quantile": np.searchsorted(np.sort(drawn), places, side="right") / len(drawn),
        "final": smooth * unit,
        "explained": max(0, 1 - left / scaled.var()) if varies else np.nan,
    }


def _smooth(x: Array, y: Array) -> tuple[Array, Array]:
    """Places along `x`, and the mean of `y` about each."""
    places, which, counts = np.unique(x, return_inverse=True, return_counts=True)
    if len(places) <= _POINTS and counts.mean() >= 2:
        return places, np.bincount(which, y) / counts
    if len(x) < 10:
        raise UndefinedError(f"A smooth needs at least 10 replicates, not {len(x)}.")
    from statsmodels.nonparametric.smoothers_lowess import lowess

    places = np.unique(np.quantile(x, np.linspace(0, 1, _POINTS), method="nearest"))
    span = min(0.75, max(2 * len(x) ** -0.25, 0.1))  # the more draws, the narrower
    with np.errstate(all="ignore"):
        smooth = lowess(y, x, frac=span, it=0, xvals=places)
    for place in np.flatnonzero(np.isnan(smooth)):  # so many draws tie there that no line fits
        smooth[place] = y[x == places[place]].mean()
    return places, smooth
