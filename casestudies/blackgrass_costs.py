"""What black-grass costs a wheat field, and which crops and practices pay."""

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
YEARS = 6  # the survey cannot tell much further
model = weed.model.with_posterior(None)  # at its estimates, so only the losses vary


def with_losses(losses):
    return model.with_yield_loss(by_state={"wheat": losses})


def plan(losses, field):
    return wd.best_plan(
        with_losses(losses), weed.money.crops, money=weed.money, years=YEARS,
        start=FIELDS[field], previous_crop="wheat", min_break=BREAKS,
    )  # fmt: skip


def wheat(losses, field, practices=(), replicates=0):
    return wd.budget(
        with_losses(losses), wd.Rotation("wheat", practices), money=weed.money, years=YEARS,
        start=FIELDS[field], replicates=replicates, vary="year", seed=1,
    )  # fmt: skip


def breaks(found):
    named = [f"{crop} {year}" for year, crop in enumerate(found.plan, 1) if crop != "wheat"]
    return ", ".join(named) or "none"


rows, plans, gains = {}, {}, {}
for field in FIELDS:
    weed_free = wheat([0] * 5, field).annuity
    for limit, losses in LOSSES.items():
        name, earned = f"{field}, {limit}", wheat(losses, field).annuity
        best = plans[name] = plan(losses, field)
        rows[name] = weed_free - earned, earned, best.annuity, breaks(best)
        gains[name] = {}
        for label, practice in weed.controls.items():
            gains[name][label] = wheat(losses, field, [practice]).annuity - earned
table = pd.DataFrame(rows.values(), list(rows), ["cost", "wheat", "best plan", "breaks, by year"])
show(
    f"Pounds a hectare a year, over {YEARS} years",
    table,
    "“cost” is what the weed takes from continuous wheat, and “wheat” what that then earns. A "
    "wheat after wheat yields 10% less, so a break can pay with hardly any weed.",
    digits=0,
)
show(
    "What one practice adds to continuous wheat, after its cost",
    pd.DataFrame(gains).T,
    "The effects are the means of Lutman et al. (2013), and the costs are ILLUSTRATIVE.",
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
    "“end” is the mean state in the last crop. A fixed rotation is at most four years "
    "long. " + " ".join(found.notes),
)

say(
    "The margins leave out that later wheats yield less still, and that herbicides cost more as "
    "the weed grows, which both flatter continuous wheat. The losses belong to a later survey, "
    "whose states may have other edges. The model has the control of 2007-2010."
)
