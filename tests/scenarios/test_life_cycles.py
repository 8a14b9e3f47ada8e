"""`annual` and `quadrat` in scenario files give the models that Python builds."""

import numpy as np
import pytest

import weeddemog as wd
from weeddemog.core.glossary import meaning_of
from weeddemog.report.check import check_file
from weeddemog.scenarios.new_scenario import new_scenario

VALUES = "carry_over = 0.3, establishment = { wheat = 0.1, osr = 0.02 }, crowding = 0.01"
BASE = f"""
rotations = ["wheat"]
[models.base]
family = "quadrat"
parameters = {{ {VALUES}, fecundity = 12, boundaries = [0, 30] }}
"""
SPRAYED = wd.Rotation("wheat, osr", [wd.Control("early", kill=0.4)])


@pytest.fixture
def read(tmp_path):
    def read_text(text):
        (tmp_path / "mine.toml").write_text(f"format = 1\n{text}", encoding="utf-8")
        return wd.read_scenario(tmp_path / "mine.toml")

    return read_text


def field(fecundity=12, **options):
    establishment = {"wheat": 0.1, "osr": 0.02}
    weed = wd.Annual(
        carry_over=0.3, establishment=establishment, fecundity=fecundity, crowding=0.01
    )
    return wd.QuadratModel(weed, boundaries=[0, 30], **options)


def path_of(model, rotation=SPRAYED):
    return wd.project(model, rotation, start=[0.5, 0.3, 0.2], years=4).abundance


@pytest.mark.parametrize(
    "life_cycle",
    ['"hassell"', '{ equations = { N = "lam * N / (1 + a * N)^b" } }'],
)
def test_any_life_cycle_with_one_state(read, life_cycle):
    model = read(f"""
        [model]
        family = "quadrat"
        life_cycle = {life_cycle}
        parameters = {{ lam = 3, a = 0.01, b = 1, boundaries = [5, 50], yearly_sd = 0.7 }}
        """).model
    expected = wd.QuadratModel(wd.Hassell(lam=3, a=0.01, b=1), boundaries=[5, 50], yearly_sd=0.7)
    assert path_of(model, "wheat") == pytest.approx(path_of(expected, "wheat"))


def test_covariates_and_the_surveyed_year(read):
    text = BASE.replace("fecundity = 12", 'fecundity = 12, day = 290, "surveyed(fecundity)" = 5')
    model = read(text + "effects = { day = -0.02 }\ncovariates = { day = 270 }").models["base"]
    expected = field(shift=-0.4, **{n: model.parameters[n] for n in ("start_level", "start_slope")})
    assert path_of(model) == pytest.approx(
        path_of(expected.replace({"surveyed(fecundity)": 5})), abs=1e-3
    )
    assert "odds" not in meaning_of(model, "effect(day)").unit


def test_rewording_one_parameter_keeps_the_other_words(read):
    model = read(BASE + 'meanings = { fecundity = ["seed rain", "per plant"] }').models["base"]
    assert meaning_of(model, "fecundity").meaning == "seed rain"
    assert meaning_of(model, "carry_over")[1:] == wd.Annual.meanings["carry_over"]


def test_like_builds_afresh_and_keeps_the_other_draws(read):
    more = """
        posterior.draws = { fecundity = [10, 12, 15], carry_over = [0.2, 0.3, 0.35] }
        [models.poor]
        like = "base"
        parameters = { fecundity = 6 }
        [models.certain]
        like = "base"
        parameters = { fecundity = 12 }
        """
    models = read(BASE + more).models
    assert path_of(models["poor"]) == pytest.approx(path_of(field(6)))
    for name in ("poor", "certain"):
        draws = models[name].posterior.to_frame()
        assert set(draws) == {"carry_over", "surveyed(carry_over)"}
    each = 0.1 * np.array([10, 12, 15]) + [0.2, 0.3, 0.35]
    found = wd.growth_rate(models["base"].life_cycle, "wheat")
    assert found.interval == pytest.approx(np.quantile(each, [0.05, 0.95]))


def test_a_saved_fit_takes_changes_and_kills_from_the_next_crop_on(read, tmp_path):
    rotations = ["wheat", "wheat, osr", "osr, wheat"]
    survey = wd.simulate_survey(model=field(), rotations=rotations, fields=9, years=3, seed=0)
    fit = wd.fit_survey(survey, model="seedbank", boundaries=[0, 30], carry_over=0.3, seed=0)
    wd.save_fit(fit, tmp_path / "mine.fit")
    scenario = read("""
        [model]
        fit = "mine.fit"
        parameters = { fecundity = { wheat = 4 } }
        [[rotations]]
        crops = "wheat, osr"
        controls = [{ stage = "early", kill = 0.4 }]
        """)
    model, (rotation,) = scenario.model, scenario.rotations.values()
    expected = fit.model.replace(fecundity={"wheat": 4})
    assert path_of(model, rotation) == pytest.approx(path_of(expected), rel=1e-6)
    assert model.main_crop == "wheat"
    draws = set(model.posterior.to_frame())
    assert "surveyed(fecundity) in wheat" in draws
    assert "fecundity in wheat" not in draws


@pytest.mark.parametrize("family", ["annual", "quadrat"])
def test_new_files_check_and_rank(family, tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text(new_scenario(family), encoding="utf-8")
    assert "treated wheat" in check_file(file, None, {})
    scenario = wd.read_scenario(file)
    ranking = wd.rank_rotations(scenario.model, scenario.rotations, of=scenario.run.of)
    assert ranking.to_frame()["rotation"].iloc[-1] == "wheat"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (BASE.replace(", boundaries = [0, 30]", ""), "boundaries"),
        (BASE.replace("[0, 30]", "[30, 0]"), "rising"),
        (BASE.replace("fecundity = 12", "fecundity = 12, yearly_ds = 1"), "mean 'yearly_sd'"),
        (BASE + "boundaries = [0, 30]", "goes in the model's parameters"),
        (BASE + 'life_cycle = "anual"', "mean 'annual'"),
        (BASE + 'life_cycle = "quadrat"', "for life_cycle"),
        (BASE + "life_cycle = { parameters = { r = 2 } }", "belongs to the model"),
        (BASE + "effects = 3", "effects must be a table"),
        (BASE + 'main_crop = "weat"', "mean 'wheat'"),
        (BASE + 'fit = "mine.fit"', "leave out family"),
        (BASE + "yield_loss = { i = 1, a = 60 }", "by_state"),
        (
            BASE.replace("quadrat", "annual").replace(", boundaries = [0, 30]", "")
            + 'main_crop = "wheat"',
            "survey model",
        ),
    ],
)
def test_slips_are_named(read, text, said):
    with pytest.raises(wd.InputError, match=said):
        read(text)
