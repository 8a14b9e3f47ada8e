"""Each case study runs as a user would run it, writes its figures and prints the right numbers."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import weeddemog as wd

ROOT = Path(__file__).parents[1]
SURVEYED = ["blackgrass", "blackgrass_life_cycle", "blackgrass_spatial"]


def start(name, folder, *arguments):
    bare = {key: value for key, value in os.environ.items() if key not in ("DISPLAY", "MPLBACKEND")}
    return subprocess.run(
        [sys.executable, ROOT / "casestudies" / f"{name}.py", *arguments],
        cwd=folder,
        env=bare | {"PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
        check=False,
    )


def run(name, folder, *arguments, figures, output=None):
    """What a script prints, once it has left its figures and nothing else in `folder`."""
    done = start(name, folder, *arguments, *(("-o", output) if output else ()))
    assert done.returncode == 0, done.stderr
    written = [path for path in folder.rglob("*") if path.is_file()]
    assert {path.parent for path in written} == {folder / (output or f"weeddemog-{name}")}
    assert len(written) == figures
    assert all(imread(path)[..., :3].std() > 0.05 for path in written), "a figure is blank"
    return done.stdout


def row(printed, title, label):
    """The numbers in the first row with this label, below a title that starts so."""
    below = printed[printed.index(f"\n{title}") :]
    cells = re.search(rf"^{re.escape(label)}  +(.*)", below, re.MULTILINE)[1]
    return [float(n.replace(",", "")) for n in re.findall(r"-?\d[\d,]*\.?\d*", cells)]


@pytest.mark.examples
def test_what_black_grass_costs(tmp_path):
    printed = run("blackgrass_costs", tmp_path, figures=3)
    model, shares = wd.example("black-grass").model.with_posterior(None), [0, 0.1, 0.2, 0.3, 0.4]

    def cost(rotation):
        """A year's loss from a wheat after wheat, whose revenue is 1,251."""
        path = wd.project(model, rotation, start=shares, years=6).outputs
        lost = 12.51 * (7.45 * path["high"] + 25.6 * path["very high"])[1:]
        return np.average(lost, weights=1.05 ** -np.arange(6))

    assert row(printed, "Pounds", "infested, published")[0] == round(cost("wheat"))
    ploughed = wd.Rotation("wheat", [wd.Control("early", kill=0.69)])
    gains = row(printed, "What one practice", "infested, published")
    assert gains[0] == round(cost("wheat") - cost(ploughed) - 60)

    # As in the manual.
    assert gains == [36, 27, 9, -143]
    assert row(printed, "Pounds", "infested, upper limit")[:3] == [330, 529, 790]
    assert row(printed, "Pounds", "clean, published")[:3] == [8, 851, 858]
    assert max(row(printed, "What one practice", "clean, upper limit")) < 0


def assert_says_simulated(printed):
    assert "SIMULATED survey" in " ".join(printed.split())
    assert "Queenborough" in printed
    assert "github.com/Rgoodsell/Density_structured" in printed
    assert not re.search(r"published +computed", printed)


def test_the_manual_lists_every_script():
    page = (ROOT / "docs" / "case-studies.md").read_text(encoding="utf-8")
    scripts = {path.name for path in (ROOT / "casestudies").glob("*.py")} - {"common.py"}
    assert len(scripts) == 11
    assert [name for name in scripts if f"`{name}`" not in page] == []


@pytest.mark.examples
def test_chamomile(tmp_path):
    printed = run("chamomile", tmp_path, figures=4, output="my figures/chamomile")
    assert row(printed, "Equilibria", "Hassell") == [143_963, 139_702]
    assert row(printed, "Seeds per plot", "fecundity")[:2] == [91_155, 91_155]
    assert row(printed, "Seeds per plot", "flowering + fecundity, peak")[:2] == [41_845, 41_831]
    full = row(printed, "Seeds per plot", "survival + flowering + fecundity")
    assert full[:2] == [143_963, 135_648]
    carried = printed[printed.index("Carrying a share") :]
    assert re.search(r"two-point cycle\n +0.02 +27,400 +-0.964 +damped", carried)
    # With fecundity alone, (1 + i N)^j = f p / (1 - k) at the equilibrium.
    assert f"{((62_000 * 0.89 / 0.5) ** (1 / 1.305) - 1) / 0.053 / 0.89:,.0f}" in carried
    assert row(printed, "The equilibrium under", "early")[:2] == [160_907, 233_889]
    assert row(printed, "The equilibrium under", "late") == [80_453, 23_389, 0.54]


