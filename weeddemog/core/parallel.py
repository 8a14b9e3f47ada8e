"""Running independent tasks, here or on an executor, with progress on a terminal."""

import sys
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from typing import Any, TypeVar

import numpy as np

from weeddemog.core.checks import brief, seed_sequence
from weeddemog.core.cores import elsewhere, heard, in_turn
from weeddemog.core.errors import InputError

T = TypeVar("T")


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
    """`items`, with a bar on standard error if that is a terminal and they take a while."""
    return _bar(items, label, total) if _is_watched() else items


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """The same bar, and a function to say how much is done. Without a label there is no bar."""
    if not (label and _is_watched()):
        yield lambda _done: None
        return
    with _bar(None, label, total) as bar:
        yield lambda done: bar.update(done - bar.n)


def _is_watched() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _bar(items: Iterable[T] | None, label: str, total: int | None) -> Any:
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, disable=None, delay=1, leave=False)


def run_tasks(
    function: Callable[..., T],
    tasks: Sequence[tuple[Any, ...]],
    executor: Executor | None,
    label: str,
    otherwise: Callable[..., Generator[Any, None, None]] = in_turn,
) -> Iterator[T]:
    """`function(*task)` for each task, in order.

    Callers split work and seeds without regard to the executor, so results never depend on it.
    Without one, `otherwise` runs them: `in_threads` or `in_processes` would use a command's cores.
    """
    if executor is None:
        with closing(otherwise(function, tasks)) as results:
            yield from progress(results, label, len(tasks)) if len(tasks) > 1 else results
        return
    if not hasattr(executor, "submit"):
        raise InputError(f"executor= takes a concurrent.futures.Executor, not {brief(executor)}.")
    futures = [executor.submit(elsewhere, function, *task) for task in tasks]
    try:
        for future in progress(futures, label):
            yield heard(future.result())
    except BaseException:
        for future in futures:
            future.cancel()
        raise


def runs_per_task(states: int) -> int:
    """How many runs of a model with this many states make a batch that is quick but not large."""
    return max(1, min(10_000, 2_000_000 // (states * min(states, 8))))


def chunks(total: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover `total` items."""
    return [slice(first, min(first + size, total)) for first in range(0, total, size)]


def seeded_parts(total: int, size: int, seed: Any) -> list[tuple[slice, np.random.SeedSequence]]:
    """Batches of runs, each with its own seed, so that no result depends on who runs which."""
    parts = chunks(total, size)
    return list(zip(parts, seed_sequence(seed).spawn(len(parts)), strict=True))
