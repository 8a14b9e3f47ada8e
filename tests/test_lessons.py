"""The lessons run from top to bottom, sliders included, and are stored without outputs."""

import json
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"
LESSONS = sorted((DOCS / "lessons").glob("*.ipynb"))
each_lesson = pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)

# ipywidgets shows a callback's error and carries on, so the callbacks are also called directly.
MOVE_THE_SLIDERS = """
def move_the_sliders():
    import gc

    import ipywidgets

    panels = [item for item in gc.get_objects() if type(item) is ipywidgets.interactive]
    for panel in panels:
        controls = dict(zip(panel.kwargs, panel.kwargs_widgets, strict=True))
        panel.f(**panel.kwargs)
        for name, control in controls.items():
            for value in getattr(control, "options", None) or (control.min, control.max):
                panel.f(**{**panel.kwargs, name: value})
    return len(panels)


print(move_the_sliders())
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Executes a notebook's text in an empty folder, and gives its cells and its slider panels."""
    nbclient = pytest.importorskip("nbclient")
    nbformat = pytest.importorskip("nbformat")
    pytest.importorskip("ipykernel")
    pytest.importorskip("ipywidgets")

    # An installed kernel named python3 may belong to another interpreter.
    kernel = tmp_path / "kernels" / "python3"
    kernel.mkdir(parents=True)
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec = {"argv": argv, "display_name": "Python 3", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(spec), encoding="utf-8")
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)  # figures are drawn inline, as in a class
    folder = tmp_path / "empty"
    folder.mkdir()

    def execute(text):
        notebook = nbformat.reads(text, as_version=4)
        nbformat.validate(notebook)
        notebook.cells.append(nbformat.v4.new_code_cell(MOVE_THE_SLIDERS))
        client = nbclient.NotebookClient(notebook, timeout=300)
        # Its imitation of a browser's widgets can miss the kernel's reply, and then waits in vain.
        client.comm_open_handlers.clear()
        client.execute(cwd=str(folder))
        *cells, sliders = notebook.cells
        printed = "".join(out.text for out in sliders.outputs if out.get("name") == "stdout")
        return cells, int(printed.split()[-1])

    return execute


def test_the_manual_links_to_all_six_lessons():
    page = (DOCS / "learning.md").read_text(encoding="utf-8")
    assert len(LESSONS) == 6
    assert [path.name for path in LESSONS if f"(lessons/{path.name})" not in page] == []


@each_lesson
def test_a_lesson_is_stored_clean(lesson):
    notebook = json.loads(lesson.read_text(encoding="utf-8"))
    assert notebook["metadata"]["kernelspec"]["name"] == "python3"
    assert "widgets" not in notebook["metadata"]
    cells = notebook["cells"]
    assert len({cell["id"] for cell in cells}) == len(cells)
    assert [
        cell["id"] for cell in cells if cell.get("outputs") or cell.get("execution_count")
    ] == []


@pytest.mark.examples
@each_lesson
def test_a_lesson_runs(lesson, run):
    text = lesson.read_text(encoding="utf-8")
    cells, panels = run(text)
    assert panels == text.count("@interact")
    outputs = [output for cell in cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", ()) for output in outputs)
    assert [output.text for output in outputs if "Warning:" in output.get("text", "")] == []


@pytest.mark.examples
@pytest.mark.parametrize("fails_at", [1, 2], ids=["at the start", "at the end of its range"])
def test_an_error_in_a_slider_is_noticed(fails_at, run):
    from nbclient.exceptions import CellExecutionError
    from nbformat import v4, writes

    code = f"import ipywidgets\nipywidgets.interact(lambda x: 1 / (x - {fails_at}), x=(0, 2))"
    with pytest.raises(CellExecutionError, match="ZeroDivisionError"):
        run(writes(v4.new_notebook(cells=[v4.new_code_cell(code)])))
