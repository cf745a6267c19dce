"""A run's index.html, in reading order: its title, the verdict, each farm's finding, the files and the methods."""

from base64 import b64encode
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import quote

from metcal_core.base.errors import and_list
from metcal_core.base.methods import gives_observed_days
from metcal_core.base.names import site_label
from metcal_core.base.variables import WEATHER
from metcal_core.provenance.manifest import Entry, JobEntry, Manifest
from metcal_core.provenance.runs import normal
from metcal_core.study import tables
from metcal_core.study.by_chance import may_be_chance
from metcal_core.study.changes import StudyChanges
from metcal_core.study.finding import MOST_FARMS_SHOWN, QUOTED, farm_findings
from metcal_core.study.methods import run_methods
from metcal_core.study.pages.frame import render
from metcal_core.study.pages.pictures import MAP, pictures
from metcal_core.study.verdict import State, by_reason, closing_words, one_verdict, state_of

DEMO_REMARK = "This is the synthetic demo, and none of it is real weather."


def _address(png: bytes) -> str:
    return f"data:image/png;base64,{b64encode(png).decode()}"


def _skill(job: JobEntry) -> tuple[float, str] | None:
    """The largest ratio of a variable's distance on unseen years to its sampling noise, and that variable."""
    if gives_observed_days(job.result.methods.values()):
        return None
    ratios = []
    for name, scores in job.result.unseen_years.items():
        distance = scores.get("calibrated", scores["raw"])
        if scores["noise"] and distance is not None:
            ratios.append((distance / scores["noise"], name))
    return max(ratios, default=None)


@dataclass(frozen=True)
class _Links:
    """`place` says where each recorded path is now; `as_html` says that notebooks have their pages beside them."""

    place: Callable[[str], str]
    as_html: bool

    def href(self, path: str) -> str:
        return quote(self.place(path))

    def notebooks(self, entry: Entry, scenario: str | None = None) -> list[dict[str, str]]:
        found = []
        for notebook in entry.notebooks:
            if scenario is None or notebook.scenario in (None, scenario):
                name, link = PurePosixPath(notebook.path).name, self.href(notebook.path)
                page = self.href(notebook.page) if notebook.page else ""
                if self.as_html:
                    page = link.removesuffix(".ipynb") + ".html"
                text = name[:2] if name[0].isdigit() else name.partition("_")[0]
                found.append({"text": text, "title": name, "ipynb": link, "html": page, "status": notebook.status})
        return found


def _before_and_after(manifest: Manifest, folder: Path) -> tuple[JobEntry | None, list[str]]:
    """The first job that drew its monthly means, and two of those pictures."""
    for job in manifest.jobs:
        endings = [f"_baseline_monthly_mean_{name}.png" for name in ("maxt", "rain", *job.result.methods)]
        names = [name for ending in dict.fromkeys(endings) for name in job.outputs if name.endswith(ending)]
        with suppress(OSError):
            if names:
                return job, [_address(normal(folder / name).read_bytes()) for name in names[:2]]
    return None, []


class Index:
    """Its pictures are drawn once, for any number of pages. `figures` has the stem of each farm's.

    `folder` is the run's, from which it takes a job's own pictures.
    """

    def __init__(
        self, manifest: Manifest, changes: StudyChanges, folder: Path | None = None, cache: Path | None = None
    ) -> None:
        self.manifest = manifest
        self.names = list(changes.farms)
        self.farms = farm_findings(changes)
        self.remark = DEMO_REMARK if manifest.parameters.get("demo") else ""
        shown = {}
        for number, farm in enumerate(self.farms[:MOST_FARMS_SHOWN], 1):
            if farm.futures:
                shown[f"changes_farm_{number}" if len(self.farms) > 1 else "changes"] = farm
        self.figures = {farm.name: stem for stem, farm in shown.items()}
        self.files = pictures(manifest, changes, shown, self.remark, cache)
        self.example, self.example_pictures = _before_and_after(manifest, folder) if folder else (None, [])
        self.map = _address(self.files.pop(MAP))

    def address(self, stem: str) -> str:
        return _address(self.files[f"{stem}.png"])

    def page(self, *, place: Callable[[str], str] = str, as_html: bool = False) -> str:
        manifest = self.manifest
        results = tables.results_of(manifest.jobs)
        links = _Links(place, as_html)
        return render(
            "index",
            title=f"Projected weather for {and_list(self.names, 4)}",
            index=self,
            manifest=manifest,
            verdict=closing_words(manifest),
            fitness=one_verdict(manifest),
            failures=tables.run_failures(manifest),
            causes=tables.run_causes(manifest),
            advice=tables.run_advice(manifest),
            quoted=QUOTED,
            results=results,
            references=and_list((result.reference for result in results), 4),
            jobs=sorted(manifest.jobs, key=lambda job: job.status != "failed"),
            changed=[WEATHER[name] for name in ("maxt", "mint", "rain", "radn", "vp", "evap")],
            earlier=by_reason(manifest.earlier),
            set_aside=by_reason(manifest.set_aside),
            shared_cells=tables.shared_cells(manifest, len(manifest.jobs)),
            sharing_means=tables.SHARING_MEANS,
            methods=run_methods(manifest),
            bundled=as_html,
            href=links.href,
            notebooks=links.notebooks,
            worst_first=list(reversed(State)),
            state_of=state_of,
            may_be_chance=may_be_chance,
            skill_of=_skill,
            site_label=site_label,
        )
