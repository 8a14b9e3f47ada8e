"""Compiling with numba, which is loaded only when a function is given."""

import ast
import hashlib
import pickle
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

# An exception would panic the sampler, so division by zero gives inf, as in numpy.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "arcp"}}
_PACKAGE = Path(__file__).parents[1]


def compiled(function: Callable[..., Any], *signatures: Any, **more: Any) -> Callable[..., Any]:
    """`function` as machine code, which is kept on disk where that is possible."""
    import numba

    return _cached(numba.njit, function, *signatures, **more)


def inner(function: Callable[..., Any], **more: Any) -> Callable[..., Any]:
    """The same for a function that only compiled code calls. It is kept as part of its callers."""
    import numba

    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS | more)(function)


def callback(signature: str) -> Callable[[Callable[..., Any]], Any]:
    """A decorator that makes a C function, with `.address` for a library and `.ctypes` for us."""
    import numba

    return lambda function: _cached(numba.cfunc, function, signature)


def _cached(compiler: Any, function: Callable[..., Any], *signatures: Any, **more: Any) -> Any:
    import numba

    def build(keep: bool) -> Any:
        return compiler(*signatures, cache=keep, **_OPTIONS | more)(function)

    try:
        # numba notices a change only in the function's own file, though functions and constants
        # from others are compiled into it. Its cache goes by name, so the name must tell of those.
        function.__qualname__ += f"_{_fingerprint(Path(function.__code__.co_filename))}"
        try:
            return build(keep=True)
        except (EOFError, pickle.UnpicklingError):  # a file was cut short, as by a power failure
            numba.njit(cache=True)(function).recompile()  # This empties the function's cache.
            return build(keep=True)
    except (RuntimeError, OSError):  # nowhere to write a cache
        return build(keep=False)


@cache
def _fingerprint(source: Path) -> str:
    """A checksum of a file, and of all of ours that it imports, directly or through others."""
    checksum, files = hashlib.sha256(), [source]
    for file in files:  # which grows as we go
        content = file.read_bytes()
        checksum.update(content)
        for module in _imported(content):
            path = _PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")
            if path.is_relative_to(_PACKAGE) and path.is_file() and path not in files:
                files.append(path)
    return checksum.hexdigest()[:12]


def _imported(source: bytes) -> list[str]:
    """What may be modules, among the imports at the top level. Compiled code sees no others."""
    names = []
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom) and statement.module:
            names.append(statement.module)
            names += [f"{statement.module}.{alias.name}" for alias in statement.names]
    return names
