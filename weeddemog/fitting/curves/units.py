"""The unit of each parameter of a typed curve, read from the curve itself.

If a parameter t_k has the response's unit to the power p_k and the density's to the power q_k,
then the curve f obeys Euler's identities at every density N and for all parameter values:

    sum_k p_k t_k df/dt_k = f          sum_k q_k t_k df/dt_k = -N df/dN

Both are linear in the powers. Guesses made in these units make a search the same in any unit.
"""

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.equations.equations import Equations

_TRIALS = 400
_EXACT = 1e-8
"""How closely an identity must hold: rounding passes, and a curve that lacks it is far out."""


def unit_powers(equations: Equations, densities: int, names: tuple[str, ...]) -> Array:
    """A row of powers for the response and for each density, and a column for each parameter.

    A row is NaN where no powers fit, as for the density in `a * N^b`.
    """
    trials = np.random.default_rng(0).lognormal(0, 0.7, (densities + len(names), _TRIALS))
    at, values = trials[:densities], dict(zip(names, trials[densities:], strict=True))
    with np.errstate(all="ignore"):
        mean = equations(at, values)[0]
        by_density, by_name = equations.vjp(at, values, [np.ones(_TRIALS)])
        slopes = np.column_stack([by_name[name] * values[name] for name in names])
        targets = [mean, *(-slope * row for slope, row in zip(by_density, at, strict=True))]
        return np.array([_powers(slopes, target) for target in targets])


def _powers(slopes: Array, target: Array) -> Array:
    rows = np.column_stack([slopes, target])
    rows = rows / np.abs(rows).max(axis=1, keepdims=True)
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) > 2 * slopes.shape[1]:
        powers = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
        if np.abs(rows[:, :-1] @ powers - rows[:, -1]).max() < _EXACT:
            return powers.round(6)
    return np.full(slopes.shape[1], np.nan)
