"""Units that a table leaves unstated, but that its headings and the size of its values settle."""

import re

import numpy as np

from metcal_core.base.variables import LEAST_FILL_VALUE
from metcal_core.io.tables.table import Table, numbers

# The headings of CMIP and AgERA5, with their own unit and the range of a column that is in it.
# A script may have converted the values, but no weather could be in both units.
_OWN_UNITS = (
    (re.compile(r"tas(max|min)?$|temperature_air_2m_|2m_temperature_"), "K", 150, np.inf),
    (re.compile(r"solar_radiation_flux"), "J/m2", 100_000, np.inf),
    (re.compile(r"pr$"), "kg m-2 s-1", 0, 0.03),
)


def settle_unit(table: Table, heading: str) -> None:
    for pattern, unit, low, high in _OWN_UNITS:
        if pattern.match(heading) and not table.unit(heading):
            values = numbers(table, heading)
            values = values[(values > 0) & (values < LEAST_FILL_VALUE) & ~np.isin(values, (999.9, 9999))]
            if len(values) and low < np.median(values) and np.quantile(values, 0.99) < high:
                table.units[table.names.index(heading)] = unit
