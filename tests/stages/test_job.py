"""A job's attributes, as programs use them."""

import copy
import pickle
from dataclasses import dataclass, replace
from pathlib import Path

import metcal_core as mc


def test_an_attribute_keeps_the_users_spelling_until_its_setting_changes():
    job = mc.Job("GCM", -31.75, 117.6, output_dir="out", years={"ssp585": [2035, 2064]})
    for same in (job, replace(job), copy.deepcopy(job), pickle.loads(pickle.dumps(job))):
        assert (same.output_dir, same.years, same.max_gap_days) == ("out", {"ssp585": [2035, 2064]}, 3)
    job.output_dir = "other"
    assert job.output_dir == "other" and job.calibrated_path("obs").parent == Path("other").absolute()
    job.settings = job.settings.changed(max_gap_days=5)
    assert job.max_gap_days == 5


def test_a_folder_may_be_given_from_the_home_folder():
    job = mc.Job("GCM", -31.75, 117.6, output_dir="~/out", proxy_dir="~/caches")
    assert (job.proxy_dir, job.proxy_folder) == ("~/caches", Path.home() / "caches")
    assert job.report_path.parent == Path.home() / "out"


def test_a_job_can_be_extended():
    @dataclass
    class Paddock(mc.Job):
        crop: str = "wheat"

    assert Paddock("GCM", -31.75, 117.6, "barley", output_dir="out", max_gap_days=1).settings.max_gap_days == 1
