"""Three families fitted to the same yearly counts: do they forecast, and advise, alike?"""

import numpy as np
import pandas as pd
from common import Study, say, show

import weeddemog as wd

SOURCE = (
    "The real counts are of black-grass (ALOMY) in 90 plots at Époisses over 17 years, from "
    "Cordeau et al. (2020), doi 10.15454/M5P3LM. Give a table with the columns field, plot, year, "
    "crop (winter or summer), area and ALOMY."
)
study = Study(__file__, __doc__, source=SOURCE)


def simulated():
    """Ten fields of five plots. Half of each year's luck is common to a field."""
    rng, field, rows = np.random.default_rng(1), np.arange(50) // 5, []
    seeds = rng.lognormal(3, 1, 50)
    for year in range(1, 11):
        is_winter = (field + year) % 3 > 0
        plants = np.where(is_winter, 0.1, 0.02) * seeds
        count = rng.negative_binomial(3, 3 / (3 + 1.44 * plants))
        columns = {"field": field, "plot": range(50), "year": year, "area": 1.44, "ALOMY": count}
        rows.append(pd.DataFrame({**columns, "crop": np.where(is_winter, "winter", "summer")}))
        luck = 0.4 * (rng.normal(size=10)[field] + rng.normal(size=50))
        seeds = (0.3 * seeds + 30 * plants / (1 + 0.1 * plants)) * np.exp(luck)
    return pd.concat(rows)


def fit_families(table):
    """Counts say little of the carry-over, so all three take 0.3 from burial studies."""
    options = {"count": "ALOMY", "plot": "plot", "crop": "crop", "area": "area", "group": "field"}
    options["counted"] = "during"
    annual = wd.Annual(carry_over=0.3, establishment=0.1, fecundity=10, crowding=0.1)
    free = ["establishment", "fecundity", "crowding"]
    fits = {"Annual": wd.fit_series(table, annual, free=free, by_crop=free[:2], **options)}
    for name, weed in {
        "Hassell, b = 0.5": wd.Hassell(lam=1.5, a=0.1, b=0.5, k=0.3),
        "Ricker": wd.Ricker(lam=1.5, a=0.01, k=0.3),
    }.items():
        fits[name] = wd.fit_series(table, weed, free=["lam", "a"], by_crop="lam", **options)
    return fits


fits = study.data(fit_families, lambda: fit_families(simulated()))
ENDS = ["estimate", "lower", "upper"]

growth = {}
for name, fit in fits.items():
    for crop, row in fit.diagnostics().set_index("crop").iterrows():
        growth[f"{name}, {crop}"] = row[ENDS].astype(float)
show("Growth when rare in the median year, with 90% intervals", pd.DataFrame(growth).T)
for name, fit in fits.items():
    if not fit.crowding_shown:
        say(f"Under {name} the counts do not show crowding, so its estimates have none.")

comparison = wd.compare_fits(fits)
show(
    "Deviance of held-out fields", comparison.to_frame().set_index("fit"), comparison.headline(), 1
)
study.save(comparison.plot().figure, "1-comparison", "The families on held-out fields")
tested = wd.backtest(fits, seed=1)
show(
    "Forecasts a year ahead", tested.to_frame().set_index(["held_out", "model"]), tested.headline()
)
study.save(tested.plot().figure, "2-backtest", "The families against three rivals")

needed = {}
for name, fit in fits.items():
    found = wd.threshold(fit.model, "winter", control="early")
    needed[name] = [found.value, *found.interval]
show(
    "The share of seedlings to kill, beyond today's control, to stop a rare weed in winter crops",
    pd.DataFrame(needed, ENDS).T,
    "That is in the median year. Fields' mean density also rises with the spread between years.",
)

# These effects are INVENTED. Each family acts on them at its own stages.
PRACTICES = [
    wd.Practice("stale seedbed", wd.Control("seedbank", kill=0.2)),
    wd.Practice("late drilling", wd.Control("early", kill=0.5), crops=["winter"]),
    wd.Practice("seed capture", wd.Control("fecundity", kill=0.4)),
]
rotation = wd.Rotation("winter, winter, summer", PRACTICES)
worths = {}
for name, fit in fits.items():
    worths[name] = wd.worth(fit.model, rotation, of="growth_rate").to_frame().set_index("practice")
COLUMNS = ["shapley", "lower", "upper"]
title = "What three INVENTED practices do to growth over a rotation"
show(title, pd.concat(worths)[COLUMNS], "Each has its fair share of the effect of all three.")
with study.figure("3-worth", title, size=(6.4, 3.4)) as ax:
    for i, (name, rows) in enumerate(worths.items()):
        places = np.arange(len(rows)) + 0.2 * (i - 1)
        (mark,) = ax.plot(rows["shapley"], places, "o", label=name)
        ax.hlines(places, rows["lower"], rows["upper"], color=mark.get_color())
    ax.set_yticks(range(len(rows)), rows.index)
    ax.set(xlabel="Change in growth per rotation, with 90% intervals")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=3)
