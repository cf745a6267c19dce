"""Loading a finished run in a notebook."""

import warnings
from pathlib import Path

import pandas as pd

from metcal_core.base.errors import MetcalError, plural, some
from metcal_core.base.names import BY_YEAR, is_calibrated_met, site_code, squash
from metcal_core.io.tables.read import read_met
from metcal_core.study.parameters.load import latest_run
from metcal_core.study.tables import results_of
from metcal_core.study.verdict import summary_rows


def load_summary(run: str | Path) -> pd.DataFrame:
    """The summary of a run.

    Parameters
    ----------
    run : str or Path
        A run's folder. An output folder, a parameter file or a study's folder stands for its latest run.

    Returns
    -------
    pandas.DataFrame
        A row for each model, scenario and site. Distances and changes are in each variable's own unit (hPa, mm/day,
        degC or MJ/m2/day), unless the column's name says percent. With several farms, `farm` names the site's.
    """
    return pd.DataFrame(summary_rows(latest_run(run).manifest))


def load_indicators(output_dir: str | Path) -> pd.DataFrame:
    """A run's crop indicators, year by year.

    Parameters
    ----------
    output_dir : str or Path
        An output folder, a parameter file or a study's folder, for its latest run; or one run's folder.

    Returns
    -------
    pandas.DataFrame
        A row for each `model`, `scenario`, `period`, `site` and `year`, with the site's `name`, and a column for each
        indicator, under its name in indicators.csv. The scenario "reference" is the observations, which each model
        repeats. A season belongs to the year in which it starts, and a year or season that lacks days is NaN.
        With several farms, `farm` names the site's.
    """
    past = latest_run(output_dir)
    manifest = past.manifest
    if BY_YEAR not in manifest.records:
        cause = "is from before they were saved" if results_of(manifest.jobs) else "finished no job"
        raise MetcalError(f"Run {manifest.run} has no indicators by year, since it {cause}. Run the study again.")
    text = dict.fromkeys(("model", "site", "name", "scenario", "period"), str)
    path = past.unchanged(BY_YEAR, manifest.records[BY_YEAR])
    table = pd.read_csv(path, dtype=text, keep_default_na=False, na_values=[""])
    # The file's names may have been altered so that a spreadsheet takes them for text.
    table["name"] = table["site"].map({job.site: job.name for job in manifest.jobs})
    if farms := manifest.farm_by_site:
        table.insert(1, "farm", table["site"].map(farms))
    loaded = set(zip(table["model"], table["site"], strict=True))
    left_out = [f"{job.title} ({job.status})" for job in manifest.jobs if (job.model, job.site) not in loaded]
    if others := list(filter(is_calibrated_met, [*manifest.still_current, *manifest.earlier])):
        left_out.append(f"{plural(len(others), 'file')} from other runs")
    if left_out:
        warnings.warn(f"Left out of the indicators: {some(left_out, 10)}.", stacklevel=2)
    return table


def load_series(
    run: str | Path, site: str | tuple[float, float] | None = None, *, model: str | None = None
) -> pd.DataFrame:
    """One site's calibrated weather, as a table.

    Parameters
    ----------
    run : str or Path
        A run's folder. An output folder, a parameter file or a study's folder stands for its latest run.
    site : str or (float, float), optional
        A name, a code such as "neg31.75_117.60", or latitude and longitude in degrees. A run of one site needs none.
    model : str, optional
        By default every model.

    Returns
    -------
    pandas.DataFrame
        Indexed by date, in APSIM's names and units, with `model` and `scenario` columns. Periods that overlap are
        each a scenario of their own, such as "ssp245_2035-2064".
    """
    past = latest_run(run)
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
            frames.append(data.assign(model=job.model, scenario=job.result.name_of(series)))
    return pd.concat(frames)
