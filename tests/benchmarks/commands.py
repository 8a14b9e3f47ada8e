"""Whole commands, each in a fresh process, on all cores and on one."""

import os
import subprocess
import sys
import tempfile
import time

from tests.benchmarks.measure import Ratio, Unavailable, shared

EXAMPLES = ("chamomile", "giant-foxtail", "barnyard-grass", "resistance", "tillage")


def python(*arguments, folder=None):
    """Wall seconds, and the peak memory in GB of the largest process."""
    if sys.platform != "linux":
        raise Unavailable("measures memory on Linux")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    begun = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, cwd=folder, **quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return time.perf_counter() - begun, usage.ru_maxrss / 1e6


def run(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        return python("-m", "weeddemog", *arguments, "-o", folder)


def survey(*options):
    file = shared("data/blackgrass_survey.csv.gz")
    run("survey", file, *options, "--draws", 20)  # which leaves the compiled sampler on disk
    (shared_out, memory), (alone, _) = (
        run("survey", file, *options, *jobs) for jobs in ((), ("--jobs", 1))
    )
    name = " ".join(["survey", *options])
    detail = f"{shared_out:.1f} s, against {alone:.1f} s"
    yield Ratio(f"{name}, time over that on one core", shared_out / alone, 0.8, detail, False)
    yield Ratio(f"{name}, most GB", memory, 1, "in the largest process", False)


def bench_survey_iv():
    yield from survey("--infested-only", "--model", "IV")


def bench_survey_pooled():
    yield from survey("--infested-only", "--model", "pooled")


def bench_examples():
    for name in ("black-grass", *EXAMPLES):
        elapsed, memory = min(run("demo", name) for _ in range(3))
        yield Ratio(f"demo {name}, seconds", elapsed, 5, f"{memory:.2f} GB", False)
