"""The batched tools, beside a plain Python loop over single runs of the same model.

The loops would take many minutes, so each is timed on a sample of the runs and scaled up.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np

import weeddemog as wd
from tests.benchmarks.measure import Ratio, Unavailable, seconds
from tests.published import FOXTAIL_ROTATION, barnyard_grass, foxtail

SAMPLE = 500
SEED_SURVIVAL = {
    "wheat": 0.003,
    "corn": 0.024,
    "soybean": 0.36,
    "oat": 0.01,
    "pea": 0.1,
    "rye": 0.05,
}
"""The paper has the first three crops; the others are made up."""


def bench_simulation():
    model, count = barnyard_grass(), 100_000

    def batch():
        return wd.simulate(model, start=50, years=30, replicates=count, seed=1)

    runs = batch()
    sets = [{name: values[i] for name, values in runs.draws.items()} for i in range(SAMPLE)]
    models = [model.replace(values) for values in sets]  # building them is not timed

    def loop():
        return [wd.project(one, start=50, years=30).abundance for one in models]

    np.testing.assert_allclose(loop(), runs.abundance[:SAMPLE])
    ours, peer = seconds(batch), seconds(loop) * count / SAMPLE
    detail = f"{ours:.2f} s, against {peer:.0f} s for project in a loop (from {SAMPLE} runs)"
    yield Ratio("100,000 runs of 30 years of the seed-bank model", peer / ours, 50, detail)


def search():
    model = foxtail().replace(s_pred=SEED_SURVIVAL)
    return wd.search_rotations(model, max_years=8)


def bench_search():
    result = search()
    assert len(result) == 259_475
    rows = result.to_frame().sample(SAMPLE, random_state=1)

    def loop():
        return [wd.growth_rate(result.model, crops).per_year for crops in rows["rotation"]]

    np.testing.assert_allclose(loop(), rows["value"])
    ours, peer = seconds(search), seconds(loop) * len(result) / SAMPLE
    detail = f"{ours:.2f} s, against {peer:.0f} s for growth_rate in a loop (from {SAMPLE} cycles)"
    yield Ratio("All 259,475 cycles of six crops up to eight years", peer / ours, 30, detail)


def bench_search_memory():
    if not Path("/proc/self/status").exists():
        raise Unavailable("needs Linux, to read the peak memory")
    code = (
        "from tests.benchmarks.tools import search; search(); "
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    found = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, check=True, cwd=Path(__file__).parents[2]
    )
    peak = int(found.stdout) * 1024 / 1e9
    detail = f"{1000 * peak:.0f} MB at the peak of a fresh process, against 1 GB"
    yield Ratio("Memory of that search, as a share of 1 GB", peak, 1, detail, at_least=False)


def bench_sensitivity():
    model = foxtail()

    def per_year(repeats):
        rotation = FOXTAIL_ROTATION.split(", ") * repeats
        wd.sensitivity(model, rotation)
        return seconds(lambda: wd.sensitivity(model, rotation)) / len(rotation)

    short, long = per_year(20), per_year(200)
    detail = f"{1000 * long:.2f} ms a year at 600 years, against {1000 * short:.2f} ms at 60"
    what = "Cost of sensitivities per year, in a rotation 10 times as long (1 is linear)"
    yield Ratio(what, long / short, 1.5, detail, at_least=False)
