"""A scenario's files in a NetCDF archive, and the product that they are of."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from metcal_core.errors import MetcalError
from metcal_core.findings import Finding
from metcal_core.io.netcdf.archive import Selection
from metcal_core.io.stamps import Stamp, could_be_same, sample, stamp
from metcal_core.names import squash


@dataclass(frozen=True)
class Product:
    """Which data these are. `adjusted` are the variables that come bias-adjusted."""

    member: str = ""
    version: str = ""
    adjusted: tuple[str, ...] = ()
    is_shared: bool = False
    findings: tuple[Finding, ...] = ()


@dataclass(eq=False)
class ArchiveFiles:
    """`choices` are the settings that picked these files."""

    selection: Selection
    choices: dict[str, Any]

    @property
    def paths(self) -> tuple[Path, ...]:
        return tuple(path for paths in self.selection.files.values() for path in paths)

    @property
    def product(self) -> Product:
        found = self.selection
        return Product(found.member, found.version, tuple(sorted(found.adjusted)), found.is_shared, (*found.findings,))

    @cached_property
    def stamps(self) -> list[Stamp]:
        return list(map(stamp, self.paths))

    @cached_property
    def samples(self) -> list[str]:
        return list(map(sample, self.stamps))

    def take_samples(self) -> None:
        """This comes before the files are read, so that a change in between is noticed by the next run."""
        _ = self.samples

    def are(self, then: list[Stamp], samples: list[str]) -> bool:
        """Are these the files that were read then, wherever they are now?"""
        if then == self.stamps:
            return True
        alike = len(then) == len(self.stamps) and all(map(could_be_same, then, self.stamps))
        return alike and samples == self.samples


def compare_products(model: str, products: Mapping[str, Product | None], baseline_scenario: str) -> list[Finding]:
    """A fit holds only for the product that it was made on, so refuse a future of another."""
    baseline, findings = products.get(baseline_scenario), list[Finding]()
    if not baseline or baseline.is_shared or squash(baseline_scenario) == "obs":
        return findings
    for scenario, future in products.items():
        if not future or future.is_shared or squash(scenario) == "obs":
            continue
        if differing := sorted(set(future.adjusted) ^ set(baseline.adjusted)):
            raise MetcalError(
                f"{model} {scenario}: {', '.join(differing)} is bias-adjusted in only one of the baseline and the "
                "future, so the future would be corrected wrongly. Use one product for both."
            )
        if future.member and baseline.member and future.member != baseline.member:
            text = (
                f"The member is {future.member}, and the baseline's {baseline.member}. Check that they belong together."
            )
            findings.append(Finding("warning", "files", text, subject=scenario))
    return findings
