"""HTML pages that need no server or network: the shared frame, and a report with its figures inside it."""

import re
from base64 import b64encode
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import jinja2
from markdown_it import MarkdownIt
from markupsafe import Markup
from mdit_py_plugins.anchors import anchors_plugin

from metcal_core.base.errors import MetcalError
from metcal_core.io.disk import write_atomic

_WAY_IN = "The latest run of metcal"


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)


def render(template: str, **values: Any) -> str:
    return _environment().get_template(f"{template}.html.j2").render(**values)


def write_way_in(run_folder: Path) -> None:
    """The output folder's index.html leads to this run's. A page of the user's with that name is left alone."""
    path = run_folder.parents[1] / "index.html"
    with suppress(MetcalError, OSError):  # the run is whole without it
        if not path.exists() or _WAY_IN.encode() in path.read_bytes():
            write_atomic(path, render("way_in", title=_WAY_IN, run=run_folder.name))


def markdown() -> MarkdownIt:
    """HTML within the Markdown is shown as text."""
    return MarkdownIt("commonmark", {"html": False}).enable("table")


def report_page(report: Path) -> str:
    """The figures are embedded, so the page stays true when a later run replaces them."""

    def embed(image: re.Match[str]) -> str:
        content = (report.parent / unquote(image[1])).read_bytes()
        return f'<img src="data:image/png;base64,{b64encode(content).decode()}"'

    # A report folds its detail with HTML. Its writer has escaped every user's text, and the page allows no script.
    html = MarkdownIt("commonmark").enable("table").use(anchors_plugin).render(report.read_text(encoding="utf-8"))
    body = re.sub(r'<img src="([^"]+\.png)"', embed, html)
    return render("page", title=report.stem, kind="report", body=Markup(body))
