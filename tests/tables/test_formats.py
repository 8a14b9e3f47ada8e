"""Workbooks and R files of each kind, and totals that only their arithmetic shows."""

import itertools
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import weeddemog as wd
from tests.marks import no_warnings
from tests.tables.books import ods, r_file, rewritten, strict, xlsx
from tests.tables.spellings import run_r, saved, text
from weeddemog.core.notes import collected_warnings
from weeddemog.tables.read_table import read_table

pytestmark = no_warnings

ROWS = [["site", "density", "seeds"], ["Bézu", 10, 1.5], ["007", "", 2], ["c", 40, 7.25]]
MERGED = [(2, 2, 3, 2)]
OLD_EXCEL = Path(__file__).with_name("merged.xls")
"""`ROWS`, invented, with the `MERGED` cells."""


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: read_table(saved(tmp_path, content), **options)


@pytest.mark.parametrize("write", [xlsx, strict, ods, lambda *_: OLD_EXCEL.read_bytes()])
def test_each_kind_of_workbook_with_merged_cells(read, write):
    table = read(write({"Data": ROWS}, MERGED))
    assert table.text("site").tolist() == ["Bézu", "007", "c"]
    assert table.numbers("density").tolist() == [10, 10, 40]
    assert table.numbers("seeds").tolist() == [1.5, 2, 7.25]


@pytest.mark.parametrize("write", [xlsx, ods])
def test_a_merged_title_is_no_header_and_an_error_is_no_gap(read, write):
    table = read(write({"Data": [["Trial"], [], *ROWS, ["d", 80, "#DIV/0!"]]}, [(1, 1, 2, 3)]))
    assert table.columns == tuple(ROWS[0])
    with pytest.raises(wd.InputError, match="row 7, column 'seeds': '#DIV/0!'"):
        table.numbers("seeds")


def test_an_old_workbook_is_read_as_it_is_shown(read):
    """The file is invented. Its first site is the number 7 in the format `000`."""
    table = read(OLD_EXCEL.with_name("shown.xls").read_bytes())
    assert table.text("site").tolist() == ["007", "7"]
    with pytest.raises(wd.InputError, match="row 3, column 'seeds': '#DIV/0!'"):
        table.numbers("seeds")


@pytest.mark.parametrize("fault", [TypeError, ValueError, DeprecationWarning, ImportError])
def test_a_fault_in_calling_a_library_is_not_blamed_on_the_file(read, monkeypatch, fault):
    class Changed:
        def from_filelike(self):
            raise fault("another interface")

    monkeypatch.setattr("python_calamine.CalamineWorkbook", Changed)
    with pytest.raises(fault, match="another interface"):
        read(xlsx({"Data": ROWS}))


@pytest.mark.parametrize("write", [xlsx, ods])
def test_a_workbook_with_any_byte_changed_is_read_or_refused_plainly(read, write):
    book, rng, refused = write({"Data": ROWS}, MERGED), np.random.default_rng(1), 0
    for place in rng.integers(len(book), size=60):
        broken = bytearray(book)
        broken[place] ^= 0xFF
        try:
            assert read(bytes(broken)).numbers("seeds").tolist() == [1.5, 2, 7.25]
        except wd.InputError:
            refused += 1
    assert refused


def test_a_line_end_that_excel_escaped_is_trimmed(read):
    book = xlsx({"Data": [["crop", "n"], ["wheat", 1], ["wheat_x000D_", 2]]})
    assert read(book).text("crop").tolist() == ["wheat", "wheat"]


def test_a_cell_in_the_far_corner_is_refused_before_it_fills_memory(read):
    far = rewritten(xlsx({"Data": ROWS}), {b'r="C4"': b'r="XFD1000000"'})
    repeated = b'<table:table-row table:number-rows-repeated="900000000">'
    for book in (far, rewritten(ods({"Data": ROWS}), {b"<table:table-row>": repeated})):
        with pytest.raises(wd.InputError, match="Too many cells"):
            read(book)


def test_reading_in_threads_leaves_the_warning_filters_alone(tmp_path):
    files = [saved(tmp_path, xlsx({"a": ROWS}), "a"), saved(tmp_path, r_file(np.eye(2) + 1), "b")]
    list(map(read_table, files))
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert set(map(len, pool.map(read_table, files * 20))) == {2, 3}
    assert warnings.filters == before


def test_a_workspace_and_local_times_that_r_wrote(tmp_path):
    run_r(
        tmp_path,
        """d <- data.frame(n = 1:2, at = as.POSIXct(c("2010-01-01", "2010-07-01"), "Europe/Berlin"))
           Sys.setenv(TZ = "Europe/Berlin"); d$here <- as.POSIXct(c("2010-01-01", "2010-07-01"))
           k <- 3; f <- function(x) x + 1; m <- lm(n ~ 1, d)
           save(d, k, f, m, file = "one.RData")
           e <- d[1, ]; save(d, e, file = "two.RData")""",
    )
    table = read_table(tmp_path / "one.RData")
    assert table.text("at").tolist() == table.text("here").tolist() == ["2010-01-01", "2010-07-01"]
    with pytest.raises(wd.InputError, match="d, e.*sheet="):
        read_table(tmp_path / "two.RData")
    assert len(read_table(tmp_path / "two.RData", sheet="e")) == 1


def test_a_workspace_with_one_matrix(read):
    assert len(read(r_file({"m": np.array([[1.5, 2], [3, 9]]), "k": 3}, "rda"))) == 2


