"""R-hat, the effective sample size and the Monte Carlo error (Vehtari et al. 2021), from ArviZ.

Here `values` has a column for each parameter, and in it each chain's draws in turn.
"""

from collections.abc import Callable

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.parallel import check_wanted
from weeddemog.fitting.ordinal import libraries


def convergence(values: Array, chains: int) -> tuple[Array, Array]:
    """The rank-normalised R-hat and the bulk effective size of each column. NaN for a constant."""
    arviz = libraries.array_stats()
    return _of_each(arviz.rhat, values, chains), _of_each(arviz.ess, values, chains)


def error_of_mean(values: Array, chains: int) -> Array:
    """The Monte Carlo standard error of the mean of each column. NaN for a constant."""
    return _of_each(libraries.array_stats().mcse, values, chains)


def _of_each(statistic: Callable[[Array], Array], values: Array, chains: int) -> Array:
    """A `statistic` of draws by chain, for each column."""
    found = np.full(values.shape[1], np.nan)
    # ArviZ would count every draw of a constant as effective, though its chains may be stuck.
    for column in np.flatnonzero(np.ptp(values, axis=0) > 0):
        check_wanted()
        with np.errstate(all="ignore"):
            found[column] = statistic(values[:, column].astype(float).reshape(chains, -1))
    return found
