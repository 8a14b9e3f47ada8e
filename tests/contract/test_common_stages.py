"""`seedbank`, `early`, `late` and `fecundity` mean the same in every family with a life cycle."""

import numpy as np
import pytest

import weeddemog as wd
from weeddemog.scenarios.new_scenario import new_scenario
from weeddemog.scenarios.read_scenario import example_names

STAGES = ("seedbank", "early", "late", "fecundity")
CARRIED, EMERGING, SURVIVING, SEEDS_EACH = 0.5, 0.2, 0.25, 40
ESTABLISHING = EMERGING * SURVIVING
LOSS = {"i": 0.8, "a": 60}


def crowded(crowding):
    """One annual weed, in each family that has crowding."""
    bank = {"mortality": 1 - CARRIED - EMERGING, "emergence": EMERGING, "survival": SURVIVING}
    biomass = {"b0": 1, "b_w": crowding, "b_c": 0, "crop_density": 0}
    biomass |= {"effort": 0.5, "seed_weight": 0.5 / SEEDS_EACH, "seed_survival": 1}
    typed = wd.EquationModel(
        {"seeds": "k * seeds * (1 - kill_seedbank) + made * (1 - kill_fecundity)"},
        {"k": CARRIED, "e": ESTABLISHING, "f": SEEDS_EACH, "c": crowding},
        outputs={
            "plants": "e * seeds * (1 - kill_seedbank) * (1 - kill_early)",
            "made": "f * plants * (1 - kill_late) / (1 + c * plants)",
        },
    )
    hassell = wd.Hassell(lam=ESTABLISHING * SEEDS_EACH, a=crowding * ESTABLISHING, b=1, k=CARRIED)
    tillage = [[0.7, 0.4], [0.3, 0.6]]
    layered = wd.LayeredSeedbank(tillage=tillage, fecundity=SEEDS_EACH, crowding=crowding, **bank)
    resistance = wd.Resistance(resistant_survival=SURVIVING, dominance=0.5, **bank, **biomass)
    partitioned = wd.Partitioned(c=0, d=0, g=0, b=0, f_max=SEEDS_EACH, i=crowding, j=1, k=CARRIED)
    partitioned = partitioned.without(survival=ESTABLISHING, flowering=1)
    annual = wd.Annual(
        carry_over=CARRIED, establishment=ESTABLISHING, fecundity=SEEDS_EACH, crowding=crowding
    )
    return {
        "Annual": annual.with_yield_loss(**LOSS),
        "Hassell": hassell.with_yield_loss(**LOSS, density=f"{ESTABLISHING} * competing"),
        "equations": typed.with_yield_loss(**LOSS, density="plants"),
        "biomass": wd.SeedbankBiomass(**bank, **biomass).with_yield_loss(**LOSS),
        "layered": layered.with_yield_loss(**LOSS),
        "resistance": resistance.with_yield_loss(**LOSS),
        "partitioned": partitioned.with_yield_loss(**LOSS),
    }


def uncrowded():
    """The same weed without crowding, which matrices can describe too."""
    written = wd.StageModel(
        ["seeds", "plants"],
        {"spring": [["k", 0], ["e", 0]], "summer": [[1, 0], [0, "s"]], "rain": [[1, "f"], [0, 0]]},
        {"k": CARRIED, "e": EMERGING, "s": SURVIVING, "f": SEEDS_EACH},
        control_stages={
            "early": ("plants", "spring"),
            "late": ("plants", "summer"),
            "fecundity": "f",
        },
    )
    numbers = wd.StageModel.from_matrices(
        [[[CARRIED, 0], [ESTABLISHING, 0]], [[1, SEEDS_EACH], [0, 0]]],
        stages=["buried", "plants"],
        control_stages={
            "seedbank": "buried",
            "early": "B1[2,1]",
            "late": ("plants", "B1"),
            "fecundity": "B2",
        },
    )
    ricker = wd.Ricker(lam=ESTABLISHING * SEEDS_EACH, a=0, k=CARRIED)
    return crowded(0) | {
        "Ricker": ricker.with_yield_loss(**LOSS, density=f"{ESTABLISHING} * competing"),
        "written matrices": written.with_yield_loss(**LOSS, density="plants", after="summer"),
        "bare matrices": numbers.with_yield_loss(**LOSS, density="plants", after="B1"),
    }


def by_hand(kills, crowding, years):
    """The seeds and the yield loss in each year."""
    left = {stage: 1 - kills.get(stage, 0) for stage in STAGES}
    seeds, rows = 500.0, []
    for _ in range(years + 1):
        bank = seeds * left["seedbank"]
        plants = ESTABLISHING * bank * left["early"]
        rows.append((seeds, 1 / (1 / (LOSS["i"] * plants) + 1 / LOSS["a"])))
        made = SEEDS_EACH * plants / (1 + crowding * plants)
        seeds = CARRIED * bank + made * left["late"] * left["fecundity"]
    return np.array(rows).T


