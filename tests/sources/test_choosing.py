"""The one choice of member, version and continuation, which every source uses."""

from datetime import date

import pytest

from metcal_core import MetcalError
from metcal_core.settings import JobSettings
from metcal_core.sources.choosing import (
    Held,
    SeveralMembers,
    choose_continuation,
    choose_member,
    choose_version,
    last_version_allowed,
    last_year_of_history,
)

MEMBERS = {"historical": ["r10i1p1f1", "r1i1p1f1", "r2i1p1f1"], "ssp585": ["r10i1p1f1", "r2i1p1f1"], "obs": []}


def test_a_server_picks_the_member_that_an_archive_advises():
    assert choose_member(MEMBERS, "historical", None, pick=True) == "r2i1p1f1"
    with pytest.raises(SeveralMembers) as refusal:
        choose_member(MEMBERS, "historical", None)
    assert refusal.value.usual == "r2i1p1f1"


def test_a_member_that_is_wanted_is_given_or_refused():
    assert choose_member(MEMBERS, "ssp585", "R10i1p1f1") == "r10i1p1f1"
    assert choose_member(MEMBERS, "obs", "r10i1p1f1") == ""
    with pytest.raises(MetcalError, match="ssp585 has r10i1p1f1, r2i1p1f1"):
        choose_member(MEMBERS, "ssp585", "r1i1p1f1")
    with pytest.raises(MetcalError, match="no member has every scenario"):
        choose_member({"historical": ["r1"], "ssp585": ["r2"]}, "historical", None, pick=True)


@pytest.mark.parametrize(
    ("files", "wanted", "chosen"),
    [
        ([["v20190101", "v20210101"], ["v20190101"]], "latest", ["v20210101", "v20190101"]),
        ([["v20190101", "v20210101"], ["v20200101"]], "20190101", ["v20190101", "v20200101"]),
        ([["v1.0", "v1.2", "v1.10", "v2.0"], ["v1.0"]], "latest", ["v1.10", "v1.0"]),
        ([["v1.0", "v2.0"], ["v1.1", "v2.0"]], "latest", ["v2.0", "v2.0"]),
        ([["v1.0", "v2.0"], ["v1.1", "v2.0"]], "v1", ["v1.0", "v1.1"]),
    ],
)
def test_each_file_takes_its_last_version_up_to_the_one_allowed(files, wanted, chosen):
    assert [choose_version(offered, last_version_allowed(files, wanted)) for offered in files] == chosen


def test_cmip5s_history_ends_in_2005_and_cmip6s_in_2014():
    assert list(map(last_year_of_history, ["rcp45", "RCP8.5", "ssp245", "SSP5-8.5"])) == [2005, 2005, 2014, 2014]


LATER = range(2015, 2101)


@pytest.mark.parametrize(
    ("held", "wanted", "chosen"),
    [
        ({"ssp245": Held(LATER), "ssp585": Held(LATER)}, None, "ssp245"),
        ({"ssp370": Held(LATER), "ssp585": Held(LATER)}, None, "ssp585"),
        ({"ssp245": Held(range(2035, 2065)), "ssp370": Held(LATER)}, None, "ssp370"),
        ({"ssp245": Held(LATER, ["r2"]), "ssp370": Held(LATER, ["r1"])}, None, "ssp370"),
        ({"ssp245": Held(LATER), "ssp126": Held(LATER)}, "ssp126", "ssp126"),
        ({"ssp245": Held(LATER)}, "ssp126", ""),
        ({}, None, ""),
    ],
)
def test_a_history_is_continued_by_ssp245_and_then_by_the_studys_own_futures(held, wanted, chosen):
    settings = JobSettings.of({"scenarios": ["ssp585", "ssp370"], "baseline_start": 1991, "baseline_end": 2020})
    found = choose_continuation(settings, wanted, date(2014, 12, 31), ["r1"], lambda name: held.get(name, Held()))
    assert found == chosen


@pytest.mark.parametrize(("last_day", "chosen"), [(date(2005, 12, 31), "rcp45"), (date(2014, 12, 28), "")])
def test_only_a_history_that_ends_too_soon_is_continued(last_day, chosen):
    settings = JobSettings.of({"scenarios": ["rcp45"]})
    assert choose_continuation(settings, None, last_day, [], lambda name: Held(range(2006, 2101))) == chosen
