import pytest
from support.study import ROOT, contents, make_study, metcal, write_parameters

from metcal_core import MetcalError
from metcal_core.study.parameters.load import load_parameters

YAML = """models: [ACCESS_CM2]
scenarios: [ssp585]
sites:
  - {lat: -31.75, lon: 117.60, name: Bélair}
output_dir: out
input_dir: data/new
"""


@pytest.fixture
def load(tmp_path):
    def load(content, *settings):
        (tmp_path / "p.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_parameters(tmp_path / "p.yaml", settings)

    return load


@pytest.mark.parametrize(
    "content",
    [
        *(YAML.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        YAML.replace("\n", " \r\n"),
        YAML.replace("models", "Models"),
        YAML.replace("data/new", r"data\new"),
        YAML.replace("data/new", r'"data\new\"'),
        YAML.replace("data/new", r'"data\\new"').replace("Bélair", r'"B\xE9lair"'),
        YAML.replace("[ssp585]", "ssp585") + "cmip6_dir:\n",
    ],
)
def test_the_same_parameters_however_they_are_saved(load, content, tmp_path):
    assert load(content) == load(YAML) and load(content).input_dir == tmp_path / "data" / "new"


@pytest.mark.parametrize(
    "table",
    [
        "name,lat,lon\nBélair,-31.75,117.60\n",
        "My sites;;;\n\nSite;Latitude;Longitude;Soil\nBélair;-31,75;117,6;sand\n;;;\n",
    ],
)
def test_a_table_of_sites(load, tmp_path, table):
    (tmp_path / "sites.csv").write_text(table, encoding="cp1252")
    assert load(YAML, "sites=sites.csv") == load(YAML)


def test_a_bad_site_row_gives_its_line(load, tmp_path):
    (tmp_path / "sites.csv").write_text("lat,lon\n-31,117\n117,-31\n")
    with pytest.raises(MetcalError, match=r'sites.csv", line 3: lat'):
        load(YAML, "sites=sites.csv")


def test_settings_override_the_file(load):
    found = load(YAML, "scenarios=[a, b]", "co2=true", "calibrate.maxt=scaling", "baseline_end=2010-12-31")
    assert (found.scenarios, found.co2, found.baseline_end.year) == (["a", "b"], True, 2010)
    assert found.calibrate == {"vp": "mean_variance", "evap": "mean_variance", "maxt": "scaling"}


BOMB = "a0: &a0 [x, x, x, x, x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (YAML.replace("scenarios", "senarios"), 'Did you mean "scenarios"'),
        (YAML.replace("lon:", "longitude:"), 'site 1: "longitude" is not a known key. Did you mean "lon"'),
        (YAML.replace("-31.75", "south"), "lat: expected a number, not 'south'"),
        (YAML + "plots: some", "'all', 'summary' or 'none'"),
        (YAML + "calibrate: {vp: quantile}", "Did you mean quantile_"),
        (YAML + "baseline_start: 1/2/1986", "a date such as"),
        (YAML + "baseline_start: 2020-01-01", "a year or more after"),
        (YAML + "et0_method: fao56", "needs an elevation"),
        (YAML + "output_dir: again", 'line 7: "output_dir" is given twice'),
        (YAML + "format_version: 2", "Upgrade"),
        (YAML.replace("  -", "\t-"), "line 4 is not valid YAML"),
        (YAML.replace("ACCESS_CM2", "../../x"), "cannot be part of a file name"),
        (YAML.replace("ACCESS_CM2", "A-1, a_1"), "same name"),
        (YAML.replace("ACCESS_CM2", "a, b, B, A"), '"b" and "B" are the same name'),
        (YAML.replace("output_dir", "  - {lat: -31.75, lon: 117.6}\noutput_dir"), "sites 1 and 2"),
        (YAML + "member: !!python/name:os.system", "tags"),
        ("- a list", "key: value"),
        ("a: " + "[" * 5000, "limit of 20 levels"),
        ("a: &a [*a]", "limit"),
        (BOMB, "limit of 200,000"),
        ("#" * 3 * 2**20, "limit of 2 MB"),
        ("sites:\n" + "- {lat: 1, lon: 1}\n" * 10_001, "limit of 10,000"),
    ],
    ids=lambda value: value[-30:],
)
def test_bad_parameters_are_refused_in_words(load, content, words):
    with pytest.raises(MetcalError, match=words):
        load(content)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return make_study(tmp_path_factory.mktemp("study")).parent


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cmip6_dir": "CMIP5"}, ["no folder", "CMIP5", "holds CMIP6, met"]),
        ({"models": ["ACCESS_CM3"]}, ["ACCESS_CM3 ssp585", "ACCESS CM2 SSP585"]),
        ({"sites": [{"lat": -30, "lon": 117.6}]}, ["outside the grid"]),
        ({"sites": [{"lat": -31.7, "lon": 117.6}]}, ["no reference", "SILO_1985-1988_neg31.75_117.60.met"]),
        ({"baseline_end": "2014-12-31"}, ["covers 1985-01-01 to 1988-12-31"]),
        ({"years": {"ssp585": [2030, 2038]}}, ["2030-2038"]),
        ({"cmip6_dir": None}, ["no raw file", "tasmax"]),
        ({"co2": "co2.csv"}, ["no file", "co2.csv"]),
    ],
)
def test_missing_inputs_are_refused_before_any_work(study, changes, words):
    result = metcal("run", write_parameters(study, **changes))
    assert result.exit_code == 2 and all(word in result.output for word in words), result.output
    assert not (study / "out").exists()


