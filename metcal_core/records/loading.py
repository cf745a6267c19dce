"""Loading a finished run in a notebook."""

from pathlib import Path

import pandas as pd

from metcal_core.errors import MetcalError, some
from metcal_core.io.tables.read import read_met
from metcal_core.names import site_code, squash
from metcal_core.provenance.runs import read_run
from metcal_core.records.judging import summary_rows


def load_summary(run: str | Path) -> pd.DataFrame:
    """The summary of a run.

    Parameters
    ----------
    run : str or Path
        A run's folder, or an output folder for its latest run.

    Returns
    -------
    pandas.DataFrame
        A row for each model, scenario and site. Distances and changes are in each variable's own unit (hPa, mm/day,
        degC or MJ/m2/day), unless the column's name says percent.
    """
    return pd.DataFrame(summary_rows(read_run(run).manifest))


def load_series(
    run: str | Path, site: str | tuple[float, float] | None = None, *, model: str | None = None
) -> pd.DataFrame:
    """One site's calibrated weather, as a table.

    Parameters
    ----------
    run : str or Path
        A run's folder, or an output folder for its latest run.
    site : str or (float, float), optional
        A name, a code such as "neg31.75_117.60", or latitude and longitude in degrees. A run of one site needs none.
    model : str, optional
        By default every model.

    Returns
    -------
    pandas.DataFrame
        Indexed by date, in APSIM's names and units, with `model` and `scenario` columns.
    """
    past = read_run(run)
    jobs = [job for job in past.manifest.jobs if job.is_finished]
    wanted = site if site is None or isinstance(site, str) else site_code(*site)
    at_the_site = [job for job in jobs if wanted is None or wanted in (job.site, job.name)]
    chosen = [job for job in at_the_site if squash(model or job.model) == squash(job.model)]
    if len({job.site for job in chosen}) != 1:
        sites = some(list(dict.fromkeys(job.site for job in jobs))) or "none"
        models = some(list(dict.fromkeys(job.model for job in jobs))) or "none"
        raise MetcalError(f"Name one site of this run. Its finished sites are {sites}, and its models {models}.")
    frames = []
    for job in chosen:
        for series in job.result.series:
            data = read_met(past.unchanged(str(series.met), job.outputs[str(series.met)])).data
            frames.append(data.assign(model=job.model, scenario=series.scenario))
    return pd.concat(frames)
