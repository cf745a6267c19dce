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
    try:
        return convert(tex, display="block" if options["display_mode"] else "inline")
    except Exception:  # latex2mathml has a dozen unrelated exceptions, and a user may write any TeX
        return f"<code>{escape(tex)}</code>"


def _output(output: Any, prose: MarkdownIt) -> str:
    data = output.get("data", {})
    if output.output_type == "error":
        return f'<pre class="error">{escape(COLOUR_CODES.sub("", chr(10).join(output.traceback)))}</pre>'
    if "image/png" in data:
        caption, content = escape(data.get("text/plain", "")), escape(data["image/png"])
        return f'<p><img alt="{caption}" src="data:image/png;base64,{content}"></p>'
    if "text/markdown" in data and "text/html" not in data:
        return prose.render(data["text/markdown"])
    # The page's policy forbids scripts and outside files, whatever an output holds.
    return data.get("text/html") or f"<pre>{escape(output.get('text') or data.get('text/plain', ''))}</pre>"


def _code(cell: Any) -> str:
    code = f'<pre class="code">{escape(cell.source)}</pre>'
    title = next((_FOLDED[tag] for tag in tags_of(cell) if tag in _FOLDED), None)
    return f"<details><summary>{title}</summary>{code}</details>" if title else code


def notebook_page(notebook: Any, title: str) -> str:
    prose, parts = markdown().use(dollarmath_plugin, renderer=_mathml, allow_labels=False), []
    for cell in notebook.cells:
        if ERROR_MARKER in tags_of(cell):
            parts.append(f'<pre class="error">{escape(re.sub("<[^>]*>", "", cell.source))}</pre>')
        elif cell.cell_type == "markdown":
            parts.append(prose.render(text_of(cell)))
        else:
            parts += [_code(cell), *(_output(output, prose) for output in cell.get("outputs", []))]
    return render("page", title=title, body=Markup("\n".join(parts)))
