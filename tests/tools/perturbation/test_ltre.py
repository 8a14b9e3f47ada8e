"""Contributions, against published tables, R, and closed forms."""

import json

import numpy as np
import pytest
from hypothesis import given, settings

import weeddemog as wd
from tests.families import seeds
from tests.published import FOXTAIL_ROTATION, foxtail

matrices = wd.StageModel.from_matrices
FOXTAIL = [(foxtail(system), FOXTAIL_ROTATION) for system in "WR"]


@pytest.fixture(scope="module")
def reference(shared):
    return json.loads((shared / "reference" / "stage_matrices.json").read_text())


def totals(result):
    return dict(result.by_parameter().to_numpy())


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("mean", [0.544, 0.408, 0.204, 0.185, -0.286]),
        ("midpoint", [0.517, 0.395, 0.197, 0.187, -0.29]),
    ],
)
def test_the_foxtail_table(method, expected):
    result = wd.ltre(*FOXTAIL, method=method)
    rows = result.to_frame().set_index(["parameter", "crop"])["contribution"]
    keys = [("s_pred", "wheat"), ("g", "soybean"), ("g", "corn"), ("s_summer", "wheat")]
    assert rows[[*keys, ("g", "wheat")]].tolist() == pytest.approx(expected, abs=5e-4)
    assert result.difference == pytest.approx(1.325287, abs=5e-7)


def test_exact_foxtail_contributions_sum_to_the_difference():
    result = wd.ltre(*FOXTAIL)
    assert result.total == pytest.approx(result.difference, rel=1e-10)
    assert not result.notes


def test_midpoint_contributions_match_popbio(reference):
    case, years = reference["hudsonia_ltre"], reference["hudsonia"]
    sides = [matrices(years[case[side]]["matrix"]) for side in ("treatment", "reference")]
    found = wd.ltre(*sides, method="midpoint").to_frame()["contribution"].to_numpy()
    assert found == pytest.approx(np.ravel(case["midpoint_contributions"]), abs=1e-10)


def test_interactions_match_exactltre(reference):
    case = reference["exact_ltre"]
    sides = matrices(case["treatment"]), matrices(case["reference"])
    result = wd.ltre(*sides, method="interactions")
    expected = {
        " & ".join(sorted(f"A[{a[1]},{a[2]}]" for a in term.split(":"))): value
        for term, value in case["terms"].items()
    }
    assert totals(result) == pytest.approx(expected, abs=1e-10)
    assert result.total == pytest.approx(case["growth_difference"], abs=1e-10)
    pairs = wd.ltre(*sides, method="interactions", order=2)
    assert totals(pairs)["higher orders"] == pytest.approx(case["terms"]["a21:a32:a13"])
    assert pairs.total == pytest.approx(pairs.difference)


@pytest.mark.parametrize("start", [(2, 3), (0, 0), (1e-9, 1e4)])
def test_a_product_is_split_by_its_closed_form(start):
    model = wd.EquationModel({"N": "a * b * N"}, dict(zip("ab", start, strict=True)))
    found = totals(wd.ltre(model.replace(a=5, b=7), model))
    a, b = start
    assert found == pytest.approx({"a": (5 - a) * (b + 7) / 2, "b": (7 - b) * (a + 5) / 2})


def test_an_infinite_slope_at_one_end_is_integrated():
    result = wd.ltre(matrices([[0, 4], [1, 0]]), matrices([[0, 0], [1, 0]]))
    assert totals(result)["A[1,2]"] == pytest.approx(2, rel=1e-6)


def test_a_repeated_root_is_crossed_and_told():
    result = wd.ltre(matrices([[1, 0], [0.2, 0.5]]), matrices([[0.5, 0], [0.2, 1]]))
    found = totals(result)
    assert "repeated root" in result.notes[0]
    assert (found["A[1,1]"], found["A[2,2]"]) == pytest.approx((0.25, -0.25), abs=1e-6)
    with pytest.raises(wd.UndefinedError, match=r"repeated.*interactions"):
        wd.ltre(matrices([[0.6, 0], [0.2, 0.6]]), matrices([[0.5, 0], [0.2, 0.5]]))


def test_a_period_doubling_is_crossed_and_told():
    ricker = wd.EquationModel({"N": "N * exp(r - N / K)"}, {"r": 1.5, "K": 100})
    result = wd.ltre(ricker.replace(r=2.4, K=50), ricker)
    found = totals(result)
    assert "bifurcation" in result.notes[0]
    assert found == pytest.approx({"r": 0.9 * 75, "K": -50 * 1.95})  # the mean is always r K


