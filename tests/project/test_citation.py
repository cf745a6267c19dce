import tomllib

import yaml
from support.study import ROOT

import metcal_core as mc


def test_the_citation_is_of_this_package_and_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_bytes())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert citation["version"] == mc.__version__
    assert (citation["title"], citation["license"]) == (project["name"], project["license"])
    assert (citation["authors"], citation["keywords"]) == (project["authors"], project["keywords"])
    assert citation["authors"][0]["name"] in (ROOT / "LICENSE").read_text("utf-8")
