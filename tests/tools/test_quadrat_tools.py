"""The tools on a `QuadratModel`, around life cycles of several kinds."""

import numpy as np
import pytest
from scipy import stats

import weeddemog as wd
from tests.marks import thorough

START = [0.5, 0.3, 0.2]
OF = wd.Mean(4, START)
SEEN = {"boundaries": [5, 60], "yearly_sd": 0.6}
WEED = wd.Annual(carry_over=0.3, establishment=0.1, fecundity=12, crowding=0.01)


class OnlyAStep(wd.PeriodicModel):
    def step(self, state, params):
        return params["lam"] * state / (1 + 0.01 * state)


def by_projection(model, rotation=None):
    return wd.project(model, rotation, start=START, years=4).abundance[1:].mean()


@pytest.mark.parametrize(
    "build",
    [
        lambda: (OnlyAStep(lam=2), "lam"),
        *thorough(
            lambda: (wd.Hassell(lam=3, a=0.02, b=1.3, k=0.2), "lam"),
            lambda: (wd.Ricker(lam=3, a=0.01, k=0.2), "lam"),
            lambda: (wd.SeedbankBiomass(**wd.SeedbankBiomass.illustration), "effort"),
            lambda: (wd.EquationModel({"N": "r * N / (1 + 0.02 * N)"}, {"r": 3}), "r"),
        ),
    ],
)
def test_changes_agree_with_replace(build):
    weed, name = build()
    model, value = wd.QuadratModel(weed, **SEEN), weed.parameters[name]
    lower, just_below, just_above = (model.replace({name: value * x}) for x in (0.8, 0.999, 1.001))
    usual, target = by_projection(model), by_projection(lower)

    found = wd.sweep(model, parameter=name, values=[0.8 * value, value], of=OF)
    assert found.outcomes == pytest.approx([target, usual])
    found = wd.threshold(model, parameter=name, target=target, of=OF, between=(value / 2, value))
    assert found.value == pytest.approx(0.8 * value)
    assert wd.ltre((lower, None), (model, None), of=OF).total == pytest.approx(target - usual)
    rows = wd.elasticity(model, of=OF).by_parameter().set_index("parameter")
    slope = (by_projection(just_above) - by_projection(just_below)) / 0.002
    assert rows["elasticity"][name] == pytest.approx(slope / usual, rel=1e-4)
    practice = wd.Practice("less", [wd.Control(parameter=name, scale=0.8)])
    rows = wd.worth(model, practice, of=OF).to_frame()
    assert rows["alone"][0] == pytest.approx(target - usual)


def test_elasticities_leave_the_survey_to_sensitivity():
    model = wd.QuadratModel(WEED, **SEEN)
    found = wd.elasticity(model, of=OF)
    assert set(found.to_frame()["parameter"]) == {*WEED.parameters, "shift"}
    assert not found.notes
    assert "scoring_sd" in set(wd.sensitivity(model, of=OF).to_frame()["parameter"])


def test_a_threshold_without_a_target_is_that_of_the_life_cycle():
    model = wd.QuadratModel(WEED, **SEEN)
    found = wd.threshold(model, control="early")
    assert found.value == pytest.approx(1 - 0.7 / 1.2)
    assert "median year" in found.headline()
    with pytest.raises(wd.InputError, match="target="):
        wd.threshold(model, parameter="scoring_sd")


def test_rounding_in_empty_states_leaves_no_gaps_in_a_scan():
    model = wd.example("black-grass").model.with_posterior(None)
    found = wd.threshold(model, "wheat", parameter="fecundity", target=2)
    assert np.isfinite(found.curve()["value"]).all()


@pytest.mark.parametrize(
    "tool",
    [wd.growth_rate, wd.stochastic_growth_rate, wd.matrix_analysis, wd.cobweb, wd.closed_form],
)
def test_tools_for_the_weed_itself_point_to_the_life_cycle(tool):
    with pytest.raises(wd.UndefinedError, match="life_cycle"):
        tool(wd.QuadratModel(WEED, **SEEN))


def test_growth_is_said_to_be_that_of_the_median_year():
    assert "median year" in wd.growth_rate(wd.QuadratModel(WEED, **SEEN).life_cycle).headline()
    assert "median" not in wd.growth_rate(WEED).headline()


def test_a_large_posterior_is_one_factor_and_never_the_only_one():
    draws = {name: value * np.linspace(0.8, 1.2, 9) for name, value in WEED.parameters.items()}
    model = wd.QuadratModel(WEED.with_posterior(draws), **SEEN)
    with pytest.raises(wd.InputError, match="ranges="):
        wd.global_sensitivity(model, of=OF)
    found = wd.global_sensitivity(model.replace(shift=stats.uniform()), of=OF, samples=64, seed=0)
    assert set(found.to_frame()["parameter"]) == {"shift", "the posterior"}


def test_a_plan_starts_from_the_crop_that_was_surveyed():
    weed = WEED.replace(establishment={"wheat": 0.1, "osr": 0.01})
    model = wd.QuadratModel(weed, **SEEN).with_yield_loss(by_state=[0, 5, 30])
    model = model.with_attributes(main_crop="wheat")
    asked = {"options": ["osr", "wheat"], "money": wd.Economics(900, revenues=900), "years": 2}
    in_wheat, in_osr = (wd.best_plan(model, previous_crop=c, **asked).npv for c in weed.crops)
    assert wd.best_plan(model, **asked).npv == in_wheat != in_osr


def test_the_intervals_of_an_ltre_are_those_of_its_draws():
    values = np.linspace(8, 16, 40)
    model = wd.QuadratModel(WEED.with_posterior({"fecundity": values}), **SEEN)
    sprayed, each = wd.Control("early", kill=0.6), []
    for value in values:
        draw = model.with_posterior(None).replace({"surveyed(fecundity)": value}, fecundity=value)
        each.append(by_projection(draw, sprayed) - by_projection(draw))
    rows = wd.ltre((model, sprayed), (model, None), of=OF).to_frame()
    ends = rows.set_index("parameter").loc["kill(early)", ["lower", "upper"]]
    assert ends.tolist() == pytest.approx(np.quantile(each, [0.05, 0.95]), rel=1e-3)


@pytest.mark.parametrize("changed", [{"fecundity": 60, "crowding": 1e-4}, {"establishment": 0.001}])
def test_an_ltre_puts_two_grids_together(changed):
    first = wd.QuadratModel(WEED, **SEEN)
    second = first.replace(changed)
    assert not np.array_equal(first.grid, second.grid)
    found = wd.ltre(second, first, of=OF)
    difference = by_projection(second) - by_projection(first)
    assert found.to_frame()["contribution"].sum() == pytest.approx(difference, abs=0.01)
    assert not found.notes