@pytest.mark.parametrize("crowding", [0, 0.05])
def test_one_life_cycle_answers_alike_in_every_family(crowding):
    programmes = [{stage: 0.6} for stage in STAGES]
    programmes.append(dict(zip(STAGES, (0.1, 0.2, 0.3, 0.4), strict=True)))
    for name, model in (crowded(crowding) if crowding else uncrowded()).items():
        for kills in programmes:
            controls = [wd.Control(stage, kill=kill) for stage, kill in kills.items()]
            run = wd.project(model, wd.Rotation("wheat", controls), start=500, years=4)
            seeds, loss = by_hand(kills, crowding, 4)
            assert run.abundance == pytest.approx(seeds), (name, kills)
            assert run.outputs["yield_loss"] == pytest.approx(loss), (name, kills)


@pytest.mark.parametrize("stage", STAGES)
def test_quadrats_follow_their_life_cycle_under_each_stage(stage):
    """Against quadrats that are followed one by one, through two treated years."""
    weed = wd.Annual(
        carry_over=CARRIED, establishment=ESTABLISHING, fecundity=SEEDS_EACH, crowding=0.05
    )
    start = {"start_level": 5, "start_slope": 0, "start_sd": 1}
    field = wd.QuadratModel(weed, boundaries=[10], yearly_sd=0.4, scoring_sd=0.5, **start)
    rng = np.random.default_rng(0)
    seeds, shares, weights = np.exp(rng.normal(5, 1, 400_000)), [], None
    for kills in ({}, {stage: 0.6}, {stage: 0.6}):
        left = {each: 1 - kills.get(each, 0) for each in STAGES}
        bank = seeds * left["seedbank"]
        plants = ESTABLISHING * bank * left["early"]
        above = 1 / (1 + (10 / plants) ** 2)
        if weights is None:  # every quadrat was above the boundary at the first survey
            weights = above
        shares.append(np.average(above, weights=weights))
        made = SEEDS_EACH * plants / (1 + 0.05 * plants) * left["late"] * left["fecundity"]
        seeds = (CARRIED * bank + made) * rng.lognormal(0, 0.4, len(seeds))
    run = wd.project(field, wd.Control(stage, kill=0.6), start=[0, 1], years=2)
    assert run.abundance[1:] - 1 == pytest.approx(shares[1:], abs=0.003)


@pytest.mark.parametrize("name", example_names())
def test_every_bundled_life_cycle_takes_all_four(name):
    for model in wd.example(name).models.values():
        if not isinstance(model, wd.DensityStructured):
            assert set(STAGES) <= set(model.control_stages)


@pytest.mark.parametrize("family", ["stage", "equations"])
def test_the_templates_take_all_four(family, tmp_path):
    (tmp_path / "mine.toml").write_text(new_scenario(family), encoding="utf-8")
    model = wd.read_scenario(tmp_path / "mine.toml").model
    untreated = wd.growth_rate(model, "wheat").per_year
    carried = 0.6 * (1 - 0.2)
    for stage in STAGES:
        treated = wd.Rotation("wheat", [wd.Control(stage, kill=0.5)])
        expected = untreated / 2 if stage == "seedbank" else (untreated + carried) / 2
        assert wd.growth_rate(model, treated).per_year == pytest.approx(expected)


def test_typed_equations_take_the_stages_that_they_read():
    model = wd.EquationModel({"N": "r * N * (1 - kill_established)"}, {"r": 4})
    assert model.control_stages == ("established", "N")
    assert wd.growth_rate(model, wd.Control("established", kill=0.75)).per_year == pytest.approx(1)
    with pytest.raises(wd.InputError, match=r"\(1 - kill_late\)"):
        wd.growth_rate(model, wd.Control("late", kill=0.5))


def test_names_of_ones_own_stay_so():
    model = wd.EquationModel(
        {"N": "4 * N * (1 - kill_early) * (1 - kill_late)", "kill_seedbank": "kill_seedbank / 9"},
        {"kill_early": 0.5},
        outputs={"kill_late": "0.25"},
    )
    assert model.control_stages == ("N", "kill_seedbank")
    assert wd.growth_rate(model).per_year == pytest.approx(1.5)
    with pytest.raises(wd.InputError, match="kill_early is the model's own name"):
        wd.growth_rate(model, wd.Control("early", kill=0.5))


@pytest.mark.parametrize("text", ["4 * seedbank", "4 * seedbank * (1 - kill_seedbank)"])
def test_a_state_called_seedbank_is_thinned_once(text):
    model = wd.EquationModel({"seedbank": text})
    assert wd.growth_rate(model, wd.Control("seedbank", kill=0.5)).per_year == pytest.approx(2)


def test_removing_a_state_that_no_equation_uses_is_refused():
    model = wd.EquationModel({"seeds": "2 * seeds", "plants": "0.1 * seeds"})
    control = wd.Control("plants", kill=1)
    with pytest.raises(wd.InputError, match="do nothing.*Choose from: seeds"):
        wd.project(model, control, start=[10, 5], years=1)
    harmful = model.with_yield_loss(**LOSS, density="plants")
    assert wd.project(harmful, control, start=[10, 5], years=1).outputs["yield_loss"][0] == 0
