"""Making what the calibration lacks, by executing the same notebooks that the batch would."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Findings
from metcal_core.base.names import NOTEBOOKS
from metcal_core.base.processes import import_jsonschema_quickly
from metcal_core.batch.plan.references import plan_reference
from metcal_core.batch.plan.steps import Step, make_step, values_of
from metcal_core.batch.plan.templates import Template, Templates, read_templates, template_at
from metcal_core.job import Job
from metcal_core.provenance.replay import Replaying
from metcal_core.provenance.run_context import RunContext, RunRecord
from metcal_core.sources.cache_status import judge
from metcal_core.sources.proxy_cache import ProxyRecord, load_proxy
from metcal_core.sources.resolver import Resolver, Source, resolve_alike
from metcal_core.stages.points import read_points


def _reference_steps(job: Job, notebooks: Templates) -> Iterator[Step]:
    if isinstance(job.workspace, Replaying):
        return
    reference = plan_reference(job, Resolver(), notebooks)
    if reference.download:
        print(f"Getting the reference for {job.place}: {reference.remark}.")
        reference.download()
    if reference.fusion:
        job.workspace.edited |= reference.fusion.edited
        yield reference.fusion


def _proxy_template(job: Job, scenario: str, notebook: str, notebooks: Templates) -> Template:
    if isinstance(job.workspace, Replaying):
        archived = job.workspace.archived(f"{Path(notebook).stem}_{job.stem(scenario)}")
        if archived:
            return template_at(notebook, archived)
    return notebooks[notebook]


def _proxy_steps(job: Job, scenario: str, source: Source, notebooks: Templates) -> Iterator[Step]:
    source.require_enough(job, scenario)
    if source.netcdf and not judge(job, scenario, source.netcdf).usable:
        print(f"Reading {len(source.netcdf.paths):,} NetCDF files for {job.about(scenario)}.")
    for variable in source.proxies_to_make:
        points = read_points(job, scenario, source, [variable]).data
        values = values_of(job) | {"scenario": scenario, "points_ready": True, "study": job.opened_with.get("study")}
        template = _proxy_template(job, scenario, NOTEBOOKS[variable], notebooks)
        step = make_step(job.settings, template, job.stem(scenario), values)
        job.workspace.edited |= step.edited
        # One text of the notebook must make every scenario's proxy, or a change of formula would pass for climate.
        job.proxy_methods[variable] = step.notebook_digest
        try:
            load_proxy(job, scenario, variable, points)
        except MetcalError:
            yield step


def _execute(job: Job, steps: list[Step]) -> None:
    import_jsonschema_quickly()
    from metcal_core.batch.run import kernel  # slow to import

    folder = job.workspace.explore.output / "notebooks"
    folder.mkdir(parents=True, exist_ok=True)
    execute = partial(kernel.execute, folder=folder, cell_timeout=job.settings.cell_timeout)
    record = job.opened_with.get("run_record")
    # The calling notebook's own thread is already running an event loop.
    with ThreadPoolExecutor(1) as thread:
        try:
            for step in steps:
                print(f"Executing {step.name}.")
                parameters = step.parameters
                if record:
                    parameters = step.recorded_as(RunRecord.model_validate(record))
                context = RunContext(step.notebook_digest, edited=step.edited)
                template = step.template
                running = thread.submit(execute, template.path, parameters, context=context, content=template.content)
                notebook, cause = running.result()
                path = kernel.save(notebook, folder / f"{step.name}.ipynb")
                if cause:
                    raise MetcalError(f'{template.explained(cause)} See "{path}".')
        finally:
            kernel.stop_kernels(folder)
            thread.submit(kernel.discard_kernel)


def _made_by_hand(job: Job, sources: Mapping[str, Source]) -> dict[tuple[str, str], ProxyRecord]:
    """The proxies that notebooks 01 and 02 last left under explore/, by scenario and variable."""
    found = {}
    for scenario, source in sources.items() if "study" in job.opened_with else ():
        for variable in source.proxies_to_make:
            record = ProxyRecord.read_if_sound(job.proxy_path(scenario, f"_{variable}_proxy.json"))
            if record and not record.notebook:
                found[scenario, variable] = record
    return found


def make_inputs(job: Job, scenarios: Sequence[str] | None = None) -> None:
    """Make any point data, proxies and reference that a job of a study lacks, under `output_dir/explore`.

    The proxies are made by executing notebooks 01 and 02. A job without a study, or in a batch, is left as it is.

    Parameters
    ----------
    job : Job
        From `open_job`.
    scenarios : sequence of str, optional
        By default the job's baseline and futures.
    """
    if not job.opened_with:
        return
    if not scenarios:
        scenarios = job.settings.all_scenarios
    sources = resolve_alike(job, scenarios, Findings())
    notebooks = read_templates(job.settings.notebooks_dir)
    steps = list(_reference_steps(job, notebooks))
    for scenario, source in sources.items():
        steps += _proxy_steps(job, scenario, source, notebooks)
    tried = _made_by_hand(job, sources)
    if steps:
        _execute(job, steps)
    for (scenario, variable), record in tried.items():
        points = read_points(job, scenario, sources[scenario], [variable]).data
        used = load_proxy(job, scenario, variable, points).record
        if used.sha256 != record.sha256:
            print(
                f"Note: The {variable} proxy that you made by hand for {scenario} ({record.method}) is not used. "
                f"This notebook goes by its own keys and the study's {NOTEBOOKS[variable]}, which give another "
                f"({used.method}). To use a key that you tried there, such as et0_method, set it here too."
            )
