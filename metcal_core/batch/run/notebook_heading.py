"""Making an executed notebook read as the record of one job, and not as the template that it came from."""

import re
from collections.abc import Mapping
from typing import Any

import nbformat

from metcal_core.base.errors import plural, some
from metcal_core.base.names import is_synthetic, site_label
from metcal_core.batch.plan.steps import Step
from metcal_core.batch.run.step_state import Run
from metcal_core.report.markup import markdown_text
from metcal_core.study.pages.cells import DEFAULT_VALUES, HEADING, tags_of, text_of

_WORK = {"01": "Vapour pressure", "02": "Evaporation", "03": "Calibration"}
_DEMO = "**This run is a demo. Its data are synthetic, and none of it is real weather.**"
_OVERRIDDEN = "The first code cell lists the template's defaults. The cell after it sets this run's own values."
# Jupyter looks for TeX after it has undone Markdown's escapes, but never within a code span.
_TEX_SIGNS = re.compile(r"((?:\\\$|\\\\(?=\(|\\\[|begin))+)|\\.")


def _signs_as_code(found: re.Match[str]) -> str:
    escaped = found[1]
    if not escaped:
        return found[0]
    return f"`{escaped[1::2]}`"


def _without_tex(markdown: str) -> str:
    return _TEX_SIGNS.sub(_signs_as_code, markdown)


def _verbatim(text: str) -> str:
    longest_ticks = max(re.findall("`+", text), key=len, default="")
    fence = "`" * max(3, len(longest_ticks) + 1)
    return f"{fence}text\n{text}\n{fence}"


def _subject(step: Step) -> tuple[str, list[str], list[str]]:
    """The title, the models and the scenarios."""
    given = step.parameters
    kind = step.name.partition("_")[0]
    if kind == "ensemble":
        models = list(given["baseline_scenarios"])
        sites = plural(len(given["sites"]), "site")
        return f"Ensemble of {some(models, 12)} at {sites}", models, given.get("scenarios", [])
    place = site_label(given["lat"], given["lon"])
    if given.get("site_name"):
        place = f"{given['site_name']} ({place})"
    if kind == "fusion":
        return f"Fused reference for {place}", [], []
    if step.scenario:
        scenarios = [step.scenario]
    else:
        named = [given.get("baseline_scenario"), *given.get("scenarios", ())]
        scenarios = [name for name in named if name]
    return f"{_WORK[kind]}: {given['model']} at {place}", [given["model"]], scenarios


def _outcome(step: Step, verdict: Mapping[str, Any], cause: str) -> str:
    if cause:
        way_back = markdown_text(step.template.way_back)
        return f"**Failed.** Do not use its files. The cause:\n\n{_verbatim(cause)}\n\n{way_back}".rstrip()
    if "text/markdown" in verdict:
        return _without_tex(verdict["text/markdown"])
    return _verbatim(verdict.get("text/plain", ""))


def _heading(step: Step, run: Run, verdict: Mapping[str, Any], cause: str) -> str:
    title, models, scenarios = _subject(step)
    about = f"This is the record of run {run.folder.name}"
    if scenarios:
        about += f", for {', '.join(scenarios)}"
    paragraphs = ["# " + _without_tex(markdown_text(title))]
    if run.demo or any(map(is_synthetic, models)):
        paragraphs.append(_DEMO)
    paragraphs.append(_without_tex(markdown_text(f"{about}.")))
    paragraphs += [_outcome(step, verdict, cause), _OVERRIDDEN, "---"]
    return "\n\n".join(paragraphs)


def make_record(notebook: Any, step: Step, run: Run, verdict: Mapping[str, Any], cause: str) -> None:
    """`verdict` is the notebook's result in each of its forms, and `cause` says why it failed, if it did."""
    for cell in notebook.cells:
        cell.source = text_of(cell)
        if DEFAULT_VALUES in tags_of(cell):
            cell.metadata.setdefault("jupyter", {})["source_hidden"] = True
    heading = nbformat.v4.new_markdown_cell(_heading(step, run, verdict, cause), metadata={"tags": [HEADING]})
    kept = [cell for cell in notebook.cells if cell.source or cell.cell_type != "markdown"]
    notebook.cells = [heading, *kept]
