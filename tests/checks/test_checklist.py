"""The list of checks, and findings as they are stored."""

import ast
import json

import pytest
from support.study import ROOT, SECOND_RELEASE

from metcal_core.base.checklist import BY_NAME, Check
from metcal_core.base.findings import Finding, Findings
from metcal_core.report.causes import causes

SOURCES = {path: path.read_text("utf-8") for path in (ROOT / "metcal_core").rglob("*.py")}


def spelt_checks(source):
    """The lines that give a check by its spelling, or that look into a finding's words."""
    lines = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[0] == "Finding":
            position = 1 if isinstance(node.func, ast.Name) else 0
            lines += [node.lineno for arg in node.args[position:][:1] if isinstance(arg, ast.Constant | ast.JoinedStr)]
        elif isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
            is_of_a_finding = any(getattr(side, "attr", "") in ("check", "message", "gist") for side in sides)
            lines += [node.lineno for side in sides if is_of_a_finding and isinstance(side, ast.Constant)]
        elif isinstance(node, ast.Attribute) and getattr(node.value, "attr", "") in ("check", "message", "gist"):
            lines.append(node.lineno)
    return lines


def test_no_code_goes_by_a_checks_spelling_or_a_findings_words():
    assert {path.name: lines for path, source in SOURCES.items() if (lines := spelt_checks(source))} == {}


@pytest.mark.parametrize(
    "line",
    [
        'Finding("warning", "gaps", text)',
        'Finding.of(f"{name} capped", text)',
        '"unit" in finding.check',
        'finding.check == "gaps"',
        "finding.message.startswith(name)",
    ],
)
def test_such_code_is_noticed(line):
    assert spelt_checks(line)


def test_every_check_is_used_and_has_a_heading():
    code = "\n".join(SOURCES.values())
    assert [check for check in Check if not check.heading or f"Check.{check.name}" not in code] == []
    assert len(BY_NAME) == len(Check.__members__)


def test_a_check_is_its_name_to_a_program():
    finding = Finding("warning", "gaps", "")
    assert finding.check is Check.GAPS and finding.check == "gaps" and {"gaps": 1}[finding.check]
    assert type(finding.record()["check"]) is str and repr(finding.check) == "'gaps'"


def test_a_warning_keeps_its_kind_through_a_record():
    warning = Finding.of(Check.BIAS, "text", 3, "ssp585", variable="maxt", aspect="above", gist="g", size=2.0)
    again = Finding.from_record(json.loads(json.dumps(warning.record())))
    assert again == warning and again.kind == ("maxt", "above")


@pytest.mark.parametrize("label", ["ssp585", "my future"])
def test_a_warning_of_a_part_of_a_series_is_known_as_its_own_in_any_record(label):
    findings = Findings()
    findings.add_about([Finding.of(Check.GAPS, "No row.")], label, "vp proxy")
    (record,) = findings.records()
    of_an_earlier_release = {key: value for key, value in record.items() if key != "series"}
    for finding in (findings[0], Finding.from_record(record), Finding.from_record(of_an_earlier_release)):
        assert finding.is_about(label) and not finding.is_about("my")


def test_the_second_releases_warnings_are_still_told_apart():
    manifest = json.loads(next(SECOND_RELEASE.glob("study/out/runs/*/manifest.json")).read_bytes())
    stored = next(check for check in manifest["jobs"][0]["checks"] if check["check"] == "missing days filled")
    texts = ["pr: filled 1 day (2035-02-10).", "pr: filled 3 days (2040-01-01).", "hurs: filled 1 day (2035-02-10)."]
    [cause] = causes([[Finding.from_record(stored | {"message": text}) for text in texts]])
    assert texts[0] in cause.text and texts[1] not in cause.text and texts[2] in cause.text


def test_a_users_own_check_is_a_cause_too_and_comes_last():
    own = [Finding("warning", "my check", text) for text in ("One.", "Two.")]
    first, last = causes([[*own, Finding.of(Check.GAPS, "No row.")]])
    assert (first.title, first.remedy) == (Check.GAPS.heading, Check.GAPS.remedy)
    assert str(last) == "My check: One. Two."
