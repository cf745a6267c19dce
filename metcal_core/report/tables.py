"""A job's diagnostic tables."""

import pandas as pd

from metcal_core.base.names import BY_YEAR
from metcal_core.io.fits import format_fit
from metcal_core.io.met import format_table
from metcal_core.report.calibration import Study
from metcal_core.report.delivered_files import signal_of_files


def save_tables(study: Study, validation: pd.DataFrame, signal: pd.DataFrame) -> None:
    """Write the monthly statistics, the fitted parameters, the validation scores, the signal and the indicators.

    The fits are JSON and the rest CSV. They go under "diagnostics" in the job's output folder.

    Parameters
    ----------
    study : Study
        The calibration and its data.
    validation, signal : DataFrame
        The results of `cross_validate` and `climate_signal`.
    """
    job = study.job
    signal = signal_of_files(study, signal)
    for variable, fit in study.fits.items():
        monthly = study.monthly(variable)
        rows = [
            (month, dataset, *(monthly.at[month, (statistic, dataset)] for statistic in ("mean", "std", "n")))
            for month in monthly.index
            for dataset in study.baseline
        ]
        table = pd.DataFrame(rows, columns=["month", "dataset", "mean", "std", "n"])
        job.write(job.diagnostic_path(f"baseline_monthly_stats_{variable}.csv"), format_table(table))
        job.write(job.diagnostic_path(f"fit_{variable}.json"), format_fit(fit))
    job.write(job.diagnostic_path("cross_validation.csv"), format_table(validation.reset_index()))
    job.write(job.diagnostic_path("climate_signal.csv"), format_table(signal))
    job.write(job.diagnostic_path("indicators.csv"), format_table(study.indicator_table()))
    job.write(job.diagnostic_path(BY_YEAR), format_table(study.indicators_by_year()))
