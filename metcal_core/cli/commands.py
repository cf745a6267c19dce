"""The command line. Each command imports what it needs when it runs, so that --help is quick."""

import sys
from collections.abc import Callable
from contextlib import nullcontext
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from metcal_core._version import __version__
from metcal_core.base.errors import DownloadFailed, MetcalError, explain, plural
from metcal_core.batch.terminal import say

if TYPE_CHECKING:
    from metcal_core.study.parameters.schema import Parameters

FAILED, REFUSED, INTERRUPTED = 1, 2, 130
PATH = click.Path(path_type=Path)
SET = click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Override a parameter. May be repeated."
)
WORKERS = click.option(
    "--workers", type=click.IntRange(min=1), metavar="N", help="Processes to use. [default: one a core, up to 8]"
)
# Each worker and its kernel need up to half a gigabyte.
MOST_WORKERS_BY_DEFAULT = 8


def plain_errors(command: Callable[..., int | None]) -> Callable[..., None]:
    """Exit with the command's status, and give a refusal in words and without a traceback."""

    @wraps(command)
    def guarded(**options: Any) -> None:
        try:
            sys.exit(command(**options) or 0)
        except (MetcalError, OSError) as error:
            say(f"Error: {explain(error)}", error=True)
            sys.exit(FAILED if isinstance(error, DownloadFailed) else REFUSED)
        except KeyboardInterrupt:
            sys.exit(INTERRUPTED)

    return guarded


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="metcal")
def main() -> None:
    """Turn CMIP6 climate projections into calibrated APSIM weather files.

    Exit status: 0 all done; 1 a job, check or download failed; 2 refused before any work.
    """


def _open_study(path: Path, settings: tuple[str, ...]) -> tuple[Path, "Parameters"]:
    from metcal_core.study.parameters.load import load_parameters, parameter_file

    parameters = load_parameters(path := parameter_file(path), settings)
    for site_map in parameters.origin.site_maps:
        say(site_map.summary)
    return path, parameters


def _run(path: Path, settings: tuple[str, ...], workers: int | None, dry_run: bool = False, **options: Any) -> int:
    path, parameters = _open_study(path, settings)

    from metcal_core.base.processes import usable_cores
    from metcal_core.batch import starter_files
    from metcal_core.batch.plan.jobs import make_plan
    from metcal_core.batch.plan.templates import read_templates
    from metcal_core.batch.run import fetching, runner
    from metcal_core.cli import console
    from metcal_core.study.parameters.load import overrides
    from metcal_core.study.verdict import has_failed

    notebooks = read_templates(parameters.notebooks_dir)
    starter_files.make_demo_data(parameters)
    if parameters.source:
        wants = fetching.find_wants(parameters, dry_run=dry_run)
        say(console.wants_outline(wants))
        if not dry_run:
            for cause in fetching.fetch_references(wants) if wants.files else ():
                say(f"WARNING: {cause}")
            fetching.fetch_weather(wants)
        elif wants.files:
            console.show_wants(wants)
            return 0
    planned = make_plan(path, parameters, notebooks)
    say(console.outline(planned))
    if dry_run:
        return FAILED if console.show_plan(planned) else 0
    # Without any --force, which would do the finished work again.
    command = console.command_line("run", path, settings, workers=workers, scheduler=options.get("scheduler"))
    workers = workers or min(usable_cores(), MOST_WORKERS_BY_DEFAULT)
    done, was_interrupted = runner.run_plan(planned, workers=workers, command=command, **options)
    console.show_summary(done, console.command_line("clean", path, overrides(settings)))
    if was_interrupted:
        return INTERRUPTED
    return FAILED if has_failed(done.manifest) else 0


@main.command()
@click.argument("path", metavar="PARAMS.yaml", type=PATH)
@SET
@WORKERS
@click.option("--dry-run", is_flag=True, help="Show what was found and what would run. Write nothing.")
@click.option("--force", is_flag=True, help="Redo everything, even what is unchanged.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler, over a shared file system.")
@plain_errors
def run(**options: Any) -> int:
    """Calibrate every model, scenario and site in a parameter file. Its folder may be named instead."""
    return _run(**options)


