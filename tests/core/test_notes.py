import copy
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import weeddemog as wd
from weeddemog.core.checks import listing
from weeddemog.core.notes import Label, Note, relevant

ALLEE = wd.EquationModel(
    {"N": "s * N + f * N * N / (h + N) / (1 + a * N)"},
    {"s": 0.3, "f": {"wheat": wd.OneOf([9, 11]), "osr": 10}, "h": 50, "a": 0.01},
)
TOOLS = {
    "long_run": lambda **o: wd.long_run(ALLEE, "wheat"),
    "sensitivity": lambda **o: wd.sensitivity(ALLEE, "wheat"),
    "ltre": lambda **o: wd.ltre((ALLEE, "wheat"), (ALLEE, "osr"), **o),
    "sweep": lambda **o: wd.sweep(ALLEE, "wheat", parameter="s", values=[0.2, 0.3], **o),
    "threshold": lambda **o: wd.threshold(
        ALLEE, "wheat", parameter="s", target=5, between=(0.2, 0.3), **o
    ),
    "rank": lambda **o: wd.rank_rotations(ALLEE, ["wheat", "osr"], replicates=0, **o),
    "search": lambda **o: wd.search_rotations(ALLEE, max_years=2, **o),
    "compare": lambda **o: wd.compare({"allee": ALLEE}, ["wheat", "osr"], **o),
    "pairings": lambda **o: wd.pairings(ALLEE, "wheat", **o),
}


@pytest.mark.parametrize(
    "text", [Note("A.", "Do b.", "c", [("d", "e")], True), Label("a", "b", "c")]
)
def test_notes_and_labels_are_strings_that_survive_copying(text):
    for twin in (pickle.loads(pickle.dumps(text)), copy.deepcopy(text)):
        assert (twin, vars(twin)) == (text, vars(text))
    assert repr(text) == repr(str(text))


def test_a_copied_note_can_still_be_narrowed():
    note = pickle.loads(pickle.dumps(Note.naming({1: "wheat", 2: "osr"}, listing, "thin data")))
    (narrow,) = relevant([note, Note("Of neither.")], {2, 3})
    assert (narrow, narrow.about, narrow.topic) == ("osr", {2}, "thin data")
    assert relevant([note], {3}) == []


def test_an_error_keeps_its_advice_apart_in_any_process():
    with pytest.raises(wd.UndefinedError, match=r"for ever\. Use") as raised:
        wd.sensitivity(wd.StageModel.from_matrices([[2.0]]), of="long_run")
    note = pickle.loads(pickle.dumps(raised.value)).note
    assert (note.fact[-9:], note.advice[:4]) == ("for ever.", "Use ")


@pytest.mark.parametrize("threads", [False, True])
@pytest.mark.parametrize("name", TOOLS)
def test_every_tool_asks_for_a_start_that_decides(name, threads):
    asks = pytest.raises(wd.UndefinedError, match=r"persists from 10\..*starting_at")
    with ThreadPoolExecutor(2) as pool, asks:
        TOOLS[name](executor=pool if threads else None)


def test_a_doubt_is_told_once_on_any_executor():
    weed = wd.Hassell(lam={"wheat": 3, "osr": 2}, a=0, b=1)
    with ThreadPoolExecutor(2) as pool, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = wd.rank_rotations(weed, ["wheat", "osr"], executor=pool)
    (note,) = (note for note in result.notes if note.topic == "unbounded")
    assert "In 2 of 2" in note
    assert [str(item.message) for item in caught].count(note) == 1


@pytest.mark.filterwarnings("ignore::weeddemog.WeeddemogWarning")
def test_a_ranking_carries_only_the_caveats_about_its_own_crop_pairs():
    fit = wd.load_fit(Path(__file__).parents[1] / "fixtures/fit-format-1-covariates.fit")
    about = {pair for note in fit.caveats for pair in note.about}
    assert about == set(fit.pairs)
    notes = wd.rank_rotations(fit, ["wheat"], replicates=0, seed=1).notes
    assert {pair for note in notes for pair in note.about} == {("wheat", "wheat")}


def test_names_that_hold_commas_are_told_apart():
    assert listing(["wheat, osr", "wheat"]) == "wheat, osr; wheat"
    assert listing(["osr (low, high)", "wheat", "a, b"], 2) == "osr (low, high), wheat and 1 more"
