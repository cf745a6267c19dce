"""The shape of the package."""

import ast
import subprocess
import sys

import pytest
from support.study import ROOT

import metcal_core as mc

LAYERS = ["_version", "errors", "findings", "variables", "names", "choices", "processes", "settings", "science", "io"]
LAYERS += ["stages", "evidence", "records", "demo", "exports", "chm", "ensemble", "fusion", "batch", "cli"]
ENTRANCES = ["metcal_core.__init__", "metcal_core.__main__", "metcal_core.batch.cli"]


def loaded_by(code):
    command = [sys.executable, "-c", f"import sys; {code}; print(*sys.modules)"]
    return subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT).stdout.split()


def upward_imports(module, source):
    """The groups that a module imports and may not. A name taken from the package itself could be of any group."""
    found, package = set(), module.split(".")[:-1]
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else []
            found |= {".".join([*start, *filter(None, [node.module]), alias.name]) for alias in node.names}
    groups = {[*name.split("."), "metcal_core"][1] for name in found if name.split(".")[0] == "metcal_core"}
    return groups - set(LAYERS[: LAYERS.index(module.split(".")[1]) + 1])


def test_imports_run_one_way():
    for path in (ROOT / "metcal_core").rglob("*.py"):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        if module not in ENTRANCES:
            assert not upward_imports(module, path.read_bytes()), module


@pytest.mark.parametrize(
    "line",
    [
        "import metcal_core.batch.plan",
        "from metcal_core import batch",
        "from metcal_core.batch.plan import make_plan",
        "from ..batch import plan",
        "from .. import batch",
        "import metcal_core as mc",
        "from metcal_core import read_met",
        "def late():\n    from metcal_core import batch",
    ],
)
def test_an_upward_import_is_noticed_however_it_is_spelt(line):
    assert upward_imports("metcal_core.science.sun", line)


def test_help_needs_no_heavy_import():
    assert not {"numpy", "pandas", "papermill", "pydantic"} & set(loaded_by("import metcal_core.cli.commands"))


def test_the_main_job_imports_no_optional_part():
    modules = loaded_by("from metcal_core import *; import metcal_core.batch.run.runner, metcal_core.batch.run.kernel")
    assert not [
        name for name in modules if name.startswith(("metcal_core.fusion", "metcal_core.exports", "distributed"))
    ]


def test_every_public_name_is_documented():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [name for name in mc.__all__ if name[0] != "_" and f"`{name}" not in page] == []
