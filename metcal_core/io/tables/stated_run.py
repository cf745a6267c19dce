"""Holding a table of model weather to the model and the scenario that its own columns name."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from metcal_core.base.errors import MetcalError
from metcal_core.base.names import is_past, squash
from metcal_core.io.tables.earth_engine import INDEX

_MODEL_HEADINGS = ("model", "model_name", "gcm", "source_id")
_SCENARIO_HEADINGS = ("scenario", "experiment", "experiment_id", "ssp", "rcp")
_IMAGE_HEADINGS = (INDEX, "id")
RUN_HEADINGS = (*_MODEL_HEADINGS, *_SCENARIO_HEADINGS, *_IMAGE_HEADINGS)
# An image of CMIP6 is named for its model first, and one of CMIP5 for its scenario.
_IMAGES = (
    re.compile(r"(?:\d++_)*+(?P<model>.+)_(?P<scenario>historical|ssp\d+|rcp\d+)_\d{8}"),
    re.compile(r"(?:\d++_)*+(?P<scenario>historical|rcp\d+)_(?P<model>.+)_\d{8}"),
)
# A word of the user's own, such as "future", says nothing against any scenario.
_SCENARIO = re.compile(r"historical|(ssp|rcp)\d+")

Columns = Mapping[str, Iterable[object]]


class ModelRun(NamedTuple):
    """The names that a file's model may go by, and the scenarios that it may hold."""

    models: tuple[str, ...]
    scenarios: tuple[str, ...]

    def is_of_model(self, name: str) -> bool:
        return squash(name) in map(squash, self.models)

    def is_of_scenario(self, name: str) -> bool:
        if squash(name) in map(squash, self.scenarios) or not _SCENARIO.fullmatch(squash(name)):
            return True
        return is_past(name) and any(map(is_past, self.scenarios))


def _words_under(columns: Columns, headings: Iterable[str]) -> set[str]:
    cells: set[object] = set()
    for heading in headings:
        cells.update(columns.get(heading, ()))
    return {cell for cell in cells if isinstance(cell, str) and re.search("[A-Za-z]", cell)}


def require_run(columns: Columns, run: ModelRun, source: str) -> None:
    """An export of a whole collection holds every model and scenario, and a file's name can be mistyped."""
    models = _words_under(columns, _MODEL_HEADINGS)
    scenarios = _words_under(columns, _SCENARIO_HEADINGS)
    for family in ("ssp", "rcp"):
        numbers = {re.sub(r"\.0$", "", str(cell)) for cell in set(columns.get(family, ()))}
        scenarios |= {f"{family}{number}" for number in numbers if re.fullmatch(r"[\d.-]{2,5}", number)}
    for pattern in _IMAGES:
        for image in filter(None, map(pattern.match, _words_under(columns, _IMAGE_HEADINGS))):
            models.add(image["model"])
            scenarios.add(image["scenario"])
    other_models = sorted(name for name in models if not run.is_of_model(name))
    other_scenarios = sorted(name for name in scenarios if not run.is_of_scenario(name))
    if not other_models and not other_scenarios:
        return
    held = [*(other_models or sorted(models))[:1], *(other_scenarios or sorted(scenarios))[:1]]
    remedy = "Put one model and scenario in each file, and name it for them."
    if not other_scenarios and len(models) == 1:
        remedy += f" If the two are one model, list it as {{name: {run.models[0]}, model: {held[0]}}}."
    elif not other_models and len(scenarios) == 2 and any(map(is_past, scenarios)):
        remedy += f" One that holds the history too is named for historical+{max(scenarios)}."
    raise MetcalError(
        f'"{source}" holds {" ".join(held)}, but its name says {run.models[0]} {run.scenarios[0]}. {remedy}'
    )
