"""The demo gives the library's numbers with intervals, and names no winner that is unsure."""

import re

import pytest

import weeddemog as wd
from weeddemog.report.demo import demo_chapter
from weeddemog.report.run import scenario_chapter

pytestmark = pytest.mark.thorough
EXAMPLE = wd.example("black-grass")


@pytest.fixture(scope="module")
def paragraphs():
    return demo_chapter().conclusion


def estimates(text):
    found = re.findall(r"(-?[\d.]+) \((-?[\d.]+) to (-?[\d.]+)\)", text)
    return [tuple(map(float, each)) for each in found]


def test_the_breaks_are_too_close_to_call(paragraphs):
    rows = wd.rank_rotations(EXAMPLE.model, EXAMPLE.rotations).to_frame().set_index("rotation")
    assert rows["p_best"].max() < 0.9
    assert "too close to call" in paragraphs[1]
    assert "“" not in paragraphs[1]
    wheat, best, _ = estimates(paragraphs[1])
    rows = rows[["value", "lower", "upper"]]
    assert wheat == pytest.approx(tuple(rows.loc["wheat"]), abs=0.05)
    assert best == pytest.approx(tuple(rows.iloc[0]), abs=0.05)


def test_every_practice_has_a_score_and_a_gain_with_intervals(paragraphs):
    for text in (paragraphs[2], paragraphs[4]):
        assert all(name in text for name in EXAMPLE.controls)
        assert len(estimates(text)) == len(EXAMPLE.controls)
    assert "illustrative" in paragraphs[4]


def test_a_break_earns_more_than_continuous_wheat(paragraphs):
    def annuity(rotation):
        return wd.budget(EXAMPLE.model, rotation, money=EXAMPLE.money, years=6).annuity

    most = max(annuity(name) for name in EXAMPLE.rotations if "potatoes" not in name)
    [(gain, lower, upper)] = estimates(paragraphs[3])
    assert gain == pytest.approx(most - annuity("wheat"), abs=0.5)
    assert 0 < lower < gain < upper
    assert "earns most" not in paragraphs[3]


def test_the_full_report_offers_nothing_of_the_survey_as_a_driver():
    chapter = scenario_chapter(EXAMPLE)
    [section] = [one for one in chapter.sections if one.title == "What it depends on"]
    shown = " ".join([*section.text, *section.tables[0].shown["parameter"]])
    assert "establishment" in shown
    assert not re.search("start_|_sd|boundaries|unseen|surveyed", shown)
