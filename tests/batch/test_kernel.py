"""The kernel in which a batch executes its notebooks."""

import json
import sys

import nbformat
import pytest
from support.study import by_hand

from metcal_core.batch.run import kernel


@pytest.mark.slow
def test_a_users_own_python3_kernel_is_not_used(tmp_path, monkeypatch):
    """This rests on overriding `kernel_spec`, which jupyter_client could stop consulting."""
    (spec := tmp_path / "kernels/python3").mkdir(parents=True)
    other = {"argv": [sys.executable, "-c", "raise SystemExit(1)"], "language": "python", "display_name": "Other"}
    (spec / "kernel.json").write_text(json.dumps(other))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    code = "import sys\nprint(sys.executable, get_ipython().history_manager.enabled)"
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)]), path := tmp_path / "which.ipynb")
    kernel.discard_kernel()
    assert by_hand(path, tmp_path).text.strip() == f"{sys.executable} False"
