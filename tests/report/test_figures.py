"""Figures that can go into a paper: their size, their other formats, and the truth of their words."""

import io
import json
import re
import shutil
from xml.etree import ElementTree

import matplotlib
import netCDF4
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from support.study import CODE, FIRST_RELEASE, last_run, metcal, released_study, run

import metcal_core as mc
from metcal_core import demo, fusion
from metcal_core.base.names import data_set_name
from metcal_core.report import raster
from metcal_core.report.drawing import new_axes, picture, save_figure, with_legend
from metcal_core.report.figures import OWN_DAYS, has_own_days, variability_by_day
from metcal_core.stages.raw import ModelWeather


def job_in(folder, **settings):
    job = mc.Job("GCM", -31.75, 117.6, output_dir=folder)
    job.settings = job.settings.changed(**settings)
    return job


def sketch():
    axes = new_axes("A title", "A subtitle", "Year", "maxt (°C)")
    axes.plot([1, 2, 3], [4, 6, 5], "o-", label="a line")
    return with_legend(axes)


def words_of(path):
    return ["".join(text.itertext()) for text in ElementTree.parse(path).iterfind(".//{*}text")]


@pytest.mark.parametrize("inches", [3.3, 8])
def test_a_figure_is_saved_wide_and_shown_at_its_own_size(tmp_path, inches):
    job, figure = job_in(tmp_path), sketch()
    figure.set_figwidth(inches)
    saved = save_figure(job, figure, "sketch")
    assert job.outputs == [saved.path] == [job.diagnostic_path("sketch.png")]
    assert saved.path.read_bytes() == saved.content and Image.open(io.BytesIO(saved.content)).width >= 1200
    assert saved._repr_mimebundle_()[1]["image/png"] == {"alt": "A title", "width": round(100 * inches)}


@pytest.mark.parametrize("kind", ["pdf", "svg"])
def test_the_other_format_has_real_text_and_the_same_bytes_on_any_day(tmp_path, monkeypatch, kind):
    found = []
    for day in (1, 2):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", str(86400 * day))
        job = job_in(tmp_path / str(day), figure_format=kind)
        save_figure(job, sketch(), "sketch")
        assert job.outputs == [job.diagnostic_path(f"sketch.{ending}") for ending in ("png", kind)]
        found.append(job.outputs[1].read_bytes())
    assert found[0] == found[1]
    if kind == "svg":
        assert {"A title", "maxt (°C)", "a line"} <= set(words_of(job.outputs[1]))
    else:
        assert b"/FontFile2" in found[0] and not re.search(rb"/Type3|CreationDate", found[0])


@pytest.mark.parametrize(
    ("source", "name"),
    [
        ("SILO_1985-2014_neg31.75_117.60.met", "SILO"),
        ("W5E5_1979-2014_52.25_13.25.met", "W5E5"),
        ("FUSION_52.25_13.25.met", "FUSION"),
        ("SILO's grids", "SILO's grids"),
        ("AGCD_v1.0.1.csv", "AGCD_v1.0.1"),
        ("rain.csv|Kellerberrin.met", "rain + Kellerberrin"),
        ("daily_observations_of_the_bureau_station_010073.csv", "daily_observati…station_010073"),
        ("", "unnamed"),
    ],
)
def test_a_data_set_has_a_short_name(source, name):
    assert data_set_name(*source.split("|")) == name


def pixels(figure):
    return np.asarray(Image.open(io.BytesIO(picture(figure).content)).convert("RGB"), int)


def test_a_picture_is_what_matplotlib_draws_on_white_paper():
    canvas = FigureCanvasAgg(sketch())
    canvas.draw()
    ours, theirs = pixels(sketch()), np.asarray(canvas.buffer_rgba(), int)[..., :3]
    assert ours[0, 0].tolist() == [255] * 3
    # Letters may lie a pixel apart, so it is the ink in each patch of 20 by 20 that must agree.
    ink = [(255 - image).reshape(24, 20, 60, 20, 3).mean(axis=(1, 3, 4)) for image in (ours, theirs)]
    assert np.corrcoef(ink[0].ravel(), ink[1].ravel())[0, 1] > 0.98
    assert ink[0].sum() == pytest.approx(ink[1].sum(), rel=0.05)


