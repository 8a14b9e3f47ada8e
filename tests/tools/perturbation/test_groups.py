"""Elasticities and contributions summed by practice, period and crop, and their figures."""

import numpy as np
import pandas as pd
import pytest

import weeddemog as wd

H = wd.Hassell(lam=9, a=0.01, b=1.3, k=0.25).with_yield_loss(i=0.3, a=60, density="competing")
MONEY = wd.Economics(900, revenues=1400)
P = wd.Profit(MONEY, 8, 80)
CROPS = "wheat, osr, wheat"
CART = wd.Practice("_cart $1$", wd.Control("fecundity", kill=0.6), cost=25, crops=["osr"])
PERIODS = {"winter": [["s", 0], [0, 1]], "summer": [["1 - g", "f"], ["g", 0]]}


def hoeing(kills=1.0, cost=1.0):
    effects = [wd.Control("early", kill=0.5 * kills), wd.Control("late", kill=0.3 * kills)]
    return wd.Practice("hoeing", effects, cost=40 * cost)


def npv(*controls):
    rotation = wd.Rotation(CROPS, controls)
    return wd.budget(H, rotation, money=MONEY, years=8, start=80, replicates=0).npv


def staged(**changes):
    values = {"s": 0.7, "g": 0.2, "f": 30} | changes
    return wd.StageModel(stages=["seeds", "plants"], periods=PERIODS, parameters=values)


def sums(table):
    amount = "elasticity" if "elasticity" in table else "contribution"
    return table.set_index(list(table.columns[: table.columns.get_loc(amount)]))[amount].to_dict()


def names_in(ax):
    return [name.get_text().replace("\n", " ") for name in ax.get_yticklabels()]


def by_difference(outcome):
    return (outcome(1 + 1e-5) - outcome(1 - 1e-5)) / 2e-5 / outcome(1)


@pytest.mark.parametrize("tool", [wd.elasticity, wd.sensitivity])
def test_a_practices_kills_and_cost_are_summed_apart(tool):
    result = tool(H, wd.Rotation(CROPS, [hoeing(), CART]), of=P)
    found = sums(result.by_practice())
    assert len(found) == 4
    assert found["hoeing", "kill"] == pytest.approx(by_difference(lambda x: npv(hoeing(x), CART)))
    assert found["hoeing", "cost"] == pytest.approx(
        by_difference(lambda x: npv(hoeing(cost=x), CART))
    )
    assert r" _cart \$1\$: cost" in names_in(result.plot(by="practice"))


def test_elasticities_by_crop_count_its_years():
    weed = wd.StageModel.from_matrices([[0.5, 10], [0.1, 0.5]], stages=["seeds", "plants"])
    found = sums(wd.elasticity(weed, CROPS).by_crop())
    assert found == pytest.approx({("wheat", "parameters"): 2, ("osr", "parameters"): 1})


def test_a_kill_counts_with_its_period():
    def growth(kill=1.0, **changes):
        hoe = wd.Practice("hoe", wd.Control("plants", kill=0.4 * kill, after="summer"))
        return wd.elasticity(staged(**changes), [hoe])

    assert sums(growth().by_period()) == pytest.approx(
        {
            ("winter", "parameters"): by_difference(lambda x: growth(s=0.7 * x).value),
            ("summer", "parameters"): by_difference(lambda x: growth(g=0.2 * x, f=30 * x).value),
            ("summer", "kill"): by_difference(lambda x: growth(x).value),
        }
    )


def test_a_practices_own_matrix_counts_with_the_period_that_it_replaces():
    periods = {"plough": [[0.9, 0.1], [0.1, 0.9]], "summer": [[0.5, 10], [0.1, 0.5]]}
    weed = wd.StageModel(stages=["top", "deep"], periods=periods)
    plough = wd.Practice("turn", wd.Control(parameter="plough", value=[[0.2, 0], [0.7, 1]]))
    result = wd.elasticity(weed, [plough])
    carried = result.to_frame().set_index("parameter")["elasticity"]["value(turn)[2,2]"]
    assert carried > 0.01
    assert sums(result.by_period())["plough", "value"] == pytest.approx(1 - carried)
    assert sums(result.by_practice()) == pytest.approx({("turn", "value"): 1 - carried})


def test_the_ones_that_carry_waterhemps_seed_are_left_out(shared):
    model = wd.read_matrices(
        shared / "data" / "waterhemp_matrices.csv",
        where={"management": "conv"},
        exclude={"period": "fecundity_2018"},
        control_stages={"fecundity": "fecundity_2019"},
    )

    def growth(seed_set):
        cut = wd.Control("fecundity", kill=1 - seed_set)
        return float(wd.growth_rate(model, wd.Rotation("C2, S2", [cut])).per_cycle)

    result = wd.elasticity(model, "C2, S2")
    of_seed_set = (1 - growth(1 - 1e-6) / growth(1)) / 1e-6
    found = sums(result.by_period())["fecundity_2019", "parameters"]
    assert found == pytest.approx(of_seed_set, rel=1e-4)
    assert result.matrix("fecundity_2019", year=2).sum() == pytest.approx(1)
    assert "fecundity_2019[2,2]" in list(result.to_frame()["parameter"].head(5))
    ax = result.plot()
    assert not any("fecundity_2019[2,2]" in name for name in names_in(ax))
    assert any("overwinter[2,2]" in name for name in names_in(ax))
    for drawn in (ax, result.plot(by="period")):
        assert "pass a stage on" in drawn.get_title("left").replace("\n", " ")


