"""Writing Markdown in which a user's text stays text."""

import math
import re
from collections.abc import Iterable, Sequence

# An underscore within a word is not emphasis, and file names read better without backslashes.
_MARKUP = re.compile(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])")


def markdown_text(value: object) -> str:
    """Any value as text that Markdown shows as it is."""
    if isinstance(value, float):
        return "n/a" if math.isnan(value) else f"{round(value, 2) + 0.0:.2f}"
    text = " ".join(str(value).split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return _MARKUP.sub(lambda match: "\\" + match[0], text)


def markdown_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    rows = list(rows)
    aligned = ["--:" if rows and isinstance(rows[0][i], int | float) else "---" for i in range(len(headings))]
    lines = [map(markdown_text, headings), aligned, *(map(markdown_text, row) for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
