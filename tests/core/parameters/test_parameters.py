"""Parameters, rotations and controls as users give them."""

import math

import numpy as np
import pytest
from scipy import stats

import weeddemog as wd
from tests.published import barnyard_grass

WEED = wd.Hassell(lam={"wheat": 40, "osr": 5}, a=0.05, b=1.2)


def growth(rotation, *controls, model=WEED):
    return wd.growth_rate(model, wd.Rotation(rotation, controls)).per_cycle


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"survival": {"maize": 90}}, "survival in maize is 90.*write 0.9"),
        ({"emergence": {"maize": 0.1, "soy": 0.9}}, r"in soy: emergence \+ mortality is 1.04"),
        ({"effort": -0.1}, "between 0 and 1"),
        ({"effort": math.nan}, "finite"),
        ({"effort": "0.2"}, "must be a number"),
        ({"effort": True}, "must be a number"),
        ({"effort": None}, "must be a number"),
        ({"effort": [0.1, 0.2]}, "scipy.stats.uniform"),
        ({"effort": stats.uniform}, "number|frozen"),
        ({"effort": stats.uniform(15, 11)}, "mean of effort is 20.5"),
        ({"effort": stats.cauchy(0.2, 0.1)}, "mean of effort is nan"),
        ({"effort": wd.OneOf([0.1, 1.5])}, "effort is 1.5"),
        ({"effort": {"OSR": 0.1, "osr": 0.2}}, "given twice"),
        ({"effort": {"a": 0.1}, "b0": {"a": 1, "b": 1}}, "effort has no value for 'b'"),
        ({"efort": 0.1}, "Did you mean 'effort'"),
    ],
)
def test_bad_parameters_are_refused_by_name(changes, message):
    with pytest.raises(wd.InputError, match=message):
        barnyard_grass().replace(**changes)


def test_replace_leaves_the_original_and_the_other_crops():
    assert growth("wheat, osr", model=WEED.replace(lam={"OSR": 2})) == 80
    assert growth("wheat, osr", model=WEED.replace(lam=3)) == 9
    assert growth("wheat, osr") == 200


def test_a_model_keeps_its_own_copy_of_a_matrix():
    matrix = np.array([[2.0]])
    model = wd.StageModel.from_matrices(matrix)
    matrix[0, 0] = 5
    assert wd.growth_rate(model).per_year == 2


def test_a_rotation_is_text_a_list_or_a_rotation():
    for rotation in (
        " Wheat,wheat ,  OSR",
        ["wheat", "wheat", "osr"],
        wd.Rotation("wheat,wheat,osr"),
    ):
        assert wd.growth_rate(WEED, rotation).per_cycle == 8000
    assert wd.Rotation("wheat, Wheat, osr, beans").shares == {
        "wheat": 0.5,
        "osr": 0.25,
        "beans": 0.25,
    }
    assert wd.Rotation("wheat, osr").diversity == pytest.approx(math.log(2))


@pytest.mark.parametrize("crops", ["", "wheat,,osr", [], {"wheat", "osr"}, 3, ["wheat", None]])
def test_bad_rotations_are_refused(crops):
    with pytest.raises(wd.InputError, match="rotation"):
        wd.project(WEED, crops)


def test_controls_act_in_their_crops_and_years_and_in_order():
    three = "wheat, wheat, osr"
    assert growth(three, wd.Control("late", kill=0.9, crops=["wheat"])) == pytest.approx(80)
    assert growth(
        three, wd.Control("late", kill=0.9, crops="wheat", years=[2, 3])
    ) == pytest.approx(800)
    assert growth("osr", *[wd.Control("late", kill=0.5)] * 2) == 1.25
    add, scale = wd.Control(parameter="lam", add=1), wd.Control(parameter="lam", scale=2)
    assert (growth("osr", add, scale), growth("osr", scale, add)) == (12, 11)
    assert growth("osr", wd.Control(parameter="lam", value=0)) == 0


def test_only_a_seedbank_control_reaches_carried_over_seeds():
    model = WEED.replace(k=0.5)
    assert growth("osr", wd.Control("early", kill=1), model=model) == 0.5
    assert growth("osr", wd.Control("seedbank", kill=0.5), model=model) == 2.75


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"stage": "late", "kill": 90}, "write 0.9"),
        ({"stage": "late"}, "takes kill="),
        ({"stage": "late", "kill": 0.5, "scale": 2}, "takes kill="),
        ({"parameter": "lam", "kill": 0.5}, "exactly one"),
        ({"kill": 0.5}, "either a life stage"),
        ({"stage": "lat", "kill": 0.5}, "Did you mean 'late'.*seedbank, early"),
        ({"stage": "late", "kill": 0.5, "after": "summer"}, "no periods"),
        ({"stage": "late", "kill": 0.5, "crops": ["ors"]}, "Did you mean 'osr'"),
        ({"stage": "late", "kill": 0.5, "years": [3]}, "names year 3"),
        ({"stage": "late", "kill": 0.5, "years": [0]}, "at least 1"),
        ({"stage": "late", "kill": 0.5, "years": [1], "crops": ["osr"]}, "matches no year"),
        ({"parameter": "lamb", "scale": 0.5}, "Did you mean 'lam'"),
        ({"parameter": "lam", "add": -10}, r"osr \(year 2\): lam is -5"),
        ({"parameter": "lam", "value": [[1]]}, "a single number"),
        ({"parameter": "lam[1,1]", "value": 1}, "no entry"),
    ],
)
def test_bad_controls_are_refused(arguments, message):
    with pytest.raises(wd.InputError, match=message):
        growth("wheat, osr", wd.Control(**arguments))


@pytest.mark.parametrize(
    "options",
    [
        {"years": -1},
        {"years": 2.5},
        {"years": "3"},
        {"years": 10**9},
        {"start": -1},
        {"start": [1, 2]},
        {"start": {"seed": 1}},
        {"start": "many"},
    ],
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(wd.InputError, match=next(iter(options))):
        wd.project(WEED, "wheat", **options)
