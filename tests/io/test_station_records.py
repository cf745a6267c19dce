"""Station records, as their providers set them out. The values are made up."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.tables import counts, weather

from metcal_core import MetcalError

BUREAU = "Product code,Bureau of Meteorology station number,Year,Month,Day,{}\nIDC,009999,2003,02,28,{}\n"
DC = (
    "dc,Station Number,Year,Month,Day,Evaporation in 24 hours before 9am (local time) in mm,"
    "Quality of evaporation in 24 hours before 9am (local time),Days of accumulation for evaporation,"
    "Precipitation in the 24 hours before 9am (local time) in mm,Quality of precipitation value,"
    "Number of days of rain within the days of accumulation,"
    "Accumulated number of days over which the precipitation was measured,#\n"
    "dc, 9999,2003,02,01,  18.2,Y, 3,   5.0,Y, 1, 2,#\ndc, 9999,2003,02,02,  70.0,W, 1,   0.0,N,  ,  ,#\n"
)
DSSAT = """*WEATHER DATA : made up

@ INSI      LAT     LONG  ELEV   TAV   AMP REFHT WNDHT
  MADE   38.500  -99.000   -99  12.0  14.0   2.0   2.0
@DATE  SRAD  TMAX  TMIN  RAIN  WIND
99365   8.0   3.0 -11.0   0.0 172.8
! a remark
00001         4.0 -12.01000.5   -99
00002   9.0E  5.0 -13.0
"""


@pytest.mark.parametrize(
    ("headings", "cells", "expected"),
    [
        (
            "Rainfall amount (millimetres),Period over which rainfall was measured (days),Quality",
            "9.4,3,N",
            {"rain": 9.4, "rain_days": 3},
        ),
        (
            "Minimum temperature (Degree C),Days of accumulation of minimum temperature,Quality",
            "9.4,1,Y",
            {"mint": 9.4, "mint_days": 1},
        ),
        ("Daily global solar exposure (MJ/m*m)", "9.4", {"radn": 9.4}),
    ],
)
def test_climate_data_online(tmp_path, headings, cells, expected):
    found = weather(tmp_path, BUREAU.format(headings, cells))
    assert found.data.loc["2003-02-28"].to_dict() == expected and not found.findings


def test_the_bureaus_station_data(tmp_path):
    found = weather(tmp_path, DC)
    assert list(found.data) == ["evap", "evap_days", "rain", "rain_days"]
    assert_allclose(found.data, [[18.2, 3, 5, 2], [np.nan, 1, 0, np.nan]])
    assert counts(found.findings, "quality flags") == [1]


def test_two_stations_are_refused(tmp_path):
    with pytest.raises(MetcalError, match="line 3: station 8888 follows"):
        weather(tmp_path, DC.replace("9999,2003,02,02", "8888,2003,02,02"))


def test_ghcn_daily(tmp_path):
    found = weather(
        tmp_path,
        "STATION,DATE,PRCP,PRCP_ATTRIBUTES,TMAX,TMAX_ATTRIBUTES,EVAP,MDPR,DAPR,SNOW\n"
        'A,2003-02-01,12,",,a",251,",,a",60,,,0\nA,2003-02-02,,,555,",X,a",-9999,,,0\nA,2003-02-03,,,-5,,71,305,2,0\n',
    )
    assert list(found.data) == ["rain", "maxt", "evap", "rain_days"]
    assert_allclose(found.data, [[1.2, 25.1, 6, np.nan], [np.nan] * 4, [30.5, -0.5, 7.1, 2]])
    assert counts(found.findings, "quality flags") == [1]


@pytest.mark.parametrize("cells", ["0.12,77", "0,77"])
def test_noaas_inches_are_not_tenths(tmp_path, cells):
    found = weather(tmp_path, f'STATION,DATE,PRCP,TMAX,TMAX_ATTRIBUTES\nA,2003-02-01,{cells},",,7"\n')
    assert found.data[["rain", "maxt"]].iloc[0].tolist() == [float(cell) for cell in cells.split(",")]
    assert "inches" in found.findings.at("warning")[0].message


def test_dssat(tmp_path):
    found = weather(tmp_path, DSSAT, "MADE9901.WTH")
    assert (found.latitude, found.longitude, found.elevation, found.number("tav")) == (38.5, -99, None, 12)
    assert found.data.index.strftime("%F").tolist() == ["1999-12-31", "2000-01-01", "2000-01-02"]
    assert_allclose(found.data, [[8, 3, -11, 0, 2], [np.nan, 4, -12, 1000.5, np.nan], [9, 5, -13, np.nan, np.nan]])
    assert "1999 to 2000" in found.findings.at("warning")[0].message


def test_dssat_with_whole_years(tmp_path):
    found = weather(tmp_path, "$WEATHER\n@  DATE  SRAD  TMAX\n2060060        30.0\n", "A.WTH")
    assert found.data["maxt"].to_dict() == {np.datetime64("2060-02-29"): 30} and not found.findings


@pytest.mark.parametrize("row", ["00003 9.0 5.0 -13.0", "00400   9.0   5.0 -13.0   0.0   0.0", "@DATE  SRAD"])
def test_a_dssat_row_that_is_unclear_is_refused(tmp_path, row):
    with pytest.raises(MetcalError, match="line 10"):
        weather(tmp_path, DSSAT + row)


@pytest.mark.parametrize("cells", ["303.15,21000000", "30,21"])
def test_agera5(tmp_path, cells):
    text = f"lat,day,Temperature_Air_2m_Max_24h,Solar_Radiation_Flux,Vapour_Pressure_Mean\n5,2003-02-01,{cells},11\n"
    assert weather(tmp_path, text).data.loc["2003-02-01", ["maxt", "radn", "vp"]].tolist() == [30, 21, 11]


@pytest.mark.parametrize(
    "text", ["year\t\tday\tmaxt\n()\t\t()\t(oC)\n2003\t\t32\t30\n", "year month dom maxt\n2003 2 1 30\n"]
)
def test_other_forms_of_met_file(tmp_path, text):
    assert weather(tmp_path, text, "a.met").data.loc["2003-02-01", "maxt"] == 30


def test_an_unknown_table_gets_the_accepted_names(tmp_path):
    with pytest.raises(MetcalError, match=r'"date".*maxt \(or tmax.*rain \(or'):
        weather(tmp_path, "Datum,Regen\n2003-02-01,1\n")


def noaa(columns, cells, days=12):
    rows = [f'"USW00099999","2003-02-{day:02}",{cells(day)}\n' for day in range(1, days + 1)]
    return "".join([f'"STATION","DATE",{columns}\n', *rows])


@pytest.mark.parametrize(("heading", "other"), [("WDF2", "  120"), ("PRCP", "   12"), ("PRCP", "0.12")])
def test_no_other_column_makes_fahrenheit_pass_for_tenths(tmp_path, heading, other):
    with pytest.raises(MetcalError, match="°F"):
        weather(tmp_path, noaa(f'"TMAX","{heading}"', lambda day: f'"{40 + day}","{other}"'))


@pytest.mark.parametrize("odd", [["155"], ["-999"] * 9, ["999"] * 9], ids=["a slip", "a code", "another code"])
def test_no_slip_or_code_makes_fahrenheit_pass_for_tenths(tmp_path, odd):
    cells = [*odd, *["55"] * 28]
    with pytest.raises(MetcalError, match=r"°F.*TAVG \(degF\)"):
        weather(tmp_path, noaa('"TAVG","TMAX (degF)"', lambda day: f"{cells[day - 1]},60", days=28))


def test_whole_mm_beside_decimal_degrees_are_not_tenths(tmp_path):
    assert set(weather(tmp_path, noaa('"PRCP","TMAX"', lambda day: "5,20.5")).data["rain"]) == {5}


@pytest.mark.parametrize(("cell", "degrees"), [("  -55", -5.5), ("251", 25.1), ("-251", -25.1)])
def test_tenths_that_a_column_shows_itself_are_a_guess_and_so_a_warning(tmp_path, cell, degrees):
    found = weather(tmp_path, noaa('"TMAX"', lambda day: f'"{cell}"'))
    assert set(found.data["maxt"]) == {degrees} and "taken as tenths" in found.findings.at("warning")[0].message


def test_the_headings_that_noaas_files_are_advised_to_get_settle_the_units(tmp_path):
    found = weather(tmp_path, noaa('"TMAX (degF)","PRCP (0.1 mm)"', lambda day: '"50","12"'))
    assert found.data.iloc[0].tolist() == [10, 1.2] and not found.findings.at("warning")


DAYMET = (
    "Latitude: 36.5  Longitude: -84.5\nElevation: 280 meters\n"
    "year,yday,dayl (s),srad (W/m^2),vp (Pa)\n2003,32,36000,300,680\n"
)
PCSE = (
    "## Site\nLongitude = 5.5; Latitude = 52.0; Elevation = 7; HasSunshine = False\n## Days\n"
    "DAY,IRRAD,TMAX,VAP,RAIN\n20030201,2500,6,0.7,0.5\n"
)


@pytest.mark.parametrize(
    ("text", "expected", "place"),
    [
        (BUREAU.format("Daily global solar exposure (KWh/m*m)", "5"), {"radn": 18}, (None, None)),
        (DAYMET, {"radn": 10.8, "vp": 6.8}, (36.5, -84.5)),
        (DAYMET.replace("yday", "day"), {"radn": 10.8}, (36.5, -84.5)),
        (DAYMET.replace("(", "\uff08").replace(")", "\uff09"), {"radn": 10.8}, (36.5, -84.5)),
        ("year,yday,dayl..s.,srad..W.m.2.\n2003,32,36000,300\n", {"radn": 10.8}, (None, None)),
        ("year,yday,dayl_s,srad_w_m_2\n2003,32,36000,300\n", {"radn": 10.8}, (None, None)),
        ("date,year,yday,srad (W/m2)\n2003-01-01,2003,0,200\n", {"radn": 17.28, "yday": 0}, (None, None)),
        (PCSE, {"radn": 2.5, "vp": 7, "rain": 0.5}, (52, 5.5)),
        ("date,air_tmax,air_tmin,rainfall\n2003-02-01,31,14,0\n", {"maxt": 31, "mint": 14}, (None, None)),
    ],
    ids=[
        "Bureau in kWh",
        "Daymet",
        "Daymet with day",
        "wide brackets",
        "R",
        "janitor",
        "a logger",
        "PCSE",
        "weatherOz",
    ],
)
def test_other_providers(tmp_path, text, expected, place):
    found = weather(tmp_path, text)
    assert found.data.iloc[0][list(expected)].to_dict() == expected and (found.latitude, found.longitude) == place
    assert not found.findings.at("warning")


@pytest.mark.parametrize(
    ("written", "read"),
    [("84.5.", 84.5), ("84.5 West", -84.5), ("84.5 degrees W", -84.5), ("84 30", None), ("84°30'", None)],
)
def test_a_place_in_prose_is_read_whole_or_not_at_all(tmp_path, written, read):
    assert weather(tmp_path, DAYMET.replace("-84.5", written)).longitude == read


def test_pcses_hours_of_sunshine_are_not_radiation(tmp_path):
    assert "radn" not in weather(tmp_path, PCSE.replace("False", "True")).data


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ID,DATE,ELEMENT,DATA_VALUE\nUSC00999999,20030201,TMAX,211\n", "Download the wide form"),
        ("USC00999999200302TMAX  211  7  222  7\n", "Download the wide form"),
        (
            "station,day,highc,lowc\nIA9,2003/02/01,1,0\n",
            "headings seem to be station, day, highc, lowc. None is of dates",
        ),
        ("A title\ndate,high,low\n2003-02-01,1,0\n", r"seem to be date, high, low\. None is weather"),
        (DAYMET.replace("dayl (s)", "swe"), "needs dayl"),
        (DAYMET.replace("(s)", "(h)").replace("36000", "10"), "dayl in seconds"),
        ("DAY,IRRAD,VAP,RAIN,ES0\n2003-02-01,2500000,7,0.05,0.1\n", r"PCSE has exported.*rain \(cm\)"),
    ],
)
def test_a_format_that_is_not_read_is_refused_for_its_true_cause(tmp_path, text, words):
    with pytest.raises(MetcalError, match=words):
        weather(tmp_path, text)


def test_high_and_low_temperatures_are_named_too(tmp_path):
    found = weather(tmp_path, "date,Rainfall,HighTemp,LowTemp,flow_total\n2003-02-01,1,30,9,5\n")
    assert [finding.message.split()[5:7] for finding in found.findings] == [["hightemp", "was"], ["lowtemp", "was"]]


def test_a_column_that_looks_like_absent_weather_is_named(tmp_path):
    found = weather(tmp_path, "date,rain,rain_source,rh_tmax,AirTempMax,precip_gauge2,lowc\n2003-02-01,1,0,30,31,1,9\n")
    assert {finding.variable: finding.message.split()[5] for finding in found.findings} == {
        "maxt": "airtempmax",
        "mint": "lowc",
    }


@pytest.mark.parametrize(
    ("row", "values"),
    [
        ("00003   9.0   5.0 -13.0   0.4  86.4   gauge moved 2 m", [9, 5, -13, 0.4, 1]),
        ("00003   9.0   5.0 -13.0   0.4  86.4   3 day total", [9, 5, -13, 0.4, 1]),
        ("00003   9.0   5.0 -13.0   0.4        2-day total", [9, 5, -13, 0.4, np.nan]),
        ("00003   9.0   5.0 -13.0   0.4  86.4 9am reading", [9, 5, -13, 0.4, 1]),
        ("00003   9.0   5.0 -13.0   0.4         3 day total", [9, 5, -13, 0.4, np.nan]),
        ("00003         5.0 -13.0   0.4  86.4E  12.5 mm lost", [np.nan, 5, -13, 0.4, 1]),
        ("00003   9.0   5.0 -13.0   0.4        86.4", [9, 5, -13, 0.4, 1]),
        ("00003    9.0    5.0  -13.0    0.4   86.4 moved", [9, 5, -13, 0.4, 1]),
        ("00003     9.0     5.0   -13.0   0.4   864 moved", [9, 5, -13, 0.4, 10]),
        ("00003   9.0   5.0 -13.0               gauge moved", [9, 5, -13, np.nan, np.nan]),
        ("00003   9.14  5.0 -13.0   0.4", [9.14, 5, -13, 0.4, np.nan]),
        ("00003   9.0      -13.0    0.4", [9, np.nan, -13, 0.4, np.nan]),
    ],
)
def test_a_dssat_row_with_a_note_or_one_column_off(tmp_path, row, values):
    assert_allclose(weather(tmp_path, DSSAT + row).data.iloc[-1], values)


@pytest.mark.parametrize("extra", ["12", "12E", "3 ! days"])
@pytest.mark.parametrize("radiation", ["9.0", ""])
def test_a_number_past_the_last_dssat_heading_may_be_a_value_out_of_place(tmp_path, radiation, extra):
    with pytest.raises(MetcalError, match=r"line 10.*before any note"):
        weather(tmp_path, DSSAT + f"00003{radiation:>6}   5.0 -13.0   0.4  86.4   {extra}")


@pytest.mark.parametrize("note", ["moved", "Dodge City", "2nd site"])
@pytest.mark.parametrize(("written", "elevation"), [("   790", "790"), ("      ", None)])
def test_a_note_after_a_dssat_files_place(tmp_path, written, elevation, note):
    text = DSSAT.replace("   -99  12.0  14.0   2.0   2.0", f"{written}  12.0  14.0   2.0   2.0  {note}")
    found = weather(tmp_path, text)
    assert (found.latitude, found.constants.get("elevation"), found.constants["tav"]) == (38.5, elevation, "12.0")


def test_dssat_files_end_to_end_are_read_if_they_are_of_one_place(tmp_path):
    later = DSSAT.partition("99365")[0] + "00003   9.0   7.0 -13.0\n"
    assert weather(tmp_path, DSSAT + later).data["maxt"].tolist() == [3, 4, 5, 7]
    with pytest.raises(MetcalError, match=r"line 10.*same place"):
        weather(tmp_path, DSSAT + later.replace("38.500", "39.500"))
