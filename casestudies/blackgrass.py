"""Black-grass under crop rotations, from a survey of density states (Goodsell et al. 2021)."""

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from common import BLACKGRASS, Study, say, show
from scipy.stats import logistic

import weeddemog as wd

study = Study(__file__, __doc__, source=BLACKGRASS)
WHEAT, BARLEY, BEET = "wheat", "barley", "sugar.beet"
BREAKS = [BARLEY, "beans", "osr", "potatoes", BEET, "v.peas"]  # as the survey spells them
SHORT = [WHEAT, BARLEY, *(f"wheat, {crop}" for crop in BREAKS)]  # rotations of one or two years
TABLE_2 = {  # the paper's rotations, by their break crops
    **{crop: [[WHEAT] * wheats + [crop] for wheats in (1, 2, 3)] for crop in BREAKS},
    "barley + sugar.beet": [
        [BARLEY, BEET],
        [WHEAT, BARLEY, BEET, BARLEY, BEET],
        [WHEAT, BARLEY, BEET, BARLEY],
        [WHEAT, BARLEY, BEET],
        [WHEAT, WHEAT, BARLEY, BEET],
    ],
    "barley + osr": [[WHEAT, BARLEY, "osr"], [WHEAT, BARLEY, BARLEY, "osr"]],
    "no break": [[WHEAT]],
}
TABLE_2[BARLEY] += [[WHEAT] + [BARLEY] * barleys for barleys in (2, 3, 4)] + [[BARLEY]]
PAIRS = {(r[i - 1], r[i]) for group in TABLE_2.values() for r in group for i in range(len(r))}


def simulated():
    into = {"wheat": 0.3, "barley": -0.5, "osr": -1, "v.peas": -1}  # invented
    shifts = {pair: into.get(pair[1], -1.5) for pair in sorted(PAIRS)}
    return wd.simulate_survey(shifts, fields=7, tau=0.7, start=[0.4, *[0.15] * 4], seed=1)


survey = study.survey(PAIRS, simulated)
study.save(survey.plot(most=len(PAIRS)).figure, "1-survey", "What was surveyed (after Figure 1)")

# The state is the interval in which a latent variable falls: eta plus logistic noise.
latent, cuts = np.linspace(-6, 10, 641), np.array([0.5, 2.5, 4.5, 6.5])
panels = {
    "A clean quadrat": (0, cuts),
    "A denser one": (3, cuts),
    "In a worse field": (3, cuts - 2),
}
title = "The latent variable and its cut-points, with invented values (thesis chapter 2)"
with study.figure("latent-variable", title, 3, 1, (7, 1.8), sharex=True) as axes:
    for ax, (name, (eta, own)) in zip(axes, panels.items(), strict=True):
        edges = [-np.inf, *own, np.inf]
        for state, chance in enumerate(np.diff(logistic.cdf(edges, eta))):
            part = latent[(edges[state] <= latent) & (latent <= edges[state + 1])]
            ax.fill_between(part, logistic.pdf(part, eta), alpha=0.7)
            ax.text(part.mean(), 0.27, f"state {state + 1}\n{chance:.0%}", ha="center", size=8)
        ax.vlines(own, 0, 0.36, "grey", "--")
        ax.set(title=f"{name}: η = {eta}", ylabel="Density", ylim=(0, 0.36))
    ax.set_xlabel("The latent variable. Dashed lines are the field's cut-points")

