"""The partitioned fit against R's glm and nls, and on simulated chamomile experiments."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import weeddemog as wd
from tests.contract.checks import check_result
from tests.fitting.curves.test_curves import SOWN, agrees
from tests.marks import no_warnings

TRUTH = pd.Series(
    {"c": -2.085, "d": 0.481, "g": 7.532, "b": 0.883, "f_max": 62e3, "i": 0.053, "j": 1.305}
)
INVENTED = pd.DataFrame(
    {
        "sown": np.repeat([10, 100, 1000, 10_000], 3),
        "survivors": [7, 8, 6, 52, 38, 47, 190, 260, 221, 960, 790, 905],
        "flowering": [7, 8, 6, 50, 37, 47, 179, 241, 205, 790, 640, 741],
        "seeds": 1e3 * np.array([301, 290, 275, 560, 495, 590, 470, 430, 520, 285, 300, 262]),
    }
)
quietly = pytest.mark.filterwarnings("ignore::weeddemog.WeeddemogWarning")


def simulated(seed=0, plot_sd=0.0, seed_sd=0.2, sown=SOWN):
    rng, t = np.random.default_rng(seed), TRUTH
    luck = rng.normal(0, plot_sd, (2, len(sown)))
    alive = rng.binomial(sown.astype(int), expit(luck[0] - t.c - t.d * np.log(sown)))
    flowers = rng.binomial(alive, expit(luck[1] + t.g - t.b * np.log(np.maximum(alive, 1))))
    each = t.f_max * (1 + t.i * alive) ** -t.j * rng.lognormal(0, seed_sd, len(sown))
    return pd.DataFrame(
        {"sown": sown, "survivors": alive, "flowering": flowers, "seeds": flowers * each}
    )


@quietly
def test_matches_glm_and_nls():
    fit = wd.fit_partitioned(INVENTED, f_max="fit")
    agrees(fit, c=(-1.99860258, 0.276792943), d=(0.47013611, 0.031601364))  # quasibinomial
    agrees(fit, g=(6.77512989, 0.656040484), b=(0.77598808, 0.098628146))
    agrees(
        fit, f_max=(62138.409, 4407.5254), i=(0.052391312, 0.0070901226), j=(1.3121606, 0.037000842)
    )
    assert fit.statistics()["dispersion"][0] == pytest.approx(3.79348, rel=1e-5)
    assert "Survival is overdispersed" in repr(fit)
    assert "Flowering is" not in repr(fit)
    confint = [[5.54704558, 8.1226906], [0.59087427, 0.97808019]]
    np.testing.assert_allclose(fit.intervals().iloc[2:4, 2:], confint, rtol=2e-4)
    normal = wd.fit_partitioned(INVENTED, f_max="fit", errors="normal")
    assert normal.params["j"] == pytest.approx(0.90548423, rel=1e-4)


@quietly
def test_f_max_is_the_largest_seen_unless_told():
    with pytest.warns(wd.WeeddemogWarning, match="A higher f_max than 45,833 fits clearly better"):
        fit = wd.fit_partitioned(INVENTED)
    assert fit.params["f_max"] == 275_000 / 6
    agrees(fit, i=(0.031910867, 0.0041150858), j=(1.418743557, 0.0647797246))
    assert wd.fit_partitioned(INVENTED, f_max=62_000).params["f_max"] == 62_000
    with pytest.warns(wd.WeeddemogWarning, match="intervals of i and j are too narrow"):
        wd.fit_partitioned(simulated(0))


@no_warnings
def test_a_large_experiment_gives_back_the_published_model():
    fit = wd.fit_partitioned(simulated(seed_sd=0.02, sown=np.repeat(SOWN, 40)), f_max="fit")
    assert dict(fit.params) == pytest.approx(dict(TRUTH), rel=0.02)
    assert wd.long_run(fit.model).abundance == pytest.approx(134_697.37, rel=0.02)
    draws = wd.simulate(fit.model, years=1, seed=1).draws
    for name, error in fit.standard_errors.items():
        assert draws[name].std() == pytest.approx(error, rel=0.1)
    assert np.corrcoef(draws["c"], draws["d"])[0, 1] < -0.9


@quietly
def test_groups_and_figures():
    frame = pd.concat([simulated(1).assign(crop="wheat"), simulated(2).assign(crop="$osr$")])
    fit = wd.fit_partitioned(frame, by="crop")
    assert fit.group("wheat").params == wd.fit_partitioned(simulated(1)).params
    assert fit.model.crops == ("wheat", "$osr$")
    check_result(fit)
    assert fit.plot(process="survival", kind="residuals").get_ylabel() == "Pearson residual"


@quietly
def test_variation_among_plots_points_to_williams():
    frame = simulated(plot_sd=0.3)
    with pytest.warns(wd.WeeddemogWarning, match="overdispersion='williams'"):
        wd.fit_partitioned(frame, f_max="fit")
    fit = wd.fit_partitioned(frame, f_max="fit", overdispersion="williams")
    assert "Williams' method" in repr(fit)
    survival = fit._groups[""][0]
    assert survival.weights @ survival.counts.pearson(survival.point) ** 2 == pytest.approx(23)


@quietly
def test_a_process_without_information_has_no_errors():
    with pytest.warns(wd.WeeddemogWarning, match="cannot be told apart: it is 100% in every plot"):
        fit = wd.fit_partitioned(INVENTED.assign(flowering=INVENTED["survivors"]))
    assert math.isnan(fit.standard_errors["b"])
    with pytest.warns(wd.WeeddemogWarning, match="g and b of flowering"):
        outputs = wd.long_run(fit.model).outputs
    np.testing.assert_allclose(outputs["flowering_plants"], outputs["plants"])
    with pytest.warns(wd.WeeddemogWarning, match="all plots have one density"):
        wd.fit_partitioned(INVENTED[6:9])


@quietly
def test_each_process_uses_the_plots_that_inform_it():
    frame = INVENTED.astype(float)
    frame.loc[0, "survivors":], frame.loc[4, "seeds"] = 0, np.nan
    with pytest.warns(wd.WeeddemogWarning, match="gap in 'seeds', for fecundity: row 5"):
        fit = wd.fit_partitioned(frame)
    assert list(fit.statistics()["plots"]) == [12, 11, 10]
    assert list(fit.left_out["row"]) == [1, 1, 5]


@pytest.mark.parametrize(
    ("column", "value", "match"),
    [
        ("survivors", 18, "column 'survivors': 18 plants from 10 seeds sown"),
        ("flowering", 9, "column 'flowering': 9 plants flower, but only 8 survived"),
        ("flowering", 0, "column 'seeds': .*no plant flowered"),
        ("sown", -10, "column 'sown': -10 is negative"),
    ],
)
def test_impossible_plots_are_located(column, value, match):
    frame = INVENTED.copy()
    frame.loc[1, column] = value
    with pytest.raises(wd.InputError, match=f"row 2, {match}"):
        wd.fit_partitioned(frame)


def test_the_avena_plots_with_volunteers_are_refused(shared):
    frame = pd.read_csv(shared / "data/avena_erodium_sowing.csv")
    frame["flowering"] = frame["avena_plants"]
    with pytest.raises(
        wd.InputError, match="row 1, .*18 plants from 2 seeds.*same goes for rows 11"
    ):
        wd.fit_partitioned(frame, sown="avena_sown", survivors="avena_plants", seeds="avena_seeds")


@pytest.mark.slow
@quietly
@pytest.mark.parametrize(
    ("plot_sd", "options"),
    [(0, {"f_max": "fit"}), (0.3, {"f_max": 62_000, "overdispersion": "williams"})],
)
def test_intervals_cover_in_simulated_chamomile_experiments(plot_sd, options):
    estimates, covered = [], []
    for seed in range(200):
        table = wd.fit_partitioned(simulated(seed, plot_sd), **options).intervals()
        table = table.set_index("parameter")
        truth = TRUTH[table.index]
        estimates.append(table["estimate"] / truth)
        covered.append((table["lower"] < truth) & (truth < table["upper"]))
    ratios, shares = pd.DataFrame(estimates).median(), pd.DataFrame(covered).mean()
    print(shares.round(3).to_dict(), ratios.round(3).to_dict())
    assert (ratios - 1).abs().max() < 0.05
    assert (shares - 0.95).abs().max() < 3 * math.sqrt(0.0475 / 200)
