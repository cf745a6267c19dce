"""What a notebook's first cell sets. It may set any key, and a kernel remembers one even after its line is deleted."""

import ast
import re
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from functools import cache
from typing import Any, NamedTuple

from metcal_core.base.checklist import Check
from metcal_core.base.findings import Finding
from metcal_core.batch.plan.notebook_parameters import NOTEBOOK_PARAMETERS
from metcal_core.settings import JobSettings
from metcal_core.study.parameters.schema import Parameters
from metcal_core.study.parameters.sites import SITE_HEADINGS

_KEYS = sorted({*JobSettings.model_fields, "study", "site", "site_name", "model", "lat", "lon"})
JOB_NAMES = frozenset([*_KEYS, "run_record", "points_ready"])
_ANY_KEY = JOB_NAMES.union(Parameters.model_fields, *NOTEBOOK_PARAMETERS.values())
_OPENING_CALL = re.compile(r"\b(open_job|open_ensemble|warn_of_unused_keys)\(")
_LEAST_LIKENESS = 0.8


class _Cells(NamedTuple):
    """The names that the first cell last set, and those that only an earlier version of it did."""

    current: set[str]
    earlier: set[str]


@cache
def _names_set_in(code: str, context: type[ast.AST] = ast.Store) -> frozenset[str]:
    try:
        nodes = ast.walk(ast.parse(code))
    except (SyntaxError, ValueError):
        return frozenset()  # it did not run either
    names = set()
    for node in nodes:
        if isinstance(node, ast.Name) and isinstance(node.ctx, context):
            names.add(node.id)
    return frozenset(names)


def _is_first_cell(code: str) -> bool:
    """A cell that only switches the study, or also opens a job, is the user's own and no edit of the first."""
    sets_study = re.search(r"(?m)^(study|files)\s*=", code)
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
    mentioned = set(re.findall(r"\w+", re.sub(r"warn_of_unused_keys\(.*", "", history[-1])))
    return _Cells(current - _names_set_in(history[-1], ast.expr_context), deleted - mentioned)


def as_now_set(variables: Mapping[str, Any]) -> dict[str, Any]:
    """A notebook's variables, without the keys that were set only before its first cell was last run."""
    cells = _cells(variables)
    if not cells:
        return dict(variables)
    forgotten = [key for key in _KEYS if key in cells.earlier and variables.get(key) is not None]
    if forgotten:
        print(f"The first cell no longer sets {', '.join(forgotten)}, so the earlier value is not used.")
    return {name: value for name, value in variables.items() if name not in forgotten}


def warn_of_near_misses(variables: Mapping[str, Any], used: Collection[str]) -> list[Finding]:
    """Print the names in the first cell that look like a key, and are not `used`. A batch has checked its own."""
    cells = _cells(variables)
    if not cells or variables.get("run_record"):
        return []
    findings = []
    for name in sorted(cells.current - set(used)):
        spelt = SITE_HEADINGS.get(name.lower(), name.lower())
        nearest = get_close_matches(spelt, sorted(used), n=1, cutoff=_LEAST_LIKENESS)
        is_a_key = name in _ANY_KEY
        if variables.get(name) is None or not (is_a_key or nearest):
            continue
        message = f'"{name}" is {"not used by this notebook" if is_a_key else "not a key"}, so it has no effect.'
        if nearest:
            message += f' Did you mean "{nearest[0]}"?'
        print(f"WARNING: {message}")
        findings.append(Finding.of(Check.NO_SUCH_KEY, message))
    return findings


def warn_of_unused_keys(parameters: Mapping[str, Any], unused: Collection[str] | None = None) -> None:
    """Print a warning for each key that a notebook's first cell sets, and that has no effect there.

    Parameters
    ----------
    parameters : mapping
        In a notebook, ``globals()``.
    unused : collection of str, optional
        The keys that have no effect. By default they are all those that the calling cell does not name.
    """
    if unused is None:
        warn_of_near_misses(parameters, ())
    for name in unused or ():
        if as_now_set(parameters).get(name) is not None:
            print(f'WARNING: "{name}" is not used by this notebook, so it has no effect.')
