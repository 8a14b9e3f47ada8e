"""Marks: which warnings fail a test, and which of its cases the default run leaves to CI."""

import pytest

no_warnings = pytest.mark.filterwarnings(
    "error::weeddemog.WeeddemogWarning", "error::RuntimeWarning"
)
"""Ours and those of arithmetic. Other libraries' deprecations have a step of their own in CI."""


def thorough(*cases):
    """Cases that the default run leaves to CI. A tuple holds several arguments."""
    spread = (case if isinstance(case, tuple) else (case,) for case in cases)
    return [pytest.param(*case, marks=pytest.mark.thorough) for case in spread]


def first_is_quick(first, *others):
    """Cases of which the default run takes only the first."""
    return [first, *thorough(*others)]
