"""Headings, units, places and numbers mean what they say, in every kind of table."""

import pytest
from support.tables import counts, series, sites, weather

from metcal_core import MetcalError

ROWS = "year day maxt\n() () (oC)\n2001 1 30\n"
PLACES = [
    ("Latitude (°S),Longitude (°W)", "31.75,64.5"),
    ("Latitude (°S),Longitude (°W)", "-31.75,-64.5"),
    ("lat (degS),lon (degrees_west)", "31.75,64.5"),
    ("lat (¡ãS),lon (ouest)", "31.75,64.5"),
    ("lat_south,lng_deg_w", "31.75,64.5"),
    ("Lat °S,Long °W", "31.75,64.5"),
    ("lat (degrees_north),lon (degrees_east)", "-31.75,-64.5"),
    ("lat,lng", "31.75 S,64.5W"),
    ("lat,lng", "-31.75 south,-64.5 W"),
    ("lat,lon", "S31°45',W64°30'"),
    ("lat,lon", "31°45'00\"S,64°30'00\"W"),
    ("lat,lon", "-31 45 00,-64:30"),
    ("lat,lon", "31d45m0sS,64d30mW"),
]


@pytest.mark.parametrize(("headings", "cells"), PLACES)
def test_south_and_west_in_every_table(tmp_path, headings, cells):
    assert sites(tmp_path, f"name,{headings}\nA,{cells}\n") == [{"name": "A", "lat": "-31.75", "lon": "-64.5"}]
    found = weather(tmp_path, f"date,maxt,{headings}\n2001-01-01,30,{cells}\n")
    assert (found.latitude, found.longitude) == (-31.75, -64.5)
    header = "".join(f"{name} = {cell}\n" for name, cell in zip(headings.split(","), cells.split(","), strict=True))
    found = weather(tmp_path, header + ROWS, "a.met")
    assert (found.latitude, found.longitude) == (-31.75, -64.5)


@pytest.mark.parametrize("unit", ["south is negative", "N/S", "-ve S", "degs", "DECIMAL DEGREES", "°N"])
def test_a_unit_that_only_explains_the_sign_changes_nothing(tmp_path, unit):
    assert weather(tmp_path, f"latitude = 31.75 ({unit})\n{ROWS}").latitude == 31.75


def test_a_point_file_in_degrees_south_is_at_the_site(tmp_path):
    assert series(tmp_path, "date,lat (°S),lng,value\n2001-01-01,31.75,117.6,30\n", "tasmax") == [30]


def test_minutes_in_a_unit_are_a_warning(tmp_path):
    found = weather(tmp_path, f"latitude = -27.54 (DEG.MIN)\n{ROWS}")
    assert found.latitude == -27.54 and found.findings.at("warning")[0].check == "place"


@pytest.mark.parametrize(
    ("heading", "cell", "metres"),
    [
        ("elevation (ft)", "820", 249.9),
        ("Elevation_ft", "820", 249.9),
        ("altitude", "820 feet", 249.9),
        ("elevation_m", "250", 250),
        ("elev (m a.s.l.)", "250", 250),
        ("elevation", "1,310", 1310),
        ("elevation", "1 310 m", 1310),
    ],
)
def test_elevation(tmp_path, heading, cell, metres):
    assert float(sites(tmp_path, f'lat,lon,{heading}\n-31.75,117.6,"{cell}"\n')[0]["elevation"]) == metres
    assert weather(tmp_path, f"latitude = -31.75\n{heading} = {cell}\n{ROWS}").elevation == metres


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lat,lon\n31.75 E,117\n", "line 2: lat .* decimal degrees"),
        ("lat (°S),lon\n31.75 N,117\n", "line 2: lat"),
        ("lat,lon\n31°75'S,117\n", "line 2: lat"),
        ("lat_degS,lon\n31.75,117\n", "line 2: lat"),
        ("lat (deg.min),lon\n-31.45,117\n", "decimal degrees"),
        ("lat_deg,lat_min,lon\n-31,45,117\n", "lat_min"),
        ('lat,lon,elevation\n-31,117,"1,310"\n', "could be 1310 or 1.310"),
        ("lat;lon;elevation\n-31,75;117,6;1.310\n", "could be 1310"),
        ("lat;lon;elevation\n-31,75;117,6;1,310\n", "could be 1310"),
        ("name,lat,lon\nA,-31,117\nB,-32,118\nTotal,-63,235\n", "line 4: this is a row of totals"),
        ("lat,lon,elevation (yd)\n-31,117,20\n", "in metres"),
        ("lat,lon\n-31,117\n#-32,118\n", "line 3: .* delete it"),
        ('name,lat,lon\n"A,-31,117\nB,-32,118\nC",-33,119\n', "line 2: a quote"),
        ('<?xml version="1.0"?>\n<kml xmlns="x"></kml>', "no point and no boundary.*CSV"),
        ('{"type": "FeatureCollection", "features": []}', "no point and no boundary.*CSV"),
        (b"PK\x03\x04 doc.kml", "KMZ file.*CSV"),
    ],
)
def test_sites_that_are_unclear_are_refused(tmp_path, text, words):
    with pytest.raises(MetcalError, match=words):
        sites(tmp_path, text)