@pytest.mark.parametrize("part", ["_outline_of", "_renderer"])
def test_plain_matplotlib_draws_the_picture_if_the_fast_renderer_fails(monkeypatch, part):
    def pixels():
        axes = new_axes("A title", "A subtitle", "Month", "Rain (mm)")
        axes.plot([1, 3, 2], label="observed")
        return np.asarray(Image.open(io.BytesIO(picture(with_legend(axes)).content)).convert("L"), float)

    fast = pixels()
    monkeypatch.setattr(raster, part, None)
    plain = pixels()
    assert 0 < np.abs(plain - fast).mean() < 3
    assert (plain < 128).sum() == pytest.approx((fast < 128).sum(), rel=0.25)


def test_a_picture_owes_nothing_to_those_drawn_before_it():
    first = pixels(sketch())
    for settings in ({"font.sans-serif": ["DejaVu Serif"]}, {"axes.facecolor": "yellow"}):
        with matplotlib.rc_context(settings):
            assert (pixels(sketch()) != first).any()
    other = sketch()
    other.axes[0].set(yscale="log", xticks=[1, 3], title=" ")
    assert (pixels(other) != first).any() and (pixels(sketch()) == first).all()


def test_a_long_legend_stays_within_the_figure_and_clear_of_the_subtitle():
    axes = new_axes("A title", "A subtitle", "Year", "rain")
    for label in [f"ssp{number}_2035-2064" for number in range(126, 132)] + ["mean of the reference: " + "W" * 30]:
        axes.plot([1, 2], label=label)
    figure = with_legend(axes, columns=5)
    FigureCanvasAgg(figure).draw()
    box = axes.get_legend().get_window_extent()
    assert box.x1 < figure.bbox.x1 and box.y1 < figure.texts[1].get_window_extent().y0


def weather(seed, scenario="obs"):
    points = demo.synthetic_points(scenario, years=4, seed=seed)
    return points.rename(columns={"tasmax": "maxt", "tasmin": "mint", "pr": "rain"})[["maxt", "mint", "rain"]]


def study_of(folder, observed, **series):
    raw = {name: ModelWeather(data, scenario=name, label=name) for name, data in series.items()}
    fits = {"rain": mc.fit_calibration(observed["rain"], series["obs"]["rain"], "rain", "scaling")}
    reference = mc.Weather(observed, source=f"SILO_1985-1988_{CODE}.met")
    return mc.Study(job_in(folder, figure_format="svg"), reference, raw, series, fits, "obs")


def words_in(study, name):
    return words_of(study.job.diagnostic_path(f"{name}.svg"))


@pytest.mark.parametrize(("seed", "own"), [(1, False), (2, True)])
def test_the_overlay_names_the_reference_and_says_when_the_days_are_the_models_own(tmp_path, seed, own):
    observed = weather(1)
    observed[["maxt", "mint"]] += np.random.default_rng(0).normal(0, 1, (len(observed), 2))
    observed.iloc[100:130] = np.nan
    mc.baseline_figures(study := study_of(tmp_path, observed, obs=weather(seed)))
    words = words_in(study, "baseline_daily_overlay_rain")
    assert {"reference: SILO", "rain (mm/day)"} <= set(words) and (OWN_DAYS in " ".join(words)) == own


def test_shared_seasons_and_warming_are_not_taken_for_the_same_days(tmp_path):
    observed, modelled = weather(1), weather(2)
    day = np.arange(len(observed))
    for data in (observed, modelled):
        data["maxt"] = data["maxt"] / 10 + 15 * np.cos(2 * np.pi * day / 365.25) + day / 200
    assert has_own_days(study_of(tmp_path, observed, obs=modelled))


