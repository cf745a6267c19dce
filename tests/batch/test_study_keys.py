"""What a study may say briefly: its folder for its file, a year for a date, and one reference for all its sites."""

import json

import pytest
from support.study import CODE, SITES, last_run, make_study, metcal, run, write_parameters

import metcal_core as mc
from metcal_core.settings import recorded_keys
from metcal_core.study.parameters.load import load_parameters

HOME, WEST = ({"lat": lat, "lon": lon} for lat, lon in SITES[:2])
STATION = f"met/SILO_1985-1988_{CODE}.met"


@pytest.mark.parametrize(
    ("names", "chosen"), [(["a.yaml", "parameters.yaml"], "parameters.yaml"), (["._a.yaml", "a.YML"], "a.YML")]
)
def test_a_folder_stands_for_its_parameter_file(tmp_path, names, chosen):
    text = write_parameters(tmp_path).rename(tmp_path / "notes.txt").read_text()
    for name in names:
        (tmp_path / name).write_text(text)
    assert mc.open_job({"study": tmp_path}).opened_with == {"study": tmp_path / chosen}


@pytest.mark.parametrize("command", ["run", "fetch"])
@pytest.mark.parametrize(("names", "words"), [(["a.yaml", "b.yml"], "a.yaml, b.yml. Name one"), (["a.txt"], "a.txt")])
def test_a_folder_with_no_one_parameter_file_is_refused(tmp_path, command, names, words):
    for name in names:
        (tmp_path / name).touch()
    result = metcal(command, tmp_path)
    assert result.exit_code == 2 and words in result.output


def test_a_bare_year_is_the_whole_year(tmp_path):
    wanted = {"start": "1990-01-01", "end": "2010-12-31"}
    years = {"baseline_start": 1990, "baseline_end": 2010}
    assert load_parameters(write_parameters(tmp_path, **years)).baseline == wanted
    path = write_parameters(tmp_path)
    assert load_parameters(path, ["baseline_start=1990", "baseline_end=2010"]).baseline == wanted
    assert mc.open_job({"study": path, **years}).settings.baseline == wanted
    assert mc.open_job({"output_dir": tmp_path, **years}).settings.baseline == wanted


@pytest.mark.parametrize("reference", ["a.met", ["a.csv", "b.csv"], "fusion"])
def test_the_studys_reference_and_elevation_serve_each_site_without_its_own(tmp_path, reference):
    (tmp_path / "sites.csv").write_text("lat,lon,reference,elevation\n-31.75,117.6,own.met,0\n-31.7,117.55,,\n")
    path = write_parameters(tmp_path, sites="sites.csv", reference=reference, elevation=250, et0_method="fao56")
    usual = {"a.met": tmp_path / "a.met", "fusion": "fusion"}.get(str(reference), [tmp_path / n for n in reference])
    recorded = load_parameters(path).model_dump(mode="json")
    for place, wanted in [(HOME, (tmp_path / "own.met", 0)), (WEST, (usual, 250)), (HOME | {"lat": -31}, (usual, 250))]:
        job = mc.open_job({"study": path, **place})
        replayed = job.settings.of(recorded_keys(recorded, job.model, job.site))
        assert (job.settings.reference, job.settings.elevation) == (replayed.reference, replayed.elevation) == wanted


def test_a_sites_fusion_files_need_its_own_fusion_or_the_studys(tmp_path):
    path = write_parameters(tmp_path, sites=[HOME | {"nasa_power": "power.csv"}])
    assert load_parameters(path, ["reference=fusion"]).sites[0].nasa_power == tmp_path / "power.csv"
    with pytest.raises(mc.MetcalError, match=r'-31\.75, 117\.60: nasa_power.* need "reference: fusion"'):
        load_parameters(path)


def test_an_unclear_elevation_is_refused_for_the_study_too(tmp_path):
    with pytest.raises(mc.MetcalError, match="could be 1310"):
        load_parameters(write_parameters(tmp_path, elevation="1,310"))


@pytest.mark.slow
def test_only_a_change_in_the_reference_that_a_site_takes_outdates_it(tmp_path):
    make_study(tmp_path)
    write_parameters(tmp_path, sites=[HOME | {"reference": STATION}, WEST], reference=STATION)
    run(tmp_path)
    assert "2 unchanged and skipped" in metcal("run", tmp_path, "--workers", 1).output
    assert last_run(tmp_path / "out")[1]["study"] == "../parameters.yaml"
    only_home = f"sites=[{json.dumps(HOME | {'reference': STATION})}]"
    assert "NOT OF THIS RUN" not in run(tmp_path, only_home)
    assert "NOT OF THIS RUN" not in run(tmp_path, f"sites=[{json.dumps(WEST)}]")
    output = run(tmp_path, only_home, "reference=fusion")
    assert "1 unchanged and skipped" in output and "other settings (reference)" in output
    # The first release's manifests have neither key.
    for path in (tmp_path / "out/runs").glob("*/manifest.json"):
        manifest = json.loads(path.read_text())
        del manifest["parameters"]["reference"], manifest["parameters"]["elevation"]
        path.write_text(json.dumps(manifest))
    run(tmp_path, f"sites=[{json.dumps(WEST)}]")
    manifest = last_run(tmp_path / "out")[1]
    assert manifest["still_current"] and not manifest["earlier"]
