"""The files that get a user started: the demo's, and copies of the notebooks to edit."""

from collections.abc import Iterator
from pathlib import Path

from metcal_core.base.errors import MetcalError
from metcal_core.base.installation import shipped
from metcal_core.io.disk import write_atomic
from metcal_core.study.parameters.load import PARAMETER_FILE
from metcal_core.study.parameters.schema import Parameters


def _write_if_absent(path: Path, content: bytes) -> tuple[Path, bool]:
    return (path, False) if path.exists() else (write_atomic(path, content), True)


def copy_starter_files(folder: Path) -> Iterator[tuple[Path, bool]]:
    """Yield each file, and whether it is new. One that is there already is never replaced."""
    example = (shipped("parameters") / "example.yaml").read_bytes()
    yield _write_if_absent(
        folder / PARAMETER_FILE, example.replace(b"# notebooks_dir: notebooks ", b"notebooks_dir: notebooks   ")
    )
    notebooks = shipped("notebooks")
    for path in sorted([*notebooks.glob("*.ipynb"), *notebooks.glob("extras/*.ipynb")]):
        yield _write_if_absent(folder / "notebooks" / path.relative_to(notebooks), path.read_bytes())


def write_demo_parameters(folder: Path) -> Path:
    content = (shipped("parameters") / "demo.yaml").read_bytes().replace(b"../demo/", b"")
    return _write_if_absent(folder / "demo.yaml", content)[0]


def make_demo_data(parameters: Parameters) -> None:
    if not parameters.demo:
        return
    from metcal_core.demo import MODEL, make_demo

    archive = parameters.cmip6_dir
    if not archive or (archive.name, parameters.input_dir) != ("CMIP6", archive.parent / "met"):
        raise MetcalError('"demo: true" generates synthetic data in CMIP6 and met. Remove that line to use your own.')
    make_demo(archive.parent, [MODEL, *parameters.model_names])