def test_rains_trend_is_of_annual_totals(tmp_path):
    future = weather(1, "ssp585")
    years = future.index.year
    future["rain"] = (500 + 4.4 * (years - years[0])) / (365 + future.index.is_leap_year)
    study = study_of(tmp_path, weather(1), obs=weather(1), ssp245=future, ssp585=future)
    signal = mc.climate_signal({"ssp245": future, "ssp585": future}, study.calibrated, weather(1), weather(1))
    mc.future_figures(study, signal)
    trend = words_in(study, "ssp585_trend_raw_vs_corrected_rain")
    assert {"rain (mm a year)", "500"} <= set(trend) and any("mm a year per decade" in words for words in trend)
    assert any(words.startswith("calibrated: +44.0 (+") and "chance" not in words for words in trend)
    assert {"rain (mm a year)", "mean of the reference: SILO"} <= set(words_in(study, "scenario_separation_rain"))


@pytest.mark.slow
@pytest.mark.parametrize(("released_notebooks", "kinds"), [(False, ["svg"]), (True, ["pdf", "svg"])])
def test_a_batch_saves_every_figure_in_the_format_asked_for_and_leaves_no_other(tmp_path, released_notebooks, kinds):
    out = released_study(tmp_path) / "out"
    sources = fusion.demo_sources(tmp_path)[0]
    site = {"lat": -31.75, "lon": 117.6, "reference": "fusion", **sources}
    settings = ["plots=summary", f"sites={json.dumps([site])}"]
    if released_notebooks:
        shutil.copytree(FIRST_RELEASE / "templates", tmp_path / "notebooks")
        settings.append("notebooks_dir=notebooks")
    for kind in kinds:
        run(tmp_path, *settings, f"figure_format={kind}")
        for folder in ("diagnostics", "ensemble", "reference"):
            pictures = list((out / folder).rglob("*.png"))
            assert pictures and {path.suffix for path in (out / folder).rglob("*")} & {".pdf", ".svg"} == {f".{kind}"}
            for path in pictures:
                assert Image.open(path).width >= 1200
                assert path.with_suffix(f".{kind}").is_file()
                assert f"{path.stem}.{kind}" in json.dumps(last_run(out)[1])
    assert metcal("verify", out).exit_code == 0
    assert "evap (mm/day)" in words_of(out / "ensemble/ssp585_spread.svg")
    table = pd.read_csv(out / "ensemble/ssp585_statistics.csv")
    assert set(table["unit"][table["variable"] == "rain"]) == {"mm/day"}
    with netCDF4.Dataset(out / "ensemble/ssp585_horizontal_grid_point.nc") as dataset:
        assert dataset["variance 3"].units == "(mm/day) (mm/day)"


def test_variability_is_shown_through_the_year():
    days = pd.date_range("1981", "2010-12-31")
    values = pd.Series(np.random.default_rng(1).normal(20, np.where(days.month <= 6, 4, 1)), days)
    by_day = variability_by_day(values.mask(days.day == 3))
    assert len(by_day) == 365 and [by_day[90], by_day[270]] == pytest.approx([4, 1], rel=0.08)


def test_no_new_transform_can_take_the_place_of_one_in_a_copied_figure():
    """matplotlib lists them by address. One that was pushed out drew its lines to another scale than the axis's."""
    axes = new_axes("", "", "", "")
    for transform in (axes.transData, axes.transLimits, axes.viewLim, axes.bbox):
        assert transform._parents and all(key == id(parent()) for key, parent in transform._parents.items())


def test_the_paper_stays_white_beside_a_faint_band_whatever_the_height():
    for height in (2.0, 2.05, 2.93):
        figure = Figure((8, height), 150)
        figure.add_subplot().axvspan(0.4, 0.6, color="black", alpha=0.06)
        image = Image.open(io.BytesIO(raster.png(figure))).convert("L")
        assert image.getpixel((20, 20)) == 255 and image.getpixel((615, 150)) < 245
