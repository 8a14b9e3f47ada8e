"""Derivatives of a step that comes without its own.

The complex step, Im f(x + ih) / h, is exact to rounding for analytic code, but silently wrong for
code that takes `abs` or drops the imaginary part. So it is used only where a fourth-order
difference confirms it, and the difference stands elsewhere.
"""

import contextlib
import threading
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.model.user_step import attempted
from weeddemog.core.parameters.values import Params

Method = Callable[[Callable[[Array], Array], Array], Array]
"""Gives the derivative at 0 of a function of one change, from the scale of such changes."""

_STEP = 1e-4  # relative, at which a fourth-order difference is near its best
_IMAGINARY_STEP = 1e-100  # so small that its square is lost
_SCALE_OF_ZERO = 1e-2  # the size that a value of 0 is first assumed to vary by
_AGREED = 1e-7  # the relative gap at which two estimates of a derivative confirm each other
_LONG_STEP, _SHORTER, _SHORTENINGS = 1.3e-2, 4.3, 14  # the relative steps for a noisy function
_RESOLVED, _USABLE = 1e-8, 1e-4  # errors in an elasticity: as good as any, and the worst given


@contextlib.contextmanager
def keeping_complex() -> Iterator[None]:
    """Make dropping an imaginary part an error, in this thread alone.

    The filter matches nothing in other threads, and only it is removed afterwards. Saving and
    restoring all the filters would undo what another thread did meanwhile.
    """
    entry = ("error", _InThisThread(), np.exceptions.ComplexWarning, None, 0)
    filters: list = warnings.filters  # type: ignore[assignment]
    filters.insert(0, entry)
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):  # someone reset the filters
            filters.remove(entry)


class _InThisThread:
    """Stands for a filter's pattern, and matches any message of the thread that made it."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def match(self, message: str) -> bool:
        return threading.get_ident() == self._thread


def partials(
    function: Callable[[Array], Array], point: Array, method: Method | None = None
) -> Iterator[Array]:
    """The derivative of `function` by each entry of `point`, whose last axis is the batch."""
    for index in np.ndindex(point.shape[:-1]):
        unit = np.zeros_like(point, dtype=float)
        unit[index] = 1
        scale = np.where(point[index] == 0, _SCALE_OF_ZERO, np.abs(point[index]))
        yield (method or _derivative)(lambda h, unit=unit: function(point + h * unit), scale)  # type: ignore[misc]


def gradient(
    function: Callable[[Array], Array], point: Array, method: Method | None = None
) -> Array:
    """The gradient of a function with one value for each run."""
    rows = np.array(np.broadcast_arrays(*partials(function, point, method)))
    return rows.reshape(*point.shape[:-1], -1)


def parameter_gradients(
    function: Callable[[Params], Array], params: Params, method: Method | None = None
) -> dict[str, Array]:
    """The gradient of `function` by each parameter."""

    def by(name: str) -> Array:
        return gradient(lambda value: function({**params, name: value}), params[name], method)

    return {name: by(name) for name in params}


def both_gradients(
    function: Callable[[Array, Params], Array], state: Array, params: Params
) -> tuple[Array, dict[str, Array]]:
    """The gradients of `function` by the state, and by each parameter."""
    by_state = gradient(lambda x: function(x, params), state)
    return by_state, parameter_gradients(lambda p: function(state, p), params)


def limit_gradients(function: Callable[[Params], Array], params: Params) -> dict[str, Array]:
    """`parameter_gradients` of a function that is itself numerical, and has fewer good figures.

    NaN where differences over successive steps never agree.
    """
    return parameter_gradients(function, params, partial(_confirmed, function(params)))


def _confirmed(value: Array, along: Callable[[Array], Array], scale: Array) -> Array:
    """Shorten the step until differences agree, and stop before the function's noise takes over."""

    def difference(h: Array) -> Array:
        return attempted(lambda: (along(h) - along(-h)) / (2 * h), np.nan * value)

    plain = previous = difference(_LONG_STEP * scale)
    best, least_error = np.nan * value, np.full(value.shape, np.inf)
    done = np.zeros(value.shape, dtype=bool)
    with np.errstate(all="ignore"):
        for step in _LONG_STEP / _SHORTER ** np.arange(1, _SHORTENINGS):
            longer, plain = plain, difference(step * scale)
            estimate = (_SHORTER**2 * plain - longer) / (_SHORTER**2 - 1)
            size = np.abs(value) / scale + np.abs(estimate) + 1e-300
            error = np.abs(estimate - previous) / size + 1e-16 / step
            better, previous = ~done & (error < least_error), estimate
            best = np.where(better, estimate, best)
            least_error = np.where(better, error, least_error)
            done |= least_error <= np.where(better, _RESOLVED, _USABLE)
            if done.all():
                break
        flat = np.abs(best) * scale <= (3 * least_error + _RESOLVED) * np.abs(value)
    return np.where(least_error <= _USABLE, np.where(flat, 0.0, best), np.nan)


def _derivative(along: Callable[[Array], Array], scale: Array) -> Array:
    """The complex step, unless a difference refutes it."""
    with np.errstate(all="ignore"):
        try:
            with keeping_complex():
                exact = np.imag(along(1j * _IMAGINARY_STEP * scale)) / (_IMAGINARY_STEP * scale)
        except (TypeError, ValueError, np.exceptions.ComplexWarning):
            exact = np.nan
        best, least_error = _difference(along, _STEP * scale)
        # A parameter at 0 gives no hint of its scale, and a step may cross a pole or a corner.
        for shrink in 1e-2 ** np.arange(1, 16):
            agrees = np.abs(exact - best) <= _AGREED * np.abs(best)
            if (agrees | (least_error <= _AGREED * np.abs(best))).all():
                break
            difference, error = _difference(along, shrink * _STEP * scale)
            better = error * np.abs(best) < least_error * np.abs(difference)
            better |= ~np.isfinite(least_error) & np.isfinite(error)
            best = np.where(better, difference, best)
            least_error = np.where(better, error, least_error)
            if not (better | (error > 0.1 * np.abs(difference))).any() or not difference.any():
                break
        refuted = np.abs(exact - best) > _AGREED * np.abs(best) + 3 * least_error
        lost = best == 0  # the change was too small to survive rounding inside the step
    return np.where((refuted & ~lost) | ~np.isfinite(exact), best, exact)


def _difference(along: Callable[[Array], Array], h: Array) -> tuple[Array, Array]:
    """A fourth-order central difference, and a bound on its error."""
    values = [along(k * h) for k in (-2, -1, 1, 2)]
    plain = (values[2] - values[1]) / (2 * h)
    difference = (4 * plain - (values[3] - values[0]) / (4 * h)) / 3
    return difference, np.abs(difference - plain) + 1e-15 * np.abs(values[1]) / h
