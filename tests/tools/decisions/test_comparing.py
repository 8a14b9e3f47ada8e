"""Models side by side, and surveys sampled from a mechanistic model."""

import numpy as np
import pytest
from scipy import stats

import weeddemog as wd
from tests.contract.checks import check_result
from tests.marks import no_warnings


def multiplier(*rates):
    return wd.EquationModel({"N": "r * N"}, {"r": dict(zip("abcd", rates, strict=False))})


def test_agreement_matches_the_rank_statistics_with_ties():
    table = np.array([[1, 2, 3, 4], [2, 2, 9, 5], [3, 1, 7, 7]])
    result = wd.compare({str(row): multiplier(*row) for row in table}, list("abcd"), baseline="b")
    rows = result.to_frame()
    assert rows["rank"].tolist() == stats.rankdata(table, axis=1).ravel().tolist()
    assert rows["relative"].tolist() == pytest.approx((table / table[:, [1]]).ravel())
    assert result.concordance == pytest.approx(stats.friedmanchisquare(*table.T).statistic / 9)
    pairs = result.agreement()
    assert pairs["tau"][0] == pytest.approx(3 / 30**0.5)
    assert pairs["same_best"].tolist() == [True, False, True]


def test_rounding_does_not_order_the_turns_of_one_rotation():
    model = wd.Hassell(lam={"a": 3.3, "b": 7.1, "c": 19}, a=0.07, b=1.1)
    result = wd.compare({"one": model}, ["a, b, c", "b, c, a", "c, a, b"])
    assert result.to_frame()["rank"].tolist() == [2, 2, 2]


def test_a_missing_rotation_and_a_baseline_of_zero_are_told():
    dying = wd.Hassell(lam={"a": 0.5, "b": 3, "c": 5}, a=0.1, b=1)
    with pytest.warns(wd.WeeddemogWarning, match="cannot run c|nothing is relative"):
        result = wd.compare({"short": multiplier(1, 2), "dying": dying}, list("abc"))
    rows = result.to_frame()
    assert rows["rank"].tolist() == pytest.approx([1, 2, np.nan, 1, 2, 3], nan_ok=True)
    assert rows["relative"].notna().tolist() == [True, True, False, False, False, False]
    assert result.concordance == 1
    check_result(result)
    with pytest.raises(wd.InputError, match="Nor can any other"):
        wd.compare({"short": multiplier(1, 2), "dying": dying}, ["a", "z"])


KILLS = {"seedbank": 0.7, "early": 0.2, "late": 0.2, "fecundity": 0.8}
CONTROLLED = {s: wd.Rotation("wheat", [wd.Control(s, kill=kill)]) for s, kill in KILLS.items()}
CROWDED = {
    "Hassell": wd.Hassell(lam=9, a=0.01, b=1.3, k=0.25),
    "Ricker": wd.Ricker(lam=9, a=0.01, k=0.25),
}


def with_a_matrix(**control_stages):
    periods = {
        "spring": [["1 - g", 0], ["g", 0]],
        "summer": [[0.7, 0], [0, 0.5]],
        "seed rain": [[1, "f"], [0, 0]],
    }
    matrix = wd.StageModel(
        stages=["seeds", "plants"],
        periods=periods,
        parameters={"g": 0.3, "f": 30},
        control_stages=control_stages or None,
    )
    return wd.compare(CROWDED | {"matrix": matrix}, CONTROLLED)


@no_warnings
def test_a_stage_model_that_declares_its_stages_runs_all_four_controls():
    result = with_a_matrix(early=("plants", "spring"), late=("plants", "summer"), fecundity="f")
    buried, new = 0.7 * 0.7, 0.3 * 0.5 * 30
    by_hand = [0.3 * (buried + new), buried + 0.8 * new, buried + 0.8 * new, buried + 0.2 * new]
    assert result.values[2] == pytest.approx(by_hand)
    friedman = stats.friedmanchisquare(*result.values.round(9).T).statistic
    assert result.concordance == pytest.approx(friedman / 9)
    assert "of 4" not in result.headline() + result.plot().get_title("left")


def test_agreement_on_only_some_rotations_says_so():
    assert wd.compare(CROWDED, CONTROLLED).concordance == pytest.approx(0.7)
    with pytest.warns(wd.WeeddemogWarning, match="matrix cannot run (early|late).*control_stages="):
        result = with_a_matrix(fecundity="f")
    assert result.concordance == 1
    assert "2 of 4" in result.headline()
    assert "matrix cannot run 'early', 'late'" in result.headline()
    ax = result.plot()
    assert "2 of 4" in ax.get_title("left")
    marked = ["matrix cannot run" in name.get_text() for name in ax.get_yticklabels()]
    assert marked == [False, True, True, False]


def test_too_few_rotations_for_any_agreement_are_still_told():
    with pytest.warns(wd.WeeddemogWarning, match="control_stages="):
        result = with_a_matrix()
    assert np.isnan(result.concordance)
    assert "1 of 4" in result.headline()
    assert "1 of 4" in result.plot().get_title("left")


def test_quadrats_are_spread_lognormally():
    options = {"start": 10, "fields": 20, "quadrats": 1000, "quadrat_sd": 0.8, "yearly_sd": 0.6}
    rows = wd.sample_survey(multiplier(2), boundaries=[5, 20], seed=1, **options).to_frame()
    for column, mean, sd in (("state", 10, 0.8), ("next_state", 20, 1.0)):
        below = stats.lognorm(sd, scale=mean * np.exp(-(sd**2) / 2)).cdf([0, 5, 20, np.inf])
        assert np.bincount(rows[column]) / len(rows) == pytest.approx(np.diff(below), abs=0.01)


@pytest.mark.parametrize(("vary", "counts"), [("field", 1), ("year", 2), ("quadrat", 2)])
def test_parameters_vary_at_the_level_asked(vary, counts):
    model = wd.EquationModel({"N": "r"}, {"r": wd.OneOf([1, 9])})
    options = {"years": 30, "fields": 3, "quadrats": 30, "yearly_sd": 0, "seed": 1}
    rows = wd.sample_survey(model, boundaries=[5], vary=vary, **options).to_frame()
    assert (rows.groupby("field")["next_state"].nunique() == counts).all()
    within = rows.groupby(["field", "year"])["next_state"].nunique()
    assert within.max() == (2 if vary == "quadrat" else 1)


def test_a_fit_to_a_sampled_survey_forecasts_the_truth():
    weed = wd.Hassell(lam={"wheat": 3, "osr": 0.6}, a=0.02, b=1)
    design = {"boundaries": [10, 20, 40, 80], "start": 25, "years": 6}
    survey = wd.sample_survey(weed, "wheat, osr", seed=1, **design)
    truth = wd.sample_survey(weed, "wheat, osr", fields=300, seed=2, **design).to_frame()
    fit = wd.fit_survey(survey, model="I", method="ml")
    start = np.bincount(truth.query("year == 1")["state"]) / 30_000
    forecast = wd.project(fit.model, "wheat, osr", start=start, years=6).abundance[1:]
    assert forecast == pytest.approx(truth.groupby("year")["next_state"].mean() + 1, abs=0.1)