def test_no_site_vanishes_unannounced(tmp_path, caplog):
    text = 'name,"lat\n(°S)",lon\n# 1 paddock,31,117\n# a remark\n"Top\npaddock",32,117\n! 3,33,117\nYes! farm,34,117\n'
    assert [site["name"] for site in sites(tmp_path, text)] == ["Top paddock", "Yes! farm"]
    assert "# 1 paddock" in caplog.text and "! 3,33" in caplog.text and "a remark" not in caplog.text


def test_a_column_that_is_passed_over_is_named(tmp_path, caplog):
    assert sites(tmp_path, "lat,lon,soil,notes\n-31,117,loam,\n") == [{"lat": "-31.0", "lon": "117.0"}]
    assert "passed over: soil." in caplog.text
    with pytest.raises(MetcalError, match=r'column reference_file.*head it "reference"'):
        sites(tmp_path, "lat,lon,reference_file\n-31,117,gauge.csv\n")


def test_hemispheres_in_columns_of_their_own(tmp_path, caplog):
    assert sites(tmp_path, "lat,NS,lon,EW\n31.75,S,64.5,W\n") == [{"lat": "-31.75", "lon": "-64.5"}]
    assert not caplog.text


@pytest.mark.parametrize(
    "headings",
    [
        "date,rain_in,wind_kmh,tmax_f",
        "Date,Rain in inches,Wind km/h,Tmax °F",
        'date,"rain\n(in)","wind\n(km/h)",tmax (F)',
        "date,rain,wind,tmax\n,in,km/h,degF",
        "date,rain,wind,tmax\nyyyy-mm-dd,in,km/h,°F",
        "date,rain,wind,tmax\n,(in),(km/h),(F)",
    ],
)
def test_units_wherever_they_stand(tmp_path, headings):
    found = weather(tmp_path, f"{headings}\n2001-01-01,1,36,86\n")
    assert found.data.iloc[0].to_dict() == {"rain": 25.4, "wind": 10, "maxt": 30}
    assert counts(found.findings, "unit converted") == [1, 1, 1]


@pytest.mark.parametrize(
    ("headings", "variable", "expected"),
    [
        ("date,wind_kmh", "sfcWind", 10),
        ("date,value\nyyyy-mm-dd,km/h", "sfcWind", 10),
        ("date,rain_mm", "pr", 36),
        ("date,NorESM1-M", "pr", 36),
        ("date,pr_in", "pr", 914.4),
    ],
)
def test_units_of_a_lone_series(tmp_path, headings, variable, expected):
    assert series(tmp_path, f"{headings}\n2001-01-01,36\n", variable) == [expected]


def test_two_units_that_differ_are_refused(tmp_path):
    with pytest.raises(MetcalError, match="Remove the wrong one"):
        weather(tmp_path, "date,rain_in (mm)\n2001-01-01,1\n")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('date,maxt,vp (Pa)\n2001-01-01,30.5,"1,310"\n', 13.1),
        ('date,vp (Pa)\n2001-01-01,"1,310.0"\n', 13.1),
        ("date;vp (Pa)\n2001-01-01;1.310,0\n", 13.1),
        ("date;vp (kPa)\n2001-01-01;1,310\n", 13.1),
        ('date,maxt,vp (kPa)\n2001-01-01,"30,5","1,310"\n', 13.1),
        ('date,vp (Pa)\n2001-01-01,"1,310"\n', None),
        ("date;maxt;vp (Pa)\n2001-01-01;30,5;1.310\n", None),
    ],
)
def test_thousands_are_read_only_where_the_file_settles_them(tmp_path, text, expected):
    if expected:
        assert weather(tmp_path, text).data["vp"].tolist() == [expected]
    else:
        with pytest.raises(MetcalError, match=r"line 2: vp .* could be 1310"):
            weather(tmp_path, text)


@pytest.mark.parametrize("name", ["vpd", "VPD_kPa", "Vapour pressure deficit (hPa)"])
def test_vpd_is_not_vp(tmp_path, name):
    with pytest.raises(MetcalError, match=r"not vp.*rename the column"):
        series(tmp_path, f"date,{name}\n2001-01-01,12\n", "vp")
    found = weather(tmp_path, f"date,maxt,{name}\n2001-01-01,30,12\n")
    assert "vp" not in found.data and [(f.level, f.check) for f in found.findings] == [("warning", "vpd")]
    assert not weather(tmp_path, f"date,vp,{name}\n2001-01-01,10,12\n").findings


def test_a_lone_column_of_another_variable_is_refused(tmp_path):
    with pytest.raises(MetcalError, match="no column is called"):
        series(tmp_path, "date,tmin_c\n2001-01-01,12\n", "tasmax")


def test_an_error_below_a_quoted_break_gives_its_own_line(tmp_path):
    with pytest.raises(MetcalError, match="line 4: maxt"):
        weather(tmp_path, 'date,maxt,note\n2001-01-01,30,"two\nlines"\n2001-01-02,x,\n')
