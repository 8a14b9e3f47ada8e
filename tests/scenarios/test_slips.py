"""Mistyped TOML is answered with the line, and a hint on the usual slips."""

import pytest

import weeddemog as wd
from tests.tables.spellings import saved
from weeddemog.scenarios.read_scenario import example_text


@pytest.mark.parametrize(
    ("typed", "hint"),
    [
        ("b = 0,56", "comma"),
        ("winter wheat = 3", "names with spaces"),
        ("title = \u201cOats\u201d", "curly"),
        ("b =\xa03", "odd space"),
        ("crops = [1, 2", "end of document"),
    ],
)
def test_a_slip_is_shown_with_a_hint(tmp_path, typed, hint):
    with pytest.raises(wd.InputError, match=f"not valid TOML.*{hint}") as error:
        wd.read_scenario(saved(tmp_path, f"format = 1\n{typed}\n\n"))
    assert repr(typed) in str(error.value)


def test_a_stray_byte_never_garbles_a_title_unnoticed(tmp_path):
    content = example_text("chamomile").encode("ascii", "ignore")
    with pytest.warns(wd.WeeddemogWarning, match="Windows-1252"):
        wd.read_scenario(saved(tmp_path, content.replace(b"Scentless", b"\xff", 1)))
    mixed = content.replace(b"Scentless", "Blé ".encode() + b"\xff", 1)
    with pytest.raises(wd.InputError, match="Windows-1252.*row 2"):
        wd.read_scenario(saved(tmp_path, mixed))
