"""Scenario files."""

import contextlib
import copy
import json
import math
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import weeddemog as wd
from tests import published
from weeddemog.scenarios.read_scenario import example_names, example_text

FIXTURE = Path(__file__).parents[1] / "fixtures/scenario-format-1.toml"
SMALL = """format = 1
title = "Mauvaises herbes à maïs"
rotations = ["blé, maïs"]
[model]
family = "hassell"
[model.parameters]
lam = { "blé" = 8, "maïs" = 0.5 }
a = 0.1
b = 1
"""


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    return wd.read_scenario(tmp_path / "s.toml")


def test_format_1_still_opens_whole():
    scenario = wd.read_scenario(FIXTURE)
    models, rotation = scenario.models, scenario.rotations["with a break"]
    growth = {
        name: wd.growth_rate(model, rotation).per_cycle
        for name, model in models.items()
        if name != "density"
    }
    assert growth == pytest.approx(
        {
            "hassell": 4,
            "drawn": (7.426094 + 0.1) * 0.6,
            "partitioned": (89 / (1 + math.exp(-7.5))) ** 2,  # a lone plant may not flower
            "seedbank": 51.70221**2,
            "stages": 1.75 * 0.75,
            "matrices": 1.2,
            "equations": 9,
        },
        rel=1e-6,
    )
    assert wd.project(models["density"], rotation, years=2).states[2] == pytest.approx([0.77, 0.23])
    assert wd.project(models["hassell"], rotation, years=0).abundance[0] == 10
    assert models["drawn"].parameters["b"].labels == ("mild", "harsh")
    assert scenario.sources["hassell"]["lam"]["wheat"] == "illustrative"
    assert (scenario.simulated, scenario.run.of, scenario.run.seed) == (True, wd.After(4), 7)
    search, stages = (analysis.run() for analysis in scenario.analyses)
    assert search.to_frame()["value"].tolist() == pytest.approx([0.25, 1, 4])
    assert stages.per_cycle == pytest.approx(1.3125)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_make_no_difference(tmp_path, encoding, line_end):
    scenario = read(tmp_path, SMALL.replace("\n", line_end), encoding)
    assert scenario.title == "Mauvaises herbes à maïs"
    assert wd.growth_rate(scenario.model, scenario.rotations["blé, maïs"]).per_cycle == 4


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "", "starts with the line format = 2"),
        ("format = 1", "format = 3", "newer.*Upgrade"),
        ("title", "titel", "Did you mean 'title'"),
        ("hassell", "hasel", "Did you mean 'hassell'"),
        ("a = 0.1", "aa = 0.1", r"\[model\]: Unknown key 'aa'.*Did you mean 'a'"),
        ("a = 0.1", "", "needs a"),
        ("a = 0.1", "a = 0,1", "not valid TOML.*line 8"),
        ("a = 0.1", 'a = "0.1"', "must be a number"),
        ("a = 0.1", "a = nan", "finite"),
        ("a = 0.1", "a = " + "[" * 3000 + "]" * 3000, "nested too deeply"),
        ("a = 0.1", 'a = { distribution = "uniform", low = 2, high = 1 }', "impossible"),
        ("a = 0.1", 'a = { distribution = "normal", mean = 2, sdd = 1 }', "Did you mean 'sd'"),
        ('"blé, maïs"', '"blé, mais"', "rotation 'blé, mais'.*Did you mean 'maïs'"),
        ('"blé, maïs"', '"blé", "blé"', "already a rotation"),
        ('rotations = ["blé, maïs"]', "", "needs a rotation"),
        ('"hassell"', "“hassell”", "curly"),
        ("[model.parameters]\n", "", "goes in the model's parameters"),
        ("b = 1", 'b = 1\n[run]\nof = "longrun"', "Did you mean 'long_run'"),
        ("b = 1", 'b = 1\n[[analyses]]\ntool = "project"\nrotation = "ble"', "Did you mean 'blé'"),
        ("b = 1", 'b = 1\n[[analyses]]\ntool = "projct"', "number 1.*Did you mean 'project'"),
        ("b = 1", 'b = 1\n[[analyses]]\ntool = "project"\nyear = 3', "Did you mean 'years'"),
    ],
)
def test_mistakes_are_located_and_explained(tmp_path, old, new, message):
    with pytest.raises(wd.InputError, match=f"s.toml: .*{message}"):
        read(tmp_path, SMALL.replace(old, new))


def test_a_control_that_nothing_uses_is_pointed_out(tmp_path):
    with pytest.warns(wd.WeeddemogWarning, match="uses the control spray"):
        read(tmp_path, SMALL + '[controls.spray]\nstage = "late"\nkill = 0.9')


def places(item, path=()):
    children = item.items() if isinstance(item, dict) else enumerate(item)
    for key, child in children:
        yield (*path, key)
        if isinstance(child, dict | list):
            yield from places(child, (*path, key))


def as_toml(item):
    if isinstance(item, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {as_toml(v)}" for k, v in item.items()) + "}"
    return f"[{', '.join(map(as_toml, item))}]" if isinstance(item, list) else json.dumps(item)


DOCUMENT = tomllib.loads(FIXTURE.read_text())
ODD = [0, -1, 2.5, 1e300, True, "", "wheat", [], [1], [[1]], ["a"], [{}], {}, {"a": 1}, {"a": {}}]


@pytest.mark.filterwarnings("ignore::weeddemog.WeeddemogWarning")
@pytest.mark.parametrize("examples", [12, pytest.param(250, marks=pytest.mark.thorough)])
def test_any_value_anywhere_gives_a_scenario_or_one_of_our_errors(tmp_path, examples):
    @settings(max_examples=examples)
    @given(path=st.sampled_from(list(places(DOCUMENT))), odd=st.sampled_from(ODD))
    def check(path, odd):
        read_with(tmp_path, path, odd)

    check()


def read_with(folder, path, odd):
    document = parent = copy.deepcopy(DOCUMENT)
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = odd
    text = "\n".join(f"{key} = {as_toml(value)}" for key, value in document.items())
    with contextlib.suppress(wd.WeeddemogError):
        scenario = read(folder, text)
        assert all(len(analysis.run().to_frame()) for analysis in scenario.analyses)


@pytest.mark.parametrize("name", example_names())
def test_every_bundled_value_says_where_it_comes_from(name):
    scenario = wd.example(name)
    assert example_text(name).startswith("format = ")
    for label, model in scenario.models.items():
        for parameter in model.parameters:
            source = scenario.sources[label][parameter]
            texts = [source] if isinstance(source, str) else [source[crop] for crop in model.crops]
            assert all(t.startswith(("published: ", "inferred: ", "illustrative")) for t in texts)


@pytest.mark.parametrize(
    ("name", "label", "model", "rotation"),
    [
        ("chamomile", "Hassell", published.chamomile_hassell(), None),
        ("chamomile", "partitioned", published.chamomile_partitioned(), None),
        ("barnyard-grass", "first flush", published.barnyard_grass(), "maize"),
        ("barnyard-grass", "late flushes", published.barnyard_grass(late_flushes=True), "maize"),
        ("giant-foxtail", "wheat alone", published.foxtail("W"), published.FOXTAIL_ROTATION),
        ("giant-foxtail", "with red clover", published.foxtail("R"), published.FOXTAIL_ROTATION),
    ],
)
def test_the_bundled_models_are_the_published_ones(name, label, model, rotation):
    bundled, typed = (
        wd.project(each, rotation, start=50).states
        for each in (wd.example(name).models[label], model)
    )
    assert bundled == pytest.approx(typed, rel=1e-7)