# Five ways for fields to differ. The paper tries them on its three commonest pairs of crops.
trials = [("wheat", "wheat"), ("wheat", "osr"), ("osr", "wheat")]
trials = trials if study.real else trials[:1]
models, scores = ["I", "II", "III", "IV", "V"], {}
title = "Five models (Figure 2)"
with study.figure("2-models", title, len(trials), 2, (4.6, 3), squeeze=False) as axes:
    for (left, right), pair in zip(axes, trials, strict=True):
        fits = {model: wd.fit_survey(survey.select(*pair), model=model, seed=1) for model in models}
        ranked = wd.compare_fits(fits)
        scores[" to ".join(pair)] = ranked.to_frame().set_index("fit")["difference"][models]
        ranked.plot(left).set(title=" to ".join(pair), ylabel="Model")
        left.locator_params(axis="x", nbins=4)
        checks = [fit.check(seed=1).to_frame() for fit in fits.values()]
        errors = [c.query("statistic == 'mean state'").eval("predicted - observed") for c in checks]
        right.boxplot(errors, tick_labels=models)
        right.set(xlabel="Model", ylabel="Each field-year's mean state:\npredicted less observed")
show("LOOIC above the best model's", pd.DataFrame(scores).rename_axis(None), digits=0)
if study.real:
    say(
        "The paper has I far behind, then II and III, and IV level with V. Here V is ahead of IV, "
        "probably because it learns how much fields differ in level, which the prior of IV fixes. "
        "We go on with IV, as the paper does."
    )

# Model IV on every pair of crops, which the next four parts use.
fit = wd.fit_survey(survey, model="IV", seed=1)
model = fit.model.with_posterior(None)  # the paper's figures are from its mean matrices alone
study.save(fit.plot().figure, "3-matrices", "Mean matrices of Model IV (Figure 3)")
entries = {
    "wheat to wheat, absent to low": model.matrix("wheat", "wheat")[1, 0],
    "barley to barley, absent to low": model.matrix("barley", "barley")[1, 0],
    "v.peas to wheat, very high stays": model.matrix("v.peas", "wheat")[4, 4],
}
study.report(
    "Entries of the mean matrices",
    entries,
    dict(zip(entries, (0.28, 0.11, 0.18), strict=True)),
    "We found no cause for the small differences. The last two entries rest on only 16 and 12 "
    "field-years, so small changes to the priors or to the rows kept would move them.",
)

# The long run of each pairing of field-years. A continuous crop is given as a two-year cycle, so
# that it too pairs each field-year with every other.
paired = [wd.pairings(model, r if "," in r else [r, r]).to_frame() for r in SHORT]
damping, stable = ([rows[name] for rows in paired] for name in ("damping_ratio", "first_crop"))
title = "All pairings of field-years: median, middle 50% and middle 90% (Figure 4)"
with study.figure("4-pairings", title, 1, 2, sharey=True) as (left, right):
    boxes = {"whis": (5, 95), "sym": "", "orientation": "horizontal"}
    left.boxplot([np.log10(ratios) for ratios in damping], **boxes)
    right.boxplot(stable, **boxes)
    left.set(xlabel="log₁₀ damping ratio (higher converges faster)", ylabel="Rotation")
    right.set_xlabel("Stable mean state in the first crop (1 to 5)")
    left.set_yticks(range(1, len(SHORT) + 1), SHORT)
    left.invert_yaxis()
table = {
    "pairings": [len(rows) for rows in paired],
    "median damping ratio": [ratios.median() for ratios in damping],
    "median stable state": [states.median() for states in stable],
}
show("Pairings of field-years", pd.DataFrame(table, SHORT), digits=2)
if study.real:
    say("The paper counts 266 for wheat and barley, and also finds that rotations converge faster.")

# Two years of each pairing, and how much of the change is due to pairing, start and rotation.
two_steps = wd.project_pairings(model, SHORT)
with study.figure("5-two-steps", "Two years from three starts (Figure 5)", 1, 2, (5.6, 5)) as axes:
    two_steps.plot(axes[0]).get_legend().remove()
    two_steps.plot(axes[1], relative=True).get_legend().remove()
    axes[1].set_xlabel("The same, relative to continuous wheat")
    axes[0].figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
relative = two_steps.summary().pivot(index="rotation", columns="start", values="relative")
relative = relative.loc[SHORT, ["low", "medium", "high"]].rename_axis(None)
show("Mean state after two years, relative to continuous wheat", relative, digits=2)

