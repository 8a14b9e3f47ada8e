"""The fit of a hidden seed bank. All surveys here are simulated."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import weeddemog as wd
from tests.contract.checks import check_result
from weeddemog.fitting.covariates import describe
from weeddemog.fitting.life_cycle.histories import count_histories
from weeddemog.fitting.life_cycle.layout import Layout
from weeddemog.fitting.life_cycle.likelihood import log_likelihood
from weeddemog.fitting.life_cycle.visits import UNSEEN, visits_of

TRUTH = wd.HiddenSeedbank(**wd.HiddenSeedbank.illustration)
FIXTURE = Path(__file__).parents[2] / "fixtures/fit-format-2.fit"


@pytest.fixture(scope="module")
def fit():
    return wd.fit_survey(
        wd.simulate_survey(TRUTH, fields=60, grid=(7, 7), seed=1), model="seedbank"
    )


def yearly(rows):
    table = pd.DataFrame(rows, columns=["field", "quadrat", "year", "crop", "state"])
    return wd.read_survey(table, states=list(range(table["state"].max() + 1)))


def gappy():
    """Six years with a covariate, in which some quadrats and one whole year were not surveyed."""
    rng = np.random.default_rng(1)
    rows = [
        (field, quadrat, year, ["wheat", "osr"][(year + field) % 2], rng.integers(3), rng.normal())
        for field, quadrat, year in itertools.product(range(2), range(4), range(2001, 2007))
        if (field, year) != (0, 2003) and (field, quadrat, year) not in [(1, 0, 2002), (1, 1, 2004)]
    ]
    table = pd.DataFrame(rows, columns=["field", "quadrat", "year", "crop", "state", "rain"])
    return wd.read_survey(table, states=[0, 1, 2])


def chance(cuts, eta, level):
    return np.diff(np.r_[0, expit(cuts - eta), 1])[level]


def sum_over_paths(v, h, i):
    """The chance of one history, from the model's three equations and nothing else."""
    opening, steps = h.opening[i], [step for step in h.steps[i] if step >= 0]
    crop, level = h.opening_crop[opening], np.log1p((h.opening_mean[opening] - 1) / 0.1)
    start = v["start_by_state"][h.opening_state[opening]] + v["start_shift"][crop]
    start += v["start_slope"][crop] * level
    shown = [range(3) if h.step_state[s] == UNSEEN else [h.step_state[s]] for s in steps]
    total = 0
    for classes in itertools.product(range(2), repeat=len(steps) + 1):
        for states in itertools.product(*shown):
            p = chance(v["start_cuts"], start, classes[0])
            for s, y, (z, left) in zip(steps, states, itertools.pairwise(classes), strict=True):
                shift = v["shift"][h.step_crop[s]] + h.step_covariates[s] @ v["effects"]
                p *= chance(v["seen_cuts"], v["seen_by_class"][z] + shift, y)
                eta = (
                    v["bank_by_class"][z] + v["bank_by_state"][y] + v["bank_shift"][h.step_crop[s]]
                )
                p *= chance(v["bank_cuts"], eta, left)
            total += p
    return total


def test_the_likelihood_is_the_sum_over_hidden_paths_and_has_the_right_gradient():
    survey = gappy()
    visits = visits_of(survey, describe(survey.rows, "rain"))
    histories, layout = count_histories(visits, visits.covariates), Layout(3, 2, 2, 1)
    vector = np.random.default_rng(2).normal(0, 0.7, len(layout.centre))
    values = layout.values(vector)
    total, by_value = log_likelihood(values, histories)
    each = [sum_over_paths(values, histories, i) for i in range(len(histories.weight))]
    assert total == pytest.approx(histories.weight @ np.log(each), rel=1e-12)

    def at(vector):
        return log_likelihood(layout.values(vector), histories)[0]

    slopes = [(at(vector + h) - at(vector - h)) / 2e-6 for h in 1e-6 * np.eye(len(vector))]
    assert layout.gradient(vector, by_value) == pytest.approx(slopes, abs=1e-6)


def test_histories_cross_unsurveyed_years():
    visits = visits_of(gappy())
    assert np.bincount(visits.history).tolist() == [6] * 8
    unseen = visits.state == UNSEEN
    assert sorted(visits.year[unseen]) == [2002, 2003, 2003, 2003, 2003, 2004]
    assert sorted(visits.year[visits.crop == UNSEEN]) == [2003] * 4  # others take the field's crop


def test_years_that_where_removed_stay_out_of_a_history():
    rows = [(1, q, year, "wheat", q) for q in range(2) for year in (1, 2, 3, 5)]
    assert visits_of(yearly(rows)).year.max() == 5
    assert visits_of(yearly(rows).where(lambda rows: rows["year"] < 2)).year.max() == 2


