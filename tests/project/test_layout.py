"""The shape of the package."""

import ast
import dataclasses
import inspect
import json
import re
import subprocess
import sys

import pytest
from support.study import ROOT

import metcal_core as mc
from metcal_core import chm, compat, fusion
from metcal_core.settings import JobSettings

LAYERS = ["_version", "compat", "base", "settings", "science", "checks", "io", "provenance", "job", "sources"]
LAYERS += ["stages", "report", "study", "demo", "extras", "chm", "fusion", "batch", "interactive", "cli"]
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
    assert upward_imports("metcal_core.science.meteorology", line)


def test_help_needs_no_heavy_import():
    assert not {"numpy", "pandas", "papermill", "pydantic"} & set(loaded_by("import metcal_core.cli.commands"))


def test_the_main_job_imports_no_optional_part():
    called = {name for path in ROOT.glob("notebooks/0*") for name in re.findall(r"mc\.(\w+)", path.read_text("utf-8"))}
    batch = "import metcal_core.batch.run.runner, metcal_core.batch.run.kernel"
    modules = loaded_by(f"from metcal_core import {', '.join(called)}; {batch}")
    optional = ("metcal_core.extras", "distributed")
    assert "open_job" in called and not [name for name in modules if name.startswith(optional)]


def test_every_public_name_is_documented():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [name for name in mc.__all__ if name[0] != "_" and f"`{name}" not in page] == []


def test_every_public_function_describes_each_of_its_arguments():
    for module in (mc, fusion, chm):
        for name in module.__all__:
            if inspect.isfunction(value := getattr(module, name)) or dataclasses.is_dataclass(value):
                section = inspect.getdoc(value).partition("Parameters\n----------\n")[2].partition("\n\n")[0]
                headings = " ".join(line.partition(" :")[0] for line in section.splitlines() if line[:1] != " ")
                assert set(re.findall(r"\w+", headings)) == set(inspect.signature(value).parameters), name


@pytest.mark.parametrize("name", ["01_vapour_pressure", "02_evaporation", "03_calibration"])
def test_a_notebook_has_no_default_of_its_own_and_never_overwrites_a_parameter(name):
    notebook = json.loads((ROOT / f"notebooks/{name}.ipynb").read_bytes())
    first, *rest = (ast.parse("".join(c["source"])) for c in notebook["cells"] if c["cell_type"] == "code")
    assert all(statement.value.value is None for statement in first.body)
    names = [node for cell in rest for node in ast.walk(cell) if isinstance(node, ast.Name)]
    assigned = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    assert not assigned & {*JobSettings.model_fields, "study", "site", "model", "lat", "lon"}


def test_a_worker_does_not_import_the_library_that_checks_addresses(tmp_path):
    (tmp_path / "rfc3987_syntax.py").write_text("is_valid_syntax = None")
    with_it = f"sys.path.insert(0, {str(tmp_path)!r})"
    quickly = "from metcal_core.base.processes import import_jsonschema_quickly as quickly; quickly()"
    assert "rfc3987_syntax" in loaded_by(f"{with_it}; import nbformat")
    assert "rfc3987_syntax" not in loaded_by(f"{with_it}; {quickly}; import metcal_core.batch.run.kernel")
    assert "rfc3987_syntax" in loaded_by(f"{with_it}; {quickly}; import rfc3987_syntax")


def test_each_shim_says_which_release_it_is_for():
    functions = [value for value in vars(compat).values() if getattr(value, "__module__", "") == compat.__name__]
    unmarked = [each.__name__ for each in functions if not re.match(r"0\.[123]: ", each.__doc__ or "")]
    assert len(functions) > 10 and not unmarked


def test_each_folder_of_tests_is_named_for_a_part_of_the_package():
    folders = {path.parent.name for path in ROOT.glob("tests/**/test_*.py")}
    assert folders - set(LAYERS) == {"notebooks", "project", "releases"}
