"""A run's manifest. Its paths start from the run's folder, or are in full if they lie outside output_dir."""

from typing import Any, Literal

from pydantic import Field, field_validator, model_validator

from metcal_core import compat
from metcal_core.base.checklist import Check
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.names import safe_name, site_code, site_label
from metcal_core.provenance.comparison import Provenance
from metcal_core.provenance.job_result import Series, Summary
from metcal_core.provenance.json_records import Digests, Stored, StoredFile, StoredFinding
from metcal_core.provenance.notebook_digest import Contents

MANIFEST = "manifest.json"
Status = Literal["done", "reused", "failed", "not run"]
# Its corners, each as a latitude and a longitude.
Ring = list[list[float]]


class Executed(Stored):
    """One archived notebook, and its copy as a `page` for a browser."""

    path: str
    page: str | None = None
    scenario: str | None
    status: Status
    seconds: float | None


class Entry(Stored):
    """The work of a job, or of another notebook, which goes by its `name`. `records` are its notebooks and pages.

    `edited` names the edited notebooks that it rests on.
    """

    name: str | None
    status: Status
    error: str | None
    seconds: float
    report: str | None
    notebooks: list[Executed]
    result: Summary
    checks: list[StoredFinding]
    inputs: Digests
    outputs: Digests
    records: Digests
    edited: list[str] = Field(default=[])

    @property
    def title(self) -> str:
        return str(self.name)

    @property
    def is_finished(self) -> bool:
        return self.status in ("done", "reused")

    @property
    def warnings(self) -> Findings:
        return Findings(self.checks).at("warning")


class GridCell(Stored):
    """`km` is its distance from the site."""

    lat: float
    lon: float
    km: float
    outline: Ring = Field(default=[])


class JobEntry(Entry):
    """One model at one site. `site` is the site's code, and `name` its name if it has one.

    Its baseline is the first of its `scenarios`, and `recipes` has what went into each.
    """

    model: str
    site: str
    lat: float
    lon: float
    cell: GridCell | None
    scenarios: list[str]
    recipes: dict[str, Provenance] = Field(default={})

    @property
    def title(self) -> str:
        place = site_label(self.lat, self.lon)
        return f"{self.model} at {self.name} ({place})" if self.name else f"{self.model} at {place}"

    @property
    def stem(self) -> str:
        return f"{safe_name(self.model)}_{self.site}"

    @property
    def series(self) -> list[Series]:
        """Its scenarios or their time slices, even if it failed."""
        return self.result.series or [Series(scenario=name, label=name) for name in self.scenarios]


class NetcdfFile(Stored):
    """What is recorded of a file that is too large for a checksum."""

    path: str
    bytes: int
    modified: str


class Bundled(Stored):
    """What a bundle holds. Its `note` explains the rest to a reader."""

    note: str = ""
    original_manifest: str = ""
    left_out: Digests = Field(default={})
    rewritten: Digests = Field(default={})
    files: Digests


class Manifest(StoredFile):
    """`study` is the parameter file, by its path from output_dir, and `templates` has a digest of each notebook.

    Of the results that the run did not make, `set_aside` and `earlier` give the reason why each is out of date, and
    `still_current` the run that made each of the rest. `other_studies` are the parameter files that those reasons name.
    `unlisted` are the current files that the study does not list, each with the parameter file that made it.
    `earlier_runs` has those runs' records of all these files, so that their folders may be deleted.
    `checks` are of the run as a whole. If it `stopped` early, `carry_on` is the command that does the rest.
    """

    FORMAT_VERSION = 1

    bundle: Bundled | None = None
    run: str
    started: str
    seconds: dict[str, float]
    stopped: str | None
    carry_on: str | None = None
    versions: dict[str, str]
    system: str
    code_sha256: str
    templates: Digests = Field(default={})
    study: str | None = None
    parameters: dict[str, Any]
    study_scenarios: list[str] = Field(default=[])
    boundary: list[list[Ring]] = Field(default=[])
    netcdf_files: list[NetcdfFile]
    jobs: list[JobEntry]
    extras: list[Entry]
    ensemble_note: str | None
    set_aside: dict[str, str] = Field(default={})
    other_studies: list[str]
    earlier: dict[str, str] = Field(default={})
    still_current: dict[str, str] = Field(default={})
    unlisted: dict[str, str | None] = Field(default={})
    earlier_runs: dict[str, "Manifest"] = Field(default={})
    records: Digests = Field(default={})
    notebook_contents: Contents = Field(default={})
    checks: list[StoredFinding] = Field(default=[])

    @model_validator(mode="before")
    @classmethod
    def _of_any_release(cls, given: Any) -> Any:
        return compat.manifest_with_other_studies(given)

    @field_validator("parameters")
    @classmethod
    def _of_a_study(cls, parameters: dict[str, Any]) -> dict[str, Any]:
        if not {"output_dir", "calibrate", "models", "sites"} <= parameters.keys():
            raise ValueError("they are not a study's")
        return parameters

    @property
    def entries(self) -> list[Entry]:
        return [*self.jobs, *self.extras]

    @property
    def output_dir(self) -> str:
        """Where that was at the time."""
        return str(self.parameters["output_dir"])

    @property
    def farms(self) -> dict[str, set[str]]:
        """The codes of each farm's sites. Those of no farm are together, under an empty name."""
        farms: dict[str, set[str]] = {}
        for site in self.parameters["sites"]:
            for name in site.get("farm") or [""]:
                farms.setdefault(name, set()).add(site_code(site["lat"], site["lon"]))
        return farms

    @property
    def farm_by_site(self) -> dict[str, str]:
        """Each site's farms, as one cell of a table. It is empty unless there are several farms."""
        farms = self.farms
        codes = set[str]().union(*farms.values()) if len(farms) > 1 else set()
        return {code: "; ".join(name for name in farms if code in farms[name]) for code in codes}

    @property
    def cautions(self) -> list[Finding]:
        """What anyone who takes all its current results together must know."""
        return [finding for finding in self.checks if finding.check in (Check.UNLISTED, Check.MIXED_VERSIONS)]

    @property
    def metcal_version(self) -> str:
        return str(self.versions.get("metcal"))

    @property
    def is_of_first_release(self) -> bool:
        return compat.is_of_first_release(self.study)

    def of_jobs(self, jobs: list[JobEntry]) -> "Manifest":
        """As much of it as a later run needs of these."""
        bulk: dict[str, Any] = {"earlier_runs": {}, "netcdf_files": [], "boundary": [], "notebook_contents": {}}
        return self.model_copy(update=bulk | {"jobs": jobs})

    def recorded_files(self) -> Digests:
        """Every output, notebook and page. A bundle has only some of its run's."""
        if self.bundle:
            return dict(self.bundle.files)
        files = dict(self.records)
        for entry in self.entries:
            files |= entry.outputs | entry.records
        return files
