"""Matrices with totals, fractions and notes, and several in one file."""

import numpy as np
import pandas as pd
import pytest

import weeddemog as wd
from tests.marks import no_warnings
from tests.tables.books import ods, r_file, xlsx
from tests.tables.spellings import run_r, saved, text

pytestmark = no_warnings

STAGES = ["seeds", "rosettes", "flowering"]
A = np.array([[0.5, 0, 40], [0.125, 0.25, 0], [0, 0.75, 0.5]])
B = np.diag([0.5, 0.25, 1.0])


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: wd.read_matrices(saved(tmp_path, content), **options)


def entries(model, crop=None):
    return {name: matrix.tolist() for name, matrix in model.matrices(crop).items()}


@pytest.mark.parametrize("how", ["sum", "mean"])
@pytest.mark.parametrize("margins", [[0], [1], [0, 1]], ids=str)
@pytest.mark.parametrize("label", ["Summe", "Total", "", None])
def test_margins_are_no_stage(read, how, margins, label):
    table = pd.DataFrame(A, STAGES, STAGES)
    if 1 in margins:
        table[label or ""] = table.agg(how, axis=1)
    if 0 in margins:
        table.loc[label or ""] = table.agg(how)
    named = label is not None
    with pytest.warns(wd.WeeddemogWarning, match="Left out as sums or means"):
        model = read(table.round(3).to_csv(header=named, index=named))
    assert entries(model) == {"A": A.tolist()}


@pytest.mark.parametrize(
    "matrix",
    [
        [[0.3] * 3] * 3,
        [[0.25] * 3, [0.25] * 3, [0.5] * 3],
        [[0, 0, 0], [0.1, 0, 0], [0, 0.2, 0]],
        [[0.5, 0.5], [0.5, 0.5]],
        [[0.5, 0.25, 0.25], [0.25, 0.5, 0.25], [0.25, 0.25, 0.5]],
        [[0, 0.5, 7], [0.5, 0, 0], [0.5, 0.5, 7]],
    ],
)
def test_a_last_stage_that_only_resembles_a_total_is_kept(read, matrix):
    assert entries(read(text(matrix))) == {"A": matrix}
    names = ["spring", "autumn", "summer"][: len(matrix)]
    assert entries(read(pd.DataFrame(matrix, names, names))) == {"A": matrix}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",Summe,a,b\nSumme,13.1,0.6,12.5\na,12.5,0.5,12\nb,0.6,0.1,0.5\n", "first row and column"),
        (",a,b,Summe\na,0.5,14,12.5\nb,0.1,0.5,0.6\nSumme,0.6,12.5,13.1\n", "last row and column"),
        (",a,b,Summe\na,0.7,30,12.5\nb,0.3,0.2,0.6\nSumme,0.9,11,14\n", "last row and column"),
        (",a,b,Kokku\na,0.7,30,12.5\nb,0.3,0.2,0.6\nKokku,0.6,12.5,13.1\n", "last row and column"),
    ],
)
def test_what_may_be_sums_is_asked_about(read, content, message):
    with pytest.raises(wd.InputError, match=message):
        read(content)
    assert read(content, stages=["x", "y", "z"]).states == ("x", "y", "z")


def test_sums_of_numbered_stages_are_left_out(read):
    with pytest.warns(wd.WeeddemogWarning, match="Left out as sums"):
        model = read(",1,2,Summe\n1,0.5,12,12.5\n2,0.1,0.5,0.6\nSumme,0.6,12.5,13.1\n")
    assert entries(model) == {"A": [[0.5, 12], [0.1, 0.5]]}


