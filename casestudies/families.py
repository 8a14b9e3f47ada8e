"""One invented weed, described by each family of models: where does their advice agree?"""

import numpy as np
import pandas as pd
from common import Study, say, show

import weeddemog as wd

study = Study(__file__, __doc__)
study.stamp = "An invented weed, and SIMULATED experiments and surveys"
rng = np.random.default_rng(1)

# Few plants escape the herbicide in beans. Rye is cut for silage before most seeds are shed.
CROPS = ["wheat", "beans", "rye"]
truth = wd.SeedbankBiomass(
    survival={"wheat": 0.2, "beans": 0.02, "rye": 0.4},
    seed_survival={"wheat": 0.5, "beans": 0.5, "rye": 0.1},
    mortality=0.5, emergence=0.2, effort=0.1, seed_weight=0.002,
    b0=0.02, b_w=0.002, b_c=0.0005, crop_density=200,
)  # fmt: skip


def sown_plot(crop, plants):
    """The counts from one m² of an experiment, sown to give about this many plants."""
    sown = round(plants / wd.project(truth, crop, start=1, years=1).outputs["plants"][0])
    true, after = wd.project(truth, crop, start=sown, years=1).to_frame().to_dict("records")
    _, emerged, dormant = rng.multinomial(sown, [0.5, 0.2, 0.3])  # die, emerge or wait
    alive = rng.binomial(emerged, true["plants"] / true["seedlings"])
    luck = alive / true["plants"] * rng.lognormal(0, 0.2)
    flowering = rng.binomial(alive, 0.9)
    seeds = luck * (after["abundance"] - 0.3 * sown)  # next year's bank, less those that waited
    return crop, sown, emerged, dormant, alive, flowering, luck * true["biomass"], seeds


columns = ["crop", "sown", "emerged", "dormant", "survivors", "flowering", "biomass", "seeds"]
targets = np.repeat([10, 30, 100, 300, 1000], 8)
plots = pd.DataFrame([sown_plot(crop, n) for crop in CROPS for n in targets], columns=columns)

# Each family is fitted to that experiment, or to a survey. k is the share of seeds carried over.
totals = plots.groupby("crop").sum()
thinnest = plots.groupby("crop").head(8).groupby("crop").sum()
emergence, k = totals[["emerged", "dormant"]].sum() / totals["sown"].sum()
curve = {"density": "sown", "response": "seeds", "by": "crop"}
mass = wd.fit_curve(plots, "reciprocal", density={"w": "survivors"}, response="biomass").params
models = {
    "truth": truth,
    "seed bank": wd.SeedbankBiomass(  # the right form. b0 takes in the crop, whose density is fixed
        emergence=emergence, mortality=1 - emergence - k, effort=0.1, seed_weight=0.002,
        survival=dict(totals["survivors"] / totals["emerged"]),
        seed_survival=dict(totals["seeds"] / (totals["biomass"] * 0.1 / 0.002)),
        b0=mass["b0"], b_w=mass["b_w"], b_c=0, crop_density=200,
    ),
    "Hassell": wd.fit_curve(plots, "hassell", **curve).model.replace(k=k),
    "Ricker": wd.fit_curve(plots, "ricker", **curve).model.replace(k=k),
    "partitioned": wd.fit_partitioned(plots, by="crop").model.replace(k=k),
    "stage matrix": wd.StageModel(  # rates from the thinnest plots, with no competition
        stages=["seeds", "plants"],
        periods={"spring": [["k", 0], ["p", 0]], "harvest": [[1, "f"], [0, 0]]},
        parameters={
            "k": k,
            "p": dict(thinnest["survivors"] / thinnest["sown"]),
            "f": dict(thinnest["seeds"] / thinnest["survivors"]),
        },
        control_stages={"early": "p", "late": ("plants", "spring"), "fecundity": "f"},
    ),
}  # fmt: skip
BOUNDARIES = [100, 1000, 4000, 10_000]  # seeds per m², between five density states
survey = wd.sample_survey(
    truth, "wheat, wheat, beans, wheat, rye", boundaries=BOUNDARIES,
    start=3000, field_sd=2.5, fields=100, seed=1,
)  # fmt: skip
models["density-structured"] = wd.fit_survey(survey, model="I", seed=1).model

