"""Point downloads, against a THREDDS server on loopback."""

import random
import shutil
import time

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from support.downloading import FAR, FUTURE, HOME, NEIGHBOUR, PAST, YEARS, assert_served, fetch, kept, study_of
from support.study import ROOT, by_hand, contents, last_run, metcal, run, start_batch
from support.thredds import NEX, SIX, nex_files, qdc_files

import metcal_core as mc
from metcal_core import demo
from metcal_core.io import folders
from metcal_core.sources.thredds import server
from metcal_core.sources.thredds.boxes import box_named, boxes_for


@pytest.mark.slow
def test_neighbours_share_a_request_and_each_site_gets_its_own_cell(thredds, tmp_path):
    study_of(tmp_path, sites=[HOME, NEIGHBOUR, FAR])
    assert "96 requests to NEX-GDDP-CMIP6" in run(tmp_path)
    assert len(thredds.subsets) == 2 * 48 and 1 < thredds.most_at_once <= 4
    assert max(float(query["east"]) - float(query["west"]) for _, query in thredds.subsets) < 1
    assert set(kept(tmp_path)) == {path.rpartition("/")[2] for path in thredds.files}
    cells = {"neg31.80_117.60": (-31.875, 117.625), "neg31.70_117.80": (-31.625, 117.875)}
    for code, cell in (cells | {"neg33.40_121.10": (-33.375, 121.125)}).items():
        for scenario, years in YEARS.items():
            assert_served(tmp_path / f"out/ACCESS_CM2_{scenario}_{code}_calibrated.met", years, cell)
    assert "CC-BY-SA 4.0" in (last_run(tmp_path / "out")[0] / "methods.txt").read_text(encoding="utf-8")

    thredds.asked.clear()
    moved = shutil.copytree(tmp_path, tmp_path.with_name(f"{tmp_path.name}_moved"))
    assert "3 unchanged and skipped" in run(moved) and not thredds.asked


@pytest.mark.slow
def test_fetch_does_every_download_and_no_more_and_the_run_then_needs_no_server(thredds, tmp_path):
    fetch(tmp_path)
    assert {path.parts[0] for path in contents(tmp_path / "out")} <= {"downloads", "reference", ".metcal"}
    thredds.asked.clear()
    assert "nothing to download" in fetch(tmp_path)
    run(tmp_path)
    assert not thredds.asked


@pytest.mark.parametrize("command", ["run", "fetch"])
def test_a_dry_run_gives_the_requests_and_their_size_and_writes_nothing(thredds, tmp_path, command):
    output = metcal(command, study_of(tmp_path), "--dry-run").output
    assert "48 requests to NEX-GDDP-CMIP6, about 2.1 MB; and 1 reference" in output and "2035-2038" in output
    assert not thredds.subsets and not (tmp_path / "out").exists()


@pytest.mark.slow
def test_only_what_is_lacking_is_fetched_as_the_study_grows(thredds, tmp_path):
    thredds.files |= nex_files("ACCESS-CM2", {"historical": [1984], "ssp585": FUTURE}, ["tas", "huss", *SIX])
    fetch(tmp_path, years={"ssp585": [2036, 2037]})
    assert len(thredds.subsets) == 6 * (4 + 2)
    assert "12 requests" in fetch(tmp_path, sites=[HOME, {"lat": -31.85, "lon": 117.55}])
    # The model is newer than the listing that was kept.
    thredds.files |= nex_files("MIROC6", YEARS)
    assert "48 requests" in fetch(tmp_path, models=["ACCESS_CM2", "miroc6"])


@pytest.mark.slow
def test_a_run_that_was_killed_carries_on(thredds, tmp_path):
    thredds.spoil = lambda path, body: time.sleep(60 * ("_2036" in path and "/rsds/" in path))
    batch = start_batch(study_of(tmp_path))
    deadline = time.monotonic() + 100
    while len(list(tmp_path.rglob("*.nc"))) < 47 and time.monotonic() < deadline:
        time.sleep(0.1)
    batch.kill()
    batch.communicate()
    thredds.spoil, thredds.asked = lambda path, body: None, []
    fetch(tmp_path)
    assert [name for name, _ in thredds.subsets] == ["rsds_day_ACCESS-CM2_ssp585_r1i1p1f1_gn_2036.nc"]


