"""Whether files are fit for simulation, and why: many warnings become a few causes, the worst first."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace

from metcal_core.base.checklist import Check, Fitness
from metcal_core.base.errors import and_list, plural
from metcal_core.base.findings import Finding, Findings

_MOST_EXAMPLES = 3
_BIAS_CHECKS = (Check.BIAS, Check.CLEAR_BIAS, Check.UNCALIBRATED_BIAS)
# Each has a remedy that changes one method, where a clear bias needs all of them changed.
_METHOD_CHECKS = (Check.CLIMATE_SIGNAL, Check.POOR_SKILL, Check.VP_ABOVE_SATURATION)
_RANKS: dict[str, int] = {check: rank for rank, check in enumerate(Check)}
_TESTED = {
    Check.RAIN_SPREAD: "the spread of its season rain between years",
    Check.WET_SPELLS: "its wet spells",
    Check.DRY_SPELLS: "its longest dry spells",
}
_UNTESTABLE = "no check can tell whether the model's projected change is right"


def fitness(findings: Iterable[Finding]) -> Fitness:
    failed = {finding.check for finding in findings if finding.level == "warning"}
    if Check.CLEAR_BIAS in failed:
        return Fitness.UNFIT
    return Fitness.CARE if failed else Fitness.READY


def is_judged(findings: Iterable[Finding]) -> bool:
    """Were calibrated files compared with the observations? A proxy or an ensemble is not."""
    return any(finding.check in (Check.BIAS, Check.CLEAR_BIAS) for finding in findings)


def what_ready_means(findings_of_jobs: Iterable[Iterable[Finding]]) -> str:
    """One sentence, which claims only the tests that every job passed."""
    jobs = [{finding.check: finding.level for finding in findings} for findings in findings_of_jobs]
    if all(Check.DELTA_CHANGE in levels for levels in jobs):
        return f"The baseline is the observed record, which passed screening, but {_UNTESTABLE}."
    passed = [words for check, words in _TESTED.items() if all(levels.get(check) == "ok" for levels in jobs)]
    return f"The baseline agrees with the observations in {and_list(['its means', *passed])}, but {_UNTESTABLE}."


def unchecked_places(findings_of_jobs: Iterable[Iterable[Finding]]) -> str:
    """A sentence, if any job's reference could be of somewhere else."""
    unplaced = [any(finding.check is Check.NO_PLACE for finding in findings) for findings in findings_of_jobs]
    if not any(unplaced):
        return ""
    which = "" if all(unplaced) else f" of {plural(sum(unplaced), 'job')}"
    return f"The reference{which} states no place, so its place was not checked."


@dataclass(frozen=True)
class Cause:
    """`found` are its warnings, each with the position of the job that gave it. `gists` are the worst of each kind."""

    title: str
    text: str
    remedy: str
    found: list[tuple[int, Finding]]
    gists: list[str]

    def __str__(self) -> str:
        return f"{self.title}: {self.text} {self.remedy}".rstrip()


def _quoted(warning: Finding) -> str:
    """The baseline's heading names its subject already."""
    return warning.message if warning.check is Check.BASELINE_YEARS else str(warning)


def _worst_of_each_kind(warnings: list[Finding]) -> list[Finding]:
    """From warnings that come worst first."""
    worst: dict[Hashable, Finding] = {}
    for warning in warnings:
        worst.setdefault(warning.kind, warning)
    return list(worst.values())


def _gists(warnings: list[Finding]) -> list[str]:
    return [warning.gist for warning in _worst_of_each_kind(warnings) if warning.gist]


def _summed_up(warnings: list[Finding]) -> str:
    worst, gists = _worst_of_each_kind(warnings), _gists(warnings)
    others = [_quoted(warning) for warning in worst if not warning.gist]
    sentences = [f"{'; '.join(gists)}."] if gists else []
    sentences += others[:_MOST_EXAMPLES]
    if len(others) > _MOST_EXAMPLES:
        sentences.append(f"There are {len(others) - _MOST_EXAMPLES} more like these.")
    elif len({warning.gist or warning.message for warning in warnings}) > len(worst):
        sentences.append(f"{'These are' if len(worst) > 1 else 'This is'} the worst of {len(warnings):,} warnings.")
    return " ".join(sentences)


def _cause(check: str, found: list[tuple[int, Finding]]) -> Cause:
    warnings = [warning for _, warning in found]
    # A distance from the reference adds nothing to a bias with its sign and size.
    warnings = [warning for warning in warnings if warning.check is not Check.UNCALIBRATED_BIAS] or warnings
    warnings.sort(key=lambda warning: (warning.check is not Check.CLEAR_BIAS, -warning.size, -warning.count))
    if isinstance(check, Check):
        title, usual_remedy = check.heading, check.remedy
    else:
        title, usual_remedy = check[:1].upper() + check[1:], ""
    remedy = next((warning.remedy for warning in warnings if warning.remedy), usual_remedy)
    return Cause(title, _summed_up(warnings), remedy, found, _gists(warnings))


def causes(findings_of_jobs: Iterable[Iterable[Finding]]) -> list[Cause]:
    """In the order of the list of checks. A user's own come last."""
    groups: dict[str, list[tuple[int, Finding]]] = {}
    for position, findings in enumerate(findings_of_jobs):
        warnings = Findings(findings).at("warning")
        # All of a job's biases are one cause, so that the jobs that are unfit are named apart from the rest.
        bias = Check.CLEAR_BIAS if fitness(warnings) is Fitness.UNFIT else Check.BIAS
        for warning in warnings:
            if bias is Check.CLEAR_BIAS and warning.check in _METHOD_CHECKS:
                warning = replace(warning, remedy="Mend the bias first, since that changes the methods.")
            groups.setdefault(bias if warning.check in _BIAS_CHECKS else warning.check, []).append((position, warning))
    in_order = sorted(groups, key=lambda check: _RANKS.get(check, len(_RANKS)))
    return [_cause(check, groups[check]) for check in in_order]