@pytest.mark.parametrize(
    "content",
    [
        ",,To,\n,,a,b\nFrom,a,0.5,0.1\n,b,12,0\n",
        ",To stage,\n,a,b\na,0.5,0.1\nb,12,0\n",
        ",to a,to b\nfrom a,0.5,0.1\nfrom b,12,0\n",
        "von/nach,a,b\na,0.5,0.1\nb,12,0\n",
    ],
)
def test_rows_that_are_marked_as_the_stages_left_are_asked_about(read, content):
    with pytest.raises(wd.InputError, match="transpose=True"):
        read(content)
    expected = {"A": [[0.5, 12], [0.1, 0]]}
    assert entries(read(content, transpose=True)) == expected
    assert entries(read(",,From,\n,,a,b\nTo,a,0.5,12\n,b,0.1,0\n")) == expected


def test_fractions_and_percentages(read):
    for content in (
        "1/4,12\n25%,1 / 2\n",
        "¼,12\n¼,½\n",
        ";a;b\na;25,0 %;12\nb;1/4;50%\n",
        "to,from,value\n1,1,1/4\n1,2,12\n2,1,25%\n2,2,.5\n",
    ):
        assert entries(read(content)) == {"A": [[0.25, 12], [0.25, 0.5]]}
    with pytest.raises(wd.InputError, match="'1/0' is not a number"):
        read("a,b\n2,3\n1,1/0\n")


@pytest.mark.parametrize(
    "content",
    [
        "% moved,a,b\na,90,50\nb,10,50\n",
        ",a,b\na,90,50\nb,10,50\n",
        "to,from,value (%)\n1,1,90\n2,1,10\n1,2,50\n2,2,50\n",
    ],
)
def test_columns_that_sum_to_100_are_percentages(read, content):
    assert entries(read(content)) == {"A": [[0.9, 0.5], [0.1, 0.5]]}


@pytest.mark.parametrize("content", ["to,from,value (%)\n1,1,90\n", "percent,a,b\na,9,5\nb,1,5\n"])
def test_other_bare_percentages_are_asked_about(read, content):
    with pytest.raises(wd.InputError, match="which entries are percentages"):
        read(content)


@pytest.mark.parametrize("write", [xlsx, ods])
def test_a_sheet_of_notes_is_passed_over(read, write):
    notes = [["Source", "our trial"], ["Year", 2019], ["Plots", 12]]
    assert entries(read(write({"Notes": notes, "Matrix": A.tolist()}))) == {"A": A.tolist()}


def test_a_sheet_for_each_matrix_needs_its_role(read):
    book = xlsx({"wheat": A.tolist(), "fallow": B.tolist()})
    with pytest.raises(wd.InputError, match="sheet=.*'crop': 'sheet'.*'period': 'sheet'"):
        read(book)
    assert entries(read(book, columns={"crop": "sheet"}), "fallow") == {"A": B.tolist()}


def test_a_list_in_an_r_file(read):
    content = r_file({"wheat": A, "fallow": B})
    assert entries(read(content), "wheat") == {"A": A.tolist()}
    assert entries(read(content, sheet="fallow")) == {"A": B.tolist()}
    periods = read(content, columns={"period": "sheet"})
    assert entries(periods) == {"wheat": A.tolist(), "fallow": B.tolist()}
    nested = read(r_file({"m": {"wheat": {"spring": A, "autumn": B}}}, "rda"))
    assert entries(nested, "wheat") == {"spring": A.tolist(), "autumn": B.tolist()}
    with pytest.raises(wd.InputError, match="'period': 'sheet'"):
        read(r_file([A, B]))


def test_a_list_that_r_wrote_is_matched_by_the_names_of_its_stages(tmp_path):
    run_r(
        tmp_path,
        """m <- matrix(c(.5, .1, 12, 0), 2, dimnames = rep(list(c("seeds", "plants")), 2))
           saveRDS(list(wheat = m, osr = m[2:1, 2:1], source = "ours"), "list.rds")""",
    )
    model = wd.read_matrices(tmp_path / "list.rds")
    assert entries(model, "osr") == entries(model, "wheat") == {"A": [[0.5, 12], [0.1, 0]]}
