"""Fits to surveys with gaps, categories and odd coordinates. All are simulated."""

import numpy as np
import pandas as pd
import pytest

import weeddemog as wd

pytestmark = pytest.mark.filterwarnings("ignore::weeddemog.WeeddemogWarning")
WHEAT = [("wheat", "wheat")]
ROWS = wd.simulate_survey(WHEAT, fields=8, states=3, grid=(6, 10), seed=1).to_frame()
FIELD = ROWS["field"].factorize()[0]


def read(rows, states=(0, 1, 2)):
    return wd.read_survey(rows, states=list(states))


def fitted(rows, states=(0, 1, 2), **options):
    return wd.fit_survey(read(rows, states), model="II", method="ml", **options)


def table(fit):
    return fit.to_frame().set_index("parameter")


def effects(fit):
    return table(fit).filter(like="effect", axis=0)["estimate"].to_numpy()


def test_a_category_keeps_its_levels_and_their_order():
    coded = pd.Categorical(FIELD % 3 + 1, categories=[3, 1, 2])
    lettered = np.array(["b", "c", "a"])[FIELD % 3]
    as_codes, as_text = (fitted(ROWS.assign(k=k), covariates="k") for k in (coded, lettered))
    assert effects(as_codes) == pytest.approx(effects(as_text))
    assert len(effects(as_codes)) == 2


def test_tau_at_its_boundary_has_no_standard_error():
    survey = wd.simulate_survey(WHEAT, fields=8, states=3, tau=0.1, sigma=0, seed=3)
    with pytest.warns(wd.WeeddemogWarning, match="no peak in tau"):
        found = table(wd.fit_survey(survey, model="II", method="ml"))
    assert found["se"].isna().to_dict() == {name: name == "tau" for name in found.index}


def test_a_state_that_is_never_seen_costs_no_parameter_and_spoils_no_other():
    spaced = ROWS.replace({"state": {2: 3}, "next_state": {2: 3}})
    plain, gapped = fitted(ROWS), fitted(spaced, range(4))
    assert gapped.aic == pytest.approx(plain.aic, abs=1e-3)
    expected = table(plain).loc["cutpoint[2]", "se"]
    assert table(gapped).loc["cutpoint[3]", "se"] == pytest.approx(expected, rel=0.01)


def test_a_quadrat_that_was_not_revisited_is_still_a_neighbour():
    revisited = np.random.default_rng(0).random(len(ROWS)) > 0.2
    whole = read(ROWS).where(revisited)
    expected = effects(wd.fit_survey(whole, method="ml", neighbourhood="uniform"))
    paired = ROWS.assign(next_state=ROWS["next_state"].where(revisited))
    later = ROWS[revisited].assign(year=ROWS["year"] + 1, state=ROWS["next_state"])
    yearly = pd.concat([ROWS, later, ROWS[~revisited][:3]]).drop(
        columns=["next_crop", "next_state"]
    )
    for rows in (paired, yearly):
        assert effects(fitted(rows, neighbourhood="uniform")) == pytest.approx(expected)


def test_the_long_axis_does_not_depend_on_each_years_origin():
    rows = ROWS.assign(field=FIELD // 2, year=2007 + FIELD % 2)
    moved = rows.assign(x=rows["x"] + 100 * (rows["year"] - 2007))
    same, other = (effects(fitted(each, neighbourhood="full")) for each in (rows, moved))
    assert other == pytest.approx(same)


def test_a_forecast_starts_from_the_latest_map():
    survey, one = read(ROWS), ROWS[FIELD == 0]
    model = wd.fit_survey(survey, method="ml", neighbourhood="uniform").model
    for year, column in ((None, "next_state"), (one["year"].iloc[0], "state")):
        laid = model.on_field(survey, one["field"].iloc[0], year=year)
        assert wd.project(laid, years=0).abundance[0] == pytest.approx(one[column].mean() + 1)


def test_a_ranking_carries_the_caveats_of_the_pairs_that_it_uses():
    thin = ROWS.assign(crop="osr", next_crop="osr", state=0, field=FIELD + 100)
    fit = fitted(pd.concat([ROWS, thin]))
    assert "borrowed from the other pairs: osr to osr" in " ".join(
        wd.rank_rotations(fit, ["wheat", "osr"]).notes
    )
    assert not wd.rank_rotations(fit, ["wheat"]).notes
