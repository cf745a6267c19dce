"""Loading a finished run in a notebook."""

import warnings
from pathlib import Path

import pandas as pd

from metcal_core.base.errors import MetcalError, plural, some
from metcal_core.base.names import BY_YEAR, is_calibrated_met, site_code, squash
from metcal_core.io.tables.read import read_met
from metcal_core.provenance.manifest import JobEntry, Manifest
from metcal_core.study.changes import study_changes
from metcal_core.study.latest import latest_run
from metcal_core.study.tables import results_of, summary_rows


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


def load_changes(study: str | Path) -> pd.DataFrame:
    """What the models project for each farm: the run's changes.csv.

    Parameters
    ----------
    study : str or Path
        A study's folder, its parameter file or its output folder, for its latest run; or one run's folder.

    Returns
    -------
    pandas.DataFrame
        A row for each `farm`, `scenario`, `years` and `indicator`, with the `unit` of its change. `median`, `p10`,
        `p90`, `lowest` and `highest` are of the models' changes, each of which is a mean over the farm's sites.
        `models` is how many are counted, `falling` and `rising` how many go each way, and `beyond_noise` how many
        change by more than their noise. `missing` names the models that are not counted.
    """
    return study_changes(latest_run(study).manifest).by_farm


def _left_out_of(table: pd.DataFrame, manifest: Manifest) -> list[str]:
    loaded = set(zip(table["model"], table["site"], strict=True))
    left_out = []
    for job in manifest.jobs:
        if (job.model, job.site) not in loaded:
            left_out.append(f"{job.title} ({job.status})")
    others = [name for name in [*manifest.still_current, *manifest.earlier] if is_calibrated_met(name)]
    if others:
        left_out.append(f"{plural(len(others), 'file')} from other runs")
    return left_out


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
        cause = "finished no job"
        if results_of(manifest.jobs):
            cause = "is from before they were saved"
        raise MetcalError(f"Run {manifest.run} has no indicators by year, since it {cause}. Run the study again.")
    text_columns = dict.fromkeys(("model", "site", "name", "scenario", "period"), str)
    path = past.unchanged(BY_YEAR, manifest.records[BY_YEAR])
    table = pd.read_csv(path, dtype=text_columns, keep_default_na=False, na_values=[""])
    # The file's names may have been altered so that a spreadsheet takes them for text.
    names = {job.site: job.name for job in manifest.jobs}
    table["name"] = table["site"].map(names)
    farms = manifest.farm_by_site
    if farms:
        table.insert(1, "farm", table["site"].map(farms))
    left_out = _left_out_of(table, manifest)
    if left_out:
        warnings.warn(f"Left out of the indicators: {some(left_out, 10)}.", stacklevel=2)
    return table


def _jobs_at_one_site(manifest: Manifest, site: str | None, model: str | None) -> list[JobEntry]:
    finished = [job for job in manifest.jobs if job.is_finished]
    chosen = []
    for job in finished:
        is_at_site = site is None or site in (job.site, job.name)
        is_of_model = not model or squash(model) == squash(job.model)
        if is_at_site and is_of_model:
            chosen.append(job)
    if len({job.site for job in chosen}) != 1:
        sites = some(list(dict.fromkeys(job.site for job in finished))) or "none"
        models = some(list(dict.fromkeys(job.model for job in finished))) or "none"
        raise MetcalError(f"Name one site of this run. Its finished sites are {sites}, and its models {models}.")
    return chosen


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
    if site is not None and not isinstance(site, str):
        site = site_code(*site)
    frames = []
    for job in _jobs_at_one_site(past.manifest, site, model):
        for series in job.result.series:
            name = str(series.met)
            data = read_met(past.unchanged(name, job.outputs[name])).data
            frames.append(data.assign(model=job.model, scenario=job.result.name_of(series)))
    return pd.concat(frames)
