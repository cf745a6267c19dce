"""The index and the bundle in a real browser, and a finished run in Python."""

import hashlib
import json
import os
import shutil
import zipfile
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pandas as pd
import pytest
from support.study import SITES, last_run, make_study, metcal, write_archive

import metcal_core as mc

pytestmark = pytest.mark.slow

NAMES = ['=1+1 <img src=x onerror="document.title=1"> | $a$ [b](http://127.0.0.1:9/)\n../..', "Site 10", "Site 9"]


@pytest.fixture(scope="module")
def run_dir(tmp_path_factory):
    """A second run, so that some of its notebooks are the first's. One site fails."""
    folder = tmp_path_factory.mktemp("study")
    sites = [{"lat": lat, "lon": lon, "name": name} for (lat, lon), name in zip(SITES, NAMES, strict=True)]
    sites = [site | {"farm": farm} for site, farm in zip(sites, ("Near", "Near", "South"), strict=True)]
    parameters = make_study(folder, sites=3, models=["ACCESS_CM2", "OTHER (1)"], plots="summary")
    write_archive(folder / "CMIP6", "OTHER (1)", ["ssp585"], seed=5)
    next((folder / "met").glob("*117.65.met")).write_text("<html>")
    for _ in range(2):
        assert (
            metcal(
                "run", parameters, "--set", f"sites={json.dumps(sites)}".replace("\\n", "\\u000a").replace('\\"', "'")
            ).exit_code
            == 1
        )
    return last_run(folder / "out")[0]


@pytest.fixture(scope="module")
def unzipped(run_dir, tmp_path_factory):
    folder = tmp_path_factory.mktemp("somewhere else")
    assert metcal("bundle", run_dir, "--to", folder / "run.zip").exit_code == 0
    zipfile.ZipFile(folder / "run.zip").extractall(folder)
    return folder


