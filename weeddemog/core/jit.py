"""Compiling with numba, which is loaded only when a function is given."""

from collections.abc import Callable
from typing import Any

# An exception would panic the sampler, so division by zero gives inf, as in numpy.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "arcp"}}


def compiled(function: Callable[..., Any], *signatures: Any, **more: Any) -> Callable[..., Any]:
    """`function` as machine code, which is kept on disk where that is possible."""
    import numba

    return _cached(numba.njit, function, *signatures, **more)


def inner(function: Callable[..., Any], **more: Any) -> Callable[..., Any]:
    """The same for a function that only compiled code calls, which is then quicker to compile."""
    return compiled(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **more)


def callback(signature: str) -> Callable[[Callable[..., Any]], Any]:
    """A decorator that makes a C function, with `.address` for a library and `.ctypes` for us."""
    import numba

    return lambda function: _cached(numba.cfunc, function, signature)


def _cached(compiler: Any, function: Callable[..., Any], *signatures: Any, **more: Any) -> Any:
    try:
        return compiler(*signatures, cache=True, **_OPTIONS | more)(function)
    except RuntimeError:  # nowhere to write a cache
        return compiler(*signatures, **_OPTIONS | more)(function)
