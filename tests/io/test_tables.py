import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.apsim import read_strictly
from support.study import metcal

import metcal_core as mc
from metcal_core.checks import quality
from metcal_core.io.tables.series import read_series

MET = """[weather.met.weather]
!Synthetic, at Bélair
latitude = -31.75 (DECIMAL DEGREES)
longitude = 117.60 (DECIMAL DEGREES)
year day radn maxt mint rain vp code
() () (MJ/m^2) (oC) (oC) (mm) (hPa) ()
2000 12 30.1 33.5 17.0 0.0 14.2 222222
2000 13 28.4 31.0 -1.5 2.4 15.1 022222
2000 14 12.9 25.5 15.5 11.0 18.0 222222
"""
CSV = "date,maxt,rain\n2000-01-12,33.5,0.0\n2000-01-13,31.0,2.4\n2000-01-14,25.5,11.0\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="weather.met"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return mc.read_weather(tmp_path / name)

    return read


def test_every_dialect(real):
    expected = pd.read_csv(real / "met_dialects/expected.csv")
    assert len(expected) == 28
    for row in expected.itertuples():
        path = real / "met_dialects" / row.file
        if row.outcome == "refuse":
            with pytest.raises(mc.MetcalError, match=rf"{row.file}.*line \d+"):
                mc.read_met(path)
            continue
        data = mc.read_met(path).data
        found = len(data), f"{data.index[0]:%Y-%m-%d}", f"{data.index[-1]:%Y-%m-%d}", data["maxt"].mean()
        assert found == (row.rows, row.first, row.last, pytest.approx(row.mean_maxt, abs=6e-4)), row.file


def test_what_the_dialects_notes_say(real):
    def dialect(name):
        return mc.read_met(next((real / "met_dialects").glob(f"{name}.*")))

    assert dialect("daymet_vp_swe").data["vp"].mean() == pytest.approx(6.82, abs=0.005)
    assert "evap" in dialect("e_pan_Wagga").data and "evap" in dialect("silo_pan_tabs").data
    assert "vp" not in dialect("vpd_not_vp").data and dialect("comma_separated").latitude is None
    assert dialect("radn_as_constant").data["radn"].nunique() == 1
    assert dialect("missing_tokens_Konya").data[["radn", "maxt", "mint", "rain"]].min().min() > -50
    assert "1996-12-31" in quality.gaps(dialect("leap_year_365_days").data)[0].message
    for name in ("day_before_year", "ragged_row", "backward_dates"):
        assert "line " in dialect(name).findings.at("warning")[0].message.lower()


def test_every_silo_format(real):
    for path in (real / "silo").iterdir():
        weather = mc.read_weather(path)
        assert -44 < weather.latitude < -10 and 112 < weather.longitude < 154, path
        assert weather.data.index.is_unique and weather.data.index[0].year > 1880, path
        assert not quality.check_weather(weather.data).at("error"), path
    met, standard = (
        mc.read_weather(real / "silo" / n).data
        for n in ("silo_patchedpoint_2025_Wagga.met", "standard_patchedpoint.txt")
    )
    met, standard = met.align(standard, join="inner")
    assert len(met) > 100
    for name in ("maxt", "mint", "rain", "radn", "vp"):
        assert (met[name] - standard[name]).abs().median() == 0


