"""`metcal check` fails what ApsimX stops at, and only that."""

import pytest
from support.apsim import read_strictly
from support.tables import saved

import metcal_core as mc

MET = """[weather.met.weather]
latitude = -30.5 (DECIMAL DEGREES)
tav = 18 (oC) ! a remark
amp = 12
co2 = 400 (ppm)
year day radn maxt mint rain vp wind
() () (MJ/m^2) (oC) (oC) (mm) (hPa) (m/s)
2003 1 25.0 30.0 15.0 0.0 12.0 3.0
2003 2 26.0 31.0 16.0 1.0 13.0 4.0
"""
STOPS = [
    ("(m/s)\n", "(m/s)\n\n", "between the units and the first row"),
    ("(m/s)\n", "(m/s)\n! a remark\n", "between the units and the first row"),
    ("wind\n", "wind\n\n", "between the headings and the units"),
    ("wind\n", "wind\n! a remark\n", "between the headings and the units"),
    ("wind\n", "wind ! a remark\n", "comment after the headings"),
    ("(m/s)\n", "(m/s) ! a remark\n", "comment after the units"),
    ("(m/s)", "(m s-1)", "has a blank in it"),
    ("() () (MJ/m^2) (oC) (oC) (mm) (hPa) (m/s)", "- - MJ/m2 oC oC mm hPa m/s", "units in brackets"),
    ("4.0\n", "4.0\n! the end\n", "follows the last row"),
    ("4.0\n", "4.0\n  ", "only blanks"),
    ("18 (oC)", "18 oC", "unit in brackets"),
    ("400 (ppm)", "400 ppm", "unit in brackets"),
    ("-30.5 (DECIMAL DEGREES)", "30.5 S", "unit in brackets"),
    ("-30.5 (DECIMAL DEGREES)", "30.5 (degrees S)", "would take the latitude as 30.5"),
    ("latitude", "lat", "would find no latitude"),
    ("amp = 12", "(a remark)", "takes it for the units"),
    ("year day", "year doy", "day of the year"),
]


@pytest.mark.parametrize(("old", "new", "words"), STOPS)
def test_what_stops_apsimx_is_an_error_and_is_never_written(tmp_path, old, new, words):
    path = saved(tmp_path, MET.replace(old, new), "in.met")
    assert words in " ".join(map(str, mc.check_file(path).at("error")))
    written = mc.write_met(mc.read_met(path), tmp_path / "out.met")
    assert not mc.check_file(written).at("error", "warning")
    assert read_strictly(written)[0]["latitude"] == "-30.50"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("25.0", "41.0", "radn is above 40"),
        ("12.0", "0.0", "vp is 0"),
        ("15.0", "30.5", "mint is above maxt"),
        (" 3.0", " 260", "wind is outside"),
        ("amp = 12", "amp = 12\nelevation = 250 m", "unit in brackets"),
    ],
)
def test_what_apsimx_reads_past_is_a_warning(tmp_path, old, new, words):
    found = mc.check_file(saved(tmp_path, MET.replace(old, new), "in.met"))
    assert not found.at("error") and words in " ".join(map(str, found.at("warning")))


def test_wind_run_hides_no_fault_in_the_weather(tmp_path):
    text = MET.replace(" 3.0", " 260").replace(" 4.0", " 300").replace("1.0 13.0", "-4 13.0")
    assert [f.message.split()[0] for f in mc.check_file(saved(tmp_path, text, "in.met")).at("error")] == ["rain"]


def test_empty_last_lines_and_titles_are_no_fault(tmp_path):
    text = MET.replace("amp", "title = 3 farms\n!tav = 3 oC\namp") + "\n\n"
    assert not mc.check_file(saved(tmp_path, text, "in.met")).at("error", "warning")


def test_a_place_from_columns_is_written_in_the_header(tmp_path):
    path = saved(tmp_path, "date,latitude,radn,maxt,mint,rain\n2003-01-01,-30.5,25,30,15,0\n")
    assert not mc.check_file(mc.write_met(mc.read_met(path), tmp_path / "out.met")).at("error")


def test_silos_own_files_pass(real):
    for path in (real / "silo").glob("*.met"):
        assert not mc.check_file(path).at("error"), path
