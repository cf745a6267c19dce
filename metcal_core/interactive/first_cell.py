"""What a notebook's first cell sets. It may set any key, and a kernel remembers one even after its line is deleted."""

import ast
import re
from collections.abc import Mapping
from difflib import get_close_matches
from functools import cache
from typing import Any, NamedTuple

from metcal_core.base.checklist import Check
from metcal_core.base.findings import Finding
from metcal_core.batch.plan.notebook_parameters import NOTEBOOK_PARAMETERS
from metcal_core.settings import JobSettings
from metcal_core.study.parameters.sites import SITE_HEADINGS

_KEYS = sorted({*JobSettings.model_fields, "study", "site", "site_name", "model", "lat", "lon"})
_KNOWN_NAMES = frozenset(_KEYS).union(*NOTEBOOK_PARAMETERS.values()) - {"scenario", "sites", "sources", "method"}
_OPENING_CALL = re.compile(r"\bopen_(job|ensemble)\(")
_LEAST_LIKENESS = 0.8


class _Cells(NamedTuple):
    """The names that the first cell last set, and those that only an earlier version of it did."""

    current: set[str]
    earlier: set[str]


@cache
def _names_set_in(code: str) -> frozenset[str]:
    try:
        nodes = ast.walk(ast.parse(code))
    except (SyntaxError, ValueError):
        return frozenset()  # it did not run either
    names = set()
    for node in nodes:
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.add(node.id)
    return frozenset(names)


def _is_first_cell(code: str) -> bool:
    """A cell that only switches the study, or also opens a job, is the user's own and no edit of the first."""
    sets_study = re.search(r"(?m)^study\s*=", code)
    return bool(sets_study) and len(_names_set_in(code)) > 1 and not _OPENING_CALL.search(code)


def _set_before_opening(history: list[str]) -> set[str]:
    names: set[str] = set()
    for code in history:
        if _OPENING_CALL.search(code):
            break
        names |= _names_set_in(code)
    return names


def _last_set_at(places: set[int], history: list[str]) -> set[str]:
    names: set[str] = set()
    for place, code in enumerate(history):
        if place in places:
            names |= _names_set_in(code)
        else:
            names -= _names_set_in(code)
    return names


def _cells(variables: Mapping[str, Any]) -> _Cells | None:
    """From IPython's list `In` of the code that it has run. There is none outside a notebook."""
    history = variables.get("In")
    if not isinstance(history, list):
        return None
    starts = [place for place, code in enumerate(history) if _is_first_cell(code)]
    if not starts:
        return None
    start = starts[-1]
    if history[start].startswith("# Parameters") and start - 1 in starts:
        start -= 1  # papermill's cell follows the notebook's own
    # Until a job has been opened, no line can have been tried and deleted.
    tried = {place for place in starts if any(map(_OPENING_CALL.search, history[place:start]))}
    deleted = _last_set_at(tried, history)
    current = _set_before_opening(history[start:])
    # The cell that opens the job may use any name for its own ends.
    in_use = set(re.findall(r"\w+", history[-1]))
    return _Cells(current - in_use, deleted - in_use)


def as_now_set(variables: Mapping[str, Any]) -> dict[str, Any]:
    """A notebook's variables, without the keys that were set only before its first cell was last run."""
    cells = _cells(variables)
    if not cells:
        return dict(variables)
    forgotten = [key for key in _KEYS if key in cells.earlier and variables.get(key) is not None]
    if forgotten:
        print(f"The first cell no longer sets {', '.join(forgotten)}, so the earlier value is not used.")
    return {name: value for name, value in variables.items() if name not in forgotten}


def warn_of_near_misses(variables: Mapping[str, Any]) -> list[Finding]:
    """Print the names in the first cell that look like a key, and are none. A batch has checked its own."""
    if variables.get("run_record"):
        return []
    cells = _cells(variables)
    if not cells:
        return []
    findings = []
    for name in sorted(cells.current - _KNOWN_NAMES):
        spelt = SITE_HEADINGS.get(name.lower(), name.lower())
        nearest = get_close_matches(spelt, _KEYS, n=1, cutoff=_LEAST_LIKENESS)
        if nearest and variables.get(name) is not None:
            message = f'"{name}" is not a key, so it has no effect. Did you mean "{nearest[0]}"?'
            print(f"WARNING: {message}")
            findings.append(Finding.of(Check.NO_SUCH_KEY, message))
    return findings
