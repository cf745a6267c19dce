"""A farm's figure: each model's change in season rain and its warming, and that rain from year to year."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from metcal_core.report.drawing import WIDTH, new_figure, plain
from metcal_core.science.change import Change
from metcal_core.study.changes import BASELINE, OBSERVED, StudyChanges
from metcal_core.study.finding import FEWEST_MODELS_FOR_A_MIDDLE, RAIN, WARMING, FarmFinding, FutureFinding

DRIER, WETTER, NOISE = "#A6611A", "#0072B2", "#8c8c8c"
_FAINT = "#555555"
# The futures that stand side by side each have a mark of their own.
_MARKS = {"o": "●", "s": "■", "^": "▲", "D": "◆"}
# In inches.
_HEADING, _ABOVE, _ROW, _BELOW, _GAP, _SEASONS, _LINE = 0.5, 0.38, 0.15, 0.45, 0.14, 1.1, 0.135


def _panel(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    tall = figure.get_figheight()
    axes = figure.add_axes((left / WIDTH, 1 - (top + height) / tall, width / WIDTH, height / tall))
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)
    return axes


def _with_rows(axes: Axes, models: Sequence[str], title: str, quantity: str) -> None:
    axes.set(ylim=(len(models) - 0.3, -0.7), yticks=[])
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.hlines(range(len(models)), 0, 1, transform=axes.get_yaxis_transform(), color="#eeeeee", lw=0.6, zorder=0)
    axes.axvline(0, color=_FAINT, lw=0.6)
    axes.spines["left"].set_visible(False)
    axes.set_title(title, fontsize=8, y=1, pad=3)
    axes.set_xlabel(quantity, fontsize=8)


def _colour(change: Change) -> str:
    if not change.is_clear:
        return NOISE
    return WETTER if change.size > 0 else DRIER


def _draw_rain(axes: Axes, finding: FutureFinding, models: Sequence[str], mark: str) -> None:
    changes = finding.models[RAIN.name]
    rows = list(map(models.index, changes))
    sizes, noises = np.array(list(changes.values())).T
    colours = list(map(_colour, changes.values()))
    axes.hlines(rows, sizes - noises, sizes + noises, colors=colours, lw=1)
    axes.scatter(sizes, rows, 18, colours, marker=mark, zorder=3)
    summed_up = finding.rows[RAIN.name]
    if len(changes) > 1:
        axes.axvline(summed_up["median"], color="black", lw=0.9, ls="--")
    if len(changes) >= FEWEST_MODELS_FOR_A_MIDDLE:
        axes.axvspan(summed_up["p10"], summed_up["p90"], color="black", alpha=0.06, lw=0)


def _draw_changes(
    figure: Figure, futures: Sequence[FutureFinding], models: Sequence[str], left: float, top: float
) -> list[Axes]:
    """A panel of rain for each future, which is returned, and one of warming for them all."""
    width = (WIDTH - left) / (len(futures) + 1)
    panels = []
    for column in range(len(futures) + 1):
        panels.append(_panel(figure, left + column * width, top, width - _GAP, _ROW * (len(models) + 1)))
    *of_rain, of_warming = panels
    for axes, finding, mark in zip(of_rain, futures, _MARKS, strict=False):
        scenario, years = finding.future
        _with_rows(axes, models, f"{_MARKS[mark]} {plain(scenario, 18)}\n{years}", "Change in rain (%)")
        _draw_rain(axes, finding, models, mark)
        warming = finding.models[WARMING.name]
        sizes = [change.size for change in warming.values()]
        of_warming.scatter(sizes, list(map(models.index, warming)), 14, _FAINT, marker=mark)
    _with_rows(of_warming, models, "The whole year", "Warming (°C)")
    beside = panels[0].get_yaxis_transform()
    for row, model in enumerate(models):
        panels[0].text(-0.04, row, plain(model, 26), fontsize=8, ha="right", va="center", transform=beside)
    return of_rain


def _draw_seasons(axes: Axes, farm: FarmFinding, seasons: dict[str, dict[str, np.ndarray]]) -> None:
    """`seasons` are by model, in the order of the rows above."""
    groups = {OBSERVED: {next(iter(seasons)): "black"}, BASELINE: dict.fromkeys(seasons, "#009E73")}
    for finding in farm.futures:
        groups[str(finding.future)] = {model: _colour(rain) for model, rain in finding.models[RAIN.name].items()}
    step = min(0.85 / len(seasons), 0.12)
    offsets = {model: step * (place - (len(seasons) - 1) / 2) for place, model in enumerate(seasons)}
    for column, (series, colours) in enumerate(groups.items()):
        drawn = [model for model in colours if len(seasons[model].get(series, []))]
        places = [column + offsets[model] * (series != OBSERVED) for model in drawn]
        tenths = [np.quantile(seasons[model][series], [0.1, 0.5, 0.9]) for model in drawn]
        dry, median, wet = np.reshape(tenths, (-1, 3)).T
        axes.vlines(places, dry, wet, colors=[colours[model] for model in drawn], lw=1)
        axes.scatter(places, median, 8, [colours[model] for model in drawn])
        if series == OBSERVED and drawn:
            axes.axhline(median[0], color="black", lw=0.6, ls=":")
    titles = [plain(series, 30).replace(", ", "\n") for series in groups]
    axes.set_xticks(range(len(groups)), titles, fontsize=8 if len(groups) < 8 else 6)
    axes.set_xlim(-0.5, len(groups) - 0.5)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.set_ylabel("Rain (mm)", fontsize=8)
    axes.set_title(
        "Each model's season rain, in the same order: median and middle 80% of years", fontsize=8, y=1, pad=3
    )


def _notes(farm: FarmFinding, models: Sequence[str], remark: str) -> list[str]:
    notes = [
        remark,
        farm.caution,
        "A change's bar is its noise. Brown and blue changes are beyond it, and grey within.",
    ]
    if len(models) > 1:
        notes.append("The dashed line is the models' median.")
    if len(models) >= FEWEST_MODELS_FOR_A_MIDDLE:
        notes.append("The band has the middle 80% of them.")
    left_out = dict.fromkeys(job.model for job in farm.jobs if job.model not in models)
    if left_out:
        notes.append(f"Not counted: {', '.join(left_out)}.")
    return textwrap.wrap(" ".join(notes).strip(), 135, break_on_hyphens=False)


def change_figure(farm: FarmFinding, changes: StudyChanges, remark: str = "") -> Figure:
    """`remark` must stay with the figure wherever it is copied to."""
    models = list(dict.fromkeys(model for finding in farm.futures[::-1] for model in finding.driest_first))
    seasons = {model: changes.seasons(farm.name, model) for model in models}
    # Runs of earlier releases have no seasons on record.
    has_seasons = any(len(of_model[BASELINE]) for of_model in seasons.values())
    notes = _notes(farm, models, remark)
    starts = range(0, len(farm.futures), len(_MARKS))
    block = _ABOVE + _ROW * (len(models) + 1) + _BELOW
    end_of_changes = _HEADING + len(starts) * block
    height = end_of_changes + has_seasons * (0.2 + _SEASONS + _BELOW) + _LINE * len(notes) + 0.05
    figure = new_figure(farm.title, f"{farm.season} rain, and warming, against {farm.baseline}", height=height)

    left = max(0.7, 0.2 + 0.075 * min(max(map(len, models)), 26))
    of_rain = []
    for number, start in enumerate(starts):
        top = _HEADING + number * block + _ABOVE
        of_rain += _draw_changes(figure, farm.futures[start : start + len(_MARKS)], models, left, top)
    limits = [limit for axes in of_rain for limit in axes.get_xlim()]
    for axes in of_rain:
        axes.set_xlim(min(limits), max(limits))
    if has_seasons:
        _draw_seasons(_panel(figure, 0.7, end_of_changes + 0.2, WIDTH - 0.7 - _GAP, _SEASONS), farm, seasons)
    text = "\n".join(plain(line, 200) for line in notes)
    figure.text(0.012, 0.05 / height, text, fontsize=7.5, color=_FAINT, va="bottom")
    return figure
