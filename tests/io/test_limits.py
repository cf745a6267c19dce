"""Files at the limits are read or plainly refused. Each would take minutes or gigabytes if it were not."""

import pytest
from support.tables import saved, sites, weather

from metcal_core import MetcalError
from metcal_core.study.parameters.load import load_parameters

YAML = "models: [A]\nscenarios: [b]\noutput_dir: out\nsites:\n  - lat: -31.75\n    lon: 117.6\n"
ROWS = "date,maxt\n2003-01-01,30\n"


@pytest.mark.parametrize("count", [3_000_000, 10_001])
def test_too_many_sites(tmp_path, count):
    with pytest.raises(MetcalError, match="limit of 10,000"):
        sites(tmp_path, "lat,lon\n" + "1,2\n" * count)


def test_a_comment_of_blanks(tmp_path):
    assert load_parameters(saved(tmp_path, f"#{' ' * 200_000}x\n{YAML}", "p.yaml")).sites[0].lat == -31.75


@pytest.mark.parametrize(
    ("more", "words"),
    [("prefer: [" + "a," * 900_000 + "]", "limit of 200,000"), ("    elevation: 1,310", "be 1310")],
    ids=["values", "thousands"],
)
def test_parameters_that_are_refused(tmp_path, more, words):
    with pytest.raises(MetcalError, match=words):
        load_parameters(saved(tmp_path, YAML + more, "p.yaml"))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: "year day maxt\n" + "2003 1 30\n" * 400_000, "400,000 lines"),
        (lambda: "date,maxt," + ",".join(f"c{n}" for n in range(1000)) + "\n1", "1,000 columns"),
        (lambda: "date,maxt," + ",".join(f"c{n}" for n in range(900)) + "\n1" * 9000, "8,000,000 cells"),
        (lambda: '{"daily": [' + "[]," * 1_000_000 + "[]]}", "JSON values"),
        (lambda: ("a," * 9000 + "\n") * 400 + ROWS, "no line of headings"),
        (lambda: ROWS + "2003-01-02," + "1" * 19_000 + "x\n2003-01-03,1\n", "not a number"),
    ],
)
def test_tables_past_a_limit(tmp_path, make, words):
    with pytest.raises(MetcalError, match=words):
        weather(tmp_path, make())


@pytest.mark.parametrize("filler", [" ", "(", "1", '"', "Location: ", "[unit="])
def test_long_lines_above_the_headings(tmp_path, filler):
    assert len(weather(tmp_path, f"a{filler * (19_000 // len(filler))}x\n" * 5 + ROWS).data) == 1


def test_a_spreadsheets_million_empty_rows(tmp_path):
    assert len(weather(tmp_path, ROWS + ",\n" * 1_048_000).data) == 1
