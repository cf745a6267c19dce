"""Records of runs that never ran, with whatever changes a test wants."""

from functools import cache

from metcal_core.base.checklist import Check
from metcal_core.base.findings import Finding
from metcal_core.base.names import site_code
from metcal_core.provenance.job_result import Summary
from metcal_core.provenance.runs import read_run
from metcal_core.report.crop_changes import REFERENCE
from metcal_core.study.changes import study_changes
from metcal_core.study.pages.index import Index
from support.study import SECOND_RELEASE

THREE = {"DRY": (-21, 2.0), "WET": (23, 1.5), "HOT": (-4, 3.5)}
SEASONS = dict(zip(range(1990, 2001), range(150, 251, 10), strict=True))


@cache
def _released():
    return read_run(SECOND_RELEASE / "study/out").manifest


def released():
    return _released().model_copy(deep=True)


def index_of(manifest):
    return Index(manifest, study_changes(manifest))


def _result(model, place, rain, warming):
    """A season has 200 mm give or take 20, and the future `rain` percent more."""
    mean = 200 + 2 * rain
    past = {"season_rain": [200, 180, 220], "mean_temperature": [18, 17.8, 18.2]}
    future = {
        "season_rain": [mean, mean - 20, mean + 20],
        "mean_temperature": [18 + warming + d for d in (0, -0.2, 0.2)],
    }
    facts = {"models": [model], "places": [place], "periods": ["1986-2014"]}
    return Summary(
        baseline="past",
        season=[4, 10],
        facts=_released().jobs[0].result.facts.model_copy(update=facts),
        series=[{"label": name, "scenario": name, "years": "2070-2099"} for name in ("past", "ssp585")],
        indicators={REFERENCE: past, "past": past, "ssp585": future},
        season_rain={REFERENCE: SEASONS, "past": SEASONS, "ssp585": {y: mm * mean / 200 for y, mm in SEASONS.items()}},
    )


def manifest_of(models, farms=("",), on_farm=lambda rain, farm: rain):
    """`models` has each one's change in rain and its warming. Each entry of `farms` is one site."""
    manifest = released()
    like = manifest.jobs[0]
    sites = [{"lat": -31 - n / 20, "lon": 117.6, "farm": [farm] if farm else []} for n, farm in enumerate(farms)]
    manifest.parameters |= {"models": list(models), "sites": sites, "plots": "none"}
    manifest.jobs, manifest.extras = [], []
    for model, (rain, warming) in models.items():
        for number, (site, farm) in enumerate(zip(sites, farms, strict=True), 1):
            own = {"model": model, "site": site_code(site["lat"], 117.6), "lat": site["lat"], "name": f"Site {number}"}
            own |= {"checks": [Finding.ok(Check.BIAS, "")], "scenarios": ["past", "ssp585"]}
            own["result"] = _result(model, own["name"], on_farm(rain, farm), warming)
            manifest.jobs.append(like.model_copy(update=own))
    return manifest


def stop(job, status="failed"):
    job.status, job.result = status, Summary()
    job.error = "It broke." if status == "failed" else None
