"""What the index's drawings share. They are SVG, which costs a run no time to draw and stays sharp in print."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import NamedTuple

# The mean width of a letter or a digit, as a share of its size.
_LETTER_WIDTH = 0.62


def round_step(rough: float) -> float:
    power = 10.0 ** math.floor(math.log10(rough))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)


def ticks(low: float, high: float) -> list[float]:
    step = round_step((high - low) / 5)
    return [round(step * n, 6) for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


class Rectangle(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @property
    def area(self) -> float:
        return (self.right - self.left) * (self.bottom - self.top)

    def overlap(self, other: "Rectangle") -> float:
        width = min(self.right, other.right) - max(self.left, other.left)
        height = min(self.bottom, other.bottom) - max(self.top, other.top)
        return max(width, 0) * max(height, 0)

    def holds(self, other: "Rectangle") -> bool:
        is_across = self.left <= other.left and other.right <= self.right
        return is_across and self.top <= other.top and other.bottom <= self.bottom


@dataclass(frozen=True)
class Scale:
    """From values between `low` and `high` to places between `start` and `end`."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: float) -> float:
        return self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start)

    @property
    def ticks(self) -> list[float]:
        return ticks(self.low, self.high)


def scale_for(values: Sequence[float], least_span: float, start: float, end: float) -> Scale:
    """With room to spare at each end."""
    span = max(max(values) - min(values), least_span)
    middle = (max(values) + min(values)) / 2
    return Scale(middle - 0.6 * span, middle + 0.6 * span, start, end)


def width_of(words: str, size: float) -> float:
    return _LETTER_WIDTH * size * len(words)


def shortened(words: str, size: float, room: float) -> str:
    most = int(room / (_LETTER_WIDTH * size))
    return words if len(words) <= most else words[: most - 1] + "…"


def element(tag: str, content: str = "", /, **attributes: float | str) -> str:
    """`content` is markup. An attribute's underscores become hyphens."""
    spelt = []
    for name, value in attributes.items():
        shown = escape(value) if isinstance(value, str) else f"{round(value, 1):g}"
        spelt.append(f'{name.replace("_", "-")}="{shown}"')
    return f"<{tag} {' '.join(spelt)}>{content}</{tag}>"


def text(words: str, x: float, y: float, size: float = 11, anchor: str = "start", **attributes: float | str) -> str:
    return element("text", escape(words), x=x, y=y, font_size=size, text_anchor=anchor, **attributes)


def line(x1: float, y1: float, x2: float, y2: float, colour: str, **attributes: float | str) -> str:
    return element("line", x1=x1, y1=y1, x2=x2, y2=y2, stroke=colour, **attributes)


def tooltip(words: str) -> str:
    return f"<title>{escape(words)}</title>"
