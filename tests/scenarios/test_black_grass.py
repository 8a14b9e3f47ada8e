"""The bundled black-grass obeys its biology, and has the published practices and prices."""

from pathlib import Path

import pytest

import weeddemog as wd
from weeddemog.report.search import search_chapter

EXAMPLE = wd.example("black-grass")
WEED, MONEY = EXAMPLE.model, EXAMPLE.money
FIELD = [0.2, 0.4, 0.2, 0.1, 0.1]


@pytest.mark.parametrize("start", [FIELD, [1, 0, 0, 0, 0]])
def test_five_years_without_a_plant_nearly_empty_the_bank(start):
    # Year 1 is the one surveyed, and the seventh is the next wheat in which plants may grow.
    spared = wd.Rotation(["wheat"] * 7, [wd.Control("early", kill=1, years=[2, 3, 4, 5, 6])])
    assert 1 < wd.project(WEED, spared, start=start, years=6).abundance[-1] < 1.1


@pytest.mark.parametrize(
    ("name", "output", "fall"),
    [
        ("ploughing", "plants", 0.69),
        ("late drilling", "plants", 0.5),
        ("spring wheat", "plants", 0.88),
        ("competitive cultivar", "new_seeds", 0.22),
    ],
)
def test_each_practice_has_its_published_effect_in_one_year(name, output, fall):
    usual, treated = (
        wd.project(WEED.life_cycle, wd.Rotation("wheat", controls), start=1000, years=1)
        for controls in ([], [EXAMPLE.controls[name]])
    )
    assert treated.outputs[output][0] / usual.outputs[output][0] == pytest.approx(1 - fall)


def test_a_second_wheat_loses_a_tenth_of_its_yield_and_spring_wheat_more():
    def margins(*controls):
        rotation = wd.Rotation("wheat, wheat, osr", controls)
        return wd.budget(WEED, rotation, money=MONEY, years=3).to_frame()["weed_free"]

    assert margins().tolist() == pytest.approx([998 - 0.1 * 1390, 696, 998])
    assert MONEY.revenues["wheat", "wheat"] == pytest.approx(0.9 * MONEY.revenues["wheat"])
    spring = margins(EXAMPLE.controls["spring wheat"])
    assert (spring < margins() - 1).tolist() == [True, False, True]


@pytest.mark.thorough
def test_a_search_of_the_example_has_the_penalty_and_no_practice_unasked():
    options = {"name": None, "controls": None, "encoding": None, "max_years": 2}
    chapter = search_chapter(Path("black-grass"), of="profit", **options)
    values = chapter.answer.set_index("rotation").filter(like="net present value").squeeze()
    assert all(name.startswith("wheat") and " with " not in name for name in values.index)
    assert values["wheat"] == pytest.approx(wd.budget(WEED, "wheat", money=MONEY, years=6).npv)


def test_that_penalty_alone_takes_continuous_wheat_well_down_from_first():
    def place(money):
        priced = [name for name in EXAMPLE.rotations if "potatoes" not in name]
        ranking = wd.rank_rotations(WEED, priced, of=wd.Profit(money, 6))
        return list(ranking.rotations).index("wheat") + 1

    margins = {crop: MONEY.margins[crop] for crop in MONEY.crops}
    assert place(wd.Economics(margins, revenues={"wheat": 1390}, discount=0.05)) == 1
    assert place(MONEY) >= 5
