"""The life cycle of black-grass, fitted to a survey: how the bundled example was made."""

import numpy as np
import pandas as pd
from common import BLACKGRASS, Study, say, show

import weeddemog as wd

study = Study(__file__, __doc__, source=BLACKGRASS)
CROPS = ["wheat", "osr", "barley", "sugar beet", "beans", "potatoes", "peas"]
ALIASES = {"sbeet": "sugar beet", "sugar.beet": "sugar beet", "v.peas": "peas"}
BOUNDARIES = [0, 160, 450, 1450]  # plants in 20 by 20 m (Varah et al. 2020)
CARRY_OVER = 0.3  # HGCA Project Report 466, as quoted by NIAB
FIELD = [0.2, 0.4, 0.2, 0.1, 0.1]  # illustrative: a wheat field's share of quadrats in each state
example = wd.example("black-grass").model


def read(path):
    """The seven main crops. One field has some quadrats twice in a year, and the first is kept."""
    whole = wd.read_survey(path, aliases=ALIASES)
    main = whole.where(lambda rows: rows[["crop", "next_crop"]].isin(CROPS).all(axis=1))
    return main.where(lambda rows: ~rows.duplicated(["farm", "field", "quadrat", "year"]))


def simulated():
    return wd.simulate_survey(model=example, rotations=["wheat", "wheat, osr"], fields=30, seed=1)


survey = study.data(read, simulated)
fit = wd.fit_survey(survey, boundaries=BOUNDARIES, carry_over=CARRY_OVER)
say(fit.headline())
show(
    "Growth when rare, in the median year, with its 90% interval",
    fit.diagnostics().set_index("crop").rename_axis(None),
    " ".join(note for note in fit.notes if note.topic == "median year"),
    digits=2,
)
study.save(fit.plot().figure, "1-crops", "What each crop does to the weed")

# The survey says little about the carry-over, so which answers hang on it?
no_plants = wd.Rotation("wheat, wheat, wheat", [wd.Control("early", kill=1, years=[2])])
plans = {
    "wheat, wheat, wheat": "wheat",
    "with osr between": "wheat, osr",
    "with no plants between": no_plants,
}
answers = {}
for share in (0.15, CARRY_OVER, 0.5):
    other = fit
    if share != CARRY_OVER:
        other = wd.fit_survey(survey, boundaries=BOUNDARIES, carry_over=share)
    answers[share] = {}
    for name, plan in plans.items():
        answers[share][name] = wd.project(other.model, plan, start=FIELD, years=2).abundance[2]
show(
    "The mean state two years after one of 2.5, by the carry-over that the fit is given",
    answers,
    "The fit makes up for the carry-over with fecundity, so what was surveyed is forecast much "
    "alike. A year with no plants leaves only the seed that is carried over, so it is not.",
    digits=2,
)

title = "A further kill of seedlings in continuous wheat"
with study.figure("2-control", title, size=(6.4, 3.8)) as ax:
    for kill in (0, 0.3, 0.5, 0.7):
        rotation = wd.Rotation("wheat", [wd.Control("early", kill=kill)])
        path = wd.project(fit.model, rotation, start=FIELD, years=6).to_frame()
        ax.plot(path["time"], path["abundance"], "o-", label=f"{kill:.0%} killed")
        ax.fill_between(path["time"], path["lower"], path["upper"], alpha=0.15)
    ax.set(xlabel="Years since the survey", ylabel="Mean state (1 to 5), with its 90% interval")
    ax.legend()

# A scenario's posterior is normal on the logit scale for a share, and on the log scale for any
# other positive number. So the draws are summarised on those scales, and each standard error is
# brought back to the parameter's own unit by the slope at the estimate.
versions = fit.posterior_models(seed=1)
estimates = fit.to_frame().query("parameter != 'correlation'")
scaled, errors = {}, {}
for name, crop, estimate in estimates[["parameter", "crop", "estimate"]].to_numpy():
    values = [version.parameters[name] for version in versions]
    draws = np.array([value[crop] if crop else value for value in values])
    if np.ptp(draws) < 1e-12:  # establishment in the commonest crop, which only sets the scale
        continue
    if name in ("start_level", "start_slope"):
        normal, slope = draws, 1
    elif name == "establishment":
        normal, slope = np.log(draws / (1 - draws)), estimate * (1 - estimate)
    else:
        normal, slope = np.log(draws), estimate
    label = f"{name} in {crop}" if crop else name
    scaled[label], errors[label] = normal, normal.std() * slope

print("# The fit, as the tables of a scenario file." + ("" if study.real else " SIMULATED."))
print('[model]\nfamily = "quadrat"\nlife_cycle = "annual"')
print(f'main_crop = "{fit.model.main_crop}"\nquadrats = {fit.model.quadrats}')
print(f"correlation = {fit.model.correlations['bank']}")
print(f"\n[model.parameters]\ncarry_over = {CARRY_OVER}\nboundaries = {BOUNDARIES}")
for name, crop, estimate in estimates[["parameter", "crop", "estimate"]].to_numpy():
    key = f'{name}."{crop}"' if crop else name
    print(f"{key} = {estimate:.4g}")
print("\n[model.posterior]\ncorrelations = [")
for row in pd.DataFrame(scaled).corr().round(3).to_numpy():
    print(f"  {row.tolist()},")
print("]\n\n[model.posterior.standard_errors]")
for label, error in errors.items():
    print(f'"{label}" = {error:.3g}')
