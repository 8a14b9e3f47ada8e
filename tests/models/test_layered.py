"""The seed bank in layers, against matrices multiplied by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import weeddemog as wd
from tests.families import seeds

RATES = {"emergence": [0.3, 0.05, 0, 0], "mortality": [0.4, 0.3, 0.2, 0.2], "survival": 0.1}


def layered(tillage, **changes):
    return wd.LayeredSeedbank(**{"tillage": tillage, **RATES, "fecundity": 80} | changes)


def by_hand(tillage):
    emergence = np.array(RATES["emergence"])
    year = np.diag(1 - emergence - RATES["mortality"])
    year[0] += 80 * 0.1 * emergence
    return year @ (tillage / tillage.sum(axis=0))


def tillages(seed):
    return np.random.default_rng(seed).dirichlet(np.ones(4), (2, 4)).swapaxes(1, 2)


@given(seed=seeds)
def test_tillage_conserves_seeds_even_as_printed(seed):
    first, second = tillages(seed).round(2)
    first[0, 0] += 0.003 if first[:, 0].sum() < 1.01 else -0.003
    with pytest.warns(wd.WeeddemogWarning, match="renormalised"):
        model = layered(first.clip(0), emergence=0, mortality=0)
    rotation = wd.Rotation("a, b").with_control(
        wd.Control(parameter="tillage", value=second, years=2)
    )
    run = wd.project(model, rotation, start=[100, 20, 3, 0])
    assert run.abundance == pytest.approx(123, rel=1e-12)
    assert run.states[1] != pytest.approx(run.states[0])


@given(seed=seeds)
def test_tillage_by_crop_or_by_year_is_the_product_of_the_years(seed):
    tines, plough = tillages(seed)
    cycle = by_hand(plough) @ np.linalg.matrix_power(by_hand(tines), 3)
    expected = pytest.approx(np.abs(np.linalg.eigvals(cycle)).max())
    fourth = wd.Rotation(["wheat"] * 4, [wd.Control(parameter="tillage", value=plough, years=[4])])
    assert wd.growth_rate(layered(tines), fourth).per_cycle == expected
    assert wd.growth_rate(layered(tines, crowding=0.1), fourth).per_cycle == expected
    by_crop = layered({"wheat": tines, "beet": plough})
    assert wd.matrix_analysis(by_crop, "wheat, wheat, wheat, beet").matrix == pytest.approx(cycle)


def test_one_layer_with_crowding_has_its_closed_form():
    model = layered([[1]], emergence=0.2, mortality=0.3, crowding=0.05)
    assert wd.long_run(model).abundance == pytest.approx((80 * 0.02 / 0.5 - 1) / (0.05 * 0.02))


def test_the_matrices_of_cousens_and_moss(shared):
    table = pd.read_csv(shared / "data" / "tillage_cousens_moss.csv")
    chisel, plough = (
        rows.pivot(index="to_layer", columns="from_layer", values="proportion").to_numpy()
        for _, rows in table.groupby("implement")
    )
    with pytest.warns(wd.WeeddemogWarning, match="renormalised"):
        model = layered({"chisel": chisel, "plough": plough})
    idle = model.replace(emergence=0, mortality=0)
    assert wd.project(idle, "chisel, plough", start=100).abundance == pytest.approx(100, rel=1e-12)
    never, fourth = (
        wd.growth_rate(model, r).per_year for r in ("chisel", ["chisel"] * 3 + ["plough"])
    )
    assert never == pytest.approx(np.abs(np.linalg.eigvals(by_hand(chisel))).max())
    assert fourth < never


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"emergence": [0.3, 0.1]}, "a list of 4"),
        (
            {"emergence": {"osr": [0.3, 0.8, 0, 0]}},
            "in osr: emergence \\+ mortality is 1.1 in layer_2",
        ),
        ({"mortality": [40, 0, 0, 0]}, "mortality\\[1\\] is 40.*write 0.4"),
        ({"layers": ["top", "deep"]}, "2 layers"),
        ({"layers": ["a", "b", "c", "plants"]}, "names an output"),
        ({"tillage": [[0.9, 0.1], [0.5, 0.5]]}, "transposed"),
    ],
)
def test_impossible_layers_are_refused(changes, message):
    with pytest.raises(wd.InputError, match=message):
        layered(**{"tillage": np.eye(4)} | changes)


def test_the_bundled_scenario_ranks_ploughing():
    scenario = wd.example("tillage")
    ranked = wd.rank_rotations(scenario.model, scenario.rotations, output="yield_loss")
    assert list(ranked.rotations) == list(scenario.rotations)[::-1]


@pytest.mark.parametrize("name", ["tillage", "resistance"])
def test_every_bundled_value_has_a_source(name):
    scenario = wd.example(name)
    for label, model in scenario.models.items():
        assert set(scenario.sources[label]) == set(model.parameters)
