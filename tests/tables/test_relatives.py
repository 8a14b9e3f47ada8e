"""Files that differ from ordinary ones in a heading or a cell, through the public readers."""

import pytest

import weeddemog as wd
from tests.marks import no_warnings
from tests.tables.spellings import saved

pytestmark = no_warnings
SURVEY = "field,year,crop,quadrat,state\nTop,2019,wheat,q1,0\nTop,2020,osr,q1,4\n"
FLORA = "plot,weed,count\nA,poppy,1\nA,oat,2\nB,oat,3\n"


@pytest.mark.parametrize("error", ["#REF!", "#NAME?", "#DIV/0!", "#BEZUG!", "Err:502"])
@pytest.mark.parametrize(
    ("read", "content", "name"),
    [
        *((wd.read_survey, SURVEY, name) for name in ("Top", "osr", "q1")),
        *((wd.diversity, FLORA, name) for name in ("B", "poppy")),
    ],
)
def test_a_spreadsheets_error_is_no_name(tmp_path, read, content, name, error):
    with pytest.raises(wd.InputError, match=r"row \d, column .* is no name"):
        read(saved(tmp_path, content.replace(name, error)))


def test_a_failed_lookup_is_a_gap_but_a_number_sign_may_begin_a_name(tmp_path):
    with pytest.raises(wd.InputError, match="no field in row 4"):
        wd.read_survey(saved(tmp_path, SURVEY + "#N/A,2020,osr,q1,4\n"))
    survey = wd.read_survey(saved(tmp_path, SURVEY.replace("Top", "#3") + "#N/A,,,,#N/A\n"))
    assert survey.to_frame()["field"].tolist() == ["#3"]
