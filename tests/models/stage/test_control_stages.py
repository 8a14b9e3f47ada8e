"""Saying where the common stages are in a stage matrix, and refusing kills that do nothing."""

import pickle
from importlib import resources

import numpy as np
import pandas as pd
import pytest

import weeddemog as wd
from tests.published import foxtail
from weeddemog.core.model.base import NoEffectError

PERIODS = {
    "spring": [["1 - g", 0], ["g", 0]],
    "summer": [["s", 0], [0, "p"]],
    "seed rain": [[1, "f"], [0, 0]],
}
VALUES = {"g": 0.3, "s": 0.7, "p": 0.5, "f": 20}
SPRING, RAIN = [[0.5, 0], [0.1, 0]], [[1, 30], [0, 0]]
VELVETLEAF_CROPS = "4-year corn, 4-year soybean, triticale, alfalfa"


def annual(**control_stages):
    return wd.StageModel(["seeds", "plants"], PERIODS, VALUES, control_stages=control_stages)


def bare(matrices, **options):
    return wd.StageModel.from_matrices(matrices, stages=["seeds", "plants"], **options)


def growth(model, crops, *controls):
    return wd.growth_rate(model, wd.Rotation(crops, controls)).per_year


def years_of(model, *crops):
    return [model.parameter_table.mean_params(crop) for crop in crops]


@pytest.mark.parametrize(
    "place",
    [
        *("f", ["f"], "seed rain[1,2]", "seed rain", "summer[2,2]"),
        *(("plants", "summer"), ["plants", "summer"], (["plants"], "spring")),
        [("plants", "summer")],
    ],
    ids=str,
)
def test_each_way_to_say_where_a_stage_is(place):
    model = annual(fecundity=place)
    assert model.control_stages == ("seedbank", "fecundity", "seeds", "plants")
    assert growth(model, "wheat", wd.Control("fecundity", kill=0.9)) == pytest.approx(0.49 + 0.3)


@pytest.mark.parametrize(
    ("declared", "topic"),
    [
        ({"erly": "p"}, "Did you mean 'early'"),
        ({"early": "pp"}, "Unknown .* 'pp' in control_stages for early"),
        ({"early": ("plnts", "spring")}, "Did you mean 'plants'"),
        ({"early": ("plants", "sprig")}, "Did you mean 'spring'"),
        ({"early": "sprig[2,1]"}, "Did you mean 'spring'"),
        ({"early": ["spring[2,1]", "spring[3,1]"]}, r"spring\[3,1\].*no such entry"),
        ({"early": 3}, "Cannot read 3"),
        ({"early": None}, "Cannot read None"),
        ({"early": {"wheat": "p"}}, "Cannot read"),
        ({"early": []}, "nothing in control_stages for early"),
        ({"early": "plants"}, 'do nothing.*after="summer"'),
        ({"late": ("plants", "seed rain")}, 'do nothing.*after="summer"'),
        ({"early": "g"}, r"would raise spring\[1,1\]"),
        ({"early": "spring"}, "whole of spring"),
        ({"late": ["p", "f"]}, "just once"),
        ({"fecundity": ("seeds", "seed rain")}, "carried over"),
        ({"fecundity": "seed rain[1,1]"}, "carried over"),
        ({"seedbank": "s"}, "start of the year"),
        ({"seedbank": ("seeds", "summer")}, "start of the year"),
    ],
    ids=str,
)
def test_bad_declarations_get_one_line(declared, topic):
    with pytest.raises(wd.InputError, match=topic) as caught:
        annual(**declared)
    assert "\n" not in str(caught.value)


def test_a_stage_that_is_not_declared_is_refused_with_how_to_declare_it():
    with pytest.raises(wd.InputError, match="control_stages={'late'"):
        growth(annual(early="p"), "wheat", wd.Control("late", kill=0.5))
    with pytest.raises(wd.InputError, match="after= means nothing"):
        growth(annual(early="p"), "wheat", wd.Control("early", kill=0.5, after="spring"))
    with pytest.raises(wd.InputError, match="control_stages= says where"):
        bare([SPRING, RAIN], control_stages=["early"])