def test_a_dry_run_shows_what_was_found_and_writes_nothing(study):
    parameters = write_parameters(study)
    before = contents(study)
    result = metcal("run", parameters, "--dry-run")
    assert result.exit_code == 0 and contents(study) == before and not (study / "out").exists()
    assert result.output.count("4 files  2035-2038") == 6 and "grid cell  -31.75, 117.60, 0.0 km" in result.output


def test_init_gives_a_valid_file_and_replaces_nothing(tmp_path):
    assert metcal("init", tmp_path).exit_code == 0
    assert load_parameters(tmp_path / "parameters.yaml").notebooks_dir == tmp_path / "notebooks"
    assert contents(tmp_path / "notebooks") == contents(ROOT / "notebooks", "*.ipynb")
    (tmp_path / "parameters.yaml").write_text("mine")
    assert "Kept your" in metcal("init", tmp_path).output and (tmp_path / "parameters.yaml").read_text() == "mine"


@pytest.mark.parametrize("text", ["[11, 3]", "11-3", '"11, 03"'])
def test_a_season_is_its_first_and_last_month(load, text):
    assert load(f"{YAML}season: {text}").season == (11, 3)


@pytest.mark.parametrize("text", ["4", "[4, 13]", "[0, 4]", "[4, 5, 6]", "[April, October]", "[4.5, 10]"])
def test_any_other_season_is_refused_with_an_example(load, text):
    with pytest.raises(MetcalError, match=r"season: expected .* \[4, 10\]"):
        load(f"{YAML}season: {text}")


STUDY = """models: [{Name: ACCESS CM2, member: r4i1p1f1}, MIROC6]
scenarios: [ssp245, ssp585]
years: {ssp245: [2035, 2036], ssp585: [2037, 2038]}
sites: [{lat: -31.75, lon: 117.60}]
output_dir: out
"""


@pytest.mark.parametrize("spelling", ["ACCESS_CM2", "access-cm2", "[ACCESS CM2]"])
def test_a_model_is_chosen_with_its_own_keys_however_it_is_spelt(load, spelling):
    chosen = load(STUDY, f"models={spelling}")
    assert [(model.name, model.member) for model in chosen.models] == [("ACCESS CM2", "r4i1p1f1")]
    assert chosen.whole.model_names == ["ACCESS CM2", "MIROC6"]


def test_a_scenario_is_chosen_although_years_names_another(load):
    chosen = load(STUDY, "scenarios=[SSP585]", "co2=true")
    settings = chosen.settings_of(chosen.models[0], chosen.sites[0])
    assert (settings.futures, settings.study_futures) == (["ssp585"], ["ssp245", "ssp585"])
    assert chosen.whole.co2 and settings.periods_of("ssp585") == [(2037, 2038)]
    with pytest.raises(MetcalError, match="years: ssp254 is not one of the scenarios"):
        load(STUDY.replace("{ssp245", "{ssp254"), "scenarios=[ssp585]")


def test_set_may_still_name_what_the_file_does_not(load):
    chosen = load(STUDY, "models=CESM2", "sites=[{lat: -30, lon: 117}]")
    assert chosen.model_names == ["CESM2"] and len(chosen.whole.models) == 3 and len(chosen.whole.sites) == 2
    assert load(STUDY.partition("\n")[2], "models=CESM2").whole.model_names == ["CESM2"]


def test_a_site_that_is_chosen_keeps_its_own_keys(load):
    study = STUDY.replace("117.60}", "117.60, name: North, reference: a.met, elevation: 9}")
    (site,) = load(study, "sites=[{lat: -31.75, lon: 117.6, elevation: 0}]").sites
    assert (site.name, site.reference.name, site.elevation) == ("North", "a.met", 0)
