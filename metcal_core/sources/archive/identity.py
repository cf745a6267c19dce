"""Do the files that were found for a model and scenario say that they are of it? Folders can mislead."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding
from metcal_core.base.names import squash
from metcal_core.io.netcdf.claims import Claims
from metcal_core.sources.archive import labels


def _fits(what: str, wanted: str, names: tuple[str, ...]) -> bool:
    if what == "model":
        return any(squash(wanted) in squash(name) or squash(name) in squash(wanted) for name in names)
    return any(squash(wanted) in labels.scenarios_in(name, (wanted,)) for name in names)


def check_identity(model: str, scenario: str, files: Mapping[str, Sequence[tuple[Path, Claims]]]) -> list[Finding]:
    """Refuse a stranger among the files. If all say they are something else, the user may have renamed it."""
    findings = []
    for of_variable in files.values():
        if len(bases := {claims["basis"]: path for path, claims in of_variable if claims["basis"]}) > 1:
            listed = " and ".join(f'"{path}" on {basis[0]}' for basis, path in bases.items())
            raise MetcalError(f"The files are based on different observations: {listed}. Move one away.")
    for what, wanted in {"model": model, "scenario": scenario}.items():
        strangers, friends = list[tuple[Path, str]](), list[tuple[Path, str]]()
        for of_variable in files.values():
            named = [(path, claims[what]) for path, claims in of_variable if claims[what]]
            for path, names in named:
                first, ours = set(map(squash, named[0][1])), set(map(squash, names))
                if not (ours <= first or first <= ours):
                    raise MetcalError(
                        f'"{named[0][0]}" is of the {what} {", ".join(named[0][1])}, but "{path}" is of '
                        f'{", ".join(names)}. Move one away, or choose with "prefer".'
                    )
                (friends if _fits(what, wanted, names) else strangers).append((path, ", ".join(dict.fromkeys(names))))
        if strangers and friends:
            raise MetcalError(
                f'"{strangers[0][0]}" is of the {what} {strangers[0][1]}, and not {wanted}. Move it away.'
            )
        if strangers:
            message = f"The files say that their {what} is {strangers[0][1]}, and not {wanted}. Check them."
            findings.append(Finding.of(Check.IDENTITY, message, aspect=what))
    return findings
