"""The ways in which density states are written."""

import pandas as pd
import pytest

import weeddemog as wd
from tests.marks import no_warnings
from tests.tables.spellings import run_r

pytestmark = no_warnings

STANDARD = ("absent", "low", "medium", "high", "very high")


def read(cells, **options):
    table = pd.DataFrame({"quadrat": range(len(cells)), "state": cells, "next_state": cells[::-1]})
    survey = wd.read_survey(table, **options)
    return survey.to_frame()["state"].tolist(), survey


@pytest.mark.parametrize(
    ("cells", "coding"),
    [
        ([0, 1, 2, 3, 4], "0 to 4"),
        ([1, 2, 3, 4, 5], "1 to 5"),
        (["0.0", "1", " 2 ", "3,0", 4.0], "0 to 4"),
        (["A", "l", "M", "H", "VH"], "A, l, M, H, VH"),
        (["Absent", "LOW", "medium", "High", "Very  High"], "words"),
        (["none", "low", "moderate", "high", "v.high"], "words"),
        ([0, "L", "M", "H", "very_high"], "words"),
    ],
)
def test_usual_codings_give_the_same_states_and_are_named(cells, coding):
    places, survey = read(cells)
    assert (places, survey.states) == ([0, 1, 2, 3, 4], STANDARD)
    assert any(coding in note for note in survey.notes)


def test_a_state_that_is_never_seen_keeps_its_place():
    places, survey = read([0, 1, 3, 4])
    assert (places, survey.states) == ([0, 1, 3, 4], STANDARD)
    assert "States never seen: 1 (medium)." in survey.notes


def test_empty_is_never_a_state():
    places, survey = read([0, 1, 2, 3, "", 4, 4, 4, 4])
    assert places == [0, 1, 2, 3, 4, 4, 4, 4]
    assert "Left out 1 row: no state (row 5)." in survey.notes


def test_one_to_four_is_ambiguous():
    with pytest.raises(wd.InputError, match="1 may mean absent or low.*states="):
        read([1, 2, 3, 4])
    assert read([1, 2, 3, 4], states="0-4")[0] == [1, 2, 3, 4]
    assert read([1, 2, 3, 4], states=range(1, 6))[0] == [0, 1, 2, 3]
    assert read([1, 2, 3, 4], states=[1, 2, 3, 4])[1].states == ("1", "2", "3", "4")


def test_labels_of_ones_own():
    places, survey = read(["Many", "-", "few"], states=["-", "few", "some", "many"])
    assert (places, survey.states) == ([3, 0, 1], ("-", "few", "some", "many"))
    assert read(["b", "a"], states="b, a")[0] == [0, 1]
    with pytest.raises(wd.InputError, match="row 2, column 'state'.*Did you mean 'many'"):
        read(["few", "mny"], states=["few", "many"])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([0, 1, 2, 33], "row 4, column 'state'.*boundaries="),
        ([0, 1, 2.5], "row 3, column 'state'"),
        ([0, 1, -99], "missing="),
        ([1, 5, 0, 5], "row 3, column 'state'.*both 0 and 5"),
        ([0, 1, "-", 2], "row 3, column 'state'.*missing="),
        (["low", "high", "hgih"], "row 3, column 'state'"),
        (["few", "many"], "states="),
        (list(range(1000)), "Too many different states.*boundaries="),
        (["", "NA"], "only gaps"),
    ],
)
def test_what_is_not_a_usual_state_is_refused(cells, message):
    with pytest.raises(wd.InputError, match=message):
        read(cells)


def test_a_code_for_a_gap():
    assert read([0, 1, -99, 3, 4], missing=-99)[0] == [0, 1, 3, 4]


@pytest.mark.parametrize("boundaries", [[0, 160, 450, 1450], [1, 161, 451, 1451], "0,160,450,1450"])
def test_counts_of_plants_are_classed(boundaries):
    cells = [0, 1, 160, 161, 450, 451, 1450, 1451]
    assert read(cells, boundaries=boundaries)[0] == [0, 1, 1, 2, 2, 3, 3, 4]
    assert read(cells, boundaries=boundaries, states="A/L/M/H/VH")[1].states == STANDARD


@pytest.mark.parametrize(
    "options",
    [
        {"states": 5},
        {"states": {0, 1}},
        {"states": [0, 1, "1.0"]},
        {"states": "0-999999999"},
        {"states": range(10**30)},
        {"boundaries": [5, 1]},
        {"boundaries": []},
        {"boundaries": "few"},
        {"boundaries": range(100)},
        {"boundaries": [0, 5], "states": ["a", "b"]},
        {"infested_only": "no"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(wd.InputError, match="states|boundaries|infested_only"):
        read([0, 1], **options)


def test_levels_give_the_order_unless_it_is_only_the_alphabets():
    def factor(cells, levels=None, ordered=False):
        return pd.Categorical(cells, levels, ordered)

    places, survey = read(factor(["many", "none"], ["none", "few", "many"]))
    assert (places, survey.states) == ([2, 0], ("none", "few", "many"))
    assert read(factor(["A", "H", "L", "VH"], ordered=True))[0] == [0, 3, 1, 4]
    assert read(factor([0, 1, 3, 4], ordered=True))[0] == [0, 1, 3, 4]
    assert read(factor([1, 4], [1, 2, 3, 4, 5]))[0] == [0, 3]
    assert read(factor(["b", "a"], ordered=True))[0] == [1, 0]
    with pytest.raises(wd.InputError, match="states="):
        read(factor(["many", "none", "few"]))


def test_factors_that_r_wrote(tmp_path):
    run_r(
        tmp_path,
        """f <- function(x) factor(x, c("none", "few", "many"))
           saveRDS(data.frame(Field = factor("007"), Quad = 1:2, Year1 = f(c("many", "none")),
             Year2 = f(c("few", "few"))), "s.rds")""",
    )
    rows = wd.read_survey(tmp_path / "s.rds").to_frame()[["field", "state", "next_state"]]
    assert rows.to_numpy().tolist() == [["007", 2, 1], ["007", 0, 1]]


def test_a_state_seen_in_one_year_only_is_not_called_unseen():
    rows = {"field": "a", "year": [1, 2, 1], "quadrat": [1, 1, 2], "crop": "wheat"}
    with pytest.warns(wd.WeeddemogWarning):
        survey = wd.read_survey(pd.DataFrame(rows | {"state": [0, 1, 4]}), states="0-4")
    assert "States never seen: 2 (medium, high)." in survey.notes
