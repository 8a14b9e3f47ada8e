"""The hidden seed bank as a model, and the outputs that all survey models share."""

import numpy as np
import pytest

import weeddemog as wd
from tests.families import case_of, density, hidden_seedbank, spatial
from weeddemog.core.engine.schedule import Schedule

MODEL = wd.HiddenSeedbank(**wd.HiddenSeedbank.illustration)


def test_a_projection_is_the_average_of_drawn_quadrats():
    """Both are from the first map that was drawn, and the one field has no effects of its own."""
    alike = wd.HiddenSeedbank(**{**wd.HiddenSeedbank.illustration, "correlations": None})
    options = {"rotations": ["osr, wheat, barley"], "fields": 1, "grid": (300, 300), "seed": 1}
    rows = wd.simulate_survey(alike, start="high", **options).to_frame()
    start = np.bincount(rows.query("year == 1")["state"]) / 90_000
    found = wd.project(alike, "osr, wheat, barley", start=start, years=3).abundance
    assert found[1:] == pytest.approx(rows.groupby("year")["next_state"].mean() + 1, abs=0.015)


def test_the_mean_of_simulated_fields_is_the_projection():
    runs = wd.simulate(MODEL, "wheat, osr", start="high", years=4, replicates=20_000, seed=1)
    expected = wd.project(MODEL, "wheat, osr", start="high", years=4).abundance
    assert runs.abundance.mean(axis=0) == pytest.approx(expected, abs=0.015)
    assert runs.abundance[:, -1].std() > 0.2
    assert not runs.notes


def test_the_start_is_read_in_the_crop_that_was_surveyed():
    def second_year(**changes):
        return wd.project(MODEL.replace(**changes), "osr, wheat", start="low", years=1).abundance[1]

    assert second_year(start_shift={"wheat": 3}) == second_year()
    assert second_year(start_shift={"osr": 3}) > second_year()


def test_derivatives_by_the_state_hold_at_the_first_survey():
    year, rng = Schedule(MODEL, "wheat, osr").cycle()[0], np.random.default_rng(1)
    state = rng.dirichlet(np.ones(len(MODEL.states)))[:, None]
    direction, weights = rng.normal(size=(2, *state.shape))
    slope = (year.step(state + 1e-6 * direction) - year.step(state - 1e-6 * direction)) / 2e-6
    assert year.jvp(state, direction) == pytest.approx(slope, abs=1e-8)
    assert (year.vjp(state, weights)[0] * direction).sum() == pytest.approx((weights * slope).sum())


@pytest.mark.parametrize("family", [density, spatial, hidden_seedbank])
def test_shares_at_or_above_each_state(family):
    case = case_of(family)
    found = wd.project(case.model, "wheat, osr", start=case.start, years=3).outputs
    assert found["at_least_state_2"] == pytest.approx(1 - found["state 1"])
    assert found["at_least_state_3"] == pytest.approx(found["state 3"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seen_cuts": [3, 2, 4, 5]}, "seen_cuts must not fall"),
        ({"bank_by_class": [0, 1]}, "bank_by_class needs 3 values"),
        ({"correlations": {"seen": 1}}, "0 to under 1"),
        ({"states": ["none", "some"]}, "seen_cuts needs 1 values"),
    ],
)
def test_impossible_models_are_refused(change, message):
    with pytest.raises(wd.InputError, match=message):
        wd.HiddenSeedbank(**{**wd.HiddenSeedbank.illustration, **change})


def test_a_scenario_file_holds_the_model_and_can_be_forecast(tmp_path):
    lines = [
        f"{name} = {value}".replace("'", "").replace(":", " =")
        for name, value in wd.HiddenSeedbank.illustration.items()
    ]
    head = ["format = 1", "rotations = ['wheat']", "[model]", "family = 'hidden_seedbank'"]
    text = "\n".join([*head, lines[-1], "[model.parameters]", *lines[:-1]])
    (tmp_path / "s.toml").write_text(text)
    found, direct = (
        wd.forecast(source, "wheat, osr, wheat", start="high").to_frame()
        for source in (wd.read_scenario(tmp_path / "s.toml"), MODEL)
    )
    assert found.equals(direct)
