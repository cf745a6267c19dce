"""The diagnostic figures."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metcal_core.base.days import days_in_year, year_span
from metcal_core.base.methods import PLOT_CHOICES, follows_temperatures, one_of
from metcal_core.base.names import safe_name
from metcal_core.base.variables import DEFICIT, MET_VARIABLES, WEATHER
from metcal_core.job import Job
from metcal_core.report import crop_figure
from metcal_core.report.calibration import MONTHS, Study
from metcal_core.report.drawing import (
    COLOURS,
    Gallery,
    new_axes,
    picture,
    plain,
    save_figure,
    scenario_colour,
    with_legend,
)
from metcal_core.science.intervals import of_slope
from metcal_core.science.scores import weather_correlation

ROLLING_DAYS = 30
# A free-running model scores about 0, and another record of the same days over 0.6.
SAME_DAYS_CORRELATION = 0.3
OWN_DAYS = "The model's days are its own: compare the spread and the seasons, not single days."
_TOTALLED = ("rain", "evap")
_DASHES = ("-", "--", ":", "-.")
# A figure's file name, whether `plots: summary` includes it, and how to draw it.
Planned = tuple[str, bool, Callable[[], Figure]]


def _axes(job: Job, variable: str, what: str, x_label: str, y_label: str = "") -> Axes:
    name = "Vapour pressure deficit" if variable == DEFICIT else WEATHER[variable].title
    title = f"{name}: {what}"
    return new_axes(title, f"{job.model} at {job.place}", x_label, y_label or WEATHER[variable].label)


def _label_months(axes: Axes) -> None:
    axes.set_xticks(range(1, 13), MONTHS)


def annual_means(series: pd.Series) -> pd.Series:
    """The means of the nearly whole years: a part of a year would show its season, not its climate."""
    years = series.groupby(series.index.year)
    return years.mean()[years.count() >= 350]


def _by_year(series: pd.Series) -> pd.Series:
    """Rain and evaporation are known by their annual totals, and the rest by their means."""
    means = annual_means(series)
    return means * days_in_year(means.index.to_numpy()) if series.name in _TOTALLED else means


def _yearly_words(variable: str) -> tuple[str, str]:
    """What `_by_year` gives, and its unit."""
    return ("totals", "mm a year") if variable in _TOTALLED else ("means", WEATHER[variable].unit)


def _named(study: Study, dataset: str) -> str:
    return f"reference: {plain(study.reference_name)}" if dataset == "reference" else dataset


def has_own_days(study: Study) -> bool:
    """Is the calibrated baseline's weather unrelated to what was observed on the same dates?"""
    observed, modelled = study.baseline["reference"], study.baseline["calibrated"]
    shared = (name for name in MET_VARIABLES if name in observed and name in modelled)
    return not any(weather_correlation(observed[name], modelled[name]) > SAME_DAYS_CORRELATION for name in shared)


def _monthly(study: Study, variable: str, statistic: str) -> Figure:
    word = {"mean": "mean", "std": "standard deviation"}[statistic]
    axes = _axes(study.job, variable, f"monthly {word}, {year_span(study.baseline['raw'].index)}", "Month")
    table = study.monthly(variable)[statistic]
    # Calibrated lies on the reference by design, so the reference is drawn as rings around it.
    axes.plot(
        table["reference"], "o", color=COLOURS["reference"], fillstyle="none", ms=9, label=_named(study, "reference")
    )
    axes.plot(table["raw"], "s--", color=COLOURS["raw"], ms=4, label="raw")
    axes.plot(table["calibrated"], "o-", color=COLOURS["calibrated"], ms=4, label="calibrated")
    _label_months(axes)
    return with_legend(axes)


def _daily_overlay(study: Study, variable: str) -> Figure:
    data = study.baseline_of(variable)
    means = annual_means(data["reference"])
    year = (means - means.median()).abs().idxmin() if len(means) else data.index[0].year
    data = data[data.index.year == year]
    x_label = f"Day of the year. {OWN_DAYS}" if has_own_days(study) else "Day of the year"
    axes = _axes(study.job, variable, f"a typical year ({year}), day by day", x_label)
    for dataset, values in data.items():
        axes.plot(
            data.index.day_of_year, values.to_numpy(), color=COLOURS[dataset], lw=0.8, label=_named(study, dataset)
        )
    return with_legend(axes)


