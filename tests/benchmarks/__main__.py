"""`python -m tests.benchmarks [WORD ...]` measures every ratio, or those whose name has a WORD."""

import importlib
import os
import pkgutil
import platform
import sys
import warnings
from pathlib import Path

from tests.benchmarks.measure import Unavailable


def benchmarks():
    for found in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if not found.name.startswith("_"):
            module = importlib.import_module(f"tests.benchmarks.{found.name}")
            for name, function in list(vars(module).items()):
                if name.startswith("bench_"):
                    yield f"{found.name}.{name}", function


def main(words):
    warnings.simplefilter("ignore")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| What | Measured | Target | From |\n| --- | --- | --- | --- |")
    missed = 0
    for name, function in benchmarks():
        if words and not any(word in name for word in words):
            continue
        try:
            for ratio in function():
                target = f"{'at least' if ratio.at_least else 'at most'} {ratio.target:g}"
                verdict = "" if ratio.met else " (missed)"
                measured = (
                    f"{ratio.measured:,.0f}" if ratio.measured >= 100 else f"{ratio.measured:.3g}"
                )
                print(
                    f"| {ratio.what} | {measured} | {target}{verdict} | {ratio.detail} |",
                    flush=True,
                )
                missed += not ratio.met
        except Unavailable as reason:
            print(f"| {name} | not measured | | {reason} |", flush=True)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
