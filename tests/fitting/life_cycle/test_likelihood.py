"""Quadrats' histories, and their likelihood. The surveys are invented."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import weeddemog as wd
from weeddemog.fitting.covariates import describe
from weeddemog.fitting.life_cycle import estimation
from weeddemog.fitting.life_cycle.forward import Endings, Forward, Tables
from weeddemog.fitting.life_cycle.histories import count_histories, field_correlation
from weeddemog.fitting.life_cycle.layout import PRIORS, Layout, unknown_carry_over
from weeddemog.fitting.life_cycle.visits import UNSEEN, visits_of

GRID = np.arange(-9, 8, 0.35)


def yearly(rows, *more):
    table = pd.DataFrame(rows, columns=["field", "quadrat", "year", "crop", "state", *more])
    return wd.read_survey(table, states=list(range(table["state"].max() + 1)))


def gappy():
    """Six years with a covariate, in which some quadrats and one whole year were not surveyed."""
    rng = np.random.default_rng(1)
    rows = [
        (field, quadrat, year, ["wheat", "osr"][(year + field) % 2], rng.integers(3), rng.normal())
        for field, quadrat, year in itertools.product(range(2), range(4), range(2001, 2007))
        if (field, year) != (0, 2003) and (field, quadrat, year) not in [(1, 0, 2002), (1, 1, 2004)]
    ]
    return yearly(rows, "rain")


def objective_of(visits, grid=GRID):
    sizes = visits.states, len(visits.crops) + 1, visits.covariates.shape[1]
    layout = Layout(*sizes, None, unknown_carry_over, PRIORS)
    objective = estimation.Objective(count_histories(visits, visits.covariates), layout, grid)
    return objective, np.random.default_rng(2).normal(0, 0.15, layout.root.shape[1])


def test_the_filter_is_the_sum_over_every_hidden_path():
    rng = np.random.default_rng(1)
    steps = np.array([[0, 1, 2, 3], [1, 2, 3, -1], [3, 3, -1, -1], [2, -1, -1, -1], [0, 1, 2, 3]])
    start, kinds, looks = (
        [0, 1, 1, 0, 1],
        rng.integers(2, size=(4, 2)),
        rng.integers(5, size=(4, 2)),
    )
    moves = rng.dirichlet(np.ones(3), (2, 3)).swapaxes(1, 2)
    blend = rng.dirichlet([1, 1], 4)
    tables = Tables(rng.dirichlet(np.ones(3), 2), rng.random((5, 3)), moves, blend)
    expected = []
    for own, first in zip(steps, start, strict=True):
        own, total = own[own >= 0], 0
        for path in itertools.product(range(3), repeat=len(own) + 1):
            chance = tables.starts[first, path[0]]
            for step, (now, then) in zip(own, itertools.pairwise(path), strict=True):
                chance *= blend[step] @ (
                    tables.looks[looks[step], now] * moves[kinds[step], then, now]
                )
            total += chance
        expected.append(np.log(total))
    found = Forward(Endings.of(steps), np.array(start), kinds, looks, tables)
    assert found.log_likelihoods == pytest.approx(expected, rel=1e-12)


def by_brute_force(v, visits, row):
    """The log chance of a quadrat's later years given this one, on a grid 17 times as fine."""
    x = np.arange(-14, 12, 0.02)
    counts = visits.counts[visits.survey[row]]
    infested = np.log1p((counts @ [1, 2, 3] / counts.sum() - 1) / 0.1)
    crop = visits.crop[row]
    centre = v["start_level"][crop] + v["start_slope"][crop] * infested
    belief, logs = stats.norm.pdf(x, centre, v["start_sd"]), []
    for place in range(row, row + visits.years_left[row] + 1):
        crop, state = visits.crop[place], visits.state[place]
        shift = visits.covariates[place] @ v["effects"] if place > row and state != UNSEEN else 0
        plants = v["establishment"][crop] * np.exp(x + shift)
        if state != UNSEEN:
            cuts = np.r_[-np.inf, v["cuts"], np.inf][[state, state + 1], None]
            look = np.diff(expit((cuts - np.log(plants)) / v["scoring_sd"]), axis=0)[0]
            logs.append(np.log(belief @ look / belief.sum()))
            belief = belief * look
        new = v["fecundity"][crop] * plants / (1 + v["crowding"] * plants)
        gaps = (x[:, None] - np.log(v["carry_over"] * np.exp(x) + new)) / v["yearly_sd"]
        belief = np.exp(-(gaps**2) / 2) @ belief
    return sum(logs[1:])


