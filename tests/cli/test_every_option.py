"""Every option of `survey`, `forecast`, `search` and `check`, once, on the black-grass survey."""

import shlex

import numpy as np
import pandas as pd
import pytest

import weeddemog as wd
from weeddemog.cli import check, scenarios, surveys
from weeddemog.cli.commands import main

pytestmark = pytest.mark.slow

UNTIDY = (
    "untidy.csv --encoding cp1252 --separator ';' --decimal , --header-row 2 --missing ? "
    "--columns state=Dichte,year=Datum --year-starts 9 --where Art=black-grass "
    "--boundaries 0,160,450,1450 --aliases blé=wheat"
)
BOOK = "book.xlsx --sheet scores --states 0-4 --infested-only"
RULES = (
    "--crops wheat,osr,barley,beans --max-years 4 --min-share wheat=0.3 --max-share osr=0.4 "
    "--max-run wheat=2 --min-break osr=2 --forbidden barley,barley"
)
MARGINS = (
    "--margins wheat=700,osr=500,barley=550,beans=350 "
    "--revenues wheat=1300,osr=1000,barley=1000,beans=700"
)
PRICES = f"{MARGINS} --losses wheat=0,0,0,7.45,25.6 --discount 0.05"
PLANS = "--plan wheat,osr,wheat --plan any,barley,wheat"
RUNS = {
    "rules": f"survey REAL --min-field-years 12 --seed 2 {RULES} {PRICES} "
    "--densities 0,160,450,1450 --carry-over 0.2-0.4 --keep-names",
    "first-order": "survey REAL --model I --draws 50 --infested-only --jobs 1",
    "spatial": "survey REAL --neighbourhood uniform --missing-neighbours absent --spacing 1 "
    "--draws 50 --min-field-years 60 --rotation wheat,osr --rotation wheat --main-crop wheat",
    "untidy": f"survey {UNTIDY} --model seedbank --covariates Regen",
    "book": f"survey {BOOK} --model pooled --draws 50",
    "histories": f"forecast rules/survey.fit REAL {PLANS} --field field001 --seed 2 {PRICES}",
    "untidy-fields": f"forecast untidy/survey.fit {UNTIDY} {PLANS}",
    "book-fields": f"forecast book/survey.fit {BOOK} --plan wheat,osr,wheat --jobs 2",
    "searched": f"search rules/survey.fit {RULES} --jobs 2",
    "controlled": f"search plan.toml --encoding utf-8 --model iv --controls spray --of 6 "
    f"--crops wheat,osr --max-years 3 {MARGINS}",
    "checked": "check REAL --as survey",
    "checked-untidy": f"check {UNTIDY}",
    "checked-book": f"check {BOOK}",
}
SCENARIO = """format = 1
rotations = ["wheat, osr"]
[models.iv]
fit = "first-order/survey.fit"
yield_loss.by_state.wheat = [0, 0, 0, 7.45, 25.6]
[controls.spray]
parameter = "shift"
add = -1
"""


def write_other_forms(rows):
    """The survey's first farms as a workbook, and as dated counts of plants in a foreign file."""
    rows = rows.drop_duplicates(["field", "quadrat", "year"])
    rows[rows["farm"] <= "farm02"].to_excel("book.xlsx", sheet_name="scores", index=False)
    rows = rows[rows["farm"] <= "farm06"]
    later = rows.assign(year=rows["year"] + 1, crop=rows["next_crop"], state=rows["next_state"])
    long = pd.concat([rows, later]).drop_duplicates(["field", "quadrat", "year"])
    table = long[["farm", "field", "quadrat"]].assign(
        crop=long["crop"].replace("wheat", "blé"),
        Datum=long["year"].astype(str) + "-06-15",
        Art="black-grass",
        Regen=np.random.default_rng(1).normal(size=len(long)).round(1),  # simulated
        Dichte=np.array(["0", "80,5", "300", "900", "2000"])[long["state"]],
    )
    table.iloc[0, -1] = "?"
    with open("untidy.csv", "w", encoding="cp1252", newline="") as file:
        file.write("Relevé\n" + table.to_csv(sep=";", decimal=",", index=False))


@pytest.mark.parametrize(
    "command", [surveys.survey, surveys.forecast, scenarios.search, check.check], ids=str
)
def test_no_option_is_missed(command):
    used = {w for line in RUNS.values() if line.startswith(command.name) for w in shlex.split(line)}
    flags = {flag for option in command.params for flag in option.opts if flag.startswith("--")}
    assert flags - used <= {"--output", "--help"}


def test_every_option_runs_on_the_real_survey(shared, tmp_path, monkeypatch, capsys):
    real = (shared / "data/blackgrass_survey.csv.gz").resolve()
    monkeypatch.chdir(tmp_path)
    write_other_forms(pd.read_csv(real))
    (tmp_path / "plan.toml").write_text(SCENARIO)
    printed, failed = {}, {}
    for name, line in RUNS.items():
        words = [str(real) if word == "REAL" else word for word in shlex.split(line)]
        status = main(words if words[0] == "check" else [*words, "--output", name])
        printed[name] = " ".join("".join(capsys.readouterr()).split())
        if status:
            failed[name] = printed[name]
    assert not failed

    for table in ("rules/next-six-years.csv", "rules/ranking.csv", "searched/search.csv"):
        for crops in pd.read_csv(table)["rotation"].str.split(", "):
            assert crops.count("wheat") >= 0.3 * len(crops)
            assert crops.count("osr") <= 1
    assert set(pd.read_csv("spatial/ranking.csv")["rotation"]) == {"wheat", "wheat, osr"}
    assert wd.load_fit("untidy/survey.fit").model.covariates == ("Regen",)
    assert set(pd.read_csv("histories/forecasts.csv")["field"]) == {"field001"}
    assert "forgets" in printed["first-order"]
    assert "not converge" in printed["first-order"]
    assert "remembers only the last survey" in printed["book-fields"]
