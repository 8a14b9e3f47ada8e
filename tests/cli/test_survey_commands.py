"""`weeddemog survey` on surveys with histories, and `weeddemog forecast`. Data are simulated."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import weeddemog as wd
from weeddemog.cli.commands import main
from weeddemog.figures import style
from weeddemog.report.survey import candidates, horizon
from weeddemog.report.survey.plan import SurveyPlan

TRUTH = wd.HiddenSeedbank(**wd.HiddenSeedbank.illustration)
FIT = Path(__file__).parents[1] / "fixtures/fit-format-2.fit"
PLAN = "wheat, osr, wheat"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WEEDDEMOG_DEBUG", "1")

    def call(*arguments):
        status = main([*map(str, arguments), "-o", "out"])
        return status, " ".join("".join(capsys.readouterr()).split())

    return call


def write_survey(**options):
    rows = wd.simulate_survey(TRUTH, grid=(6, 6), seed=1, **options).to_frame()
    rows.to_csv("s.csv", index=False)
    return rows


def in_draw(model, draw):
    changes = {}
    for (name, key), values in model.posterior.draws.items():
        changes.setdefault(name, {})[key] = values[..., draw]
    changes = {name: by_key.get(None, by_key) for name, by_key in changes.items()}
    return model.with_posterior(None).replace(changes)


@pytest.mark.usefixtures("unpainted")
def test_the_default_report_leads_with_the_model_that_forecast_better(run):
    write_survey(rotations=["wheat", "wheat, osr"], fields=20)
    status, printed = run("survey", "s.csv", "--draws", 100, "--max-run", "wheat=2")
    assert status == 0
    assert "uses the seed-bank" in printed
    for words in ("“no change”", "stand-in", "observational", "1 rotation"):
        assert words in printed
    assert "Warning: Pooled model" in printed
    assert wd.load_fit("out/survey.fit").options["model"] == "pooled"
    assert len(pd.read_csv("out/ranking.csv")) == 2
    rows = pd.read_csv("out/next-six-years.csv", index_col=["field", "rotation"])
    start = pd.read_csv("out/starting-fields.csv", index_col="field").loc["infested"].tolist()
    model, paths = wd.load_fit("out/seedbank.fit").model, []
    for draw in range(len(model.posterior)):
        paths.append(wd.project(in_draw(model, draw), "wheat, osr", start=start, years=6))
    found = rows.loc[("infested", "wheat, osr")]
    assert found["value"] == pytest.approx(np.mean([path.abundance[2::2] for path in paths]))
    present = [1 - path.outputs["absent"][2::2].mean() for path in paths]
    assert found["at_least_low"] == pytest.approx(np.mean(present))
    ends = found[["lower_at_least_low", "upper_at_least_low"]].tolist()
    assert ends == pytest.approx(np.quantile(present, [0.05, 0.95]))
    ends = rows.loc[("typical", "wheat, osr"), ["lower_at_least_low", "upper_at_least_low"]]
    assert "{:.0%} to {:.0%}".format(*ends) in printed
    assert f"{found['at_least_low']:.0%}" in printed
    for name in ("parameters", "seedbank-parameters"):
        assert pd.read_csv(f"out/{name}.csv")["meaning"].notna().all()


@pytest.mark.thorough
def test_a_seed_bank_is_searched_at_a_horizon(run):
    status, printed = run("search", FIT, "--max-years", 2)
    assert (status, "in wheat over 6 years" in printed) == (0, True)


def test_a_finished_fit_is_saved_whatever_follows_and_replaces_nothing(run, monkeypatch):
    def fail(*_):
        raise wd.InputError("No report.")

    write_survey(fields=4, years=3)
    monkeypatch.setattr(SurveyPlan, "_tested", fail)
    assert run("survey", "s.csv", "--model", "seedbank")[0] == 1
    first = Path("out/survey.fit").read_bytes()
    write_survey(fields=5, years=3)
    assert "saved as out" in run("survey", "s.csv", "--model", "seedbank")[1]
    assert Path("out/survey.fit").read_bytes() == first
    assert "15 fields" in wd.load_fit("out/new-survey.fit").headline()


def transitions(*rotations):
    steps = {step for text in rotations for step in candidates.successions(wd.Rotation(text))}
    rows = [(*step, 8, 80) for step in sorted(steps)]
    return pd.DataFrame(rows, columns=["crop", "next_crop", "field_years", "quadrats"])


def test_a_trials_longest_rotation_is_ranked_or_said_to_be_left_out():
    pairs = transitions("corn, soy", "corn, soy, oats", "corn, soy, oats, alfalfa")
    assert [len(rotation) for rotation in candidates.covered(pairs, 7, None).rotations] == [2, 3, 4]
    assert "oats, alfalfa" in candidates.covered(pairs, 7, 3).unranked[0]
    with pytest.raises(wd.InputError, match="keeps to these rules"):
        candidates.covered(pairs, 7, None, forbidden=["corn, soy"])


def test_crops_that_do_not_differ_are_too_close_to_call():
    alike = TRUTH.replace(shift={"barley": -1.5}, bank_shift={"barley": 0}, start_shift=0)
    fit = wd.fit_survey(wd.simulate_survey(alike, grid=(6, 6), seed=1), model="seedbank")
    rotations = [wd.Rotation("wheat, osr"), wd.Rotation("wheat, barley")]
    found = horizon.outlook(fit, rotations, "wheat", {"typical": np.full(5, 0.2)})
    assert "too close to call" in found.verdict("typical")


def test_the_figure_of_crops_has_the_intervals_of_their_differences():
    fit = wd.load_fit(FIT)
    shifts = pd.DataFrame({crop: fit.model.posterior.draws["shift", crop] for crop in fit.crops})
    lead = shifts[fit.crops[0]] - shifts.mean(axis=1)
    with style.detached():
        bar = fit.plot().collections[1].get_segments()[0][:, 0]
    assert bar == pytest.approx(np.quantile(lead, [0.05, 0.95]), abs=0.1)


def test_a_verdict_agrees_with_its_table_and_is_said_once():
    """One crop leaves a fifth of the quadrats at "low", and another a tenth at "high"."""
    columns = {"thin": [0.8, 0.2, 0, 0], "thick": [0.9, 0, 0, 0.1]}
    matrices = {(crop, "wheat"): np.tile(shares, (4, 1)).T for crop, shares in columns.items()}
    matrices |= {("wheat", crop): np.eye(4) for crop in columns}
    model = wd.DensityStructured(matrices)
    fit = SimpleNamespace(model=model, states=model.states)
    starts = {"clean": np.eye(4)[0], "typical": np.full(4, 0.25)}
    rotations = [wd.Rotation("wheat, thick"), wd.Rotation("wheat, thin")]
    words = " ".join(horizon.outlook(fit, rotations, "wheat", starts).verdicts())
    call, _, shares = words.partition(" In a typical field")
    assert call.index("“wheat, thin”") < call.index("best") < call.index("“wheat, thick”")
    assert words.count("best") == 1
    assert len(re.findall("“wheat, thin”[^“]* 20%", shares)) == 2
    assert len(re.findall("“wheat, thick”[^“]* denser", shares)) == 2


def forecasts(field, plan=PLAN):
    return pd.read_csv("out/forecasts.csv").query("field == @field and plan == @plan")


@pytest.mark.usefixtures("unpainted")
def test_counts_are_forecast_under_several_plans(run):
    Path("f.csv").write_text(
        "Field;Crop;Year;Very high;High;Medium;Low;Absent\n"
        "Top;Wheat;2025;0;0;0;0;50\nTop;Wheat;2026;5;5;10;20;10\nLong;osr;2026;0;0;;3;40\n"
    )
    status, printed = run("forecast", FIT, "f.csv", "--plan", PLAN, "--plan", "any, wheat, wheat")
    expected = wd.forecast(wd.load_fit(FIT), PLAN, start=[10, 20, 10, 5, 5])
    assert status == 0
    assert forecasts("Top")["abundance"].tolist() == pytest.approx(expected.abundance)
    assert forecasts("Long").empty
    assert forecasts("Long", "any, wheat, wheat")["crop"].tolist() == ["osr", "wheat", "wheat"]
    assert "1 row" in printed
    assert "1 missing count" in printed
    assert "1 field: Long (osr)" in run("forecast", FIT, "f.csv", "--plan", PLAN)[1]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("field,state,quadrats\nA,absent,10\na,low,30\nA,high,5\nB,absent,50\n", []),
        ("field,year,score,n\nA,2025,0,9\nA,2026,0,10\nA,2026,1,30\nA,2026,3,5\n", []),
        ("field,state,Zahl\nA,1,10\nA,2,30\nA,4,5\n", ["--states=1-5", "--columns=count=Zahl"]),
    ],
)
@pytest.mark.usefixtures("unpainted")
def test_a_row_for_each_state_is_read_as_its_count(run, text, options):
    Path("f.csv").write_text(text)
    status, printed = run("forecast", FIT, "f.csv", "--plan", PLAN, *options)
    expected = wd.forecast(wd.load_fit(FIT), PLAN, start=[10, 30, 0, 5, 0]).abundance
    assert status == 0, printed
    assert forecasts("A")["abundance"].tolist() == pytest.approx(expected)


@pytest.mark.usefixtures("unpainted")
def test_a_survey_is_forecast_from_its_history_or_its_only_year(run):
    rows, fit = write_survey(rotations=["wheat"], fields=2), wd.load_fit(FIT)
    rows = rows[rows["field"] == "field1"]
    assert run("forecast", FIT, "s.csv", "--plan", PLAN, "--field", "field1")[0] == 0
    expected = wd.forecast(fit, PLAN, start=wd.read_survey(rows, states="0-4")).abundance
    assert forecasts("field1")["abundance"].tolist() == pytest.approx(expected)
    latest = rows[rows["year"] == 1]
    latest[["field", "year", "quadrat", "state"]].to_csv("one.csv", index=False)
    assert run("forecast", FIT, "one.csv", "--plan", PLAN, "--states", "0-4")[0] == 0
    expected = wd.forecast(fit, PLAN, start=np.bincount(latest["state"], minlength=5)).abundance
    assert forecasts("field1")["abundance"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("fit", "text", "message"),
    [
        (FIT, "field,0,1,2,3,4\na,5,-1,0,0,0\n", "whole number"),
        (FIT, "field,0,1,2,3,4,5\na,5,1,0,0,0,0\n", "more states"),
        (FIT, "field,absent,low,medium\na,5,1,0\n", "high, very high"),
        (FIT, "field,1,2,3,4,5\na,5,1,0,0,0\na,5,2,0,0,0\n", "repeats the field a"),
        (FIT, "field,weeds\na,5\n", "a column of counts"),
        (FIT, "state,A,B\nabsent,1,9\nlow,2,3\nmedium,3,0\n", "quadrats"),
        (FIT, "field,state,n\na,1,5\na,2,9\n", "not clear which"),
        (FIT, "field,state,n\na,0,5\na,2,-9\n", "whole number"),
        ("chamomile", "field,0,1,2,3,4\na,5,1,0,0,0\n", "density states"),
    ],
)
def test_fields_that_cannot_be_forecast_are_refused(run, fit, text, message):
    Path("f.csv").write_text(text)
    status, printed = run("forecast", fit, "f.csv", "--plan", PLAN)
    assert (status, message in printed) == (1, True), printed
