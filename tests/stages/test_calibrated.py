"""What is in a calibrated file."""

import numpy as np
import pandas as pd
import pytest
from support.cells import calibrate
from support.study import CODE

import metcal_core as mc
from metcal_core import demo
from metcal_core.base.variables import MET_VARIABLES
from metcal_core.stages.calibrated import yearly_co2

PERIOD = {"start": "1985-01-01", "end": "1988-12-31"}
DELTA_CHANGE = mc.choose_methods("delta_change")


def weather_in(path):
    return mc.read_met(path).data[list(MET_VARIABLES)]


def reference_of(job):
    return next(job.input_dir.glob(f"*{CODE}.met"))


@pytest.mark.parametrize("variables", [DELTA_CHANGE, list(DELTA_CHANGE), set(DELTA_CHANGE)], ids=type)
def test_a_delta_change_baseline_is_the_observed_days_however_its_variables_are_given(job, variables):
    """The model's history starts a year before the baseline."""
    period = PERIOD | {"start": "1986-01-01"}
    _, paths = calibrate(job, DELTA_CHANGE, period, variables=variables)
    pd.testing.assert_frame_equal(weather_in(paths["historical"]), weather_in(reference_of(job)).loc["1986":])
    assert weather_in(job.proxy_path("historical", ".met")).index[0].year == 1985
    assert sorted(set(weather_in(paths["ssp585"]).index.year)) == [2035, 2036, 2037, 2038]


def test_a_future_that_spans_the_baseline_keeps_all_its_years_under_delta_change(job):
    for variable, series in demo.synthetic_points("obs", years=6, seed=3).items():
        path = job.cmip6_dir / f"CESM2/ssp370/r1i1p1f1/v20190101/{variable}_day_CESM2_ssp370_r1i1p1f1_gn.nc"
        demo.write_grid(path, variable, series, cells=3)
    _, paths = calibrate(job, DELTA_CHANGE, PERIOD, scenarios=("historical", "ssp370"))
    assert sorted(set(weather_in(paths["ssp370"]).index.year)) == list(range(1985, 1991))


@pytest.mark.parametrize(
    ("line", "is_et0"),
    [
        ("! Class A pan (not pan-coefficient adjusted)", False),
        ("! evap is not pan-adjusted, and is not ET0", False),
        ("! not pancakes", False),
        ("evap_is = pan", False),
        ("evap_is = ET0", True),
        ("! evap is FAO-56 ET0, not pan.", True),
        ("! evap is FAO-56 reference evapotranspiration (ET0), not pan evaporation", True),
    ],
)
def test_the_header_says_that_evap_is_et0_only_if_the_reference_does(job, line, is_et0):
    path = reference_of(job)
    path.write_text(path.read_text().replace("latitude", f"{line}\nlatitude", 1))
    _, paths = calibrate(job, {"evap": "scaling"}, PERIOD, scenarios=["historical"])
    assert ("reference evapotranspiration (ET0)" in paths["historical"].read_text()) == is_et0


def test_each_day_has_the_co2_of_its_own_year(job, tmp_path):
    (table := tmp_path / "co2.csv").write_text("year,co2\n2030,400\n2040,500\n")
    _, paths = calibrate(job, {"vp": "scaling"}, PERIOD, co2=table)
    future, past = (mc.read_met(paths[scenario]).data["co2"] for scenario in ("ssp585", "historical"))
    assert future[["2035-01-01", "2035-12-31", "2036-01-01", "2038-12-31"]].tolist() == [450, 450, 460, 480]
    assert past["1985-06-30"] == 345.5


def test_co2_built_in_and_from_a_file(tmp_path):
    assert yearly_co2(True, "SSP5-8.5", np.array([2090, 2095]))[0] == pytest.approx([998.3, 1066.75], abs=0.051)
    (path := tmp_path / "co2.csv").write_text("Year;CO2\n2030;400,0\n2040;500,0\n")
    assert yearly_co2(path, "rcp45", np.array([2035]))[0] == [450]
    with pytest.raises(mc.MetcalError, match="2030-2040"):
        yearly_co2(path, "rcp45", np.array([2035, 2041]))


