"""One daily ETo series from several sources, with its uncertainty."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError, plural
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.methods import FUSION_METHODS, one_of
from metcal_core.extras.fusion import blend, kalman
from metcal_core.extras.fusion.agreement import LEAST_CORRELATION, anomaly_correlation, check_sources
from metcal_core.extras.fusion.anchor import Anchor, complete_normals, make_anchor
from metcal_core.extras.fusion.sources import ETO_INPUTS, FUSED, Sources, combine

FARTHEST_REFERENCE_KM = 50.0
FEWEST_USUAL_YEARS = 10
Z_95 = 1.96
# A reference this far from the sources is probably in another unit, or of monthly means.
LARGEST_RATIOS = {"mean": 1.75, "std": 2.25}


def _monthly_rms(values: np.ndarray, days: pd.DatetimeIndex) -> np.ndarray:
    """Each day's month's root mean square."""
    return np.sqrt(pd.Series(values**2).groupby(days.month).transform("mean").to_numpy())


def _uncertainty(sources: Sources, eto: np.ndarray, anchor: Anchor | None, lacking: np.ndarray) -> np.ndarray:
    """The error measured against a daily reference. Without one, the sources' spread and an assumed error."""
    own = pd.DataFrame(sources.own_eto)
    if anchor:
        own = own - own.groupby(sources.days.month).transform("mean")
    spread = _monthly_rms(own.std(axis=1, ddof=0).to_numpy(), sources.days)
    if anchor and anchor.daily is not None:
        std = _monthly_rms(np.where(anchor.fitting, eto - anchor.daily, np.nan), sources.days)
    else:
        std = np.hypot(kalman.MEASUREMENT_STD, spread)
    # A bridged source is off by about the difference between two sources.
    return np.hypot(std, 2 * spread * lacking)


def _daily_weights(sources: Sources, weights: blend.Weights) -> tuple[np.ndarray, np.ndarray]:
    """Each source's share of the day, averaged over ETo's inputs; and the share that had to be bridged."""
    shares = np.array([sources.present[name] * (weights[name] + 1e-12) for name in ETO_INPUTS])
    totals = shares.sum(axis=2, keepdims=True)
    return (shares / np.where(totals > 0, totals, np.nan)).mean(axis=0), 1 - totals.mean(axis=0)[:, 0]


def _anchor_findings(anchor: Anchor | None, period: tuple[str, str] | None) -> list[Finding]:
    if not anchor:
        return [Finding.note(Check.ANCHOR, "With no local reference, ETo keeps whatever bias the sources have.")]
    if not anchor.fitting.any():
        message = "The sources cover under two years of the fitting period, so their bias was not removed."
        return [Finding.of(Check.ANCHOR, message)]
    years = round(anchor.fitting.sum() / 365)
    message = f"ETo is anchored to the reference over {plural(years, 'year')}."
    if anchor.daily is None and not period:
        message += " The normals were taken to describe those years; set fit_period if they describe others."
    if years < FEWEST_USUAL_YEARS:
        return [Finding.of(Check.ANCHOR, f"{message} So few may be unusual ones: use {FEWEST_USUAL_YEARS} or more.")]
    return [Finding("ok" if period or anchor.daily is not None else "note", Check.ANCHOR, message)]


def _fit_findings(unrefined: pd.Series, anchor: Anchor | None) -> list[Finding]:
    if not anchor or not anchor.fitting.any():
        return []
    own = unrefined[anchor.fitting].groupby(unrefined.index.month[anchor.fitting]).agg(["mean", "std"]).mean()
    for key, largest in LARGEST_RATIOS.items():
        if not 1 / largest < (stated := anchor.normals[key].mean()) / own[key] < largest:
            message = f"The reference's {key} is {stated:.2f}, and the sources' {own[key]:.2f}."
            return [Finding.of(Check.REFERENCE_AGREES, f"{message} It must be of daily ETo in mm.")]
    if anchor.daily is None:
        return []
    agreement = anomaly_correlation(pd.DataFrame({"sources": unrefined, "reference": anchor.daily})[anchor.fitting])
    message = f"The daily anomalies of the reference and the sources correlate at {agreement:.2f}."
    if agreement >= LEAST_CORRELATION:
        return [Finding.ok(Check.REFERENCE_AGREES, message)]
    return [Finding.of(Check.REFERENCE_AGREES, f"{message} It may be of another place or other dates.")]


