"""The numbers that a reader may change: their words, their limits and the reach of each slider."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.notes import sentence
from weeddemog.core.parameters.domains import Domain
from weeddemog.core.parameters.table import Meaning

Json = dict[str, Any]

_HEADROOM = 5  # times the largest value, for a number without an upper limit
_EITHER_WAY = 3  # on each side of a number that may be negative; on log odds that is 20-fold
_LEAST_PLACE = 0.3  # a small value is stretched out to start this far along its slider


def quantity(
    words: Meaning, domain: Domain, values: Iterable[Array | float], signed: bool = False
) -> Json:
    """What the sliders of one quantity share.

    At the place x, from 0 to 1, a slider is at low + (high - low) x^bend. A number without a
    lower limit slides down to 0, unless it is `signed` or negative. Any value may be typed.
    """
    given = np.concatenate([np.ravel(value) for value in values])
    least, most = float(given.min()), float(given.max())
    low, high = domain.lower, domain.upper
    around = not math.isfinite(low) and (signed or least < 0 or high <= 0)
    reach = max(_EITHER_WAY, abs(least), abs(most))
    if not math.isfinite(low):
        low = math.floor(least - reach) if around else 0
    if not math.isfinite(high):
        high = math.ceil(most + reach) if around else low + (_HEADROOM * (most - low) or 1)
    place = (most - low) / (high - low) if high > low else 0
    is_small = 0 < place < _LEAST_PLACE and not around and not domain.stochastic
    return {
        "symbol": words.symbol,
        "meaning": sentence(words.meaning),
        "unit": words.unit,
        "low": low,
        "high": high,
        "bend": math.log(place) / math.log(_LEAST_PLACE) if is_small else 1,
        "lower": domain.lower if math.isfinite(domain.lower) else None,
        "upper": domain.upper if math.isfinite(domain.upper) else None,
        "open": domain.open_below,
        "stochastic": domain.stochastic,
        "range": str(domain),
    }