def test_a_stage_of_the_model_may_be_called_early():
    cohorts = wd.StageModel.from_matrices([[0.5, 10], [0.1, 0]], stages=["seeds", "early"])
    expected = np.linalg.eigvals([[0.5, 10], [0.05, 0]]).max()
    assert growth(cohorts, "wheat", wd.Control("early", kill=0.5)) == pytest.approx(expected)


def test_periods_may_differ_by_crop_in_name_and_shape():
    crops = {
        "wheat": {"spring": SPRING, "harvest": RAIN},
        "maize": {"flushes": [[0.4, 0], [0.1, 0], [0.2, 0]], "harvest": [[1, 20, 5], [0, 0, 0]]},
    }
    declared = {
        "early": [("plants", "spring"), "flushes[2,1]", "flushes[3,1]"],
        "fecundity": ["harvest[1,2]", "harvest[1,3]"],
    }
    model = bare(crops, control_stages=declared)
    for stage in declared:
        assert growth(model, "wheat", wd.Control(stage, kill=0.9)) == pytest.approx(0.5 + 0.3)
        assert growth(model, "maize", wd.Control(stage, kill=0.9)) == pytest.approx(0.4 + 0.3)
    with pytest.raises(wd.InputError, match=r"early in maize has no place .* flushes \(3 by 2\)"):
        bare(crops, control_stages={"early": ("plants", "spring")})


def test_seedbank_thins_the_layers_that_are_named():
    matrix = np.array([[0.3, 0.1, 9], [0.2, 0.8, 0], [0.1, 0, 0.2]])
    model = wd.StageModel.from_matrices(matrix, control_stages={"seedbank": ["stage_1", "stage_2"]})
    found = wd.matrix_analysis(model, wd.Control("seedbank", kill=0.75)).matrix
    assert found == pytest.approx(matrix * [0.25, 0.25, 1])


@pytest.mark.parametrize("share", [0.3, 1])
@pytest.mark.parametrize("output", ["step", "yield_loss"])
def test_gradients_are_exact_where_kills_share_what_they_scale(output, share):
    model = annual(
        early="p", established="summer[2,2]", late=("plants", "summer"), fecundity="p"
    ).with_yield_loss(i=0.5, a=60, density="plants * (1 + p)", after="summer")
    params = model.parameter_table.example()
    for place, stage in enumerate(model.control_stages[:5]):
        params[f"kill({stage})"] = np.array([0.1 * place + 0.1, 0.2])
    params["kill(established)"] = np.array([share, 0.5])
    state, weights = np.array([[80.0, 30], [3, 1]]), np.array([[1.0, 2], [3, 4]])

    def total(values):
        if output == "step":
            return (weights * model.step(state, values)).sum(axis=0)
        return model.outputs(state, values)[output]

    if output == "step":
        found = model.vjp(state, params, weights)[1]
    else:
        found = model.output_gradient(output, state, params)[1]
    for name, value in params.items():
        up, down = (total(params | {name: value + nudge}) for nudge in (1e-6, -1e-6))
        assert found.get(name, 0) + np.zeros(2) == pytest.approx((up - down) / 2e-6, abs=1e-6), name


def test_the_stages_travel_with_the_model():
    halved = wd.Control("fecundity", kill=0.5)
    model = annual(fecundity="f")
    assert growth(model.replace(f=0), "wheat", halved) == pytest.approx(0.49)
    assert growth(pickle.loads(pickle.dumps(model)), "wheat", halved) == pytest.approx(1.99)
    doubted = model.with_posterior({"f": np.linspace(10, 30, 21)})
    assert wd.growth_rate(doubted, halved).interval == pytest.approx((1.315, 2.665))
    variable, as_halved = (model.replace(f=wd.Yearly(wd.OneOf([f, 9 * f]))) for f in (4, 2))
    assert growth(variable, "wheat", halved) == pytest.approx(growth(as_halved, "wheat"))
    births = wd.matrix_analysis(model, halved, fecundity="seed rain[1,2]").net_reproductive_rate
    assert births == pytest.approx(1.5 / (1 - 0.49))


