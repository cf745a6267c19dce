"""What only an earlier release's notebooks and files need. Each part starts with the last release that it is for.

Releases 0.1, 0.2 and 0.3 each called itself 0.1.0. All that is here works on plain data, as those releases left it.
`batch/cli.py` is the one other such place, since users' scripts import it by that name.
"""

import json
import re
import sys
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

Json = Mapping[str, Any]

# Notebooks

_PERIOD_KEYS = ("baseline_scenario", "scenarios", "baseline_start", "baseline_end", "baseline_extension")
_FILE_KEYS = ("estimate", "discard", "archive_model", "source", "accept")
_CHOICES = ("member", "version", "bias_adjusted", "prefer", "verify_chunks")
_UNDECLARED = {
    "01_vapour_pressure.ipynb": (*_PERIOD_KEYS, *_FILE_KEYS, "elevation"),
    "02_evaporation.ipynb": (*_PERIOD_KEYS, *_FILE_KEYS),
    "03_calibration.ipynb": (
        *_CHOICES,
        *_FILE_KEYS,
        *("baseline_extension", "et0_method", "season", "figure_format", "frost_below", "heat_from"),
    ),
    "extras/ensemble.ipynb": ("figure_format",),
    "extras/fusion.ipynb": ("figure_format",),
}


def undeclared_keys(notebook: str) -> tuple[str, ...]:
    """0.1: the keys that its template lacks. The batch passes them within `run_record`."""
    return _UNDECLARED.get(notebook, ())


_RELEASED_CODE = {
    "01_vapour_pressure.ipynb": ("72abf2c6f4bba8c3", "188693672b551de1", "8f45d5de047bd9a4"),
    "02_evaporation.ipynb": ("43702610a9d4ba97", "4d3fe870327eac46", "7e1921702811d3a5"),
    "03_calibration.ipynb": ("a24b884dc473da6a", "3d37d8a9725427a3", "c1423006c2beae04"),
    "extras/ensemble.ipynb": ("a185783c5440ca1f", "cfe4d3d37808019e"),
    "extras/fusion.ipynb": ("8abdd5d9e2541e53", "73c21ac7c7aa40bd", "c95f058bbe3518c8"),
}


def released_code(notebook: str) -> tuple[str, ...]:
    """0.3: the fingerprints of this notebook's code in that release and the earlier ones, none of which is an edit."""
    return _RELEASED_CODE[notebook]


def without_how_to(markdown: str) -> str:
    """0.1: its templates say how to use them at the end of their first cell, and not in a cell with a tag."""
    return re.sub(r"(?m)\s*^\*\*Run All\*\* works as it stands, on [^\n]*synthetic[^\n]*\Z", "", markdown)


def _notebook_variables() -> Json:
    """0.1: the running notebook's variables. A later one has the parameter `study`, and gives none."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    names = shell.user_ns if shell else {}
    is_later = "study" in names and isinstance(names["study"], str | Path | None)
    return {} if is_later else names


def _injected_record(output_dir: str | Path) -> Json:
    """0.1: the `run_record` that a later batch gave to one of its templates."""
    record = _notebook_variables().get("run_record")
    return record if isinstance(record, dict) and record.get("output_dir") == str(output_dir) else {}


def _recorded_output_dir(manifest: Path) -> Path | None:
    """0.1: a manifest's own idea of where it is."""
    try:
        return Path(json.loads(manifest.read_bytes())["parameters"]["output_dir"])
    except (OSError, ValueError, LookupError, TypeError):
        return None


def run_record_not_handed_over(output_dir: str | Path) -> Json:
    """0.1: its notebooks give their job no record. Those that it archived have none, and go by their folder."""
    if record := _injected_record(output_dir):
        return record
    here = Path.cwd()
    if (here.name, here.parent.parent.name) != ("notebooks", "runs"):
        return {}
    recorded = map(_recorded_output_dir, here.parents[1].glob("*/manifest.json"))
    return {"run": here.parent.name, "from_study": "."} if Path(output_dir) in recorded else {}


def settings_not_handed_over(output_dir: str | Path, **job: object) -> dict[str, Any]:
    """0.1: the settings that a notebook has, but does not give its job. Those of another `job` are not meant."""
    names = _notebook_variables()
    if any(names.get(key, value) != value for key, value in job.items()):
        return {}
    settings = dict(_injected_record(output_dir).get("settings", {}))
    if "points_ready" in names:
        settings |= {key: names[key] for key in (*_CHOICES, "et0_method", "elevation") if key in names}
    return settings


def methods_given_as_variables(variables: Collection[str]) -> Mapping[str, str] | None:
    """0.2: a stage is told of the methods only in that its `variables` may be the result of `choose_methods`."""
    return variables if isinstance(variables, Mapping) else None


