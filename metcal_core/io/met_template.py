"""Following the layout of a raw file or a template, without taking on what it says of its own data."""

import re
from dataclasses import replace

import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.errors import some
from metcal_core.base.findings import Finding
from metcal_core.base.variables import WEATHER
from metcal_core.io.tables import attribution
from metcal_core.io.tables.preamble import constant_on
from metcal_core.io.tables.weather import Layout

# Header comments that describe another file's data: metcal's own, and SILO's.
_PROVENANCE = re.compile(
    r"\s*!\s*($|metcal|\d |.*(silo|station n|your ref|9am|20 april|digit code|climarc|datadrill|qld\.gov))",
    re.IGNORECASE,
)
# What a template says of its own place, time and weather would be false of any other file.
_ABOUT_ITS_OWN_DATA = re.compile(
    rf"station|site|location|elev|alt|title|.*date|.*year|co2|({'|'.join([*WEATHER, *attribution.CONSTANTS])})$"
)


def followed(layout: Layout, *, is_template: bool) -> Layout:
    """The layout without the header lines that would be false of a new file."""

    def kept(line: str) -> bool:
        name = (constant_on(line) or ("",))[0]
        return not _PROVENANCE.match(line) and not (is_template and _ABOUT_ITS_OWN_DATA.match(name))

    return replace(layout, header=tuple(filter(kept, layout.header)))


def template_findings(given: Layout, data: pd.DataFrame) -> list[Finding]:
    kept = followed(given, is_template=True)
    constants = [found[0] for line in given.header if line not in kept.header and (found := constant_on(line))]
    parts = {
        "These columns are not in the model's weather, and were left out": [
            n for n in given.columns if n not in (*data, "year", "day")
        ],
        "These constants describe the template's own data, and were left out": constants,
        "These comments were copied, so check that they still hold": [
            line.strip() for line in kept.header if line.lstrip().startswith("!")
        ],
    }
    return [Finding.of(Check.TEMPLATE, f"{text}: {some(items)}.") for text, items in parts.items() if items]
