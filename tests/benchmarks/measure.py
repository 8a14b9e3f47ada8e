"""What a benchmark yields, and how things are timed.

A benchmark is a function `bench_*` in a module of this folder. It takes no arguments, measures us
and a peer in the same run, and yields a `Ratio` for each target. It raises `Unavailable` if the
peer or the data are missing.
"""

import os
import shutil
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path


class Unavailable(Exception):
    """A peer or a data set is not on this machine."""


@dataclass(frozen=True)
class Ratio:
    what: str
    measured: float
    target: float
    detail: str
    """The two measurements behind the ratio."""
    at_least: bool = True

    @property
    def met(self):
        return self.measured >= self.target if self.at_least else self.measured <= self.target


def seconds(function, repeats=3):
    """The best wall time of `repeats` calls. Warm up first, to leave out compilation."""
    times = []
    for _ in range(repeats):
        begun = time.perf_counter()
        function()
        times.append(time.perf_counter() - begun)
    return min(times)


def shared(name):
    """A path in the folder of real data."""
    path = Path(os.environ.get("WEEDDEMOG_SHARED", Path(__file__).parents[3] / "shared")) / name
    if not path.exists():
        raise Unavailable(f"needs ../shared/{name}")
    return path


def rscript(script, *arguments, needs=()):
    """What an R script prints."""
    if not shutil.which("Rscript"):
        raise Unavailable("needs R")
    for package in needs:
        if subprocess.run(["Rscript", "-e", f"library({package})"], capture_output=True).returncode:
            raise Unavailable(f"needs R's {package}")
    command = ["Rscript", str(script), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout
