"""What the terminal shows: the plan, progress and the closing summary."""

import os
import re
import shlex
import subprocess
from collections.abc import Sequence
from pathlib import Path

from metcal_core.base.days import year_ranges, years_of
from metcal_core.base.errors import plural, some
from metcal_core.base.findings import Finding
from metcal_core.base.methods import PLOT_CHOICES
from metcal_core.base.names import site_label
from metcal_core.base.places import distance_km
from metcal_core.batch.plan.cost import Cost, Scenario, cost_of, periods_in, scenarios_of
from metcal_core.batch.plan.jobs import Plan
from metcal_core.batch.run.fetching import Wants
from metcal_core.batch.run.foresight import Foresight
from metcal_core.batch.run.runner import run_in
from metcal_core.batch.terminal import say
from metcal_core.provenance.manifest import Manifest
from metcal_core.provenance.runs import PastRun
from metcal_core.provenance.stale_list import EARLIER_NOTE
from metcal_core.sources.substitutes import stand_ins
from metcal_core.study import tables
from metcal_core.study.changes import study_changes
from metcal_core.study.finding import MOST_FARMS_SHOWN, farm_findings
from metcal_core.study.parameters.schema import Parameters
from metcal_core.study.verdict import CHANGES, INDEX, by_reason, closing_words


def _flagged(finding: Finding) -> str:
    return f"WARNING {finding}" if finding.level == "warning" else str(finding)


def outline(plan: Plan) -> str:
    parameters = plan.parameters
    models, sites = plural(len(parameters.models), "model"), plural(len(parameters.sites), "site")
    futures = plural(sum(len(parameters.periods_of(name)) or 1 for name in parameters.futures), "future")
    notebooks = plural(sum(len(task.steps) for task in plan.tasks), "notebook")
    size = f"{models} x {sites}, for the baseline and {futures}: {plural(len(plan.tasks), 'job')}, {notebooks}."
    return "\n".join([size, *map(_flagged, plan.about_notebooks)])


def _roughly(cost: Cost) -> str:
    files, gigabytes = (float(f"{number:.2g}") for number in (cost.files, cost.size / 1e9))
    return f"{files:,.0f} files and {gigabytes:g} GB"


def _show_cost(parameters: Parameters, jobs: list[list[Scenario]]) -> None:
    """With what each choice of fewer plots would leave."""
    say(f"\nThe results will be about {_roughly(cost_of(parameters, jobs, parameters.plots))}.")
    for plots in PLOT_CHOICES[PLOT_CHOICES.index(parameters.plots) + 1 :]:
        say(f'  With "plots: {plots}", about {_roughly(cost_of(parameters, jobs, plots))}.')


def show_plan(plan: Plan) -> bool:
    """Show what was found, and return whether it is plain already that a job would fail."""
    doomed: list[str] = []

    def foresee(problems: list[str]) -> None:
        doomed.extend(problems)
        for problem in problems:
            say(f"  WILL FAIL: {problem}")

    for (model, scenario, _), holding in plan.holdings.items():
        product = holding.files.product
        say(f"\n{model} {scenario}{f', member {product.member}' if product.member else ''}")
        for variable, paths in holding.files.files.items():
            years = year_ranges(years_of(holding.days[variable])) if variable in holding.days else "no data"
            origin = f"[{text}]  " if (text := str(product.origins.get(variable, ""))) else ""
            say(f"  {variable:8} {plural(len(paths), 'file'):>9}  {years}  {origin}{paths[0].parent if paths else ''}")
        for need, words in stand_ins(product.made_from).items():
            say(f"  {need} is {words}.")
        for finding in holding.findings:
            if finding.level != "ok":
                say(f"  {_flagged(finding)}")
        foresee(holding.failures(plan.parameters, scenario))
    foresight = Foresight(run_in(plan, Path()))
    for task in plan.tasks:
        job = task.job
        say(f"\n{job.model} at {job.place}")
        cells: dict[tuple[float, float], dict[str, None]] = {}
        for variable, by_site in (item for holding in task.holdings.values() for item in holding.cells.items()):
            cell = by_site[job.lat, job.lon]
            cells.setdefault((cell.lat, cell.lon), {})[variable] = None
        for (lat, lon), variables in cells.items():
            km = distance_km(lat, lon, job.lat, job.lon)
            say(f"  grid cell  {site_label(lat, lon)}, {km:.1f} km away, for {', '.join(variables)}")
        say(f"  reference  {task.reference.path}{f' ({task.reference.remark})' if task.reference.remark else ''}")
        for scenario, source in task.sources.items():
            if source.own.paths():
                say(f"  {scenario:10} {some([path.name for path in source.own.paths()], 9)}")
        foresee(foresight.problems(task))
    _show_cost(plan.parameters, list(map(scenarios_of, plan.tasks)))
    say("\nThis was a dry run: no results were written.")
    return bool(doomed)


def wants_outline(wants: Wants) -> str:
    parts = [wants.downloads.size_of(wants.files)] if wants.downloads and wants.files else []
    if wants.references:
        parts.append(plural(len(wants.references), "reference"))
    outline = f"To download: {'; and '.join(parts)}." if parts else "There is nothing to download."
    return "\n".join([outline, *wants.remarks])


def show_wants(wants: Wants) -> None:
    years: dict[tuple[str, str], set[int]] = {}
    for file in wants.files:
        series = re.sub(rf"(?<=[_-]){file.needed.remote.year}(?=_|\.nc)", "<year>", file.needed.remote.name, count=1)
        years.setdefault((file.needed.scenario, series), set()).add(file.needed.remote.year)
    for (scenario, series), found in years.items():
        say(f"  {scenario:10} {year_ranges(found)}  {series}")
    for south, west, north, east in dict.fromkeys(file.box for file in wants.files):
        shift = 360 if west >= 180 else 0  # the servers count west as up to 360
        say(f"  a box from {site_label(south, round(west - shift, 2))} to {site_label(north, round(east - shift, 2))}")
    parameters, jobs = wants.parameters, []
    for files in wants.by_model.values():
        scenarios = []
        for name in parameters.all_scenarios:
            periods = periods_in(parameters, name, (file.remote.year for file in files if file.scenario == name))
            scenarios.append(Scenario(periods, is_future=name in parameters.futures))
        jobs += [scenarios] * len(parameters.sites)
    if jobs:
        _show_cost(parameters, jobs)
    say("\nThis was a dry run: nothing was written. Once the files are here, it shows each job's plan too.")


def command_line(command: str, study: Path, settings: Sequence[str], **options: object) -> str:
    """As it is typed on this system."""
    words = ["metcal", command, str(study.absolute())]
    for setting in settings:
        words += ["--set", setting]
    for name, value in options.items():
        words += [f"--{name}", str(value)] if value else []
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _show_findings(manifest: Manifest) -> None:
    farms = farm_findings(study_changes(manifest))
    for farm in farms[:MOST_FARMS_SHOWN]:
        for finding in farm.futures:
            say(f"\n{farm.title} in {finding.future}, against {farm.baseline}:")
            for sentence in farm.sentences(finding):
                say(f"  {sentence}")
        for remark in filter(None, [farm.caution, farm.absence]):
            say(f"\n{remark}")
    if len(farms) > MOST_FARMS_SHOWN:
        say(f"\nThe index and {CHANGES} have the other farms.")
    for text in tables.run_advice(manifest):
        say(f"\n{text}")


def show_summary(done: PastRun, to_clean: str) -> None:
    run_dir, manifest = done.folder, done.manifest
    if manifest.ensemble_note:
        say(manifest.ensemble_note)
    for reason, names in by_reason(manifest.set_aside).items():
        say(f"SET ASIDE in runs/{run_dir.name}/set_aside ({reason}): {some(names, 6)}")
    for reason, names in by_reason(manifest.earlier).items():
        say(f"NOT OF THIS RUN ({reason}): {some(names, 6)}. {EARLIER_NOTE} lists them.")
    if manifest.earlier:
        say(f"Run the whole study to renew them, or see which can be removed: {to_clean}")
    if shared := tables.shared_cells(manifest):
        say("\n".join([*shared, tables.SHARING_MEANS]))
    _show_findings(manifest)
    reused = sum(job.status == "reused" for job in manifest.jobs)
    skipped = f" {reused} unchanged and skipped; --force redoes them." if reused else ""
    say(f"\n{closing_words(manifest)}{skipped}")
    for (first, *_), where in tables.run_failures(manifest):
        say(f"FAILED {where}: {' '.join(str(first.error).split())}")
        for notebook in first.notebooks:
            if notebook.status == "failed":
                say(f"  See {done.locate(notebook.path)}")
    for cause, where in tables.run_causes(manifest):
        say(f"WARNING {cause}\n  Where: {where}")
    for finding in manifest.checks:
        say(_flagged(finding))
    say(f"\nResults: {run_dir.parents[1]}")
    if INDEX in manifest.records:
        say(f"Open: {run_dir / INDEX}")
        say(f"{run_dir.parents[1] / INDEX} always leads to the latest run.")
    if manifest.carry_on:
        say(f"To carry on: {manifest.carry_on}")
