"""A family is declared in one place, and everything else finds it from there."""

import re
from pathlib import Path

import pytest

import weeddemog as wd
from tests import families
from weeddemog.core.model.base import FAMILIES
from weeddemog.equations.symbolic import SymbolicModel


def test_the_recipe_in_the_manual_is_all_that_a_family_needs(tmp_path, monkeypatch):
    monkeypatch.setitem(FAMILIES, "gompertz", None)  # so that it is removed afterwards
    page = (Path(__file__).parents[2] / "docs/contributing.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {"__name__": "recipe"})
    text = 'format = 1\n[model]\nfamily = "gompertz"\nparameters = { lam = 8, b = 0.5 }'
    (tmp_path / "s.toml").write_text(text)
    model = wd.read_scenario(tmp_path / "s.toml").model
    assert wd.long_run(model).abundance == pytest.approx(8**2 - 1)
    assert wd.long_run(model, wd.Control("late", kill=0.5)).abundance == pytest.approx(4**2 - 1)
    case = families.case_of(families.illustrated("gompertz"))
    assert wd.long_run(case.model, "wheat, osr").kind == "equilibrium"
    with pytest.raises(wd.InputError, match="must be a number"):
        model.replace(b=[0.1, 0.2])


class Counted(SymbolicModel):
    control_stages = ("seedbank", "early")
    removals = {"seedbank": "seeds"}  # noqa: RUF012
    definitions = {"plants": "g * seeds * (1 - kill_early)"}  # noqa: RUF012
    equations = {"seeds": "10 * plants"}  # noqa: RUF012
    output_equations = {"survivors": ("plants", "")}  # noqa: RUF012
    abundance_equation = "plants"


@pytest.mark.parametrize("stage", Counted.control_stages)
def test_controls_act_on_outputs_but_not_on_that_years_abundance(stage):
    model, control = Counted(g=0.5), wd.Control(stage, kill=0.8)
    run = wd.project(model, control, start=100, years=1)
    assert run.abundance == pytest.approx([50, 50])
    assert run.outputs["survivors"] == pytest.approx([10, 10])
    slopes = wd.sensitivity(model, control, of=wd.After(0, start=100)).to_frame()
    assert slopes["sensitivity"].tolist() == pytest.approx([100, 0])