@main.command()
@click.argument("path", metavar="PARAMS.yaml", type=PATH)
@SET
@click.option("--dry-run", is_flag=True, help="Show what would be downloaded. Write nothing.")
@plain_errors
def fetch(path: Path, settings: tuple[str, ...], dry_run: bool) -> None:
    """Do all of a study's downloads, so that it can then run with no network."""
    from metcal_core.batch.run import fetching
    from metcal_core.cli import console

    wants = fetching.find_wants(_open_study(path, settings)[1], check_kept=True, dry_run=dry_run)
    say(console.wants_outline(wants))
    if dry_run:
        console.show_wants(wants)
    else:
        fetching.fetch_all(wants)
        say("The study has all its downloads.")


@main.command()
@click.argument("folder", metavar="DIR", type=PATH)
@WORKERS
@plain_errors
def demo(folder: Path, workers: int | None) -> int:
    """Make the synthetic example in DIR and run it."""
    from metcal_core.batch.starter_files import write_demo_parameters

    return _run(write_demo_parameters(folder), (), workers)


@main.command()
@click.argument("folder", metavar="DIR", type=PATH)
@plain_errors
def init(folder: Path) -> None:
    """Copy the notebooks and a commented parameter file into DIR."""
    from metcal_core.batch.starter_files import copy_starter_files
    from metcal_core.study.parameters.load import PARAMETER_FILE

    for path, is_new in copy_starter_files(folder):
        say(f"{'Wrote' if is_new else 'Kept your'} {path}")
    say(f'Edit "{folder / PARAMETER_FILE}", then: metcal run "{folder / PARAMETER_FILE}" --dry-run')


def _expand(patterns: tuple[Path, ...]) -> list[Path]:
    """Windows leaves wildcards in quotes to the program."""
    return [
        path
        for pattern in patterns
        for path in ([] if pattern.exists() or not pattern.name else sorted(pattern.parent.glob(pattern.name)))
        or [pattern]
    ]


@main.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
@click.option("--strict", is_flag=True, help="Count a warning as a failure.")
@plain_errors
def check(files: tuple[Path, ...], strict: bool) -> int:
    """Would APSIM accept these weather files, and do they look sane?"""
    from metcal_core.base.checklist import Check
    from metcal_core.io.any_format import check_file

    status = 0
    for path in _expand(files):
        findings = check_file(path)
        errors, warnings = len(findings.at("error")), len(findings.at("warning"))
        failed = bool(errors or (strict and warnings))
        counts = f"{plural(errors, 'error')}, {plural(warnings, 'warning')}, {len(findings.at('ok'))} checks passed"
        outcome = "OK"
        if failed:
            outcome = "FAILED"
        elif any(finding.check is Check.VERDICT for finding in findings.at("warning")):
            outcome = "CAUTION"
        say(f"{outcome} {path}: {counts}")
        for finding in findings.at("error", "warning", "note"):
            say(f"  {finding.level} ({finding.check}): {finding}")
        status = FAILED if failed else status
    return status


@main.command()
@click.argument("folder", metavar="RUN_DIR", type=PATH)
@plain_errors
def verify(folder: Path) -> int:
    """Are the recorded outputs still what that run wrote? RUN_DIR may be a bundle, zipped or not."""
    from metcal_core.study.bundle import verifying

    problems, summary = verifying.verify(folder)
    for line in [*problems, *summary]:
        say(line)
    return FAILED if problems else 0


@main.command()
@click.argument("folder", metavar="RUN_DIR", type=PATH)
@click.option("--to", "target", type=PATH, metavar="OUT.zip", help="[default: beside RUN_DIR, with its name]")
@plain_errors
def bundle(folder: Path, target: Path | None) -> int:
    """Make one zip of a run, for a reader who has only a browser."""
    from metcal_core.provenance.runs import read_run
    from metcal_core.study.bundle.packing import bundled_files, manifest_differences, write_bundle

    past = read_run(folder)
    problems = past.differences(bundled_files(past.manifest)) + manifest_differences(past)
    if problems:
        say("\n".join(problems))
        say("No bundle was made, since these are not the run's own files any more. Run again, and bundle that run.")
        return FAILED
    say(str(write_bundle(past, target or past.folder.with_name(f"{past.folder.name}.zip"))))
    return 0