def test_an_early_kill_that_the_yield_loss_would_miss_is_refused():
    model = annual(early=("plants", "spring")).with_yield_loss(i=1, a=60, density="g * seeds")
    with pytest.raises(wd.InputError, match="after='spring'"):
        growth(model, "wheat", wd.Control("early", kill=0.5))
    run = wd.project(model, wd.Control("seedbank", kill=0.5), start=100, years=1)
    assert run.outputs["yield_loss"][0] == pytest.approx(15 / (1 + 15 / 60))


def test_files_declare_stages(tmp_path):
    entries = [("spring", 1, 1, 0.5), ("spring", 2, 1, 0.1), ("rain", 1, 1, 1), ("rain", 1, 2, 30)]
    table = pd.DataFrame(entries, columns=["period", "row", "column", "value"])
    table.to_csv(tmp_path / "weed.csv", index=False)
    (tmp_path / "weed.toml").write_text(
        'format = 1\n[model]\nfamily = "stage"\nfile = "weed.csv"\nstages = ["seeds", "plants"]\n'
        'control_stages = { early = ["plants", "spring"], fecundity = "rain[1,2]" }\n'
    )
    model = wd.read_scenario(tmp_path / "weed.toml").model
    for stage in ("early", "fecundity"):
        assert growth(model, "wheat", wd.Control(stage, kill=0.9)) == pytest.approx(0.8)


@pytest.mark.parametrize(
    "births", ["fecundity_2019", [f"fecundity_2019[1,{cohort}]" for cohort in range(3, 9)]]
)
def test_halving_the_seed_set_of_waterhemp_spares_its_buried_seed(shared, births):
    model = wd.read_matrices(
        shared / "data" / "waterhemp_matrices.csv",
        where={"management": "conv"},
        exclude={"period": "fecundity_2018"},
        control_stages={"fecundity": births},
    )
    halved = wd.Control("fecundity", kill=0.5)
    assert growth(model, "C2, S2", halved) == pytest.approx(0.560, abs=5e-4)
    whole_period = wd.Control(parameter="fecundity_2019", scale=0.5)
    assert growth(model, "C2, S2", whole_period) == pytest.approx(0.310, abs=5e-4)


def test_a_kill_of_velvetleaf_that_has_died_is_refused():
    model = wd.example("velvetleaf").models["without predation"]
    with pytest.raises(wd.InputError, match='do nothing.*after="summer"'):
        growth(model, VELVETLEAF_CROPS, wd.Control("plants", kill=1))
    in_time = wd.Control("plants", kill=1, after="summer")
    assert growth(model, VELVETLEAF_CROPS, in_time) == pytest.approx(0.869, abs=5e-4)


def test_a_kill_must_act_in_one_of_its_years():
    crops = {"wheat": [SPRING, RAIN], "ley": [[[0.5, 0], [0, 0]], RAIN]}
    model = bare(crops, control_stages={"early": ("plants", "B1")})
    years = years_of(model, "wheat", "ley")
    for control in (wd.Control("early", kill=0.5), wd.Control("plants", kill=0.5, after="B1")):
        model.check_kill(control, years, [True, True])
        with pytest.raises(NoEffectError, match="another crop"):
            model.check_kill(control, years, [False, True])


def test_a_rotation_in_which_a_kill_never_acts_is_refused():
    crops = {"wheat": [SPRING, RAIN], "ley": [[[0.5, 0], [0, 0]], RAIN]}
    model = bare(crops, control_stages={"early": ("plants", "B1")})
    hoe = wd.Control("early", kill=0.5)
    assert growth(model, "wheat, ley", hoe) == pytest.approx(1)
    with pytest.raises(wd.InputError, match="would do nothing"):
        growth(model, "ley", hoe)
    assert growth(model, "ley", wd.Control(parameter="B1[2,1]", value=0.1), hoe) == pytest.approx(2)
    assert growth(model, "wheat", wd.Control(parameter="B1[2,1]", value=0), hoe) == 0.5


