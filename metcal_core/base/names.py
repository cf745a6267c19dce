"""How models, scenarios and sites are spelt in file names."""

import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple

from metcal_core.base.errors import MetcalError

_COORDINATE = r"(?:neg|-)?\d{1,3}[._]\d+"
_FILE_NAME = re.compile(
    rf"(?P<head>.+?)_(?P<lat>{_COORDINATE})_(?P<lon>{_COORDINATE})(?:_(?P<kind>[a-z_]+))?\.(?P<suffix>[a-z]\w*)"
)
_YEARS_AND_SITE = re.compile(rf"(?:_\d{{4}}-\d{{4}})?(?:_{_COORDINATE}_{_COORDINATE})?(?:\.[A-Za-z]\w{{0,3}})*$")
LONGEST_NAME = 80
_CALIBRATED = "_calibrated"
_LONGEST_DATA_SET = 30


def _coordinate(degrees: float) -> str:
    return re.sub(r"0{1,2}$", "", f"{round(degrees, 4) + 0.0:.4f}")


def site_code(lat: float, lon: float) -> str:
    """Two decimals, or up to four where the site needs them.

    >>> site_code(-31.475, 117.5999984741211)
    'neg31.475_117.60'
    """
    return f"{_coordinate(lat)}_{_coordinate(lon)}".replace("-", "neg")


def site_label(lat: float, lon: float) -> str:
    return f"{_coordinate(lat)}, {_coordinate(lon)}"


def safe_name(name: str) -> str:
    """A model or scenario as a part of a file name. One that could point at another folder is refused."""
    if not re.fullmatch(r"[^\W_][\w .+()-]*", name) or ".." in name or name[-1] in ". " or len(name) > LONGEST_NAME:
        raise MetcalError(
            f"{name[:LONGEST_NAME]!r} cannot be part of a file name. Start with a letter or digit, and use "
            f"up to {LONGEST_NAME} letters, digits, spaces and the signs _ - . + ( )."
        )
    return name.replace(" ", "_")


def file_stem(model: str, scenario: str, site: str) -> str:
    return f"{safe_name(model)}_{safe_name(scenario)}_{site}"


def calibrated_pattern(model: str, series: str, site: str) -> str:
    """`series` is a pattern for the names of scenarios or time slices, such as "*"."""
    return f"{safe_name(model)}_{series}_{site}{_CALIBRATED}.met"


def calibrated_name(model: str, scenario: str, site: str) -> str:
    return calibrated_pattern(model, safe_name(scenario), site)


def report_name(job: str) -> str:
    return f"calibration_report_{job}.md"


def is_calibrated_met(path: str | PurePath) -> bool:
    return str(path).endswith(f"{_CALIBRATED}.met")


def raw_stem(path: str | PurePath) -> str:
    """The stem of the raw file from which a calibrated one is made."""
    return PurePath(path).stem.removesuffix(_CALIBRATED)


# The name of a run's table of each year's indicators, and the ending of a job's.
BY_YEAR = "indicators_by_year.csv"
# What a job puts in output_dir itself.
DELIVERED = (f"*{_CALIBRATED}.met", f"*{_CALIBRATED}.csv", report_name("*"))
# Each notebook's path below the notebooks folder. The first two are by the proxy that they make.
NOTEBOOKS = {"vp": "01_vapour_pressure.ipynb", "evap": "02_evaporation.ipynb"}
CALIBRATION = "03_calibration.ipynb"
ENSEMBLE = "extras/ensemble.ipynb"
FUSION = "extras/fusion.ipynb"
# What that notebook calls its job's model, since it has none.
FUSION_MODEL = "fusion"


def is_delivered(path: PurePath) -> bool:
    return any(map(path.match, DELIVERED))


def data_set_name(*sources: str) -> str:
    """The name of a file, or those of several, without years, site and ending.

    >>> data_set_name("SILO_1985-2014_neg31.75_117.60.met")
    'SILO'
    """
    name = " + ".join(dict.fromkeys(_YEARS_AND_SITE.sub("", part) or part for part in sources))
    # Stations' files often differ only at the end, so it is the middle that goes.
    half = _LONGEST_DATA_SET // 2
    return f"{name[:half]}…{name[1 - half :]}" if len(name) > _LONGEST_DATA_SET else name or "unnamed"


def squash(name: str) -> str:
    """What all spellings share: "ACCESS CM2" and "access-cm2" are both "accesscm2"."""
    return re.sub(r"[\W_]", "", name.lower())


def is_past(scenario: str, baseline_scenario: str = "obs") -> bool:
    """Does this scenario stand for years that have been observed?"""
    return squash(scenario) in ("obs", "historical", squash(baseline_scenario))


SYNTHETIC_LABEL = "SYNTHETIC demo data from metcal: not observations, and not from any climate model"


def is_synthetic(model: str) -> bool:
    """The demo's models are named so, in order that a file which is sent on alone still says it."""
    return model.startswith("SYNTHETIC")


class FileName(NamedTuple):
    head: str
    site: str
    kind: str
    suffix: str


def parse_file_name(name: str) -> FileName | None:
    """Split a name of the form <head>_<site>[_<kind>].<suffix>, in any spelling."""
    match = _FILE_NAME.fullmatch(name.lower())
    if not match:
        return None
    lat, lon = (float(match[key].replace("neg", "-").replace("_", ".")) for key in ("lat", "lon"))
    return FileName(match["head"], site_code(lat, lon), match["kind"] or "", match["suffix"])


def months_label(months: Sequence[int]) -> str:
    """Name a run of months, given its first and last.

    >>> months_label((11, 3))
    'November to March'
    """
    names = "January February March April May June July August September October November December"
    return " to ".join(dict.fromkeys(names.split()[month - 1] for month in months))