@main.command()
@click.argument("path", metavar="STUDY", type=PATH)
@SET
@click.option("--yes", is_flag=True, help="Remove them.")
@click.option("--old-runs", is_flag=True, help="Include the records of earlier runs, and what those set aside.")
@plain_errors
def clean(path: Path, settings: tuple[str, ...], yes: bool, old_runs: bool) -> int:
    """List the files that a study no longer needs. Edited files, downloads and references always stay."""
    from metcal_core.batch.clean import find_unneeded, remove
    from metcal_core.batch.run.lock import sole_use_of
    from metcal_core.cli import clean_listing
    from metcal_core.study.latest import changed_since, latest_run_of

    path, parameters = _open_study(path, settings)
    latest = latest_run_of(path, parameters)
    with sole_use_of(latest.output_dir) if yes else nullcontext():
        latest = latest_run_of(path, parameters) if yes else latest  # a run may have ended during the wait
        unneeded = find_unneeded(path, parameters.whole, latest, old_runs)
        clean_listing.show(unneeded, latest.output_dir)
        if changed := changed_since(latest, path):
            say(f"{changed} Until then, all that run's files stay.")
        if not yes:
            say("Nothing was removed. Add --yes to remove them." if unneeded.files else "There is nothing to remove.")
            return 0
        stuck = remove(unneeded, latest.output_dir)
    for file in stuck:
        say(f'"{file}" could not be removed. Close it if it is open in Excel, and clean again.')
    say(f"Removed {plural(sum(not file.exists() for file in unneeded.files), 'file')}.")
    return FAILED if stuck else 0


@main.group()
def export() -> None:
    """Write .met files in other forms."""


def _show_remarks(findings: Any) -> None:
    for finding in findings.at("warning", "note"):
        say(f"{finding.level}: {finding}")


@export.command("netcdf")
@click.argument("files", metavar="FILE.met...", nargs=-1, required=True, type=PATH)
@click.option("--to", "target", required=True, type=PATH, metavar="OUT.nc")
@plain_errors
def export_netcdf(files: tuple[Path, ...], target: Path) -> None:
    """The daily series of all sites as one CF dataset."""
    from metcal_core import chm

    _show_remarks(chm.export_netcdf(_expand(files), target))
    say(f"Wrote {target}")


@export.command("dssat")
@click.argument("files", metavar="FILE.met...", nargs=-1, required=True, type=PATH)
@click.option("--to", "folder", required=True, type=PATH, metavar="DIR")
@plain_errors
def export_dssat(files: tuple[Path, ...], folder: Path) -> None:
    """A .WTH file for each, for DSSAT 4.8."""
    from metcal_core.extras.exports import dssat

    written, findings = dssat.export_dssat(_expand(files), folder)
    _show_remarks(findings)
    for source, target in written.items():
        say(f"{target.name}  {source.name}")
    say(f"Wrote {plural(len(written), 'weather file')} in {folder}. {dssat.INDEX} gives each one's WSTA.")


@export.command("chm", context_settings={"show_default": True})
@click.argument("files", metavar="FILE.met...", nargs=-1, required=True, type=PATH)
@click.option("--to", "folder", required=True, type=PATH, metavar="DIR")
@click.option("--format", "form", type=click.Choice(["ascii", "netcdf"]), default="ascii", help="NetCDF needs a grid.")
@click.option("--part-years", type=int, metavar="N", help="Split NetCDF into parts of N years, with a JSON index.")
@click.option("--step", default=1, metavar="HOURS", help="1 or 3.")
@click.option("--wind", default=2.0, metavar="M/S", help="At 2 m, where there is no column or point CSV.")
@click.option("--wind-direction", default=270.0, metavar="DEGREES", help="Where the wind comes from.")
@click.option("--elevation", type=float, metavar="M", help="For files whose header gives none.")
@click.option("--proxy-dir", type=PATH, metavar="DIR", help="The run's proxy_dir, if it set one, for the model's wind.")
@plain_errors
def export_chm(files: tuple[Path, ...], folder: Path, form: str, **options: Any) -> None:
    """Hourly forcing for the Canadian Hydrological Model.

    The NetCDF form needs a CHM newer than 1.4. For 1.4 or earlier, use ASCII.
    """
    from metcal_core import chm

    done = chm.export_chm(_expand(files), folder, netcdf=form == "netcdf", **options)
    _show_remarks(done.findings)
    say(f"Wrote {plural(len(done.outputs), 'file')} in {folder}. forcing.json is the block for CHM's configuration.")
