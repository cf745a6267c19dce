"""A cache holds for the settings and the files that made it, wherever those are."""

import json
import os
import shutil

import pytest
from support.study import CODE, FIRST_RELEASE, SITES, last_run, make_cmip_study, metcal, results, run, write_run

import metcal_core as mc
from metcal_core import demo
from metcal_core.batch.run import runner
from metcal_core.io.tables.series import format_series, parse_own_series
from metcal_core.provenance import file_stamps
from metcal_core.sources import cache_status, extraction, point_cache
from metcal_core.sources.resolver import Resolver

ONE_SITE = [{"lat": SITES[0][0], "lon": SITES[0][1]}]


def job_in(folder, **changes):
    given = {"model": "CESM2", "cmip6_dir": folder / "CMIP6", "output_dir": folder / "out"}
    return mc.open_job(given | changes)


@pytest.fixture
def reads(monkeypatch):
    """The NetCDF files whose values this process reads."""
    paths, read_piece = [], extraction.read_piece
    monkeypatch.setattr(extraction, "read_piece", lambda path, *a, **k: paths.append(path) or read_piece(path, *a, **k))
    return paths


@pytest.mark.slow
@pytest.mark.parametrize("proxy_dir", [None, "caches"])
def test_a_moved_study_reruns_nothing_and_a_moved_archive_is_not_read(tmp_path, proxy_dir):
    (tmp_path / "first").mkdir()
    make_cmip_study(tmp_path / "first", sites=ONE_SITE, proxy_dir=proxy_dir)
    run(tmp_path / "first")
    made = results(tmp_path / "first/out")
    study = shutil.copytree(tmp_path / "first", tmp_path / "deeper/second")
    shutil.rmtree(tmp_path / "first")
    assert metcal("verify", study / "out").exit_code == 0
    assert "Reading NetCDF" not in run(study) and not list(last_run(study / "out")[0].glob("notebooks/*"))
    (study / "CMIP6").rename(tmp_path / "archive")
    output = run(study, f"cmip6_dir={tmp_path / 'archive'}")
    assert "Reading NetCDF" not in output and "1 unchanged and skipped" in output
    assert results(study / "out") == made and metcal("verify", study / "out").exit_code == 0
    assert not (tmp_path / "first").exists() and "maxt_raw" in mc.load_results(study / "out", raw=True)


@pytest.mark.slow
def test_other_code_or_libraries_do_not_outdate_the_points(tmp_path, monkeypatch):
    make_cmip_study(tmp_path, sites=ONE_SITE)
    run(tmp_path)
    monkeypatch.setattr(runner, "code_digest", lambda: "other code")
    # The workers still have the true code, so they refuse the notebooks that this outdates.
    output = run(tmp_path, status=1)
    assert "another version of metcal" in output and "Reading NetCDF" not in output


def test_the_reader_gives_the_first_releases_points_or_has_a_new_version(tmp_path):
    """If this fails because the points are meant to change, raise READER_VERSION and record their new digests."""
    from support.study import write_archive

    write_archive(tmp_path / "CMIP6", scenarios=["obs"])
    job = job_in(tmp_path, model="ACCESS_CM2")
    mc.retrieve_points(job, "obs")
    recorded = json.loads(next(FIRST_RELEASE.glob("study/out/runs/*/manifest.json")).read_text())["jobs"][0]["outputs"]
    digests = point_cache.own_cache(job, "obs").record.sha256
    assert point_cache.READER_VERSION == 1
    assert digests == {name: recorded[f"../../proxies/ACCESS_CM2_obs_{CODE}_{name}.csv"] for name in digests}


def test_a_cache_is_used_only_with_the_settings_that_made_it(tmp_path, reads):
    make_cmip_study(tmp_path, members=("r1i1p1f1", "r2i1p1f1"))

    def load(**changes):
        reads.clear()
        return mc.load_points(job_in(tmp_path, **changes), "ssp585")

    first = load(member="r1i1p1f1", verify_chunks=False)
    assert load(member="R1i1p1f1", version="latest", verify_chunks=False).equals(first) and not reads
    assert load(member="r1i1p1f1").equals(first) and len(reads) == 6
    assert not load(member="r2i1p1f1").equals(first) and len(reads) == 6
    assert len(load(member="r2i1p1f1", years={"ssp585": [2035, 2035]})) == 365
    assert len(load(member="r2i1p1f1")) == 1461
    with pytest.raises(mc.MetcalError, match="made with member = 'r2i1p1f1'"):
        load(member="r1i1p1f1", cmip6_dir=None)
    with pytest.raises(mc.MetcalError, match="more than one member"):
        mc.retrieve_points(job_in(tmp_path), "ssp585")


