"""The index's first figure: each model's change in season rain against its warming, and that rain year by year."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from metcal_core.base.errors import plural
from metcal_core.report import crop_changes
from metcal_core.study.changes import ByModel, Direction, Future, ModelChange
from metcal_core.study.pages.svg import Rectangle, Scale, element, line, scale_for, shortened, text, tooltip, width_of

WIDTH = 720
_LEFT, _RIGHT = 54, WIDTH - 8
_SMALL = 10.5
_DOT = 4
_INK, _FAINT, _GRID, _BASELINE = "#1a1a1a", "#555555", "#e5e5e5", "#009E73"
_COLOURS = {
    Direction.DRIER: "#A6611A",
    Direction.NOISE: "#8c8c8c",
    Direction.WETTER: "#0072B2",
    Direction.MIXED: "#7B3294",
}
# With less of a panel than this for each model, names would cover the points, so only the extremes are named.
_AREA_FOR_A_NAME = 2_500
# More than these are spread over each panel's whole width.
_MOST_MODELS_ON_ONE_SCALE = 10


@dataclass
class _Numbers:
    """Each model's number, for where its name has no room. The figure gets a key to those that were used."""

    models: list[str]
    used: set[int] = field(default_factory=set, init=False)
    # Whether any point had no room even for a number.
    has_gaps: bool = field(default=False, init=False)

    def of(self, model: str) -> str:
        number = self.models.index(model) + 1
        self.used.add(number)
        return str(number)

    @property
    def key(self) -> str:
        return "; ".join(f"{number}\N{NO-BREAK SPACE}{self.models[number - 1]}" for number in sorted(self.used))


def _frame(box: Rectangle, y: Scale, tick: str, has_labels: bool = True) -> Iterator[str]:
    """`tick` is the format of the labels."""
    for value in y.ticks:
        yield line(box.left, y(value), box.right, y(value), _GRID if value else _FAINT)
        if has_labels:
            yield text(format(value, tick) if value else "0", box.left - 4, y(value) + 4, _SMALL, "end")
    yield line(box.left, box.top, box.left, box.bottom, _FAINT)


def _side_label(words: str, top: float, bottom: float) -> str:
    return text(words, 0, 0, 11, "middle", transform=f"translate(12 {(top + bottom) / 2:.0f}) rotate(-90)")


def _places(words: str, x: float, y: float) -> Iterator[Rectangle]:
    """Where a label could stand, the nearest first."""
    width = width_of(words, _SMALL)
    for away, (across, down) in product(
        (7, 15), [(1, 0), (-1, 0), (0, -1), (0, 1), (1, -1), (-1, -1), (1, 1), (-1, 1)]
    ):
        middle_x = x + across * (away + width / 2)
        middle_y = y + down * (away + (2 if across else 5))
        yield Rectangle(middle_x - width / 2, middle_y - 5, middle_x + width / 2, middle_y + 5)


def _labels(future: Future, x: Scale, y: Scale, box: Rectangle, numbers: _Numbers) -> Iterator[str]:
    """A model has its name where that covers nothing, and otherwise its number."""
    points = {each.model: (x(each.warming.mean), y(each.rain.mean)) for each in future.models}
    taken = [Rectangle(across - _DOT, down - _DOT, across + _DOT, down + _DOT) for across, down in points.values()]
    is_crowded = box.area / len(points) < _AREA_FOR_A_NAME
    extremes = [future.models[0].model, future.models[-1].model, future.hottest.model]

    def covered(place: Rectangle) -> float:
        return sum(map(place.overlap, taken)) if box.holds(place) else math.inf

    for model in dict.fromkeys([*extremes, *points]):
        across, down = points[model]
        words = model
        place = min(_places(words, across, down), key=covered)
        if covered(place) or (is_crowded and model not in extremes):
            words = numbers.of(model)
            place = min(_places(words, across, down), key=covered)
        if covered(place) > place.area / 5:
            numbers.has_gaps = True
            continue
        taken.append(place)
        near_x = min(max(across, place.left), place.right)
        near_y = min(max(down, place.top), place.bottom)
        if math.hypot(near_x - across, near_y - down) > 11:
            yield line(across, down, near_x, near_y, _COLOURS[Direction.NOISE], stroke_width=0.5)
        yield text(words, (place.left + place.right) / 2, place.bottom - 1, _SMALL, "middle")


