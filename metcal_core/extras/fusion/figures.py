"""The figures of a fusion."""

import pandas as pd

from metcal_core.base.days import year_span
from metcal_core.base.methods import PLOT_CHOICES, one_of
from metcal_core.base.names import data_set_name
from metcal_core.job import Job
from metcal_core.report.calibration import MONTHS
from metcal_core.report.drawing import COLOURS, OTHER_COLOURS, Gallery, new_axes, plain, with_legend, write_figure


def fusion_figures(
    job: Job, fused: pd.DataFrame, reference: pd.Series | pd.DataFrame | None = None, *, plots: str = "all"
) -> Gallery:
    """Draw each source's monthly ETo beside the fused one, and the last 120 days with their 95% interval.

    Parameters
    ----------
    job : Job
        The site, the output folder and the `figure_format`.
    fused : DataFrame
        The result of `fuse_eto`, with its `attrs`.
    reference : Series or DataFrame, optional
        The local record of ETo, in mm/day. It is drawn only if the fusion used it.
    plots : str, default "all"
        "none" draws nothing, and any other value draws both.

    Returns
    -------
    Gallery
        The pictures, which are saved beside the fused reference.
    """
    if one_of(plots, PLOT_CHOICES, "choice of plots") == "none":
        return Gallery()
    used = reference if fused.attrs["mode"] == "adaptive" else None
    daily = (
        used.reindex(fused.index) if isinstance(used, pd.Series) and isinstance(used.index, pd.DatetimeIndex) else None
    )
    local = job.settings.eto_reference
    named = f"reference: {plain(data_set_name(local.name)) if local else 'your local record'}"
    months = fused.index.month
    seasons = new_axes(f"ETo: monthly mean, {year_span(fused.index)}", job.place, "Month", "ETo (mm/day)")
    for number, name in enumerate(fused.attrs["sources"]):
        own = (fused["eto"] + fused[f"departure_{name}"]).groupby(months).mean()
        seasons.plot(own, "--", color=OTHER_COLOURS[2 * number % 4], label=plain(name, 20))
    seasons.plot(fused["eto"].groupby(months).mean(), "o-", color=COLOURS["calibrated"], ms=4, label="fused")
    if used is not None:
        normals = (fused["eto"] - fused["anomaly"]).groupby(months).mean()
        seasons.plot(normals, "o", color=COLOURS["reference"], fillstyle="none", ms=9, label=f"normal of the {named}")
    seasons.set_xticks(range(1, 13), MONTHS)

    last = fused.iloc[-120:]
    count = range(len(last))
    days = new_axes("ETo: the last days", job.place, f"Days since {last.index[0]:%Y-%m-%d}", "ETo (mm/day)")
    days.plot(count, last["eto"], color=COLOURS["calibrated"], lw=1.2, label="fused")
    days.fill_between(
        count, last["eto_lower"], last["eto_upper"], color=COLOURS["calibrated"], alpha=0.2, lw=0, label="95% interval"
    )
    if daily is not None and daily.iloc[-120:].notna().any():
        days.plot(count, daily.iloc[-120:], ".", color=COLOURS["reference"], ms=4, label=named)
    return Gallery(
        write_figure(with_legend(axes), job.fusion_figure_path(f"{name}.png"), job.settings.figure_format, job.write)
        for name, axes in {"monthly_eto": seasons, "last_days": days}.items()
    )
