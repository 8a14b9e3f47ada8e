"""Five practices against chamomile, in three families: do they agree on what each is worth?"""

import itertools

import numpy as np
import pandas as pd
from common import Study, say, show

import weeddemog as wd

study = Study(__file__, __doc__)
study.stamp = "Published crowding; INVENTED seed losses, efficacies and prices"
say(
    "The crowding is that of scentless chamomile (Buckley et al. 2001), in plots of 0.25 m². All "
    "else is INVENTED: the seed that is lost or carried over in a field, the yield loss, and the "
    "efficacy and price of every practice. This shows a method, and is no advice on chamomile."
)

# The families share one growth rate at low density. In the partitioned model a lone seedling may
# die or fail to flower, so its f_max is raised to make up for that. All count a seedling for every
# seed.
published = wd.example("chamomile").models
SEEDS = published["partitioned"].parameters["f_max"] / 500  # 1 new seed in 500 lives to germinate
CARRIED = 0.3
LOSS = {"i": 0.2, "a": 60}
hassell = published["Hassell"].replace(lam=SEEDS, k=CARRIED)
lone = wd.growth_rate(published["partitioned"].replace(f_max=1)).per_year  # lives and flowers
partitioned = published["partitioned"].replace(f_max=SEEDS / lone, k=CARRIED)
matrix = wd.StageModel(
    stages=["seeds", "plants"],
    periods={"spring": [["k", 0], [1, 0]], "harvest": [[1, "f"], [0, 0]]},
    parameters={"k": CARRIED, "f": SEEDS},
    control_stages={"early": ("plants", "spring"), "late": "harvest[1,2]", "fecundity": "f"},
    unit=hassell.unit,
)
models = {
    "Hassell": hassell.with_yield_loss(**LOSS, density="competing"),
    "partitioned": partitioned.with_yield_loss(**LOSS),
    "stage matrix": matrix.with_yield_loss(**LOSS, density="plants", after="spring"),
}

drilling = [
    wd.Control("early", kill=0.5),
    wd.Control("fecundity", kill=0.2),
    wd.Control(parameter="margin", add=-40),
]
PROGRAMME = [
    wd.Practice("stale seedbed", wd.Control("seedbank", kill=0.3), cost=25),
    wd.Practice("late drilling", drilling, cost=10),
    wd.Practice("herbicide", wd.Control("early", kill=0.9), cost=80),
    wd.Practice("topping", wd.Control("late", kill=0.5), cost=30),
    wd.Practice("seed capture", wd.Control("fecundity", kill=0.6), cost=25),
]
NAMES = [practice.name for practice in PROGRAMME]
rotation = wd.Rotation("wheat", PROGRAMME)


def worths(families, of):
    return {name: wd.worth(model, rotation, of=of) for name, model in families.items()}


def side_by_side(results, column="shapley"):
    """One column of each family's result, with a row for each practice."""
    return pd.DataFrame({name: r.to_frame()[column].values for name, r in results.items()}, NAMES)


def next_year(curve, seeds, practices):
    """The seeds after a year, given the `curve` of new seeds against seedlings with no control."""
    spared = dict.fromkeys(["seedbank", "early", "late", "fecundity"], 1.0)
    for practice in practices:
        for control in practice.controls:
            if control.stage:
                spared[control.stage] *= 1 - control.kill
    seeds *= spared["seedbank"]
    return curve(seeds * spared["early"]) * spared["late"] * spared["fecundity"] + CARRIED * seeds


def by_formula(curve, seeds):
    """What each practice adds to next year's seeds, averaged over all 120 orders of adoption."""
    added = {name: [] for name in NAMES}
    for order in itertools.permutations(PROGRAMME):
        for place, practice in enumerate(order):
            before = next_year(curve, seeds, order[:place])
            added[practice.name].append(next_year(curve, seeds, order[: place + 1]) - before)
    return pd.DataFrame(added).mean()


def linear_curve(seedlings):
    return SEEDS * seedlings


def hassell_curve(seedlings):
    p = hassell.parameters
    return SEEDS * seedlings / (1 + p["a"] * seedlings) ** p["b"]


def partitioned_curve(seedlings):
    p = partitioned.parameters
    plants = seedlings / (1 + np.exp(p["c"]) * np.maximum(seedlings, 1) ** p["d"])
    flowering = plants / (1 + np.exp(-p["g"]) * np.maximum(plants, 1) ** p["b"])
    return p["f_max"] * flowering / (1 + p["i"] * plants) ** p["j"]


