"""The spatial fit beside `clmm`, drawn runs beside a loop, and growth with the size of a field."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import weeddemog as wd
from tests.benchmarks.measure import Ratio, rscript, seconds
from tests.benchmarks.ordinal import fit_quietly, wheat
from weeddemog.models.spatial.model import SpatialDensity

CUTS = np.array([2.7, 6.7, 8.2, 10.1])
BETA = np.array([0, 0.84, 1.7, 1.64, 1.32])
EFFECT, YEARS, LOOP_YEARS = 2.0, 10_000, 500


def matrix(eta):
    return np.diff(1 / (1 + np.exp(BETA + eta - CUTS[:, None])), axis=0, prepend=0, append=1)


def model_on(side):
    return SpatialDensity(matrix(0), effects={"neighbours": EFFECT}, grid=(side, side))


def bench_spatial_clmm():
    options = {"neighbourhood": "uniform", "method": "ml"}
    fit = fit_quietly(wheat(), **options)
    elapsed = seconds(lambda: fit_quietly(wheat(), **options))
    cells = fit._pairs[0].cells
    row, following = np.nonzero(cells.counts)
    table = {
        "field": cells.field[row],
        "state": cells.state[row],
        "neighbours": cells.covariates[row, 0],
        "next_state": following,
        "quadrats": cells.counts[row, following],
    }
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(table).to_csv(data := Path(folder, "data.csv"), index=False)
        printed = rscript(Path(__file__).with_name("spatial_clmm.R"), data, needs=["ordinal"])
    peer, log_likelihood = map(float, printed.split())
    assert abs(fit.log_likelihood - log_likelihood) < 1e-3, "clmm found another maximum"
    detail = f"{elapsed:.3f} s from coordinates; clmm {peer:.1f} s from {len(row):,} cells"
    yield Ratio("Spatial fit by maximum likelihood, speed against clmm", peer / elapsed, 20, detail)


def plain_loop(years, rng):
    """Equation 8 of Goodsell (2018): a matrix for each quadrat. Gives each year's mean state."""
    field, means = np.zeros((20, 20), dtype=int), []
    for _ in range(years):
        following = np.empty_like(field)
        for row, column in np.ndindex(field.shape):
            block, own = (
                field[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2],
                field[row, column],
            )
            chances = matrix(EFFECT * (block.sum() - own) / (block.size - 1))[:, own]
            following[row, column] = np.searchsorted(chances.cumsum()[:-1], rng.random())
        field = following
        means.append(field.mean() + 1)
    return np.array(means)


def bench_drawn_runs():
    model, found = model_on(20), {}

    def ours():
        options = {"years": YEARS, "replicates": 1, "vary": "year", "seed": 1}
        found["ours"] = wd.simulate(model, start=[1, 0, 0, 0, 0], **options).abundance

    def loop():
        found["loop"] = plain_loop(LOOP_YEARS, np.random.default_rng(1))

    ours()
    elapsed, peer = seconds(ours), seconds(loop, 1) * YEARS / LOOP_YEARS
    assert abs(found["ours"].mean() - found["loop"].mean()) < 0.005, "the loop is another model"
    detail = f"{elapsed:.2f} s; the loop {peer:.0f} s, scaled from {LOOP_YEARS} years"
    yield Ratio(
        "10,000 years of 20 x 20 quadrats, speed against a loop", peer / elapsed, 100, detail
    )


def cost(side):
    """Seconds and peak bytes to build a field, project it, draw it, and find sensitivities."""

    def work():
        # One run at each size, since a larger field is given fewer seeded ones.
        model = model_on(side).with_attributes(needs_runs=False)
        wd.project(model, years=3)
        wd.simulate(model, years=3, replicates=1, seed=1)
        wd.sensitivity(model, of=wd.After(3))

    elapsed = seconds(work)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return elapsed, peak


def bench_field_size():
    (small_time, small_peak), (time, peak) = cost(316), cost(1000)
    what = "A million quadrats against 100,000"
    yield Ratio(
        f"{what}, time", time / small_time, 15, f"{time:.2f} s against {small_time:.2f} s", False
    )
    detail = f"{peak / 1e6:.0f} MB against {small_peak / 1e6:.0f} MB"
    yield Ratio(f"{what}, memory", peak / small_peak, 11, detail, False)