def fuse_eto(
    sources: Mapping[str, pd.DataFrame],
    *,
    latitude: float,
    elevation: float,
    reference: pd.Series | pd.DataFrame | None = None,
    method: str = "blend",
    fit_period: tuple[str, str] | None = None,
    reference_distance_km: float = 0.0,
    weather_normals: Mapping[str, pd.Series | pd.DataFrame] | None = None,
    findings: Findings | None = None,
) -> pd.DataFrame:
    """Fuse sources of daily weather into FAO-56 ETo, anchored to a local reference if there is one.

    Parameters
    ----------
    sources : mapping of str to DataFrame
        Daily weather by source, indexed by date. Between them they need maxt and mint (degC), rh (%), wind (m/s at
        2 m) and radn (MJ/m2/day). Rain (mm/day) is optional.
    latitude, elevation : float
        The site, in degrees north and m above sea level.
    reference : Series or DataFrame, optional
        Local ETo in mm/day: daily, or monthly normals indexed 1 to 12 (mean, with optional std, p01 and p99).
    method : {"blend", "kalman"}, default "blend"
        "blend" takes a weighted mean of each variable. "kalman" filters the plain mean, which smooths the weather.
    fit_period : (str, str), optional
        The first and last date or year within which biases are measured. By default, all days are used.
    reference_distance_km : float, default 0
        The reference's distance from the site, in km. Beyond 50 km, it and `weather_normals` are not used.
    weather_normals : mapping of str to Series or DataFrame, optional
        For "kalman" only: monthly normals by variable, in its unit. They limit that variable's filter, which trusts
        a value less if it is outside the month's p01 to p99.
    findings : Findings, optional
        Checks are added to it. Without it, warnings go through Python's `warnings`.

    Returns
    -------
    DataFrame
        By date, in mm/day: `eto`, `eto_std`, `eto_lower` and `eto_upper` (95%), `anomaly` (from the reference's
        monthly mean, or NaN without one) and ``departure_<source>`` (its own ETo less `eto`). ``weight_<source>`` is
        its share, from 0 to 1. The fused weather follows, in the sources' units. `attrs` holds the "method",
        "mode" ("adaptive" with a reference, else "simple"), "sources" and "elevation".

    Notes
    -----
    ETo is that of `et0_fao56`, with vapour pressure from mean humidity (FAO-56, equation 19). Only ETo is anchored.
    """
    method = one_of(method, FUSION_METHODS, "fusion method")
    if weather_normals and (method != "kalman" or set(weather_normals) - set(FUSED)):
        raise MetcalError(f'weather_normals are for the method "kalman", and for {", ".join(FUSED)}.')
    combined, found = combine(sources, latitude, elevation)
    days, found = combined.days, check_sources(sources) + found
    if reference is not None and reference_distance_km > FARTHEST_REFERENCE_KM:
        message = (
            f"The reference is {reference_distance_km:.0f} km away, over {FARTHEST_REFERENCE_KM:g}, so it was not used."
        )
        found.append(Finding.of(Check.ANCHOR, message))
        reference = weather_normals = None

    weights = blend.blend_weights(combined)
    unrefined = pd.Series(combined.eto(blend.blend(combined, weights)), days)
    anchor = None if reference is None else make_anchor(reference, unrefined, fit_period)
    if method == "kalman":
        weights = dict.fromkeys(weights, np.full(len(sources), 1 / len(sources)))
        normals = {name: complete_normals(table) for name, table in (weather_normals or {}).items()}
        weather = kalman.filter_weather(combined, normals)
    else:
        weather = blend.blend(combined, weights)
    daily_weights, lacking = _daily_weights(combined, weights)

    eto = combined.eto(weather)
    if method == "kalman" and anchor:
        eto, std = kalman.refine(pd.Series(eto, days).where(unrefined.notna()), anchor)
    else:
        if anchor and anchor.fitting.any():
            eto = blend.scale(pd.Series(blend.follow(combined, eto, anchor), days), anchor)
        # On a day that no source covers, all that is known is the climate.
        std = np.hypot(_uncertainty(combined, eto, anchor, lacking), unrefined.std() * unrefined.isna().to_numpy())
        if not anchor or anchor.daily is None:
            found.append(
                Finding.of(Check.INTERVAL, "With no daily reference, the 95% interval is assumed and not measured.")
            )
    if floored := int((eto < 0).sum()):
        found.append(Finding.of(Check.ETO_FLOORED, f"ETo was raised to 0 on {plural(floored, 'day')}.", floored))
    eto, std = np.maximum(eto, 0), np.where(np.isnan(eto), np.nan, std)

    columns = {"eto": eto, "eto_std": std, "eto_lower": np.maximum(eto - Z_95 * std, 0), "eto_upper": eto + Z_95 * std}
    columns["anomaly"] = eto - (anchor.normals["mean"].to_numpy()[days.month - 1] if anchor else np.nan)
    whole = np.all([combined.present[name] for name in ETO_INPUTS], axis=0)
    departures = np.where(whole, combined.own_eto - eto[:, None], np.nan)
    for column, name in enumerate(combined.names):
        columns |= {f"weight_{name}": daily_weights[:, column], f"departure_{name}": departures[:, column]}
    found += _anchor_findings(anchor, fit_period) + _fit_findings(unrefined, anchor)
    if findings is None:
        for finding in Findings(found).at("warning"):
            warnings.warn(str(finding), stacklevel=2)
    else:
        findings.add(found)
    fused = pd.DataFrame(columns | weather, index=days)
    fused.attrs = {
        "method": method,
        "mode": "adaptive" if anchor else "simple",
        "sources": combined.names,
        "elevation": elevation,
        "is_synthetic": any(table.attrs.get("is_synthetic") for table in sources.values()),
    }
    return fused
