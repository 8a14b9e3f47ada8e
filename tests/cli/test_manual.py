"""The commands in the manual's shell examples, run as they stand, on simulated files."""

import shlex
import shutil
from pathlib import Path

import pytest

import weeddemog as wd
from tests.test_docs import PAGES, blocks
from weeddemog.cli import command, main

STATES = ["absent", "low", "medium", "high", "very high"]


def commands_in(page):
    found = []
    for block in blocks(page, "sh"):
        for line in block.replace("\\\n", "").splitlines():
            if line.startswith("weeddemog "):
                found.append(shlex.split(line, comments=True)[1:])
    return found


WITH_COMMANDS = [page for page in PAGES if commands_in(page)]


def test_every_command_in_the_manual_has_real_options():
    lines = [line for page in WITH_COMMANDS for line in commands_in(page)]
    assert {"run", "search", "survey", "forecast"} <= {line[0] for line in lines}
    for name, *arguments in lines:
        with command.commands[name].make_context(name, arguments):  # raises, and names the option
            pass


@pytest.fixture(scope="module")
def readers_files(tmp_path_factory):
    """The files that the manual supposes its reader to have."""
    folder = tmp_path_factory.mktemp("files")
    establishment = {"wheat": 0.1, "osr": 0.02, "beans": 0.01}
    weed = wd.Annual(carry_over=0.3, establishment=establishment, fecundity=12, crowding=0.001)
    truth = wd.QuadratModel(weed, boundaries=[0, 160, 450, 1450])
    rotations = ["wheat", "wheat, osr"]
    rows = wd.simulate_survey(truth, rotations=rotations, fields=8, years=3, grid=(5, 5), seed=1)
    rows = rows.to_frame()
    rows.to_csv(folder / "survey.csv", index=False)

    letters = dict(enumerate(["A", "L", "M", "H", "VH"]))
    for column in ("state", "next_state"):
        rows[column] = rows[column].map(letters)
    rows.replace("osr", "sbeet").to_excel(folder / "survey.xlsx", index=False)

    pairs = [("wheat", "wheat"), ("wheat", "beans"), ("beans", "wheat")]
    fit = wd.fit_survey(wd.simulate_survey(pairs, grid=(5, 5), seed=1), model="II", method="ml")
    wd.save_fit(fit, folder / "my.fit")
    (folder / "fields.csv").write_text(f"field,crop,{','.join(STATES)}\nTop,wheat,10,20,10,5,5\n")
    assert main(["new", "-o", str(folder / "my-weed.toml")]) == 0
    return folder


@pytest.mark.examples
@pytest.mark.usefixtures("unpainted")
@pytest.mark.parametrize("page", WITH_COMMANDS, ids=lambda page: page.name)
def test_the_commands_of_a_page_run_in_turn(page, readers_files, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(readers_files, tmp_path / "here"))
    for arguments in commands_in(page):
        assert main(arguments) == 0, f"{shlex.join(arguments)}\n{capsys.readouterr().err}"
        if "-o" in arguments:
            assert Path(arguments[arguments.index("-o") + 1]).exists()
