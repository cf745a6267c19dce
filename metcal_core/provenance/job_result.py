"""What a run's record keeps of one job's calibration: its main figures, and the facts of its method."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

from pydantic import Field, ValidationError, model_validator

from metcal_core import compat
from metcal_core.provenance.json_records import Stored
from metcal_core.settings import DEFAULTS

# A mean over years, and the two ends of its 95% interval. None is not known.
Estimate = list[float | None]


class AnnualChange(Stored):
    raw: float | None
    calibrated: float | None
    unit: str


class Series(Stored):
    """A scenario, or one time slice of it. `change` is by variable, and `met` is its calibrated file.

    `sha256` is that of the file that was judged.
    """

    scenario: str
    label: str
    years: str | None = None
    change: dict[str, AnnualChange] = Field(default={})
    met: str | None = None
    sha256: str | None = None


class Facts(Stored):
    """The parts of the methods paragraph. Each is a list, so that the jobs of a run can be joined.

    `cited` are the works that `references`, `substitutes` and `co2` name. `edited` are notebooks.
    """

    versions: list[str]
    places: list[str]
    models: list[str]
    taken_from: list[str]
    extensions: list[str]
    vp_origins: list[str]
    evap_origins: list[str]
    substitutes: list[str]
    references: list[str]
    et0_references: list[str]
    repairs: list[str]
    periods: list[str]
    co2: list[str]
    credits: list[str]
    cited: list[str]
    edited: list[str] = Field(default=[])
    discarded: list[str] = Field(default=[])

    @model_validator(mode="before")
    @classmethod
    def _of_any_release(cls, given: Any) -> Any:
        return compat.facts_with_citations(given)


class Summary(Stored):
    """It is empty for a job that failed, and for a notebook that is no calibration.

    `baseline` is the label of that series. `unseen_years` has the distances by variable and data set, and
    `indicators` the estimates by series and indicator. `season_rain` has each series' whole seasons, in mm, by year.
    `model_indicators` are like `indicators`, but of the model's own years. Only files of observed days have them.
    """

    methods: dict[str, str] = Field(default={})
    baseline: str = ""
    unseen_years: dict[str, dict[str, float | None]] = Field(default={})
    season: list[int] = Field(default=[])
    frost_below: float = DEFAULTS.frost_below
    heat_from: float = DEFAULTS.heat_from
    reference: str = ""
    indicators: dict[str, dict[str, Estimate]] = Field(default={})
    model_indicators: dict[str, dict[str, Estimate]] = Field(default={})
    season_rain: dict[str, dict[int, float]] = Field(default={})
    facts: Facts | None = None
    series: list[Series] = Field(default=[])
    # What the headers of its .met files say.
    header_verdicts: list[str] = Field(default=[])

    @model_validator(mode="wrap")
    @classmethod
    def _with_a_users_details(cls, given: Any, validate: Callable[[Any], "Summary"]) -> "Summary":
        """A notebook may give `verdict` any details. One with a name of ours and another meaning is kept apart."""
        try:
            return validate(given)
        except ValidationError as error:
            if not isinstance(given, dict):
                raise
            clashing = {problem["loc"][0] for problem in error.errors()}
            return validate({f"own_{key}" if key in clashing else key: value for key, value in given.items()})

    @property
    def futures(self) -> list[Series]:
        baseline_scenario = next((series.scenario for series in self.series if series.label == self.baseline), None)
        return [series for series in self.series if series.scenario != baseline_scenario]

    def name_of(self, series: Series) -> str:
        """Its scenario; or its label, if that scenario's periods overlap and so cannot share one axis of time."""
        spans = sorted(str(each.years) for each in self.series if each.scenario == series.scenario)
        overlap = any(later[:4] <= earlier[-4:] for earlier, later in pairwise(spans))
        return series.label if overlap else series.scenario
