"""Sharing work among threads and processes changes no result, warning or error."""

import os
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import weeddemog as wd
from weeddemog.core import background, launch
from weeddemog.core.background import in_background, in_processes
from weeddemog.core.notes import collected_warnings, warn
from weeddemog.core.parallel import check_wanted, cores, in_threads, using_cores

linux = pytest.mark.skipif(sys.platform != "linux", reason="only there is the process copied")
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork")


@pytest.fixture
def command(monkeypatch):
    monkeypatch.setattr(launch, "is_command", lambda: True)


def worker():
    return os.getpid(), threading.get_ident()


def noted(number):
    time.sleep(0.03)
    warn(f"Task {number}.")
    if number >= 4:
        raise wd.InputError(f"No {number}.")
    return number, worker()


@pytest.mark.parametrize("share", [in_threads, pytest.param(in_processes, marks=linux)])
def test_results_warnings_and_the_first_error_come_in_order(command, share):
    found = []
    with using_cores(3), collected_warnings() as raised, pytest.raises(wd.InputError, match="No 4"):
        found.extend(share(noted, [(number,) for number in range(7)]))
    assert [number for number, _ in found] == [0, 1, 2, 3]
    assert raised[:4] == [f"Task {number}." for number in range(4)]
    assert cores() == 1


@pytest.mark.parametrize("share", [in_threads, pytest.param(in_processes, marks=linux)])
def test_two_cores_run_two_tasks_at_once(command, tmp_path, share):
    def meet(own, other):
        (tmp_path / own).touch()
        deadline = time.monotonic() + 20
        while not (tmp_path / other).exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        return worker()

    with using_cores(2):
        assert len(set(share(meet, [("a", "b"), ("b", "a")]))) == 2
    assert set(share(meet, [("a", "b"), ("b", "a")])) == {worker()}


@linux
def test_the_task_of_a_process_that_dies_is_done_here(command):
    here = os.getpid()

    def fragile(number):
        if os.getpid() != here:
            os._exit(3)
        time.sleep(0.05)
        return number

    with using_cores(2):
        assert list(in_processes(fragile, [(1,), (2,), (3,)])) == [1, 2, 3]


def test_an_error_ends_the_other_threads():
    def task(fails):
        if fails:
            raise wd.InputError("No.")
        for _ in range(2000):
            check_wanted()
            time.sleep(0.01)
        finished.append(True)

    finished = []
    with using_cores(2), pytest.raises(wd.InputError):
        list(in_threads(task, [(True,), (False,)]))
    assert not finished


@pytest.mark.thorough
def test_a_new_python_gives_its_result_and_leaves_an_error_to_be_raised_here():
    with background._shared([os.getpid, partial(int, "x")], 1, 1) as work:
        while not work._file(0).exists() and work.running[0]():
            time.sleep(0.05)
        assert work.result(0) != os.getpid()
        with pytest.raises(ValueError, match="invalid literal"):
            work.result(1)


@linux
def test_a_call_in_the_background_takes_one_of_the_cores(command):
    with using_cores(3), in_background(partial(pow, 2, 5)) as found:
        assert (cores(), found()) == (2, 32)


@pytest.mark.filterwarnings("ignore::weeddemog.WeeddemogWarning")
@pytest.mark.parametrize("model", ["IV", "pooled"])
def test_a_fit_has_the_same_draws_on_any_number_of_cores(model):
    survey = wd.simulate_survey([("a", "a"), ("a", "b")], fields=3, grid=(4, 4), seed=1)
    fit = partial(wd.fit_survey, survey, model=model, min_field_years=1, draws=20, seed=1)
    alone = fit()
    with using_cores(3):
        shared = fit()
    for one, other in zip(alone._estimates.pairs, shared._estimates.pairs, strict=True):
        np.testing.assert_equal(dict(one.draws), dict(other.draws))


@pytest.mark.slow
@pytest.mark.parametrize("story", [[], ["chamomile"], ["survey"]])
def test_a_command_writes_the_same_files_for_any_jobs(tmp_path, story):
    def files(jobs):
        folder = tmp_path / jobs
        command = [sys.executable, "-m", "weeddemog", "demo", *story, "--jobs", jobs, "-o", folder]
        subprocess.run(command, check=True, capture_output=True, cwd=Path(__file__).parents[2])
        return {path.name: path.read_bytes() for path in folder.glob("[!.]*")}

    assert files("1") == files("3")
