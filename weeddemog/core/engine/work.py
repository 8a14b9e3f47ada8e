"""The most work that one call may ask for, which is a few minutes on one core."""

from weeddemog.core.checks import check_limit
from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.model.user_step import RUN_BY_RUN

MOST_STEPS = 1_000_000_000
MOST_STEPS_RUN_BY_RUN = 20_000_000
MOST_STATE_STEPS = 10_000_000_000
SETTLING = 30
"""The rotations that finding a long run is counted as."""
_QUICK_MATRIX = 20  # rows, up to which the work goes by the states and not by their square


def check_work(model: PeriodicModel, runs: int, years: int, advice: str) -> None:
    """Refuse so many runs of so many years before the first is begun."""
    steps, states = runs * max(years, 1), len(model.states)
    check_limit("runs times years", steps, MOST_STEPS, advice)
    if model.linear:  # each state of a matrix acts on every other
        states *= max(states // _QUICK_MATRIX, 1)
    check_limit("runs times years times states", steps * states, MOST_STATE_STEPS, advice)
    if model._calling == RUN_BY_RUN:
        check_limit("steps of one run at a time", steps, MOST_STEPS_RUN_BY_RUN, advice)
