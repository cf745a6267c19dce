"""What is said of a notebook whose code a user has changed."""

from collections.abc import Mapping
from pathlib import Path

from metcal_core.base.checklist import Check
from metcal_core.base.errors import some
from metcal_core.base.findings import Finding

# The name of each edited notebook, and whether the key `accept` allows that.
Edited = Mapping[str, bool]


def edited_notebooks(edited: Edited) -> list[Finding]:
    findings = []
    for name, is_accepted in edited.items():
        gist = f"{name} has code that is not metcal's own"
        if is_accepted:
            findings.append(Finding.note(Check.EDITED_NOTEBOOKS, f"{gist}, which accept allows."))
        else:
            remedy = f'Remove any scratch cells. If the changes are meant, set "accept: [{Check.EDITED_NOTEBOOKS}]".'
            findings.append(
                Finding.of(Check.EDITED_NOTEBOOKS, f"{gist}. {remedy}", aspect=name, gist=gist, remedy=remedy)
            )
    return findings


def header_lines(edited: Edited) -> list[str]:
    """They go near the top, since a header that is too long for APSIM loses its last comments."""
    return [f"made with an edited notebook, {name}" for name in edited]


def unused_notebooks(paths: list[Path]) -> list[Finding]:
    if not paths:
        return []
    names = some([path.name for path in paths])
    message = f'These edited notebooks are not used: {names}. To use them, set notebooks_dir to "{paths[0].parent}".'
    return [Finding.note(Check.EDITED_NOTEBOOKS, message)]
