"""How many cores the work in hand may use, and sharing it among them.

That is one, unless a command's `--jobs` says more. Work is split and seeded without regard to the
count, so no result depends on it.
"""

import contextvars
import math
import os
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from weeddemog.core.errors import collected_warnings, warn
from weeddemog.core.notes import Note
from weeddemog.core.run_warnings import Ledger, enter, set_aside

T = TypeVar("T")

_allowed = contextvars.ContextVar("cores", default=1)
_unwanted = contextvars.ContextVar[tuple[threading.Event, ...]]("unwanted", default=())


def available_cores() -> int:
    """The cores on which this process may run."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def cores() -> int:
    """The cores that the work in hand may use."""
    return _allowed.get()


@contextmanager
def using_cores(count: int) -> Iterator[None]:
    """Let the work in this block use so many cores."""
    token = _allowed.set(count)
    try:
        yield
    finally:
        _allowed.reset(token)


def in_turn(
    function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]
) -> Generator[T, None, None]:
    """`function(*task)` for each task, one after another."""
    return (function(*task) for task in tasks)


def in_threads(
    function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]
) -> Generator[T, None, None]:
    """`function(*task)` for each task, in order, with a thread for each core.

    This is for work that is mostly compiled, and so does not hold Python's lock. Cores that are
    left over are shared among the tasks.
    """
    threads = min(cores(), len(tasks))
    if threads < 2:
        yield from in_turn(function, tasks)
        return
    share, unwanted = math.ceil(cores() / threads), threading.Event()

    def in_thread(task: tuple[Any, ...]) -> tuple[T, list[Note], Ledger]:
        _allowed.set(share)
        _unwanted.set((*_unwanted.get(), unwanted))
        return elsewhere(function, *task)

    pool = ThreadPoolExecutor(threads)
    try:
        futures = [pool.submit(contextvars.copy_context().run, in_thread, task) for task in tasks]
        while futures:
            yield heard(futures.pop(0).result())
    finally:
        unwanted.set()
        pool.shutdown(cancel_futures=True)


def check_wanted() -> None:
    """End a task of `in_threads` whose caller has stopped waiting, as after Ctrl-C."""
    if any(event.is_set() for event in _unwanted.get()):
        raise KeyboardInterrupt


def elsewhere(function: Callable[..., T], *task: Any) -> tuple[T, list[Note], Ledger]:
    """A task's result, with the warnings and doubts that its caller must hear."""
    with collected_warnings() as warnings, set_aside() as ledger:
        return function(*task), warnings, ledger


def heard(outcome: tuple[T, list[Note], Ledger]) -> T:
    """The result from `elsewhere`, after raising its warnings and doubts here."""
    result, warnings, ledger = outcome
    for note in warnings:
        warn(note)
    enter(ledger)
    return result