@pytest.mark.parametrize("with_archive", [True, False])
def test_a_gap_that_was_filled_under_a_wider_limit_is_not_passed_on(tmp_path, with_archive):
    make_cmip_study(tmp_path)
    series = demo.synthetic_points("ssp585", years=4)["hurs"]
    demo.write_grid(next(tmp_path.rglob("hurs*ssp585*")), "hurs", series.drop(series.index[50:57]), cells=3)
    mc.retrieve_points(job_in(tmp_path, max_gap_days=10), "ssp585")
    with pytest.raises(mc.MetcalError, match="max_gap_days"):
        mc.load_points(job_in(tmp_path, **{} if with_archive else {"cmip6_dir": None}), "ssp585")


def test_an_edit_that_keeps_the_size_and_the_date_is_noticed(tmp_path):
    make_cmip_study(tmp_path)
    job, path = job_in(tmp_path), next(tmp_path.rglob("pr*ssp585*"))
    mc.retrieve_points(job, "ssp585")
    before, content = path.stat(), bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert not cache_status.judge(job, "ssp585", Resolver().resolve(job, "ssp585").netcdf).usable


def test_a_large_file_is_known_again_after_a_move_but_not_after_an_edit(tmp_path):
    (path := tmp_path / "a.nc").write_bytes(bytes(5 * 2**20))
    (tmp_path / "disk").mkdir()
    then = file_stamps.stamp(path)

    def same(other):
        return file_stamps.stamp(other).is_same_file_as(then)

    sample, copy = then.sample, tmp_path / "disk/a.nc"
    shutil.copy2(path, copy)
    os.utime(copy, (int(path.stat().st_mtime),) * 2)
    assert same(copy)
    os.utime(copy, (path.stat().st_mtime + 60,) * 2)
    assert not same(copy)
    copy.write_bytes(bytes(5 * 2**20 - 1) + b"x")
    os.utime(copy, ns=(then.modified,) * 2)
    assert not same(copy)
    if os.name != "nt":
        path.chmod(0o600)
        assert same(path)
        then = file_stamps.stamp(path)
        assert then.sample == sample
        with path.open("r+b") as file:
            file.seek(100_000), file.write(b"x")
        os.utime(path, ns=(then.modified,) * 2)
        assert file_stamps.stamp(path).sample == sample and not same(path)


def test_an_adjusted_future_with_a_raw_baseline_is_refused_by_hand_too(tmp_path):
    make_cmip_study(tmp_path, scenarios=())
    write_run(tmp_path / "CMIP6", "ssp585", suffix="Adjust")
    assert "bias-adjusted in only one" in run(tmp_path, "scenarios=ssp585", status=2)
    with pytest.raises(mc.MetcalError, match="bias-adjusted in only one"):
        mc.make_inputs(mc.open_job({"study": tmp_path, "scenarios": ["ssp585"]}))
    for scenario in ("historical", "ssp585"):
        mc.retrieve_points(job_in(tmp_path), scenario)
    for archive in (tmp_path / "CMIP6", None):
        with pytest.raises(mc.MetcalError, match="bias-adjusted in only one"):
            mc.load_raw(
                mc.Job("CESM2", *SITES[0], cmip6_dir=archive, output_dir=tmp_path / "out"), ["historical", "ssp585"]
            )


@pytest.mark.slow
def test_another_studys_points_in_a_shared_proxy_dir_are_set_aside(tmp_path):
    make_cmip_study(tmp_path, members=("r1i1p1f1", "r2i1p1f1"), sites=ONE_SITE, proxy_dir="shared")
    run(tmp_path, "member=r1i1p1f1")
    theirs = (tmp_path / f"shared/CESM2_ssp585_{CODE}_pr.csv").read_bytes()
    run(tmp_path, "member=r2i1p1f1", "output_dir=other")
    assert next(tmp_path.glob("other/runs/*/set_aside/*ssp585*_pr.csv")).read_bytes() == theirs


def test_a_series_that_is_read_again_has_none_of_the_first_readers_edits():
    content = b"date,value\n2001-01-01,1.500000\n2001-01-02,-2.000000\n"
    first = parse_own_series(content)
    first.iloc[0], first.index.name = 9, "edited"
    again = parse_own_series(content)
    assert again.index.name == "date" and format_series(again).encode() == content
