"""A user's subclass of a family."""

import numpy as np
import pytest

import weeddemog as wd
from tests import families
from tests.marks import no_warnings

pytestmark = no_warnings


def subclassed(model, **members):
    """The same model, as an instance of a subclass that has these members."""
    own = object.__new__(type("Own", (type(model),), members))
    vars(own).update(vars(model))
    return own.with_attributes()


@pytest.mark.parametrize("family", [families.hassell, families.layered, families.stages])
def test_a_changed_step_has_its_own_growth_and_derivatives(family):
    case = families.case_of(family)
    parent = case.model
    halved = subclassed(parent, step=lambda self, x, p: 0.5 * type(parent).step(self, x, p))
    growth = wd.growth_rate(parent, "wheat").per_year / 2
    assert wd.growth_rate(halved, "wheat").per_year == pytest.approx(growth)
    assert np.linalg.eigvals(
        wd.matrix_analysis(halved, "wheat").matrix
    ).real.max() == pytest.approx(growth)
    ours, theirs = (
        wd.sensitivity(model, "wheat", of=wd.After(1, case.start), output=parent.states[0])
        .by_parameter()
        .set_index("parameter")["sensitivity"]
        for model in (halved, parent)
    )
    assert ours.to_dict() == pytest.approx((theirs / 2).to_dict())


def test_a_changed_step_is_the_one_that_is_simulated():
    parent = families.case_of(families.spatial).model
    still = subclassed(parent, step=lambda self, x, p: x)
    runs = wd.simulate(still, "wheat", years=3, replicates=2, seed=1)
    assert np.ptp(runs.abundance, axis=1) == pytest.approx([0, 0])


def test_a_changed_abundance_is_projected_and_differentiated():
    parent = wd.DensityStructured([[0.9, 0.5], [0.1, 0.5]])
    percent = subclassed(parent, abundance=lambda self, x, p: 100 * x[1])
    assert wd.project(percent, years=1).abundance == pytest.approx([50, 30])
    ours, theirs = (wd.sensitivity(m).to_frame().set_index("parameter") for m in (percent, parent))
    assert ours["sensitivity"].to_dict() == pytest.approx((100 * theirs["sensitivity"]).to_dict())


def test_a_changed_step_gets_no_closed_form_of_its_parent():
    own = subclassed(wd.Hassell(lam=8, a=1, b=1), step=lambda self, x, p: 4 * x / (1 + x))
    with pytest.raises(wd.InputError, match="a step of its own"):
        wd.closed_form(own)


def test_derivatives_that_a_user_gives_are_kept():
    class Exact:
        def jvp(self, state, params, direction):
            return 7 * direction

    class Own(Exact, wd.Hassell):
        def step(self, state, params):
            return 7 * state

    assert Own.jvp is Exact.jvp


def test_a_seal_that_does_not_seal_is_refused():
    class Own(wd.Hassell):
        def seal(self):
            return "approved"

    with pytest.raises(wd.InputError, match="Own.seal must call super"):
        Own(lam=3, a=1, b=1)


def test_a_step_that_needs_its_own_limit_is_refused_and_not_tried_for_ever():
    class Own(wd.Hassell):
        def step(self, state, params):
            return np.minimum(self.low_density_step(state, params), 100)

    with pytest.raises(wd.InputError, match="step fails when tried: RecursionError"):
        Own(lam=3, a=1, b=1)
