"""Cousens' hyperbola as an output."""

import pytest

import weeddemog as wd
from tests.published import FOXTAIL_ROTATION, barnyard_grass, chamomile_partitioned, foxtail


def cousens(density, i=2, a=60):
    return i * density / (1 + i * density / a)


@pytest.mark.parametrize("model", [barnyard_grass(), chamomile_partitioned()])
def test_the_loss_follows_the_plants_and_leaves_the_weed_alone(model):
    losing = model.with_yield_loss(i=9, a=9).with_yield_loss(i={"wheat": 2, "osr": 1}, a=60)
    run, plain = (wd.project(m, "wheat, osr", start=50, years=3).outputs for m in (losing, model))
    assert run["abundance"] == pytest.approx(plain["abundance"], rel=1e-14)
    expected = [cousens(d, i) for d, i in zip(plain["plants"], (2, 1, 2, 1), strict=True)]
    assert run["yield_loss"] == pytest.approx(expected)
    assert losing.label("yield_loss") == "Yield loss (%)"
    assert "yield_loss" not in model.output_names


def test_the_loss_survives_other_changes():
    model = chamomile_partitioned().with_yield_loss(i=1, a=60).without(survival=0.5)
    run = wd.project(model.replace(loss_i=2), start=10, years=0)
    assert run.outputs["yield_loss"] == pytest.approx([cousens(5)])


def test_models_without_plants_take_a_density():
    ricker = wd.EquationModel({"N": "r * N * exp(-P)"}, {"r": 5}, outputs={"P": "N / 100"})
    for model, density in ((ricker, "10 * P"), (wd.Hassell(lam=5, a=0.1, b=1), "0.1 * seeds")):
        with pytest.raises(wd.InputError, match="Give density="):
            model.with_yield_loss(i=2, a=60)
        with pytest.raises(wd.InputError, match="Unknown name 'weeds' in the equation for density"):
            model.with_yield_loss(i=2, a=60, density="weeds")
        run = wd.project(model.with_yield_loss(i=2, a=60, density=density), start=30, years=0)
        assert run.outputs["yield_loss"] == pytest.approx([cousens(3)])


def test_a_stage_is_counted_after_a_period_and_its_controls():
    with pytest.raises(wd.InputError, match="never counts anything.*after="):
        foxtail().with_yield_loss(i=2, a=60, density="plants")
    model = foxtail().with_yield_loss(i=2, a=60, density="plants", after="summer")
    sprayed = wd.Rotation(FOXTAIL_ROTATION, [wd.Control("plants", kill=0.9, after="summer")])
    run = wd.project(model, sprayed, start=100, years=0)
    assert run.outputs["yield_loss"] == pytest.approx([cousens(100 * 0.56 * 0.97 * 0.1)])


def test_the_search_takes_the_loss_off_margins():
    model = chamomile_partitioned().with_yield_loss(i=2, a=60)
    found = wd.search_rotations(
        model, crops=["maize"], max_years=1, margins={"maize": 500}, revenues={"maize": 500}
    )
    loss = cousens(wd.long_run(model).outputs["plants"][0])
    assert found.to_frame()["margin"][0] == pytest.approx(500 * (1 - loss / 100))


def test_a_scenario_gives_the_loss_by_crop(tmp_path):
    file, loss = tmp_path / "weed.toml", "yield_loss = { i = { wheat = 2 }, a = 60"
    hassell = 'format = 1\n[model]\nfamily = "hassell"\nparameters = { lam = 5, a = 0.1, b = 1 }\n'
    file.write_text(hassell + loss + ', density = "seeds" }')
    run = wd.project(wd.read_scenario(file).model, start=7, years=0)
    assert run.outputs["yield_loss"] == pytest.approx([cousens(7)])
    file.write_text(hassell + loss + ', densty = "seeds" }')
    with pytest.raises(wd.InputError, match="Did you mean 'density'"):
        wd.read_scenario(file)


def test_slips_are_caught():
    with pytest.raises(wd.InputError, match="loss_a is 120"):
        barnyard_grass().with_yield_loss(i=2, a=120)
    with pytest.raises(wd.InputError, match="in percent"):
        barnyard_grass().with_yield_loss(i=0.02, a=0.6)
    with pytest.raises(wd.InputError, match="its own loss_i"):
        wd.EquationModel({"N": "loss_i * N"}, {"loss_i": 1}).with_yield_loss(i=2, a=60, density="N")
