"""Growth at low density, where each year's matrix is the limit of its step as the weed vanishes."""

import numpy as np

from weeddemog.core.arrays import Array, matrix_of
from weeddemog.core.engine.cycle import Cycle
from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.notes import UndefinedError, format_number
from weeddemog.solvers import spectrum
from weeddemog.solvers.mixtures import at_settled_mix
from weeddemog.solvers.products import scaled_product


def check_grows(model: PeriodicModel) -> None:
    """Refuse to measure the growth of a model that only moves shares about."""
    if model.conserved:
        advice = 'Use long_run, or of="long_run" or of=After(years), which follow the mean state.'
        if model.survey_parameters:
            advice = f"The weed's own growth is that of model.life_cycle. {advice}"
        raise UndefinedError(
            "This model moves shares of a field among states, so it always grows by 1.", advice
        )


def linearised(cycle: Cycle, start: Array | None = None) -> Cycle:
    """The rotation with years whose `low_density_step` is linear."""
    check_grows(cycle.model)
    if not cycle.model.frequency_dependent:
        return cycle
    with np.errstate(all="ignore"):
        return at_settled_mix(cycle, start)


def cycle_matrix(cycle: Cycle, start: Array | None = None) -> tuple[Array, Array]:
    """Each run's `scaled_product` when rare. `start` matters if growth depends on the mix."""
    return scaled_product(linearised(cycle, start))


def growth_rates(cycle: Cycle, years: int = 1) -> Array:
    """Each run's growth per cycle, to the power of 1 / `years`."""
    matrix, log_scale = cycle_matrix(cycle)
    with np.errstate(all="ignore"):
        return np.abs(spectrum.roots(matrix)[:, 0]) ** (1 / years) * np.exp(log_scale / years)


def growth_gradients(cycle: Cycle, years: int = 1) -> tuple[Array, list[dict[str, Array]]]:
    """`growth_rates`, and its gradient by each year's parameters (Caswell & Trevisan 1994).

    With w and v the right and left eigenvectors of A, the derivative in year t is
    (v A_m ... A_t+1) dA_t (A_t-1 ... A_1 w) / (v w), which takes one pass in each direction.
    """
    cycle = linearised(cycle)
    matrix, log_scale = scaled_product(cycle)
    roots = spectrum.roots(matrix)
    with np.errstate(all="ignore"):
        growth = np.abs(roots[:, 0]) ** (1 / years) * np.exp(log_scale / years)
    _check_leading_root(roots, growth)
    state = spectrum.eigenvector(matrix, roots[:, 0].real)
    weights = spectrum.eigenvector(matrix.swapaxes(1, 2), roots[:, 0].real)
    weights = weights / (weights * state).sum(axis=0)
    # Both vectors lose the mean growth each year, so that neither overflows in a long run of years.
    yearly = np.where(growth > 0, growth, 1) ** (years / len(cycle))
    weights = weights * np.where(growth > 0, growth / yearly, 1 if years == 1 else np.inf) / years
    entering, gradients = [], []
    for year in cycle.years:
        entering.append(state)
        state = year.low_density_step(state) / yearly
    for year, state in zip(reversed(cycle.years), reversed(entering), strict=True):
        gradients.append(year.low_density_gradient(state, weights))
        weights = np.einsum("rij,ir->jr", matrix_of(year.low_density_step, state.shape), weights)
        weights = weights / yearly
    return growth, gradients[::-1]


def _check_leading_root(roots: Array, growth: Array) -> None:
    """Refuse a growth rate that has no derivative."""
    if not np.isfinite(growth).all() or ((growth == 0) & (roots[:, 0] != 0)).any():
        raise UndefinedError(
            "The growth rate per cycle is undefined, or beyond what a float holds."
        )
    if spectrum.is_repeated(roots).any():
        raise UndefinedError(
            "The sensitivity of the growth rate is undefined, because the leading root, "
            f"{format_number(growth[spectrum.is_repeated(roots)][0])}, is repeated.",
            "Use of=After(years).",
        )
    if ((roots[:, 0].imag != 0) | (roots[:, 0].real < 0)).any():
        raise UndefinedError(
            "The leading root is negative or complex, so at low density the model makes negative "
            "numbers.",
            "Use of=After(years).",
        )
