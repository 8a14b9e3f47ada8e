"""Responses and long runs that are easily got wrong: each is right, or is refused."""

import math
import re

import numpy as np
import pytest
from scipy import stats

import weeddemog as wd
from tests.marks import no_warnings
from tests.tools.helpers import ALLEE, SPRAYED, elasticities, refusal, typed

pytestmark = no_warnings
STEEP = "s*N + f*N/(1+a*N)*(1 - k*(1 + tanh((N-T)/10))/2)"


def allee(**changed):
    return typed(ALLEE)(**{"s": 0.3, "f": 3, "h": 50, "a": 0.01} | changed)


@pytest.mark.parametrize("method", ["exact", "midpoint", "mean"])
def test_contributions_across_a_tipping_point_sum_to_the_difference(method):
    found = wd.ltre(allee(h=100, a=0.005).starting_at(30), allee().starting_at(30), method=method)
    upper_root = max(np.roots([0.007, 0.7 * 1.5 - 3, 35]))  # 0.7 (50 + N)(1 + 0.01 N) = 3 N
    assert (found.total, found.difference) == pytest.approx([-upper_root] * 2)
    assert upper_root == pytest.approx(259.3, abs=0.05)


def test_so_they_do_where_too_many_numbers_differ_for_every_interaction():
    crops, of = list("abcde"), wd.After(10, start=10)
    text = "s*N + f*N/(1+a*N)*(1 - k*(N > T))"
    sides = typed(text)(**SPRAYED | {"s": 0.5, "f": 2.5, "k": 0.8}), typed(text)(**SPRAYED)
    found = wd.ltre(*((side, crops) for side in sides), of=of)
    after, before = (wd.project(side, start=10, years=10).abundance[-1] for side in sides)
    assert "higher orders" in set(found.to_frame()["term"])
    for table in (found.by_parameter(), found.by_year(), found.by_crop()):
        assert table["contribution"].sum() == pytest.approx(after - before)


def test_an_approximation_that_misses_a_small_contribution_is_refused():
    model = typed("N * (f + 0.045 * (1 + tanh(20 * (rain - 47))) / 2)")
    sides = model(f=2, rain=55), model(f=1, rain=45)
    exact = wd.ltre(*sides).by_parameter().set_index("parameter")["contribution"]
    assert exact["rain"] == pytest.approx(0.045)
    assert "0.045" in refusal(wd.ltre, *sides, method="midpoint")
    assert "rain" in refusal(wd.random_ltre, sides, method="linear")


def test_a_ranking_that_the_start_decides_asks_for_one():
    model = allee(f={"wheat": 6, "osr": 2.2})
    assert refusal(wd.rank_rotations, model, ["wheat", "osr"]).topic == "start"
    ranked = wd.rank_rotations(model.starting_at(200), ["wheat", "osr"])
    assert ranked.to_frame()["value"].round().tolist() == [124, 700]


def test_so_does_one_through_drawn_years():
    model = allee(f=wd.Yearly(stats.uniform(5, 2)))
    assert refusal(wd.long_run, model).topic == "start"
    assert refusal(wd.rank_rotations, model, ["wheat"]).topic == "start"


def test_a_field_that_keeps_its_states_asks_for_a_start():
    model = wd.DensityStructured.from_matrices([[1, 0.5, 0], [0, 0.2, 0], [0, 0.3, 1]])
    assert refusal(wd.long_run, model).topic == "neutral"
    assert wd.long_run(model, start=[0, 1, 0]).abundance == pytest.approx(1 + 2 * 3 / 8)


def test_a_weed_that_falls_from_every_start_needs_none():
    found = wd.sweep(allee(), parameter="f", values=[0.5, 1], of=wd.After(1))
    assert found.outcomes == pytest.approx(0.3 + np.array([0.5, 1]) / 51 / 1.01)


def test_the_response_across_a_steep_curve_is_the_real_one():
    found = wd.elasticity(typed(STEEP)(**SPRAYED), of=wd.After(12, start=10))
    assert elasticities(found)["s"] == pytest.approx(3.55, abs=0.01)


def test_so_it_is_if_only_a_control_has_a_name():
    model = typed("0.4*N + 3*N/(1+0.001*N)*(1 - 0.95*(1 + tanh((N-50)/10))/2)")()
    controls = [wd.Control("N", kill=kill) for kill in (0.02, 0.0202)]
    before, after = (wd.project(model, c, start=10, years=30).abundance[-1] for c in controls)
    found = wd.elasticity(model, controls[0], of=wd.After(30, start=10))
    assert elasticities(found)["kill(N)"] == pytest.approx(100 * (after / before - 1))


