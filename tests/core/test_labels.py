"""Whatever has labels is read by them, or refused."""

import io

import numpy as np
import pandas as pd
import pytest

import weeddemog as wd
from tests.marks import no_warnings

pytestmark = no_warnings

FIVE = ["absent", "low", "medium", "high", "very high"]
STAY = wd.DensityStructured(np.eye(5))
QUADRATS = pd.Series(np.repeat(range(5), [10, 50, 25, 3, 12]))
STAGES = ["seeds", "plants"]
WHEAT, BEANS = np.array([[0.5, 20], [0.1, 0]]), np.array([[0.6, 4], [0.05, 0]])
TINES, PLOUGH = np.array([[0.9, 0.1], [0.1, 0.9]]), np.array([[0.1, 0.3], [0.9, 0.7]])


def csv(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def backwards(matrix, names=STAGES):
    return pd.DataFrame(matrix, names, names).iloc[::-1, ::-1]


def first(model, start):
    return wd.project(model, start=start, years=1).abundance[0]


@pytest.mark.parametrize(
    "states",
    [
        QUADRATS,
        QUADRATS + 1,
        QUADRATS.astype(float),
        QUADRATS.astype(str),
        QUADRATS.astype("category"),
        QUADRATS.map(FIVE.__getitem__),
        QUADRATS.map(FIVE.__getitem__).str.title().str.replace(" ", "_"),
        QUADRATS.to_frame("state"),
    ],
)
def test_counted_states_are_read_by_their_labels(states):
    counts = states.value_counts()
    for start in (counts, counts / 100, counts.to_frame(), counts.to_frame().T):
        assert first(STAY, start) == pytest.approx(2.57)


def test_forecasts_and_other_survey_models_read_them_too():
    counts = QUADRATS.value_counts()
    assert first(STAY, counts.to_dict()) == pytest.approx(2.57)
    hidden = wd.HiddenSeedbank(**wd.HiddenSeedbank.illustration)
    shares = pd.Series(np.eye(len(hidden.density_states))[-1]).iloc[::-1]
    assert hidden.checked_shares(shares)[-1] == 1
    model = wd.example("black-grass").model
    found = wd.forecast(model, "wheat, wheat", start=counts, replicates=10, seed=1)
    assert found.abundance[0] == pytest.approx(2.57)


def test_codes_may_leave_states_out_only_if_they_show_where_they_start():
    assert first(STAY, pd.Series({2: 0.5, 0: 0.5})) == pytest.approx(2)
    assert first(STAY, pd.Series({5: 0.5, 2: 0.5})) == pytest.approx(3.5)
    for codes in ([1, 2], [0, 5], [10, 11], [-1, 1]):
        with pytest.raises(wd.InputError, match="label"):
            first(STAY, pd.Series(0.5, codes))
    with pytest.raises(wd.InputError, match="twice"):
        first(STAY, pd.Series(0.5, ["low", "Low"]))


def test_a_table_of_starts_has_one_in_each_row_or_column():
    table = pd.DataFrame({"low": [0, 0, 0, 1, 0], "high": [1, 0, 0, 0, 0]}, FIVE[::-1])
    same = {"low": [0, 1, 0, 0, 0], "high": [0, 0, 0, 0, 1]}
    field = wd.DensityStructured(wd.OneOf([np.eye(5), np.full((5, 5), 0.2)]))
    tables = [
        wd.project_pairings(field, ["wheat"], starts=starts, years=2).to_frame()
        for starts in (same, table, table.T)
    ]
    assert all(tables[0].equals(other) for other in tables[1:])


@pytest.mark.parametrize(
    "beans",
    [
        csv("plants,seeds\n0,0.05\n4,0.6"),
        csv(",Plants,Seeds\nseeds,4,0.6\nplants,0,0.05"),
        backwards(BEANS).set_axis(["V1", "V2"], axis=1),
        wd.OneOf([backwards(BEANS), pd.DataFrame(BEANS, STAGES, STAGES)]),
    ],
)
def test_each_crops_matrix_is_read_by_its_own_labels(beans):
    wheat = csv("seeds,plants\n0.5,20\n0.1,0")
    weed = wd.StageModel.from_matrices({"wheat": wheat, "beans": beans})
    assert weed.states == ("seeds", "plants")
    assert wd.growth_rate(weed, "wheat, beans").per_cycle == pytest.approx(1.417891, abs=1e-6)


def test_labels_that_cannot_be_matched_are_refused():
    frame = backwards(WHEAT)
    with pytest.raises(wd.InputError, match="Did you mean 'plants'"):
        wd.StageModel.from_matrices({"a": frame, "b": backwards(BEANS, ["seeds", "plant"])})
    with pytest.raises(wd.InputError, match="Unknown label"):
        wd.StageModel.from_matrices(frame, stages=["bank", "adults"])
    with pytest.raises(wd.InputError, match="transpose"):
        wd.StageModel.from_matrices(frame.rename_axis(index="from", columns="to"))


def test_stages_within_the_year_are_matched_from_period_to_period():
    spring = pd.DataFrame([[0.5, 0], [0.1, 0], [0, 0.7]], ["bank", "new", "old"], STAGES)
    autumn = pd.DataFrame([[0.8, 5, 30], [0, 0.2, 0]], STAGES, ["bank", "new", "old"])
    weed = wd.StageModel.from_matrices([spring, autumn.iloc[::-1, ::-1]])
    assert wd.matrix_analysis(weed).matrix == pytest.approx((autumn @ spring).to_numpy())


def test_plain_periods_have_the_order_of_labelled_ones():
    periods = [np.eye(2), pd.DataFrame(WHEAT, STAGES, STAGES), backwards(BEANS), np.eye(2)]
    weed = wd.StageModel.from_matrices(periods)
    assert weed.states == tuple(STAGES)
    assert wd.matrix_analysis(weed).matrix == pytest.approx(BEANS @ WHEAT)


def test_sheets_are_matched_before_stages_are_renamed(tmp_path):
    with pd.ExcelWriter(tmp_path / "m.xlsx") as book:
        pd.DataFrame(WHEAT, STAGES, STAGES).to_excel(book, sheet_name="wheat")
        backwards(BEANS).to_excel(book, sheet_name="beans")
    weed = wd.read_matrices(tmp_path / "m.xlsx", columns={"crop": "sheet"}, stages=["S", "P"])
    assert weed.matrices("beans")["A"] == pytest.approx(BEANS)


def test_a_fecundity_matrix_is_read_by_its_labels():
    whole = csv(",small,large\nsmall,0.5,0.45\nlarge,0.4,0.8", index_col=0)
    births = csv(",large,small\nlarge,0,0\nsmall,0.35,0.2", index_col=0)
    found = wd.matrix_analysis(wd.StageModel.from_matrices(whole), fecundity=births)
    assert found.net_reproductive_rate == pytest.approx(1.8)
    assert found.generation_time == pytest.approx(6.167, abs=1e-3)


def test_models_whose_stages_differ_in_order_are_matched():
    wheat, beans = (wd.StageModel.from_matrices(m, stages=STAGES) for m in (WHEAT, BEANS))
    turned = wd.StageModel.from_matrices(backwards(BEANS))
    assert turned.states == ("plants", "seeds")
    pd.testing.assert_frame_equal(
        wd.ltre(turned, wheat).to_frame(), wd.ltre(beans, wheat).to_frame()
    )
    draws = [wheat.with_posterior([wheat, one]).posterior.to_frame() for one in (beans, turned)]
    pd.testing.assert_frame_equal(*draws)
    with pytest.raises(wd.InputError, match="depend on that order"):
        wd.ltre((turned, wd.Control(parameter="A[1,2]", scale=0.5)), wheat)


def test_equations_in_another_order_are_matched():
    equations = {"seeds": "s * seeds + f * rosettes", "rosettes": "g * seeds"}
    usual = wd.EquationModel(equations, {"s": 0.5, "f": 20, "g": 0.1})
    turned = wd.EquationModel(dict(reversed(equations.items())), {"s": 0.5, "f": 9, "g": 0.2})
    expected = wd.ltre(usual.replace(f=9, g=0.2), usual).to_frame()
    pd.testing.assert_frame_equal(wd.ltre(turned, usual).to_frame(), expected)


def test_layers_and_tillage_are_read_by_their_labels():
    layers = ["shallow", "deep"]
    rest = {"mortality": 0.4, "survival": 0.05, "fecundity": 100}
    emergence = pd.Series({"deep": 0, "shallow": 0.3})
    plough = wd.Control(parameter="tillage", value=backwards(PLOUGH, layers))
    for given in (emergence, emergence.to_dict(), {"wheat": emergence}, pd.Series({1: 0, 0: 0.3})):
        weed = wd.LayeredSeedbank(tillage=backwards(TINES, layers), emergence=given, **rest)
        assert weed.states == ("shallow", "deep")
        for tillage, rotation in ((TINES, None), (PLOUGH, plough)):
            year = np.array([[0.3 + 0.3 * 0.05 * 100, 0], [0, 0.6]]) @ tillage
            growth = wd.growth_rate(weed, rotation).per_year
            assert growth == pytest.approx(max(np.linalg.eigvals(year)))
    with pytest.raises(wd.InputError, match="no value for shallow"):
        weed.replace(emergence={"deep": 0.1})


def test_density_states_are_put_in_order_or_asked_for():
    names, there = ["none", "light", "heavy"], np.array([[7, 2, 1], [2, 5, 3], [1, 3, 6]]) / 10
    crosstab = pd.DataFrame(there, names, names).sort_index().sort_index(axis=1)
    assert wd.DensityStructured(crosstab).matrix() == pytest.approx(there)
    spatial = wd.SpatialDensity(crosstab, effects={"neighbours": 0}, grid=(3, 3))
    assert spatial.parameters["T"] == pytest.approx(there)
    counts = pd.DataFrame({"heavy": [1], "none": [3]})
    assert spatial.starting_at(counts).default_start[:3].tolist() == [0.75, 0, 0.25]
    assert wd.DensityStructured(backwards(there, [0, 1, 2])).matrix() == pytest.approx(there)
    with pytest.raises(wd.InputError, match="alphabetical.*states="):
        wd.DensityStructured(pd.DataFrame(there, *[["few", "many", "zero"]] * 2))


def test_losses_are_read_by_state_and_crop():
    losses = pd.Series([40, 20, 10, 5, 0], [4, 3, 2, 1, 0])
    table = losses.set_axis(FIVE[::-1]).to_frame("wheat")
    for given in (losses, losses.to_dict(), {"wheat": losses}, table, table.T):
        weed = STAY.with_yield_loss(by_state=given)
        run = wd.project(weed, "wheat", start=[0, 1, 0, 0, 0], years=1).to_frame()
        assert run["yield_loss"][0] == 5


def test_a_table_of_alternatives_has_a_joint_set_in_each_row():
    table = pd.DataFrame({"lam": [30, 50], "a": [0.04, 0.06]}, [2001, 2002])
    sets = wd.OneOf(table, weights=pd.Series({2002: 1, 2001: 3}))
    assert sets.labels == (2001, 2002)
    assert sets.mean() == pytest.approx({"lam": 35, "a": 0.045})
    assert wd.growth_rate(wd.Hassell(lam=sets, a=sets, b=1)).per_year == pytest.approx(35)


def test_weights_go_with_their_own_alternatives():
    counts = pd.Series([2, 2, 2, 0, 1, 1]).value_counts()
    for alternatives in (counts.index, [0, 1, 2]):
        assert wd.OneOf(alternatives, counts).mean() == pytest.approx(8 / 6)
    assert wd.OneOf([1, 5], {"wet": 3, "dry": 1}, labels=["dry", "wet"]).mean() == 4
    rows = pd.DataFrame({"lam": [5, 1], "weight": [3, 1], "year": [2002, 2001]}).sort_values("lam")
    for alternatives in (rows["lam"], rows["lam"].tolist()):
        assert wd.OneOf(alternatives, rows["weight"], labels=rows["year"]).mean() == 4
    with pytest.raises(wd.InputError, match="Unknown label 'wet'"):
        wd.OneOf([1, 5], pd.Series({"wet": 3, "dry": 1}), labels=["clay", "sand"])
    frames = [pd.DataFrame(WHEAT, STAGES, STAGES), backwards(WHEAT)]
    assert wd.OneOf(frames).mean() == pytest.approx(WHEAT)


def test_posterior_draws_are_read_by_their_labels():
    weed = wd.StageModel.from_matrices(WHEAT, stages=STAGES)
    draws = weed.with_posterior({"A": [backwards(WHEAT), backwards(BEANS)]}).posterior
    assert draws.to_frame()["A[1,2]"].tolist() == [20, 4]
    lam, a = pd.Series([4, 8]), pd.Series([0.1, 0.2])
    weed = wd.Hassell(lam=6, a=0.15, b=1).with_posterior({"lam": lam, "a": a[::-1]})
    assert weed.posterior.to_frame().to_numpy().tolist() == [[4, 0.1], [8, 0.2]]
