"""Doubts about runs: raised where a number is computed, and told once by the tool that asked.

`doubt` marks some runs of a batch. A function under `@tool` adds up the marks of all its batches,
wherever they ran, and puts them among its result's notes, or refuses if only the user can settle
them. Outside a tool, a doubt is told at once.
"""

import dataclasses
import functools
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import ParamSpec, TypeVar

from weeddemog.core.arrays import Array
from weeddemog.core.checks import listing
from weeddemog.core.notes import Note, UndefinedError, counted, format_number, sentence, warn
from weeddemog.core.result import Result

P = ParamSpec("P")
R = TypeVar("R", bound=Result)
UNDETERMINED = Note(
    "the surveys behind this model are too short to determine its long run.",
    "Judge at a stated horizon, as of=wd.Mean(years) does.",
    topic="long run",
)
"""A model with a note on this topic has its long runs doubted."""
OF_THE_WHOLE = ("no loss", "rule when rare", "moved mean", UNDETERMINED.topic)
"""The topics of doubts about a model or its controls, whose runs are not worth counting."""
NEEDS_A_START = ("start", "several ends", "neutral")
"""The topics of doubts that leave no result to give."""
MAY_EXPLAIN = (*NEEDS_A_START, "only when rare")
"""The topics of doubts that are told even if the tool then refuses."""


@dataclass
class Tally:
    """How many of some runs a note applies to, and the largest figure that it quotes."""

    note: Note
    doubted: int = 0
    runs: int = 0
    figure: float = 0.0
    names: tuple[str, ...] = ()
    """Those of the doubted runs, where they have any."""

    def add(self, other: "Tally", name: str = "") -> None:
        """Count more runs, which have this `name` if one is given."""
        self.doubted, self.runs = self.doubted + other.doubted, self.runs + other.runs
        self.figure = max(self.figure, other.figure)
        names = (name,) if name and other.doubted else other.names
        self.names = tuple(dict.fromkeys((*self.names, *names)))

    def told(self, noun: str, counting: bool = True) -> str:
        """`worded`, with a warning if it is serious; or a refusal."""
        note = self.worded(noun, counting)
        if note.topic in NEEDS_A_START:
            raise UndefinedError(note.fact, note.advice, note.topic)
        return warn(note) if self.note.serious else note

    def worded(self, noun: str, counting: bool = True) -> Note:
        """The note as a sentence about these runs."""
        fact = self.note.fact.format(format_number(self.figure))
        share = f"In {self.doubted:,} of {counted(self.runs, noun)}"
        if self.runs > 1 and self.note.topic not in OF_THE_WHOLE:
            fact = f"{share} {fact}" if counting else f"At some {noun}s {fact}"
            if self.names:
                fact += f" This concerns {listing((f'“{name}”' for name in self.names), 4)}."
        return Note(sentence(fact), self.note.advice, self.note.topic, self.names)


Ledger = dict[tuple[str, str], Tally]
"""By what the runs are called, and by topic."""
_open: ContextVar[Ledger | None] = ContextVar("ledger", default=None)


def doubt(note: Note, runs: Array, figure: float = 0.0) -> None:
    """Mark the `runs` of a batch that are true. The note's fact may hold `{}` for `figure`."""
    enter({("", note.topic): Tally(note, int(runs.sum()), runs.size, figure)})


def enter(ledger: Ledger, noun: str = "", name: str = "") -> None:
    """Add doubts to those of the tool that is running.

    `noun` is for runs that have none yet, and `name` says whose they are, such as a rotation's.
    """
    for (own_noun, topic), tally in ledger.items():
        if (book := _open.get()) is not None:
            book.setdefault((own_noun or noun, topic), Tally(tally.note)).add(tally, name)
        elif tally.doubted:
            tally.told(own_noun or noun or "run")


@contextmanager
def set_aside() -> Iterator[Ledger]:
    """Keep doubts from the tool: for runs that are no part of its answer, or to `enter` later."""
    token = _open.set(ledger := Ledger())
    try:
        yield ledger
    finally:
        _open.reset(token)


@contextmanager
def concerning(name: str, noun: str = "", apart_from: Container[str] = ()) -> Iterator[None]:
    """Give the doubts raised here a `name`, and drop those on the topics `apart_from`."""
    with set_aside() as ledger:
        yield
    enter({key: tally for key, tally in ledger.items() if key[1] not in apart_from}, noun, name)


def _count_alike(ledger: Ledger) -> None:
    """Where some options took many runs and others one, count them all as runs."""
    for noun, topic in list(ledger):
        if noun == "run" and ("", topic) in ledger:
            ledger[noun, topic].add(ledger.pop(("", topic)))


def _explain(error: UndefinedError, ledger: Ledger, noun: str, counting: bool) -> None:
    """Add to a refusal the doubts that may be its cause."""
    causes = [
        tally.worded(own_noun or noun, counting)
        for (own_noun, topic), tally in ledger.items()
        if tally.doubted and topic in MAY_EXPLAIN
    ]
    if causes:
        advice = " ".join([*causes, error.note.advice]).strip()
        error.note = Note(error.note.fact, advice, error.note.topic)
        error.args = (str(error.note),)


def tool(
    noun: str = "run", explains: Container[str] = (), counting: bool = True
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Tell the doubts about a tool's runs, each a `noun`, but for topics that it `explains`.

    A tool that chooses its own runs, as a search does, is not `counting` them.
    """

    def telling(function: Callable[P, R]) -> Callable[P, R]:
        @functools.wraps(function)
        def run(*arguments: P.args, **options: P.kwargs) -> R:
            with set_aside() as ledger:
                try:
                    result = function(*arguments, **options)
                except UndefinedError as error:
                    _explain(error, ledger, noun, counting)
                    raise
            _count_alike(ledger)
            said = {Note.of(note).topic for note in result.notes}.intersection(OF_THE_WHOLE)
            notes: dict[str, None] = {}
            # A refusal comes first, so that nothing is warned of in a result that is not given.
            for own_noun, topic in sorted(ledger, key=lambda key: key[1] not in NEEDS_A_START):
                tally = ledger[own_noun, topic]
                if tally.doubted and topic not in explains and topic not in said:
                    notes[tally.told(own_noun or noun, counting)] = None
            return dataclasses.replace(result, notes=(*notes, *result.notes)) if notes else result

        return run

    return telling
