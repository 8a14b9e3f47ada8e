"""How the command's process starts and ends. This is the first thing that the package imports.

Python imports the package, with NumPy and pandas, before any code of the command runs. If this
process is the command, Ctrl-C in that time ends it with one line and no traceback. The
process is also set up for speed. A script or a notebook that imports the package is not affected.
"""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import _exit
from types import FrameType

STOPPED = "Stopped. Earlier results are untouched."
STOPPED_STATUS = 130
_OBJECTS_BETWEEN_SWEEPS = 100_000
"""Python's own 700 has it search for garbage far more often than it finds any."""
_status: int | None = None


def is_command() -> bool:
    """Whether this process was started as `weeddemog` or as `python -m weeddemog`."""
    # Under -m, argv lacks the module's name until the package is imported, but orig_argv has it.
    program = next(iter(sys.orig_argv[-len(sys.argv) :]), "")
    return os.path.basename(program).removeprefix("-m") in ("weeddemog", "weeddemog.exe")


def loaded() -> None:
    """From here on Ctrl-C raises `KeyboardInterrupt`, so that work in hand is cleared away."""
    if signal.getsignal(signal.SIGINT) is _stop:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if is_command():
        _resume_sweeps()


@contextmanager
def loading() -> Iterator[None]:
    """Spare the command any search for garbage among the libraries that this block imports."""
    if not is_command():
        yield
        return
    gc.disable()
    yield
    _resume_sweeps()


def finished(status: int) -> int:
    """Note the exit `status`, with which the command may now leave quickly, and return it."""
    global _status
    _status = status
    return status


def _leave() -> None:
    """Spare Python taking the libraries apart, object by object, in a process that is ending."""
    if _status is not None:
        with suppress(OSError, AttributeError):  # as when the reader of a pipe has gone
            sys.stdout.flush()
            sys.stderr.flush()
        _exit(_status)


def _resume_sweeps() -> None:
    gc.freeze()  # what has been loaded is here to stay
    gc.enable()


def _stop(_signal: int, _frame: FrameType | None) -> None:
    """Leave at once: a library that is half imported may turn an exception into another."""
    try:
        os.write(2, f"weeddemog: {STOPPED}\n".encode())
    finally:
        _exit(STOPPED_STATUS)


def _set_up_for_speed() -> None:
    gc.disable()  # until all is `loaded`
    gc.set_threshold(_OBJECTS_BETWEEN_SWEEPS)
    atexit.register(_leave)  # before any library does, and so it runs after theirs
    # `--jobs` shares out the cores. Threads for small matrices would only compete for them.
    for library in ("OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")


if is_command():
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _stop)
    _set_up_for_speed()