def test_intervals_are_those_of_the_sum_in_each_draw():
    draws = pd.DataFrame({"g": np.linspace(0.1, 0.5, 7), "f": np.linspace(60, 10, 7)})
    fitted, each = staged().with_posterior(draws), [staged(**row) for _, row in draws.iterrows()]
    for tool in (wd.elasticity, wd.sensitivity, lambda model: wd.ltre(model, staged(s=0.5))):
        summer = [
            tool(model).by_period().set_index("period").iloc[:, -1]["summer"] for model in each
        ]
        found = tool(fitted).by_period().set_index("period").loc["summer", ["lower", "upper"]]
        assert list(found) == pytest.approx(np.quantile(summer, [0.05, 0.95]))


def test_a_practices_contribution_holds_its_effect_and_its_cost():
    free = wd.Practice("scouting", wd.Control("late", kill=0), cost=10, crops=["wheat"])
    result = wd.ltre((H, wd.Rotation(CROPS, [free, hoeing()])), (H, CROPS), of=P)
    expected = {"hoeing": npv(hoeing()) - npv(), "scouting": -50, "no single practice": 0}
    assert sums(result.by_practice()) == pytest.approx(expected)
    assert names_in(result.plot(by="practice")) == list(expected)


def test_interactions_among_practices_are_in_the_last_row():
    both = wd.Rotation(CROPS, [hoeing(), CART])
    result = wd.ltre((H, both), (H, CROPS), of=P, method="interactions")
    alone = {one.name: npv(one) - npv() for one in both.controls}
    overlap = npv(*both.controls) - npv() - sum(alone.values())
    assert sums(result.by_practice()) == pytest.approx(alone | {"no single practice": overlap})
    assert result.by_crop()["contribution"].sum() == pytest.approx(result.difference)


def test_the_order_of_the_controls_is_in_the_last_row():
    rules = [
        wd.Control(stage, kill=kill, cost=cost, above={"yield_loss": 10}, name=name)
        for name, stage, kill, cost in [("A", "early", 0.9, 100), ("B", "seedbank", 0.6, 30)]
    ]
    sides = [(H, wd.Rotation(CROPS, order)) for order in (rules, rules[::-1])]
    result, gain = wd.ltre(*sides, of=P), npv(*rules) - npv(*rules[::-1])
    assert sums(result.by_practice()) == pytest.approx({"A": 0, "B": 0, "no single practice": gain})
    assert names_in(result.plot()) == ["order of the controls"]


def test_bare_controls_are_never_parted_from_their_costs():
    strong, weak = wd.Control("early", kill=0.9, cost=50), wd.Control("early", kill=0.5)
    result = wd.ltre((H, wd.Rotation(CROPS, [strong])), (H, wd.Rotation(CROPS, [weak])), of=P)
    assert sums(result.by_practice())[f"{strong} vs {weak}"] == pytest.approx(result.difference)
    merged = wd.Control(parameter="lam", scale=0.5, cost=20)
    result = wd.ltre((H, wd.Rotation(CROPS, [merged, CART])), (H, CROPS), of=P)
    assert list(sums(result.by_practice())) == [CART.name, "no single practice"]


def test_crops_that_differ_are_named_as_a_pair():
    weed = wd.Hassell(lam={"wheat": 9, "osr": 3}, a=0.01, b=1)
    result = wd.ltre((weed, CROPS), (weed, "wheat, wheat, wheat"), of="growth_rate")
    assert sums(result.by_crop()) == pytest.approx({"osr vs wheat": 9 * 3 * 9 - 9**3, "wheat": 0})


def test_a_variance_goes_to_the_period_that_varies():
    result = wd.random_ltre([staged(), staged(g=0.3), staged(f=12)])
    assert sums(result.by_period()) == pytest.approx({"summer": result.variance, "winter": 0})
    assert names_in(result.plot(by="period")) == ["summer", "winter"]


@pytest.mark.parametrize(
    ("ask", "topic"),
    [
        (lambda: wd.elasticity(H).by_period(), "period"),
        (lambda: wd.elasticity(H, wd.Control(parameter="lam", scale=0.5)).by_practice(), "name="),
        (lambda: wd.elasticity(H).plot(by="crops"), "crop"),
        (lambda: wd.elasticity(wd.Hassell(lam=0.5, a=1, b=1)).by_crop(), "is 0"),
    ],
)
def test_sums_that_mean_nothing_are_refused(ask, topic):
    with pytest.raises((wd.InputError, wd.UndefinedError), match=topic):
        ask()


def test_responses_across_a_switch_are_not_summed():
    rule = wd.Practice("spray", wd.Control("early", kill=0.99), above=100)
    result = wd.elasticity(H, [rule], of=wd.After(8, 80))
    with pytest.raises(wd.UndefinedError, match="add up"):
        result.by_practice()


def test_the_figure_of_worth_has_each_effect_and_its_interval():
    fitted = H.with_posterior(pd.DataFrame({"lam": [6.0, 9, 12]}))
    result = wd.worth(fitted, wd.Rotation(CROPS, [hoeing(), CART]), of=P)
    ax, rows = result.plot(), result.to_frame()
    assert names_in(ax) == ["hoeing", r" _cart \$1\$"]
    starts = {"alone": "alone_", "shapley": "", "left_out": "left_out_"}
    for column, dots, bars in zip(starts, ax.lines, ax.collections[1:], strict=False):
        ends = rows[[f"{starts[column]}lower", f"{starts[column]}upper"]].to_numpy()
        assert list(dots.get_xdata()) == list(rows[column])
        assert np.array(bars.get_segments())[..., 0] == pytest.approx(ends)
    assert len(ax.collections) == 4
