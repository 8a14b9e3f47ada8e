"""Attractors of non-linear models, where iteration alone would mislead."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import weeddemog as wd


def ricker(log_r):
    return wd.EquationModel({"N": "N * exp(r * (1 - N / K))"}, {"r": log_r, "K": 1})


def logistic(r):
    return wd.EquationModel({"N": "r * N * (1 - N)"}, {"r": r})


def test_beverton_holt():
    result = wd.long_run(wd.Hassell(lam=5, a=0.1, b=1))
    assert (result.kind, result.period, result.approach) == ("equilibrium", 1, "monotonic")
    assert (result.abundance, result.damping_ratio) == pytest.approx((40, 5))


@pytest.mark.parametrize("lam", [0, 0.8, 1 - 1e-7, 1])
def test_a_weed_that_cannot_replace_itself_is_extinct(lam):
    result = wd.long_run(wd.Hassell(lam=lam, a=1e-3, b=1), start=1000)
    assert (result.kind, result.abundance) == ("extinct", 0)
    assert result.multiplier == pytest.approx(lam)


@pytest.mark.parametrize("excess", [1e-2, 1e-4, 1e-7])
@pytest.mark.parametrize("start", [1e-12, 1, 1e9])
def test_a_weed_that_barely_persists_is_found_from_any_start(excess, start):
    result = wd.long_run(wd.Hassell(lam=1 + excess, a=1e-6, b=1), start=start)
    assert (result.kind, result.abundance) == ("equilibrium", pytest.approx(excess * 1e6, rel=1e-6))


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-7])
@pytest.mark.parametrize("start", [1, 0.3])
def test_either_side_of_the_first_doubling(gap, start):
    stable, unstable = (wd.long_run(ricker(2 + d), start=start) for d in (-gap, gap))
    assert (stable.kind, stable.multiplier) == ("equilibrium", pytest.approx(gap - 1, abs=1e-10))
    assert (unstable.kind, unstable.period) == ("cycle", 2)
    assert unstable.abundance == pytest.approx(1)


@given(r=st.floats(3.00001, 1 + 6**0.5 - 1e-5))
def test_the_logistic_two_cycle_has_its_closed_form(r):
    result = wd.long_run(logistic(r), start=0.4)
    half_gap = np.sqrt((r - 3) * (r + 1)) / (2 * r)
    expected = (r + 1) / (2 * r) + np.array([-half_gap, half_gap])
    assert np.sort(result.states[:, 0]) == pytest.approx(expected, abs=1e-7)
    assert result.multiplier == pytest.approx(4 + 2 * r - r * r, abs=1e-7)


@pytest.mark.parametrize(
    ("r", "period"),
    [(1 + 6**0.5 + 1e-6, 4), (3.55, 8), (3.566, 16), (3.5690, 32), (1 + 8**0.5 + 1e-5, 3)],
)
def test_longer_cycles_of_the_logistic_map(r, period):
    assert wd.long_run(logistic(r), start=0.4).period == period


def test_chaos_has_a_lyapunov_exponent_and_no_derivative():
    result = wd.long_run(logistic(4), start=0.3)
    assert (result.kind, result.period, result.multiplier) == ("aperiodic", None, None)
    assert result.lyapunov == pytest.approx(np.log(2), abs=0.01)
    with pytest.raises(wd.UndefinedError, match="aperiodic"):
        wd.sensitivity(ricker(3))


@pytest.mark.parametrize(("r", "kind"), [(1.9999, "equilibrium"), (2.05, "aperiodic")])
def test_a_spiral_on_either_side_of_losing_stability(r, kind):
    delayed = wd.EquationModel({"x": "r * x * (1 - y)", "y": "x"}, {"r": r})
    result = wd.long_run(delayed, start=[0.3, 0.3])
    assert result.kind == kind
    if kind == "equilibrium":
        assert abs(result.multiplier) ** 2 == pytest.approx(r - 1)
        assert result.approach == "damped oscillations"


def test_the_start_chooses_among_attractors():
    allee = wd.EquationModel({"N": "r * N^2 / (1 + N^2)"}, {"r": 2.5})
    assert wd.long_run(allee, start=0.499).kind == "extinct"
    assert wd.long_run(allee, start=0.501).abundance == pytest.approx(2)
    assert wd.sensitivity(allee.starting_at(0.4)).value == 0
    assert wd.sensitivity(allee.starting_at(5)).value == pytest.approx(2)
    steep = wd.EquationModel({"N": "250 * N^2 / (10000 + N^2)"})
    with pytest.raises(wd.UndefinedError, match="default start of 1, but persists from 100"):
        wd.long_run(steep)
    assert wd.growth_rate(allee).per_year == 0


@pytest.mark.parametrize("equation", ["N + 1", "1.0001 * N + sqrt(N)", "2 * N + N^2"])
def test_growth_without_bound(equation):
    result = wd.long_run(wd.EquationModel({"N": equation}))
    assert (result.kind, result.abundance) == ("unbounded", np.inf)


def test_an_orbit_that_repeats_with_the_rotation_is_an_equilibrium():
    result = wd.long_run(wd.Hassell(lam={"wheat": 8, "osr": 0.5}, a=0.1, b=1), "wheat, osr")
    entering_wheat = (8 * 0.5 - 1) / (0.1 * (1 + 8))
    assert (result.kind, result.period, result.crops) == ("equilibrium", 1, ("wheat", "osr"))
    assert result.states[:, 0] == pytest.approx([entering_wheat, 20])


def test_derivatives_pass_through_a_cycle():
    """The mean of the logistic two-cycle is (r + 1) / 2r."""

    class Logistic(wd.PeriodicModel):
        def step(self, state, params):
            return params["r"] * state * (1 - state)

        def initial_state(self, start=None):
            return super().initial_state(0.4 if start is None else start)

    rows = wd.sensitivity(Logistic(r=3.2)).to_frame()
    assert rows["sensitivity"][0] == pytest.approx(-1 / (2 * 3.2**2), rel=1e-10)


def test_a_step_that_is_not_analytic_still_gets_the_right_derivative():
    class Clipped(wd.PeriodicModel):
        def step(self, state, params):
            return np.abs(params["a"]) * np.minimum(state, 1e6) / (1 + np.abs(state))

    assert wd.sensitivity(Clipped(a=-3)).to_frame()["sensitivity"][0] == pytest.approx(-1)


def test_overflow_and_negative_numbers_are_never_silent():
    with pytest.raises(wd.UndefinedError, match="overflowed.*year 62"):
        wd.project(wd.StageModel.from_matrices([[1e5]]), start=1, years=100)
    with pytest.raises(wd.UndefinedError, match="overflowed.*year 62"):
        wd.simulate(wd.Hassell(lam=1e5, a=0, b=1), start=1, years=100, replicates=2)
    with pytest.raises(wd.UndefinedError, match="went negative in year 2"):
        wd.long_run(logistic(4.5), start=0.5)
    with pytest.raises(wd.UndefinedError, match="negative in year 2"):
        wd.project(logistic(4.5), start=0.5, years=3)
    with pytest.warns(wd.WeeddemogWarning, match="use per_year"):
        growth = wd.growth_rate(wd.StageModel.from_matrices([[1e5]]), ["a"] * 100)
    assert growth.per_year == pytest.approx(1e5)


def test_immigration_has_no_growth_rate():
    with pytest.raises(wd.UndefinedError, match="does not stay empty"):
        wd.growth_rate(wd.EquationModel({"N": "0.5 * N + 3"}))


@pytest.mark.parametrize("b", [1.7, 2, 4])
def test_growth_that_slows_for_ever_is_no_equilibrium(b):
    assert wd.long_run(wd.Hassell(lam=5, a=0.1, b=b, k=1)).kind == "unbounded"


def test_a_start_on_the_edge_of_the_logistic_map_is_not_pushed_over_it():
    assert wd.long_run(logistic(2.5)).abundance == pytest.approx(0.6)


def test_a_long_run_that_can_be_invaded_has_its_response_measured():
    equations = {"A": "3 * A / (1 + A)", "B": "2 * B / (1 + B) + m * A"}
    result = wd.sensitivity(wd.EquationModel(equations, {"m": 0}).starting_at([1, 0]))
    invaded = max(np.roots([1, -1.02, -0.02]))  # B = 2 B / (1 + B) + 0.01 A, with A = 2
    assert result.to_frame()["sensitivity"][0] == pytest.approx(invaded / 0.01)
