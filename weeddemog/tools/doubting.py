"""The doubts that any outcome can raise. Every tool tells them, through `core.doubts`."""

import contextlib
from typing import Any

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import fold
from weeddemog.core.engine.cycle import Cycle
from weeddemog.core.management.rotation import ANY_CROP
from weeddemog.core.notes import Note, WeeddemogError, format_number
from weeddemog.core.run_warnings import UNDETERMINED, doubt
from weeddemog.solvers.basins import ends_elsewhere, is_plain, persisting_start, stays_disturbed
from weeddemog.solvers.growth import crashed
from weeddemog.solvers.orbits import Orbits
from weeddemog.solvers.settling import settle

UNBOUNDED = Note(
    "the outcome is unbounded, or overflows, and is given as inf.", topic="unbounded", serious=True
)
UNDEFINED = Note("the outcome is undefined, and is given as NaN.", topic="undefined", serious=True)
NOT_GROWN = Note(
    "the crop that counts is not grown in those years, so the outcome is NaN.",
    topic="not grown",
    serious=True,
)
ROUGH = Note(
    "the orbit is aperiodic, or swings down to exactly 0, so the long run is a rough figure.",
    topic="rough",
)
INVADABLE = Note(
    "a state that is absent in the long run would spread if any arrived. So the derivative by a "
    "parameter that would supply some, such as mutation, does not hold.",
    topic="invadable",
    serious=True,
)
_CHOOSE = "Choose with model.starting_at(start)."
NEUTRAL = Note(
    "disturbances never fade, so the long run depends on the start.", _CHOOSE, topic="neutral"
)
SEVERAL = Note(
    "the start decides the long run: another start than the default ends elsewhere.",
    _CHOOSE,
    topic="several ends",
    serious=True,
)
ONLY_WHEN_RARE = Note(
    "the start decides: the weed declines while it is rare, but persists from {}.",
    'Use of="long_run" with model.starting_at(start).',
    topic="only when rare",
    serious=True,
)
RULE_WHEN_RARE = Note(
    "growth is that of a rare weed, so it leaves out any control that waits for a higher level.",
    'Use of="long_run", of=Mean(years) or project to see what the rule does.',
    topic="rule when rare",
    serious=True,
)
START_DECIDES = {"start", NEUTRAL.topic, SEVERAL.topic}
"""The topics of the doubts that `doubt_start` raises."""


def doubt_values(values: Array) -> None:
    """Doubt the runs in which an outcome is not a finite number."""
    doubt(UNBOUNDED, np.isinf(values))
    doubt(UNDEFINED, np.isnan(values))


def long_runs(cycle: Cycle, start: Any = None, multipliers: bool = True) -> tuple[Orbits, Array]:
    """The attractors from `start`, and which of them give only a rough figure."""
    orbits = settle(cycle, cycle.start(start), lyapunov=False, multipliers=multipliers)
    rough = (orbits.kind == "aperiodic") | crashed(cycle, orbits, cycle.start(start))
    doubt(ROUGH, rough)
    doubt_horizon(cycle)
    if start is None:
        doubt_start(cycle, orbits)
    return orbits, rough


def doubt_horizon(cycle: Cycle) -> None:
    """Doubt a long run, if the model notes that its data leave that open in a crop grown."""
    notes = (note for note in map(Note.of, cycle.model.notes) if note.topic == UNDETERMINED.topic)
    if crops := {fold(str(crop)) for note in notes for crop in note.about}:
        grown = {ANY_CROP}.union(*(year.crop for year in cycle.years))
        doubt(UNDETERMINED, np.array([bool(crops & grown)]))


def doubt_start(cycle: Cycle, orbits: Orbits) -> None:
    """Doubt the runs from a start that nobody chose, if another start would end elsewhere."""
    if cycle.model.default_start is not None:
        return
    least = persisting_start(cycle, orbits.kind == "extinct")
    usual = format_number(cycle.model.start_or_default(None).sum())
    fact = f"the weed dies out from the default start of {usual}, but persists from {{}}."
    doubt(Note(fact, _CHOOSE, "start", serious=True), least > 0, least.max())
    neutral = stays_disturbed(cycle, orbits)
    doubt(NEUTRAL, neutral)
    doubt(SEVERAL, ends_elsewhere(cycle, orbits) & ~neutral)


def doubt_path(cycle: Cycle, start: Any) -> None:
    """`doubt_start`, for a tool that follows a path and has not found its attractor."""
    if start is not None or cycle.model.default_start is not None or is_plain(cycle):
        return
    with contextlib.suppress(WeeddemogError):  # the path that was asked for still stands
        doubt_start(cycle, settle(cycle, cycle.start(), lyapunov=False, multipliers=False))


def doubt_decline(cycle: Cycle, growth: Array) -> None:
    """Doubt the runs that decline at low density, if a larger population would persist."""
    doubt(RULE_WHEN_RARE, np.array([cycle.has_rules]))
    least = persisting_start(cycle, growth < 1)
    doubt(ONLY_WHEN_RARE, least > 0, least.max())
