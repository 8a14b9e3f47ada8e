"""A budget says when a rule never acts."""

import pytest

import weeddemog as wd

MONEY = wd.Economics(600, revenues=600)


def idle(lam, *controls, **options):
    """Left alone, the seeds rise from 10 towards 100 (lam - 1)."""
    weed = wd.Hassell(lam=lam, a=0.01, b=1).with_yield_loss(i=0.1, a=70, density="competing")
    rotation = wd.Rotation("wheat, osr", controls)
    found = wd.budget(weed, rotation, money=MONEY, start=10, replicates=20, seed=1, **options)
    return [note for note in found.notes if getattr(note, "topic", "") == "idle rule"]


def rule(above, **options):
    return wd.Control("late", **{"kill": 0.5, "cost": 40, "above": above, **options})


def test_only_the_rule_that_never_acts_is_named():
    (note,) = idle(3, rule(50, crops=["wheat"]), rule(5000, crops=["osr"]))
    assert "never acts" in note
    assert "osr" in note


def test_a_rule_by_crop_need_act_in_only_one():
    assert not idle(3, rule(20, kill={"wheat": 0.5, "osr": 0.6}), years=2)


@pytest.mark.parametrize("vary", ["replicate", "year"])
def test_a_rule_that_acts_in_some_fields_or_years_is_not_idle(vary):
    assert idle(3, rule(250), vary=vary)
    assert not idle(wd.OneOf([1, 5]), rule(250), vary=vary)
