"""Holding a job's evidence to its files as they are on disk, and not to what a notebook has in memory."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError, some
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.methods import gives_observed_days
from metcal_core.base.variables import MET_VARIABLES
from metcal_core.checks.bias import judge_bias
from metcal_core.checks.edited_notebooks import edited_notebooks
from metcal_core.checks.season import dry_season
from metcal_core.checks.signal import check_signal
from metcal_core.checks.variability import judge_dry_spells, judge_variability
from metcal_core.io.tables.attribution import attribution_of
from metcal_core.io.tables.read import read_met
from metcal_core.job import Job
from metcal_core.provenance.comparison import digest_now
from metcal_core.report.calibration import Study
from metcal_core.report.crop_changes import REFERENCE, UNKNOWN

_IF_FUSED = (
    "The reference is fused, so the fault may be its own. Compare both with local figures, and use the files if the "
    "model is the nearer. A station's record would settle it."
)


def _digests(study: Study) -> dict[str, str]:
    """Of each series' file that the job has written and that is still there."""
    written = study.job.written
    digests = {label: digest_now(written[label].path) for label in study.raw if label in written}
    return {label: known for label, known in digests.items() if known}


def _read_back(job: Job, label: str, digest: str, shown: pd.DataFrame) -> pd.DataFrame:
    file = job.written[label]
    data = file.data if digest == file.sha256 else read_met(file.path).data
    if not data.index.equals(shown.index) or not set(shown.filter(MET_VARIABLES)) <= set(data):
        raise MetcalError(f'"{file.path}" does not have the days and columns that were calibrated. Choose Run All.')
    return data


def _not_as_calibrated(study: Study, digests: dict[str, str]) -> dict[str, pd.DataFrame]:
    """The weather of each file that is not the calibrated weather, rounded."""
    others = {}
    for label, digest in digests.items():
        shown = study.measures.rounded(label, study.held.shown[label]).filter(MET_VARIABLES)
        data = _read_back(study.job, label, digest, shown)
        if not np.allclose(data[shown.columns], shown, rtol=0, atol=1e-9):
            others[label] = data
    return others


def _hold_to_files(study: Study) -> None:
    """A file that is the calibrated weather, rounded, leaves that as it is. Any other takes its place."""
    held, digests = study.held, _digests(study)
    if not digests:
        held.digests = {}
        return
    if digests != held.digests:
        held.replaced = _not_as_calibrated(study, digests)
        held.digests = digests
    delivered = held.shown | held.replaced
    if all(data.equals(study.calibrated.get(label)) for label, data in delivered.items()):
        return
    study.calibrated = {label: data.copy() for label, data in delivered.items()}
    study.measures = replace(study.measures, calibrated=study.calibrated)
    held.is_judged = False


def _suited_to_the_reference(study: Study, findings: Iterable[Finding]) -> Findings:
    """Calibrating more would copy a fused reference's faults, such as too many wet days, so that is not advised."""
    is_fused = attribution_of(study.reference).fused is not None
    suited = Findings()
    for finding in findings:
        if is_fused and finding.remedy and finding.variable not in study.fits:
            finding = finding.with_remedy(_IF_FUSED)
        suited.append(finding)
    return suited


def check_bias(study: Study) -> Findings:
    """Judge each variable of the baseline's file against the observations, and add that to the job's findings.

    A clear bias in a variable that APSIM uses makes the verdict "Not fit for simulation".

    Parameters
    ----------
    study : Study
        The calibration and its data. Its `bias` has the figures that are judged.

    Returns
    -------
    Findings
        A result for each variable that is written.
    """
    _hold_to_files(study)
    written = list(study.baseline["calibrated"])
    findings = _suited_to_the_reference(study, judge_bias(study.bias, written, study.fits))
    study.job.findings.renew("bias", findings)
    study.held.is_judged = True
    return findings


def check_variability(study: Study) -> Findings:
    """Judge what calibration does not force, and add that to the job's findings.

    It is a warning if the spread of the season's rain between years is over 1.5 times the observed, or under two
    thirds of it. It is one too if one mean wet spell is 20% longer than the other, or a season's longest dry spell
    30% longer, and that is beyond chance.

    Parameters
    ----------
    study : Study
        The calibration and its data. Its `variability_table` has the figures that are judged.

    Returns
    -------
    Findings
        A result for each of the three. There is none under delta change, whose baseline is the observations.
    """
    _hold_to_files(study)
    findings = Findings()
    if study.measures.variability and not gives_observed_days(study.methods.values()):
        observed, baseline = study.measures.variability
        spells = [study.indicators[name].get("season_dry_spell", UNKNOWN) for name in (REFERENCE, study.baseline_label)]
        dry_spells = judge_dry_spells(spells[0], spells[1], min(observed.seasons, baseline.seasons))
        findings = _suited_to_the_reference(study, [*judge_variability(observed, baseline, study.season), dry_spells])
    study.job.findings.renew("variability", findings)
    return findings


def _not_as_shown(study: Study) -> list[Finding]:
    findings = []
    if study.held.replaced:
        message = (
            f"The file of {some(list(study.held.replaced))} is not the weather that the notebook's tables and figures "
            "show. The verdict and the report are of the file. Remove any cell that changes the weather, and choose "
            "Run All."
        )
        findings.append(Finding.of(Check.NOT_AS_SHOWN, message))
    unwritten = [label for label in study.raw if label not in study.held.digests]
    if unwritten:
        message = f"No file was written for {some(unwritten)}, so its figures are of no file. Run the cell under Write."
        findings.append(Finding.of(Check.NOT_AS_SHOWN, message, aspect="unwritten"))
    return findings


def _about_the_season(study: Study) -> list[Finding]:
    if study.job.settings.season:
        return []
    observed = study.indicators[REFERENCE]
    season_rain, annual_rain = (observed.get(name, UNKNOWN)[0] for name in ("season_rain", "annual_rain"))
    return dry_season(study.season, season_rain, annual_rain)


def signal_of_files(study: Study, signal: pd.DataFrame) -> pd.DataFrame:
    """Hold a study to its files, and give their signal. The notebook's own serves only if it has written none."""
    _hold_to_files(study)
    if not study.held.digests or signal.equals(study.measures.signal):
        return signal
    findings = study.job.findings
    findings[:] = [finding for finding in findings if finding.check is not Check.CLIMATE_SIGNAL]
    findings.renew("signal", check_signal(study.measures.signal, study.methods))
    return study.measures.signal


def judge_files(study: Study, signal: pd.DataFrame) -> pd.DataFrame:
    """Make the checks that no report or verdict goes without, even if no cell does. Return the files' signal."""
    signal = signal_of_files(study, signal)
    if not study.held.is_judged:
        check_bias(study)
    check_variability(study)
    study.job.findings.renew("season", _about_the_season(study))
    study.job.findings.renew("files", _not_as_shown(study))
    study.job.findings.renew("notebooks", edited_notebooks(study.job.workspace.edited))
    return signal