@pytest.fixture(scope="module")
def browser():
    from selenium import webdriver

    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        pytest.skip("chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in ("--headless", "--no-sandbox", "--disable-dev-shm-usage", "--host-resolver-rules=MAP * ~NOTFOUND"):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"performance": "ALL", "browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


def visit(browser, page):
    """Open a page, assert that it needs nothing from elsewhere, and return the files that it links to."""
    browser.get(page.as_uri())
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    fetched = {event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"}
    assert {url for url in fetched if not url.startswith(("data:", "chrome"))} == {browser.current_url}
    assert not browser.get_log("browser")
    assert browser.execute_script("return [...document.images].every(image => image.naturalWidth > 100)")
    links = list(map(urlsplit, browser.execute_script("return [...document.links].map(link => link.href)")))
    assert all(link.scheme == "file" for link in links)
    return {Path(url2pathname(link.path)) for link in links}


def test_no_link_is_dead_and_nothing_is_fetched(browser, run_dir, unzipped):
    in_bundle = [(index, unzipped) for index in unzipped.rglob("index.html")]
    for index, root in [(run_dir / "index.html", run_dir.parents[1]), *in_bundle]:
        links = visit(browser, index)
        assert {path.suffix for path in links} >= {".html", ".ipynb", ".met", ".csv", ".json", ".png", ".nc"}
        assert all(path.is_file() and path.is_relative_to(root) for path in links)
        for page in (path for path in links if path.suffix == ".html"):
            assert visit(browser, page) <= {page}


def test_a_notebooks_link_opens_a_page(browser, run_dir):
    visit(browser, run_dir / "index.html")
    browser.find_element("css selector", "#jobs").find_elements("link text", "03")[-1].click()
    assert browser.find_element("tag name", "h1").text.startswith("Calibration: ")
    browser.get_log("performance")  # the next visit must not find this one's requests


def test_equations_show_in_the_bundle(browser, unzipped):
    visit(browser, next(unzipped.rglob("02_evaporation*117.55.html")))
    assert browser.find_element("css selector", "math[display=block] mfrac").size["height"] > 25
    assert "$" not in browser.find_element("tag name", "body").text


def test_the_verdict_and_failures_come_first_and_the_table_sorts(browser, run_dir):
    visit(browser, run_dir / "index.html")
    text = browser.find_element("tag name", "body").text
    title, _, verdict, *_ = text.splitlines()
    assert title.startswith("Projected weather for") and verdict.startswith("Verdict: 4 jobs need care and 2 failed.")
    in_order = ["HTML web page", "There is no finding for South", "Near (the mean of 2 sites)", "The files", "Methods"]
    assert sorted(in_order, key=text.index) == in_order

    def sorted_by(column):
        browser.find_elements("css selector", "#jobs th")[column].click()
        cells = browser.find_elements("css selector", f"#jobs td:nth-child({column + 1})")
        return [cell.get_attribute("textContent") for cell in cells]

    assert list(dict.fromkeys(cell[:7] for cell in sorted_by(2))) == ["=1+1 <i", "Site 9 ", "Site 10"]
    assert sorted_by(2)[0].startswith("Site 10")
    changes = [float(cell.split()[0]) for cell in sorted_by(6) if cell]
    assert len(set(changes)) > 1 and changes == sorted(changes)


def test_the_index_and_a_report_fit_a_small_screen_and_open_with_the_farm(browser, run_dir):
    screen = {"width": 1280, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    boxes = "[document.documentElement, ...document.querySelectorAll('.scroll')]"
    visit(browser, run_dir / "index.html")
    assert browser.execute_script(f"return {boxes}.every(box => box.scrollWidth <= box.clientWidth)")
    finding = browser.find_element("css selector", ".farm ul")
    assert "frost days" in finding.text and finding.rect["y"] + finding.rect["height"] < 800
    assert browser.find_element("css selector", ".farm img").rect["y"] < 800

    visit(browser, next(run_dir.parent.glob("*/reports/*117.55.html")))
    assert browser.execute_script(f"return {boxes}.every(box => box.scrollWidth <= box.clientWidth)")
    table = browser.find_element("tag name", "table")
    assert "Frost days" in table.text and table.rect["y"] + table.rect["height"] < 800
    targets = browser.execute_script("return [...document.links].map(link => !!document.querySelector(link.hash))")
    assert len(targets) == 7 and all(targets)
    assert browser.find_element("tag name", "img").rect["y"] < 800


def test_a_users_text_stays_text(browser, run_dir, unzipped):
    for page in [run_dir / "index.html", *unzipped.rglob("*ACCESS_CM2_neg31.75_117.60.html")]:
        visit(browser, page)
        assert (
            "| $a$ [b](http://127.0.0.1:9/)" in browser.find_element("tag name", "body").text and browser.title != "1"
        )
    assert pd.read_csv(run_dir / "summary.csv")["name"][0].startswith("'=1+1")
    assert not mc.check_file(next(unzipped.glob("*117.60_calibrated.met"))).at("error")


def test_the_record_is_complete(run_dir):
    manifest = json.loads((run_dir / "manifest.json").read_text())
    assert manifest["format_version"] == 1 and manifest["parameters"]["max_gap_days"] == 3
    assert manifest["versions"]["pandas"] == pd.__version__ and len(manifest["netcdf_files"]) == 3 * 6 * 4
    assert all(os.stat(file["path"]).st_size == file["bytes"] for file in manifest["netcdf_files"])  # noqa: PTH116
    job = manifest["jobs"][0]
    assert [Path(name).name for name in job["inputs"]] == ["SILO_1985-1988_neg31.75_117.60.met"]
    for name, digest in (job["inputs"] | job["outputs"] | job["records"]).items():
        assert hashlib.sha256((run_dir / name).read_bytes()).hexdigest() == digest
    assert {"ok", "warning"} <= {check["level"] for check in job["checks"]}


def test_a_run_loads_in_one_call(run_dir):
    summary = mc.load_summary(run_dir.parents[1])
    assert len(summary) == len(pd.read_csv(run_dir / "summary.csv")) == 2 * 2 * 3
    means = mc.load_series(run_dir, "Site 10").groupby(["model", "scenario"])["maxt"].mean()["ACCESS_CM2"]
    row = summary.query("model == 'ACCESS_CM2' and scenario == 'ssp585' and name == 'Site 10'").iloc[0]
    assert means["ssp585"] - means["obs"] == pytest.approx(row["maxt_change_raw"], abs=0.01)
    with pytest.raises(mc.MetcalError, match="Name one site"):
        mc.load_series(run_dir)
