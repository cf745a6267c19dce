"""Daily weather at one place."""

from dataclasses import KW_ONLY, dataclass, field
from html import escape

import pandas as pd

from metcal_core.base.days import year_span
from metcal_core.base.findings import Findings
from metcal_core.base.variables import WEATHER
from metcal_core.io.tables.preamble import leading_number


@dataclass(frozen=True)
class Layout:
    """How a .met file is set out, so that another can follow it."""

    header: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    heading_lines: tuple[str, ...] = ()
    widths: dict[str, int] = field(default_factory=dict)
    decimals: dict[str, int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    # "nasa_power" or "open_meteo", if the table had that service's own headings.
    service: str = ""

    def places(self, column: str) -> int:
        """The decimals to which a calculated value is rounded: the column's own, and at least one."""
        return max(self.decimals.get(column, 1), 1)


@dataclass(eq=False)
class Weather:
    """Daily weather at one place.

    Parameters
    ----------
    data : pandas.DataFrame
        A daily index, and APSIM's column names and units: `radn` in MJ/m2, `maxt` and `mint` in degC, `rain` and
        `evap` in mm, `vp` in hPa, `rh` in % and `wind` in m/s at 2 m. Missing values are NaN.
    latitude, longitude : float, optional
        In decimal degrees; south and west are negative.
    elevation : float, optional
        In m.
    constants : dict
        The header's constants as text, such as ``{"co2": "400 (ppm)"}``. `write_met` follows any edit to them.
    source : str
        The name of the file that was read.
    findings : list
        What reading had to repair.
    layout : optional
        How the file was set out, which `write_met` follows.
    constants_as_read : dict
        The constants before any edit.
    """

    data: pd.DataFrame
    latitude: float | None = None
    longitude: float | None = None
    _: KW_ONLY
    elevation: float | None = None
    constants: dict[str, str] = field(default_factory=dict)
    source: str = ""
    findings: Findings = field(default_factory=Findings)
    layout: Layout | None = field(default=None, repr=False)
    constants_as_read: dict[str, str] = field(default_factory=dict, repr=False)

    def number(self, constant: str) -> float | None:
        """Read a constant of the header as a number.

        Parameters
        ----------
        constant : str
            Its name, such as "tav".

        Returns
        -------
        float or None
            The number in the header's own unit, or None if the header gives none.
        """
        return leading_number(self.constants.get(constant))

    def summary(self) -> pd.DataFrame:
        """Summarise each weather variable.

        Returns
        -------
        DataFrame
            A row for each variable: its `min`, `mean` and `max` in its own unit, and its count of `missing` values.
        """
        names = [name for name in self.data if name in WEATHER]
        table = self.data[names].agg(["min", "mean", "max"]).T.round(2) if names else pd.DataFrame()
        table["missing"] = self.data[names].isna().sum()
        return table.rename(index=lambda name: WEATHER[name].label)

    def _repr_html_(self) -> str:
        place = "" if self.latitude is None else f" at {self.latitude:g}"
        place += "" if self.longitude is None else f", {self.longitude:g}"
        years = f", {year_span(self.data.index)}" if len(self.data) else ""
        title = escape(f"{self.source or 'Weather'}{place}: {len(self.data):,} days{years}")
        notes = self.findings._repr_html_() if self.findings else ""
        return f'<p class="mathjax_ignore"><b>{title}</b></p>{self.summary().to_html()}{notes}'
