"""Step 2. Saving, to six decimals, the vp or evap that a notebook has estimated from the points."""

from pathlib import Path

import pandas as pd

from metcal_core.checks.model import check_proxy
from metcal_core.job import Job
from metcal_core.sources.proxy_cache import store_proxy


def save_proxy(job: Job, scenario: str, variable: str, proxy: pd.Series, *, points: pd.DataFrame, method: str) -> Path:
    """Check and write a proxy, with a record of how it was made. One with an impossible value is refused.

    Parameters
    ----------
    job : Job
        The model, the site and the settings, as from `open_job`.
    scenario : str
        The name of a scenario, such as "ssp585".
    variable : {"vp", "evap"}
        Which variable the proxy estimates from the model's weather.
    proxy : pandas.Series
        Daily values: `vp` in hPa, or `evap` in mm/day.
    points : pandas.DataFrame
        What `load_points` gave. The proxy is used only with these very points.
    method : str
        A few words for the report and the .met header. All of a job's scenarios must have the same.

    Returns
    -------
    Path
        The CSV file.
    """
    checks = check_proxy(proxy, variable)
    with job.findings.stage(f"{variable} proxy", scenario) as found:
        found.add_about(checks, scenario, f"{variable} proxy")
        found.stop_on_error()
    remarks = [finding for finding in checks if finding.level != "ok"]
    return store_proxy(job, scenario, variable, proxy, points, method, remarks)
