"""What pyproject.toml and environment.yml ask to be installed."""

import tomllib
from importlib import metadata

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from support.study import ROOT

from metcal_core.io.netcdf.fast_path import LIBRARIES

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REQUIRED = {each.name.lower(): each for each in map(Requirement, PROJECT["dependencies"])}
CONDA_NAMES = {"isal": "python-isal", "matplotlib": "matplotlib-base"}
NOT_ON_CONDA_FORGE = {"deflate"}


def is_compiled(name):
    return any(file.suffix in (".so", ".pyd") for file in metadata.files(name))


def test_conda_gives_every_compiled_library_in_the_versions_that_pip_would():
    *listed, by_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    python = next(entry for entry in listed if entry.startswith("python="))
    assert python.removeprefix("python=") in SpecifierSet(PROJECT["requires-python"]) and by_pip == {"pip": ["."]}
    conda = {each.name: each.specifier for each in map(Requirement, set(listed) - {python, "pip"})}
    wanted = {CONDA_NAMES.get(name, name): each.specifier for name, each in REQUIRED.items()}
    assert conda == {name: wanted.get(name) for name in conda}
    compiled = {name for name in REQUIRED if name in LIBRARIES or is_compiled(name)} - NOT_ON_CONDA_FORGE
    assert {CONDA_NAMES.get(name, name) for name in compiled} <= conda.keys()


def test_the_fast_extra_asks_for_the_whole_fast_path_everywhere():
    extra = {
        each.name: (each.specifier, each.marker) for each in map(Requirement, PROJECT["optional-dependencies"]["fast"])
    }
    assert extra == {name: (REQUIRED[name].specifier, None) for name in LIBRARIES}


@pytest.mark.parametrize(
    ("system", "machine", "python", "left_out"),
    [
        ("win32", "AMD64", "3.11", set()),
        ("win32", "AMD64", "3.14", set()),
        ("linux", "x86_64", "3.12", set()),
        ("darwin", "arm64", "3.13", set()),
        ("win32", "ARM64", "3.13", {"isal"}),
        ("win32", "AMD64", "3.15", {"h5py"}),
        ("linux", "x86_64", "3.99", {"h5py", "isal"}),
    ],
)
def test_the_fast_path_is_required_only_where_it_has_wheels(system, machine, python, left_out):
    computer = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    assert {name for name, each in REQUIRED.items() if each.marker and not each.marker.evaluate(computer)} == left_out