def test_a_stored_scenario_with_an_idle_kill_opens_but_does_not_run(tmp_path):
    text = resources.files("weeddemog.scenarios.examples").joinpath("velvetleaf.toml")
    crops = f'crops = "{VELVETLEAF_CROPS}"\n'
    idle = crops + 'controls = [{ stage = "plants", kill = 1 }]\n'
    (tmp_path / "old.toml").write_text(text.read_text("utf-8").replace(crops, idle), "utf-8")
    scenario = wd.read_scenario(tmp_path / "old.toml")
    with pytest.raises(wd.InputError, match='after="summer"'):
        wd.growth_rate(scenario.models["with predation"], scenario.rotations["4-year"])


def test_a_parameter_that_happens_to_be_0_is_no_reason_to_refuse():
    model = annual(early=("plants", "spring")).replace(g=0, f=0)
    model.check_kill(wd.Control("early", kill=0.5), years_of(model, None), [True])
    assert growth(model, "wheat", wd.Control("early", kill=0.5)) == pytest.approx(0.7)


def test_plants_that_have_shed_their_seed_matter_only_if_they_are_counted():
    standing, control = [SPRING, [[1, 30], [0, 1]]], wd.Control("plants", kill=1)
    uncounted = bare(standing, abundance="seeds")
    with pytest.raises(wd.InputError, match='after="B1"'):
        growth(uncounted, "wheat", control)
    assert wd.project(bare(standing), control, start=100, years=1).abundance[1] == 350
    harmful = uncounted.with_yield_loss(i=1, a=60, density="plants", after="B2")
    assert wd.project(harmful, control, start=100, years=1).outputs["yield_loss"][0] == 0


def test_a_kill_is_refused_just_when_it_changes_nothing():
    """Against plain products of sparse matrices, for the count and for what lasts."""
    rng, refused = np.random.default_rng(1), []
    for _ in range(150):
        matrices = rng.uniform(0.5, 1, (2, 2, 3, 3)) * (rng.random((2, 2, 3, 3)) < 0.4)
        crops = {"a": list(matrices[0]), "b": list(matrices[1])}
        model = wd.StageModel.from_matrices(crops, abundance="stage_1")
        year, period, row = rng.integers(2), rng.integers(2), rng.integers(3)
        thinned = matrices.copy()
        thinned[year, period, row] *= 0.5
        seen = []
        for own in (matrices, thinned):
            state, counts = np.ones(3), []
            for time in range(20):
                first, second = (own if time < 10 else matrices)[time % 2]  # dead ends then empty
                state = second @ first @ state
                counts.append(state[0])
            seen.append([*counts, state.sum()])
        control = wd.Control(f"stage_{row + 1}", kill=0.5, after=f"B{period + 1}")
        try:
            model.check_kill(control, years_of(model, "a", "b"), [year == 0, year == 1])
            refused.append(False)
        except NoEffectError:
            refused.append(True)
        assert refused[-1] == (seen[0] == seen[1])
    assert 30 < sum(refused) < 120


def test_the_periods_of_parameters_and_kills():
    model = wd.example("velvetleaf").models["without predation"]
    expected = {
        "depth_2": ("recruitment", "summer", "winter"),
        "tillage": ("tillage",),
        "kill(seedbank)": ("recruitment",),
        "kill(late)": ("summer",),
        "kill(fecundity)": ("seed rain",),
        "kill(plants after recruitment)": ("recruitment",),
        "margin": (),
    }
    assert {name: model.periods_of(name) for name in expected} == expected
    assert wd.Hassell(lam=9, a=0.01, b=1).periods_of("lam") == ()


def test_entries_that_only_pass_a_stage_on():
    def passing(model, period):
        params = model.parameter_table.example()
        return [index for index in np.ndindex(3, 3) if model.passes_on(period, index, params)]

    assert passing(foxtail(), "seed rain") == [(0, 0)]
    assert passing(foxtail().replace(s_plant=1), "summer") == []
    assert passing(wd.StageModel.from_matrices([[0.5, 0], [1, 1]]), "A") == [(1, 1)]
    one_seed = [SPRING, [[1, 1], [0, 0]]]
    assert passing(bare(one_seed), "B2") == [(0, 0), (0, 1)]
    assert passing(bare(one_seed, control_stages={"fecundity": "B2"}), "B2") == [(0, 0)]
    assert passing(wd.Hassell(lam=1, a=0.01, b=1), "lam") == []
