"""Every spelling of a path is found, and nothing else is touched."""

import html
import json
from urllib.parse import quote

import markupsafe
import pytest
import yaml

from metcal_core.report.markdown_report import markdown_text
from metcal_core.study.bundle.local_paths import Scrubber
from metcal_core.study.bundle.scrubbing import scrubbed

FOLDERS = [
    "/home/jo/CMIP6",
    "/g/Zoë O'Neil & co/小麦 [old]  🌾/_a_",
    r"C:\Users\Zoë O'Neil\OneDrive - R&D (2)\new\x1",
    r"\\server\c$\Zoë\times",
]
SPELLINGS = {
    "plain": str,
    "forward": lambda path: path.replace("\\", "/"),
    "upper": str.upper,
    "json": lambda path: json.dumps(path)[1:-1],
    "repr": lambda path: repr(f'"{path}')[2:-1],
    "papermill": lambda path: path.encode("unicode_escape").decode(),
    "repr in json": lambda path: json.dumps(ascii(path)[1:-1])[1:-1],
    "html": html.escape,
    "jinja": lambda path: str(markupsafe.escape(path)),
    "url": quote,
    "whole url": lambda path: quote(path, safe=""),
    "markdown": markdown_text,
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("folder", FOLDERS)
def test_a_known_folder_gets_its_label(folder, spelling):
    scrubber = Scrubber({folder.replace("\\", "/"): "[cmip6_dir]", "/home/jo": "[home]"})
    spelt = SPELLINGS[spelling](folder)
    assert scrubber.text(f'See "{spelt}/a.nc" in {spelt}.') == 'See "[cmip6_dir]/a.nc" in [cmip6_dir].'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "File \x1b[32m/odd/Jo B/env/site-packages/pandas/io.py:12\x1b[39m, in f",
            "File [python]/pandas/io.py:12, in f",
        ),
        (r"File ~\Jo B\metcal\metcal_core\io\met.py:3", "File [python]/metcal_core/io/met.py:3"),
        (r"C:\Users\Jo B\Temp\ipykernel_1\22.py:1: UserWarning", "[folder]/22.py:1: UserWarning"),
        (r"No such file: 'D:\\Jo B\\x.csv'", "No such file: '[folder]/x.csv'"),
        ("WindowsPath('D:/Jo B/x.csv')", "WindowsPath('[folder]/x.csv')"),
        (r"in \\server\Jo B\x.csv", "in [folder]/x.csv"),
        ("<td>/mnt/jo/x.csv</td> is in mm/day", "<td>[folder]/x.csv</td> is in mm/day"),
        ("/data/cmip6_old/x.nc", "[folder]/x.nc"),
        ("file:///data/cmip6/x.nc", "file://[cmip6_dir]/x.nc"),
        ("in /home/bob now", "in [home] now"),
        (r"in C:\Users\Bob Smith", "in [home]"),
        ('"/Users/Bob Smith"', '"[home]"'),
    ],
)
def test_any_other_full_path_loses_its_folders(text, expected):
    assert Scrubber({"/data/cmip6": "[cmip6_dir]"}).text(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "radn (MJ/m^2), °C/decade and 1/2/2001\r\n2001 1 20.5\r\n",
        "https://example.org/data/cmip6/a.py and ../../data/cmip6/a.png and diagnostics/A_(1)/data/cmip6/a.png",
        r'$\frac{a}{b} \\ c\,d$ and "$\\alpha\\beta\\gamma$" and x = a /b/c and "a:\n"',
        '<img src="data:image/png;base64,AA+/data/cmip6/+/home/jo/A==">',
        "\x1b[31mmm/day\x1b[0m",
    ],
)
def test_what_is_no_path_is_left_alone(text):
    assert Scrubber({"/data/cmip6": "[cmip6_dir]"}).text(text) == text


def test_a_file_keeps_every_byte_but_those_of_its_paths():
    scrubber, met = Scrubber({"/data": "[input_dir]"}), b"! caf\xe9 from /data/a.met\r\n2001  1  20.50\r\n"
    assert scrubbed(met, ".met", scrubber) == met.replace(b"/data", b"[input_dir]")
    for content, suffix in [(b'{"a":NaN,"image/png":"+/data/b"}', ".json"), (b"\0 /data/a", ".nc")]:
        assert scrubbed(content, suffix, scrubber) == content


@pytest.mark.parametrize(
    ("line", "meant"),
    [
        ("a: C:\\Users\\Jo Bloggs\\CMIP6  # mine", {"a": "[cmip6_dir]"}),
        ('a: "D:\\Secret Farm\\x.met"', {"a": "[folder]/x.met"}),
        ("a: ../../Secret Farm/sites.csv", {"a": "[folder]/sites.csv"}),
        ("a: {lat: -31, b: ~/Secret, Inc/x.met, lon: 117}", {"a": {"lat": -31, "b": "[folder]/x.met", "lon": 117}}),
        ("a: [/odd/Secret/x.met, '/odd/Secret''s/y.met']", {"a": ["[folder]/x.met", "[folder]/y.met"]}),
        ("a: met/x.met # see https://example.org/a/b and \\\\host\\Secret\\old", {"a": "met/x.met"}),
    ],
)
def test_a_parameter_file_is_scrubbed_however_its_paths_were_typed(line, meant):
    text = scrubbed(f"{line}\r\n".encode(), ".yaml", Scrubber({"C:/Users/Jo Bloggs/CMIP6": "[cmip6_dir]"})).decode()
    assert yaml.safe_load(text) == meant and "Secret" not in text and "Jo" not in text
