"""Loading a finished run in a notebook."""

from pathlib import Path

import pandas as pd

from metcal_core.errors import MetcalError, some
from metcal_core.io.tables.read import read_met
from metcal_core.names import site_code, squash
from metcal_core.records.manifest import differences, find_run, located, read_manifest, summary_rows


def load_summary(run: str | Path) -> pd.DataFrame:
    """One row for each model, scenario and site. `run` is a run's folder, or an output folder for its latest run."""
    return pd.DataFrame(summary_rows(read_manifest(find_run(run))))


def load_series(
    run: str | Path, site: str | tuple[float, float] | None = None, *, model: str | None = None
) -> pd.DataFrame:
    """A site's calibrated weather, indexed by date, with `model` and `scenario` columns.

    `site` is a name, a code such as "neg31.75_117.60", or (lat, lon). A run of one site needs none.
    """
    run_dir = find_run(run)
    jobs = [job for job in read_manifest(run_dir)["jobs"] if job["status"] in ("done", "reused")]
    wanted = site if site is None or isinstance(site, str) else site_code(*site)
    chosen = [
        job
        for job in jobs
        if (wanted is None or wanted in (job["site"], job["name"]))
        and squash(model or job["model"]) == squash(job["model"])
    ]
    if len({job["site"] for job in chosen}) != 1:
        sites, models = (some(list(dict.fromkeys(job[key] for job in jobs))) or "none" for key in ("site", "model"))
        raise MetcalError(f"Name one site of this run. Its finished sites are {sites}, and its models {models}.")
    frames = []
    for job in chosen:
        for series in job["result"]["series"]:
            if changed := differences(run_dir, {series["met"]: job["outputs"][series["met"]]}):
                raise MetcalError(f"This is no longer what the run wrote ({changed[0]}). Load a later run.")
            data = read_met(located(run_dir, series["met"])).data
            frames.append(data.assign(model=job["model"], scenario=series["scenario"]))
    return pd.concat(frames)
