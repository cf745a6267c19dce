"""A job's evidence is of its files, whatever a notebook has in memory."""

import pandas as pd
import pytest
from support.cells import calibrate

import metcal_core as mc

PERIOD = {"start": "1985-01-01", "end": "1988-12-31"}
ALL = mc.choose_methods("all")


def write(result, label, data, fits=None):
    weather = result.raw[label]
    return mc.write_calibrated(result.job, weather, data, fits=fits or result.fits, reference=result.reference)


def shown(result):
    """The tables that notebook 03 has made before it writes."""
    baseline, futures = result.baseline, {label: future["raw"] for label, future in result.futures.items()}
    result.indicator_table()
    validation = mc.cross_validate(baseline["reference"], baseline["raw"], result.methods)
    signal = mc.climate_signal(futures, result.calibrated, baseline["raw"], baseline["calibrated"])
    result.job.findings.add(mc.check_signal(signal, result.methods))
    return validation, signal


def warned(job):
    return {str(finding.check) for finding in job.findings.at("warning")}


def annual_rain(path):
    return mc.read_met(path).data["rain"].resample("YS").sum().mean()


@pytest.mark.parametrize("choice", ["all", "delta_change", {"maxt": "scaling"}])
def test_files_that_are_as_calibrated_give_no_warning(job, choice):
    result, _ = calibrate(job, mc.choose_methods(choice), PERIOD)
    mc.headline_figures(result, *shown(result))
    assert not warned(job) & {"not as fitted", "not as shown"}


@pytest.mark.parametrize("how", ["in memory", "on disk"])
def test_the_figures_are_of_a_future_that_was_changed_after_they_were_shown(job, how):
    result, paths = calibrate(job, ALL, PERIOD)
    validation, signal = shown(result)
    figures = mc.future_figures(result, signal, plots="summary")
    pictures = {figure.path: figure.content for figure in figures}
    if how == "in memory":
        result.calibrated["ssp585"]["rain"] *= 0.8
        write(result, "ssp585", result.calibrated["ssp585"])
    else:
        weather = mc.read_met(paths["ssp585"])
        weather.data["rain"] = (weather.data["rain"] * 0.8).round(1)
        mc.write_met(weather, paths["ssp585"])
    job.settings = job.settings.changed(plots="summary")
    mc.save_tables(result, validation, signal)
    report = mc.write_report(result, validation, signal, figures).read_text("utf-8")
    details = mc.headline_figures(result, validation, signal)

    future, past = annual_rain(paths["ssp585"]), annual_rain(paths["historical"])
    assert details["indicators"]["ssp585"]["annual_rain"][0] == pytest.approx(future, abs=0.001)
    assert details["series"][1]["change"]["rain"]["calibrated"] == pytest.approx(100 * (future / past - 1), abs=0.1)
    table = pd.read_csv(job.diagnostic_path("indicators.csv")).set_index(["indicator", "series"])
    assert table.loc[("annual_rain", "ssp585"), "value"] == pytest.approx(future, abs=0.001)
    assert warned(job) >= {"not as shown", "climate signal"} and "not what this correction gives" in report
    assert any(path.read_bytes() != content for path, content in pictures.items())


def test_the_verdict_is_of_a_baseline_that_was_changed_after_it_was_judged(job):
    result, _ = calibrate(job, ALL, PERIOD)
    tables = shown(result)
    assert not mc.check_bias(result).at("warning")
    warmer = result.calibrated["historical"].assign(maxt=lambda data: data["maxt"] + 3)
    write(result, "historical", warmer)
    assert "Not fit for simulation" in repr(mc.verdict(job, mc.headline_figures(result, *tables)))


def test_writing_without_applying_new_fits_is_a_warning_until_they_are_applied(job):
    result, _ = calibrate(job, ALL, PERIOD)
    baseline = result.baseline
    fits = result.fits | {"rain": mc.fit_calibration(baseline["reference"]["rain"], baseline["raw"]["rain"], "rain")}
    path = write(result, "ssp585", result.calibrated["ssp585"], fits)
    (warning,) = [finding for finding in job.findings if finding.check == "not as fitted"]
    assert "file's rain did not come from the fits" in warning.message and warning.level == "warning"
    assert "WARNING: these fits do not give this file's rain" in path.read_text()

    write(result, "ssp585", mc.apply_fits(fits, result.raw["ssp585"].data, latitude=job.lat)[0], fits)
    assert "not as fitted" not in warned(job) and "WARNING" not in path.read_text()


def test_a_series_with_no_file_is_not_ready(job):
    result, paths = calibrate(job, ALL, PERIOD)
    paths["ssp585"].unlink()
    assert "No file was written for ssp585" in repr(mc.verdict(job, mc.headline_figures(result, *shown(result))))
