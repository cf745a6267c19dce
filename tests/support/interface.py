"""What a release offers to programs, as plain data that a later release can be held to."""

import ast
import dataclasses
import inspect
import json

import click

import metcal_core
from metcal_core import chm, fusion
from metcal_core.base.names import ENSEMBLE
from metcal_core.batch.plan.notebook_parameters import NOTEBOOK_PARAMETERS
from metcal_core.cli.commands import main
from metcal_core.settings import JobSettings, Model, Site
from metcal_core.study.parameters.schema import Parameters


def arguments(function):
    """Each argument's name, kind and default."""
    return [
        [name, argument.kind.name, "required" if argument.default is argument.empty else repr(argument.default)]
        for name, argument in inspect.signature(function).parameters.items()
    ]


def _members(kind):
    names = {name for base in kind.__mro__ if base.__module__.startswith("metcal_core") for name in vars(base)}
    names |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    found = {name: getattr(kind, name, None) for name in sorted(names) if not name.startswith("_")}
    return {name: arguments(member) if inspect.isfunction(member) else [] for name, member in found.items()}


def _names():
    found = {}
    for module in (metcal_core, fusion, chm):
        prefix = "metcal_core.chm" if module is chm else module.__name__
        for name in module.__all__:
            value = getattr(module, name)
            has_arguments = inspect.isfunction(value) or (inspect.isclass(value) and not issubclass(value, Exception))
            found[f"{prefix}.{name}"] = arguments(value) if has_arguments else []
            if inspect.isclass(value):
                found |= {f"{prefix}.{name}.{member}": taken for member, taken in _members(value).items()}
    return found


def _commands(command, name):
    found = {name: [option for p in command.params if isinstance(p, click.Option) for option in p.opts]}
    for word, below in getattr(command, "commands", {}).items():
        found |= _commands(below, f"{name} {word}")
    return found


def _notebook_parameters(path):
    """Those that it declares, and those that it takes since it opens its job on all its variables."""
    cells = json.loads(path.read_bytes())["cells"]
    cell = next(cell for cell in cells if "parameters" in cell["metadata"].get("tags", ()))
    declared = [statement.targets[0].id for statement in ast.parse("".join(cell["source"])).body]
    code = "".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    if "mc.open_ensemble(globals()" in code:
        return [*declared, *NOTEBOOK_PARAMETERS[ENSEMBLE]]
    of_any_job = [*JobSettings.model_fields, "model", "lat", "lon", "site_name", "run_record", "points_ready"]
    return [*declared, *of_any_job] if "mc.open_job(globals()" in code else declared


def describe(notebooks):
    paths = sorted([*notebooks.glob("*.ipynb"), *notebooks.glob("extras/*.ipynb")])
    return {
        "names": _names(),
        "words": {
            **_commands(main, "metcal"),
            "parameter file": list(Parameters.model_fields),
            "site": list(Site.model_fields),
            "model": list(Model.model_fields),
            **{path.relative_to(notebooks).as_posix(): _notebook_parameters(path) for path in paths},
        },
    }


def breaks(released, now):
    """Each way in which a program written against `released` could fail on `now`."""
    found = [
        f"{place} has lost {word}"
        for place, words in released["words"].items()
        for word in [None, *words]
        if place not in now["words"] or word not in [None, *now["words"][place]]
    ]
    for name, before in released["names"].items():
        if name not in now["names"]:
            found.append(f"{name} is gone")
            continue
        after = {argument[0]: argument for argument in now["names"][name]}
        positions = [argument[0] for argument in now["names"][name] if argument[1] != "KEYWORD_ONLY"]
        for position, (argument, kind, default) in enumerate(before):
            if argument not in after:
                found.append(f"{name} has lost {argument}")
            elif kind != "KEYWORD_ONLY" and positions[position : position + 1] != [argument]:
                found.append(f"{name} has moved {argument}")
            elif default not in ("required", after[argument][2]):
                found.append(f"{name} has another default for {argument}")
        known = {argument[0] for argument in before}
        found += [
            f"{name} needs {argument}"
            for argument, kind, default in after.values()
            if default == "required" and argument not in known and not kind.startswith("VAR_")
        ]
    return found
