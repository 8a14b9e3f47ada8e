"""A price that depends on the crop before holds in every tool, for seed and survey models."""

import itertools

import pytest

import weeddemog as wd

MARGINS, REVENUES = {"wheat": 900, "osr": 700}, {"wheat": 1400, "osr": 1000}
SECOND = ("wheat", "wheat")
MONEY = wd.Economics(MARGINS | {SECOND: 500}, revenues=REVENUES | {SECOND: 1000}, discount=0.05)
PLAIN = wd.Economics(MARGINS, revenues=REVENUES, discount=0.05)
ONLY_THEN = {"add": -400, "crops": ["wheat"], "after_crops": ["wheat"]}
AS_CONTROLS = [wd.Control(parameter=price, **ONLY_THEN) for price in ("margin", "revenue")]
ANNUAL = wd.Annual(
    carry_over=0.3, establishment={"wheat": 0.1, "osr": 0.02}, fecundity=12, crowding=0.001
)
SEEDS = ANNUAL.with_yield_loss(i=0.02, a=60).starting_at(2000)
SURVEY = wd.QuadratModel(ANNUAL, boundaries=[0, 160, 450]).starting_at([0.2, 0.4, 0.3, 0.1])
SURVEY = SURVEY.with_yield_loss(by_state={"wheat": [0, 1, 8, 25]})
DOUBTED = SEEDS.with_posterior([SEEDS.replace(fecundity=seeds) for seeds in (8, 12, 16)])
MODELS = pytest.mark.parametrize("model", [SEEDS, SURVEY, DOUBTED], ids=["seed", "survey", "draws"])


@pytest.mark.parametrize(
    ("model", "margins"), [(SEEDS, [900, 500, 700]), (SURVEY, [500, 700, 900])]
)
def test_only_a_second_wheat_earns_less(model, margins):
    found = wd.budget(model, "wheat, wheat, osr", money=MONEY, years=3)
    assert found.to_frame()["weed_free"].tolist() == margins
    controlled = wd.Rotation("wheat, wheat, osr", AS_CONTROLS)
    assert found.npv == pytest.approx(wd.budget(model, controlled, money=PLAIN, years=3).npv)


@MODELS
def test_a_search_values_each_rotation_as_its_budget_does(model):
    found = wd.search_rotations(model, max_years=3, of=wd.Profit(MONEY, 6)).to_frame()
    assert "wheat" in set(found["rotation"])
    assert found["years"].max() == 3
    for row in found.itertuples():
        assert row.value == pytest.approx(wd.budget(model, row.rotation, money=MONEY, years=6).npv)


def test_a_search_by_the_weed_takes_such_margins():
    found = wd.search_rotations(ANNUAL, max_years=3, margins=MONEY.margins).to_frame()
    found["wheats"] = found["rotation"].str.count("wheat")
    margins = found.set_index(["years", "wheats"])["margin"]
    assert margins[[(1, 1), (2, 1), (3, 2)]].tolist() == pytest.approx([500, 800, 700])
    alone = wd.search_rotations(ANNUAL, crops="osr", margins=MONEY.margins).to_frame()
    assert alone["margin"].tolist() == [700]


@MODELS
def test_the_best_plan_is_the_best_of_all_budgets(model):
    plan = wd.best_plan(model, ["wheat", "osr"], money=MONEY, years=3, previous_crop="wheat")
    values = {}
    for crops in itertools.product(["wheat", "osr"], repeat=3):
        # A survey model's budget starts after the first crop, and a seed model's after the last.
        cycle = ("wheat", *crops) if model.between_surveys else (*crops, "wheat")
        values[crops] = wd.budget(model, wd.Rotation(cycle), money=MONEY, years=3).npv
    assert tuple(plan.plan) == max(values, key=values.get)
    assert plan.npv == pytest.approx(max(values.values()))


def test_it_is_no_practice_and_can_be_varied():
    hoed = wd.Rotation("wheat, wheat, osr", [wd.Control("early", kill=0.5, name="hoeing")])
    profit = wd.Profit(MONEY, 3)
    assert wd.worth(SEEDS, hoed, of=profit).to_frame()["practice"].tolist() == ["hoeing"]
    swept = wd.sweep(
        SEEDS, hoed, parameter="margin in wheat to wheat", values=[500, 600], of=profit
    )
    assert swept.to_frame()["value"].diff().iloc[1] == pytest.approx(100 / 1.05**2)


def test_a_pair_may_be_written_in_words():
    money = wd.Economics({"Wheat": 900, "wheat  to Wheat": 500, "put to grass": 100})
    assert money.margins[SECOND] == 500
    assert money.crops == ["Wheat", "put to grass"]


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"wheet to wheat": 1}, "wheet"),
        ({"wheat to wheet": 1}, "wheet"),
        ({SECOND: 1, "wheat to wheat": 2}, "twice"),
        ({("wheat", "wheat", "wheat"): 1}, "pair of crops"),
    ],
)
def test_a_pair_that_could_not_apply_is_refused(more, words):
    with pytest.raises(wd.InputError, match=words):
        wd.Economics(MARGINS | more)
