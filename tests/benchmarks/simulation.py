"""`simulate` of the one-state seed-bank model, beside the same model as a loop compiled by numba.

The loop does the same job: it draws the parameters, and keeps every output of every year.
Runs are its inner loop, which is over twice as quick as the other order.
"""

import numba
import numpy as np

import weeddemog as wd
from tests.benchmarks.measure import Ratio, seconds
from tests.published import barnyard_grass

RUNS, YEARS, START = 100_000, 30, 50.0
DRAWN = "emergence", "survival", "b_c", "effort", "seed_weight", "seed_survival"
OUTPUTS = "seedbank", "seedlings", "plants", "biomass", "new_seeds"


@numba.njit(error_model="numpy")
def loop(outputs, emergence, survival, b_c, effort, seed_weight, seed_survival):
    outputs[0, 0] = START
    for year in range(YEARS + 1):
        for run in range(RUNS):
            seeds = outputs[0, year, run]
            seedlings = emergence[run] * seeds
            plants = survival[run] * seedlings
            biomass = plants / (0.0006 + 0.0004 * plants + b_c[run] * 8)
            new_seeds = effort[run] * biomass / seed_weight[run]
            outputs[1, year, run], outputs[2, year, run] = seedlings, plants
            outputs[3, year, run], outputs[4, year, run] = biomass, new_seeds
            if year < YEARS:
                kept = (1 - 0.14 - emergence[run]) * seeds
                outputs[0, year + 1, run] = kept + seed_survival[run] * new_seeds
    return outputs


def bench_compiled_loop():
    model = barnyard_grass()

    def ours():
        return wd.simulate(model, start=START, years=YEARS, replicates=RUNS, seed=1)

    def peer(draws=None):
        rng = np.random.default_rng(1)
        draws = draws or {n: rng.uniform(*model.parameters[n].support(), RUNS) for n in DRAWN}
        outputs = np.empty((len(OUTPUTS), YEARS + 1, RUNS))
        return loop(outputs, *(np.array(draws[name]) for name in DRAWN))

    runs = ours()
    for name, values in zip(OUTPUTS, peer(runs.draws), strict=True):
        np.testing.assert_allclose(runs.outputs[name], values.T, rtol=1e-10)
    np.testing.assert_array_equal(runs.outputs["abundance"], runs.outputs["seedbank"])
    own, compiled = seconds(ours, 7), seconds(peer, 7)
    what = "100,000 runs of 30 years of the seed-bank model, time over a compiled loop's"
    yield Ratio(what, own / compiled, 1.25, f"{own:.3f} s, against {compiled:.3f} s", False)
