"""Whatever a user does, in whatever order, each result that passes as current is that of a fresh run."""

import random
import shutil
import warnings

import pytest
from support.editing import open_and_save, replace_in
from support.study import (
    SITES,
    correct_reference,
    last_run,
    metcal,
    run,
    write_parameters,
    write_references,
    write_run,
)

import metcal_core as mc
from metcal_core.base.names import calibrated_name, site_code
from metcal_core.provenance.stale_list import noted_in

pytestmark = pytest.mark.slow
MODELS, FUTURES = ["CESM2", "MIROC6"], ["ssp245", "ssp585"]
PLACES = [{"lat": lat, "lon": lon} for lat, lon in SITES[:2]]


class User:
    """Each `do_` method is something that a user might do between two runs."""

    def __init__(self, folder, seed):
        self.folder, self.out, self.random = folder, folder / "out", random.Random(seed)
        self.keys = {"models": MODELS[:1], "scenarios": FUTURES, "sites": PLACES[:1], "version": "latest"}
        self.keys |= {"baseline_scenario": "historical", "notebooks_dir": "notebooks"}
        self.newest = 2019
        metcal("init", folder)
        write_references(folder / "met", SITES[:2])
        for number, model in enumerate(MODELS):
            for scenario in ("historical", *FUTURES):
                write_run(folder / "CMIP6", scenario, model=model, seed=number)

    def do_change_the_futures(self):
        self.keys["scenarios"] = [self.random.choice(FUTURES)]

    def do_change_the_model(self):
        self.keys["models"] = [next(model for model in MODELS if model not in self.keys["models"])]

    def do_change_the_site(self):
        self.keys["sites"] = [next(site for site in PLACES if site not in self.keys["sites"])]

    def do_change_a_key(self):
        self.keys["co2"] = not self.keys.get("co2")

    def do_correct_a_reference(self):
        correct_reference(self.folder, site_code(*self.random.choice(SITES[:2])))

    def do_download_a_newer_version(self):
        self.newest += 1
        model, scenario = self.random.choice(MODELS), self.random.choice(FUTURES)
        write_run(self.folder / "CMIP6", scenario, model=model, seed=self.newest, version=f"v{self.newest}0101")

    def do_delete_the_state(self):
        shutil.rmtree(self.out / ".metcal", ignore_errors=True)

    def do_edit_a_formula(self):
        replace_in(self.folder / "notebooks/01_vapour_pressure.ipynb", "vp = ", "vp = 0.97 * ")

    def do_restore_the_notebook(self):
        (self.folder / "notebooks/01_vapour_pressure.ipynb").unlink()
        metcal("init", self.folder)

    def do_open_the_records(self):
        for path in self.out.glob("runs/*/notebooks/*"):
            open_and_save(path)

    def do_edit_a_result(self):
        path = self.random.choice(sorted(self.out.glob("*.met")))
        path.write_text(path.read_text().replace("latitude", "! mine\nlatitude", 1))

    def do_keep_a_copy_among_the_inputs(self):
        shutil.copytree(self.out, self.folder / "met/copy", dirs_exist_ok=True)

    def do_set_the_clock_back(self):
        latest = last_run(self.out)[0]
        shutil.copytree(latest, latest.with_name(f"{int(latest.name[:4]) + 1}0101T000000Z"), dirs_exist_ok=True)

    def run(self, **changes):
        write_parameters(self.folder, **self.keys | changes)
        return run(self.folder)

    def check(self):
        """The files that no note warns of are those that load, and each has a fresh run's bytes."""
        assert metcal("verify", self.out).exit_code == 0
        current = {path.name for path in self.out.glob("*.met")} - noted_in(self.out)
        with warnings.catch_warnings(action="ignore"):
            counts = mc.load_results(self.out)["maxt"].count("time").to_series()
        loaded = list(counts[counts > 0].index)
        assert {calibrated_name(*labels) for labels in loaded} == current
        models, scenarios, codes = (set(labels) for labels in zip(*loaded, strict=True))
        sites = [site for site in PLACES if site_code(site["lat"], site["lon"]) in codes]
        self.run(output_dir="fresh", models=sorted(models), scenarios=sorted(scenarios - {"historical"}), sites=sites)
        for name in current:
            assert (self.out / name).read_bytes() == (self.folder / "fresh" / name).read_bytes(), name
        shutil.rmtree(self.folder / "fresh")


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_after_any_actions_every_current_result_is_a_fresh_runs(tmp_path, seed):
    user = User(tmp_path, seed)
    user.run()
    actions = sorted(name for name in vars(User) if name.startswith("do_"))
    user.random.shuffle(actions)
    for start in range(0, len(actions), 3):
        for name in actions[start : start + 3]:
            print(name)
            getattr(user, name)()
        user.run()
        user.check()
