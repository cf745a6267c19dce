"""Each provider whose data were used is thanked as it asks, and no other."""

import pytest
from support.manifests import released

import metcal_core as mc
from metcal_core import fusion
from metcal_core.base.methods import Cited
from metcal_core.io.tables.attribution import attribution_of
from metcal_core.report.methods_paragraph import methods_of
from metcal_core.sources.archive.origins import credit_of

ASKED_FOR = {
    Cited.EYRING: ["World Climate Research Programme", "modelling groups", "Earth System Grid", "TermsOfUse"],
    Cited.THRASHER: ["NASA Earth Exchange", "NASA Center for Climate Simulation"],
    Cited.IRVING: ["CSIRO", "CC BY 4.0"],
    Cited.JEFFREY: ["State of Queensland", "CC BY 4.0"],
    Cited.POWER: ["POWER project"],
    Cited.OPEN_METEO: ["Open-Meteo", "creativecommons.org/licenses/by/4.0"],
}


@pytest.mark.parametrize("used", ASKED_FOR)
def test_only_the_provider_that_was_used_is_thanked(used):
    result = released().jobs[0].result
    result.facts.cited = [used]
    thanks = methods_of([result]).thanks
    assert all(words in thanks for words in ASKED_FOR[used])
    assert [work for work, words in ASKED_FOR.items() if words[0] in thanks] == [used]


def test_qdc_is_credited_to_its_makers_and_not_to_the_reanalysis_behind_them():
    observed = {"driving_source_id": "ERA5", "driving_institution_id": "ECMWF", "institution_id": "BOM"}
    assert credit_of(observed | {"creator_institution": "Bureau of Meteorology"}) == "Made by Bureau of Meteorology."
    future = {"source": "ACCESS-CM2 (https://doi.org/10.22033/ESGF/CMIP6.4332), BARRA-R2 (doi:10.25914/1x6g-2v48)."}
    assert credit_of(future) == "DOI: 10.22033/ESGF/CMIP6.4332, 10.25914/1x6g-2v48."
    assert "Driving model by CSIRO" in credit_of({"driving_source_id": "ACCESS-CM2", "driving_institution_id": "CSIRO"})


@pytest.mark.parametrize(
    ("headings", "services"),
    [("T2M_MAX,T2M_MIN", ["nasa_power"]), ("temperature_2m_max,temperature_2m_min", ["open_meteo"]), ("maxt,mint", [])],
)
def test_a_services_own_file_is_known_by_its_headings(tmp_path, headings, services):
    (tmp_path / "a.csv").write_text(f"date,{headings}\n2001-01-01,30,15\n2001-01-02,31,16\n")
    assert list(filter(None, attribution_of(mc.read_met(tmp_path / "a.csv")).services)) == services


def test_the_fusion_demos_file_says_that_it_is_synthetic_and_credits_neither_service(tmp_path):
    paths, _, output_dir = fusion.demo_sources(tmp_path)
    job = mc.Job("fusion", -31.75, 117.6, output_dir=output_dir)
    tables, height = fusion.load_sources(job, paths, None)
    path = fusion.write_reference(job, fusion.fuse_eto(tables, latitude=job.lat, elevation=height))
    assert "SYNTHETIC demo data" in path.read_text() and not attribution_of(mc.read_met(path)).services
    path.write_text(path.read_text().replace("SYNTHETIC", ""))
    assert attribution_of(mc.read_met(path)).services == ("nasa_power", "open_meteo")
