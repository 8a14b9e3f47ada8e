"""Files that differ from ordinary ones in a heading or a cell, through the public readers."""

import pandas as pd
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


def test_finds_under_an_unknown_heading_keep_their_absences(tmp_path):
    path = saved(
        tmp_path,
        "field,year,crop,quadrat,Pflanze,plants\n"
        "Top,2021,wheat,1,oat,3\nTop,2021,wheat,2,oat,9\n"
        "Top,2022,wheat,1,poppy,2\nTop,2022,wheat,2,oat,4\n",
    )
    options = {"where": {"Pflanze": "oat"}, "boundaries": [0, 5]}
    with pytest.raises(wd.InputError, match="'species': 'Pflanze'"):
        wd.read_survey(path, **options)
    with pytest.raises(wd.InputError, match="more than one Pflanze"):
        wd.read_survey(path, columns={"species": "Pflanze"}, boundaries=[0, 5])
    rows = wd.read_survey(path, columns={"species": "Pflanze"}, **options).to_frame()
    assert rows[["state", "next_state"]].to_numpy().tolist() == [[1, 0], [2, 1]]
    with pytest.warns(wd.WeeddemogWarning, match="year before or after"):
        assert len(wd.read_survey(path, columns={"species": None}, **options)) == 1


def with_a_column(folder, header):
    return saved(folder, f"plot,poppy,pansy,oat,{header}\na,3,0,1,7\nb,0,2,0,9\nc,5,0,2,6\n")


@pytest.mark.parametrize(
    "header",
    ["Yield t/ha", "soil pH", "Crop height (cm)", "N rate", "Bare ground %", "Number of species"],
)
def test_a_measurement_in_whole_numbers_is_no_taxon(tmp_path, header):
    with pytest.raises(wd.InputError, match=r"like a measurement.*taxa="):
        wd.diversity(with_a_column(tmp_path, header))
    assert wd.diversity(with_a_column(tmp_path, header), taxa="poppy:oat").richness == 3


@pytest.mark.parametrize(
    "header", ["Long-headed poppy", "Field pansy", "Poa/Agrostis", "Gold of pleasure"]
)
def test_a_weeds_name_is_no_measurement(tmp_path, header):
    assert wd.diversity(with_a_column(tmp_path, header)).richness == 4


@pytest.mark.parametrize("word", ["none", "NA", "No weeds", "-"])
def test_the_word_for_an_empty_sample_is_no_taxon(tmp_path, word):
    with pytest.warns(wd.WeeddemogWarning, match="Empty"):
        found = wd.diversity(saved(tmp_path, f"plot,weed\nA,poppy\nA,oat\nB,{word}\nC,oat\n"))
    assert (found.richness, len(found.by_sample())) == (2, 3)


@pytest.mark.parametrize("first", ["plot", "species"])
def test_a_lettered_column_is_not_dropped_for_its_usual_meaning(tmp_path, first):
    with pytest.raises(wd.InputError, match="'X' has a usual meaning"):
        wd.diversity(saved(tmp_path, f"{first},V,W,X\na,1,2,0\nb,0,3,1\n"))


def test_states_headed_as_floats_and_serial_dates_with_a_time_are_read(tmp_path):
    content = "field,date,crop,0.0,1.0,2.0,3.0,4.0\nTop,43631.4,wheat,9,8,7,6,5\n"
    seen = wd.read_survey(saved(tmp_path, content)).all_unpaired
    assert seen[["year", "state", "quadrats"]].to_numpy().tolist() == [
        [2019, state, 9 - state] for state in range(5)
    ]


def test_a_trials_table_is_asked_for_its_states_and_not_taken_for_a_map(tmp_path):
    content = "Plot,Block,Year,Rotation,Crop,Side,ALOMY\n11,1,2014,long,corn,W,0\n"
    with pytest.raises(wd.InputError, match="no column for the state"):
        wd.read_survey(saved(tmp_path, content + "11,1,2015,long,soy,W,4\n"))


def test_no_field_is_lost_from_a_list_of_fields(tmp_path):
    content = (
        "Estate,Field ref,year,crop,A,L,M,H,V\n"
        "North,Top,2019,wheat,1,2,3,4,5\nSouth,Top,2020,osr,5,4,3,2,1\n"
    )
    assert set(wd.read_survey(saved(tmp_path, content)).all_unpaired["farm"]) == {"North", "South"}
    with pytest.raises(wd.InputError, match="no crop in rows? 3"):
        wd.read_survey(saved(tmp_path, content.replace("osr", "NA")))


def test_an_observation_in_no_pair_keeps_its_covariates(tmp_path):
    content = "field,year,crop,quadrat,state,day\nTop,2019,wheat,1,0,260\nTop,2019,wheat,2,4,270\n"
    assert wd.read_survey(saved(tmp_path, content)).all_unpaired["day"].tolist() == [260, 270]
    later = content + "Top,2020,osr,1,1,280\nTop,2020,osr,2,1,280\nTop,2022,osr,1,1,300\n"
    assert wd.read_survey(saved(tmp_path, later)).all_unpaired["day"].tolist() == [300]


def test_a_sheet_whose_states_have_another_heading_is_not_dropped(tmp_path):
    path = tmp_path / "survey.xlsx"
    with pd.ExcelWriter(path) as book:
        for year, header in {"2019": "state", "2020": "state", "2021": "score"}.items():
            rows = pd.DataFrame({"field": "Top", "quadrat": [1, 2], header: [0, 4]})
            rows.to_excel(book, sheet_name=year, index=False)
    with pytest.raises(wd.InputError, match="lack the columns 'state', 'score'"):
        wd.read_survey(path)


@pytest.mark.parametrize("headers", ["state,state2,state3", "first state,second state,third state"])
def test_years_that_are_not_numbered_alike_are_asked_about(tmp_path, headers):
    path = saved(tmp_path, f"field,quadrat,{headers}\nTop,1,0,1,4\nTop,2,1,2,2\n")
    with pytest.raises(wd.InputError, match="in order"):
        wd.read_survey(path)
    assert len(wd.read_survey(path, columns={"state": headers.split(",")})) == 4
