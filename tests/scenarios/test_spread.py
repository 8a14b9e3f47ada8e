"""Years that vary, and posteriors, in scenario files."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy.special import logit

import weeddemog as wd

FIXTURES = Path(__file__).parents[1] / "fixtures"
WEED = """format = 1
[models.weed]
family = "hassell"
parameters = { lam = 8, a = 0.01, b = 1, k = 0.2 }
"""


@pytest.fixture(scope="module")
def stored():
    return wd.read_scenario(FIXTURES / "scenario-format-1-spread.toml")


def read(tmp_path, text):
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    return wd.read_scenario(tmp_path / "s.toml").models


@pytest.mark.parametrize("name", ["draws", "file"])
def test_listed_draws_give_an_interval(stored, name):
    model = stored.models[name]
    assert model.posterior.to_frame().to_dict("list") == {
        "lam in wheat": [4, 8, 12],
        "a": [0.02, 0.01, 0.005],
    }
    assert wd.growth_rate(model, "wheat").interval == pytest.approx((4.4, 11.6))


def test_standard_errors_are_normal_on_the_log_or_the_logit_scale(stored):
    draws = stored.models["errors"].posterior.to_frame()
    scaled = np.array([np.log(draws["lam"]), logit(draws["k"]), np.log(draws["loss_i"])])
    assert scaled.mean(axis=1) == pytest.approx([math.log(8), logit(0.2), math.log(0.1)], abs=0.005)
    assert scaled.std(axis=1) == pytest.approx([1.2 / 8, 0.05 / (0.2 * 0.8), 0.2], rel=0.02)
    assert np.corrcoef(scaled)[0, 1:] == pytest.approx([-0.6, 0], abs=0.03)
    assert draws.std().tolist() == pytest.approx([1.2, 0.05, 0.02], rel=0.06)
    again = wd.read_scenario(FIXTURES / "scenario-format-1-spread.toml")
    assert draws.equals(again.models["errors"].posterior.to_frame())


def test_a_parameter_with_no_limits_or_only_an_upper_one_has_its_standard_error(tmp_path):
    text = """format = 1
    [model]
    family = "equations"
    equations = { N = "N * exp(r + s)" }
    parameters = { r = 0.5, s = -1 }
    ranges = { s = [-inf, 0] }
    posterior.standard_errors = { r = 1, s = 0.8 }
    """
    draws = read(tmp_path, text)["model"].posterior.to_frame()
    assert (draws["r"].mean(), draws["r"].std()) == pytest.approx((0.5, 1), rel=0.02)
    assert np.log(-draws["s"]).std() == pytest.approx(0.8, rel=0.02)


def test_anything_may_be_yearly(stored):
    models, spray = stored.models, stored.controls["spray"]
    years = models["years"].parameters
    assert wd.growth_rate(models["years"]).per_year == pytest.approx(
        math.sqrt(1.2 * 19.2), rel=0.01
    )
    assert wd.growth_rate(models["stages"]).per_year == pytest.approx(0.821, abs=0.005)
    for value in (years["loss_i"], spray.kill, spray.cost, stored.money.margins["wheat"]):
        assert isinstance(value, wd.Yearly)
    assert isinstance(models["density"].parameters["T"], wd.Yearly)
    assert not isinstance(years["b"], wd.Yearly)
    sprayed = stored.analyses[0].run().to_frame()["value"].min()
    assert sprayed == pytest.approx(0.5 * math.sqrt(0.4 * 0.1), rel=0.01)


def test_like_keeps_the_same_draws_of_what_is_not_given_anew(stored):
    base, like = (stored.models[name].posterior.to_frame() for name in ("errors", "years"))
    assert like.equals(base[["k"]])


def test_like_adds_draws_of_its_own_which_are_independent(tmp_path):
    text = """posterior.standard_errors = { k = 0.05 }
    [models.other]
    like = "weed"
    posterior.standard_errors = { lam = 1 }
    [models.third]
    like = "other"
    parameters = { k = 0.2 }
    """
    models = read(tmp_path, WEED + text)
    assert abs(models["other"].posterior.to_frame().corr().loc["k", "lam"]) < 0.2
    assert list(models["third"].posterior.to_frame()) == ["lam"]


def test_like_fixes_one_entry_of_a_matrix_in_every_draw(tmp_path):
    text = """format = 1
    [models.weed]
    family = "stage"
    matrices = [[0.5, 9], [0.2, 0]]
    posterior.draws = { "A[1,2]" = [8, 10], "A[2,1]" = [0.1, 0.3] }
    [models.other]
    like = "weed"
    parameters = { "A[1,2]" = 3 }
    """
    draws = read(tmp_path, text)["other"].posterior.to_frame()
    assert (draws["A[1,2]"].tolist(), draws["A[2,1]"].tolist()) == ([3, 3], [0.1, 0.3])


@pytest.mark.filterwarnings("ignore::weeddemog.WeeddemogWarning")
def test_a_saved_fit_keeps_its_posterior_beside_that_of_the_file(tmp_path):
    path = FIXTURES / "fit-format-1.fit"
    own = wd.load_fit(path).model
    text = f"""format = 1
    rotations = ["wheat"]
    [model]
    fit = '{path}'
    posterior.standard_errors = {{ shift = 0.1 }}
    """
    draws, fitted = read(tmp_path, text)["model"].posterior.to_frame(), own.posterior.to_frame()
    assert draws["shift"].std() == pytest.approx(0.1, rel=0.03)
    assert np.array_equal(draws[fitted.columns][: len(fitted)], fitted)


def test_a_file_of_draws_may_come_from_a_european_spreadsheet(tmp_path):
    (tmp_path / "d.csv").write_text("Bootstrap\n\nLam;K;Remarks\n7,5;0,1;checked\n8,5;0,3;\n")
    draws = read(tmp_path, WEED + 'posterior.file = "d.csv"')["weed"].posterior.to_frame()
    assert draws.to_dict("list") == {"lam": [7.5, 8.5], "k": [0.1, 0.3]}


def test_a_crop_may_be_called_yearly(tmp_path):
    text = WEED.replace("lam = 8", "lam = { yearly = 8 }")
    assert read(tmp_path, text)["weed"].crops == ("yearly",)


ERRORS = "standard_errors = { lam = 1, k = 0.1 }\ncorrelations = "


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("", "one of draws, file and standard_errors"),
        ('draws = { lam = [1, 2] }\nfile = "gap.csv"', "one of draws"),
        ("standard_error = { lam = 1 }", "Did you mean 'standard_errors'"),
        ("draws = { lam = [1, 2] }\ncorrelations = [[1]]", "correlations"),
        ("draws = { lamb = [1, 2] }", "Did you mean 'lam'"),
        ("draws = { k = [0.1, 1.2] }", "Draw 2 of k is 1.2"),
        ("draws = { k = [0.1, 0.2], lam = [1, 2, 3] }", "as many"),
        ("draws = {}", "two draws"),
        ('file = "lost.csv"', "lost.csv"),
        ('file = "gap.csv"', "gap.csv, row 3, column 'k'"),
        ('file = "misspelt.csv"', "Did you mean 'lam'"),
        ('file = "twice.csv"', "more than one column"),
        ("standard_errors = {}", "empty"),
        ("standard_errors = { lamb = 1 }", "Did you mean 'lam'"),
        ("standard_errors = { lam = -1 }", "lam must be above 0"),
        ("standard_errors = { lam = 1e9 }", "lam"),
        (ERRORS + "[[1]]", "2 by 2"),
        (ERRORS + "[[1, 0.5], [0, 1]]", "symmetric"),
        (ERRORS + "[[2, 0], [0, 1]]", "diagonal"),
        (ERRORS + "[[1, 1.5], [1.5, 1]]", "between -1 and 1"),
    ],
)
def test_a_bad_posterior_is_located_and_explained(tmp_path, table, message):
    (tmp_path / "gap.csv").write_text("lam,k\n7,0.1\n8,\n9,0.3\n")
    (tmp_path / "misspelt.csv").write_text("lamb,k\n7,0.1\n8,0.2\n")
    (tmp_path / "twice.csv").write_text("lam,lam\n7,6\n8,9\n")
    with pytest.raises(wd.InputError, match=rf"s.toml: \[models.weed.posterior\]: .*{message}"):
        read(tmp_path, f"{WEED}[models.weed.posterior]\n{table}")


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ("k = { value = 0.2, yearly = true } }", "yearly in k goes with a distribution"),
        ('k = { one_of = [0, 0.2], yearly = "yes" } }', "yearly in k is true or false"),
        ("k = 0 }\nposterior.standard_errors = { k = 0.1 }", "k is 0, the end of its range"),
        ("k = 0 }\nyield_loss = { i = { wheat = 1, yearly = true }, a = 70 }", "yearly in i goes"),
    ],
)
def test_spread_that_cannot_be_is_refused(tmp_path, new, message):
    with pytest.raises(wd.InputError, match=rf"\[models.weed.*{message}"):
        read(tmp_path, WEED.replace("k = 0.2 }", new))
