"""The ways of real servers and networks, each imitated on loopback."""

import json
import random
import socket
import ssl

import pytest
import trustme
from support.downloading import FAR, HOME, YEARS, assert_served, fetch, kept, study_of
from support.server import Server
from support.study import metcal, run
from support.thredds import VERSIONS, nex_files

import metcal_core as mc
from metcal_core import demo
from metcal_core.io import web

pytestmark = pytest.mark.usefixtures("thredds")
UNABLE = "Silo is unable to supply data for Latitude: -31.80, Longitude: 117.60"


def listings(server):
    return [path for path, _ in server.asked if path.endswith("catalog.xml")]


@pytest.mark.slow
@pytest.mark.parametrize("formats", [["netcdf", "netcdf4"], ["netcdf"]])
def test_thredds_4_6_has_its_own_address_and_formats(thredds, tmp_path, formats):
    thredds.services, thredds.formats = VERSIONS["4.6"][0], formats
    study_of(tmp_path)
    run(tmp_path)
    assert_served(next(tmp_path.glob("out/*ssp585*.met")), YEARS["ssp585"], (-31.875, 117.625))
    assert len(thredds.subsets) <= 48 + 4 and thredds.subsets[-1][1]["accept"] == formats[-1]


@pytest.mark.parametrize(
    ("cause", "formats"),
    [("NetCDF: Bad chunk sizes", {"netcdf4", "netcdf"}), ("Too many open files", {"netcdf4"})],
)
def test_the_older_format_is_asked_for_if_the_servers_writer_fails(thredds, tmp_path, monkeypatch, cause, formats):
    monkeypatch.setattr(web, "LONGEST_PAUSE_SECONDS", 0.001)
    refusal = (500, f"IOException sending File {cause}")
    thredds.spoil = lambda path, body: refusal if "/ncss/" in path and body.startswith(b"\x89HDF") else None
    fetch(tmp_path, status=0 if "netcdf" in formats else 1)
    asked = [query["accept"] for _, query in thredds.subsets]
    assert set(asked) == formats and len(kept(tmp_path)) == asked.count("netcdf")
    assert asked.count("netcdf4") <= 24


@pytest.mark.slow
def test_a_catalogue_that_was_kept_without_the_services_address_is_asked_for_it(thredds, tmp_path):
    thredds.services = VERSIONS["4.6"][0]
    fetch(tmp_path)
    record = next(tmp_path.rglob("catalogue.json"))
    record.write_text(json.dumps({"format_version": 1, "folders": json.loads(record.read_text())["folders"]}))
    thredds.asked.clear()
    fetch(tmp_path, sites=[FAR])
    assert len(listings(thredds)) == 1 and len(kept(tmp_path)) == 96


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_first_fetch_finishes_when_half_of_all_requests_fail(thredds, tmp_path, monkeypatch, seed):
    monkeypatch.setattr(web, "LONGEST_PAUSE_SECONDS", 0.001)
    chances = {}

    def spoil(path, body):
        """Each address has its own run of luck, whatever the order in which they are asked."""
        return (500, "") if chances.setdefault(path, random.Random(f"{seed}{path}")).random() < 0.5 else None

    thredds.spoil = spoil
    fetch(tmp_path)
    assert len(kept(tmp_path)) == 48


@pytest.mark.parametrize(("failing", "tries"), [("ssp585/catalog.xml", 20), ("/silo", 12)])
def test_a_listing_and_silo_are_tried_persistently_and_the_listings_that_came_are_kept(
    thredds, tmp_path, monkeypatch, failing, tries
):
    monkeypatch.setattr(web, "LONGEST_PAUSE_SECONDS", 0.001)
    thredds.spoil = lambda path, body: (500, "") if path.endswith(failing) else None
    assert "Try again later" in fetch(tmp_path, status=1)
    assert sum(path.endswith(failing) for path, _ in thredds.asked) == tries and not thredds.subsets
    came = {path for path in listings(thredds) if not path.endswith(failing)}
    thredds.spoil, thredds.asked = lambda path, body: None, []
    fetch(tmp_path, "--dry-run")
    assert came and not came & set(listings(thredds))


@pytest.mark.slow
@pytest.mark.parametrize(("lon", "centre"), [(0.01, 0.125), (0.4, 0.375)])
def test_a_site_just_east_of_greenwich_gets_its_own_cell(tmp_path, lon, centre):
    reference = demo.write_reference(tmp_path / "own.met", demo.synthetic_points("obs", years=4), -31.8, lon)
    study_of(tmp_path, sites=[{"lat": -31.8, "lon": lon, "reference": str(reference)}])
    run(tmp_path)
    assert_served(next(tmp_path.glob("out/*ssp585*.met")), YEARS["ssp585"], (-31.875, centre))


