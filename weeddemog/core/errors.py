"""The errors and the warning that weeddemog raises on purpose."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from inspect import currentframe
from types import FrameType


class WeeddemogError(ValueError):
    """Base of every error that weeddemog raises on purpose. The message names the cause."""


class InputError(WeeddemogError):
    """An argument, a parameter or a file cannot be used as given."""


class UndefinedError(WeeddemogError):
    """The input is valid, but what was asked of it has no value, or none that a float can hold."""


class WeeddemogWarning(UserWarning):
    """A result was computed, but should not be taken at face value."""


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather our warnings into a list, which is complete when the block ends, and show none."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", WeeddemogWarning)
        yield messages
    messages += [str(item.message) for item in caught if item.category is WeeddemogWarning]


def warn(message: str) -> str:
    """Warn at the first caller outside the package, and return the message to keep as a note."""
    frame: FrameType | None = currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "weeddemog":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, WeeddemogWarning, stacklevel=level)
    return message
