"""What delta change asks of a job's inputs, since the reference's days are to be written out and not only fitted."""

from collections.abc import Mapping, MutableMapping
from dataclasses import replace
from typing import cast

import pandas as pd

from metcal_core.days import day_values
from metcal_core.errors import MetcalError
from metcal_core.findings import Finding
from metcal_core.job import Job, naming_job
from metcal_core.science.calibration.delta_change import require_short
from metcal_core.science.gaps import join_and_fill
from metcal_core.stages.raw import ModelWeather


def every_observed_day(job: Job, data: pd.DataFrame, start: str, end: str) -> tuple[pd.DataFrame, list[Finding]]:
    whole = data.reindex(pd.date_range(start, end, name="date"))
    try:
        filled, findings = join_and_fill({name: whole[name] for name in whole}, max_gap_days=job.settings.max_gap_days)
    except MetcalError as error:
        raise MetcalError(
            f"delta_change needs every day of the reference for {job.place}, and bad days count as missing. {error} "
            "Or choose a baseline without the gap, or calibrate: all."
        ) from None
    return filled.loc[start:end], findings


def cut_for_delta_change(job: Job, raw: Mapping[str, ModelWeather], baseline: str, days: pd.DatetimeIndex) -> None:
    """The baseline's file is the reference, so it has no other days. `baseline` is the label of its time slice."""
    slices = cast(MutableMapping[str, ModelWeather], raw)
    for label, weather in list(raw.items()):
        if label == baseline:
            slices[label] = replace(weather, data=weather.data.loc[days])
        elif weather.scenario == raw[baseline].scenario:
            del slices[label]
        else:
            with naming_job(job, label):
                require_short(day_values(weather.data.index), weather.scenario)
