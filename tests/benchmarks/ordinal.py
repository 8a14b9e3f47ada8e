"""Fitting wheat to wheat, beside NumPyro, Stan and `clmm`, and as the survey grows."""

import dataclasses
import functools
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import weeddemog as wd
from tests.benchmarks.measure import Ratio, Unavailable, rscript, seconds, shared
from weeddemog.fitting.ordinal.sampler.diagnostics import convergence
from weeddemog.fitting.ordinal.sampler.sampling import EFFORTS

HERE = Path(__file__).parent
CHAINS, WARMUP, DRAWS = 4, EFFORTS[0].tune, 1000
"""For the peers, which warm up for as long as we do."""


@functools.cache
def wheat():
    survey = wd.read_survey(shared("data/blackgrass_survey.csv.gz"), infested_only=True)
    return survey.select("wheat", "wheat")


def counts():
    rows = wheat().to_frame()
    field = rows.groupby(["farm", "field", "year"], observed=True).ngroup()
    table = pd.concat([field.rename("field"), rows[["state", "next_state"]]], axis=1) + 1
    return table.value_counts().rename("quadrats").reset_index()


def fit_quietly(survey, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wd.WeeddemogWarning)
        return wd.fit_survey(survey, seed=1, **{"model": "IV", **options})


def timed_fit(survey):
    """A default fit of Model IV and its seconds, with diagnostics but without compilation."""
    fit_quietly(wd.simulate_survey([("a", "a")], seed=1), draws=20)
    fits = []
    elapsed = seconds(lambda: fits.append(fit_quietly(survey)), repeats=1)
    return fits[0], elapsed


def stan(*arguments):
    return rscript(
        HERE / "ordinal_stan.R", HERE / "ordinal_counts.stan", *arguments, needs=["rstan"]
    )


def numpyro(*arguments):
    if not find_spec("numpyro"):
        raise Unavailable("needs numpyro")
    command = [sys.executable, "-P", HERE / "_numpyro.py", *map(str, arguments)]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def against(name, sampler, target):
    """The least bulk ESS is over beta, mu, sigma and every cut-point, found alike for both."""
    with tempfile.TemporaryDirectory() as folder:
        data, output = Path(folder, "data.csv"), Path(folder, "draws")
        counts().to_csv(data, index=False)
        peer_elapsed = float(sampler(data, output, CHAINS, WARMUP, DRAWS).split()[-1])
        theirs = np.fromfile(output).reshape(-1, CHAINS * DRAWS).T
    fit, elapsed = timed_fit(wheat())
    posterior = fit.posterior.posterior
    names = "beta", "mu", "sigma", "field_cutpoint"
    ours = np.hstack([posterior[name].values.reshape(fit._estimates.size, -1) for name in names])
    apart = np.abs(ours.mean(axis=0) - theirs.mean(axis=0))[:6] / ours.std(axis=0)[:6]
    assert apart.max() < 0.3, f"{name} sampled another posterior"
    (r_hat, ess), (peer_r_hat, peer_ess) = convergence(ours, 4), convergence(theirs, CHAINS)
    return Ratio(
        f"Model IV, least effective draws a second on one core, against {name} on counts",
        (ess.min() / elapsed) / (peer_ess.min() / peer_elapsed),
        target,
        f"{ess.min():,.0f} in {elapsed:.2f} s, R-hat {r_hat.max():.3f}; "
        f"{name} {peer_ess.min():,.0f} in {peer_elapsed:.1f} s, R-hat {peer_r_hat.max():.3f}",
    )


def bench_numpyro():
    yield against("NumPyro", numpyro, 12)


def bench_stan():
    yield against("Stan", stan, 50)


def bench_clmm():
    fit = fit_quietly(wheat(), model="II", method="ml")
    elapsed = seconds(lambda: fit_quietly(wheat(), model="II", method="ml"))
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "data.csv")
        counts().to_csv(data, index=False)
        printed = rscript(HERE / "ordinal_clmm.R", data, needs=["ordinal"])
    peer, log_likelihood = map(float, printed.split())
    assert abs(fit.log_likelihood - log_likelihood) < 1e-3, "clmm found another maximum"
    yield Ratio(
        "Model II by maximum likelihood, speed against clmm on counts",
        peer / elapsed,
        20,
        f"{elapsed:.3f} s from rows; clmm {peer:.2f} s",
    )


def grown(fields, quadrats):
    """Seconds and peak gigabytes to fit copies of the fields, or of the quadrats within them."""
    rows = wheat().to_frame()
    copies = [rows.assign(farm=rows["farm"].astype(str) + f" {i}") for i in range(fields)]
    survey = dataclasses.replace(wheat(), _rows=pd.concat(copies * quadrats, ignore_index=True))
    _, elapsed = timed_fit(survey)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return elapsed, peak / (1e9 if sys.platform == "darwin" else 1e6)


def bench_growth():
    wheat()
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as fresh:
        (base, _), (dense, _), (wide, memory) = fresh.map(grown, (1, 1, 10), (1, 10, 1))
    # Ten times the counts is another posterior, so its sampling time is near, but not equal.
    for what, elapsed, target in (("quadrats", dense, 1.5), ("fields", wide, 12)):
        detail = f"{elapsed:.1f} s against {base:.1f} s"
        yield Ratio(
            f"Model IV, time for ten times the {what}", elapsed / base, target, detail, False
        )
    yield Ratio("Model IV, GB for ten times the fields", memory, 4, f"{memory:.2f} GB peak", False)
