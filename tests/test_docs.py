"""Every Python example in the README and the manual runs, top to bottom of its page."""

import re
from pathlib import Path

import pytest

import weeddemog as wd

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    found = re.finditer(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    return [(text.count("\n", 0, block.start(1)), block[1]) for block in found]


@pytest.mark.examples
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for line, code in blocks(page, "python"):
        exec(compile("\n" * line + code, str(page), "exec"), names)
    assert names["wd"] is wd


def test_the_scenarios_in_the_manual_run(tmp_path):
    whole = [text for page in PAGES for _, text in blocks(page, "toml") if "format = 1" in text]
    assert whole
    for text in whole:
        (tmp_path / "s.toml").write_text(text, encoding="utf-8")
        scenario = wd.read_scenario(tmp_path / "s.toml")
        assert all(len(analysis.run().to_frame()) for analysis in scenario.analyses)


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^::: weeddemog\.(\w+)$", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(wd.__all__)
