"""The index opens with what each model projects, however many models and sites there are."""

import re
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from support.study import SECOND_RELEASE

from metcal_core.base.checklist import Check
from metcal_core.base.findings import Finding
from metcal_core.base.names import site_code
from metcal_core.provenance.job_result import Summary
from metcal_core.provenance.runs import read_run
from metcal_core.report.crop_changes import REFERENCE
from metcal_core.study.changes import by_model
from metcal_core.study.pages.index import figure_files, index_page
from metcal_core.study.pages.svg import Rectangle, width_of

THREE = {"DRY": (-21, 2.0), "WET": (23, 1.5), "HOT": (-4, 3.5)}
SEASONS = dict(zip(range(1990, 2001), range(150, 251, 10), strict=True))


def released():
    return read_run(SECOND_RELEASE / "study/out").manifest.model_copy(deep=True)


def result(rain, warming, facts):
    """A season has 200 mm give or take 20, and the future `rain` percent more."""
    mean = 200 + 2 * rain
    past = {"season_rain": [200, 180, 220], "mean_temperature": [18, 17.8, 18.2]}
    future = {
        "season_rain": [mean, mean - 20, mean + 20],
        "mean_temperature": [18 + warming + d for d in (0, -0.2, 0.2)],
    }
    return Summary(
        baseline="past",
        season=[4, 10],
        facts=facts,
        series=[{"label": name, "scenario": name, "years": "2070-2099"} for name in ("past", "ssp585")],
        indicators={REFERENCE: past, "past": past, "ssp585": future},
        season_rain={REFERENCE: SEASONS, "past": SEASONS, "ssp585": {y: mm * mean / 200 for y, mm in SEASONS.items()}},
    )


def manifest_of(models, farms=("",), on_farm=lambda rain, farm: rain):
    """Each entry of `farms` is one site."""
    manifest = released()
    like = manifest.jobs[0]
    sites = [{"lat": -31 - n / 20, "lon": 117.6, "farm": [farm] if farm else []} for n, farm in enumerate(farms)]
    manifest.parameters |= {"models": list(models), "sites": sites, "plots": "all"}
    manifest.jobs = []
    for model, (rain, warming) in models.items():
        for site, farm in zip(sites, farms, strict=True):
            own = {"model": model, "site": site_code(site["lat"], 117.6), "lat": site["lat"], "name": None}
            own |= {"checks": [Finding.ok(Check.BIAS, "")]}
            own["result"] = result(on_farm(rain, farm), warming, like.result.facts)
            manifest.jobs.append(like.model_copy(update=own))
    return manifest


def drawn(manifest, name="changes.svg"):
    return ElementTree.fromstring(figure_files(manifest)[name])


def dots(figure):
    titled = (dot for dot in figure.iterfind(".//{*}circle") if len(dot))
    return {dot[0].text.partition(":")[0]: dot for dot in titled}


def test_the_sentence_names_the_extremes_and_no_mean_hides_them():
    page = index_page(manifest_of(THREE))
    sentence = (
        "The driest is DRY (-21% rain), the wettest WET (+23%), the hottest HOT (+3.5 °C). Clearly drier: 1 of 3."
    )
    assert page.index(sentence) < page.index("<svg") < page.index("<table") < page.index("What changes on the farm")
    assert re.findall(r'<td class="number (\w*)" title="[^"]*">([-+]\d+%)', page) == [
        ("drier", "-21%"),
        ("noise", "-4%"),
        ("wetter", "+23%"),
    ]
    assert "-21 to +23% (beyond the noise in 2 of 3, but in opposite ways)" in page and "-1% (" not in page


def test_each_point_lies_where_the_axes_say():
    figure = drawn(manifest_of(THREE))
    labels = {each.text: each for each in reversed(list(figure.iterfind(".//{*}text")))}
    per_degree = float(labels["2"].get("x")) - float(labels["1"].get("x"))
    per_percent = (float(labels["+20"].get("y")) - float(labels["-20"].get("y"))) / 40
    for model, dot in dots(figure).items():
        rain, warming = THREE[model]
        assert float(dot.get("cx")) == pytest.approx(float(labels["1"].get("x")) + (warming - 1) * per_degree, abs=0.5)
        assert float(dot.get("cy")) == pytest.approx(
            float(labels["+20"].get("y")) - 4 + (rain - 20) * per_percent, abs=0.5
        )
    assert len({dot.get("fill") for dot in dots(figure).values()}) == 3 and labels.keys() >= THREE.keys()


