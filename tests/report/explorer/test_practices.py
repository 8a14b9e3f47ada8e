"""In a browser, a practice is one item, and gives the library's numbers."""

import dataclasses

import numpy as np
import pytest

import weeddemog as wd
from tests.report.explorer.test_numbers import MONEY, after_sliding, check
from weeddemog.report.explorer.explorer_page import explorer_page

pytestmark = [
    pytest.mark.thorough,
    pytest.mark.filterwarnings("ignore::weeddemog.WeeddemogWarning"),
]
CROPS = "wheat, osr, barley"
WEED = (
    wd.Hassell(lam={"wheat": 9, "osr": 5, "barley": 7}, a=0.01, b=1.3, k=0.25)
    .with_yield_loss(i=0.3, a=60, density="competing")
    .starting_at(80)
)


def plain(early=0.5, fecundity=0.3, cost=60, **limits):
    effects = [wd.Control("early", kill=early), wd.Control("fecundity", kill=fecundity)]
    return wd.Practice("cover", effects, cost=cost, **limits)


def drilling(in_osr=0.2, margin=-40, cost=10, **limits):
    effects = [
        wd.Control("early", kill={"wheat": 0.5, "osr": in_osr}),
        wd.Control(parameter="margin", add=margin, crops=["wheat"]),
    ]
    return wd.Practice("late drilling", effects, cost=cost, **limits)


def rotations_of(*controls):
    return [wd.Rotation(CROPS, own) for own in controls]


def test_a_practice_is_one_item_with_one_cost(opened):
    rotations = rotations_of([plain(crops=["wheat"])], [])
    reader = opened(page := explorer_page(WEED, rotations, money=MONEY, years=9))
    assert reader.page.locator(".control h4 span").all_text_contents() == ["cover"]
    assert reader.page.locator(".control [type=range]").count() == 3
    check(reader, WEED, rotations, 9, MONEY)
    assert reader.tables()[0]["costs"].dropna().tolist() == [60, 0, 0] * 3

    reader.type("A: cover, strength 2", 0.8)
    reader.type("A: cover, cost", 75)
    reader.part("A: cover in year 1").press("Space")
    reader.part("A: cover in year 2").press("Space")
    reader.part("B: control to add").select_option(label="cover")
    reader.part("B: add a control").press("Enter")
    edited = rotations_of([plain(0.5, 0.8, 75, years=[2])], [plain(crops=["wheat"])])
    check(reader, WEED, edited, 9, MONEY)

    address = reader.page.evaluate("addressOf(settings)")
    check(opened(page, address), WEED, edited, 9, MONEY)


def test_effects_and_costs_by_crop_and_on_the_margin(opened):
    costs = {"wheat": 10, "osr": 25}
    rotations = rotations_of([drilling()], [drilling(cost=costs)])
    named = dict(zip(("one cost", "costs by crop"), rotations, strict=True))
    reader = opened(explorer_page(WEED, named, money=MONEY, years=9))
    check(reader, WEED, rotations, 9, MONEY)
    assert reader.part("A: late drilling in year 3").is_disabled()
    reader.type("A: late drilling, strength 1 in osr", 0.7)
    reader.type("B: late drilling, strength 2", -90)
    reader.type("B: late drilling, cost in osr", 5)
    edited = rotations_of([drilling(0.7)], [drilling(margin=-90, cost=costs | {"osr": 5})])
    check(reader, WEED, edited, 9, MONEY)


def test_the_effects_of_a_rule_decide_once(opened):
    def ruled(level):
        # The first kill alone takes the loss below the level, and the second must act all the same.
        rule = plain(0.9, 0.6, above={"yield_loss": level})
        other = drilling(above={"yield_loss": 2})
        return rotations_of([rule, other], [other, plain(0.9, 0.6, above={"yield_loss": 10})])

    reader = opened(explorer_page(WEED, ruled(10), money=MONEY, years=12))
    check(reader, WEED, ruled(10), 12, MONEY)
    rows = reader.tables()[0].dropna(subset="costs")
    assert set(rows["costs"] >= 60) == {True, False}
    assert (rows.query("costs == 60")["yield_loss"] < 10).any()
    reader.type("A: cover, level", 20)
    check(reader, WEED, ruled(20), 12, MONEY)


def test_a_scenarios_practice_follows_a_change_of_crop(opened):
    practice = drilling()
    scenario = dataclasses.replace(
        wd.example("giant-ragweed"),
        models={"weed": WEED},
        controls={practice.name: practice},
        rotations={"osr": wd.Rotation("osr", [practice.within(["osr"])])},
    )
    reader = opened(explorer_page(scenario, money=MONEY, years=6))
    reader.part("B: crop in year 1").select_option(label="wheat")
    edited = [scenario.rotations["osr"], wd.Rotation("wheat", [practice])]
    check(reader, WEED, edited, 6, MONEY)


def test_a_stage_model_with_declared_control_stages(opened):
    model = wd.StageModel(
        stages=["seeds", "plants"],
        periods={
            "recruitment": [["1 - g", 0], ["g", 0]],
            "summer": [["s_seed", 0], [0, "s_plant"]],
            "seed rain": [[1, "f"], [0, 0]],
        },
        parameters={"g": 0.3, "s_seed": 0.7, "s_plant": 0.5, "f": {"wheat": 30, "osr": 8}},
        control_stages={
            "early": ("plants", "recruitment"),
            "late": ("plants", "summer"),
            "fecundity": "f",
        },
    )
    kills = [wd.Control("seedbank", kill=0.2), wd.Control("late", kill=0.6, crops=["osr"])]
    rotations = [wd.Rotation("wheat, osr", own) for own in ([plain()], kills)]
    reader = opened(explorer_page(model, rotations, money=MONEY, years=8))
    model = after_sliding(reader, model, 2)
    check(reader, model, rotations, 8, MONEY)
    assert not np.isclose(*reader.figures("growth"))

    reader.part("B: control to add").select_option(label="Seedlings killed early")
    reader.part("B: add a control").press("Enter")
    rotations[1] = rotations[1].with_control(wd.Control("early", kill=0.5))
    check(reader, model, rotations, 8, MONEY)
