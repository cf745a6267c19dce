"""An executed notebook as one HTML page. Its equations are MathML, which browsers draw with no script."""

import re
from html import escape
from pathlib import Path
from typing import Any

import nbformat
from latex2mathml.converter import convert
from markupsafe import Markup
from mdit_py_plugins.dollarmath import dollarmath_plugin

from metcal_core.records.pages import markdown, render

_COLOUR_CODES = re.compile(r"\x1b\[[0-9;]*m")


def _mathml(tex: str, options: dict[str, Any]) -> str:
    try:
        return convert(tex, display="block" if options["display_mode"] else "inline")
    except Exception:  # latex2mathml has a dozen unrelated exceptions, and a user may write any TeX
        return f"<code>{escape(tex)}</code>"


def _output(output: Any) -> str:
    data = output.get("data", {})
    if output.output_type == "error":
        return f'<pre class="error">{escape(_COLOUR_CODES.sub("", chr(10).join(output.traceback)))}</pre>'
    if "image/png" in data:
        caption, content = escape(data.get("text/plain", "")), escape(data["image/png"])
        return f'<p><img alt="{caption}" src="data:image/png;base64,{content}"></p>'
    # The page's policy forbids scripts and outside files, whatever an output holds.
    return data.get("text/html") or f"<pre>{escape(output.get('text') or data.get('text/plain', ''))}</pre>"


def notebook_page(path: Path) -> str:
    prose, parts = markdown().use(dollarmath_plugin, renderer=_mathml, allow_labels=False), []
    for cell in nbformat.reads(path.read_text(encoding="utf-8"), as_version=4).cells:
        if "papermill-error-cell-tag" in cell.metadata.get("tags", ()):
            parts.append(f'<pre class="error">{escape(re.sub("<[^>]*>", "", cell.source))}</pre>')
        elif cell.cell_type == "markdown":
            parts.append(prose.render(cell.source))
        else:
            parts += [f'<pre class="code">{escape(cell.source)}</pre>', *map(_output, cell.get("outputs", []))]
    return render("page", title=path.stem, body=Markup("\n".join(parts)))