@pytest.mark.parametrize(
    "content",
    [
        *(MET.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        MET.replace("\n", "\r\n"),
        MET.replace(" ", "\t"),
        MET.upper(),
        MET.replace("\n2000", "\n\n2000") + "\n\n",
        MET.replace(" 022222", " 22222"),
    ],
)
def test_a_met_file_after_notepad_or_excel(read, content):
    weather = read(content)
    pd.testing.assert_frame_equal(weather.data, read(MET).data)
    assert (weather.latitude, weather.longitude) == (-31.75, 117.6)


@pytest.mark.parametrize(
    "content",
    [
        CSV.replace(",", ";").replace(".", ","),
        "My farm,,\n,,\n" + CSV + ",,\n",
        CSV.replace("date,maxt", '"Date","MaxT"'),
        *(
            CSV.replace("2000-01-12", form.format(12))
            .replace("2000-01-13", form.format(13))
            .replace("2000-01-14", form.format(14))
            for form in ("{}/01/2000", "1/{}/2000", "{}.1.2000", "{}-Jan-2000", "200001{}", "2000/01/{} 09:00")
        ),
    ],
)
def test_a_csv_after_excel(read, content):
    pd.testing.assert_frame_equal(read(content).data, read(CSV).data)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("date,maxt\n01/02/2000,3\n02/02/2000,4\n", "line 2: day and month cannot be told apart"),
        (MET.replace("28.4", "2B.4"), 'line 8: radn is "2B.4"'),
        (MET.replace(" 2.4", ""), "line 8: the row has 7 fields"),
        (MET.replace("2000 14", "2000 13"), "line 9: 2000-01-13 is also on line 8"),
        (MET.replace("2000 14", "2001 366"), "line 9"),
        ("<!DOCTYPE html><html>Sorry</html>", "HTML"),
        ("", "empty"),
        (b"PK\x03\x04", "Excel"),
    ],
)
def test_errors_give_the_file_and_line(read, content, words):
    with pytest.raises(mc.MetcalError, match=f"weather.met.*{words}"):
        read(content)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "big.met").open("wb") as file:
        file.truncate(65 * 2**20)
    with pytest.raises(mc.MetcalError, match="limit of 64 MB"):
        mc.read_met(tmp_path / "big.met")


@given(
    st.integers(0, 999),
    st.integers(1, 800),
    st.dates(pd.Timestamp("1850").date(), pd.Timestamp("2200").date()),
    st.integers(1, 3),
)
def test_write_then_read_round_trips(tmp_path, seed, count, first, decimals):
    random = np.random.default_rng(seed)
    data = pd.DataFrame(random.uniform(0.2, 35, (count, 5)), columns=["radn", "maxt", "rain", "evap", "vp"])
    data = data.assign(mint=data["maxt"] - random.uniform(0, 20, count)).round(decimals)
    data.index = pd.date_range(first, periods=count)
    path = mc.write_met(mc.Weather(data, -31.475, 117.6), tmp_path / "w.met", comments=["two\nlines, é"])
    again = mc.read_met(path)
    assert (again.latitude, again.longitude) == (-31.475, 117.6) and (again.data.index == data.index).all()
    np.testing.assert_array_equal(again.data[data.columns], data)
    assert mc.write_met(again, tmp_path / "again.met").read_bytes() == path.read_bytes()


damage = st.tuples(
    st.integers(0, 330),
    st.integers(0, 30),
    st.binary(max_size=4) | st.text('\n\t ,;"!()=-.e09/', max_size=6).map(str.encode),
)


@pytest.mark.slow
@settings(max_examples=600)
@given(st.sampled_from([MET, CSV, CSV.replace("maxt", "value")]), st.lists(damage, min_size=1, max_size=3))
def test_a_damaged_table_gives_only_metcals_error(tmp_path, text, edits):
    content, path = text.encode(), tmp_path / "damaged.met"
    for start, length, inserted in edits:
        start %= len(content) + 1
        content = content[:start] + inserted + content[start + length :]
    path.write_bytes(content)
    assert mc.check_file(path)
    for reader in (lambda: mc.read_weather(path).data, lambda: read_series(path, "tasmax", (-31.75, 117.6))[0]):
        try:
            assert reader().index.is_monotonic_increasing
        except mc.MetcalError as error:
            assert "damaged.met" in str(error)


def test_real_files_are_written_in_apsims_form(real, tmp_path):
    for name in ("silo/silo_datadrill_2025.met", "met_dialects/date_only.met", "met_dialects/silo_pan_tabs.met"):
        weather = mc.read_met(real / name)
        _, table = read_strictly(mc.write_met(weather, tmp_path / "out.met"))
        np.testing.assert_array_equal(table["maxt"], weather.data["maxt"])


