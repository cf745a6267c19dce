"""An executed notebook as one HTML page. Its equations are MathML, which browsers draw with no script."""

import re
from html import escape
from typing import Any

from latex2mathml.converter import convert
from markdown_it import MarkdownIt
from markupsafe import Markup
from mdit_py_plugins.dollarmath import dollarmath_plugin

from metcal_core.study.bundle.local_paths import COLOUR_CODES
from metcal_core.study.pages.cells import DEFAULT_VALUES, ERROR_MARKER, INJECTED, tags_of, text_of
from metcal_core.study.pages.frame import markdown, render

_FOLDED = {DEFAULT_VALUES: "The template's defaults, which this run overrode", INJECTED: "This run's parameters"}


def _mathml(tex: str, options: dict[str, Any]) -> str:
    display = "block" if options["display_mode"] else "inline"
    try:
        return convert(tex, display=display)
    except Exception:  # latex2mathml has a dozen unrelated exceptions, and a user may write any TeX
        return f"<code>{escape(tex)}</code>"


def _output_html(output: Any, prose: MarkdownIt) -> str:
    data = output.get("data", {})
    if output.output_type == "error":
        traceback = COLOUR_CODES.sub("", "\n".join(output.traceback))
        return f'<pre class="error">{escape(traceback)}</pre>'
    if "image/png" in data:
        caption = escape(data.get("text/plain", ""))
        content = escape(data["image/png"])
        return f'<p><img alt="{caption}" src="data:image/png;base64,{content}"></p>'
    if "text/markdown" in data and "text/html" not in data:
        return prose.render(data["text/markdown"])
    # The page's policy forbids scripts and outside files, whatever an output holds.
    if data.get("text/html"):
        return data["text/html"]
    text = output.get("text") or data.get("text/plain", "")
    return f"<pre>{escape(text)}</pre>"


def _code_html(cell: Any) -> str:
    code = f'<pre class="code">{escape(cell.source)}</pre>'
    for tag in tags_of(cell):
        if tag in _FOLDED:
            return f"<details><summary>{_FOLDED[tag]}</summary>{code}</details>"
    return code


def notebook_page(notebook: Any, title: str) -> str:
    prose = markdown().use(dollarmath_plugin, renderer=_mathml, allow_labels=False)
    parts = []
    for cell in notebook.cells:
        if ERROR_MARKER in tags_of(cell):
            message = re.sub("<[^>]*>", "", cell.source)
            parts.append(f'<pre class="error">{escape(message)}</pre>')
        elif cell.cell_type == "markdown":
            parts.append(prose.render(text_of(cell)))
        else:
            parts.append(_code_html(cell))
            for output in cell.get("outputs", []):
                parts.append(_output_html(output, prose))
    return render("page", title=title, body=Markup("\n".join(parts)))
