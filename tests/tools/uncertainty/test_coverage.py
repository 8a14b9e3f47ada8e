"""In simulated experiments, nine in ten of the 90% intervals hold the truth."""

import numpy as np
import pandas as pd
import pytest

import weeddemog as wd

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::weeddemog.WeeddemogWarning")]
EXPERIMENTS = 400


def holds(result, truth):
    lower, upper = result.interval
    return lower <= truth <= upper


@pytest.mark.parametrize(("curve", "b", "plots"), [("beverton_holt", 1, 2), ("hassell", 1.3, 5)])
def test_growth_and_thresholds_of_a_fitted_curve(curve, b, plots):
    """The weed is held at 20 by a late kill of 1 - (1 + 20 a)^b / lam."""
    rng, sown = np.random.default_rng(1), np.repeat([2, 8, 32, 128, 512, 2048], plots)
    held = []
    for _ in range(EXPERIMENTS):
        seeds = 12 * sown / (1 + 0.02 * sown) ** b * rng.lognormal(0, 0.3, len(sown))
        plots = pd.DataFrame({"sown": sown, "seeds": seeds})
        model = wd.fit_curve(plots, curve, density="sown", response="seeds").model
        to_20 = wd.threshold(model, control="late", of="long_run", target=20)
        held.append(
            [
                holds(wd.growth_rate(model), 12),
                holds(wd.threshold(model, control="late"), 1 - 1 / 12),
                holds(to_20, 1 - 1.4**b / 12),
            ]
        )
    assert np.mean(held, axis=0) == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize(("model", "tau"), [("I", 0), ("II", 1)])
def test_the_long_run_of_a_survey_fitted_by_maximum_likelihood(model, tau):
    """The truth is the long run of the mean matrix over the fields that might be surveyed."""
    beta, cuts = np.array([0, 1, 2]), np.array([0, 1.5])
    effects, weights = np.polynomial.hermite_e.hermegauss(31)
    below = 1 / (1 + np.exp(beta[:, None] - cuts + tau * effects[:, None, None]))
    shares = np.diff(np.average(below, axis=0, weights=weights), prepend=0, append=1)
    truth = wd.long_run(wd.DensityStructured(shares.T)).abundance
    asked = {"beta": beta, "cutpoints": cuts, "tau": tau, "sigma": 0, "fields": 20, "grid": (5, 8)}
    held = []
    for seed in range(EXPERIMENTS):
        survey = wd.simulate_survey([("wheat", "wheat")], seed=seed, **asked)
        fitted = wd.fit_survey(survey, model=model, method="ml").model
        held.append(holds(wd.long_run(fitted, "wheat"), truth))
    assert np.mean(held) == pytest.approx(0.9, abs=0.05)
