"""Several sources of daily weather on one calendar, with a gap in one bridged by the others."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.days import count_and_spans, daily_index, day_values, days_from_to
from metcal_core.base.errors import MetcalError, plural
from metcal_core.base.findings import Finding, Findings
from metcal_core.checks import quality
from metcal_core.science.meteorology import et0_fao56, saturation_vapour_pressure

ETO_INPUTS = ("maxt", "mint", "rh", "wind", "radn")
FUSED = (*ETO_INPUTS, "rain")
_SCALED = ("wind", "radn", "rain")
_FEWEST_DAYS_FOR_A_BIAS = 20


@dataclass(frozen=True)
class Sources:
    """By variable, arrays of (day, source). `values` are bridged, and `present` marks those that were given."""

    names: list[str]
    days: pd.DatetimeIndex
    values: dict[str, np.ndarray]
    present: dict[str, np.ndarray]
    latitude: float
    elevation: float

    def eto(self, weather: Mapping[str, np.ndarray]) -> np.ndarray:
        """Full FAO-56, with the vapour pressure from mean humidity by its equation 19."""
        maxt, mint = weather["maxt"], weather["mint"]
        vp = (saturation_vapour_pressure(maxt) + saturation_vapour_pressure(mint)) / 20 * weather["rh"]
        place = {"latitude": self.latitude, "elevation": self.elevation}
        return et0_fao56(
            maxt, mint, weather["radn"], vp, wind_2m=weather["wind"], day_of_year=self.days.day_of_year, **place
        )

    @cached_property
    def own_eto(self) -> np.ndarray:
        """Each source's ETo, by (day, source)."""
        each = [{name: self.values[name][:, column] for name in ETO_INPUTS} for column in range(len(self.names))]
        return np.column_stack(list(map(self.eto, each)))


def tidy_source(name: str, data: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame) or not isinstance(data.index, pd.DatetimeIndex) or data.empty:
        raise MetcalError(f'The source "{name}" must be a DataFrame indexed by date, such as read_weather(path).data.')
    data = data.reindex(columns=FUSED).astype(float).set_axis(daily_index(data.index.tz_localize(None))).sort_index()
    if data[list(ETO_INPUTS)].isna().all(axis=None):
        raise MetcalError(f'The source "{name}" has none of {", ".join(ETO_INPUTS)}. Read it with read_weather.')
    checks = Findings()
    checks.add(quality.repeated_days(data) + quality.possible_values(data), name)
    checks.stop_on_error()
    if (data["mint"] > data["maxt"]).mean() > 0.5:
        raise MetcalError(f'The source "{name}" has mint above maxt on most days. Swap the two columns.')
    return data


def _bridged(variable: str, given: np.ndarray, months: np.ndarray) -> np.ndarray:
    """Stand another source in for a missing one, less their usual difference, so that a gap leaves no step."""
    values, known = given.copy(), ~np.isnan(given)
    for own in np.flatnonzero(~known.all(axis=0)):
        for other in range(given.shape[1]):
            wanted, shared = np.isnan(values[:, own]) & known[:, other], known[:, own] & known[:, other]
            for month in np.unique(months[wanted]):
                rows, common = wanted & (months == month), shared & (months == month)
                common = common if common.sum() >= _FEWEST_DAYS_FOR_A_BIAS else shared
                ours, theirs = given[common][:, [own, other]].mean(axis=0) if common.any() else (1, 1)
                scaled = given[rows, other] * (ours / theirs if theirs > 0 else 1)
                values[rows, own] = scaled if variable in _SCALED else given[rows, other] + ours - theirs
    return np.where(known, given, np.clip(values, 0, 100)) if variable == "rh" else values


def _gaps(sources: Sources) -> list[Finding]:
    findings, days = [], day_values(sources.days)
    for column, name in enumerate(sources.names):
        bridged = {v: ~there[:, column] & there.any(axis=1) for v, there in sources.present.items()}
        if lacking := [variable for variable, flags in bridged.items() if flags.any()]:
            when = days[np.any(list(bridged.values()), axis=0)]
            message = f"It lacks {', '.join(lacking)} on {count_and_spans(when, 3)}, which another source bridged."
            findings.append(Finding.of(Check.GAPS_BRIDGED, message, len(when), name))
    if len(when := days[~np.all([sources.present[name].any(axis=1) for name in ETO_INPUTS], axis=0)]):
        message = f"No source has all that ETo needs on {count_and_spans(when, 3)}."
        findings.append(Finding.of(Check.GAPS, message, len(when)))
    return findings


def combine(given: Mapping[str, pd.DataFrame], latitude: float, elevation: float) -> tuple[Sources, list[Finding]]:
    if not given or latitude is None or elevation is None or not (abs(latitude) <= 90 and -500 <= elevation <= 9000):
        raise MetcalError("Give one source or more, a latitude in degrees and an elevation in m.")
    tables = {name: tidy_source(name, data) for name, data in given.items()}
    covered = {name: data.dropna(how="all").index for name, data in tables.items()}
    for name, own in covered.items():
        if len(covered) > 1 and not any(own.isin(days).any() for other, days in covered.items() if other != name):
            spans = "; ".join(f"{other} {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}" for other, days in covered.items())
            raise MetcalError(f"{name} has no days in common with another source ({spans}). Get them for one period.")
    ends = np.concatenate([day_values(data.index)[[0, -1]] for data in tables.values()])
    days = daily_index(days_from_to(ends.min(), ends.max()))
    stacked = np.stack([data.reindex(days).to_numpy() for data in tables.values()], axis=-1)
    arrays = {name: stacked[:, n] for n, name in enumerate(FUSED) if not np.isnan(stacked[:, n]).all()}
    if absent := [name for name in ETO_INPUTS if name not in arrays]:
        needs = f"ETo needs {plural(len(ETO_INPUTS), 'variable')}: {', '.join(ETO_INPUTS)}"
        raise MetcalError(f"No source has {', '.join(absent)}. {needs}. Give a source that has them.")
    values = {name: _bridged(name, array, days.month.to_numpy()) for name, array in arrays.items()}
    sources = Sources(list(tables), days, values, {n: ~np.isnan(a) for n, a in arrays.items()}, latitude, elevation)
    return sources, _gaps(sources)