CURVES = {"Hassell": hassell_curve, "partitioned": partitioned_curve, "stage matrix": linear_curve}

# Where they must agree.
rare = worths(models, "growth_rate")
show(
    "While the weed is rare: each practice's Shapley value for the growth rate",
    side_by_side(rare).assign(formula=by_formula(linear_curve, 1)),
    f"{rare['Hassell'].headline()} The families agree, because a rare weed is not crowded. A kill "
    "then counts the same at any stage, except that a stale seedbed also takes carried-over seed.",
)

# Where they do not.
HEAVY = 2000
dense = worths(models, wd.After(1, start=HEAVY))
show(
    f"From {HEAVY:,} seeds: Shapley values for next year's seeds",
    side_by_side(dense),
    digits=1,
)
show(
    "By formula: the same values",
    {name: by_formula(curve, HEAVY) for name, curve in CURVES.items()},
    "Each formula knows only the family's curve of new seeds against seedlings, with no control. "
    "So those curves account for all of the disagreement: a kill before crowding moves the weed "
    "along the curve, and a kill after it takes its full share.",
    digits=1,
)

# Each explanation is tested by taking its cause away.
levelled = {
    "Hassell b=1": hassell.replace(b=1),
    "partitioned j=1": partitioned.replace(j=1),
}
show(
    "Overcompensation: the effect of each practice alone on those seeds",
    side_by_side(dense | worths(levelled, wd.After(1, start=HEAVY)), "alone"),
    "Both curves fall in a dense stand, so the herbicide alone leaves more seed. With an exponent "
    "of 1 in the crowding of seed set, it leaves less.",
    digits=1,
)

money = wd.Economics(900, revenues=1400, unit="£/ha")
profit = wd.Profit(money, years=5, start=100)
earned = worths(models, profit)
show(
    "Profit over five years from 100 seeds: Shapley values after costs, in pounds a hectare",
    side_by_side(earned),
    digits=0,
)
show(
    "Left out of the rest: that profit with each practice, less that without",
    side_by_side(earned, "left_out"),
    "A practice can have a fair share of the gain and still not pay as the last one added. The "
    "families differ on how many do.",
    digits=0,
)

c, d = (partitioned.parameters[name] for name in "cd")
thinned = f"competing / (1 + exp({c}) * max(competing, 1)^{d})"
altered = {
    "Hassell uncrowded": models["Hassell"].replace(a=0),
    "partitioned uncrowded": models["partitioned"].without(
        survival=1, flowering=1, fecundity=SEEDS
    ),
    "Hassell thinned": hassell.with_yield_loss(**LOSS, density=thinned),
}
show(
    "Why profits differ: the Shapley values with one cause changed",
    side_by_side(worths(altered, profit)),
    "Without their crowding, both families give the stage matrix's answer. They differ from each "
    "other mainly in which weeds cost yield: every seedling in Hassell's model, but only those "
    "that survive crowding in the partitioned. Counted so, Hassell's comes near the partitioned.",
    digits=0,
)

title = "New seeds against seedlings, with no control"
with study.figure("1-curves", title, size=(6.4, 4)) as ax:
    seedlings = np.geomspace(0.1, 1e4, 200)
    for (name, curve), line in zip(CURVES.items(), ("-", "--", ":"), strict=True):
        ax.loglog(seedlings, curve(seedlings), line, label=name)
    ax.axvspan(HEAVY / 10, HEAVY, color="0.92", label="what the herbicide removes")
    ax.set(xlabel="Seedlings per plot", ylabel="New seeds per plot", ylim=(10, 1e4))
    ax.legend()

questions = {
    "2-dense": (f"What each practice does to next year's seeds, from {HEAVY:,}", dense),
    "3-profit": ("What each practice adds to five years' profit", earned),
}
for file, (title, results) in questions.items():
    with study.figure(file, title, 3, 1, (7, 2.8), sharex=results is earned) as axes:
        for ax, (name, result) in zip(axes, results.items(), strict=True):
            result.plot(ax=ax)
            ax.set_title(name)
            ax.tick_params(labelbottom=True)
            ax.legend().remove()
        ax.figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
