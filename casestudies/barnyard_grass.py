"""Barnyard grass in maize (PURE project 2015, deliverable D8.3), and resistance to herbicide."""

import numpy as np
from common import Study, say, show
from scipy import stats

import weeddemog as wd

study = Study(__file__, __doc__)
FIELD_MAXIMUM = 80_000  # seeds per m²
VARIABLES = {
    "seedbank": "Seed bank (per m²)",
    "seedlings": "Seedlings (per m²)",
    "plants": "Plants (per m²)",
    "biomass": "Biomass (g per m²)",
    "new_seeds": "New seeds (per m²)",
}


def between(low, high):
    return stats.uniform(low, high - low)


first_flush = wd.SeedbankBiomass(  # the report's Table 1
    mortality=0.14,
    emergence=between(0.05, 0.1),
    survival=between(0.01, 0.02),
    b0=0.0006,
    b_w=0.0004,
    b_c=between(0.0001, 0.0003),
    crop_density=8,  # our assumption: the report omits it
    effort=between(0.15, 0.26),
    seed_weight=between(0.0015, 0.002),
    seed_survival=between(0.7, 1),
)
models = {
    "first flush": first_flush,
    "late flushes": first_flush.replace(b_c=between(0.005, 0.015)),
}
runs = {
    name: wd.simulate(model, start=50, years=30, replicates=100, seed=1)
    for name, model in models.items()
}

for number, (name, run) in zip((1, 3), runs.items(), strict=True):
    title = f"The {name}: median and middle 80% of 100 runs (Figure {number})"
    with study.figure(f"{number}-dynamics", title, 2, 3, (3.6, 2.8)) as axes:
        for ax, (output, label) in zip(axes.flat, VARIABLES.items(), strict=False):
            band = run.quantiles(output=output)
            ax.fill_between(band["time"], band["q10"], band["q90"], alpha=0.2)
            ax.plot(band["time"], band["q50"])
            ax.set(xlabel="Years since the start", ylabel=label)
            ax.yaxis.set_major_formatter("{x:,.0f}")
        axes[0, 0].axhline(FIELD_MAXIMUM, color="C1", linestyle="--", label="most seen in a field")
        axes[1, 2].legend(*axes[0, 0].get_legend_handles_labels(), loc="center")
        axes[1, 2].axis("off")

    title = f"The {name}: year 30 of each run, and a smooth (Figure {number + 1})"
    grid = {"size": (1.9, 1.8), "sharex": "col", "sharey": "row"}
    with study.figure(f"{number + 1}-parameters", title, 5, len(run.draws), **grid) as axes:
        for row, (output, label) in zip(axes, VARIABLES.items(), strict=True):
            smooths = run.smooths(output=output).groupby("parameter")
            for ax, (parameter, drawn) in zip(row, run.draws.items(), strict=True):
                ax.plot(drawn, run.outputs[output][:, -1], ".", color="silver", markersize=3)
                ax.plot("value", "final", data=smooths.get_group(parameter))
                ax.set(xlabel=parameter, ylabel=label.replace(" (", "\n("))
                ax.yaxis.set_major_formatter("{x:,.0f}")
                ax.locator_params(nbins=3)
                ax.tick_params(labelsize=8)
                ax.label_outer()


def summary(name):
    median = np.median(runs[name].abundance, axis=0)
    explained = runs[name].smooths().groupby("parameter")["explained"].first()
    return {
        "growth when rare": f"{wd.growth_rate(models[name]).per_year:.4f}",
        "equilibrium": f"{wd.long_run(models[name]).abundance:,.0f}",
        "median in year 30": f"{median[-1]:,.0f}",
        "years to 80,000": next((t for t, n in enumerate(median) if n > FIELD_MAXIMUM), "over 30"),
        "strongest parameters": ", ".join(explained.nlargest(3).index),
    }


reported = {
    "first flush": {
        "median in year 30": "over 1,000,000",
        "years to 80,000": "few",
        "strongest parameters": "effort, seed_weight, seed_survival",
    },
    "late flushes": {"years to 80,000": "many", "strongest parameters": "much the same"},
}
for name in models:
    table = {"published": dict.fromkeys(summary(name), "-") | reported[name]}
    show(f"The seed bank per m², {name}", table | {"computed": summary(name)})
say(
    "The report gives words and figures, not numbers. Growth and the equilibrium are at the middle "
    "of each range, and the rest are from the runs. Late flushes have 50 times the competition "
    "from the crop, b_c. We assume 8 maize plants per m², and read the report's 1 / b0 as b0: as "
    "printed, the weed would die out."
)

# The report names resistance as its next step, without equations. The model is ours.
resistant = wd.example("resistance").models
rotations = ["maize", "maize, wheat", "maize, wheat, wheat"]
start = {"seeds": 50, "allele_frequency": 0.001}
title = "Resistance to a herbicide used in maize (not in the report; illustrative genetics)"
with study.figure("resistance", title, 1, 2, sharey=True) as axes:
    for ax, (name, model) in zip(axes, resistant.items(), strict=True):
        for rotation, line in zip(rotations, ("-", "--", ":"), strict=True):
            run = wd.project(model, rotation, start=start, years=80)
            ax.plot(run.outputs["allele_frequency"], line, label=rotation)
        ax.set(title=name.capitalize(), xlabel="Years since the start")
    axes[0].set_ylabel("Frequency of the resistant allele")
    axes[1].legend()
half = {"start": start, "output": "allele_frequency", "level": 0.5, "max_years": 200}
show(
    "Years until half of the alleles are resistant, from 1 in 1,000",
    {
        name: {r: wd.years_until(model, r, **half).years or "over 200" for r in rotations}
        for name, model in resistant.items()
    },
    "Nothing is published to compare with: the genetics and the wheat are illustrative. Wheat, "
    "where the herbicide is not used, only delays resistance unless resistant plants pay for it.",
)
