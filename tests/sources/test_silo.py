import html
import json
import logging
import traceback
from urllib.parse import quote

import pytest
from support.study import CODE, contents, make_study, metcal

import metcal_core as mc
from metcal_core.sources.silo import download_silo

EMAIL = "someone@example.org"


@pytest.fixture(autouse=True)
def address(monkeypatch):
    monkeypatch.setenv("SILO_EMAIL", EMAIL)


@pytest.fixture
def reply(real):
    path = real / "silo/silo_datadrill_2025.met"
    return path.read_bytes(), mc.read_met(path)


def download(server, folder, weather, year=2021):
    return download_silo(
        weather.latitude, weather.longitude, year, year, folder, url=server.url, timeout=1, pause=0.001
    )


@pytest.mark.parametrize("failure", [(401, ""), (503, "busy"), (200, "<html>Request Rejected</html>"), "hang", "cut"])
def test_a_real_reply_is_cached_after_a_passing_failure(server, tmp_path, reply, failure):
    server.replies = [failure, (200, reply[0])]
    path = download(server, tmp_path, reply[1])
    assert path.name.startswith("SILO_2021-2021_neg") and mc.read_met(path).data.equals(reply[1].data)
    assert "extracted" in mc.read_met(path).constants
    assert download(server, tmp_path, reply[1]) == path and len(server.queries) == 2
    wanted = {"start": "20210101", "finish": "20211231", "format": "apsim", "username": EMAIL, "password": "apirequest"}
    assert server.queries[1].items() >= wanted.items()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("failure", "words", "tries"),
    [
        ((200, f"Sorry {EMAIL}, your request contains invalid values"), "invalid values", 1),
        ((200, "Request Rejected"), "Request Rejected", 4),
        ((200, "<html><body>Maintenance</body></html>"), "Maintenance", 4),
        ((404, "no someone%40example.org here"), "status 404", 1),
        ((500, ""), "status 500", 4),
        ("hang", "no answer", 4),
    ],
)
def test_a_failure_saves_nothing_and_never_shows_the_address(server, tmp_path, caplog, failure, words, tries):
    server.replies = [failure]
    with caplog.at_level(logging.DEBUG), pytest.raises(mc.MetcalError, match=words) as error:
        download(server, tmp_path, mc.Weather(None, -31.75, 117.6))
    assert len(server.queries) == tries and not list(tmp_path.iterdir())
    assert "someone" not in "".join(traceback.format_exception(error.value)) + caplog.text


def test_a_reply_for_other_years_or_another_place_is_refused(server, tmp_path, reply):
    server.replies = [(200, reply[0])]
    with pytest.raises(mc.MetcalError, match="covers only"):
        download(server, tmp_path, reply[1], 2020)
    with pytest.raises(mc.MetcalError, match="not for this site"):
        download(server, tmp_path, mc.Weather(None, -20, 130))


@pytest.mark.slow
def test_a_batch_downloads_what_it_lacks_and_records_no_address(server, tmp_path, monkeypatch):
    parameters = make_study(tmp_path, sites=2)
    own, other = tmp_path / f"met/SILO_1985-1988_{CODE}.met", next((tmp_path / "met").glob("*117.55.met"))
    body = own.read_text().replace("\n", f"\n!Your Ref: {EMAIL}\n", 1)
    own.unlink(), other.unlink()
    server.replies = [lambda query: (200, body if query["lat"] == "-31.75" else f"Sorry, {query['username']}")]
    monkeypatch.setenv("METCAL_SILO_URL", server.url)
    assert "to be downloaded" in metcal("run", parameters, "--dry-run").output and not server.queries
    result = metcal("run", parameters)
    assert result.exit_code == 1 and "SILO gave no data for -31.70, 117.55" in result.output
    assert (tmp_path / f"out/ACCESS_CM2_ssp585_{CODE}_calibrated.met").exists()
    assert "someone" not in result.output and not any(b"someone" in data for data in contents(tmp_path).values())


@pytest.mark.parametrize(
    "echo",
    [
        html.escape,
        lambda text: html.escape(html.escape(text)),
        lambda text: text.replace("'", "&#39;").replace("@", "&commat;"),
        lambda text: text.replace("'", "&apos;"),
        lambda text: text.replace("'", "\\'"),
        lambda text: quote(text, safe="'"),
        lambda text: quote(quote(text, safe=""), safe=""),
        json.dumps,
        str.upper,
    ],
)
def test_an_address_is_hidden_however_the_reply_escapes_it(server, tmp_path, monkeypatch, echo):
    address = "sean.o'brien+farm&co@example.org"
    monkeypatch.setenv("SILO_EMAIL", address)
    server.replies = [(200, f"<p>Sorry {echo(address)}, no</p>")]
    with pytest.raises(mc.MetcalError, match=r"\(address\)") as error:
        download(server, tmp_path, mc.Weather(None, -31.75, 117.6))
    assert "brien" not in str(error.value).lower()