with study.figure("1-fits", "One year in each crop", 1, 3, (3.8, 3.8), sharey=True) as axes:
    sown = np.geomspace(10, 3e5, 25)
    for ax, (crop, rows) in zip(axes, plots.groupby("crop", sort=False), strict=True):
        ax.loglog(rows["sown"], rows["seeds"] + rows["dormant"], ".", color="grey", label="plots")
        for name, line in zip(models, ("k-", "--", "--", "-.", ":", "-"), strict=False):
            after = [wd.project(models[name], crop, start=s, years=1).abundance[1] for s in sown]
            ax.loglog(sown, after, line, label=name)
        ax.set(title=crop, xlabel="Seeds per m² this year")
    axes[0].set_ylabel("Seeds per m² next year")
    axes[0].legend()


TREATMENTS = {"wheat": wd.Rotation("wheat")}
for stage, kill in {"early": 0.7, "late": 0.5, "seedbank": 0.3}.items():
    TREATMENTS[f"{stage} {kill:.0%}"] = wd.Rotation("wheat", [wd.Control(stage, kill=kill)])


def advice(options, seeds, years):
    """Each family's weed after some years under each option, relative to untreated wheat."""
    found = {}
    for name, model in models.items():
        surveyed = name == "density-structured"
        if not (surveyed and options is TREATMENTS):  # it has no life stages to control
            start = np.eye(5)[np.searchsorted(BOUNDARIES, seeds)] if surveyed else seeds
            ranked = wd.rank_rotations(model, options, of=wd.After(years, start=start), seed=1)
            found[name] = ranked.to_frame().set_index("rotation")["relative"]
    return pd.DataFrame(found, list(options)).T.drop(columns="wheat")


ROTATIONS = ["wheat", "wheat, beans", "wheat, rye"]
questions = {"Which break crop": ROTATIONS, "Which control": TREATMENTS}
situations = {"a new patch": 1, "a heavy infestation": 20_000}
title = "Weed after four years, relative to untreated wheat. Each family's choice is shaded"
with study.figure("2-advice", title, 2, 2, (5.2, 3)) as axes:
    for row, (question, options) in zip(axes, questions.items(), strict=True):
        for ax, (situation, seeds) in zip(row, situations.items(), strict=True):
            table, heading = advice(options, seeds, 4), f"{question}, for {situation}?"
            best = table.idxmin(axis=1)
            verdict = np.where(best == best["truth"], "agrees", "DIFFERS")
            show(f"{heading} From {seeds:,} per m²", table.assign(best=best, verdict=verdict))
            ax.imshow(table.rank(axis=1) == 1, cmap="Blues", vmin=0, vmax=3, aspect="auto")
            for (y, x), value in np.ndenumerate(table):
                ax.text(x, y, f"{value:.2g}", ha="center", va="center")
            ax.set_xticks(range(table.shape[1]), table.columns)
            ax.set_yticks(range(len(table)), table.index)
            ax.set(title=heading, xlabel="Option", ylabel="Family")

say(
    "A stage matrix has no competition, so it gives the same advice at every density. It is right "
    "for a new patch, but cannot see that the survivors of beans or of an early kill make up their "
    "losses in a dense stand. Ricker's curve falls in a dense stand, where this weed levels off, "
    "so it wrongly expects an early kill to backfire there. The density-structured model has no "
    "life stages, so it cannot advise on a control that was not surveyed, and its ratios are of "
    "ordinal scores: trust only their order."
)

longer = ["wheat, wheat, beans", "wheat, wheat, rye", "wheat, beans, wheat, rye"]
ranks = wd.compare(models, ROTATIONS + longer)
table = ranks.to_frame().pivot(index="model", columns="rotation", values="rank").loc[list(models)]
table = table.rename_axis(index=None, columns=None).T.sort_values("truth")
show("Ranks of rotations in the long run (1 is the least weed)", table, digits=0)
agreement = ranks.agreement().query("model == 'truth'").set_index("other").rename_axis(None)
show(
    "Agreement of those ranks with the truth's (Kendall's tau)",
    agreement[["tau", "same_best"]],
    "The stage matrix has no equilibrium, so it is ranked by its growth per year.",
)
study.save(ranks.plot().figure, "3-long-run", "Rotations in the long run")
