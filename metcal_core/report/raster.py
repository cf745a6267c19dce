"""Turning a figure into a PNG. Most of matplotlib's time goes on text, and most text recurs in every figure.

Keeping that text rests on matplotlib's internals. If they change, its plain renderer does the same work more slowly.
"""

import io
import math
import threading
from functools import lru_cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D
from PIL import Image

_COLOURS_OF_INK = 127


def settings_in_force() -> str:
    """The key of whatever is kept between figures, so that one notebook's settings never show in another's."""
    return repr([matplotlib.rcParams[key] for key in matplotlib.rcParams if key != "backend"])


@lru_cache(maxsize=1024)
def _outline(text: str, font: FontProperties, ismath: Any, font_file: str) -> Path:
    """In points. `font_file` is only a part of the key: a notebook may change what a family's name stands for."""
    vertices, codes = text_to_path.get_text_path(font, text, ismath)
    return Path(vertices, codes or None).transformed(Affine2D().scale(font.get_size() / text_to_path.FONT_SCALE))


def _outline_of(text: str, font: FontProperties, ismath: Any) -> Path:
    return _outline(text, font.copy(), ismath, findfont(font))


def text_width(text: str, font: FontProperties) -> float:
    """In points."""
    try:
        return float(np.asarray(_outline_of(text, font, False).vertices)[:, 0].max(initial=0))
    except Exception:
        return RendererAgg(1, 1, dpi=72).get_text_width_height_descent(text, font, ismath=False)[0]


class _Renderer(RendererAgg):
    """Text is filled from outlines that are kept, where Agg would load every letter from its font again."""

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        # A baseline on a whole pixel keeps the letters sharp.
        place = Affine2D().scale(self.dpi / 72).rotate_deg(angle).translate(round(x), round(self.height - y))
        gc.set_linewidth(0)
        gc.set_snap(False)
        self.draw_path(gc, _outline_of(s, prop, ismath), place, gc.get_rgb())


@lru_cache(maxsize=4)
def _renderer(width: int, height: int, dpi: float, settings: str, thread: int) -> _Renderer:
    """matplotlib remembers the size of each text for as long as its renderer lives."""
    return _Renderer(width, height, dpi)


def _with_palette(rgba: np.ndarray) -> Image.Image:
    """Most of a figure is bare paper, which keeps its own colour. Only the ink's colours have to be reduced."""
    pixels = rgba.view(np.uint32)[..., 0]
    # The top row may lie beyond a figure whose height is no whole number of pixels.
    is_ink = pixels != pixels[-1, 0]
    ink = Image.frombuffer("RGBA", (int(is_ink.sum()), 1), pixels[is_ink])
    reduced = ink.convert("RGB").quantize(_COLOURS_OF_INK, Image.Quantize.FASTOCTREE)
    places_in_palette = np.zeros(pixels.shape, np.uint8)
    places_in_palette[is_ink] = np.frombuffer(reduced.tobytes(), np.uint8) + 1
    image = Image.fromarray(places_in_palette)
    image.putpalette([*rgba[-1, 0, :3], *(reduced.getpalette() or [])[: 3 * _COLOURS_OF_INK]])
    return image


def _drawn(figure: Figure, width: int, height: int) -> RendererAgg:
    try:
        renderer: RendererAgg = _renderer(width, height, figure.dpi, settings_in_force(), threading.get_ident())
        renderer.clear()
        figure.draw(renderer)
    except Exception:
        renderer = RendererAgg(width, height, figure.dpi)
        figure.draw(renderer)
    return renderer


def png(figure: Figure, least_width: int = 0) -> bytes:
    """A palette image, a quarter of the size of matplotlib's own PNG."""
    figure.set_dpi(max(figure.dpi, math.ceil(least_width / figure.get_figwidth())))
    width, height = (round(pixels) for pixels in figure.bbox.size)
    rgba = np.asarray(_drawn(figure, width, height).buffer_rgba())
    content = io.BytesIO()
    _with_palette(rgba).save(content, "png", compress_level=4, dpi=(figure.dpi, figure.dpi))
    return content.getvalue()
