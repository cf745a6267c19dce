import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.scores import daily_scores

import metcal_core as mc
from metcal_core import demo
from metcal_core.science import meteorology, scores
from metcal_core.science.meteorology import tav_amp


def test_fao56_example_2_pressure():
    assert meteorology.air_pressure(1800) == pytest.approx(81.8, abs=0.05)


def test_fao56_example_3_saturation():
    assert meteorology.saturation_vapour_pressure(np.array([24.5, 15])) == pytest.approx([3.075, 1.705], abs=5e-4)


def test_fao56_example_8_extraterrestrial_radiation():
    assert meteorology.extraterrestrial_radiation(-20, 246) == pytest.approx(32.2, abs=0.05)


def test_fao56_example_11_longwave():
    assert meteorology.net_longwave_radiation(25.1, 19.1, 21, 14.5, 18.8) == pytest.approx(3.5, abs=0.05)


def test_fao56_example_18_brussels():
    wind = mc.wind_at_2m(10 / 3.6)
    assert wind == pytest.approx(2.078, abs=5e-4)
    et0 = mc.et0_fao56(21.5, 12.3, 22.07, 14.09, wind_2m=wind, day_of_year=187, latitude=50.8, elevation=100)
    assert et0 == pytest.approx(3.88, abs=0.01)


def test_simplified_form_worked_by_hand():
    # At 20 degC: es 2.3390 kPa and slope 0.14479; u2 = 3 x 0.85125; ea 1.2 kPa; Rn 15.4 MJ/m2.
    expected = (0.408 * 0.14479 * 15.4 + 0.0675 * 900 / 293 * 2.55375 * 1.139) / (0.14479 + 0.0675 * 1.868275)
    assert mc.et0_simplified(26, 14, 20, 12, wind_10m=3) == pytest.approx(expected, abs=1e-3)
    assert mc.vapour_pressure(26, 14, 50) == pytest.approx(11.695, abs=1e-3)


@pytest.mark.parametrize(("latitude", "elevation"), [(-31.75, 250), (-25.0, 1800)])
def test_fao56_matches_pyet_and_refet(latitude, elevation):
    import pyet
    import refet

    points = demo.synthetic_points("obs", years=2)
    maxt, mint, radn, wind = points["tasmax"], points["tasmin"], 0.0864 * points["rsds"], points["sfcWind"]
    vp, day = mc.vapour_pressure(maxt, mint, points["hurs"]), points.index.day_of_year.to_numpy()
    ours = mc.et0_fao56(maxt, mint, radn, vp, wind_2m=wind, day_of_year=day, latitude=latitude, elevation=elevation)
    theirs = pyet.pm_fao56(
        None, wind, rs=radn, tmax=maxt, tmin=mint, ea=vp / 10, elevation=elevation, lat=np.radians(latitude)
    )
    np.testing.assert_allclose(ours, theirs, atol=0.002)
    asce = refet.Daily(
        tmin=mint, tmax=maxt, ea=vp / 10, rs=radn, uz=wind, zw=2, elev=elevation, lat=latitude, doy=day, method="asce"
    )
    np.testing.assert_allclose(ours, asce.eto(), atol=0.005)


def test_fao56_matches_silos_short_crop(real):
    compared = 0
    for path in (real / "silo").glob("csv_*"):
        weather = mc.read_weather(path)
        data = weather.data
        if {"et_short_crop", "maxt", "mint", "radn", "vp"} <= set(data):
            place = {"latitude": weather.latitude, "elevation": weather.elevation}
            inputs = data["maxt"], data["mint"], data["radn"], data["vp"]
            et0 = mc.et0_fao56(*inputs, wind_2m=2, day_of_year=data.index.day_of_year, **place)
            np.testing.assert_allclose(et0, data["et_short_crop"], atol=0.075)
            compared += len(data)
    assert compared >= 10


def test_tav_and_amp_of_kingaroy(real):
    data = mc.read_met(real / "silo/Kingaroy.met").data.loc["1957":]
    assert tav_amp(data["maxt"], data["mint"]) == pytest.approx((18.29, 13.11), abs=0.005)


def test_polar_night_and_midnight_sun_are_finite():
    days = np.arange(1, 366)
    assert meteorology.extraterrestrial_radiation(80, days).min() == 0
    assert np.isfinite(mc.et0_fao56(2, -4, 0, 4, wind_2m=3, day_of_year=days, latitude=80, elevation=5)).all()


samples = st.lists(st.floats(-50, 50), min_size=1, max_size=30).map(np.array)


@given(samples, samples)
def test_wasserstein_matches_scipy(first, second):
    from scipy.stats import wasserstein_distance

    assert scores.wasserstein(first, second) == pytest.approx(wasserstein_distance(first, second), abs=1e-9)


def test_kge_of_a_doubled_series():
    reference = pd.Series([1.0, 2, 3], pd.date_range("2000", periods=3))
    expected = {"kge": 1 - 2**0.5, "pbias": 100, "rmse": (14 / 3) ** 0.5}
    assert daily_scores(2 * reference, reference) == pytest.approx(expected)


def test_vapour_pressure_from_specific_humidity_is_metpys():
    from metpy import calc
    from metpy.units import units

    huss, pressure = np.meshgrid(np.linspace(0.0005, 0.03, 20), [70, 85, 101.3])
    ratio = calc.mixing_ratio_from_specific_humidity(huss * units("kg/kg"))
    expected = calc.vapor_pressure(pressure * units.kPa, ratio).m_as("hPa")
    np.testing.assert_allclose(meteorology.vp_from_specific_humidity(huss, pressure), expected, rtol=1e-4)


def test_the_substitutes_give_fao56s_examples():
    # Example 5 for the extremes of humidity, and example 20 (Lyon) for missing humidity and radiation.
    assert meteorology.vp_from_extremes(25, 18, 82, 54) == pytest.approx(17.0, abs=0.05)
    assert meteorology.vp_from_mint(14.8) == pytest.approx(16.8, abs=0.05)
    radn = meteorology.radn_from_temperature_range(26.6, 14.8, 196, 45.72)
    assert radn == pytest.approx(22.29, abs=0.05)
    place = {"day_of_year": 196, "latitude": 45.72, "elevation": 200}
    assert mc.et0_fao56(26.6, 14.8, radn, 16.8, wind_2m=2, **place) == pytest.approx(4.56, abs=0.02)