def test_weather_that_apsim_cannot_use_is_not_written(read, tmp_path):
    weather = read(MET)
    for data, words in (
        (weather.data.iloc[[0, 2]], "2000-01-13"),
        (weather.data.assign(rain=np.nan), "rain is missing"),
    ):
        with pytest.raises(mc.MetcalError, match=words):
            mc.write_met(mc.Weather(data, -31.75), tmp_path / "never.met")
    assert not (tmp_path / "never.met").exists()


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        (("", ""), 0, "OK"),
        (("2000 14", "2000 16"), 1, "2000-01-14 to 2000-01-15"),
        (("2.4", "-99"), 1, "rain is missing"),
        (("-1.5", "31.5"), 0, "mint is above maxt"),
        (("\n2000 14", "\n\n2000 14"), 1, "counting lines"),
        (("latitude = -31.75", "!"), 1, "no latitude"),
        (("18.0", "48.0"), 0, "above saturation"),
    ],
)
def test_the_check_command(tmp_path, change, status, words):
    (tmp_path / "w.met").write_text(MET.replace(*change), encoding="utf-8")
    result = metcal("check", tmp_path / "*.met")
    assert result.exit_code == status and words in result.output


@pytest.mark.parametrize(
    ("heading", "cells", "expected"),
    [
        ("pressure (hPa)", [1003.2, 999.9, -999], [1003.2, 999.9, np.nan]),
        ("pressure (hPa)", [999.9, 999.9, 999.9], [999.9, 999.9, 999.9]),
        ("pressure (hPa)", [781.0, 999.9, 779.5], [781.0, np.nan, 779.5]),
        ("co2 (ppm)", [987.1, 999.9, 9999], [987.1, 999.9, np.nan]),
        ("sunshine", [8.5, 999.9, 0], [8.5, np.nan, 0]),
        ("vp (Pa)", [1020, 999.9, 9999], [10.2, 9.999, np.nan]),
        ("rain (mm)", [990, 999.9, 0], [990, np.nan, 0]),
    ],
)
def test_999_9_is_missing_unless_it_is_an_ordinary_value_of_its_column(tmp_path, heading, cells, expected):
    rows = "".join(f"2000-01-0{day},20,{cell}\n" for day, cell in enumerate(cells, 1))
    (tmp_path / "a.csv").write_text(f"date,maxt,{heading}\n{rows}")
    weather = mc.read_met(tmp_path / "a.csv")
    np.testing.assert_allclose(weather.data.iloc[:, 1], expected)
    assert sum(f.count for f in weather.findings if f.check == "missing codes") == np.isnan(expected).sum()


@pytest.fixture
def with_constants(tmp_path):
    header = "latitude = -31.75\nco2 = 350 (ppm)\nstation = Dalby\nsoil = sand\ntav = 15 (oC)\n"
    (tmp_path / "in.met").write_text(f"{header}year day radn maxt mint rain\n2000 1 20 20 10 0\n")
    return mc.read_met(tmp_path / "in.met")


def test_write_met_follows_edits_to_the_constants(with_constants, tmp_path):
    with_constants.constants |= {"co2": "550 (ppm)", "Wind height": 2, "latitude": "-30.5", "elevation": "250"}
    del with_constants.constants["station"]
    again = mc.read_met(mc.write_met(with_constants, tmp_path / "out.met"))
    assert (again.number("co2"), again.number("wind_height"), again.latitude, again.elevation) == (550, 2, -30.5, 250)
    assert again.constants["soil"] == "sand" and "station" not in again.constants
    fresh = mc.Weather(with_constants.data, -31.75, constants={"co2": "420"})
    assert mc.read_met(mc.write_met(fresh, tmp_path / "out.met")).number("co2") == 420


@pytest.mark.parametrize("name", ["tav", "rain"])
def test_an_edit_to_a_constant_that_the_data_overrule_is_a_warning(with_constants, tmp_path, name):
    with_constants.constants[name] = "3"
    with pytest.warns(UserWarning, match=f"{name} = 3 was not written"):
        assert mc.read_met(mc.write_met(with_constants, tmp_path / "out.met")).number("tav") == 15


def test_a_second_reading_sees_edits_to_the_file_and_none_to_the_first_reading(tmp_path):
    path = tmp_path / "record.csv"
    path.write_text("co2 = 400\ndate,rain\n2000-01-01,1\n2000-01-02,2\n")
    first = mc.read_met(path)
    first.data.iloc[0, 0], first.constants["co2"] = 9, "500"
    second = mc.read_met(path)
    assert (second.data["rain"].tolist(), second.number("co2")) == ([1, 2], 400)
    path.write_text(path.read_text().replace(",2\n", ",3\n"))
    assert mc.read_met(path).data["rain"].tolist() == [1, 3]
