"""The farm's figure: the main crop indicators, for the observations, the baseline and each future."""

from matplotlib.figure import Figure

from metcal_core.base.days import year_span
from metcal_core.report.calibration import MONTHS, Study
from metcal_core.report.crop_changes import MAIN, REFERENCE, UNKNOWN
from metcal_core.report.drawing import COLOURS, new_figure, plain, scenario_colour

NAME = "indicators"
_LEFT, _PANEL, _GAP = 0.17, 0.14, 0.026
_ROW_INCHES = 0.42


def farm_figure(study: Study) -> Figure:
    """Each value is written beside its mark, and the panels share one frame, which is several times quicker to draw."""
    first, last = study.season
    settings = study.job.settings
    titles = {
        "season_rain": f"Rain, {MONTHS[first - 1]} to {MONTHS[last - 1]}\n(mm)",
        "annual_rain": "Rain\n(mm a year)",
        "mean_temperature": "Mean temperature\n(°C)",
        "frost_days": f"Frost, under {settings.frost_below:g} °C\n(days a year)",
        "heat_days": f"Heat, {settings.heat_from:g} °C or more\n(days a year)",
    }
    years = year_span(study.baseline["raw"].index)
    rows = {
        REFERENCE: (f"Observed\n{plain(study.reference_name, 20)}", COLOURS["reference"]),
        study.baseline_label: (f"Baseline file\n{years}", COLOURS["calibrated"]),
    }
    for label in study.futures:
        scenario = study.raw[label].scenario
        rows[label] = f"{plain(scenario, 20)}\n{year_span(study.calibrated[label].index)}", scenario_colour(scenario)
    height = 1.25 + _ROW_INCHES * len(rows)
    figure = new_figure("What changes on the farm", f"{study.job.model} at {study.job.place}", height=height)
    note = "Each mark is a mean over years, with its 95% interval. The pale band is the baseline's interval."
    figure.text(0.012, 0.08 / height, note, fontsize=8, color="#555555")
    axes = figure.add_axes((0, 0.28 / height, 1, 1 - 1.25 / height), xlim=(0, 1), ylim=(len(rows) - 0.55, -0.7))
    axes.set_axis_off()
    for row, (text, _) in enumerate(rows.values()):
        axes.text(0.012, row - 0.1, text, fontsize=8, va="center")
    for column, indicator in enumerate(MAIN):
        left = _LEFT + column * (_PANEL + _GAP)
        axes.text(left + _PANEL / 2, -0.8, titles[indicator.name], fontsize=8, ha="center", va="bottom")
        axes.plot([left, left + _PANEL], [-0.7, -0.7], color="#555555", lw=0.8, clip_on=False)
        estimates = [study.indicators[series].get(indicator.name, UNKNOWN) for series in rows]
        known = [value for estimate in estimates for value in estimate if value is not None] or [0.0]
        middle, spread = (min(known) + max(known)) / 2, max(known) - min(known) or 1.0
        for row, (estimate, (_, colour)) in enumerate(zip(estimates, rows.values(), strict=True)):
            places = [
                left + _PANEL * (0.5 + 0.84 * (value - middle) / spread) for value in estimate if value is not None
            ]
            at = places[0] if places else left + _PANEL / 2
            axes.text(at, row - 0.17, indicator.shown(estimate[0]), fontsize=8, ha="center", va="bottom")
            axes.plot(places, [row] * len(places), "o-", color=colour, ms=5, lw=1.6, markevery=[0][: len(places)])
            if row == 1 and len(places) == 3:
                axes.axvspan(places[1], places[2], color=colour, alpha=0.1, lw=0)
    return figure
