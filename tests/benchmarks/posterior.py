"""An answer with its interval, against asking once for each draw."""

import numpy as np

import weeddemog as wd
from tests.benchmarks.measure import Ratio, seconds
from tests.published import FOXTAIL_ROTATION, foxtail

MONEY = wd.Economics(900, revenues=1400)
SPRAYS = {f"{kill}": wd.Control("early", kill=kill, cost=100 * kill) for kill in (0.5, 0.9, 0.99)}
QUESTIONS = {
    "growth_rate": wd.growth_rate,
    "long_run": wd.long_run,
    "project": wd.project,
    "threshold": lambda model: wd.threshold(model, control="late"),
    "sweep": lambda model: wd.sweep(model, control="late", of="growth_rate"),
    "elasticity": wd.elasticity,
    "ltre": lambda model: wd.ltre((model, SPRAYS["0.5"]), model),
    "rank_rotations": lambda model: wd.rank_rotations(model, SPRAYS, of=wd.Profit(MONEY, 10)),
    "budget": lambda model: wd.budget(model, SPRAYS["0.9"], money=MONEY),
}


def against_a_loop(name, question, model, draws):
    doubtful = model.with_posterior(draws)
    question(doubtful)
    once, each = seconds(lambda: question(doubtful)), seconds(lambda: [*map(question, draws)], 1)
    what = f"`{name}` with 200 draws, as a share of 200 calls"
    return Ratio(what, once / each, 0.2, f"{once:.3f} s against {each:.2f} s", at_least=False)


def bench_posterior():
    rng = np.random.default_rng(0)
    weed = wd.Hassell(lam=9, a=0.01, b=1.3, k=0.25)
    weed = weed.with_yield_loss(i=0.3, a=60, density="competing")
    values = rng.lognormal(np.log([9, 0.01, 1.3]), 0.1, (200, 3))
    draws = [weed.replace(lam=lam, a=a, b=b) for lam, a, b in values]
    for name, question in QUESTIONS.items():
        yield against_a_loop(name, question, weed, draws)
    stages = foxtail()
    draws = [stages.replace(s_pred={"soybean": share}) for share in rng.beta(5, 20, 200)]
    for name, question in {
        "search_rotations": lambda model: wd.search_rotations(model, max_years=4),
        "sensitivity": lambda model: wd.sensitivity(model, FOXTAIL_ROTATION),
    }.items():
        yield against_a_loop(name, question, stages, draws)