def _distribution(study: Study, variable: str) -> Figure:
    data = study.baseline_of(variable)
    axes = _axes(study.job, variable, "distribution over the baseline", WEATHER[variable].label, "Share of days (%)")
    low, high = data.to_numpy().min(), data.to_numpy().max()
    # Bins are whole tenths wide, or a reference rounded to tenths would look like a comb.
    width = max(round((high - low) / 40, 1), 0.1)
    edges = np.arange(np.floor(low * 10) / 10 - 0.05, high + width, width)
    for dataset, values in data.items():
        shares = 100 * np.histogram(values, edges)[0] / len(values)
        axes.plot(
            np.repeat(edges, 2)[1:-1],
            np.repeat(shares, 2),
            color=COLOURS[dataset],
            lw=1.3,
            label=_named(study, dataset),
        )
    if variable == "rain":
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
    return with_legend(axes)


def _trend(study: Study, variable: str, label: str) -> Figure:
    what, unit = _yearly_words(variable)
    x_label = f"Year. Each trend is in {unit} per decade, with its 95% interval."
    axes = _axes(study.job, variable, f"annual {what} and trend, {label}", x_label, f"{variable} ({unit})")
    for dataset, data in study.futures[label].items():
        yearly, text = _by_year(data[variable]), dataset
        if len(yearly) > 2:
            years = yearly.index.to_numpy()
            slope = of_slope(years, yearly.to_numpy())
            axes.plot(years, yearly.mean() + slope.mean * (years - years.mean()), "--", color=COLOURS[dataset], lw=1)
            places = 1 if variable in _TOTALLED else 2
            trend, lower, upper = (f"{10 * each:+z.{places}f}" for each in slope)
            text += f": {trend} ({lower} to {upper})"
            if slope.lower <= 0 <= slope.upper:
                text += ", may be chance"
        axes.plot(yearly, "o-", color=COLOURS[dataset], ms=3, lw=1.2, label=text)
    return with_legend(axes)