def damaged(body):
    return body[:-3000] + bytes(500) + body[-2500:]


BAD_REPLIES = {
    "page": (lambda body: (200, "<html><h1>Down for maintenance</h1></html>"), "Down for maintenance"),
    "cut off": (lambda body: (200, body[: len(body) * 3 // 4]), "cut off"),
    "damaged": (lambda body: (200, damaged(body)), "damaged"),
    "empty": (lambda body: (200, b""), "not NetCDF"),
    "busy": (lambda body: (429, "Too Many Requests"), "status 429"),
    "broken": (lambda body: (503, ""), "status 503"),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", BAD_REPLIES)
def test_a_bad_reply_is_tried_again_and_is_never_kept(thredds, tmp_path, kind):
    (spoilt, words), name = BAD_REPLIES[kind], "tasmax_day_ACCESS-CM2_historical_r1i1p1f1_gn_1986.nc"
    thredds.spoil = lambda path, body: spoilt(body) if path.endswith(name) else None
    output = fetch(tmp_path, status=1)
    assert words in output and name in output and "tried 4 times" in output
    assert set(kept(tmp_path)) <= {path.rpartition("/")[2] for path in thredds.files} - {name}
    failures = iter([True, True])
    thredds.spoil = lambda path, body: spoilt(body) if path.endswith(name) and next(failures, False) else None
    fetch(tmp_path)
    assert len(kept(tmp_path)) == 48


def test_a_server_that_is_down_is_not_asked_for_every_file(thredds, tmp_path):
    thredds.spoil = lambda path, body: (502, "") if "/ncss/" in path else None
    fetch(tmp_path, status=1)
    assert len(thredds.subsets) <= 4 * (4 + 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"year": 1999}, "no values for 1985-01-01 to 1985-12-31"),
        ({"days": 359}, "no values for 1985-12-26 to 1985-12-31"),
        ({"is_blank": lambda day, lon: day >= 180}, "no values for 1985-06-30 to 1985-12-31"),
        ({"shift": np.nan}, "its reply has no values"),
    ],
)
def test_a_whole_reply_of_the_wrong_data_is_not_kept(thredds, tmp_path, change, words):
    path = next(iter(thredds.files))
    thredds.files[path] = thredds.files[path]._replace(**change)
    assert words in fetch(tmp_path, status=1) and path.rpartition("/")[2] not in kept(tmp_path)


def test_a_gap_that_a_run_would_fill_is_no_reason_to_refuse_a_reply(thredds, tmp_path):
    thredds.files = nex_files("ACCESS-CM2", YEARS, days=364, is_blank=lambda day, lon: (day > 9) & (day < 13))
    fetch(tmp_path)
    assert len(kept(tmp_path)) == 48


@pytest.mark.parametrize(
    ("coast", "words"), [(117.75, "probably at sea. The nearest cell with data is"), (120, "probably at sea. Move")]
)
def test_a_site_at_sea_is_refused_at_the_first_reply(thredds, tmp_path, coast, words):
    thredds.files = nex_files("ACCESS-CM2", YEARS, is_blank=lambda day, lon: lon < coast)
    assert words in fetch(tmp_path, status=1) and len(thredds.subsets) <= 4 and not kept(tmp_path)


@pytest.mark.slow
def test_a_site_at_sea_does_not_hold_up_its_neighbour_on_land(thredds, tmp_path):
    thredds.files = nex_files("ACCESS-CM2", YEARS, is_blank=lambda day, lon: lon < 117.75)
    result = metcal("run", study_of(tmp_path, sites=[HOME, NEIGHBOUR]), "--workers", 1)
    assert result.exit_code == 1 and "probably sea" in result.output
    assert [path.name.split("_", 3)[3] for path in tmp_path.glob("out/*.met")] == ["neg31.70_117.80_calibrated.met"] * 2


@pytest.mark.slow
def test_an_empty_reply_on_land_is_not_blamed_on_the_site(thredds, tmp_path):
    path = next(path for path in thredds.files if "hurs" in path and "2038" in path)
    thredds.files[path] = thredds.files[path]._replace(is_blank=lambda day, lon: True)
    assert "no values, unlike those of other years" in fetch(tmp_path, status=1) and len(kept(tmp_path)) == 47


def test_files_that_fail_while_others_come_are_asked_for_again(thredds, tmp_path):
    names = [path.rpartition("/")[2] for path in thredds.files]
    failures = dict.fromkeys(random.Random(1).sample([name for name in names if "ssp585" in name], 3), 6)

    def spoil(path, body):
        if failures.get(name := path.rpartition("/")[2]):
            failures[name] -= 1
            return 500, ""
        return None

    thredds.spoil = spoil
    fetch(tmp_path)
    assert len(kept(tmp_path)) == 48 and len(thredds.subsets) == 48 + 3 * 6


@pytest.mark.slow
def test_a_file_that_always_fails_leaves_the_rest_to_come_and_its_other_version_is_named(thredds, tmp_path):
    thredds.files = nex_files("ACCESS-CM2", YEARS, suffixes=["", "_v2.0"])
    thredds.spoil = lambda path, body: (500, "") if path.endswith("_2035_v2.0.nc") and "/pr/" in path else None
    assert 'or set "version: v1"' in fetch(tmp_path, status=1) and len(kept(tmp_path)) == 47


def test_a_server_that_fails_every_request_is_said_to_be_down(thredds, tmp_path):
    thredds.files = nex_files("ACCESS-CM2", YEARS, suffixes=["", "_v2.0"])
    thredds.spoil = lambda path, body: (500, "") if path.endswith(".nc") else None
    output = fetch(tmp_path, status=1)
    assert "the server is down" in output and "version:" not in output and "other years" not in output


@pytest.mark.slow
def test_a_box_that_takes_longer_than_the_first_wait_arrives(thredds, tmp_path, monkeypatch):
    monkeypatch.setattr(server, "TIMEOUT_SECONDS", 0.48)
    thredds.spoil = lambda path, body: time.sleep(0.6 * path.endswith(".nc"))
    fetch(tmp_path, baseline_end=1985, years=[2035, 2035])
    # Only the first few are asked for twice.
    assert len(kept(tmp_path)) == 12 and len(thredds.subsets) < 24


@pytest.mark.parametrize(("version", "is_warned"), [("v1.0", True), ("v1", False), (None, False)])
def test_a_version_whose_files_were_replaced_is_warned_of(thredds, tmp_path, version, is_warned):
    thredds.files = nex_files("ACCESS-CM2", YEARS, suffixes=["", "_v1.1", "_v2.0"])
    assert ("v1.1 replaced for their faults" in fetch(tmp_path, "--dry-run", version=version)) == is_warned


@pytest.mark.slow
def test_a_file_that_was_withdrawn_is_named_and_the_next_run_uses_the_new_ones(thredds, tmp_path):
    fetch(tmp_path)
    thredds.files = nex_files("ACCESS-CM2", YEARS, suffixes=["_v2.0"])
    output = fetch(tmp_path, sites=[FAR], status=1)
    assert "status 404: Not Found. The server has changed its files. Run again" in output
    fetch(tmp_path, sites=[FAR])


@pytest.mark.slow
def test_a_file_that_is_not_found_leaves_a_whole_study_working_offline(thredds, tmp_path):
    fetch(tmp_path)
    thredds.spoil = lambda path, body: (404, "")
    assert "choose other years" in fetch(tmp_path, sites=[HOME, FAR], status=1)
    assert "nothing to download" in fetch(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("models", [["ACCESS-CM2", "MIROC6"], ["MIROC6", "ACCESS-CM2"]])
def test_a_new_model_leaves_the_others_at_their_version_and_the_mix_is_named(thredds, tmp_path, models):
    fetch(tmp_path)
    for model in models:
        thredds.files |= nex_files(model, YEARS, suffixes=["", "_v2.0"])
    output = fetch(tmp_path, models=models)
    assert "48 requests" in output and "v1 for ACCESS-CM2" in output and "v2 for MIROC6" in output
    assert "WARNING" not in fetch(tmp_path, models=models, version="v1")


@pytest.mark.slow
@pytest.mark.parametrize("differs_in", ["version", "member"])
def test_a_future_is_set_aside_when_another_scenario_changes_its_baseline(thredds, tmp_path, differs_in):
    others = {"historical": PAST, "ssp245": FUTURE}
    if differs_in == "version":
        thredds.files = nex_files("ACCESS-CM2", YEARS, suffixes=["", "_v2.0"]) | nex_files("ACCESS-CM2", others)
    else:
        thredds.files |= nex_files("ACCESS-CM2", others, member="r2i1p1f1")
    study_of(tmp_path)
    run(tmp_path)
    study_of(tmp_path, scenarios=["ssp245"])
    output = run(tmp_path)
    assert sorted(path.name.split("_")[2] for path in tmp_path.glob("out/*.met")) == ["historical", "ssp245"]
    assert len(list(last_run(tmp_path / "out")[0].glob("set_aside/*ssp585*.met"))) == 1
    assert ("is taken from v1 of the data" in output) == (differs_in == "version")
    assert "version v1.0" in next(tmp_path.glob("out/*historical*.met")).read_text()


@pytest.mark.slow
def test_a_future_that_was_left_out_stays_if_its_baseline_is_the_same(thredds, tmp_path):
    thredds.files |= nex_files("ACCESS-CM2", {"ssp245": FUTURE})
    for scenario in ("ssp585", "ssp245"):
        study_of(tmp_path, scenarios=[scenario])
        run(tmp_path)
    assert len(list(tmp_path.glob("out/*.met"))) == 3 and not (tmp_path / "out/EARLIER_RESULTS.txt").exists()


@pytest.mark.slow
def test_paths_that_are_too_long_for_windows_are_refused_before_any_download(thredds, tmp_path, monkeypatch):
    thredds.files = qdc_files({"1985-2014": PAST}) | qdc_files({"2035-2064": FUTURE}, "ACCESS-CM2")
    monkeypatch.setattr(folders, "longest_path", lambda: len(str(tmp_path / "out")) + 100)
    assert "characters shorter" in fetch(tmp_path, source="qdc", plots="none", status=2)
    assert not thredds.subsets
    # A usual OneDrive folder leaves 192.
    monkeypatch.setattr(folders, "longest_path", lambda: len(str(tmp_path / "out")) + 140)
    fetch(tmp_path, source="qdc")
    assert max(len(str(path.relative_to(tmp_path / "out"))) for path in tmp_path.rglob("*.nc")) < 140


@pytest.mark.slow
def test_downloads_that_were_kept_under_the_servers_long_names_still_count(thredds, tmp_path):
    thredds.files = qdc_files({"1985-2014": PAST}) | qdc_files({"2035-2064": FUTURE}, "ACCESS-CM2")
    fetch(tmp_path, source="qdc")
    long_names = {name.partition("_qdc-")[0]: name for name, _ in thredds.subsets}
    for path in list(tmp_path.rglob("*ssp585*.nc")):
        path.rename(path.with_name(long_names[path.name.rpartition("_")[0]]))
    thredds.asked.clear()
    run(tmp_path)
    assert not thredds.asked


@pytest.mark.parametrize("reply", [(200, "<html>Sign in</html>"), (200, "<catalog xmlns="), (404, "")])
def test_a_bad_catalogue_is_named(thredds, tmp_path, reply):
    thredds.spoil = lambda path, body: reply
    assert f"{NEX}/catalog.xml could not be read" in fetch(tmp_path, status=1) and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"models": ["ACCESS"]}, 'no model "ACCESS". There are: ACCESS-CM2, NO-WIND, PATCHY.'),
        ({"scenarios": ["ssp119"]}, "There are: historical, ssp585."),
        ({"baseline_scenario": "obs"}, 'no scenario "obs"'),
        ({"years": {"ssp585": [2037, 2040]}}, "no tasmax for 2039-2040. It has 2035-2038."),
        ({"baseline_start": 1983}, "no tasmax for 1983-1984. It has 1985-1988. Choose years among those with base"),
        ({"models": ["PATCHY"]}, "no hurs for 2037. It has 2035-2036, 2038."),
        ({"models": ["NO-WIND"]}, '"estimate: [wind]"'),
        ({"member": "r2i1p1f1"}, "historical has r1i1p1f1"),
        ({"version": "v3.0"}, "There are: v1.0."),
        ({"cmip6_dir": "."}, "Remove one of the two"),
        ({"source": "esgf"}, "'nex-gddp' or 'qdc'"),
        ({"sites": [{"lat": 31.8, "lon": 117.6}]}, "outside SILO"),
    ],
)
def test_what_the_server_lacks_is_refused_before_any_download(thredds, tmp_path, changes, words):
    patchy = {path: file for path, file in nex_files("PATCHY", YEARS).items() if file[:2] != ("hurs", 2037)}
    thredds.files |= patchy | nex_files("NO-WIND", YEARS, SIX[:5])
    assert words in fetch(tmp_path, status=2, **changes)
    assert not thredds.subsets and not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("past", "version", "suffix"),
    [
        (["", "_v2.0"], None, "_v2.0"),
        (["", "_v1.1"], None, "_v1.1"),
        (["", "_v1.1"], "1.0", ""),
        (["", "_v1.1", "_v2.0"], "v1", "_v1.1"),
        (["_v1.1"], "v2.0", None),
    ],
)
def test_every_scenario_is_of_one_issue(thredds, tmp_path, past, version, suffix):
    thredds.files = nex_files("ACCESS-CM2", {"historical": PAST}, suffixes=past)
    thredds.files |= nex_files("ACCESS-CM2", {"ssp585": FUTURE}, suffixes=["", "_v1.1", "_v2.0"])
    output = fetch(tmp_path, version=version, status=2 * (suffix is None))
    assert {name.partition("_gn_")[2][4:-3] for name in kept(tmp_path)} == {suffix} - {None}
    assert suffix is not None or "no one version has every file" in output