def test_a_parameter_whose_crops_differ_in_sign_takes_the_same_step_in_each():
    bank_shift = {"wheat": 1.351, "beans": -0.979}
    model = wd.HiddenSeedbank(
        seen_cuts=[5.963, 8.667, 9.858, 11.376],
        seen_by_class=[0, 3.382, 5.087, 8.029],
        shift={"wheat": 2.318, "beans": -0.304},
        bank_cuts=[2.776, 7.602, 12.782],
        bank_by_class=[0, 4.11, 8.961, 12.694],
        bank_by_state=[0, 0.418, 1.101, 1.568, 2.015],
        bank_shift=bank_shift,
        start_cuts=[0.57, 3.056, 6.568],
        start_by_state=[0, 1.084, 2.233, 2.911, 3.51],
        start_shift={"wheat": -0.641, "beans": 1.064},
        start_slope={"wheat": 1.458, "beans": 0.661},
    ).starting_at([0.2, 0.4, 0.2, 0.1, 0.1])
    rotation = wd.Rotation("wheat, beans", [wd.Control(parameter="shift", add=-1, above=2)])

    def mean(change):
        changed = model.replace(bank_shift={crop: change(v) for crop, v in bank_shift.items()})
        return wd.project(changed, rotation, years=12).abundance[1:].mean()

    found = wd.sensitivity(model, rotation, of=wd.Mean(12))
    row, base = found.by_parameter().set_index("parameter").loc["bank_shift"], mean(float)
    assert [note.topic for note in found.notes] == ["switch"]
    assert row["sensitivity"] == pytest.approx((mean(lambda v: v + 0.00979) - base) / 0.00979)
    assert row["sensitivity"] == pytest.approx(0.33, abs=0.01)
    assert row["elasticity"] == pytest.approx(100 * (mean(lambda v: 1.01 * v) / base - 1))


@pytest.mark.parametrize("values", [{"a": 9, "b": 0.3}, {"a": 9, "b": 0}])
def test_so_does_one_whose_crops_differ_in_size(values):
    model = typed("(0.5 + f) * N * (1 - 0.5 * (N > 5))")(f=values)
    found = wd.sensitivity(model, "a, b", of=wd.After(2, start=1))
    # The outcome is (0.5 + f_a) (0.5 + f_b) / 2.
    slope = (1 + sum(values.values())) / 2
    assert found.by_parameter()["sensitivity"][0] == pytest.approx(slope, rel=0.01)


@pytest.mark.parametrize("of", ["growth_rate", "long_run", wd.After(5, start=[1, 0])], ids=str)
def test_no_internal_floor_is_quoted(of):
    equations = {"N": "f*N/(1+N) * (1 - k*(dose > 0))", "M": "c*N + 0.5*M"}
    model = wd.EquationModel(equations, {"f": 5, "k": 0.5, "dose": 0, "c": 0})
    assert not re.search(r"e-\d\d", repr(wd.sensitivity(model, of=of)))


@pytest.mark.parametrize(("lam", "kind"), [(5, "equilibrium"), (10, "cycle")])
def test_a_yield_loss_that_varies_does_not_move_the_weed(lam, kind):
    weed = wd.Ricker(lam=lam, a=0.01)
    model = weed.with_yield_loss(i=wd.Yearly(wd.OneOf([0.1, 0.9])), a=50, density="seeds")
    found, seeds = wd.long_run(model), wd.long_run(weed).outputs["seeds"]
    assert (found.kind, found.abundance) == (kind, pytest.approx(100 * math.log(lam)))
    losses = np.mean([i * seeds / (1 + i * seeds / 50) for i in (0.1, 0.9)], axis=0)
    assert found.outputs["yield_loss"] == pytest.approx(losses)
    assert wd.fates(model, replicates=2, seed=1).probability(kind) == 1
    assert wd.long_run(model.replace(a=wd.Yearly(wd.OneOf([0.01, 0.02])))).kind == "fluctuating"


def test_an_overshoot_that_underflows_is_no_extinction():
    weed = wd.Ricker(lam={"wheat": 1e4, "osr": 5}, a=0.01)
    assert "1e-308" in refusal(wd.long_run, weed, "wheat")
    with pytest.warns(wd.WeeddemogWarning, match="undefined"):
        ranked = wd.rank_rotations(weed, ["osr", "wheat"]).to_frame()
    assert ranked["rotation"].tolist() == ["osr", "wheat"]
    assert np.isnan(ranked["value"][1])
    rivals = wd.EquationModel({"A": "1e4*A*exp(-A)", "B": "2*B/(1+B)"})
    assert "1e-308" in refusal(wd.long_run, rivals, start=[1, 1])


def test_nor_is_a_mean_taken_of_the_runs_that_escape_it():
    weed = wd.Ricker(lam=wd.Yearly(stats.uniform(500, 9000)), a=0.01)
    assert "1e-308" in refusal(wd.long_run, weed)


def test_a_real_crash_is_one():
    weed = wd.Hassell(lam=5, a=0.01, b=1)
    assert wd.long_run(weed, wd.Control("late", kill=1, above=100), start=1).kind == "extinct"
    assert wd.long_run(typed("max(0, 4.5*N*(1 - N))")(), start=0.3).kind == "extinct"


@pytest.mark.parametrize("of", [wd.After(3, 0.5), wd.Mean(4, 0.5)], ids=str)
def test_a_negative_population_does_not_rank_best(of):
    model = typed("r*N*(1 - N)")(r={"wheat": 2, "osr": 4.5})
    with pytest.warns(wd.WeeddemogWarning, match="undefined"):
        ranked = wd.rank_rotations(model, ["wheat", "osr"], of=of).to_frame()
    assert ranked["value"].tolist() == pytest.approx([0.5, np.nan], nan_ok=True)
