"""Which cases of a test the default run takes, and which it leaves to CI."""

import pytest


def thorough(*cases):
    """Cases that the default run leaves to CI. A tuple holds several arguments."""
    spread = (case if isinstance(case, tuple) else (case,) for case in cases)
    return [pytest.param(*case, marks=pytest.mark.thorough) for case in spread]


def first_is_quick(first, *others):
    """Cases of which the default run takes only the first."""
    return [first, *thorough(*others)]