def test_one_member_serves_every_scenario(thredds, tmp_path):
    thredds.files = nex_files("ACCESS-CM2", {"historical": PAST})
    thredds.files |= nex_files("ACCESS-CM2", YEARS, member="r10i1p1f1") | nex_files(
        "ACCESS-CM2", YEARS, member="r2i1p1f1"
    )
    fetch(tmp_path)
    assert {name.split("_")[4] for name in kept(tmp_path)} == {"r2i1p1f1"}


@pytest.mark.slow
def test_a_baseline_past_2014_is_continued_and_older_downloads_are_not_mixed_in(thredds, tmp_path):
    years = {"historical": [2013, 2014], "ssp245": [2015, 2016, *FUTURE]}
    thredds.files = nex_files("ACCESS-CM2", years, suffixes=["", "_v2.0"])
    keys = {"scenarios": ["ssp245"], "baseline_start": 2013, "baseline_end": 2016, "years": {"ssp245": [2035, 2036]}}
    fetch(tmp_path, version="v1.0", **keys)
    study_of(tmp_path, **keys)
    run(tmp_path)
    for scenario, span in {"historical": range(2013, 2017), "ssp245": [2035, 2036]}.items():
        assert_served(next(tmp_path.glob(f"out/*_{scenario}_*.met")), span, (-31.875, 117.625), shift=1)