def variability_by_day(values: pd.Series) -> pd.Series:
    """The standard deviation of the 30 days around each day of the year, as a mean over the years."""
    rolling = values.asfreq("D").rolling(ROLLING_DAYS, center=True, min_periods=ROLLING_DAYS // 2).std()
    return rolling.groupby(rolling.index.day_of_year).mean().loc[:365]


def _rolling_std(study: Study, variable: str, label: str) -> Figure:
    x_label = f"The standard deviation over {ROLLING_DAYS} days. Calibration should correct it, and keep its change."
    axes = _axes(study.job, variable, f"variability from day to day, {label}", x_label)
    lines = [(study.baseline["reference"], "reference", "-", _named(study, "reference"))]
    lines.append((study.baseline["raw"], "raw", ":", "raw baseline"))
    lines += [(data, dataset, "-", f"{dataset} future") for dataset, data in study.futures[label].items()]
    for data, dataset, dashes, text in lines:
        by_day = variability_by_day(data[variable])
        axes.plot(0.5 + 12 * by_day.index / 365, by_day.to_numpy(), dashes, color=COLOURS[dataset], lw=1.3, label=text)
    axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
    _label_months(axes)
    return with_legend(axes)


def _scenario_lines(study: Study) -> Iterator[tuple[str, dict[str, str]]]:
    """Each future's colour, and dashes to part those that share one."""
    used: list[str] = []
    for label in study.futures:
        colour = scenario_colour(study.raw[label].scenario)
        yield (label, {"color": colour, "linestyle": _DASHES[used.count(colour) % 4], "label": plain(label, 20)})
        used.append(colour)


def _separation(study: Study, variable: str) -> Figure:
    what, unit = _yearly_words(variable)
    axes = _axes(study.job, variable, f"calibrated annual {what} by scenario", "Year", f"{variable} ({unit})")
    for label, style in _scenario_lines(study):
        axes.plot(_by_year(study.calibrated[label][variable]), marker="o", ms=3, lw=1.2, **style)  # type: ignore[arg-type]
    mean = study.baseline["reference"][variable].mean() * (365.25 if variable in _TOTALLED else 1)
    axes.axhline(mean, color=COLOURS["reference"], lw=1, label=f"mean of the {_named(study, 'reference')}")
    return with_legend(axes, columns=5)


def _signal(study: Study, variable: str, label: str, signal: pd.DataFrame) -> Figure:
    rows = signal[(signal["variable"] == variable) & (signal["scenario"] == label)]
    unit = rows["unit"].iloc[0]
    axes = _axes(study.job, variable, f"{label} less the baseline", "Month", f"Change in {variable} ({unit})")
    for dataset, style in (("raw", "s--"), ("calibrated", "o-")):
        *months, year = rows[dataset]
        text = f"{dataset} (year {year:+.2f} {unit})"
        axes.plot(range(1, 13), months, style, color=COLOURS[dataset], ms=4, label=text)
    axes.axhline(0, color=COLOURS["noise"], lw=0.8)
    _label_months(axes)
    return with_legend(axes)


def _draw(job: Job, planned: Iterable[Planned], plots: str) -> Gallery:
    plots, gallery = one_of(plots, PLOT_CHOICES, "choice of plots"), Gallery()
    # The key figures come first, since a notebook may show only the first few.
    for name, in_summary, draw in sorted(planned, key=lambda figure: not figure[1]):
        if plots == "all" or (plots == "summary" and in_summary):
            gallery.append(save_figure(job, draw(), name))
    return gallery


def baseline_figures(study: Study, *, plots: str = "all") -> Gallery:
    """Draw and save the reference, the raw model and the calibrated model over the baseline.

    Parameters
    ----------
    study : Study
        The calibration and its data.
    plots : {"all", "summary", "none"}, default "all"
        For each calibrated variable, "summary" draws the monthly means. "all" adds the monthly standard deviations,
        a typical year and the distribution.

    Returns
    -------
    Gallery
        The pictures, which are saved under "diagnostics" in the job's output folder, as PNG and in its `figure_format`.
    """
    planned: list[Planned] = []
    for name in study.fits:
        planned += [
            (f"baseline_monthly_mean_{name}", True, partial(_monthly, study, name, "mean")),
            (f"baseline_monthly_std_{name}", False, partial(_monthly, study, name, "std")),
            (f"baseline_daily_overlay_{name}", False, partial(_daily_overlay, study, name)),
            (f"baseline_distribution_{name}", False, partial(_distribution, study, name)),
        ]
    return _draw(study.job, planned, plots)


def future_figures(study: Study, signal: pd.DataFrame, *, plots: str = "all") -> Gallery:
    """Draw and save the farm's figure, each future raw against calibrated, and the separation between the futures.

    Parameters
    ----------
    study : Study
        The calibration and its data.
    signal : DataFrame
        The result of `climate_signal`.
    plots : {"all", "summary", "none"}, default "all"
        For each calibrated variable, "summary" draws the climate signal. "all" adds the trend, the variability
        from day to day and, with two futures or more, their separation. Where vp follows the temperatures, the
        vapour pressure deficit gets a climate signal too.

    Returns
    -------
    Gallery
        The pictures, which are saved under "diagnostics" in the job's output folder, as PNG and in its `figure_format`.
    """
    planned: list[Planned] = [(crop_figure.NAME, True, partial(crop_figure.farm_figure, study))]
    for name in study.fits:
        for label in study.futures:
            start = safe_name(label)
            planned += [
                (f"{start}_climate_signal_{name}", True, partial(_signal, study, name, label, signal)),
                (f"{start}_trend_raw_vs_corrected_{name}", False, partial(_trend, study, name, label)),
                (f"{start}_rolling_std_raw_vs_corrected_{name}", False, partial(_rolling_std, study, name, label)),
            ]
        if len(study.futures) > 1:
            planned.append((f"scenario_separation_{name}", False, partial(_separation, study, name)))
    if follows_temperatures(study.methods):
        for label in study.futures:
            draw = partial(_signal, study, DEFICIT, label, signal)
            planned.append((f"{safe_name(label)}_climate_signal_{DEFICIT}", True, draw))
    return _draw(study.job, planned, plots)


def proxy_figure(job: Job, scenario: str, variable: str, proxy: pd.Series, *, plots: str = "all") -> Gallery:
    """Draw the seasonal cycle of a proxy: each month's mean, and its 5th to 95th percentile.

    Parameters
    ----------
    job : Job
        The model and the site, for the subtitle.
    scenario, variable : str
        The proxy's scenario, and its variable, such as "vp" or "evap".
    proxy : Series
        Its values by date: vp in hPa, or evap in mm/day.
    plots : {"all", "summary", "none"}, default "all"
        "none" draws nothing.

    Returns
    -------
    Gallery
        The picture. It is shown in the notebook, and not saved.
    """
    if one_of(plots, PLOT_CHOICES, "choice of plots") == "none":
        return Gallery()
    axes = _axes(job, variable, f"the raw proxy, {scenario}, {year_span(proxy.index)}", "Month")
    values, of_day = proxy.to_numpy(), proxy.index.month.to_numpy()
    months = np.unique(of_day)
    low, high = np.array([np.percentile(values[of_day == month], [5, 95]) for month in months]).T
    axes.plot(months, [values[of_day == month].mean() for month in months], "s--", color=COLOURS["raw"], label="mean")
    axes.fill_between(months, low, high, color=COLOURS["raw"], alpha=0.2, lw=0, label="5th to 95th percentile of days")
    _label_months(axes)
    return Gallery([picture(with_legend(axes))])
