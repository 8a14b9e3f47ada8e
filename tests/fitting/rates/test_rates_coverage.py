"""How often the 90% intervals hold the truth, in simulated studies whose blocks differ."""

import itertools

import numpy as np
import pandas as pd
import pytest

import weeddemog as wd

pytestmark = pytest.mark.slow
STUDIES = 1000
BLOCKS = [3, 4, 8, 30]
WEED = wd.Annual(carry_over=0.3, establishment=0.1, fecundity=12, crowding=0)
STAGES = ["seed", "rosette", "adult"]
FATES = np.array([[0.4, 0.2, 0, 0.4], [0, 0.3, 0.4, 0.3], [0, 0, 0.3, 0.7]])


def luck(rng, sd, size=None):
    """Log-normal, with a mean of 1."""
    return rng.lognormal(-(sd**2) / 2, sd, size)


def check(name, truth, ends):
    lower, upper = np.moveaxis(ends, -1, 0)
    covered = ((lower <= truth) & (truth <= upper)).mean(axis=0)
    print(name, covered)
    assert covered.min() >= 0.85
    assert covered.max() <= 0.95


@pytest.mark.parametrize("blocks", BLOCKS)
def test_rates(blocks):
    rng, ends = np.random.default_rng(blocks), []
    block = np.repeat(np.arange(blocks), 3)
    rates = {"establishment": ("plants", "sown"), "fecundity": ("seeds", "plants")}
    for study in range(STUDIES):
        plants = rng.binomial(200, rng.beta(8, 72, blocks)[block])
        seeds = rng.poisson(
            12 * plants * luck(rng, 0.3, blocks)[block] * luck(rng, 0.3, len(block))
        )
        plots = pd.DataFrame({"block": block, "sown": 200, "plants": plants, "seeds": seeds})
        fit = wd.fit_rates(plots, WEED, rates=rates, group="block", seed=study)
        draws = fit.model.posterior.to_frame()
        growth = np.quantile(0.3 + draws["establishment"] * draws["fecundity"], [0.05, 0.95])
        ends.append([*fit.to_frame()[["lower", "upper"]].to_numpy(), growth])
    check(f"rates in {blocks} blocks", [0.1, 12, 1.5], np.array(ends))


@pytest.mark.parametrize("blocks", BLOCKS)
def test_census(blocks):
    rng, ends = np.random.default_rng(blocks), []
    matrix = FATES[:, :3].T.copy()
    matrix[0, 2] = 8
    entries = {"seed_per_adult": (0, 2)}
    for end, start in np.argwhere(FATES[:, :3].T):
        entries[f"{STAGES[start]}_to_{STAGES[end]}"] = end, start
    for study in range(STUDIES):
        rows = []
        for block, start in itertools.product(range(blocks), range(3)):
            chances = rng.gamma(20 * FATES[start])
            fates = rng.choice([*STAGES, "dead"], rng.integers(10, 31), p=chances / chances.sum())
            seeds = rng.poisson(8 * (start == 2) * luck(rng, 0.3) * luck(rng, 0.5, len(fates)))
            rows += [(block, STAGES[start], *plant) for plant in zip(fates, seeds, strict=True)]
        census = pd.DataFrame(rows, columns=["block", "stage", "fate", "seeds"])
        fit = wd.fit_census(census, offspring={"seed": "seeds"}, group="block", seed=study)
        draws = fit.model.posterior.to_frame().reindex(columns=list(entries), fill_value=0)
        matrices = np.zeros((len(draws), 3, 3))
        for name, (end, start) in entries.items():
            matrices[:, end, start] = draws[name]
        draws["growth"] = np.abs(np.linalg.eigvals(matrices)).max(axis=1)
        ends.append(draws.quantile([0.05, 0.95]).to_numpy().T)
    truth = [*(matrix[entry] for entry in entries.values()), max(abs(np.linalg.eigvals(matrix)))]
    check(f"census in {blocks} blocks", truth, np.array(ends))
