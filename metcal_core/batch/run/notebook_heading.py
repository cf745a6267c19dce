"""Making an executed notebook read as the record of one job, and not as the template that it came from."""

import re
from collections.abc import Mapping
from typing import Any

import nbformat

from metcal_core.base.errors import plural, some
from metcal_core.base.names import is_synthetic, site_label
from metcal_core.batch.plan.steps import Step
from metcal_core.batch.run.state import Run
from metcal_core.report.markup import markdown_text
from metcal_core.study.pages.cells import DEFAULT_VALUES, HEADING, tags_of, text_of

_WORK = {"01": "Vapour pressure", "02": "Evaporation", "03": "Calibration"}
_DEMO = "**This run is a demo. Its data are synthetic, and none of it is real weather.**"
_OVERRIDDEN = "The first code cell lists the template's defaults. The cell after it sets this run's own values."
# Jupyter looks for TeX after it has undone Markdown's escapes, but never within a code span.
_TEX_SIGNS = re.compile(r"((?:\\\$|\\\\(?=\(|\\\[|begin))+)|\\.")


def _without_tex(markdown: str) -> str:
    return _TEX_SIGNS.sub(lambda found: f"`{found[1][1::2]}`" if found[1] else found[0], markdown)


def _verbatim(text: str) -> str:
    fence = "`" * max([3, *(len(ticks) + 1 for ticks in re.findall("`+", text))])
    return f"{fence}text\n{text}\n{fence}"


def _subject(step: Step) -> tuple[str, list[str], list[str]]:
    """The title, the models and the scenarios."""
    given, kind = step.parameters, step.name.partition("_")[0]
    if kind == "ensemble":
        models, sites = list(given["baseline_scenarios"]), plural(len(given["sites"]), "site")
        return f"Ensemble of {some(models, 12)} at {sites}", models, given.get("scenarios", [])
    place = site_label(given["lat"], given["lon"])
    place = f"{given['site_name']} ({place})" if given.get("site_name") else place
    if kind == "fusion":
        return f"Fused reference for {place}", [], []
    scenarios = [step.scenario] if step.scenario else [given.get("baseline_scenario"), *given.get("scenarios", ())]
    return f"{_WORK[kind]}: {given['model']} at {place}", [given["model"]], list(filter(None, scenarios))


def _heading(step: Step, run: Run, verdict: Mapping[str, Any], cause: str) -> str:
    title, models, scenarios = _subject(step)
    about = f"This is the record of run {run.folder.name}" + (f", for {', '.join(scenarios)}." if scenarios else ".")
    if cause:
        outcome = f"**Failed.** Do not use its files. The cause:\n\n{_verbatim(cause)}"
        outcome = f"{outcome}\n\n{markdown_text(step.template.way_back)}".rstrip()
    elif "text/markdown" in verdict:
        outcome = _without_tex(verdict["text/markdown"])
    else:
        outcome = _verbatim(verdict.get("text/plain", ""))
    demo = [_DEMO] if run.demo or any(map(is_synthetic, models)) else []
    title, about = (_without_tex(markdown_text(text)) for text in (title, about))
    return "\n\n".join([f"# {title}", *demo, about, outcome, _OVERRIDDEN, "---"])


def make_record(notebook: Any, step: Step, run: Run, verdict: Mapping[str, Any], cause: str) -> None:
    """`verdict` is the notebook's result in each of its forms, and `cause` says why it failed, if it did."""
    for cell in notebook.cells:
        cell.source = text_of(cell)
        if DEFAULT_VALUES in tags_of(cell):
            cell.metadata.setdefault("jupyter", {})["source_hidden"] = True
    heading = nbformat.v4.new_markdown_cell(_heading(step, run, verdict, cause), metadata={"tags": [HEADING]})
    notebook.cells = [heading, *(cell for cell in notebook.cells if cell.source or cell.cell_type != "markdown")]