def test_the_boxes_have_the_seasons_of_the_observations_the_baseline_and_the_future():
    said = [title.text for title in drawn(manifest_of(THREE)).iterfind(".//{*}g/{*}title")]
    assert said[0] == "Observed: 200 mm, and 160 to 240 in 8 seasons of 10" and len(said) == 7
    assert said[-3:][0] == "DRY: 158 mm, and 126 to 190 in 8 seasons of 10"


@pytest.mark.parametrize("count", [1, 3, 30])
def test_every_model_can_be_told_apart_and_no_label_covers_another(count):
    rng = np.random.default_rng(count)
    models = {f"Model-ESM{n}": (round(rng.normal(-5, 12)), round(rng.uniform(1.5, 5), 1)) for n in range(count)}
    figure = drawn(manifest_of(models))
    texts = list(figure.iterfind(".//{*}text"))
    assert dots(figure).keys() == models.keys()
    assert all(re.search(rf"{model}\b", " ".join(each.text or "" for each in texts)) for model in models)
    boxes = []
    for each in (each for each in texts if each.text in models):
        x, y, half = float(each.get("x")), float(each.get("y")), width_of(each.text, 10.5) / 2
        boxes.append(Rectangle(x - half, y - 9, x + half, y))
    assert boxes and not any(first.overlap(second) > 1 for first, second in combinations(boxes, 2))


def test_each_farm_gets_its_own_finding_and_a_model_that_failed_somewhere_says_so():
    manifest = manifest_of(THREE, ["East"] * 60 + ["West"] * 40, lambda rain, farm: rain if farm == "East" else -rain)
    manifest.jobs[0].status = "failed"
    page = index_page(manifest)
    east, west = page.partition("Farm by farm")[2].partition("<h2>")[0].split("<h3>")[1:]
    assert east.startswith("East") and "driest is DRY [at 59 of 60 sites] (-21% rain)" in east
    assert west.startswith("West") and "driest is WET (-23% rain)" in west
    assert list(figure_files(manifest)) == ["changes.svg", "changes_farm_1.svg", "changes_farm_2.svg"]
    whole = " ".join(drawn(manifest).itertext())
    assert "a mean over 100 sites" in whole and "DRY [at 99 of 100 sites]" in whole


def test_farms_that_go_opposite_ways_are_not_averaged_into_noise():
    manifest = manifest_of(THREE, ["East", "West"], lambda rain, farm: rain if farm == "East" else -rain)
    opening = index_page(manifest).partition("<svg")[0]
    assert "East, ssp585, 2070-2099:</b> The driest is DRY" in opening
    assert "West, ssp585, 2070-2099:</b> The driest is WET" in opening
    directions = {each.model: each.direction.value for each in by_model(manifest.jobs).every_change}
    assert directions == {"DRY": "differs by site", "WET": "differs by site", "HOT": "within the noise"}


def test_a_model_of_other_years_is_marked_wherever_it_is_named():
    manifest = manifest_of(THREE)
    manifest.jobs[2].result.series[1].years = "2035-2064"
    assert "the hottest HOT [2035-2064]" in index_page(manifest)
    assert "HOT [2035-2064]" in " ".join(drawn(manifest).itertext())


def test_a_figure_of_unfit_files_says_so_wherever_it_goes():
    manifest = manifest_of(THREE | {"<b>&": (0, 1)})
    assert "DO NOT QUOTE" not in figure_files(manifest)["changes.svg"] and "<b>&" in dots(drawn(manifest))
    manifest.jobs[1].checks = [Finding.of(Check.CLEAR_BIAS, "")]
    assert "DO NOT QUOTE" in figure_files(manifest)["changes.svg"]


def test_a_run_with_no_seasons_on_record_or_no_future_still_has_an_index():
    page = index_page(released())
    assert "(a) Rain of April to October" in page and "(b)" not in page and "changes.svg" not in page
    manifest = manifest_of(THREE)
    for job in manifest.jobs:
        job.result.series.pop()
    assert by_model(manifest.jobs) is None and "What each model" not in index_page(manifest)
