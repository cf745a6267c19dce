"""The look that all figures share, and drawing each one once, cheaply and to the same bytes."""

import io
import math
import pickle
import zlib
from base64 import b64encode
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import TransformNode

from metcal_core.base.names import squash
from metcal_core.job import Job
from metcal_core.report.raster import png, settings_in_force, text_width

# Okabe and Ito's colour-blind-safe palette. A series has the same colour in every figure.
COLOURS = {"reference": "#000000", "raw": "#E69F00", "calibrated": "#0072B2", "noise": "#999999"}
OTHER_COLOURS = ("#009E73", "#56B4E9", "#CC79A7", "#D55E00")
_SCENARIO_COLOURS = dict(zip(("ssp126", "ssp245", "ssp370", "ssp585"), OTHER_COLOURS, strict=True))
WIDTH, HEIGHT, DPI = 8.0, 3.2, 150
LEAST_PIXELS_WIDE = 1200
_SCREEN_DPI = 100
# Text stays text, and neither a date nor a random name makes one run's bytes differ from another's.
_VECTOR_SETTINGS: dict[Any, Any] = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "metcal"}
_NO_DATE = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_LONGEST_TITLE = 96


def scenario_colour(scenario: str) -> str:
    key = squash(scenario)
    return _SCENARIO_COLOURS.get(key) or OTHER_COLOURS[zlib.crc32(key.encode()) % len(OTHER_COLOURS)]


def plain(text: str, longest: int = _LONGEST_TITLE) -> str:
    """A user's text as a label: on one line, within the figure, and not taken for TeX."""
    text = " ".join(text.split())
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def _set_titles(figure: Figure, title: str, subtitle: str) -> None:
    figure.texts[0].set_text(plain(title, 84))
    figure.texts[1].set_text(plain(subtitle))


def new_figure(title: str, subtitle: str, *, height: float = HEIGHT) -> Figure:
    """Margins are fixed in inches, since a layout engine would draw everything twice."""
    figure = Figure((WIDTH, height), DPI, facecolor="white")
    figure.subplots_adjust(left=0.095, right=0.98, bottom=0.5 / height, top=1 - 0.78 / height)
    figure.text(0.012, 1 - 0.22 / height, "", fontsize=11, fontweight="bold")
    figure.text(0.012, 1 - 0.42 / height, "", fontsize=9, color="#555555")
    _set_titles(figure, title, subtitle)
    return figure


def style_axes(axes: Axes, x_label: str, y_label: str) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)
    axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10], integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.get_major_formatter().set_useOffset(False)  # type: ignore[attr-defined]
    axes.grid(axis="y", color="#E5E5E5", linewidth=0.8)
    axes.set_axisbelow(True)
    axes.set_xlabel(x_label, fontsize=9)
    axes.set_ylabel(y_label, fontsize=9)
    return axes


@lru_cache(maxsize=2)
def _blank(settings: str) -> bytes:
    """An empty plot with its ticks made. To copy it takes a fifth of the time of making another."""
    axes = style_axes(new_figure("", "").add_subplot(), "", "")
    # Placing these here spares matplotlib from measuring every tick label to find their place.
    axes.xaxis.set_label_coords(0.5, -0.27 / (HEIGHT - 1.28))
    axes.yaxis.set_label_coords(-0.07, 0.5)
    axes.set_title("", y=1)
    axes.xaxis.get_major_ticks(12)
    axes.yaxis.get_major_ticks(8)
    return pickle.dumps(axes.figure)


def _copy_of_blank() -> Figure:
    """Each of matplotlib's transforms lists those that depend on it by their addresses, which a copy leaves stale.

    A new one at such an address would take the place of an old, which would then draw with the axes' earlier limits.
    """
    unpickler = pickle.Unpickler(io.BytesIO(_blank(settings_in_force())))
    figure: Figure = unpickler.load()
    for part in unpickler.memo.copy().values():
        if isinstance(part, TransformNode) and (references := vars(part).get("_parents")):
            dependents = [reference() for reference in references.values()]
            references.clear()
            for dependent in filter(None, dependents):
                dependent.set_children(part)
    return figure


def new_axes(title: str, subtitle: str, x_label: str, y_label: str) -> Axes:
    figure = _copy_of_blank()
    _set_titles(figure, title, subtitle)
    axes = figure.axes[0]
    axes.xaxis.label.set_text(x_label)
    axes.yaxis.label.set_text(y_label)
    return axes


def with_legend(axes: Axes, columns: int = 4) -> Figure:
    """Put the legend above the plot, where it cannot hide data. Long labels get more rows."""
    figure, font = axes.figure, FontProperties(size=9)
    assert isinstance(figure, Figure)
    handles, labels = axes.get_legend_handles_labels()
    # In points, with each one's sample of line and the space after it.
    widths = [text_width(label, font) + 43 for label in labels]
    room = 72 * figure.get_figwidth() * (1 - axes.get_position().x0) + 12
    columns = max(min(columns, len(labels)), 1)
    while columns > 1 and sum(map(max, np.array_split(widths, columns))) > room:
        columns -= 1
    if (rows := math.ceil(len(labels) / columns)) > 1:
        figure.subplots_adjust(top=figure.subplotpars.top - min(rows - 1, 6) * 0.19 / figure.get_figheight())
    legend = axes.legend(
        handles,
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        prop=font,
        borderaxespad=0.1,
    )
    for line in legend.get_lines():
        line.set_linewidth(2)
    return figure


def vector(figure: Figure, figure_format: str) -> bytes:
    content = io.BytesIO()
    with matplotlib.rc_context(_VECTOR_SETTINGS):
        figure.savefig(content, format=figure_format, metadata=_NO_DATE[figure_format])
    return content.getvalue()


@dataclass(frozen=True, repr=False)
class Picture:
    """A drawn figure, which displays in a notebook. `width` is how wide it is shown, in CSS pixels."""

    caption: str
    content: bytes
    path: Path | None = None
    width: int = round(WIDTH * _SCREEN_DPI)

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, str], dict[str, Any]]:
        data = {"image/png": b64encode(self.content).decode(), "text/plain": self.caption}
        return data, {"image/png": {"alt": self.caption, "width": self.width}}


def picture(figure: Figure, path: Path | None = None) -> Picture:
    return Picture(
        figure.texts[0].get_text(), png(figure, LEAST_PIXELS_WIDE), path, round(figure.get_figwidth() * _SCREEN_DPI)
    )


def write_figure(figure: Figure, path: Path, figure_format: str, write: Callable[[Path, bytes], Path]) -> Picture:
    """Write the PNG, and beside it any PDF or SVG."""
    drawn = picture(figure, path)
    write(path, drawn.content)
    if figure_format != "png":
        write(path.with_suffix(f".{figure_format}"), vector(figure, figure_format))
    return drawn


def save_figure(job: Job, figure: Figure, name: str) -> Picture:
    """Save a figure among the job's diagnostics."""
    return write_figure(figure, job.diagnostic_path(f"{name}.png"), job.settings.figure_format, job.write)


class Gallery(list[Picture]):
    """Pictures that display in turn. Only the first few do, to keep a notebook small."""

    MOST_BYTES_SHOWN = 300_000

    def _ipython_display_(self) -> None:
        from IPython.display import display

        room = self.MOST_BYTES_SHOWN
        for position, item in enumerate(self):
            room -= len(item.content)
            if room < 0:
                print(f"{len(self) - position} more figures are in the report and the output folder.")
                return
            display(item)
