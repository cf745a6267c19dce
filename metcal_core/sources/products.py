"""Which data a scenario's weather is, and refusing scenarios that do not belong together."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from metcal_core.base.checklist import Check
from metcal_core.base.days import day_values
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding
from metcal_core.base.names import squash
from metcal_core.provenance.json_records import StoredFinding
from metcal_core.sources.archive.origins import FACETS, Origin, title_of
from metcal_core.sources.choosing import last_year_of_history
from metcal_core.sources.substitutes import PLAIN, MadeFrom, in_words, stand_ins

# Futures may differ in their warming level, and observations are of no model.
_OF_MODEL_RUNS, _OF_OBSERVATIONS = tuple(name for name in FACETS if name != "warming_level"), ("basis",)


@dataclass(frozen=True)
class Product:
    """`adjusted` are the variables that come bias-adjusted. `years` cut files that hold more than this scenario."""

    member: str = ""
    version: str = ""
    adjusted: tuple[str, ...] = ()
    is_shared: bool = False
    findings: tuple[StoredFinding, ...] = ()
    origins: dict[str, Origin] = field(default_factory=dict)
    made_from: Annotated[MadeFrom, Field(alias="recipe")] = field(default_factory=PLAIN.copy)
    continued_by: str = ""
    years: tuple[int | None, int | None] = (None, None)
    credits: tuple[str, ...] = ()
    is_cmip6: bool = False

    @property
    def reading(self) -> tuple[object, ...]:
        """Beside the files themselves, this decides the point data."""
        return self.made_from, self.continued_by, self.years

    def continued(self, future: str, last_year: int) -> "Product":
        text = f"The baseline runs past the history, so {future} continues it to the end of {last_year}."
        return replace(self, continued_by=future, years=(None, last_year), findings=(Finding.note(Check.FILES, text),))

    def as_history_within(self, future: str, last_year: int) -> "Product":
        """For files that hold the history and this future, and a baseline that ends in `last_year`."""
        if last_year > last_year_of_history(future):
            return self.continued(future, last_year)
        return replace(self, years=(None, last_year_of_history(future)))

    def after_its_history(self, future: str) -> "Product":
        first_year = last_year_of_history(future) + 1
        text = f"Its files hold the history too. It starts in {first_year}, where that ends."
        return replace(self, years=(first_year, None), findings=(Finding.note(Check.FILES, text),))

    def by_origin(self, cells: Mapping[str, str] | None = None) -> dict[tuple[str, str], list[str]]:
        """The variables, grouped by their product in words and their grid cell."""
        groups: dict[tuple[str, str], list[str]] = {}
        for variable in cells or self.origins:
            origin = str(self.origins.get(variable, "")) or "no product stated"
            groups.setdefault((origin, (cells or {}).get(variable, "")), []).append(variable)
        return groups

    def describe(self, cells: Mapping[str, str]) -> list[str]:
        """A line for each product and cell, and one for anything that stands in for a variable."""
        lines = [
            f"{', '.join(names)}: {origin}; cell {cell}" for (origin, cell), names in self.by_origin(cells).items()
        ]
        lines += [f"{need} {words}" for need, words in stand_ins(self.made_from).items()]
        if self.continued_by:
            lines.append(f"continued by {self.continued_by} to {self.years[1]}")
        return lines


def describe_mix(origins: Mapping[str, Origin]) -> list[Finding]:
    """Observations of a day belong together whoever gridded them, but each regional model has its own days."""
    pairs = list(combinations(origins.values(), 2))
    if not any(first.differs_from(second) for first, second in pairs):
        return []
    groups = Product(origins=dict(origins)).by_origin()
    text = "The variables are of different products. " + " ".join(
        f"{', '.join(names)}: {origin}." for (origin, _), names in groups.items()
    )
    if any(first.differs_from(second, ("regional_model", "warming_level")) for first, second in pairs):
        return [
            Finding.of(Check.FILES, f"{text} Their days do not belong together. Use one if you can.", aspect="products")
        ]
    return [Finding.note(Check.FILES, text)]


def require_same_origins(
    model: str, runs: Mapping[str, Mapping[str, Origin]], facets: tuple[str, ...] = _OF_MODEL_RUNS
) -> None:
    """`runs` are two scenarios, each with the origin of its variables."""
    (first, these), (second, those) = runs.items()
    differing = {
        name: facet for name in these if name in those and (facet := these[name].differs_from(those[name], facets))
    }
    if differing:
        variable, facet = next(iter(differing.items()))
        a, b = (getattr(origins[variable], facet) for origins in (these, those))
        a, b = (f"{text}.0" if facet == "reissue" else text for text in (a, b))
        raise MetcalError(
            f"{model} {second}: the {title_of(facet)} of {', '.join(differing)} is {b}, but in {first} it is {a}. "
            "The difference between two products would pass for climate change. Use one product for every scenario."
        )


def compare_products(model: str, products: Mapping[str, Product | None], baseline_scenario: str) -> list[Finding]:
    """A fit holds only for the product that it was made on, so refuse scenarios of different ones."""
    known = {name: products[name] for name in sorted(products, key=lambda name: name != baseline_scenario)}
    findings = []
    for (first, one), (second, other) in combinations(((name, p) for name, p in known.items() if p), 2):
        observed = one.is_shared or other.is_shared or "obs" in (squash(first), squash(second))
        if not observed and (differing := sorted(set(one.adjusted) ^ set(other.adjusted))):
            both = [name for name in differing if not one.origins or name in one.origins.keys() & other.origins.keys()]
            if both:
                raise MetcalError(
                    f"{model} {second}: {', '.join(both)} is bias-adjusted in only one of {first} and {second}, so the "
                    "future would be corrected wrongly. Use one product for both."
                )
        runs = {first: one.origins, second: other.origins}
        require_same_origins(model, runs, _OF_OBSERVATIONS if observed else _OF_MODEL_RUNS)
        if needs := [
            need
            for need in one.made_from.keys() & other.made_from.keys()
            if one.made_from[need] != other.made_from[need]
        ]:
            raise MetcalError(
                f"{model}: {needs[0]} is {in_words(one.made_from)[needs[0]]} in {first}, but "
                f"{in_words(other.made_from)[needs[0]]} in {second}. Give notebooks 01 and 02 the same "
                "baseline_scenario and scenarios as 03, or open a study."
            )
        if not observed and first == baseline_scenario and one.member and other.member not in ("", one.member):
            text = f"The member is {other.member}, and the baseline's {one.member}. Check that they belong together."
            findings.append(Finding.of(Check.FILES, text, subject=second, aspect="member"))
    return findings


def _same_year(first: pd.Series, second: pd.Series) -> bool:
    """Do they share a whole year of values, on the same dates or from their starts?"""
    _, here, there = np.intersect1d(day_values(first.index), day_values(second.index), return_indices=True)
    one, other = first.to_numpy(), second.to_numpy()
    pairs = [
        (one[:365], other[:365]),
        *((one[here[part]], other[there[part]]) for part in (slice(365), slice(-365, None))),
    ]
    return any(len(a) == 365 and len(set(a)) > 20 and np.array_equal(a, b) for a, b in pairs)


def identical_scenarios(weather: Mapping[str, pd.DataFrame], *, in_any_variable: bool) -> list[Finding]:
    """A copied folder gives two scenarios the same days. Weather that a user has scaled may share some columns."""
    findings = []
    for (first, one), (second, other) in combinations(weather.items(), 2):
        names = ["maxt", "mint", "rain", "radn"]
        same = [name for name in names if _same_year(one[name], other[name])]
        if same == names or (same and in_any_variable):
            text = f"Its {', '.join(same)} is identical to that of {first} for a year or more. Check for a copied file."
            findings.append(Finding.of(Check.IDENTICAL_SCENARIOS, text, subject=second, aspect=" ".join(same)))
    return findings
