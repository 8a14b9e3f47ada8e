"""Compiled code is kept between runs, but never when it is stale or damaged."""

import os
import shutil
import subprocess
import sys

import pytest

from weeddemog.core import jit

pytestmark = pytest.mark.thorough

FILES = {
    "__init__.py": "",
    "constants.py": "STEP = 1",
    "parts.py": """
from weeddemog.constants import STEP
from weeddemog.core.jit import inner

@inner
def step(x):
    return x + STEP
""",
    "whole.py": """
from weeddemog.core.jit import callback, compiled
from weeddemog.parts import step

def function(x):
    return step(x)

function = compiled(function, "int64(int64)")

@callback("int64(int64)")
def for_c(x):
    return step(x)

print(function(10), for_c.ctypes(10), len(function.stats.cache_hits) + for_c.cache_hits)
""",
}


@pytest.fixture
def run(tmp_path):
    """Run a small package that has our `jit`. Gives two answers, and how many were from a cache."""
    (tmp_path / "weeddemog/core").mkdir(parents=True)
    shutil.copy(jit.__file__, tmp_path / "weeddemog/core")
    for name, text in FILES.items():
        (tmp_path / "weeddemog" / name).write_text(text)

    def call():
        printed = subprocess.check_output(
            [sys.executable, "-B", "-m", "weeddemog.whole"],
            cwd=tmp_path,
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        )
        return tuple(map(int, printed.split()))

    return call


def test_a_change_in_any_file_that_is_compiled_in_is_noticed(run, tmp_path):
    assert [run(), run()] == [(11, 11, 0), (11, 11, 2)]
    (tmp_path / "weeddemog/constants.py").write_text("STEP = 2")
    assert run() == (12, 12, 0)


@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0), ("nbc", 0), ("nbc", 100)])
def test_a_file_that_was_cut_short_is_made_again(run, tmp_path, suffix, kept):
    run()
    for file in tmp_path.rglob(f"*.{suffix}"):
        os.truncate(file, kept)
    assert [run(), run()] == [(11, 11, 0), (11, 11, 2)]