@pytest.mark.examples
def test_barnyard_grass(tmp_path):
    printed = run("barnyard_grass", tmp_path, figures=5)
    first, late = "The seed bank per m², first", "The seed bank per m², late"
    assert row(printed, first, "equilibrium") == [1_152_918]
    assert row(printed, first, "median in year 30")[1] > 1e6
    assert row(printed, late, "growth when rare") == [2.1748]
    assert row(printed, late, "years to 80,000") == pytest.approx([10], abs=1)
    with_penalty, without = row(printed, "Years until", "maize, wheat")
    assert with_penalty > without > row(printed, "Years until", "maize")[1]


@pytest.mark.examples
def test_giant_foxtail(tmp_path):
    printed = run("giant_foxtail", tmp_path, figures=3)
    growth = "97% of plants survive: growth per cycle"
    assert row(printed, "Growth in", f"W, {growth}") == [2.54, 1.855, 2.497]
    assert row(printed, "Growth in", f"R, {growth}") == [1.16, 0.897, 1.172]
    worst = re.search(r"difference is (\S+) with 0.016 and (\S+) with 0.024", printed)
    assert float(worst[1]) > 0.1
    assert float(worst[2]) <= 0.01
    assert row(printed, "The largest contributions", "wheat   s_pred")[::2] == [0.55, 0.544]


@pytest.mark.examples
def test_blackgrass_on_a_simulated_survey(tmp_path):
    printed = run("blackgrass", tmp_path, figures=11)
    assert_says_simulated(printed)
    assert row(printed, "LOOIC", "I")[0] > row(printed, "LOOIC", "IV")[0] + 20  # fields do differ
    assert row(printed, "Pairings", "wheat, barley")[0] == 7 * 7
    assert row(printed, "Mean state after two", "wheat") == [1, 1, 1]
    shares = [row(printed, "Shares", s)[0] for s in ("pairing", "start", "rotation", "residual")]
    assert sum(shares) == pytest.approx(1, abs=0.002)
    wheat, beans = (row(printed, "Mean state over", r) for r in ("wheat", "wheat, beans"))
    assert (wheat[0], beans[0]) == (1, 0.5)
    assert 1 < beans[1] < wheat[1] < 5
    three = [row(printed, "Mean state over", "wheat, " * n + "beans")[1] for n in (1, 2, 3)]
    assert row(printed, "Means by break", "beans")[0] == pytest.approx(sum(three) / 3, abs=0.001)
    assert row(printed, "Regressions", "mean: F on 7 and 11")[0] > 5
    assert row(printed, "Backtest", "cases") == [60, 20]


def scenario_in(printed):
    """The end of what `blackgrass_life_cycle.py` prints."""
    return printed[printed.index("# The fit, as") :]


@pytest.mark.examples
def test_the_life_cycle_on_a_simulated_survey(tmp_path):
    printed = run("blackgrass_life_cycle", tmp_path, figures=2)
    assert_says_simulated(printed)
    truth = wd.example("black-grass").model.parameters
    _, growth, lower, upper, _ = row(printed, "Growth when rare", "wheat")
    assert lower < 0.3 + truth["establishment"]["wheat"] * truth["fecundity"]["wheat"] < upper
    surveyed = row(printed, "The mean state two", "wheat, wheat, wheat")
    without_plants = row(printed, "The mean state two", "with no plants between")
    assert without_plants == sorted(without_plants)
    assert np.ptp(without_plants) > 3 * np.ptp(surveyed)

    # What it prints opens as a scenario, with the interval of the fit.
    text = f'format = 1\nrotations = ["wheat"]\n{scenario_in(printed)}'
    (tmp_path / "fit.toml").write_text(text, encoding="utf-8")
    again = wd.growth_rate(wd.read_scenario(tmp_path / "fit.toml").model.life_cycle, "wheat")
    assert again.per_year == pytest.approx(growth, abs=0.006)
    assert again.interval == pytest.approx((lower, upper), abs=0.05)  # from other draws


