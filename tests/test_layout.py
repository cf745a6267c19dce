"""The shape of the package."""

import ast
import subprocess
import sys

from support.study import ROOT

import metcal_core as mc

LAYERS = ["variables", "science", "files", "evidence", "demo", "fusion", "chm", "inputs", "batch"]


def loaded_by(code):
    command = [sys.executable, "-c", f"import sys; {code}; print(*sys.modules)"]
    return subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT).stdout.split()


def test_imports_run_one_way():
    for path in (ROOT / "metcal_core").rglob("*.py"):
        layer = path.relative_to(ROOT / "metcal_core").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("metcal_core.") and layer in LAYERS:
                assert node.module.split(".")[1] not in LAYERS[LAYERS.index(layer) + 1 :], (path, node.module)


def test_help_needs_no_heavy_import():
    assert not {"numpy", "pandas", "papermill", "pydantic"} & set(loaded_by("import metcal_core.batch.cli"))


def test_the_main_job_imports_no_optional_part():
    modules = loaded_by("from metcal_core import *; import metcal_core.batch.runner, metcal_core.batch.kernel")
    assert not [name for name in modules if name.startswith(("metcal_core.fusion", "metcal_core.chm", "distributed"))]


def test_every_public_name_is_documented():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [name for name in mc.__all__ if f"`{name}" not in page] == []
