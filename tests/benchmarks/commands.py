"""Whole commands, beside those of the released commit, each in a fresh process.

Both sides have their bytecode and compiled code on disk first, as after a user's first run.
"""

import functools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.measure import Ratio, Unavailable, shared

ROOT = Path(__file__).parents[2]
RELEASED = "fee5ea1"
SCRATCH = tempfile.TemporaryDirectory()
WARM_UP = (
    "import weeddemog as wd; wd.fit_survey(wd.simulate_survey([('a', 'a')], fields=2), draws=20)"
)


def python(source, *arguments):
    """Wall seconds, and the peak memory in GB of the largest process."""
    environment = {**os.environ, "PYTHONPATH": str(source)}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    begun = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, cwd=source, env=environment, **quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return time.perf_counter() - begun, usage.ru_maxrss / 1e6


@functools.cache
def sources():
    """This code, and the released: in the folder `WEEDDEMOG_RELEASED`, or else from the history."""
    if sys.platform != "linux":
        raise Unavailable("measures memory on Linux")
    if not (released := os.environ.get("WEEDDEMOG_RELEASED")):
        archive = subprocess.run(["git", "archive", RELEASED], cwd=ROOT, capture_output=True)
        if archive.returncode:
            raise Unavailable("needs the repository's history")
        released = tempfile.mkdtemp(dir=SCRATCH.name)
        subprocess.run(["tar", "-x", "-C", released], input=archive.stdout, check=True)
    for source in (ROOT, released):
        python(source, "-m", "compileall", "weeddemog")
        python(source, "-c", WARM_UP)
    return ROOT, Path(released)


def run(source, *arguments):
    return python(source, "-m", "weeddemog", *arguments, "-o", tempfile.mkdtemp(dir=SCRATCH.name))


def against_released(what, target, *arguments, repeats=1):
    """The sides take turns, and each has its best time."""
    turns = [[run(source, *arguments) for source in sources()] for _ in range(repeats)]
    (ours, memory), (released, _) = map(min, zip(*turns, strict=True))
    detail = f"{ours:.1f} s, against {released:.1f} s; {memory:.2f} GB in the largest process"
    return Ratio(f"{what}, time over the released", ours / released, target, detail, False), memory


def survey(*options, target):
    file = shared("data/blackgrass_survey.csv.gz").resolve()
    return against_released(" ".join(["survey", *options]), target, "survey", file, *options)


def bench_survey_iv():
    yield survey("--infested-only", "--model", "IV", target=0.5)[0]


def bench_survey_pooled():
    yield survey("--infested-only", "--model", "pooled", target=0.5)[0]


def bench_survey_by_default():
    ratio, memory = survey(target=1)
    yield ratio
    yield Ratio("survey, most GB", 2 * memory, 2, "twice the larger of two processes", False)


def bench_demo():
    yield against_released("demo", 0.6, "demo")[0]


def bench_run():
    for name in ("chamomile", "giant-foxtail", "barnyard-grass", "resistance", "tillage"):
        file = sources()[1] / "weeddemog" / "examples" / f"{name}.toml"
        yield against_released(f"run {file.name}", 0.6, "run", file, repeats=5)[0]