@pytest.mark.slow
def test_the_bundled_black_grass_is_the_fit_to_the_real_survey(shared, tmp_path):
    survey = (shared / "data" / "blackgrass_survey.csv.gz").resolve()
    printed = run("blackgrass_life_cycle", tmp_path, survey, figures=2)
    assert "SIMULATED" not in printed
    assert "91,329 quadrats in 426 fields" in printed
    file = ROOT / "weeddemog/scenarios/examples/black-grass.toml"
    bundled = tomllib.loads(file.read_text(encoding="utf-8"))["model"]
    fitted = tomllib.loads(scenario_in(printed))["model"]
    for key in ("family", "life_cycle", "main_crop", "quadrats", "correlation"):
        assert fitted[key] == bundled[key]

    # Both are rounded, so each may be out by one in its last figure. The start's are logarithms.
    assert fitted["parameters"].keys() == bundled["parameters"].keys()
    for name, value in bundled["parameters"].items():
        within = {"abs": 0.0011} if name in ("start_level", "start_slope") else {"rel": 0.001}
        assert fitted["parameters"][name] == pytest.approx(value, **within), name
    ours, theirs = fitted["posterior"], bundled["posterior"]
    assert list(ours["standard_errors"]) == list(theirs["standard_errors"])
    assert ours["standard_errors"] == pytest.approx(theirs["standard_errors"], rel=0.01)
    assert ours["correlations"] == pytest.approx(np.array(theirs["correlations"]), abs=0.0011)

    # As in the manual.
    assert row(printed, "The mean state two", "with osr between") == [2.16, 2.16, 2.15]
    assert row(printed, "The mean state two", "with no plants between") == [1.49, 1.75, 1.97]


@pytest.mark.examples
def test_spatial_blackgrass_on_a_simulated_survey(tmp_path):
    printed = run("blackgrass_spatial", tmp_path, figures=7)
    assert_says_simulated(printed)
    assert row(printed, "WAIC", "none")[0] > row(printed, "WAIC", "uniform")[0] + 10
    effects = re.findall(r"(\d\.\d\d) +\d\.\d\d +\d\.\d\d$", printed.split("\nMoran")[0], re.M)
    assert list(map(float, effects)) == pytest.approx([1.2] * 5, abs=0.45)  # as they were simulated
    plain, spatial = (row(printed, "Moran's I", f"{n} neighbours") for n in ("without", "with"))
    assert plain[1] < spatial[1] == pytest.approx(spatial[0], abs=0.03)


@pytest.mark.examples
def test_insects_on_simulated_reads(tmp_path):
    printed = run("insects", tmp_path, figures=3)
    assert "SIMULATED" in printed
    assert not re.search(r"published +(computed|F)", printed)
    assert row(printed, "Pooling", "traps") == [12]
    assert row(printed, "Richness against", "chao on woodland")[2] == 12 * 3


@pytest.mark.examples
def test_insects_on_the_real_reads(shared, tmp_path):
    printed = run("insects", tmp_path, (shared / "data").resolve(), figures=3)
    assert "SIMULATED" not in printed
    assert row(printed, "What was", "reads") == [2_176_215] * 2
    assert row(printed, "Pooling", "traps") == [15, 15]
    assert row(printed, "Pooling", "taxa recovered (%)") == pytest.approx([37, 37.1], abs=0.05)
    assert "0 of these 9 tests" in printed


@pytest.mark.examples
def test_families(tmp_path):
    printed = run("families", tmp_path, figures=3)
    verdicts = {
        block.partition("?")[0]: re.findall(r"^(\S+ ?\S*)  .*DIFFERS$", block, re.MULTILINE)
        for block in printed.split("\n\n")
        if block.startswith("Which")
    }
    assert verdicts == {
        "Which break crop, for a new patch": [],
        "Which break crop, for a heavy infestation": ["stage matrix"],
        "Which control, for a new patch": [],
        "Which control, for a heavy infestation": ["stage matrix"],
    }
    heavy = "Which control, for a heavy"
    assert row(printed, heavy, "seed bank") == pytest.approx(row(printed, heavy, "truth"), abs=0.05)
    assert row(printed, heavy, "Ricker")[0] > 1  # the false backfire that the script describes


@pytest.mark.examples
def test_counts_on_simulated_plots(tmp_path):
    printed = run("counts", tmp_path, figures=3)
    assert "SIMULATED" in printed
    # The plots were simulated from Annual, with growth of 3.3 and 0.9.
    _, lower, upper = row(printed, "Growth when rare", "Annual, winter")
    assert lower < 3.3 < upper
    needed, lower, upper = row(printed, "The share of seedlings", "Annual")
    assert lower < needed < upper
    assert lower < 1 - 0.7 / 3 < upper