# Caches


def points_made_with(parameters: Json, scenario: str) -> dict[str, Any]:
    """0.1: a point record does not say what made it, but the parameters in a manifest do."""
    made_with = {key: parameters[key] for key in ("max_gap_days", *_CHOICES) if key in parameters}
    return made_with | {"years": (parameters["years"] or {}).get(scenario)}


def points_with_product(record: Json) -> dict[str, Any]:
    """0.1: a point record has its product only in words, among its findings."""
    if "product" in record or "findings" not in record:
        return dict(record)
    of_files = [finding for finding in record["findings"] if finding["check"] == "files"]
    words = " ".join(finding["message"] for finding in of_files)
    product = {
        "member": "".join(re.findall(r"The member is (\w+)", words)[:1]),
        "adjusted": "".join(re.findall("The files of (.*?) are already", words)).replace(",", "").split(),
        "is_shared": "shared by all models" in words,
        "findings": of_files,
    }
    others = [finding for finding in record["findings"] if finding not in of_files]
    return {**record, "product": product, "findings": others}


def proxy_made_with(asked: Json) -> dict[str, Any]:
    """0.1: a proxy's record has no settings, so an elevation that its method needs is not known to be this one."""
    return {"elevation": None} if "et0_method" in asked else {}


def constants_of_a_fusion(header: str) -> dict[str, str]:
    """0.2: a fused reference says what it is only in three comments."""
    found = re.search(
        r"!metcal \S+: a reference fused from (.*), not station observations\n"
        r"!metcal: method (\w+), (anchored to a local record|with no local anchor)",
        header,
    )
    if not found:
        return {}
    anchor = "local" if found[3].startswith("anchored") else "none"
    return {"fused_from": found[1].replace(", ", " + "), "fusion_method": found[2], "anchor": anchor}


def constant_for_et0(header: str) -> dict[str, str]:
    """0.2: a reference could say only in a comment that its evap is "ET0, not pan"."""
    says_so = re.search(r"(\bET[0o]|evapotranspiration)\)?,? \(?(and )?not pan\b(?![- ](coef|fact))", header)
    return {"evap_is": "ET0"} if says_so else {}


# Records of runs


def notebook_before_opening(content: bytes) -> bytes:
    """0.2: a manifest knows a notebook only by its bytes, so undo what opening and saving it is known to do."""
    notebook = json.loads(content)
    kernel = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}
    notebook["metadata"] |= {"kernelspec": kernel, "language_info": {"name": "python"}}
    for cell in notebook["cells"]:
        kept = ("tags", "jupyter", "papermill", "execution")
        cell["metadata"] = {key: value for key, value in cell["metadata"].items() if key in kept}
    return f"{json.dumps(notebook, indent=1, sort_keys=True, ensure_ascii=False)}\n".encode()


def is_of_first_release(study: str | None) -> bool:
    """0.1: its manifests name no study."""
    return study is None


def warning_with_aspect(record: Json) -> Json:
    """0.2: a stored warning has no aspect, so its words stand in, less the numbers and names of its own site."""
    if "aspect" in record:
        return record
    text = record.get("gist") or record["message"]
    return {**record, "aspect": re.sub(r'\([^)]*\)|"[^"]*"|[-+]?\d[\d.,:-]*|s\b|,? and \d+ more', "", text)}


def warning_with_series(record: Json) -> Json:
    """0.3: a stored warning names its series only as the start of its subject."""
    found = re.fullmatch(r"(.+) (raw|calibrated|\w+ proxy)", record.get("subject", ""))
    return {"series": found[1] if found else "", **record}


def facts_with_citations(facts: Any) -> Any:
    """0.2: the facts of a job's method cite works only within their words."""
    if not isinstance(facts, dict) or "cited" in facts:
        return facts
    substitutes = [text.replace("FAO-56", "Allen et al. 1998,") for text in facts.get("substitutes", [])]
    words = " ".join([*substitutes, *facts.get("references", []), *facts.get("co2", [])])
    works = ("Allen et al. 1998", "Jeffrey et al. 2001", "Meinshausen et al. (2017, 2020)")
    return facts | {"substitutes": substitutes, "cited": [work for work in works if work in words]}


def manifest_with_other_studies(manifest: Any) -> Any:
    """0.2: a manifest names another study only within its reason for setting a file aside."""
    if not isinstance(manifest, dict) or "other_studies" in manifest:
        return manifest
    reasons = manifest.get("set_aside")
    named = (
        [str(text).partition("another study, ")[2] for text in reasons.values()] if isinstance(reasons, dict) else []
    )
    return manifest | {"other_studies": list(dict.fromkeys(filter(None, named)))}