@pytest.mark.slow
def test_extinction_is_crossed_and_a_jump_is_split_by_interactions():
    weed = wd.Hassell(lam=5, a=0.1, b=1)
    result = wd.ltre(weed, weed.replace(lam=0.5, a=0.2))
    assert result.total == pytest.approx(40, rel=1e-7)
    assert "extinction" in result.notes[0]
    allee = wd.EquationModel({"N": "r * N^2 / (1 + N^2)"}, {"r": 3}).starting_at(5)
    result = wd.ltre(allee, allee.replace(r=1))
    assert result.total == pytest.approx((3 + 5**0.5) / 2)  # the upper root of N^2 - 3 N + 1
    assert (result.method, [note.topic for note in result.notes]) == ("interactions", ["jump"])
    with pytest.raises(wd.UndefinedError, match="jumps"):
        wd.random_ltre([allee, allee.replace(r=1.5)])


def test_a_gentle_switch_is_integrated_and_an_approximation_across_it_is_refused():
    model = wd.EquationModel({"N": "N * (1 + logistic(rain - 50))"}, {"rain": 45})
    sides, rise = (model.replace(rain=55), model), np.tanh(2.5)
    assert wd.ltre(*sides).total == pytest.approx(rise)
    for method in ("midpoint", "mean"):
        with pytest.raises(wd.UndefinedError, match="when it is 0.9866"):
            wd.ltre(*sides, method=method)


def test_a_control_on_one_side_is_a_parameter():
    weed = wd.Hassell(lam=20, a=0.1, b=1)
    sprayed = wd.Rotation().with_control(wd.Control("late", kill=0.5))
    assert totals(wd.ltre(weed, (weed, sprayed)))["kill(late)"] == pytest.approx(100)


@settings(max_examples=5)
@given(seeds)
def test_columns_of_shares_change_whole(seed):
    rng = np.random.default_rng(seed)
    sides = [wd.DensityStructured.from_matrices(rng.dirichlet([3] * 3, 3).T) for _ in range(2)]
    whole = wd.ltre(*sides, method="interactions")
    assert set(whole.to_frame().query("order == 1")["term"]) == {"T[:,1]", "T[:,2]", "T[:,3]"}
    assert (whole.total, wd.ltre(*sides).total) == pytest.approx([whole.difference] * 2)


def test_bare_matrices_with_other_periods_are_compared_by_year():
    spring, autumn, year = np.full((3, 2), 0.5), np.full((2, 3), 2.0), np.array([[1, 2], [3, 1.0]])
    result = wd.ltre(matrices([spring, autumn]), matrices(year))
    alike = wd.ltre(matrices(autumn @ spring), matrices(year))
    assert result.to_frame()["contribution"].tolist() == pytest.approx(
        alike.to_frame()["contribution"].tolist()
    )


def test_sides_that_cannot_be_compared_are_refused():
    weed = wd.Hassell(lam=5, a=0.1, b=1)
    one, other = (wd.EquationModel({"N": text}, {"r": 2}) for text in ("r * N", "r^2 * N"))
    for treatment, reference, message in [
        (weed, FOXTAIL[0], "one family"),
        ((weed, "a, b"), weed, "equally long"),
        (matrices(np.ones((2, 2))), matrices(np.ones((3, 3))), "same states"),
        (one, other, "their equations"),
        (one, wd.EquationModel({"N": "q * N"}, {"q": 2}), "same parameters"),
        ((weed,), weed, r"\(model, rotation\)"),
    ]:
        with pytest.raises(wd.InputError, match=message):
            wd.ltre(treatment, reference)
    with pytest.raises(wd.InputError, match="order="):
        wd.ltre(weed, weed, order=2)
    with pytest.raises(wd.InputError, match="Too many interactions"):
        wd.ltre(*(matrices(np.full((6, 6), v)) for v in (1, 2)), method="interactions", order=9)


def test_the_linear_random_design_is_the_classical_formula():
    tables = np.random.default_rng(1).uniform(0.5, 1, (6, 2, 2))
    result = wd.random_ltre([matrices(table) for table in tables], method="linear")
    slopes = wd.sensitivity(matrices(tables.mean(axis=0))).matrix().ravel()
    terms = np.cov(tables.reshape(6, 4).T) * np.outer(slopes, slopes)
    rows = result.to_frame()
    assert rows["contribution"].tolist() == pytest.approx(terms.sum(axis=1))
    assert rows["own"].tolist() == pytest.approx(np.diag(terms))
    assert result.variance == pytest.approx(np.linalg.eigvals(tables).real.max(axis=1).var(ddof=1))
