"""The published parameter sets, typed here apart from the bundled scenarios."""

import math

from scipy import stats

import weeddemog as wd

FOXTAIL_ROTATION = "wheat, corn, soybean"


def between(low, high):
    return stats.uniform(low, high - low)


def chamomile_hassell():
    return wd.Hassell(lam=math.exp(10.759), a=0.054, b=1.205)


def chamomile_partitioned():
    return wd.Partitioned(c=-2.085, d=0.481, g=7.532, b=0.883, f_max=62_000, i=0.053, j=1.305)


def barnyard_grass(late_flushes=False):
    times = 50 if late_flushes else 1
    return wd.SeedbankBiomass(
        mortality=0.14,
        emergence=between(0.05, 0.1),
        survival=between(0.01, 0.02),
        b0=0.0006,
        b_w=0.0004,
        b_c=between(0.0001 * times, 0.0003 * times),
        crop_density=8,
        effort=between(0.15, 0.26),
        seed_weight=between(0.0015, 0.002),
        seed_survival=between(0.7, 1),
    )


def foxtail(system="W"):
    g, s_summer, s_winter, in_wheat = {
        "W": (0.56, 0.5, 0.9, 0.003),
        "R": (0.44, 0.44, 0.86, 4.7e-8),
    }[system]
    return wd.StageModel(
        stages=["seeds", "plants"],
        periods={
            "recruitment": [["1 - g", 0], ["g", 0]],
            "summer": [["s_summer", 0], [0, "s_plant"]],
            "seed rain": [[1, "fecundity * s_pred"], [0, 0]],
            "winter": [["s_winter", 0], [0, 0]],
        },
        parameters={
            "g": g,
            "s_plant": 0.97,
            "s_summer": s_summer,
            "fecundity": 57,
            "s_winter": s_winter,
            "s_pred": {"wheat": in_wheat, "corn": 0.024, "soybean": 0.36},
        },
    )