def _dot(change: ModelChange, x: Scale, y: Scale) -> str:
    said = tooltip(f"{change.model}: rain {change.rain.size}, {change.warming.size}")
    colour = _COLOURS[change.direction]
    return element("circle", said, cx=x(change.warming.mean), cy=y(change.rain.mean), r=_DOT, fill=colour)


def _changes(futures: Sequence[Future], top: float, numbers: _Numbers) -> tuple[list[str], float]:
    """A panel for each future, all on one scale of rain. Returns the marks, and where they end."""
    columns = min(len(futures), 2 if len(futures) <= 4 else 3)
    rows = math.ceil(len(futures) / columns)
    width = (_RIGHT - _LEFT) / columns
    are_many = len(numbers.models) > _MOST_MODELS_ON_ONE_SCALE
    height = (190 if rows == 1 else 130) + (100 if rows == 1 else 40) * are_many
    every = [each for future in futures for each in future.models]
    warming = [0, *(each.warming.mean for each in every)]
    rain = [0, *(each.rain.mean for each in every)]
    marks = [_side_label("Change in season rain (%)", top, top + rows * height)]
    for position, future in enumerate(futures):
        row, column = divmod(position, columns)
        left = _LEFT + column * width
        box = Rectangle(
            left, top + row * height + 17, left + width - 12 * (column + 1 < columns), top + (row + 1) * height - 18
        )
        own_warming = [each.warming.mean for each in future.models]
        x = scale_for(own_warming if are_many else warming, 1, box.left, box.right)
        y = scale_for(rain, 20, box.bottom, box.top)
        marks.append(text(shortened(future.title, 11, width), box.left, box.top - 5, font_weight="bold"))
        marks += _frame(box, y, "+g", has_labels=column == 0)
        marks += [text(f"{value:g}", x(value), box.bottom + 12, _SMALL, "middle") for value in x.ticks]
        marks += _labels(future, x, y, box, numbers)
        marks += [_dot(each, x, y) for each in future.models]
    bottom = top + rows * height
    marks.append(text("Warming (°C)", (_LEFT + _RIGHT) / 2, bottom + 8, 11, "middle"))
    return marks, bottom + 12


def _bar(name: str, seasons: Sequence[float], colour: str, middle: float, room: float, y: Scale) -> str:
    driest, lower, median, upper, wettest = np.quantile(seasons, [0.1, 0.25, 0.5, 0.75, 0.9])
    half = min(0.4 * room, 10)
    parts = [
        tooltip(f"{name}: {median:,.0f} mm, and {driest:,.0f} to {wettest:,.0f} in 8 seasons of 10"),
        line(middle, y(driest), middle, y(wettest), colour),
        element("rect", x=middle - half, y=y(upper), width=2 * half, height=y(lower) - y(upper), fill=colour),
        line(middle - half, y(median), middle + half, y(median), "#ffffff", stroke_width=1.5),
    ]
    return element("g", "".join(parts), role="graphics-symbol")


def _groups(finding: ByModel) -> dict[str, list[tuple[str, list[float], str]]]:
    """The name, seasons and colour of each bar that has any seasons, by the title of its group."""
    groups = {
        "Observed": [("", finding.observed, _INK)],
        "Baseline": [(model, seasons, _BASELINE) for model, seasons in finding.baselines.items()],
    }
    for future in finding.futures:
        groups[future.title] = [(each.model, each.seasons, _COLOURS[each.direction]) for each in future.models]
    return {title: drawn for title, bars in groups.items() if (drawn := [bar for bar in bars if bar[1]])}


