"""What tells one product's files from another's: a calibration holds only within one product."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from metcal_core.base.names import squash

NONE = "none"
_CORDEX_NAME = re.compile(
    r"(?:^|_)(?P<domain>[a-z]{3,4}-\d+[a-z]?)_.*_r\d+i\d+p\d+(?:f\d+)?_(?:[^_]+_)?(?P<model>[^_]+)_"
    r"v\d+[a-z]?(?:-r\d+)?(?:-(?P<adjustment>[^_]+))?_day",
    re.IGNORECASE,
)
_CMIP6_NAME = re.compile(r"_day_[^_]+_[^_]+_r\d+i\d+p\d+f\d+_(g[nr]\d?)[_.]", re.IGNORECASE)
_OF_THE_ERA = ("mip_era", "project_id", "activity", "title", "Conventions", "further_info_url", "license")
_BASES = {"agcd": "AGCD", "barra-?r2": "BARRA-R2", "w5e5": "W5E5", "ewembi": "EWEMBI"}
_TITLES = {"basis": "observational basis", "adjustment": "bias adjustment", "reissue": "issue"}


@dataclass(frozen=True)
class Origin:
    """An empty text is not known, and NONE is known not to apply. `reissue` is NEX-GDDP's major version."""

    regional_model: str = ""
    domain: str = ""
    basis: str = ""
    adjustment: str = ""
    grid: str = ""
    reissue: str = "v1"
    warming_level: str = ""

    def __str__(self) -> str:
        words = {"basis": "based on {}", "adjustment": "adjusted by {}", "grid": "grid {}", "reissue": "reissue {}"}
        shown = {name: text for name, text in vars(self).items() if text not in ("", NONE, "v1")}
        return ", ".join(words.get(name, "{}").format(text) for name, text in shown.items())

    def differs_from(self, other: "Origin", facets: tuple[str, ...] = ()) -> str:
        """The first facet, of those given or of all, that both know and on which they disagree."""
        pairs = {name: (getattr(self, name), getattr(other, name)) for name in facets or FACETS}
        return next((name for name, (a, b) in pairs.items() if a and b and squash(a) != squash(b)), "")


FACETS = tuple(field.name for field in fields(Origin))


def title_of(facet: str) -> str:
    return _TITLES.get(facet, facet.replace("_", " "))


def basis_in(text: str) -> str:
    return next((name for word, name in _BASES.items() if re.search(f"(?<![a-z]){word}", text.lower())), "")


def _first(attributes: Mapping[str, Any], *keys: str) -> str:
    return next((str(attributes[key]).strip() for key in keys if key in attributes), "")


def _first_match(pattern: str, *texts: str) -> str:
    return next((match[1] for text in texts if (match := re.search(pattern, text, re.IGNORECASE))), "")


def origin_of(parts: tuple[str, ...], attributes: Mapping[str, Any], *, is_observed: bool, is_adjusted: bool) -> Origin:
    """`parts` is a file's path below the archive. Its attributes go before its name, and that before its folders."""
    name, nearest_first = parts[-1], parts[::-1]
    if is_observed:
        texts = (_first(attributes, "observation_id"), *nearest_first)
        return Origin(basis=next(filter(None, map(basis_in, texts)), ""))
    cordex = match.groupdict("") if (match := _CORDEX_NAME.search(name)) else {}
    source = _first(attributes, "source_id", "model_id")
    is_driven = bool(_first(attributes, "driving_source_id", "driving_model_id"))
    regional = (source if is_driven else "") or cordex.get("model", "")
    qdc_basis = _first(attributes, "observation_id") or _first_match(r"_(?!model-)([^_]+)-baseline-", name)
    is_nex = "nexgddp" in squash(_first(attributes, "activity", "title") + "/".join(parts))
    if is_adjusted:
        method = _first_match(r"^v\d+-r\d+-(.+)", *nearest_first[1:])
        adjustment = cordex.get("adjustment") or method or _first(attributes, "bc_method_id", "bias_adjustment")[:60]
    else:
        is_plain = source and not basis_in(name)
        adjustment = "QDC" if qdc_basis else "NEX-GDDP" if is_nex else NONE if is_plain else ""
    major = _first_match(r"_v(\d)\.\d+\.nc4?$", name) or (
        _first_match(r"^v?(\d)\.", _first(attributes, "version")) if is_nex else ""
    )
    grid = _CMIP6_NAME.search(name)
    return Origin(
        regional_model=regional or (NONE if source or grid else ""),
        domain=(_first(attributes, "domain_id", "CORDEX_domain") or cordex.get("domain", "")) if regional else "",
        basis=basis_in(qdc_basis) or qdc_basis or ("" if regional else basis_in(name)),
        adjustment=adjustment,
        grid=grid[1].lower() if grid else "",
        reissue=f"v{major or 1}",
        warming_level=_first_match(r"(?<!baseline-)(gwl[-_]?\d[\d.]*\d|gwl\d)", *nearest_first)
        or (NONE if qdc_basis else ""),
    )


def says_cmip6(name: str, attributes: Mapping[str, Any]) -> bool:
    """By its name or its attributes. A folder's name is the user's."""
    said = [name, *(key for key in attributes if key.startswith("cmip6"))]
    said += [str(attributes.get(key, "")) for key in _OF_THE_ERA]
    return bool(_CMIP6_NAME.search(name)) or "cmip6" in squash(" ".join(said))


def credit_of(attributes: Mapping[str, Any]) -> str:
    """Who made a file's data, on what terms, and what to cite, in the file's own words."""
    parts = {
        "Made by": ("institution", "creator_institution", "institution_id", "institute_id"),
        "Driving model by": ("cmip6_institution_id", "driving_institution_id"),
        "Licence:": ("license", "licence", "cmip6_license"),
        "References:": ("citation", "references"),
        "DOI:": ("doi",),
    }
    lowered = {key.lower(): " ".join(str(value).split()).rstrip(".") for key, value in attributes.items()}
    # QDC's observations keep the attributes of a reanalysis, which another reanalysis drove.
    if lowered.get("driving_source_id", "").upper().startswith("ERA"):
        lowered.pop("driving_institution_id", None)
    dois = re.findall(r"10\.\d{4,}/[^\s,;()]*\w", lowered.get("source", ""))
    lowered["doi"] = ", ".join(dict.fromkeys(filter(None, [lowered.get("doi"), *dois])))
    return " ".join(f"{title} {text}." for title, keys in parts.items() if (text := _first(lowered, *keys)))