@pytest.mark.slow
def test_a_folder_whose_files_are_named_for_another_model(thredds, tmp_path):
    for folder, shift in {"GFDL-CM4": 0, "GFDL-CM4_gr2": 3}.items():
        files = nex_files("GFDL-CM4", YEARS)
        thredds.files |= {
            path.replace("/GFDL-CM4/", f"/{folder}/").replace("_gn_", "_gr2_" if shift else "_gr1_"): file._replace(
                shift=shift
            )
            for path, file in files.items()
        }
    study_of(tmp_path, models=["GFDL-CM4", "GFDL-CM4_gr2"])
    assert "say that their model" not in run(tmp_path)
    for model, shift in {"GFDL-CM4": 0, "GFDL-CM4_gr2": 3}.items():
        assert_served(next(tmp_path.glob(f"out/{model}_ssp585*.met")), YEARS["ssp585"], (-31.875, 117.625), shift)


@pytest.mark.parametrize("command", ["run", "fetch"])
def test_silos_refusal_is_final_and_comes_before_the_long_download(thredds, tmp_path, command):
    thredds.spoil = lambda path, body: (200, UNABLE) if path == "/silo" else None
    result = metcal(command, study_of(tmp_path))
    assert result.exit_code == 1 and "unable to supply" in result.output and "later" not in result.output
    assert [path for path, _ in thredds.asked].count("/silo") == 1 and not thredds.subsets


@pytest.mark.slow
def test_a_site_that_silo_refuses_is_named_at_once_and_does_not_hold_up_another(thredds, tmp_path):
    thredds.spoil = lambda path, body: (200, UNABLE) if path == "/silo" and b"-33.4" in body else None
    result = metcal("run", study_of(tmp_path, sites=[HOME, FAR]), "--workers", 1)
    assert result.exit_code == 1 and "WARNING: SILO gave no data for -33.40, 121.10" in result.output
    assert len(list(tmp_path.glob("out/*neg31.80*.met"))) == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_catalogue_with_entities_is_refused_at_once(thredds, tmp_path, encoding):
    body = f'<!DOCTYPE catalog [<!ENTITY a "{"<b/>" * 100_000}">]><catalog>{"&a;" * 100_000}</catalog>'
    thredds.spoil = lambda path, _: (200, body.encode(encoding))
    assert "DOCTYPE that could expand" in fetch(tmp_path, status=1) and len(thredds.asked) == 1


def get(url):
    return web.fetch(url, {"username": "secret"}, parse=bytes, reason=web.gist, timeout=5, pause=0.001)


@pytest.fixture
def inspected(tmp_path, monkeypatch):
    """A server whose certificate is from an authority of the network's own, and that authority's file."""
    for name in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE"):
        monkeypatch.delenv(name, raising=False)
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    with Server(context) as server:
        server.replies = [(200, "weather")]
        yield server.url, str(tmp_path / "authority.pem")


def test_a_certificate_that_is_not_trusted_is_named_as_the_cause(inspected, tmp_path, monkeypatch):
    monkeypatch.setenv("METCAL_THREDDS_URL", inspected[0])
    output = fetch(tmp_path, status=1)
    assert "does not trust the certificate" in output and "later" not in output and "tried" not in output


# OpenSSL takes the second for the system's own store.
@pytest.mark.parametrize("name", ["REQUESTS_CA_BUNDLE", "SSL_CERT_FILE"])
def test_a_certificate_that_the_computer_trusts_is_trusted(inspected, monkeypatch, name):
    monkeypatch.setenv(name, inspected[1])
    assert get(inspected[0]) == b"weather"


@pytest.mark.parametrize("name", ["REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"])
@pytest.mark.parametrize("setting", ["{folder}/binary.cer", '"{folder}/authority.pem"'])
def test_a_certificate_in_windows_usual_format_or_in_quotes_is_named(inspected, tmp_path, monkeypatch, name, setting):
    (tmp_path / "binary.cer").write_bytes(ssl.PEM_cert_to_DER_cert((tmp_path / "authority.pem").read_text()))
    monkeypatch.setenv(name, setting.format(folder=tmp_path))
    with pytest.raises(web.Blocked, match=f"{name} does not name a file of certificates"):
        get(inspected[0])


def test_a_proxy_that_cannot_be_reached_is_named_as_the_cause(inspected, monkeypatch):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        for name in ("NO_PROXY", "no_proxy"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("https_proxy", f"http://127.0.0.1:{silent.getsockname()[1]}")
        with pytest.raises(mc.MetcalError, match="network's proxy") as error:
            get(inspected[0])
    assert "secret" not in str(error.value)


@pytest.mark.parametrize(
    ("status", "kind", "tries"), [(407, web.Blocked, 1), (403, web.Blocked, 1), (503, web.PassingFailure, web.ATTEMPTS)]
)
def test_a_proxy_that_passes_on_the_servers_trouble_is_not_blamed(inspected, server, monkeypatch, status, kind, tries):
    """The status is known only from the words of http.client's error."""
    server.replies = [(status, "")]
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("https_proxy", server.url)
    with pytest.raises(kind):
        get(inspected[0])
    assert len(server.queries) == tries