def _seasons(finding: ByModel, top: float, numbers: _Numbers) -> tuple[list[str], float]:
    """A bar for each series. Returns the marks, and where they end."""
    groups = _groups(finding)
    box = Rectangle(_LEFT, top + 6, _RIGHT, top + 126)
    ends = [end for bars in groups.values() for _, seasons, _ in bars for end in np.quantile(seasons, [0.1, 0.9])]
    y = scale_for(ends, 20, box.bottom, box.top)
    y = Scale(max(y.low, 0), y.high, box.bottom, box.top)
    marks = [_side_label("Season rain (mm)", box.top, box.bottom), *_frame(box, y, ",g")]
    if finding.observed:
        level = y(float(np.median(finding.observed)))
        marks.append(line(box.left, level, box.right, level, _INK, stroke_dasharray="3 3", stroke_width=0.7))
    left = box.left
    of_observed = 64 * ("Observed" in groups)
    of_others = (box.right - box.left - of_observed) / len(groups.keys() - {"Observed"})
    for title, bars in groups.items():
        width = of_observed if title == "Observed" else of_others
        room = 0.86 * width / len(bars)
        names_fit = all(width_of(name, _SMALL) <= room for name, _, _ in bars)
        for position, (name, seasons, colour) in enumerate(bars):
            middle = left + 0.07 * width + (position + 0.5) * room
            marks.append(_bar(name or title, seasons, colour, middle, room, y))
            if len(numbers.models) > 1 and (names_fit or room >= 13):
                marks.append(text(name if names_fit else numbers.of(name), middle, box.bottom + 11, _SMALL, "middle"))
        for row, words in enumerate(title.split(", ", 1)):
            words = shortened(words, _SMALL, width)
            marks.append(
                text(words, left + width / 2, box.bottom + 23 + 12 * row, _SMALL, "middle", font_weight="bold")
            )
        left += width
    return marks, box.bottom + 38


def _legend(finding: ByModel, top: float) -> Iterator[str]:
    right = float(_RIGHT)
    has_mixed = any(each.direction is Direction.MIXED for each in finding.every_change)
    for direction in reversed([way for way in Direction if has_mixed or way is not Direction.MIXED]):
        right -= width_of(direction.value, _SMALL)
        yield text(direction.value, right, top, _SMALL)
        yield element("circle", cx=right - 8, cy=top - 4, r=_DOT, fill=_COLOURS[direction])
        right -= 20


def _footnotes(finding: ByModel, numbers: _Numbers, has_seasons: bool, remark: str) -> list[str]:
    notes = [f"Each mark is a mean over {plural(finding.sites, 'site')}."] if finding.sites > 1 else []
    if unlike := dict.fromkeys(each.title for each in finding.every_change if each.caveat):
        notes.append(f"The models are not all of the same sites or years: {'; '.join(unlike)}.")
    if has_seasons:
        notes.append("A box has the middle half of the seasons and their median, and its line 8 seasons in 10.")
    if has_seasons and len(numbers.models) > 1:
        notes.append("A future's boxes run from its driest model to its wettest.")
    if has_seasons and finding.observed:
        notes.append("The dashed line is the observed median.")
    if len(numbers.models) > _MOST_MODELS_ON_ONE_SCALE and len(finding.futures) > 1:
        notes.append("Each panel has its own scale of warming.")
    if numbers.has_gaps:
        notes.append("Some points are too close to be labelled.")
    paragraphs = [" ".join([remark, *notes]).strip(), numbers.key]
    return [words for paragraph in paragraphs for words in textwrap.wrap(paragraph, 122, break_on_hyphens=False)]


def change_figure(finding: ByModel, baseline: str, remark: str = "") -> str:
    """`baseline` is its years. `remark` must stay with the figure wherever it is copied to."""
    numbers = _Numbers(list(finding.baselines))
    title = f"Rain of {crop_changes.season_of(finding.results)}, against {baseline}"
    marks = [text(f"(a) {title}", 2, 13, 12, font_weight="bold"), *_legend(finding, 13)]
    changes, bottom = _changes(finding.futures, 20, numbers)
    marks += changes
    has_seasons = any(finding.baselines.values())
    if has_seasons:
        marks.append(text("(b) That rain from year to year", 2, bottom + 12, 12, font_weight="bold"))
        seasons, bottom = _seasons(finding, bottom + 12, numbers)
        marks += seasons
    for words in _footnotes(finding, numbers, has_seasons, remark):
        bottom += 12
        marks.append(text(words, 2, bottom, 9.5, fill=_FAINT))
    height = math.ceil(bottom + 5)
    return element(
        "svg",
        "".join([element("rect", width=WIDTH, height=height, fill="#ffffff"), *marks]),
        width=WIDTH,
        height=height,
        viewBox=f"0 0 {WIDTH} {height}",
        font_family="Arial, Helvetica, sans-serif",
        role="img",
        aria_label=f"{title}: each model's change against its warming",
    )
