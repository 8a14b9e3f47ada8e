"""How many taxa there are, from which samples hold which (Colwell and Coddington 1994).

With n samples, S taxa seen, n_i samples that hold taxon i, and Q1 and Q2 taxa that are in exactly
one and two samples:

    Chao2                = S + (n - 1)/n Q1^2 / (2 Q2)      with Q1 (Q1 - 1) / 2 where Q2 is 0
    jackknife            = S + (n - 1)/n Q1
    taxa in m samples    = sum_i 1 - C(n - n_i, m) / C(n, m)

Standard errors are those of `specpool` in R's vegan. `present` is samples by taxa throughout.
"""

import math

import numpy as np

from weeddemog.core.arrays import Array


def chao(present: Array) -> tuple[float, float]:
    """Chao2 and its standard error."""
    holding = present.sum(axis=0)
    seen, once, twice = (int(found.sum()) for found in (holding > 0, holding == 1, holding == 2))
    correction = 1 - 1 / len(present)
    if twice:
        ratio = once / twice
        variance = correction * once * ratio * (0.5 + correction * ratio * (1 + ratio / 4))
        return seen + correction * once * ratio / 2, math.sqrt(variance)
    unseen = correction * once * (once - 1) / 2
    spread = once * (2 * once - 1) ** 2 - once**4 / (seen + unseen)
    return seen + unseen, math.sqrt(unseen + correction**2 * spread / 4)


def jackknife(present: Array) -> tuple[float, float]:
    """The first-order jackknife and its standard error."""
    holding, samples = present.sum(axis=0), len(present)
    own = present[:, holding == 1].sum(axis=1)  # the taxa that each sample alone has
    correction = 1 - 1 / samples
    variance = correction * ((own**2).sum() - own.sum() / samples)
    return float(np.count_nonzero(holding) + correction * own.sum()), math.sqrt(variance)


def accumulation(present: Array) -> Array:
    """The taxa expected in 1, 2, ... samples, drawn without replacement."""
    holding, taxa = np.unique(present.sum(axis=0), return_counts=True)
    undrawn = np.arange(len(present), 0, -1)[:, None]
    missed = np.cumprod(np.maximum(1 - holding / undrawn, 0), axis=0)
    return (1 - missed) @ taxa


def shannon(counts: Array) -> Array:
    """-sum(p ln p) over the shares p along the last axis, and NaN where nothing was counted."""
    from scipy.stats import entropy

    with np.errstate(invalid="ignore"):
        return entropy(counts, axis=-1)
