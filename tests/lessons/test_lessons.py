"""The lessons as notebooks. Building the manual runs them, sliders included."""

import json
import re
from pathlib import Path

import pytest

from weeddemog.cli import main
from weeddemog.lessons.notebooks import Cell, cells, copies, lessons

LESSONS = lessons()
each_lesson = pytest.mark.parametrize("name", LESSONS)


def sources(notebook):
    return ["".join(cell["source"]) for cell in json.loads(notebook)["cells"]]


def test_only_blocks_of_python_are_code():
    text = "Intro\n\n```python\nx = 1\n\ny = 2\n```\n\n```python\nx\n```\n\n```sh\nls\n```\n"
    assert cells(text) == [
        Cell("Intro", False),
        Cell("x = 1\n\ny = 2", True),
        Cell("x", True),
        Cell("```sh\nls\n```", False),
    ]


def test_the_manual_links_to_every_lesson():
    page = (Path(__file__).parents[2] / "docs/learning.md").read_text(encoding="utf-8")
    assert len(LESSONS) == 7
    assert [name for name in LESSONS if f"/{name}.md)" not in page] == []


@each_lesson
def test_the_teacher_has_the_whole_lesson(name):
    written = [s for s in sources(copies()["teacher"][f"{name}.ipynb"]) if s != "# Your answer"]
    assert " ".join(written).split() == re.sub("```(python)?", "", LESSONS[name]).split()


@each_lesson
def test_the_student_has_all_but_the_answers(name):
    teacher, student = (sources(copies()[who][f"{name}.ipynb"]) for who in ("teacher", "student"))
    first = next(i for i, text in enumerate(teacher) if text.startswith("## Worked answers"))
    after = next(i for i, text in enumerate(teacher) if i > first and text.startswith("## "))
    assert student == teacher[:first] + teacher[after:]
    assert student[-1].startswith("## Source")
    assert not re.search(
        r"worked answers|^### \d", "\n".join(student), re.IGNORECASE | re.MULTILINE
    )
    answers = re.findall(r"^### \d\. ", LESSONS[name], re.MULTILINE)
    assert student.count("# Your answer") == len(answers) == 5


@pytest.mark.parametrize("reader", ["teacher", "student"])
def test_the_notebooks_are_valid(reader):
    nbformat = pytest.importorskip("nbformat")
    for notebook in copies()[reader].values():
        nbformat.validate(json.loads(notebook))


def test_the_code_behind_sliders_is_hidden_and_the_rest_is_not():
    stored = [cell for book in copies()["student"].values() for cell in json.loads(book)["cells"]]
    hidden = {True: "", False: ""}
    for cell in stored:
        hidden[cell["metadata"] == {"jupyter": {"source_hidden": True}}] += "".join(cell["source"])
    assert hidden[True].count("@interact") == 4
    assert "ipywidgets" not in hidden[False]
    assert "# Your answer" not in hidden[True]


def test_the_command_writes_both_copies(tmp_path, capsys):
    assert main(["lessons", "-o", str(tmp_path / "class")]) == 0
    for reader, notebooks in copies().items():
        found = (tmp_path / "class" / reader).glob("*.ipynb")
        assert {path.name: path.read_bytes() for path in found} == notebooks
    assert "jupyter lab" in capsys.readouterr().out


def test_an_edited_notebook_is_kept(tmp_path, capsys):
    main(["lessons", "-o", str(tmp_path)])
    edited = tmp_path / "student" / "4-rotations.ipynb"
    edited.write_text("my answers")
    assert main(["lessons", "-o", str(tmp_path)]) == 0
    assert edited.read_text() == "my answers"
    assert [path.name for path in tmp_path.glob("*/*-2.ipynb")] == ["4-rotations-2.ipynb"]
    assert "Kept your 4-rotations.ipynb, and wrote 4-rotations-2.ipynb" in capsys.readouterr().out


def test_a_file_in_the_way_stops_the_command_before_it_writes(tmp_path, capsys):
    (tmp_path / "student").write_text("a list of names")
    assert main(["lessons", "-o", str(tmp_path)]) == 1
    assert "student is a file" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["student"]
