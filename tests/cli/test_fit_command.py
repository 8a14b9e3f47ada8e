"""`weeddemog fit` with negative values, a start and bounds."""

import pandas as pd
import pytest

from tests.fitting.curves.test_curves_guidance import COUSENS, DOSE, LOSS, WEEDS, WEIBULL, WEIGHT
from weeddemog.cli import main


@pytest.fixture
def fit(tmp_path, capsys, unpainted):
    def call(curve, x, y, *more):
        pd.DataFrame({"x": x, "y": y}).to_csv(tmp_path / "plots.csv", index=False)
        columns = ["--density", "x", "--response", "y", "--errors", "normal"]
        file, folder = str(tmp_path / "plots.csv"), str(tmp_path / "out")
        status = main(["fit", file, "--curve", curve, *columns, *more, "-o", folder])
        return status, " ".join("".join(capsys.readouterr()).split())

    return call


def test_a_negative_loss_is_fitted(fit):
    status, said = fit(COUSENS, WEEDS, LOSS)
    assert status == 0
    assert "63.35" in said


@pytest.mark.thorough
def test_bounds_choose_the_optimum(fit):
    status, said = fit(WEIBULL, DOSE, WEIGHT, "--bounds", "b=0:,e=1:100")
    assert status == 0
    assert " b 2.043" in said


@pytest.mark.parametrize(
    ("bounds", "message"),
    [("b=1", "b=LOW:HIGH"), ("b=2:1", "2 to 1"), ("b=a:", "a number")],
)
def test_bad_bounds_are_one_line(fit, bounds, message):
    status, said = fit(WEIBULL, DOSE, WEIGHT, "--bounds", bounds)
    assert status in (1, 2)
    assert message in said
