"""Global sensitivity, stochastic growth and the summaries of a simulation."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import weeddemog as wd
from tests.contract.checks import check_result
from tests.published import barnyard_grass, between

ONE_STEP = {"of": wd.After(1), "seed": 1}


def function(formula, **parameters):
    return wd.EquationModel({"y": formula}, parameters)


def indices(model, **options):
    return wd.global_sensitivity(model, **ONE_STEP, **options).to_frame().set_index("parameter")


def test_sobol_indices_of_the_ishigami_function():
    spread, ishigami = between(-math.pi, math.pi), "sin(a) + 7 * sin(b)^2 + 0.1 * c^4 * sin(a)"
    model = function(f"11 + {ishigami}", a=spread, b=spread, c=spread)  # which is never negative
    result = wd.global_sensitivity(model, samples=8192, second_order=True, **ONE_STEP)
    rows = result.to_frame().set_index("parameter").loc[["a", "b", "c"]]
    for name, known in {
        "first_order": [0.3139, 0.4424, 0],
        "total": [0.5576, 0.4424, 0.2437],
    }.items():
        assert rows[name].tolist() == pytest.approx(known, abs=0.01)
        assert ((rows[f"{name}_lower"] < known) & (known < rows[f"{name}_upper"])).all()
    best = result.pairs().iloc[0, :3].tolist()
    assert best == ["a", "c", pytest.approx(0.2437, abs=0.015)]


def test_distributions_and_alternatives_share_a_sum_by_their_variances():
    sets = wd.OneOf([{"b": 0, "c": 0}, {"b": 1, "c": 3}], weights=[3, 1])
    rows = indices(function("a + b + c", a=stats.norm(9, 1), b=sets, c=sets))
    assert rows["total"].to_dict() == pytest.approx({"b & c": 0.75, "a": 0.25}, abs=0.01)


def test_a_distribution_is_cut_to_its_range():
    parameters = {"a": stats.norm(0, 1), "b": stats.norm(0, 1)}
    model = wd.EquationModel({"y": "10 + a + b"}, parameters, ranges={"a": (0, math.inf)})
    result = wd.global_sensitivity(model, **ONE_STEP)
    half = 1 - 2 / math.pi
    assert result.to_frame()["total"][1] == pytest.approx(half / (1 + half), abs=0.01)
    assert "50% of its distribution" in result.notes[0]


def test_morris_effects_of_a_plane_are_its_slopes_times_the_ranges():
    model = function("6 + 2 * a - 3 * b", a=1, b=1)
    options = {"method": "morris", "ranges": {"a": (0, 5), "b": [1, 2]}}
    result = wd.global_sensitivity(model, **options, **ONE_STEP)
    found = result.to_frame()[["mu_star", "mu", "sigma"]].to_numpy()
    assert found == pytest.approx(np.array([[10, 10, 0], [3, -3, 0]]), abs=1e-9)
    check_result(result)


def test_an_output_that_does_not_vary_has_no_indices():
    with pytest.raises(wd.UndefinedError, match="does not vary"):
        indices(function("sin(a)^2 + cos(a)^2", a=between(0, 9)))


def test_runs_without_a_value_are_counted_or_refused():
    with pytest.warns(wd.WeeddemogWarning, match="undefined.*left out"):
        indices(function("sqrt(a)", a=between(-0.01, 1)))
    with pytest.raises(wd.UndefinedError, match="too many"):
        indices(function("sqrt(a)", a=between(-1, 1)))
    with pytest.raises(wd.InputError, match=r"impossible \(emergence \+ mortality"):
        indices(barnyard_grass(), ranges={"emergence": (0, 1), "mortality": (0, 1)})


def test_the_barnyard_grass_findings():
    leading = {"effort", "seed_weight", "seed_survival"}
    rows = wd.global_sensitivity(barnyard_grass(), of=wd.After(30, 50), seed=1).to_frame()
    assert set(rows["parameter"][:3]) == leading
    runs = wd.simulate(barnyard_grass(), start=50, years=30, seed=1)
    assert set(runs.smooths()["parameter"].unique()[:3]) == leading
    assert runs.probability_above(1e6, by=15) > 0.5
    late = wd.simulate(barnyard_grass(late_flushes=True), start=50, years=30, seed=1)
    assert late.probability_above(80_000, by=9) < 0.5 < late.probability_above(80_000, by=11)
    for options in ({"output": "all"}, {"against": "all"}, {"against": "effort"}, {"above": 1e6}):
        assert runs.plot(**options).get_ylabel()


def test_smooths_recover_a_curve_and_the_means_of_alternatives():
    model = function("a^2 + b", a=between(1, 2), b=wd.OneOf([0, 0.1]))
    table = wd.simulate(model, years=1, replicates=5000, seed=1).smooths()
    curve, steps = (table[table["parameter"] == name] for name in "ab")
    assert curve["final"].tolist() == pytest.approx((curve["value"] ** 2 + 0.05).tolist(), abs=0.02)
    assert curve["explained"].iloc[0] > 0.99
    assert steps["final"].tolist() == pytest.approx([7 / 3, 7 / 3 + 0.1], abs=0.05)


def test_exceeding_by_a_year_counts_every_year_so_far():
    model = function("a", a=between(0, 1))
    runs = wd.simulate(model, start=0, years=3, replicates=20_000, vary="year", seed=1)
    table = runs.exceedance(0.8)
    assert table["in_year"].tolist() == pytest.approx([0, 0.2, 0.2, 0.2], abs=0.01)
    assert table["by_year"].tolist() == pytest.approx(1 - 0.8 ** np.arange(4), abs=0.01)
    with pytest.raises(wd.InputError, match="beyond"):
        runs.probability_above(0.8, by=4)


def test_the_stochastic_growth_of_hudsonia_matches_popbio(shared):
    reference = json.loads((shared / "reference" / "stage_matrices.json").read_text())
    years = wd.OneOf([year["matrix"] for year in reference["hudsonia"].values()])
    found = wd.stochastic_growth_rate(wd.StageModel.from_matrices(years), seed=1)
    expected = reference["hudsonia_stochastic"]["log_growth_simulated"]
    assert found.log_per_year == pytest.approx(expected, abs=0.0005)
    assert not found.notes


def test_huge_stochastic_growth_is_the_geometric_mean():
    model = function("r * y", r={"a": wd.OneOf([1e60, 1e62]), "b": 1e-1})
    runs = wd.simulate(model, "a, b", years=1, replicates=2, vary="year")
    found = runs.stochastic_growth_rate(years=200, seed=1)
    assert found.interval[0] < 1e30 < found.interval[1] < 1.1 * found.interval[0]


def test_a_swinging_structure_does_not_bias_growth():
    model = wd.StageModel.from_matrices([[0, 0, 8], [0.5, 0, 0], [0, 0.5, 0]])
    found = wd.stochastic_growth_rate(model, replicates=2)
    assert found.per_year == pytest.approx(1.259921, abs=1e-6)


def test_a_year_that_leaves_nothing_gives_growth_of_zero():
    with pytest.warns(wd.WeeddemogWarning, match="no weed at all"):
        found = wd.stochastic_growth_rate(function("r * y", r=wd.OneOf([0, 9])), years=20, seed=1)
    assert found.interval == (0, 0)


def test_an_absent_state_that_would_spread_makes_no_extinction_doubtful():
    equations = {"A": "r * A / (1 + A)", "B": "2 * B / (1 + B)"}
    model = wd.EquationModel(equations, {"r": between(0.1, 0.5)})
    found = wd.fates(model, start=[1, 0], replicates=5, seed=1)
    assert (found.probability("extinct"), found.notes) == (1, ())
    with pytest.warns(wd.WeeddemogWarning, match="In 5 draws the fate is undefined"):
        wd.fates(function("y * exp(r - y)", r=between(9, 10)), start=1, replicates=5, seed=1)
