"""The layouts in which fields to forecast may come."""

import io

import numpy as np
import pandas as pd
import pytest

import weeddemog as wd
from tests.marks import no_warnings
from weeddemog.fitting.forecasting.fields import read_fields

pytestmark = no_warnings

STATES = ("absent", "low", "medium", "high", "very high")
FIVE = ",".join(STATES)
MODEL = wd.DensityStructured({("wheat", "wheat"): np.eye(5)}, states=STATES)
THREE = wd.DensityStructured({("wheat", "wheat"): np.eye(3)}, states=["none", "few", "many"])
TALLIES = pd.DataFrame({"field": "top", "crop": "wheat", "state": [1, 2, 3], "count": [7, 2, 1]})
QUADRATS = TALLIES.loc[TALLIES.index.repeat(TALLIES["count"])].drop(columns="count")


def table(*lines):
    return pd.read_csv(io.StringIO("\n".join(lines)))


def read(source, model=MODEL, **options):
    """Each field's name, year, crop and counts."""
    return [
        (one.name, one.year, one.crop, (one.start.shares * one.start.quadrats).round().tolist())
        for one in read_fields(source, model, **options)
    ]


@pytest.mark.parametrize("states", ["1-5", "1 to 5", "1..5", "1/2/3/4/5", [1, 2, 3, 4, 5]])
@pytest.mark.parametrize("rows", [TALLIES, QUADRATS], ids=["tallies", "quadrats"])
def test_states_are_written_as_for_a_survey(rows, states):
    assert read(rows, states=states) == [("top", 0, "wheat", [7, 2, 1, 0, 0])]


@pytest.mark.parametrize(
    "headers",
    [
        f"field,crop,{FIVE}",
        f"Field No,cropping,{FIVE}",
        "plot,Crop grown,A,L,M,H,VH",
        "site,crop,0,1,2,3,4",
        "paddock,crop,1,2,3,4,5",
        "field,crop,State 0,State 1,State 2,State 3,State 4",
        "field,crop,n_none,n_low,n_medium,n_high,n_very_high",
        "field,crop,None (0),Low (1-160),Med (161-450),High (451-1450),V. high (1451+)",
    ],
)
def test_counts_are_found_under_a_surveys_headings(headers):
    rows = table(headers, "Top,osr,7,2,1,0,0").assign(Quadrats=10, next_crop="wheat")
    for columns in (rows.columns, rows.columns[::-1]):
        assert read(rows[columns]) == [("Top", 0, "osr", [7, 2, 1, 0, 0])]


def test_a_heading_may_give_the_only_year():
    counts = table(f"field,Crop 2024,{FIVE}", "Top,osr,1,0,0,0,1")
    quadrats = table("field,quadrat,Crop 2024,State 2024", "Top,1,osr,0", "Top,2,osr,4")
    assert read(counts) == read(quadrats) == [("Top", 2024, "osr", [1, 0, 0, 0, 1])]


def test_each_field_starts_from_its_own_latest_year():
    dated = table(f"field,date,{FIVE}", "Top,15/06/23,1,9,0,0,0", "Top,15/06/24,40,3,0,0,0")
    assert read(dated) == [("Top", 2024, "", [40, 3, 0, 0, 0])]
    rows = table("field,year,quadrat,state", "top,2020,1,4", "top,2021,1,0", "new,2019,1,1")
    assert [found[:2] for found in read(rows)] == [("top", 2021), ("new", 2019)]
    assert [found[:2] for found in read(rows[1:])] == [("top", 2021), ("new", 2019)]


def test_fields_of_one_name_on_two_farms_are_two():
    rows = table(f"FarmCode,field,year,{FIVE}", "A,Top,2019,0,0,1,4,5", "B,Top,2020,9,0,0,0,0")
    assert {one.farm: one.year for one in read_fields(rows, MODEL)} == {"A": 2019, "B": 2020}


def test_shares_stand_for_a_field_of_the_usual_size():
    (field,) = read_fields(table(f"field,{FIVE}", "Top,0.333,0.333,0.333,0,0"), MODEL)
    assert field.start.quadrats == MODEL.quadrats
    assert field.start.shares == pytest.approx([1 / 3, 1 / 3, 1 / 3, 0, 0])


def test_a_models_own_states_are_known_by_name_or_by_number():
    for rows, options in [
        (table("field,many,few,none", "Top,1,0,2"), {}),
        (table("field,0,1,2", "Top,2,0,1"), {}),
        (table("field,a,b,c", "Top,2,0,1"), {"columns": {"count": "a+b+c"}}),
        (table("field,state", "Top,many", "Top,none", "Top,none"), {}),
        (table("field,state,n", "Top,0,2", "Top,2,1"), {"states": "0-2"}),
    ]:
        assert read(rows, THREE, **options) == [("Top", 0, "", [2, 0, 1])]


def test_a_survey_of_one_year_is_a_start():
    survey = wd.read_survey(TALLIES, states="1-5")
    found = wd.forecast(MODEL, "wheat, wheat", start=survey)
    assert found.shares[0] == pytest.approx([0.7, 0.2, 0.1, 0, 0])


@pytest.mark.parametrize(
    ("rows", "options", "match"),
    [
        (TALLIES, {}, "1 may mean absent or low"),
        (TALLIES, {"states": "1-3"}, "the model's are"),
        (TALLIES.assign(state=[1, 2, 5]), {"states": "0-4"}, "row 3, column 'state'"),
        (TALLIES.assign(field=["top", None, None]), {"states": "1-5"}, "no field in rows 2 and 3"),
        (TALLIES.assign(crop=["osr", None, None]), {"states": "1-5"}, "no crop in rows 2 and 3"),
        (table("field,0,1,2,3,4,5", "a,7,2,1,0,0,1"), {}, "6 states"),
        (table("field,year,1,2,3,4,5", "a,2020,0,2,1,0,4"), {}, r"'count': '1\+2\+3\+4\+5'"),
        (table(f"field,Kultur,{FIVE}", "a,osr,7,2,1,0,0"), {}, "'crop': 'Kultur'"),
        (table(f"Schlag,crop,{FIVE}", "1,osr,7,2,1,0,0", "2,rye,7,2,1,0,0"), {}, "'Schlag'"),
        (table(f"field,visit,{FIVE}", "a,May,7,0,0,0,0", "a,July,0,7,0,0,0"), {}, "'visit': 'May'"),
        (table("field,quadrat,visit,state", "a,1,May,0", "a,1,July,4"), {}, "'visit': 'May'"),
    ],
)
def test_what_is_not_clear_is_asked_about(rows, options, match):
    with pytest.raises(wd.InputError, match=match):
        read_fields(rows, MODEL, **options)