@pytest.mark.thorough
@pytest.mark.parametrize(("covariates", "tolerance"), [(None, 1e-6), ("rain", 1e-3)])
def test_the_likelihood_is_that_of_the_equations_by_brute_force(covariates, tolerance):
    """A covariate's shift is shared among three near it, which is all but exact."""
    survey = gappy()
    visits = visits_of(survey, describe(survey.second_years, covariates))
    objective, standard = objective_of(visits, np.arange(-14, 12, 0.35))
    vector = objective.vector(standard)
    values, total = objective.layout.values(vector), 0
    for history in range(8):
        rows = np.flatnonzero((visits.history == history) & (visits.state != UNSEEN))[:-1]
        share = visits.years_left[rows[0]] / visits.years_left[rows].sum()
        for row in rows:
            size = visits.counts[visits.survey[row]].sum()
            weight = share / (1 + field_correlation(visits) * (size - 1))
            total += weight * by_brute_force(values, visits, row)
    assert objective.likelihood(vector).total == pytest.approx(total, rel=tolerance)


def test_the_gradient_is_that_of_the_likelihood():
    survey = gappy()
    objective, at = objective_of(visits_of(survey, describe(survey.second_years, "rain")))
    slopes = [(objective(at + h)[0] - objective(at - h)[0]) / 2e-6 for h in 1e-6 * np.eye(len(at))]
    assert objective(at)[1] == pytest.approx(slopes, abs=1e-5)


def test_nudging_rare_crops_together_gives_the_same_hessian(monkeypatch):
    rng = np.random.default_rng(3)
    rows = []
    for field in range(12):
        crops = ["wheat", f"crop {field}", "wheat" if field % 3 else f"crop {field + 1}"]
        rows += [
            (field, q, year, crops[year], rng.integers(3)) for q in range(5) for year in range(3)
        ]
    objective, at = objective_of(visits_of(yearly(rows)))
    together = estimation._information(objective, at)
    monkeypatch.setattr(estimation, "_COMMON_CROPS", 99)
    assert together == pytest.approx(estimation._information(objective, at), abs=1e-3)


def test_histories_cross_unsurveyed_years():
    visits = visits_of(gappy())
    assert np.bincount(visits.history).tolist() == [6] * 8
    unseen = visits.state == UNSEEN
    assert sorted(visits.year[unseen]) == [2002, 2003, 2003, 2003, 2003, 2004]
    assert sorted(visits.year[visits.crop == UNSEEN]) == [2003] * 4  # others take the field's crop


def test_years_that_where_removed_stay_out_of_a_history():
    rows = [(1, q, year, "wheat", q) for q in range(2) for year in (1, 2, 3, 5)]
    assert visits_of(yearly(rows)).year.max() == 5
    assert visits_of(yearly(rows).where(lambda rows: rows["year"] < 2)).year.max() == 2


def test_a_covariate_belongs_to_the_year_of_its_row():
    survey = yearly([(1, q, y, "wheat", q, 100 * y) for q in (0, 1) for y in (1, 2, 3)], "day")
    visits = visits_of(survey, describe(survey.second_years, "day"))
    assert visits.covariates[visits.year > 1, 0].tolist() == [200, 300, 200, 300]
