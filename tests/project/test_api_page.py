"""The API reference, which is made from the docstrings."""

import re
import runpy

from support.study import ROOT

import metcal_core as mc
from metcal_core import chm, fusion

PAGE = (ROOT / "docs/api.md").read_text(encoding="utf-8")


def test_the_page_is_up_to_date():
    current = runpy.run_path(str(ROOT / "docs/make_api.py"))["page"]() == PAGE
    assert current, "docs/api.md is out of date. Run `python docs/make_api.py`, and commit the result."


def test_each_public_name_has_one_entry_and_a_link_to_it():
    names = sorted(name for module in (mc, fusion, chm) for name in module.__all__ if name[0] != "_")
    assert sorted(re.findall(r"^### (\w+)$", PAGE, re.MULTILINE)) == names
    anchors = [title.lower().replace(" ", "-") for title in re.findall(r"^###? (.+)$", PAGE, re.MULTILINE)]
    assert sorted([*re.findall(r"\]\(#(.+?)\)", PAGE), "contents"]) == sorted(set(anchors))


def test_every_argument_is_described():
    lists = "\n".join(re.findall(r"\*\*Parameters\*\*\n\n(.+?)\n\n", PAGE, re.DOTALL))
    assert lists and [line for line in lists.splitlines() if line.startswith("- ") and ": " not in line] == []
