"""Tools that mix or compare years must price each as a budget of that year alone does."""

import itertools

import numpy as np
import pytest
from scipy import stats

import weeddemog as wd
from tests import families
from weeddemog.core.management.economics import StoredEconomics

WEED = wd.Hassell(lam={"wheat": 8, "osr": 2}, a=0.01, b=1, k=0.3).with_yield_loss(
    i=0.1, a=70, density="competing"
)
MARGINS = {"wheat": 900, "osr": 600}
MONEY = StoredEconomics(MARGINS, revenues={"osr": 1000}, discount=0.05)  # the harder case
FIELD = families.spatial(np.random.default_rng(1))
PATCHY = FIELD.model.with_yield_loss(by_state=[0, 7, 25])


def npv(model, rotation, start, money=MONEY):
    return wd.budget(model, rotation, money=money, years=2, start=start, replicates=0).npv


def patch(state, **limits):
    return wd.Control(parameter="shift", add=-2, patch={"state": state}, cost=60, **limits)


@pytest.mark.parametrize("above", [None, 1.1])
def test_each_option_treats_and_pays_for_its_own_patch(above):
    options = {str(s): wd.Rotation("wheat", [patch(s, above=above)]) for s in (3, 2)}
    values = {}
    for plan in itertools.product(options, repeat=2):
        controls = [patch(int(s), above=above, years=[year]) for year, s in enumerate(plan, 2)]
        values[plan] = npv(PATCHY, wd.Rotation(["wheat"] * 3, controls), FIELD.start)
    found = wd.best_plan(PATCHY, options, money=MONEY, years=2, start=FIELD.start)
    assert found.plan == max(values, key=values.get)
    assert found.npv == pytest.approx(values[found.plan])


def test_each_crop_of_a_search_pays_for_its_own_patch():
    controls = [patch(3, crops=["wheat"]), patch(2, crops=["osr"])]
    of = wd.Profit(MONEY, 2, FIELD.start)
    found = wd.search_rotations(PATCHY, crops="wheat, osr", max_years=2, controls=controls, of=of)
    expected = [npv(PATCHY, found[row], FIELD.start) for row in range(len(found))]
    np.testing.assert_allclose(found.to_frame()["value"], expected)


def test_each_side_of_an_ltre_pays_for_its_own_patch():
    narrow, wide = (wd.Rotation("wheat", [patch(state)]) for state in (3, 2))
    of = wd.Profit(MONEY, 2, FIELD.start)
    found = wd.ltre((PATCHY, narrow), (PATCHY, wide), of=of, method="interactions")
    difference = npv(PATCHY, narrow, FIELD.start) - npv(PATCHY, wide, FIELD.start)
    assert found.to_frame()["contribution"].sum() == pytest.approx(difference)


def test_the_cost_of_a_patch_has_a_short_name():
    rotation, of = wd.Rotation("wheat", [patch(3)]), wd.Profit(MONEY, 2, FIELD.start)
    found = wd.sweep(PATCHY, rotation, parameter="cost(shift patch)", values=[60], of=of)
    assert found.to_frame().iloc[0, 1] == pytest.approx(npv(PATCHY, rotation, FIELD.start))


def test_in_format_1_the_loss_follows_the_margin_in_a_crop_without_a_revenue():
    def priced(margin):
        revenues = {"wheat": margin, "osr": 1000}
        money = wd.Economics(MARGINS | {"wheat": margin}, revenues=revenues, discount=0.05)
        return npv(WEED, "wheat, osr", 300, money)

    of = wd.Profit(MONEY, 2, 300)
    swept = wd.sweep(WEED, "wheat, osr", parameter="margin in wheat", values=[500], of=of)
    assert swept.to_frame().iloc[0, 1] == pytest.approx(priced(500))
    rows = wd.sensitivity(WEED, "wheat, osr", of=of).to_frame()
    slope = rows.query("parameter == 'margin' and crop == 'wheat'")["sensitivity"].item()
    assert slope == pytest.approx(priced(901) - priced(900))


@pytest.mark.parametrize("above", [None, 1])
@pytest.mark.parametrize(("price", "margin"), [("margin", 450), ("revenue", 900)])
def test_a_control_of_a_price_acts_alike_in_a_budget_and_a_plan(price, margin, above):
    halved = wd.Rotation("wheat", [wd.Control(parameter=price, scale=0.5, above=above)])
    plain = wd.Economics({"wheat": margin}, revenues={"wheat": 450}, discount=0.05)
    expected = npv(WEED, "wheat", 300, plain)
    assert npv(WEED, halved, 300) == pytest.approx(expected)
    options = {"halved": halved, "osr": "osr"}
    plan = wd.best_plan(WEED, options, money=MONEY, years=2, start=300, max_share={"osr": 0})
    assert plan.npv == pytest.approx(expected)


def test_an_ltre_compares_a_crop_that_has_a_revenue_with_one_that_has_none():
    found = wd.ltre((WEED, "wheat"), (WEED, "osr"), of=wd.Profit(MONEY, 2, 300))
    difference = npv(WEED, "wheat", 300) - npv(WEED, "osr", 300)
    assert found.to_frame()["contribution"].sum() == pytest.approx(difference)


def test_no_control_changes_the_discount():
    option = wd.Rotation("wheat", [wd.Control(parameter="discount", value=0.5)])
    with pytest.raises(wd.InputError, match="one rate for all years"):
        wd.best_plan(WEED, [option], money=MONEY)


def test_there_is_no_level_to_sweep_without_a_rule():
    with pytest.raises(wd.InputError, match="No control waits for a level"):
        wd.sweep(WEED, wd.Rotation("wheat", [wd.Control("early", kill=0.9)]), parameter="above")


def staying(share):
    return wd.DensityStructured([[1, 1 - share], [0, share]])


@pytest.mark.parametrize("vary", ["replicate", "year"])
def test_bands_take_in_a_posterior_whose_versions_lack_the_losses(vary):
    shares = np.linspace(0.2, 0.8, 20)
    asked = {
        "money": wd.Economics(100, revenues=100),
        "years": 1,
        "start": [0, 1],
        "vary": vary,
        "seed": 1,
    }
    asked["posterior"] = [staying(share) for share in shares]
    found = wd.budget(staying(0.5).with_yield_loss(by_state=[0, 20]), replicates=40, **asked)
    assert found.npv == pytest.approx(90)
    np.testing.assert_allclose(np.sort(found.npv_draws), np.repeat(100 - 20 * shares[::-1], 2))
    drawn = staying(0.5).with_yield_loss(by_state=[0, stats.uniform(0, 40)])
    variance = np.mean(shares**2) * 40**2 / 3 - 10**2
    assert wd.budget(drawn, **asked).npv_draws.var() == pytest.approx(variance, rel=0.15)


@pytest.mark.parametrize("posterior", [[WEED], [3], 3])
def test_a_posterior_must_be_versions_of_the_model(posterior):
    model = staying(0.5).with_yield_loss(by_state=[0, 20])
    with pytest.raises(wd.InputError, match="A posterior (needs two|is a table)"):
        wd.budget(model, money=wd.Economics(100, revenues=100), posterior=posterior)


def test_a_ranking_takes_a_posterior_whose_versions_lack_the_losses():
    model, of = staying(0.5).with_yield_loss(by_state=[0, 20]), wd.Profit(MONEY, 1, [0, 1])
    found = wd.rank_rotations(model, ["wheat"], of=of, posterior=[staying(0.2), staying(0.8)])
    expected = 900 * (1 - 0.2 * np.array([0.2, 0.8])) / 1.05
    np.testing.assert_allclose(found.uncertainty["wheat"], expected)
