"""What a weather file's header says of where its data came from."""

import re
from dataclasses import dataclass

from metcal_core import compat
from metcal_core.base.findings import Finding
from metcal_core.base.names import SYNTHETIC_LABEL
from metcal_core.io.met_verdict import StatedVerdict, stated_verdict
from metcal_core.io.tables.weather import Weather

# The constants in which a header states these facts.
EVAP_IS, FUSED_FROM, FUSION_METHOD, ANCHOR = CONSTANTS = ("evap_is", "fused_from", "fusion_method", "anchor")
# SILO's own lines, in its .met, standard and P51 formats, and metcal's for its grids. A mention of SILO is not enough.
_FROM_SILO = re.compile(
    r"(data )?extracted from silo\b|from silo's yearly grids|.*\b(acknowledge silo\b|BOM data from silo$)",
    re.IGNORECASE,
)
_WRITTEN_BY = re.compile(r"^!metcal (\d\S*):", re.MULTILINE)
_MEMBER = re.compile(r"^!metcal: member (.+?), version", re.MULTILINE)
_TERMS_OF_USE = re.compile(r"licen[cs]e|copyright|©|creative commons|\bcit(e|ation)\b|\bdoi\b", re.IGNORECASE)


@dataclass(frozen=True)
class Fused:
    sources: tuple[str, ...]
    method: str
    is_anchored: bool

    def constants(self) -> dict[str, str]:
        """A fused reference's evap is always ET0."""
        return {
            FUSED_FROM: " + ".join(self.sources),
            FUSION_METHOD: self.method,
            ANCHOR: "local" if self.is_anchored else "none",
            EVAP_IS: "ET0",
        }


@dataclass(frozen=True)
class Attribution:
    """`terms` are its lines on licence and citation, to be quoted. `metcal_version` is that which wrote it.

    `services` are those from which its data came, by the names of a fusion's sources.
    """

    is_silo: bool
    services: tuple[str, ...]
    fused: Fused | None
    evap_is_et0: bool
    terms: list[str]
    metcal_version: str | None
    member: str | None
    verdict: StatedVerdict | None


def attribution_of(weather: Weather) -> Attribution:
    header = weather.layout.header if weather.layout else ()
    comments = "\n".join(header)
    stated = compat.constants_of_a_fusion(comments) | compat.constant_for_et0(comments) | weather.constants
    fused = None
    services: tuple[str, ...] = (weather.layout.service,) if weather.layout else ()
    if FUSED_FROM in stated:
        services = tuple(stated[FUSED_FROM].split(" + "))
        fused = Fused(services, stated.get(FUSION_METHOD, "unknown"), stated.get(ANCHOR) == "local")
    lines = [line.strip("! *") for line in header]
    is_silo_csv = {"dataset", "extracted"} <= stated.keys()
    written_by, member = _WRITTEN_BY.search(comments), _MEMBER.search(comments)
    return Attribution(
        services=() if SYNTHETIC_LABEL in comments else services,
        is_silo=is_silo_csv or any(map(_FROM_SILO.match, lines)),
        fused=fused,
        evap_is_et0=stated.get(EVAP_IS, "").lower() in ("et0", "eto"),
        terms=[line for line in lines if _TERMS_OF_USE.search(line)],
        metcal_version=written_by[1] if written_by else None,
        member=member[1] if member else None,
        verdict=stated_verdict(header),
    )


def verdict_findings(weather: Weather) -> list[Finding]:
    verdict = attribution_of(weather).verdict
    return [verdict.finding()] if verdict else []
