"""Which part of the package may know of which."""

import ast
import doctest
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

import weeddemog as wd

PACKAGE = Path(wd.__file__).parent
MODULES = sorted(PACKAGE.rglob("*.py"))
MAY_IMPORT = {
    "core": ["core"],
    "models": ["core", "models"],
    "analysis": ["core", "analysis"],
    "fitting": ["core", "models", "fitting", "io.tables"],
    "io": ["core", "models", "analysis", "fitting", "io"],
    "report": ["core", "models", "analysis", "fitting", "io", "report"],
}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_go_one_way(layer):
    allowed = ("weeddemog.__version__.", *(f"weeddemog.{name}." for name in MAY_IMPORT[layer]))
    ours = [
        (path.name, name)
        for path in (PACKAGE / layer).rglob("*.py")
        for name in imports_of(path)
        if name.partition(".")[0] == "weeddemog"
    ]
    assert ours
    assert [(file, name) for file, name in ours if not f"{name}.".startswith(allowed)] == []


def test_importing_loads_nothing_slow():
    slow = "nutpie numba arviz statsmodels lmfit SALib sympy matplotlib".split()  # noqa: SIM905
    code = f"import sys, weeddemog, weeddemog.cli; print([m for m in {slow} if m in sys.modules])"
    found = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert found.stdout.strip() == "[]"


def test_the_examples_in_docstrings_hold():
    tried = 0
    for path in MODULES:
        if ">>> " in path.read_text(encoding="utf-8"):
            parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
            module = importlib.import_module(".".join(parts).removesuffix(".__init__"))
            outcome = doctest.testmod(module, extraglobs={"wd": wd})
            assert not outcome.failed, module.__name__
            tried += outcome.attempted
    assert tried