def test_a_baseline_of_any_name_has_the_co2_of_the_past(tmp_path):
    (future := tmp_path / "co2.csv").write_text("year,co2\n2030,400\n2040,500\n")
    for co2 in (True, future):
        assert yearly_co2(co2, "hist", np.array([1985]), "HIST")[0] == [345.5]
        with pytest.raises(mc.MetcalError):
            yearly_co2(co2, "hist", np.array([1985]))
    assert yearly_co2(True, "ssp585", np.array([2100]), "ssp585")[0] == [1135.2]


@pytest.mark.parametrize(
    ("version", "method", "is_kept"),
    [("0.1.0", "quantile_delta", True), ("0.1.0", "scaling", False), (mc.__version__, "quantile_delta", False)],
)
def test_a_file_is_kept_if_another_version_gives_it_other_rows(job, version, method, is_kept):
    path = calibrate(job, {"vp": "scaling"}, PERIOD, scenarios=["historical"])[1]["historical"]
    path.write_bytes(path.read_bytes().replace(f"!metcal {mc.__version__}:".encode(), f"!metcal {version}:".encode()))
    earlier = {each.name: each.read_bytes() for each in (path, path.with_suffix(".csv"))}
    calibrate(job, {"vp": method}, PERIOD, scenarios=["historical"])
    kept = {each.name: each.read_bytes() for each in job.output_dir.glob("set_aside/*/*")}
    assert kept == (earlier if is_kept else {})


@pytest.mark.parametrize(
    ("first_line", "is_noted"), [("!Data Extracted from Silo on 20200101", False), ("!Mine", True)]
)
@pytest.mark.parametrize("name", ["SILO", "Station"])
def test_a_reference_is_silos_by_its_header_and_not_by_its_name(job, name, first_line, is_noted):
    path = reference_of(job)
    path.write_text(path.read_text().replace("latitude", f"{first_line}\nlatitude", 1))
    path.rename(path.with_name(path.name.replace("SILO", name)))
    mc.load_reference(job, **PERIOD)
    assert any(finding.check == "reference" for finding in job.findings) == is_noted


@pytest.mark.parametrize("step", ["check_bias", "headline_figures", "write_report"])
def test_a_clear_bias_is_found_by_its_own_cell_or_by_a_notebook_that_has_none(job, step):
    observed = mc.read_met(reference_of(job))
    observed.data["maxt"] += 4
    mc.write_met(observed, reference_of(job))
    methods = {"vp": "scaling"}
    result, _ = calibrate(job, methods, PERIOD)
    validation = mc.cross_validate(result.baseline["reference"], result.baseline["raw"], methods)
    signal = mc.climate_signal({}, {}, result.baseline["raw"], result.baseline["calibrated"])
    arguments = {"check_bias": [], "headline_figures": [validation, signal], "write_report": [validation, signal, []]}
    getattr(mc, step)(result, *arguments[step])
    assert [found.variable for found in job.findings if found.check == "clear bias"] == ["maxt"]
    assert "Not fit for simulation" in repr(mc.verdict(job))


@pytest.mark.parametrize("last_year", ["1988", "1987"])
def test_a_history_that_a_user_has_cut_or_calibrated_column_by_column_stays_in_step(job, last_year):
    result, _ = calibrate(job, DELTA_CHANGE, PERIOD | {"start": "1986-01-01"}, scenarios=["historical"])
    history = mc.load_raw(job, ["historical"])["historical"]
    history.data = history.data.loc[:last_year]
    calibrated = history.data.assign(**{name: fit.apply(history.data[name]) for name, fit in result.fits.items()})
    written = weather_in(mc.write_calibrated(job, history, calibrated, fits=result.fits, reference=result.reference))
    observed = weather_in(reference_of(job)).loc["1986":last_year]
    assert written.index.equals(observed.index) and ((written["rain"] > 0) <= (observed["rain"] > 0)).all()
