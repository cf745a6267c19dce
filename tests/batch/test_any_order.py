"""Whatever a user does, in whatever order, each result that passes as current is that of a fresh run."""

import random
import re
import shutil
import warnings

import pytest
from support.editing import open_and_save, replace_in
from support.study import (
    SITES,
    broken_links,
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
from metcal_core.study.parameters.schema import Parameters

MODELS, FUTURES, MEMBERS = ["CESM2", "MIROC6"], ["ssp245", "ssp585"], ["r1i1p1f1", "r2i1p1f1"]
PLACES = [{"lat": lat, "lon": lon} for lat, lon in SITES[:2]]
# The values that each key may be given. It starts with the first.
VALUES = {
    "models": [MODELS, MODELS[:1], [MODELS[0], {"name": MODELS[1], "member": MEMBERS[1]}]],
    "scenarios": [FUTURES, FUTURES[1:]],
    "sites": [PLACES[:1], PLACES[1:], [PLACES[0] | {"name": "North", "elevation": 310}]],
    "years": [None, [2035, 2037], [2036, 2038]],
    "baseline_start": ["1985-01-01", "1986-01-01"],
    "baseline_end": ["1988-12-31", "1987-12-31"],
    "baseline_extension": [None, "ssp585"],
    "cmip6_dir": ["CMIP6", "CMIP6/."],
    "input_dir": ["met", "."],
    "proxy_dir": [None, "proxies"],
    "notebooks_dir": ["notebooks", None],
    "met_template": [None, "template.met"],
    "et0_method": [None, "fao56"],
    "elevation": [100, 900],
    "reference": [None, f"met/SILO_1985-1988_{site_code(*SITES[0])}.met"],
    "calibrate": [None, "all", {"evap": "scaling"}],
    "fusion_method": [None, "kalman"],
    "co2": [None, True],
    "plots": ["none", "summary"],
    "figure_format": [None, "svg"],
    "season": [None, [11, 3]],
    "frost_below": [None, 2],
    "heat_from": [None, 35],
    "coord_tolerance": [None, 0.5],
    "max_gap_days": [None, 9],
    "accept": [None, ["spikes"]],
    "member": MEMBERS,
    "version": ["latest", "v20190101"],
    "bias_adjusted": [None, False],
    "prefer": [None, ["gn"]],
    "estimate": [["wind"], ["wind", "humidity"]],
    "discard": [None, ["sfcWind"]],
    "verify_chunks": [None, False],
    "cell_timeout": [None, 500],
    "format_version": [None, 1],
}


def test_it_edits_every_key_that_needs_no_other_data():
    assert set(Parameters.model_fields) - set(VALUES) == {"baseline_scenario", "source", "output_dir", "demo"}


class User:
    """Each `do_` method is something that a user might do between two runs."""

    def __init__(self, folder, seed):
        self.folder, self.out, self.random = folder, folder / "out", random.Random(seed)
        self.keys = {key: values[0] for key, values in VALUES.items()} | {"baseline_scenario": "historical"}
        self.newest = 2019
        metcal("init", folder)
        write_references(folder / "met", SITES[:2])
        shutil.copy(min(folder.glob("met/*")), folder / "template.met")
        for number, model in enumerate(MODELS):
            for scenario in ("historical", *FUTURES):
                for member in MEMBERS:
                    write_run(folder / "CMIP6", scenario, member, model=model, seed=number + 2 * MEMBERS.index(member))

    def edit(self, key):
        self.keys[key] = self.random.choice([value for value in VALUES[key] if value != self.keys[key]])
        write_parameters(self.folder, **self.keys)

    def do_correct_a_reference(self):
        correct_reference(self.folder, site_code(*self.random.choice(SITES[:2])))

    def do_download_a_newer_version(self):
        self.newest += 1
        model, scenario = self.random.choice(MODELS), self.random.choice(FUTURES)
        version = f"v{self.newest}0101"
        write_run(self.folder / "CMIP6", scenario, self.keys["member"], model=model, seed=self.newest, version=version)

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

    def do_delete_the_state(self):
        shutil.rmtree(self.out / ".metcal", ignore_errors=True)

    def do_delete_the_proxies(self):
        for folder in (self.out / "proxies", self.folder / "proxies"):
            shutil.rmtree(folder, ignore_errors=True)

    def do_delete_the_diagnostics(self):
        shutil.rmtree(self.out / "diagnostics", ignore_errors=True)

    def do_delete_the_earlier_runs(self):
        for folder in sorted(self.out.glob("runs/*"))[:-1]:
            shutil.rmtree(folder)

    def do_clean(self):
        assert metcal("clean", self.folder, "--yes", "--old-runs").exit_code == 0

    def run_a_part(self):
        model = self.random.choice(self.keys["models"])
        name = model if isinstance(model, str) else model["name"]
        choices = [f"models={name.lower()}", f"scenarios=[{self.random.choice(self.keys['scenarios'])}]"]
        run(self.folder, *self.random.sample(choices, self.random.choice([1, 2])))

    def loaded(self):
        """The names of the files that load_results gives, and what it warns of."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            counts = mc.load_results(self.folder)["maxt"].count("time").to_series()
        codes = {"North": site_code(*SITES[0])}
        labels = [(model, scenario, codes.get(site, site)) for model, scenario, site in counts[counts > 0].index]
        return {calibrated_name(*each) for each in labels}, " ".join(str(each.message) for each in caught)

    def check(self):
        """The oracle is a run of the whole parameter file in an empty folder."""
        note = self.out / "EARLIER_RESULTS.txt"
        listed = note.read_text() if note.exists() else ""
        names, warned = self.loaded()
        assert names == {path.name for path in self.out.glob("*.met") if f"{path.name}:" not in listed}
        fresh = self.folder.with_name("fresh")
        run(self.folder, f"output_dir={fresh}", "proxy_dir=null", "plots=none")
        of_the_study = {path.name for path in fresh.glob("*.met")}
        assert names <= of_the_study or "no longer lists" in warned
        for name in names & of_the_study:
            assert comparable(self.out / name) == comparable(fresh / name), name
        shutil.rmtree(fresh)
        assert metcal("verify", self.out).exit_code == 0
        if self.random.random() < 0.5:
            self.do_clean()
            assert self.loaded()[0] == names & of_the_study and not broken_links(self.out)
            assert metcal("verify", self.out).exit_code == 0


def comparable(path):
    """A verdict is of the scenarios that were run together."""
    return re.sub(rb"!metcal: verdict: .*\n", b"", path.read_bytes())


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_after_any_actions_every_current_result_is_a_fresh_runs(tmp_path, seed):
    """The three seeds share out the keys, and each does all the other things."""
    (tmp_path / "study").mkdir()
    user = User(tmp_path / "study", seed)
    write_parameters(user.folder, **user.keys)
    run(user.folder)
    actions = sorted(name for name in vars(User) if name.startswith("do_")) + sorted(VALUES)[seed % 3 :: 3]
    actions += ["models", "scenarios", "sites", "years"]
    user.random.shuffle(actions)
    for start in range(0, len(actions), 4):
        for name in actions[start : start + 4]:
            print(name)
            user.edit(name) if name in VALUES else getattr(user, name)()
        user.run_a_part()
        user.check()
