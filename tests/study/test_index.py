"""The index and its pictures, however many models and sites there are."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from support.manifests import THREE, index_of, manifest_of, released, stop

from metcal_core.base.checklist import Check
from metcal_core.base.findings import Finding
from metcal_core.study.changes import study_changes
from metcal_core.study.finding import farm_findings
from metcal_core.study.pages import pictures
from metcal_core.study.pages.change_figure import DRIER, NOISE, WETTER, change_figure
from metcal_core.study.pages.index import Index
from metcal_core.study.pages.site_map import site_map


def drawn(manifest):
    changes = study_changes(manifest)
    return change_figure(farm_findings(changes)[0], changes)


def words_in(figure):
    return " ".join(text.get_text() for text in figure.texts).replace("\n", " ")


def test_the_page_is_in_reading_order_and_gives_each_farm_its_own_finding():
    manifest = manifest_of(THREE, ["East"] * 60 + ["West"] * 40, lambda rain, farm: rain if farm == "East" else -rain)
    stop(manifest.jobs[0])
    manifest.parameters["figure_format"] = "pdf"
    index = index_of(manifest)
    parts = ["<h1>Projected weather for East and West", "Verdict: 299 jobs are ready and 1 failed", "It broke."]
    parts += ["East (the mean of 60 sites)", "The driest is HOT (-4%)", "Not counted (failed): DRY", "warming at East"]
    parts += ["West (the mean of 40 sites)", "The driest is WET (-23%)", "warming at West", "The files", "<h2>Methods"]
    assert sorted(parts, key=index.page().index) == parts
    assert index.figures["West"] == "changes_farm_2" and index.files["changes_farm_2.pdf"][:4] == b"%PDF"
    assert list(index.files)[2:] == ["changes_farm_2.png", "changes_farm_2.pdf"]


def test_the_pictures_are_drawn_again_only_if_a_result_has_changed(tmp_path, monkeypatch):
    def files(manifest):
        return Index(manifest, study_changes(manifest), cache=tmp_path / "pictures.zip").files

    manifest = manifest_of(THREE)
    first = files(manifest)
    stop(manifest.jobs[0])
    second = files(manifest)
    monkeypatch.setattr(pictures, "_draw", lambda *_: {pictures.MAP: b""})
    assert files(manifest) == second != first
    manifest.jobs[1].outputs = {"a.met": "other"}
    assert files(manifest) == {}


def test_each_point_lies_where_the_table_says():
    rain, warming, _ = drawn(manifest_of(THREE)).axes
    assert [text.get_text() for text in rain.texts] == ["DRY", "HOT", "WET"]
    _, noises, dots = rain.collections
    assert dots.get_offsets().tolist() == [[-21, 0], [23, 2], [-4, 1]]
    assert list(map(to_hex, dots.get_facecolors())) == [colour.lower() for colour in (DRIER, WETTER, NOISE)]
    assert noises.get_segments()[0][:, 0] == pytest.approx([-21 - 200**0.5, -21 + 200**0.5])
    assert rain.lines[-1].get_xdata() == [-4, -4]
    assert warming.collections[0].get_offsets().tolist() == [[2, 0], [1.5, 2], [3.5, 1]]


def test_the_seasons_are_those_of_the_observations_the_baseline_and_the_future():
    observed, baseline, future = (lines.get_segments() for lines in drawn(manifest_of(THREE)).axes[-1].collections[::2])
    assert [list(line[:, 1]) for line in observed + baseline] == [[160, 240]] * 4
    assert min(future, key=lambda line: line[0, 0])[:, 1] == pytest.approx([126.4, 189.6])


@pytest.mark.parametrize("count", [1, 30])
def test_every_model_is_named_within_the_figure_and_no_name_covers_another(count):
    rng = np.random.default_rng(count)
    models = {f"CMCC-CM2-SR5-WRF{n}": (round(rng.normal(-5, 12)), round(rng.uniform(1.5, 5), 1)) for n in range(count)}
    figure = drawn(manifest_of(models))
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = {text.get_text(): text.get_window_extent(renderer) for text in figure.axes[0].texts}
    assert boxes.keys() == models.keys() and min(box.x0 for box in boxes.values()) > 0
    assert not any(first.overlaps(second) for first, second in combinations(boxes.values(), 2))


def test_a_figure_says_what_is_unfit_or_missing_wherever_it_goes():
    manifest = manifest_of(THREE | {"<b>&$x_$": (0, 1)})
    assert "Do not quote" not in words_in(drawn(manifest))
    manifest.jobs[1].checks = [Finding.of(Check.CLEAR_BIAS, "")]
    stop(manifest.jobs[0])
    said, page = words_in(drawn(manifest)), index_of(manifest).page()
    assert "Do not quote these changes: the files of WET" in said and "Not counted: DRY." in said
    assert "Do not quote these changes" in page and "<b>&$" not in page


def test_the_map_is_true_to_scale_and_marks_a_site_by_most_of_its_jobs():
    manifest = manifest_of(THREE, ["East"] * 5)
    for job in (manifest.jobs[0], *manifest.jobs[4::5]):
        stop(job, "not run")
    (axes,) = site_map(manifest).axes
    marks = {line.get_label(): list(line.get_ydata()) for line in axes.lines}
    assert marks["not run"] == [-31.2] and marks["ready"] == [-31, -31.05, -31.1, -31.15] and "failed" not in marks
    across, up = np.diff(axes.transData.transform([(117, -31), (118, -30)]), axis=0)[0]
    assert across / up == pytest.approx(np.cos(np.radians(31.4)), rel=0.01)
    bar = np.ptp(axes.lines[-1].get_xdata()) * axes.bbox.width
    assert axes.texts[0].get_text() == f"{round(111.2 * bar / up)} km"


def test_a_run_with_no_seasons_on_record_or_no_future_still_has_an_index():
    assert "April to October rain" in index_of(released()).page() and len(drawn(released()).axes) == 2
    manifest = manifest_of(THREE)
    for job in manifest.jobs:
        job.result.series.pop()
        job.scenarios = ["past"]
    index = index_of(manifest)
    assert not index.farms and "Verdict: Ready" in index.page() and "no finding" not in index.page()