partition = two_steps.variance_partition()
study.save(partition.plot().figure, "6-variance", "What the two-year change depends on")
changes = two_steps.to_frame()
by_rotation = changes.groupby("rotation", sort=False)["change"].mean()
by_start = changes.groupby("start", sort=False)["change"].mean()
by_pairing = changes.groupby(["rotation", "pairing"])["change"].mean().sub(by_rotation, level=0)
title = "The effect of each pairing, start and rotation (Figure 6)"
with study.figure("6-effects", title, 1, 3, (4, 3.6), sharex=True) as (left, middle, right):
    left.plot(by_pairing.sort_values().to_numpy(), np.arange(len(by_pairing)), ".", markersize=3)
    left.set(ylabel="Pairings of field-years, in order", title="Pairing, within its rotation")
    for ax, means in ((middle, by_start), (right, by_rotation.sort_values())):
        ax.plot(means - means.mean(), means.index, "o")
        ax.set_title(means.index.name.capitalize())
    for ax in (left, middle, right):
        ax.axvline(0, color="grey", linestyle=":")
    middle.set_xlabel("Mean change in the mean state over two years, less the average")
study.report(
    "Shares of the variance in the two-year change",
    partition.shares,
    {"pairing": 0.45, "start": 0.44, "rotation": 0.03, "residual": 0.08},
    "Rotation matters little in both. The paper does not say how it labelled pairings; here each "
    "belongs to one rotation, which leaves almost no residual. That may be why the rest differ.",
)

# One long run of each rotation, in which every year is a field-year drawn afresh.
design = {"start": "low", "years": 10_000, "replicates": 1, "vary": "year", "seed": 1}
rows = {}
for breaks, rotations in TABLE_2.items():
    for crops in rotations:
        series = wd.simulate(model, crops, **design).statistics().iloc[0].drop("replicate")
        years, wheats = len(crops), crops.count(WHEAT)
        about = {"breaks": breaks, "years": years, "break_years": years - wheats}
        rows[", ".join(crops)] = {**about, "wheat": wheats / years, **series}
runs = pd.DataFrame.from_dict(rows, orient="index")
show(
    "Mean state over 10,000 years, each a field-year drawn afresh",
    runs.drop(columns=["breaks", "years", "break_years"]),
)
say("The column wheat is its share of the years. The paper's Table 2 counts the first crop twice.")
labels = {"mean": "Average", "variance": "Variance", "autocorrelation": "Lag-1 autocorrelation"}
title = "10,000 years of each rotation (Figure 7)"
groups = runs.groupby("breaks", sort=False)
with study.figure("7-long-runs", title, 1, 3, (4, 4.2)) as axes:
    for ax, (column, label) in zip(axes, labels.items(), strict=True):
        for (name, group), marker in zip(groups, "osD^vPXh*", strict=True):
            ax.plot("wheat", column, data=group.sort_values("wheat"), marker=marker, label=name)
        ax.set(xlabel="Share of years in wheat", ylabel=f"{label} of the mean state")
    ax.figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5)

# The rotations with one break after one to three wheats, compared by their break crop.
one_break = runs[runs["breaks"].isin(BREAKS) & (runs["break_years"] == 1) & (runs["wheat"] > 0)]
by_break = one_break.groupby("breaks")[list(labels)].agg(["mean", "sem"])
by_break = by_break.sort_values(("mean", "mean"))
title = "By break crop, after one to three wheats: mean and two standard errors (Figure 8)"
with study.figure("8-break-crops", title, 1, 3, (3.6, 3), sharey=True) as axes:
    for ax, (column, label) in zip(axes, labels.items(), strict=True):
        ax.errorbar(
            by_break[column, "mean"], by_break.index, xerr=2 * by_break[column, "sem"], fmt="o"
        )
        ax.set_xlabel(f"{label} of the mean state")
show("Means by break crop", by_break.xs("mean", axis=1, level=1).rename_axis(None))