@pytest.mark.slow
def test_a_model_that_lacks_ssp245_is_continued_by_the_studys_own_scenario(thredds, tmp_path):
    thredds.files = nex_files("ACCESS-CM2", {"historical": [2013, 2014], "ssp585": [2015, 2016, 2035, 2036]})
    study_of(tmp_path, baseline_start=2013, baseline_end=2016, years={"ssp585": [2035, 2036]})
    run(tmp_path)
    (baseline,) = tmp_path.glob("out/*_historical_*.met")
    assert_served(baseline, range(2013, 2017), (-31.875, 117.625))
    assert "ssp585" in baseline.read_text().partition("year  day")[0]


def test_one_scenario_alone_gets_the_member_and_continuation_of_the_whole_study(thredds, tmp_path):
    years = {"historical": [2013, 2014], "ssp370": [2015, 2035], "ssp585": [2015, 2035]}
    thredds.files = nex_files("ACCESS-CM2", years)
    keys = {"scenarios": ["ssp370", "ssp585"], "baseline_start": 2013, "baseline_end": 2015, "years": [2035, 2035]}
    fetch(tmp_path, "--set", "scenarios=[ssp585]", **keys)
    futures = {(name.split("_")[3], name.split("_")[6][:4]) for name in kept(tmp_path) if "historical" not in name}
    assert futures == {("ssp370", "2015"), ("ssp585", "2035")}
    # A scenario that the model lacks does not stop the others from being run alone.
    fetch(tmp_path, "--set", "scenarios=[ssp585]", **keys | {"scenarios": ["ssp126", "ssp585"]})


