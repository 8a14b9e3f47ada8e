"""What black-grass costs a wheat field, and which plan of crops pays, at the published losses."""

import pandas as pd
from common import Study, say, show

import weeddemog as wd

study = Study(__file__, __doc__)
study.stamp = "Losses of Varah et al. (2020), on our fit to the RELU survey"

weed = wd.example("black-grass")  # it has the published margins, and a discount of 5%
LOSSES = {  # percent of wheat yield, from absent to very high
    "lower limit": [0, 0, 0, 0, 13.0],
    "published": [0, 0, 0, 7.45, 25.6],
    "upper limit": [0, 0, 5.14, 28.1, 68.9],
}
# Illustrative: two fields that are in wheat now, and the years before a break crop may return.
FIELDS = {"clean": [0.95, 0.05, 0, 0, 0], "infested": [0, 0.1, 0.2, 0.3, 0.4]}
BREAKS = {"osr": 3, "beans": 4, "peas": 4, "sugar beet": 3}
YEARS, CLEAN_WHEAT = 10, weed.money.margins["wheat"]


def with_losses(losses):
    return weed.model.with_yield_loss(by_state={"wheat": losses})


def plan(losses, field):
    return wd.best_plan(
        with_losses(losses), weed.money.crops, money=weed.money, years=YEARS,
        start=FIELDS[field], previous_crop="wheat", min_break=BREAKS,
    )  # fmt: skip


def wheat(losses, field, replicates=0):
    return wd.budget(
        with_losses(losses), "wheat", money=weed.money, years=YEARS, start=FIELDS[field],
        replicates=replicates, vary="year", seed=1,
    )  # fmt: skip


def breaks(found):
    named = [f"{crop} {year}" for year, crop in enumerate(found.plan, 1) if crop != "wheat"]
    return ", ".join(named) or "none"


rows, plans = {}, {}
for field in FIELDS:
    for limit, losses in LOSSES.items():
        name, earned = f"{field}, {limit}", wheat(losses, field).annuity
        best = plans[name] = plan(losses, field)
        rows[name] = CLEAN_WHEAT - earned, earned, best.annuity, breaks(best)
table = pd.DataFrame(rows.values(), list(rows), ["cost", "wheat", "best plan", "breaks, by year"])
show(
    f"Pounds a hectare a year, over {YEARS} years",
    table,
    "“cost” is what the weed takes from continuous wheat, and “wheat” what that then earns. There "
    "are too many plans to try them all, so the best is not proven.",
    digits=0,
)

title = "What black-grass takes from continuous wheat"
with study.figure("1-cost", title, 1, 2, (4.4, 3.4), sharey=True) as axes:
    for ax, field in zip(axes, FIELDS, strict=True):
        low, usual, high = (wheat(losses, field).to_frame() for losses in LOSSES.values())
        ax.fill_between(
            low["year"], low["lost"], high["lost"], alpha=0.25, label="published limits"
        )
        ax.plot(usual["year"], usual["lost"], "o-", label="published losses")
        ax.set(title=f"The {field} field", xlabel="Year")
    axes[0].set_ylabel("Revenue lost (£/ha)")
    axes[0].legend()
runs = wheat(LOSSES["published"], "infested", replicates=1000)
study.save(runs.plot().figure, "2-budget", "Continuous wheat in the infested field")
found = plans["infested, upper limit"]
study.save(found.plot().figure, "3-plan", "The infested field's best plan, at the upper limit")
show(
    "The infested field at the upper limit",
    found.strategies().set_index("strategy").rename_axis(None)[["annuity", "end"]].round(2),
    "“end” is the mean state in the last crop. "
    + " ".join(n for n in found.notes if n.topic == "horizon"),
)

# How far towards their upper limits must the losses be, for a break crop to pay?
steps = {}
for share in (0, 0.2, 0.4, 0.6, 0.8, 1):
    between = zip(LOSSES["published"], LOSSES["upper limit"], strict=True)
    losses = [usual + share * (most - usual) for usual, most in between]
    best = plan(losses, "infested")
    gain = best.annuity - wheat(losses, "infested").annuity
    steps[f"{share:.0%}"] = losses[-1], gain, breaks(best)
show(
    "The infested field, from the published losses to their upper limit",
    pd.DataFrame(steps.values(), list(steps), ["% lost at very high", "gain", "breaks, by year"]),
    "“gain” is what the best plan earns above continuous wheat, in pounds a hectare a year.",
    digits=0,
)
say(
    "Every break crop earns at least 265 pounds a hectare less than clean wheat, so the weed alone "
    "pays for one only in an infested field whose losses are above the published ones. That "
    "is no case for continuous wheat: these margins do not fall in a second wheat, as take-all "
    "makes them, nor do herbicides cost more as the weed grows. The losses belong to a later "
    "survey, whose states may have other edges. The model has the control of 2007-2010 and rests "
    "on three years, so ten are an extrapolation."
)
