"""A hint names a flag, and what it says to type means what it meant in Python."""

import shlex

import pytest

import weeddemog as wd
from weeddemog.cli import command, main
from weeddemog.cli.hints import with_flags
from weeddemog.report.survey.plan import SurveyPlan


@pytest.mark.parametrize(
    ("name", "argument", "value"),
    [
        ("check", "columns", {"count": None, "state": "Score (0-4)"}),
        ("check", "columns", {"state": "a, b=c", "crop": "l'été}"}),
        ("check", "columns", {"state": ["first", "second"]}),
        ("check", "aliases", {"sheet": 'the "$5" crop'}),
        ("check", "missing", ["n/a", "not seen"]),
        ("check", "decimal", ","),
        ("check", "decimal", "."),
        ("check", "separator", ";"),
        ("check", "header_row", 3),
        ("check", "infested_only", True),
        ("fit", "fixed", {"b": 1.5}),
        ("fit", "density", {"w": "weed", "c": "crop"}),
        ("fit", "errors", "normal"),
    ],
)
def test_a_hint_can_be_pasted(name, argument, value):
    chosen = command.commands[name]
    typed = with_flags(f"{argument}={value!r}", chosen)
    assert typed.startswith("--")
    assert chosen.make_context(name, ["file", *shlex.split(typed)]).params[argument] == value


@pytest.mark.parametrize(
    ("name", "message", "expected"),
    [
        ("survey", 'Raise draws=, or use model="pooled".', "Raise --draws, or use --model pooled."),
        ("survey", "Give where={'sheet': 'a b'}.", 'Give --where "sheet=a b".'),
        ("explore", "Give rotations=.", "Give --rotation."),
        ("search", "of=profit needs margins={crop: ...}.", "--of profit needs --margins."),
        ("search", "Give name=.", "Give name=."),
        ("survey", "Is 'seed=3' in a/sheet=1.csv?", "Is 'seed=3' in a/sheet=1.csv?"),
    ],
)
def test_only_the_commands_own_arguments_become_flags(name, message, expected):
    assert with_flags(message, command.commands[name]) == expected


def test_the_boundaries_of_a_fit_are_its_densities(tmp_path, monkeypatch, capsys):
    def fail(_plan):
        raise wd.InputError("Give boundaries=.")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(SurveyPlan, "fit", fail)
    pairs = [("wheat", "wheat"), ("wheat", "osr"), ("osr", "wheat")]
    wd.simulate_survey(pairs, grid=(4, 4), seed=1).to_frame().to_csv("s.csv", index=False)
    assert main(["survey", "s.csv"]) == 1
    assert "--densities" in capsys.readouterr().err