def test_a_baseline_of_1991_to_2020_needs_ssp245_only_if_it_is_asked_for(thredds, tmp_path):
    thredds.files = nex_files("ACCESS-CM2", {"historical": range(1991, 2015), "ssp585": range(2015, 2039)})
    keys = {"baseline_start": 1991, "baseline_end": 2020, "years": {"ssp585": [2035, 2038]}}
    assert f"{6 * (30 + 4)} requests" in fetch(tmp_path, "--dry-run", **keys)
    assert "ssp245" in fetch(tmp_path, "--dry-run", baseline_extension="ssp245", status=2, **keys)


@pytest.mark.slow
@pytest.mark.slow
def test_models_that_were_run_one_at_a_time_in_two_versions_are_named(thredds, tmp_path):
    thredds.files |= nex_files("MIROC6", YEARS, suffixes=["", "_v2.0"])
    study_of(tmp_path, models=["ACCESS-CM2", "MIROC6"])
    assert "one version" not in run(tmp_path, "models=[ACCESS-CM2]")
    mixed = "not of one version of the data (v1 for ACCESS-CM2; v2 for MIROC6)"
    assert mixed in run(tmp_path, "models=[MIROC6]")
    assert mixed in (last_run(tmp_path / "out")[0] / "index.html").read_text("utf-8")
    with pytest.warns(UserWarning, match="not of one version"):
        mc.load_results(tmp_path / "out")


