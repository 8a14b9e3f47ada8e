"""The variance partition of the paper's two-step projections, beside lme4."""

import tempfile
from pathlib import Path

import numpy as np

import weeddemog as wd
from tests.benchmarks.measure import Ratio, rscript, seconds, shared

BREAKS = ("barley", "beans", "osr", "potatoes", "sugar.beet", "v.peas")


def bench_variance_partition():
    survey = wd.read_survey(shared("data/blackgrass_survey.csv.gz"), infested_only=True)
    model = wd.fit_survey(survey, model="IV", draws=300, seed=1).model
    runs = wd.project_pairings(model, ["wheat", "barley", *(f"wheat, {crop}" for crop in BREAKS)])
    with tempfile.TemporaryDirectory() as folder:
        runs.to_frame().to_csv(Path(folder, "rows.csv"), index=False)
        printed = rscript(
            Path(__file__).with_suffix(".R"), Path(folder, "rows.csv"), needs=["lme4"]
        )
    peer, *variances = map(float, printed.split())
    shares = np.array(list(runs.variance_partition().shares.values()))
    ours = seconds(runs.variance_partition)
    what = f"Variance partition of {len(runs):,} projections"
    yield Ratio(f"{what}, times `lmer`", peer / ours, 10, f"{ours:.3f} s against {peer:.1f} s")
    theirs = np.array(variances) / sum(variances)
    detail = f"{shares.round(4).tolist()} against {theirs.round(4).tolist()}"
    yield Ratio("Largest difference in its shares", abs(shares - theirs).max(), 0.01, detail, False)
