"""`fit_rates`, against sums by hand and the reference values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import weeddemog as wd
from tests.marks import no_warnings

WEED = wd.Annual(carry_over=0.3, establishment=0.5, fecundity=1, crowding=0.001)
RATES = {"establishment": ("plants", "sown"), "fecundity": ("new seeds", "plants")}
PLOTS = pd.DataFrame(
    {
        "block": [1, 2, 3, 4] * 2,
        "crop": ["wheat"] * 4 + ["beans"] * 4,
        "sown": [200] * 8,
        "plants": [22, 31, 17, 26, 6, 9, 3, 6],
        "new seeds": [260, 410, 190, 292, 31, 52, 12, 25],
    }
)


def fitted(plots=PLOTS, model=WEED, **options):
    usual = {"rates": RATES, "by": "crop", "group": "block", "seed": 1}
    return wd.fit_rates(plots, model, **usual | options)


def changed(column, row, value):
    plots = PLOTS.astype(object)
    plots.loc[row - 1, column] = value
    return plots


@no_warnings
def test_rates_are_ratios_of_sums_and_reach_the_tools():
    fit = fitted()
    assert dict(fit.params["establishment"]) == pytest.approx({"wheat": 0.12, "beans": 0.03})
    assert dict(fit.params["fecundity"]) == pytest.approx({"wheat": 12, "beans": 5})
    growth = wd.growth_rate(fit.model, "wheat, beans")
    assert growth.per_cycle == pytest.approx(1.74 * 0.45)
    assert growth.interval[0] < growth.per_year < growth.interval[1]
    table = fit.to_frame()
    assert table[["count", "out_of"]].iloc[0].tolist() == [96, 800]
    assert fit.plot().lines[0].get_xdata().tolist() == table["estimate"].tolist()


def test_avena(shared):
    path = shared / "data/avena_erodium_sowing.csv"
    options = {"rates": {"fecundity": ("avena_seeds", "avena_plants")}}
    with pytest.warns(wd.WeeddemogWarning, match="33 plots"):
        whole, apart = [fitted(path, by=by, **options) for by in (None, "rainfall")]
    assert whole.params["fecundity"] == pytest.approx(11.742396, abs=5e-7)
    in_order = [value for _, value in sorted(apart.params["fecundity"].items())]
    assert in_order == pytest.approx([11.876633, 14.123692, 12.567187, 8.033254], abs=5e-7)
    with pytest.raises(wd.InputError, match=r"row 2.*18 is more than the 2 "):
        fitted(path, by=None, rates={"establishment": ("avena_plants", "avena_sown")})


def test_a_file_as_typed_gives_the_same(tmp_path):
    typed = changed("crop", 2, " Wheat ").rename(columns={"new seeds": "New_Seeds"})
    (tmp_path / "p.csv").write_text("Trial 4\n\n" + typed.to_csv(sep=";", index=False), "utf-16")
    pd.testing.assert_frame_equal(fitted(tmp_path / "p.csv").to_frame(), fitted().to_frame())
    assert not fitted(seed=2).to_frame().equals(fitted().to_frame())


@pytest.mark.parametrize("blocks", [3, 6, 40])
def test_the_interval_is_as_wide_as_students(blocks):
    seeds = np.rint(1000 + 20 * stats.norm.ppf((np.arange(blocks) + 0.5) / blocks))
    plots = pd.DataFrame({"block": range(blocks), "plants": 1, "seeds": seeds})
    tenfold = pd.concat([plots] * 10)  # copies within a block add nothing
    row = fitted(tenfold, by=None, rates={"fecundity": ("seeds", "plants")}).to_frame().iloc[0]
    lower, upper = stats.ttest_1samp(seeds, 0).confidence_interval(0.9)
    assert row["upper"] - row["lower"] == pytest.approx(upper - lower, rel=0.1)


def test_rates_share_their_blocks_and_another_experiment_does_not():
    first = fitted()
    burial = pd.DataFrame({"block": [1, 2, 3, 4], "buried": 100, "alive": [28, 36, 22, 31]})
    second = fitted(burial, first.model, by=None, rates={"carry_over": ("alive", "buried")})
    draws = second.model.posterior.to_frame()
    assert draws["fecundity in beans"].equals(
        first.model.posterior.to_frame()["fecundity in beans"]
    )
    related = draws.corr("spearman")["establishment in wheat"]
    assert related["establishment in beans"] > 0.9
    assert abs(related["carry_over"]) < 0.1


def test_none_and_all_leave_some_doubt():
    model = wd.StageModel(["seeds"], {"year": [["2 * g"]]}, {"g": 0.5}, ranges={"g": (0, 1)})
    plots = PLOTS.assign(plants=[0] * 4 + [200] * 4)
    none, every = fitted(plots, model, rates={"g": ("plants", "sown")}).to_frame().itertuples()
    mid_p = 1 - 0.1 ** (1 / 800)
    assert (none.lower, every.upper) == (0, 1)
    assert [none.upper, 1 - every.lower] == pytest.approx([mid_p] * 2, rel=0.15)


def test_draws_that_the_model_rules_out_are_dropped():
    fit = fitted(model=WEED.replace(establishment=0.1, carry_over=0.86))
    assert 0.135 < fit.model.posterior.to_frame()["establishment in wheat"].max() <= 0.14
    assert any("rules out" in note for note in fit.notes)


def test_an_entry_of_a_matrix_and_a_share_with_no_range():
    matrix = wd.StageModel.from_matrices([[0.3, 10], [0.5, 0]])
    fit = fitted(model=matrix, by=None, rates={"A[2,1]": ("plants", "sown")})
    assert fit.model.matrices()["A"].tolist() == [[0.3, 10], [0.075, 0]]
    assert fit.model.posterior.to_frame()["A[2,1]"].std() > 0
    written = wd.StageModel(["seeds", "plants"], {"A": [["1 - g", 9], ["g", 0]]}, {"g": 0.5})
    with pytest.raises(wd.InputError, match="g is a share"):
        fitted(changed("plants", 3, 201), written, rates={"g": ("plants", "sown")})


def test_a_gap_costs_only_the_rate_that_needs_it():
    with pytest.warns(wd.WeeddemogWarning, match="row 1"):
        fit = fitted(changed("new seeds", 1, None))
    assert fit.params["establishment"]["wheat"] == pytest.approx(0.12)
    assert fit.params["fecundity"]["wheat"] == pytest.approx(892 / 74)


@pytest.mark.parametrize(
    ("plots", "options", "words"),
    [
        (changed("plants", 3, -1), {}, "row 3.*negative"),
        (changed("new seeds", 4, 2.5), {}, "row 4.*whole number"),
        (changed("plants", 5, 201), {}, "row 5.*201 is more than the 200"),
        (changed("block", 2, "NA"), {}, "row 2.*group is missing"),
        (changed("block", 3, 1), {"plot": "block"}, "row 3.*row 1"),
        (PLOTS.assign(block=[1, 2] * 4), {}, "wheat.*only 2 groups"),
        (PLOTS.assign(plants=0), {}, "fecundity.*only 0 groups"),
        (PLOTS, {"rates": {"fecundity": "plants"}}, "two columns"),
        (PLOTS, {"rates": {"fecundty": ("plants", "sown")}}, "Did you mean 'fecundity'"),
    ],
)
def test_bad_input_gets_one_line(plots, options, words):
    with pytest.raises(wd.InputError, match=words) as refusal:
        fitted(plots, **options)
    assert "\n" not in str(refusal.value)
