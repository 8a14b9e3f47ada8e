"""Calls in other processes, for work that holds Python's lock.

On Linux the command copies itself, with all that it has loaded. Otherwise this starts Python
afresh, since `multiprocessing` would run the caller's script again. A call whose process fails in
any way is made again here, and so raises any error in its turn.

`concurrent.futures` would not do: this process must work too, lest a short command wait for the
others to start, and Ctrl-C must end calls that are under way.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from os import _exit
from pathlib import Path
from typing import Any, TypeVar

from weeddemog.core import launch
from weeddemog.core.parallel import cores, elsewhere, heard, using_cores

T = TypeVar("T")

_WORKER = "import sys; from weeddemog.core.background import serve; serve(sys.argv[1])"
_SECONDS_BETWEEN_LOOKS = 0.01


@contextmanager
def in_background(call: Callable[[], T], worthwhile: bool = True) -> Iterator[Callable[[], T]]:
    """Start `call` on one of the cores, and give a function that waits for its result.

    With one core, that function makes the call itself. Leaving the block ends the process.
    """
    if not worthwhile or cores() < 2:
        yield call
        return
    with _shared([call], 1, 1) as work, using_cores(cores() - 1):
        yield partial(work.result, 0)


def in_processes(
    function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]
) -> Generator[T, None, None]:
    """`function(*task)` for each task, in order, with a process for each of the command's cores."""
    calls = [partial(function, *task) for task in tasks]
    processes = min(cores(), len(calls))
    if processes < 2 or not launch.is_command():
        yield from (call() for call in calls)
        return
    share = cores() // processes
    with _shared(calls, processes - 1, share) as work:
        for number in range(len(calls)):
            with using_cores(share):
                work.help_until(number)
                result = work.result(number)
            yield result


class _Work:
    """Calls that each go to the first process to claim them, and their outcomes, in a folder."""

    def __init__(self, calls: Sequence[Callable[[], Any]], folder: Path, share: int) -> None:
        self.calls, self.folder, self.share = calls, folder, share
        self.running: list[Callable[[], bool]] = []
        """For each other process, whether it is still at work or has ended well."""
        self._own: dict[int, Any] = {}
        """The calls that this process has claimed, with their outcomes or, as yet, None."""

    def serve(self) -> None:
        """What another process does. It starts from the end, lest a long last call run alone."""
        with using_cores(self.share):
            for number in filter(self._claim, reversed(range(len(self.calls)))):
                outcome = None
                with suppress(Exception):
                    outcome = pickle.dumps(elsewhere(self.calls[number]))
                partly = self.folder / f"{number}.partly"
                partly.write_bytes(outcome or pickle.dumps(None))
                partly.rename(self._file(number))

    def help_until(self, wanted: int) -> None:
        """Take on later calls for as long as another process is busy with the `wanted` one."""
        for number in range(wanted, len(self.calls)):
            if wanted in self._own or self._file(wanted).exists():
                return
            if self._claim(number):
                self._own[number] = None
                if number != wanted:
                    with suppress(Exception):
                        self._own[number] = elsewhere(self.calls[number])

    def result(self, number: int) -> Any:
        """Wait for a call. If nobody has made it, or it failed, make it here."""
        outcome = self._own.get(number)
        if number not in self._own and not self._claim(number):
            file = self._file(number)
            while not file.exists() and all(is_sound() for is_sound in self.running):
                time.sleep(_SECONDS_BETWEEN_LOOKS)
            with suppress(Exception):
                outcome = pickle.loads(file.read_bytes())
        return self.calls[number]() if outcome is None else heard(outcome)

    def _claim(self, number: int) -> bool:
        try:
            (self.folder / str(number)).mkdir()
        except FileExistsError:
            return False
        return True

    def _file(self, number: int) -> Path:
        return self.folder / f"{number}.done"


@contextmanager
def _shared(calls: Sequence[Callable[[], Any]], others: int, share: int) -> Iterator[_Work]:
    """The work, with so many `others` started on it, each of which may use `share` cores."""
    start = _copy if sys.platform == "linux" and launch.is_command() else _fresh
    with tempfile.TemporaryDirectory() as folder, ExitStack() as ending:  # only this user's
        work = _Work(calls, Path(folder), share)
        with suppress(OSError, pickle.PicklingError, AttributeError, TypeError):
            for _ in range(others):
                work.running.append(ending.enter_context(start(work)))
        yield work


@contextmanager
def _copy(work: _Work) -> Iterator[Callable[[], bool]]:
    """A copy of this process at work, and a function to say that it has not failed."""
    if not (child := os.fork()):
        try:
            sys.stderr = open(os.devnull, "w")  # noqa: SIM115 (no second progress bar)
            work.serve()
            _exit(0)
        finally:
            _exit(1)

    def is_sound() -> bool:
        ended = os.waitid(os.P_PID, child, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        return ended is None or ended.si_status == 0

    try:
        yield is_sound
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


@contextmanager
def _fresh(work: _Work) -> Iterator[Callable[[], bool]]:
    """The same with a new Python, which is given the calls by pickle."""
    if not (file := work.folder / "calls").exists():
        file.write_bytes(pickle.dumps((work.calls, work.share)))
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", _WORKER, work.folder],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        yield lambda: not process.poll()
    finally:
        process.kill()
        process.wait()


def serve(folder: str) -> None:
    """What a new Python does."""
    calls, share = pickle.loads(Path(folder, "calls").read_bytes())
    _Work(calls, Path(folder), share).serve()
