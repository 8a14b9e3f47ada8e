"""Forecasts of held-out farms and fields, in two real surveys."""

import numpy as np
import pandas as pd
import pytest

import weeddemog as wd

pytestmark = pytest.mark.slow


def rmse(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.mark.parametrize(
    "given", [{}, {"boundaries": [0, 160, 450, 1450], "carry_over": 0.3}], ids=["nothing", "both"]
)
def test_black_grass_is_forecast_from_the_first_years_counts(shared, given):
    rows = pd.read_csv(shared / "data/blackgrass_survey.csv.gz")
    rows = rows.replace({"OSR": "osr", "sugar.beet": "sbeet", "v.peas": "peas"})
    crops = ["wheat", "osr", "barley", "beans", "sbeet", "peas", "potatoes"]
    rows = rows[rows[["crop", "next_crop"]].isin(crops).all(axis=1)]
    keys = ["field", "quadrat", "year"]
    rows = rows.drop_duplicates(keys).assign(fold=rows["farm"].str[4:].astype(int) % 5)
    third = rows.assign(year=rows["year"] - 1)[[*keys, "next_crop", "next_state"]]
    histories = rows.merge(third, on=keys, suffixes=("", "_2")).sort_values("year")
    found = []
    for fold, own in histories.drop_duplicates(["field", "quadrat"]).groupby("fold"):
        fit = wd.fit_survey(wd.read_survey(rows[rows["fold"] != fold]), **given)
        for (_, *plan), case in own.groupby(["field", "crop", "next_crop", "next_crop_2"]):
            if len(case) >= 20:
                start = np.bincount(case["state"], minlength=5)
                one = wd.forecast(fit, plan, start=start, replicates=1000)
                seen = case["next_state_2"].mean() + 1
                is_break = plan[0] == plan[2] == "wheat" and plan[1] not in ("wheat", "barley")
                inside = one.lower[2] - 1e-9 <= seen <= one.upper[2] + 1e-9
                found.append((one.abundance[2] - seen, is_break, inside))
    error, is_break, inside = map(np.array, zip(*found, strict=True))
    print(np.round([rmse(error), rmse(error[is_break]), inside.mean()], 4))
    assert (len(error), is_break.sum()) == (385, 106)
    assert rmse(error) <= 0.452
    assert rmse(error[is_break]) <= 0.44
    assert 0.72 <= inside.mean() <= 0.88


@pytest.mark.parametrize(
    ("weed", "hidden_seedbank"),
    [("ALOMY", 0.848), ("CHEAL", 0.626), ("GALAP", 0.775), ("POLAV", 0.669)],
)
def test_four_weeds_at_epoisses_are_forecast_two_years_ahead(shared, weed, hidden_seedbank):
    rows = pd.read_csv(shared / "data/epoisses_counts.csv")
    state = np.searchsorted([0, 1, 3, 20], (rows[weed] / rows["area"]).round(2))
    table = rows[["field", "year", "crop"]].assign(quadrat=rows["plot"], state=state)
    folds = {field: field % 5 for field in rows["field"]}
    tested = wd.backtest(
        wd.read_survey(table, states="0-4"), models="seedbank", folds=folds, seed=1
    )
    found = tested.to_frame().set_index(["model", "ahead"]).loc["seedbank", 2]
    print(found[["rmse", "coverage"]].round(3).tolist())
    assert found["rmse"] <= hidden_seedbank + 0.02
    assert 0.72 <= found["coverage"] <= 0.88
