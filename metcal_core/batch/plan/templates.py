"""The notebooks that a run executes, as they were when it started, and whether a user has changed their code."""

import ast
import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

from metcal_core import compat
from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError
from metcal_core.base.installation import shipped
from metcal_core.base.names import CALIBRATION, ENSEMBLE, FUSION, NOTEBOOKS
from metcal_core.batch.plan.notebook_parameters import NEVER_INJECTED, NOTEBOOK_PARAMETERS
from metcal_core.io.disk import digest
from metcal_core.study.pages.cells import CHANGING_EXECUTION, DEFAULT_VALUES, tags_of, template_cells, text_of

# The `fingerprint` of each of this release's notebooks. In a checkout, a user can edit the very ones that metcal ships.
STOCK_CODE = {
    NOTEBOOKS["vp"]: "b4a60ea2255d8e9a",
    NOTEBOOKS["evap"]: "f79fe6b63d9b9186",
    CALIBRATION: "ad3f72822daea8d2",
    ENSEMBLE: "cfe4d3d37808019e",
    FUSION: "c95f058bbe3518c8",
}
_OPENS_ON_ALL = re.compile(r"open_(job|ensemble)\(\s*globals\(\)")
_COMMENT = re.compile(r"(^|\s)#.*")


class Statement(NamedTuple):
    """One of the parameters cell, with the name that it sets if it sets one."""

    name: str | None
    text: str


def _statement(node: ast.stmt) -> Statement:
    name = None
    if isinstance(node, ast.Assign):
        name = ast.unparse(node.targets[0])
    elif isinstance(node, ast.AnnAssign) and node.value:
        name = ast.unparse(node.target)
    return Statement(name, ast.unparse(node))


def _text_and_effects(cell: Mapping[str, Any]) -> str:
    """Its source, and any tag that changes how it is executed."""
    tags = [tag for tag in CHANGING_EXECUTION if tag in tags_of(cell)]
    return "\n".join([text_of(cell), *tags]).strip()


def _parameters_cell(cells: Iterable[Mapping[str, Any]]) -> Mapping[str, Any]:
    for cell in cells:
        if DEFAULT_VALUES in tags_of(cell):
            return cell
    raise LookupError(DEFAULT_VALUES)


class _Parts(NamedTuple):
    """The parameters, and the type and text of every other cell that has any."""

    parameters: list[Statement]
    other_cells: list[tuple[str, str]]


@dataclass(frozen=True)
class Template:
    """`name` is its path below the notebooks folder, and `content` what was at `path` when it was read."""

    name: str
    path: Path
    content: bytes

    @cached_property
    def _parts(self) -> _Parts:
        other_cells = []
        try:
            notebook = json.loads(self.content.decode("utf-8-sig"))
            cells = template_cells(notebook["cells"])
            first = _parameters_cell(cells)
            nodes = ast.parse("".join(first["source"])).body
            for cell in cells:
                if cell is first:
                    continue
                kind = cell["cell_type"]
                text = _text_and_effects(cell)
                if text:
                    other_cells.append((kind, text))
        except (ValueError, LookupError, TypeError, SyntaxError):
            raise MetcalError(
                f'"{self.path}" is not a notebook with a plain Python cell tagged "parameters". '
                "Save it from JupyterLab, or rename it so that metcal uses its own."
            ) from None
        return _Parts([_statement(node) for node in nodes], other_cells)

    @property
    def parameters(self) -> list[Statement]:
        return self._parts.parameters

    @cached_property
    def accepted(self) -> frozenset[str | None]:
        """The parameters that it acts on. One that opens its job from all its variables need not declare them."""
        declared = frozenset(statement.name for statement in self.parameters)
        for kind, text in self._parts.other_cells:
            if kind == "code" and _OPENS_ON_ALL.search(text):
                return declared | NOTEBOOK_PARAMETERS[self.name]
        return declared

    @cached_property
    def cells_digest(self) -> str:
        """Of its prose too, since that is a part of the record."""
        return digest(self._parts.other_cells)

    def _code(self) -> Iterator[str]:
        injected = NOTEBOOK_PARAMETERS[self.name] - NEVER_INJECTED
        for statement in self.parameters:
            if statement.name not in injected:
                yield statement.text
        for kind, text in self._parts.other_cells:
            if kind == "code":
                yield from text.splitlines()

    @cached_property
    def fingerprint(self) -> str:
        """Of its code alone: not of prose, comments, blank lines, outputs or the values that a batch replaces."""
        lines = []
        for line in self._code():
            code = _COMMENT.sub("", line).rstrip()
            if code:
                lines.append(code)
        return digest(lines)[:16]

    @property
    def is_edited(self) -> bool:
        """Is its code that of no release?"""
        return self.fingerprint not in (STOCK_CODE[self.name], *compat.released_code(self.name))

    @property
    def way_back(self) -> str:
        """What to add to the cause if it fails. It is empty unless it was edited."""
        if not self.is_edited:
            return ""
        if self.path == standard(self.name).path:
            how = "install metcal again, or restore that file with git"
        else:
            how = 'rename your copy in notebooks_dir. metcal then uses its own, and "metcal init" makes a fresh copy'
        return f"{self.name} was edited. To get the original back, {how}."

    def explained(self, failure: str) -> str:
        if not self.is_edited:
            return failure
        return f"{failure.rstrip('.')}. {self.way_back}"


Templates = Mapping[str, Template]


def edited_among(templates: Iterable[Template], accept: Collection[str]) -> dict[str, bool]:
    """The name of each that is edited, and whether the key `accept` allows that."""
    return {template.name: Check.EDITED_NOTEBOOKS in accept for template in templates if template.is_edited}


def template_at(name: str, path: Path) -> Template:
    return Template(name, path, path.read_bytes())


@cache
def standard(name: str) -> Template:
    return template_at(name, shipped("notebooks") / name)


def read_templates(notebooks_dir: Path | None) -> Templates:
    """Every notebook, by its name. The user's own copy goes first."""
    templates = {}
    for name in STOCK_CODE:
        path = shipped("notebooks") / name
        if notebooks_dir and (notebooks_dir / name).is_file():
            path = notebooks_dir / name
        templates[name] = template_at(name, path)
    return templates


def passed_over(study: Path, used: Templates) -> list[Path]:
    """The edited notebooks that lie beside a study's parameter file, and that it does not use."""
    found = []
    for folder in (study.parent / "notebooks", study.parent):
        for name, template in used.items():
            try:
                beside = template_at(name, folder / name)
                if beside.is_edited and beside.fingerprint != template.fingerprint:
                    found.append(beside.path)
            except (OSError, MetcalError):
                continue  # there is none that could have been used
    return found
