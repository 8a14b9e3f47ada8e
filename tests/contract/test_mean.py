"""`Mean`, against the rows of a plain projection, for every family."""

import numpy as np
import pytest

import weeddemog as wd
from tests.families import alike_fields, case_of, each_kind, hassell

ROTATION = ["wheat", "osr", "wheat", "barley"]


def by_hand(model, rotation, of):
    if of.years is None:
        rows = wd.long_run(model, rotation, start=of.start).to_frame()
    else:
        rows = wd.project(model, rotation, start=of.start, years=of.years).to_frame()
        rows = rows[1:] if model.between_surveys else rows[:-1]
    return rows["abundance"][(rows["crop"] == of.crop) | (of.crop is None)].mean()


@each_kind
@pytest.mark.parametrize(("years", "crop"), [(7, None), (6, "wheat"), (None, "osr")])
def test_values_and_derivatives_match_plain_projections(family, years, crop):
    case = case_of(family)
    if years is None and "long_run" not in case.outcomes:
        with pytest.raises(wd.UndefinedError, match="no equilibrium"):
            wd.sensitivity(case.model, ROTATION, of=wd.Mean(crop=crop))
        return
    of, middle = wd.Mean(years, case.start, crop), sum(case.span) / 2
    model, above, below = (
        case.model.replace({case.parameter: middle + step}) for step in (0, 1e-6, -1e-6)
    )
    found = wd.sensitivity(model, ROTATION, of=of)
    slope = (by_hand(above, ROTATION, of) - by_hand(below, ROTATION, of)) / 2e-6
    assert found.value == pytest.approx(by_hand(model, ROTATION, of), rel=1e-9)
    totals = found.by_parameter().set_index("parameter")["sensitivity"]
    assert totals[case.parameter] == pytest.approx(slope, rel=1e-4)


@each_kind
def test_a_search_counts_each_rotations_own_years_in_the_crop(family):
    case = alike_fields(case_of(family))
    of = wd.Mean(4, case.start, "wheat")
    found = wd.search_rotations(case.model, crops=ROTATION[1:], max_years=2, of=of).to_frame()
    assert found["rotation"].str.contains("wheat").tolist() == [True] * 3
    expected = [by_hand(case.model, rotation, of) for rotation in found["rotation"]]
    np.testing.assert_allclose(found["value"], expected, rtol=1e-9)


def test_what_cannot_be_meant_is_refused():
    model, of = case_of(hassell).model, wd.Mean(4, crop="wheat")
    with pytest.raises(wd.InputError, match="Did you mean 'wheat'"):
        wd.sensitivity(model, "wheat", of=wd.Mean(4, crop="weat"))
    with pytest.raises(wd.UndefinedError, match="not grown"):
        wd.sensitivity(model, "osr", of=of)
    with pytest.raises(wd.InputError, match="same years"):
        wd.ltre((model, "wheat, osr"), (model, "osr, wheat"), of=of)
    split = wd.ltre((model, "wheat, osr"), (model, "wheat, barley"), of=of)
    truth = by_hand(model, "wheat, osr", of) - by_hand(model, "wheat, barley", of)
    assert split.total == pytest.approx(truth)
