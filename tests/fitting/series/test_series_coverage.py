"""How often `fit_series` is right, in simulated studies."""

import numpy as np
import pytest

import weeddemog as wd
from tests.fitting.series.studies import COLUMNS, GUESS, fit_rotation, rotation, study
from weeddemog.fitting.series.estimation import maximise
from weeddemog.fitting.series.grid_filter import filter_of

pytestmark = pytest.mark.slow


def finds_crowding(seed):
    return wd.fit_series(study(seed), GUESS, **COLUMNS, free=["lam", "a"]).crowding_shown


def covers(seed):
    """For growth in each crop, from the posterior; then lam in each, a, yearly_sd and size."""
    fit = fit_rotation(rotation(seed), seed=seed)
    rows, found = fit.diagnostics(), fit._estimate
    covered = ((rows["lower"] <= [3, 0.8]) & (rows["upper"] >= [3, 0.8])).tolist()
    # The truth is within a profile's interval if holding it there loses no more than is allowed.
    for place, truth in enumerate([3, 0.8, 0.02, 0.4, 1 / 3]):
        likelihood = filter_of(fit._process, fit._counts, found.best)
        held = maximise(likelihood, found.best, found.errors, {place: truth})[1]
        covered.append(fit.log_likelihood - held <= found.allowed_loss(place))
    return covered


def test_crowding_is_found_in_at_most_one_study_in_eight_that_have_none():
    assert np.mean([finds_crowding(seed) for seed in range(120)]) <= 1 / 8


def test_intervals_cover_with_plots_grouped_in_fields():
    covered = np.array([covers(seed) for seed in range(200)])
    assert 0.85 <= covered[:, :2].mean() <= 0.95
    assert 0.85 <= covered[:, 2:].mean() <= 0.95
