"""How the command starts and ends, and Ctrl-C while it is still importing."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import weeddemog as wd
from weeddemog.cli import command, main

STOPPED = "weeddemog: Stopped. Earlier results are untouched.\n"
SCRIPT = "import sys\nfrom weeddemog.cli import main\nsys.exit(main())\n"


@pytest.fixture
def interrupted(tmp_path):
    """Run Python, with Ctrl-C arriving while one library is imported."""

    def run(library, *arguments):
        (tmp_path / f"{library}.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)")
        path = os.pathsep.join([str(tmp_path), str(Path(wd.__file__).parents[1])])
        (tmp_path / "bin").mkdir()
        for name in ("weeddemog", "analysis.py"):
            (tmp_path / "bin" / name).write_text(SCRIPT)
        # A test run in the background of a shell inherits "ignore Ctrl-C".
        (tmp_path / "sitecustomize.py").write_text(
            "import signal\nsignal.signal(signal.SIGINT, signal.default_int_handler)"
        )
        return subprocess.run(
            [sys.executable, *arguments],
            env=os.environ | {"PYTHONPATH": path},
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=120,
        )

    return run


@pytest.mark.parametrize("how", [["-m", "weeddemog"], ["-B", "-mweeddemog"], ["bin/weeddemog"]])
def test_the_command_stops_in_one_line(interrupted, how):
    done = interrupted("numpy", *how, "demo")
    assert (done.returncode, done.stderr) == (130, STOPPED)


@pytest.mark.thorough
def test_so_it_does_in_a_library_that_is_imported_later(interrupted):
    done = interrupted("matplotlib", "-m", "weeddemog", "demo")
    assert (done.returncode, done.stderr.lstrip()) == (130, STOPPED)


def test_a_script_still_gets_its_keyboard_interrupt(interrupted):
    assert "KeyboardInterrupt" in interrupted("numpy", "bin/analysis.py", "weeddemog").stderr


def test_an_interrupt_that_a_library_disguises_is_no_fault(monkeypatch, capsys):
    def load(*_, **__):
        raise ImportError("initialization failed") from KeyboardInterrupt()

    monkeypatch.setattr(command, "main", load)
    assert (main(["demo"]), capsys.readouterr().err) == (130, STOPPED)


@pytest.mark.thorough
@pytest.mark.parametrize(("name", "is_command"), [("weeddemog", True), ("analysis.py", False)])
def test_only_the_command_is_set_up_for_speed_and_it_loses_nothing(tmp_path, name, is_command):
    (tmp_path / name).write_text(
        "import atexit, gc, sys\n"
        "usual = gc.get_threshold()\n"
        "from weeddemog.cli import main\n"
        "atexit.register(print, gc.get_threshold() != usual, end='')\n"
        "sys.exit(main())\n"
    )
    buffered = os.environ | {
        "PYTHONPATH": str(Path(wd.__file__).parents[1]),
        "PYTHONUNBUFFERED": "",
    }
    arguments = [sys.executable, tmp_path / name, "no-such-command"]
    done = subprocess.run(arguments, env=buffered, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (2, str(is_command))