@pytest.mark.slow
def test_fetch_gets_a_kept_file_again_if_it_is_empty_or_cut_off(thredds, tmp_path):
    fetch(tmp_path)
    empty, cut, *_ = sorted(tmp_path.glob("out/downloads/**/*.nc"))
    (reference,) = tmp_path.glob("out/reference/*.met")
    sizes = {path: path.stat().st_size for path in (empty, cut, reference)}
    for path, size in {empty: 0, cut: sizes[cut] // 2, reference: 0}.items():
        path.write_bytes(path.read_bytes()[:size])
    assert "2 requests" in fetch(tmp_path) and {path: path.stat().st_size for path in sizes} == sizes


def test_a_model_with_360_days_west_of_greenwich(thredds, tmp_path):
    thredds.files = nex_files("ACCESS-CM2", YEARS, calendar="360_day")
    reference = demo.write_reference(tmp_path / "own.met", demo.synthetic_points("obs", years=4), -31.8, -0.05)
    study_of(tmp_path, sites=[{"lat": -31.8, "lon": -0.05, "reference": str(reference)}])
    run(tmp_path)
    assert {query["east"] for _, query in thredds.subsets} == {"360"}
    assert len(mc.read_met(next(tmp_path.glob("out/*ssp585*.met"))).data) == 4 * 365 + 1


@pytest.mark.slow
@pytest.mark.parametrize(("top", "prefer", "shift"), [("QDC-CMIP6", None, 0), ("ssp-data", ["AGCD"], 2)])
def test_qdc_has_its_observations_as_the_baseline_and_a_file_for_each_period(thredds, tmp_path, top, prefer, shift):
    periods = {"2035-2064": FUTURE, "2070-2099": range(2070, 2074)}
    thredds.files = qdc_files(periods, "ACCESS-CM2", top=top, version="v20230101", shift=5)
    for basis, warmer in (("BARRA-R2", 0), ("AGCD", 2)):
        thredds.files |= qdc_files({"1985-2014": PAST}, basis=basis, top=top, shift=warmer)
        thredds.files |= qdc_files(periods | {"gwl20": FUTURE}, "ACCESS-CM2", basis=basis, top=top, shift=warmer)
    # One period was published again, and the other was not.
    thredds.files = {path.replace("2070-2099/v2024", "2070-2099/v2025"): file for path, file in thredds.files.items()}
    thredds.files |= qdc_files({"2035-2064": FUTURE}, "CESM2", top=top) if not prefer else {}
    study_of(tmp_path, source="QDC-CMIP6", prefer=prefer, models=["ACCESS_CM2"] + ["CESM2"] * (not prefer))
    run(tmp_path)
    assert len(thredds.subsets) == 6 * (12 + 4 * (not prefer))
    for label, years in {"obs": PAST, "ssp585_2035-2038": FUTURE, "ssp585_2070-2073": range(2070, 2074)}.items():
        assert_served(tmp_path / f"out/ACCESS_CM2_{label}_neg31.80_117.60_calibrated.met", years, (-31.8, 117.6), shift)


def test_a_year_that_is_in_two_periods_is_refused_but_not_a_year_of_the_observations(thredds, tmp_path):
    thredds.files = qdc_files({"1985-2014": PAST, "1985-2020": PAST})
    thredds.files |= qdc_files({"2033-2036": range(2033, 2037), "2035-2038": FUTURE}, "ACCESS-CM2")
    output = fetch(tmp_path, source="qdc", years=[2033, 2036], status=2)
    assert "has 2035 in the periods 2033-2036 and 2035-2038" in output and not thredds.subsets
    fetch(tmp_path, "--dry-run", source="qdc", years=[2033, 2034])


@pytest.mark.slow
def test_a_warming_level_is_chosen_with_prefer(thredds, tmp_path):
    thredds.files = qdc_files({"1985-2014": PAST}) | qdc_files(
        {"2035-2064": FUTURE, "gwl20": [2040, 2041]}, "ACCESS-CM2"
    )
    fetch(tmp_path, source="qdc", prefer=["gwl20"])
    assert sum("gwl20-204" in name for name in kept(tmp_path)) == 12 == len(kept(tmp_path)) - 24
    assert "There are: 2035-2064, gwl20" in fetch(tmp_path, source="qdc", prefer=["gwl30"], status=2)


@pytest.mark.slow
def test_notebooks_use_the_studys_downloads_and_fetch_for_a_new_site_under_explore(thredds, tmp_path):
    path = study_of(tmp_path)
    run(tmp_path)
    before, count = contents(tmp_path / "out/downloads"), len(thredds.asked)
    archived = next(last_run(tmp_path / "out")[0].glob("notebooks/01*historical*.ipynb"))
    assert "This got the recorded bytes" in by_hand(archived, archived.parent).text and len(thredds.asked) == count
    reference = demo.write_reference(tmp_path / "far.met", demo.synthetic_points("obs", years=4), *FAR.values())
    done = by_hand(ROOT / "notebooks/03_calibration.ipynb", tmp_path, study=str(path), reference=str(reference), **FAR)
    assert not done.cause and "Downloading: 48 requests" in done.text
    assert_served(next(tmp_path.glob("out/explore/*ssp585*.met")), FUTURE, (-33.375, 121.125))
    assert contents(tmp_path / "out/downloads") == before


@pytest.mark.slow
def test_notebook_03_names_the_scenarios_that_decide_the_version(thredds, tmp_path):
    thredds.files |= nex_files("ACCESS-CM2", {"historical": PAST}, suffixes=["_v2.0"])
    keys = {"source": "nex-gddp", "model": "ACCESS-CM2", "output_dir": str(tmp_path / "out"), "plots": "none", **HOME}
    keys |= {"baseline_start": "1985-01-01", "baseline_end": "1988-12-31"}
    first, second, third = sorted(ROOT.glob("notebooks/0[123]*.ipynb"))
    assert not by_hand(first, tmp_path, scenario="historical", **keys).cause
    keys["scenarios"] = ["ssp585"]
    reference = str(demo.write_reference(tmp_path / "own.met", demo.synthetic_points("obs", years=4), *HOME.values()))
    cause = by_hand(third, tmp_path, reference=reference, **keys).cause
    assert """scenario = "historical" and scenarios = ['ssp585']""" in cause
    for notebook in (first, second):
        assert not by_hand(notebook, tmp_path, scenario="historical", **keys).cause
    assert 'with scenario = "ssp585"' in by_hand(third, tmp_path, reference=reference, **keys).cause


@example([(-31, 0.0), (-31, -0.005), (-31, -1e-30)])
@given(st.lists(st.tuples(st.floats(-34, -31), st.floats(-2, 2)), min_size=1, max_size=30))
def test_every_site_is_within_a_small_box_that_is_found_again_by_its_name(sites):
    for site, box in boxes_for(sites, 0.25, 0.75).items():
        assert box.holds(site, 0.25) and box_named(box.name) == box
        assert max(box.north - box.south, box.east - box.west) <= 0.75 + 2 * 0.31 + 1e-9