PLOTS = pd.DataFrame(
    {
        "sown": [5, 5, 20, 20, 80, 80, 320, 320],
        "seeds": [1830, 2214, 5120, 4771, 9034, 8455, 11902, 12377],
    }
)
NAMES = {"none": None, "numbers": range(1, 9), "letters": "abcdefgh", "blocks": "aaaabbbb"}


def plots(names, rows=slice(None)):
    lines = PLOTS.to_numpy().tolist()
    return (lines if names is None else [[n, *r] for n, r in zip(names, lines, strict=True)])[rows]


@pytest.mark.parametrize("names", NAMES.values(), ids=NAMES)
@pytest.mark.parametrize("label", ["", "Summe", "Moyenne", "合計"])
@pytest.mark.parametrize("kinds", [["sum"], ["mean"], ["sum", "mean"], ["mean", "std"]], ids=str)
@pytest.mark.parametrize("digits", [0, pytest.param(2, marks=pytest.mark.thorough)])
def test_summaries_are_known_by_their_arithmetic(read, names, label, kinds, digits):
    margin = [] if names is None else [label]
    extra = [[*margin, *PLOTS.agg(kind).round(digits)] for kind in kinds]
    header = ["plot"] * len(margin) + list(PLOTS)
    with pytest.warns(wd.WeeddemogWarning, match="Left out as a total"):
        table = read(text([header, *plots(names), *extra]))
    assert table.numbers("seeds").tolist() == list(PLOTS["seeds"])


@pytest.mark.parametrize("names", list(NAMES.values())[1:], ids=list(NAMES)[1:])
def test_subtotals_in_any_language(read, names):
    halves = slice(4), slice(4, 8)
    rows = [r for h in halves for r in (*plots(names, h), ["Somme", *PLOTS[h].sum()])]
    with pytest.warns(wd.WeeddemogWarning, match="rows 6, 11 and 12 of"):
        assert len(read(text([["plot", *PLOTS], *rows, ["Ensemble", *PLOTS.sum()]]))) == 8


@pytest.mark.parametrize(
    "content",
    [
        "density,seeds\n10,100\n20,200\n40,300\n80,400\n150,1000\n",
        "p,density,seeds\na,5,1234\nb,20,4101\nc,80,9007\nd,320,13003\nMedia,106,6840\n",
        "p,density,seeds\nGesamt,425,2733\na,5,123\nb,20,410\nc,80,900\nd,320,1300\n",
        "p,x,y\nA,5,123\nA,20,410\nB,80,900\nB,320,1301\nMoy A,12.5,266.5\nMoy B,200,1100.5\n",
    ],
    ids=["round", "three figures", "at the top", "by treatment"],
)
def test_other_summaries_of_four_plots(read, content):
    with pytest.warns(wd.WeeddemogWarning, match="Left out as a total"):
        assert len(read(content)) == 4


@pytest.mark.parametrize("names", list(NAMES.values())[1:], ids=list(NAMES)[1:])
def test_a_median_or_range_under_a_mean_needs_no_english(read, names):
    kinds = {"Mittel": "mean", "Tiefstwert": "min", "Höchstwert": "max", "Zentralwert": "median"}
    extra = [[label, *PLOTS.agg(kind)] for label, kind in kinds.items()]
    with pytest.warns(wd.WeeddemogWarning, match="Left out .* rows 10, 11, 12 and 13"):
        assert len(read(text([["plot", *PLOTS], *plots(names), *extra]))) == 8
    with collected_warnings() as raised:
        read(text([["plot", *PLOTS], *plots(names), extra[0], ["LSD", "", 612]]))
    assert "Kept as data" in raised[1]


@pytest.mark.parametrize("tables", [20, pytest.param(150, marks=pytest.mark.thorough)])
def test_ordinary_experiments_keep_all_their_rows(tables):
    rng = np.random.default_rng(1)
    for _ in range(tables):
        sown = rng.permutation(np.repeat([10, 20, 30, 40, 50][: rng.integers(3, 6)], 3))
        rows = pd.DataFrame({"block": rng.choice(list("abc"), len(sown)), "sown": sown})
        with collected_warnings():
            assert len(read_table(rows.assign(plants=rng.binomial(sown, 0.6)))) == len(sown)
    # 10 is the sum of the doses above it, and 9.9 near the mean of the weights.
    flat = [10.2, 9.8, 10.1, 9.9, 9.9, 10, 6.4, 6.8]
    for unit, rows in itertools.product((1e-4, 0.1, 1, 1e4), (5, 6, 8)):
        table = pd.DataFrame({"dose": np.repeat([0, 5, 10, 20], 2) * unit, "weight": flat})
        assert len(read_table(table[:rows])) == rows
    doses = [["dose", "alive"], [1, 90], [2, 70], [4, 31], [8, 9], ["control", 90]]
    assert len(read_table(pd.DataFrame(doses[1:], columns=doses[0]))) == 5


def test_a_last_row_that_may_be_a_mean_by_chance_is_kept_and_warned_of(read):
    with pytest.warns(wd.WeeddemogWarning, match="Kept as data.*row 6"):
        assert len(read("x,y\n200,87.5\n600,32.3\n100,74.1\n300,78.1\n300,68\n")) == 5


def test_a_total_under_a_long_table(read):
    rows = [[k % 7, k % 11 + 0.5] for k in range(6000)]
    for label in ("Gesamt", ""):
        content = [["site", "a", "b"], *(["x", *r] for r in rows), [label, *np.sum(rows, axis=0)]]
        with pytest.warns(wd.WeeddemogWarning, match="row 6002"):
            assert len(read(text(content))) == 6000