@pytest.mark.examples
def test_practices(tmp_path):
    printed = run("practices", tmp_path, figures=3)
    names = ["stale seedbed", "late drilling", "herbicide", "topping", "seed capture"]

    def table(title):
        """A row for each practice. Hassell, partitioned and the matrix are the first columns."""
        return np.array([row(printed, title, name) for name in names])

    assert "INVENTED" in printed
    rare = table("While the weed is rare")
    assert rare[:, :3] == pytest.approx(np.tile(rare[:, 3:], 3), abs=0.001)
    growth = 0.7 * (124 * 0.5 * 0.8 * 0.1 * 0.5 * 0.4 + 0.3)
    assert rare[:, 0].sum() == pytest.approx(growth - 124.3, abs=0.003)
    assert table("From 2,000") == pytest.approx(table("By formula"), abs=0.1)
    assert np.sign(row(printed, "Overcompensation", "herbicide")).tolist() == [1, 1, -1, -1, -1]

    profit, altered = table("Profit over"), table("Why profits differ")
    assert altered[:, :2] == pytest.approx(np.tile(profit[:, 2:], 2), abs=1)
    gap, left = (abs(hassell - profit[:, 1]).sum() for hassell in (profit[:, 0], altered[:, 2]))
    assert left < gap / 2  # "mainly", as the script says
    assert (profit > 0).all()
    assert (table("Left out") > 0).sum(axis=0).tolist() == [1, 1, 3]  # as in the manual


@pytest.mark.examples
@pytest.mark.parametrize("name", [*SURVEYED, "insects"])
def test_a_missing_survey_is_not_replaced_by_a_simulated_one(name, tmp_path):
    done = start(name, tmp_path, "lost.csv")
    assert done.returncode == 2
    assert "lost.csv" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.slow
def test_blackgrass_on_the_real_survey(shared, tmp_path):
    survey = (shared / "data" / "blackgrass_survey.csv.gz").resolve()
    printed = run("blackgrass", tmp_path, survey, figures=11)
    print(printed)
    assert "SIMULATED" not in printed
    for label, both in {
        "wheat to wheat, absent to low": [0.28, 0.285],
        "barley to barley, absent to low": [0.11, 0.125],
        "v.peas to wheat, very high stays": [0.18, 0.173],
    }.items():
        assert row(printed, "Entries", label) == pytest.approx(both, abs=0.005)
    for source, share in {"pairing": 0.39, "start": 0.58, "rotation": 0.03}.items():
        assert row(printed, "Shares", source)[1] == pytest.approx(share, abs=0.01)
    assert row(printed, "Shares", "residual")[1] == pytest.approx(0.004, abs=0.002)
    assert row(printed, "Pairings", "wheat, barley")[0] == 266
    assert row(printed, "Regressions", "mean: adjusted R2") == pytest.approx(
        [0.943, 0.964], abs=0.01
    )
    # What the script concludes from its backtest.
    chain, same, bank = (row(printed, "Backtest", m) for m in ("IV", "no change", "seedbank"))
    assert bank[0] < chain[0]
    assert bank[1] < same[1] < chain[1]
    assert row(printed, "The 49", "IV")[0] < row(printed, "The 49", "what was seen")[0] - 0.5
    outlook = {
        crop: row(printed, "The mean state two", f"wheat, {crop}, wheat")
        for crop in ("wheat", "barley", "beans", "osr", "potatoes", "sugar.beet", "v.peas")
    }
    best = {"beans", "potatoes", "sugar.beet"}
    for column, first in enumerate([best, best | {"v.peas"}]):  # Model IV, and the life cycle
        order = sorted(outlook, key=lambda crop: outlook[crop][column])
        assert (set(order[: len(first)]), order[-1]) == (first, "wheat")
    breaks = {"barley": 1.48, "v.peas": 1.42, "osr": 1.4, "sugar.beet": 1.31, "beans": 1.3}
    means = {"wheat": 1.62, "barley": 1.2, "wheat, potatoes": 1.16}
    means |= {f"wheat, {crop}": mean for crop, mean in breaks.items()}
    # The mean of one run of 10,000 years has a standard error of up to 0.01.
    assert {r: row(printed, "Mean state over", r)[1] for r in means} == pytest.approx(
        means, abs=0.02
    )