# The thesis's degrees of freedom, 7 and 11, imply these 18 rotations and continuous wheat.
regressed, found = pd.concat([one_break, runs.loc[[WHEAT]]]), {}
# Its "dominance" is the share of years in wheat, with the first crop counted twice.
regressed["dominance"] = 1 - regressed["break_years"] / (regressed["years"] + 1)
for column in ("mean", "variance"):
    line = smf.ols(f"{column} ~ dominance + breaks", regressed).fit()
    degrees = f"on {line.df_model:.0f} and {line.df_resid:.0f}"
    found |= {f"{column}: adjusted R2": line.rsquared_adj, f"{column}: F {degrees}": line.fvalue}
study.report(
    "Regressions on the share of wheat and the break crop (thesis chapter 3)",
    found,
    dict(zip(found, (0.9431, 43.64, 0.7506, 8.739), strict=True)),
    "Both effects are strong in both. Ours fit more closely, perhaps because the thesis had other "
    "matrices: its shares of the variance (0.51, 0.12, 0.08, 0.29) differ from the paper's too.",
)

# The paper scores its models on fields that they were fitted to. Here whole farms are held out,
# and clean fields are kept, since a forecaster cannot know that they will stay clean.
if study.real:
    whole = wd.read_survey(study.arguments.survey, aliases={"sbeet": BEET, "peas": "v.peas"})
    whole = whole.where(lambda rows: rows[["crop", "next_crop"]].isin([WHEAT, *BREAKS]).all(axis=1))
    rival, folds = "IV", 5
else:
    say("This survey is drawn from the bundled life cycle. Counted matrices stand in for Model IV.")
    truth = wd.example("black-grass").model
    plans = ["wheat", "wheat, osr", "wheat, barley"]
    whole = wd.simulate_survey(
        model=truth, rotations=plans, years=3, grid=(6, 6), fields=20, seed=1
    )
    rival, folds = "counted", 2
tested = wd.backtest(whole, models=[rival, "seedbank"], folds=folds, min_field_years=3, seed=1)
study.save(tested.plot().figure, "9-backtest", "Forecasts two years ahead, on held-out fields")
cases = tested.forecasts().query("ahead == 2").eval("square = (forecast - seen) ** 2")
crops = cases["crops"].str.split(", ", expand=True)
with_break = (crops[0] == WHEAT) & (crops[1] != WHEAT) & (crops[2] == WHEAT)
kinds = {"all": cases, "wheat, break, wheat": cases[with_break]}
errors = {kind: part.groupby("model")["square"].mean() ** 0.5 for kind, part in kinds.items()}
errors = pd.DataFrame(errors).rename_axis(None)
errors.loc["cases"] = [part["case"].nunique() for part in kinds.values()]
show("Backtest: root mean square error of a field's mean state, two years ahead", errors)
infested = cases[cases["start"] >= 2]
means = infested.groupby("model")["forecast"].mean().rename_axis(None)
means["what was seen"] = infested["seen"].mean()
count = infested["case"].nunique()
show(f"The {count} cases that began at a mean state of 2 or more", {"two years on": means})

if study.real:
    fits = {"Model IV": model, "life cycle": wd.fit_survey(whole)}
    plans = [f"wheat, {crop}, wheat" for crop in (WHEAT, *BREAKS)]
    outlook = {
        name: {plan: wd.forecast(own, plan, start="high").abundance[-1] for plan in plans}
        for name, own in fits.items()
    }
    show("The mean state two years after the paper's high start, of 2.6", outlook, digits=2)
    say(
        "The paper is right that break crops lower black-grass. The life cycle agrees, and also "
        "puts potatoes, beans and sugar beet first, though with peas beside them. But Model IV "
        "forgets a field's past, so it expects an infested field to be nearly ordinary within two "
        "years, even in continuous wheat. Real ones were not. Across a break crop it forecasts "
        "worse than assuming no change. So do not take its densities, two-year or long-run, as "
        "what a field will have: one break does not clear an infestation."
    )