@pytest.mark.thorough
def test_every_layout_and_order_gives_the_same_fit():
    pairs = wd.simulate_survey(TRUTH, fields=4, grid=(4, 4), seed=2).to_frame()
    second = pairs.assign(
        year=pairs["year"] + 1, crop=pairs["next_crop"], state=pairs["next_state"]
    )
    by_year = pd.concat([pairs, second]).drop_duplicates(["field", "quadrat", "year"])
    tables = [
        pairs,
        pairs.drop(columns="quadrat").sample(frac=1, random_state=1),
        by_year.drop(columns=["next_crop", "next_state"]),
    ]
    fits = (wd.fit_survey(wd.read_survey(t, states="0-4"), model="seedbank") for t in tables)
    first, *others = (wd.project(f.model, "wheat, osr", start="high").abundance for f in fits)
    for other in others:
        assert other == pytest.approx(first, abs=1e-3)


@pytest.mark.parametrize("start", ["low", "medium", "high"])
@pytest.mark.parametrize("plan", ["wheat, wheat, wheat, wheat", "wheat, osr, wheat, barley"])
def test_forecasts_are_recovered(fit, plan, start):
    found, true = (wd.forecast(source, plan, start=start) for source in (fit, TRUTH))
    assert found.abundance == pytest.approx(true.abundance, abs=0.15)
    assert found.upper - found.lower == pytest.approx(true.upper - true.lower, rel=0.35)


def test_light_fields_stay_light_and_heavy_ones_heavy():
    rng, shares = np.random.default_rng(3), [[0.8, 0.15, 0.05, 0, 0], [0.02, 0.1, 0.23, 0.35, 0.3]]
    rows = [
        (field, quadrat, year, "wheat", state)
        for field, year in itertools.product(range(20), range(3))
        for quadrat, state in enumerate(rng.choice(5, 80, p=shares[field % 2]))
    ]
    fitted = wd.fit_survey(yearly(rows), model="seedbank")
    for start in shares:
        found = wd.forecast(fitted, ["wheat"] * 4, start=start)
        assert found.abundance == pytest.approx(found.abundance[0], abs=0.1)
        assert found.upper[-1] - found.lower[-1] < 0.6
    assert not fitted.diagnostics()["determined"].any()


@pytest.mark.thorough
def test_a_covariates_effect_is_recovered_in_its_own_unit():
    truth = wd.HiddenSeedbank(**wd.HiddenSeedbank.illustration, effects={"rain": 0.6})
    rows = wd.simulate_survey(truth, fields=20, grid=(7, 7), seed=4).to_frame()
    survey = wd.read_survey(rows.assign(rain=700 + 100 * rows["rain"]))
    model = wd.fit_survey(survey, model="seedbank", covariates="rain").model
    assert model.parameters["effect(rain)"] == pytest.approx(0.006, rel=0.2)
    field = survey.where(lambda rows: rows["field"] == "field01")
    wet = wd.read_survey(field.to_frame().assign(rain=900), states="0-4")
    usual, more = (wd.forecast(model, "wheat, wheat", start=s).abundance[1] for s in (field, wet))
    assert more > usual + 0.05


def test_a_short_survey_is_refused_or_warned_of():
    with pytest.raises(wd.InputError, match="too short"):
        wd.fit_survey(wd.simulate_survey(TRUTH, years=2, seed=1), model="seedbank")
    few = wd.simulate_survey(TRUTH, rotations=["wheat"], fields=7, grid=(4, 4), seed=1)
    with pytest.warns(wd.WeeddemogWarning, match="Only 7 fields.*too short"):
        wd.fit_survey(few, model="seedbank")


@pytest.mark.parametrize("option", [{"draws": 100}, {"method": "ml"}, {"priors": {"tau": 1}}])
def test_options_of_other_models_are_refused(option):
    with pytest.raises(wd.InputError, match="draws=|method=|tau"):
        wd.fit_survey(gappy(), model="seedbank", **option)


def test_the_fit_is_a_result_that_rankings_take(fit):
    check_result(fit)
    of = wd.Mean(6, "high", "wheat")
    found, true = (
        wd.rank_rotations(source, ["wheat", "wheat, osr, barley"], of=of, seed=1)
        for source in (fit, TRUTH)
    )
    rows = found.to_frame()
    assert true.to_frame()["value"].between(rows["lower"], rows["upper"]).all()
    assert any("from osr to" in note for note in wd.forecast(fit, "osr, barley", start="low").notes)
    with pytest.raises(wd.InputError, match="backtest"):
        wd.compare_fits([fit, fit])


def test_a_saved_fit_is_the_same_fit(fit, tmp_path):
    again = wd.load_fit(wd.save_fit(fit, tmp_path / "a.fit"))
    assert repr(again) == repr(fit)
    pd.testing.assert_frame_equal(again.to_frame(), fit.to_frame())
    first, second = (wd.forecast(f, "wheat, osr", start="high").to_frame() for f in (fit, again))
    pd.testing.assert_frame_equal(first, second)
    (tmp_path / "b.fit").write_bytes((tmp_path / "a.fit").read_bytes()[:-300])
    with pytest.raises(wd.InputError, match="truncated or damaged"):
        wd.load_fit(tmp_path / "b.fit")


def test_a_fit_of_format_2_opens_as_it_was_saved():
    found = wd.forecast(wd.load_fit(FIXTURE), "wheat, osr, wheat", start="high")
    assert found.abundance == pytest.approx([2.6, 1.600618694, 2.09597536], abs=1e-8)
