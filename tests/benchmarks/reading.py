"""Reading ten copies of the real survey, beside `pandas.read_csv` on the same file."""

import gzip
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import pandas as pd

import weeddemog as wd
from tests.benchmarks.measure import Ratio, Unavailable, shared

PEAK = """
import re, sys, weeddemog
weeddemog.read_survey(sys.argv[1])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def ten_copies(folder):
    """Each copy is on farms of its own, as in a survey ten times the size."""
    header, rows = gzip.decompress(shared("data/blackgrass_survey.csv.gz").read_bytes()).split(
        b"\n", 1
    )
    path = Path(folder) / "ten.csv"
    with path.open("wb") as file:
        file.write(header + b"\n")
        for copy in range(10):
            file.write(rows.replace(b"farm", b"far%d" % copy))
    return path


def processor_seconds(function):
    """The least of five. Unlike the clock's time, it leaves out what other programs take."""
    return min(timeit.repeat(function, timer=time.process_time, repeat=5, number=1))


def bench_reading_time():
    with tempfile.TemporaryDirectory() as folder:
        path = ten_copies(folder)
        rows = len(wd.read_survey(path))
        ours = processor_seconds(lambda: wd.read_survey(path))
        theirs = processor_seconds(lambda: pd.read_csv(path))
    detail = f"{ours:.2f} s against {theirs:.2f} s for {rows:,} rows"
    yield Ratio("read_survey, over pandas.read_csv", ours / theirs, 3, detail, at_least=False)


def bench_reading_memory():
    if sys.platform != "linux":
        raise Unavailable("needs Linux to measure peak memory")
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", PEAK, ten_copies(folder)]
        peak = int(subprocess.run(command, capture_output=True, check=True).stdout) * 1024
    detail = f"{peak / 1e9:.2f} GB for the whole process, against 1.5 GB"
    yield Ratio(
        "read_survey's peak memory, over its limit", peak / 1.5e9, 1, detail, at_least=False
    )
