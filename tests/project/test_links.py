"""Every relative link in the README and the manual leads to a file, and to a heading of it if it names one."""

import os
import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]


def tokens_of(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def anchors_of(page):
    """As GitHub makes them: in lower case, without punctuation, and numbered if a heading is repeated."""
    tokens, seen = tokens_of(page), Counter()
    for position, token in enumerate(tokens):
        if token.type == "heading_open":
            text = "".join(part.content for part in tokens[position + 1].children if part.type != "html_inline")
            anchor = re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-")
            yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
            seen[anchor] += 1


def resolves(link, page):
    address = urlsplit(link)
    if address.scheme or address.netloc:
        return True
    target = Path(os.path.normpath(page.parent / unquote(address.path))) if address.path else page
    # Windows would find a name in the wrong letter case, and GitHub would not.
    if not target.exists() or target.name not in {path.name for path in target.parent.iterdir()}:
        return False
    return not address.fragment or (target.suffix == ".md" and unquote(address.fragment) in anchors_of(target))


def broken_links(page):
    parts = [part for token in tokens_of(page) for part in token.children or ()]
    links = [part.attrGet("href") or part.attrGet("src") for part in parts if part.type in ("link_open", "image")]
    return [link for link in links if link and not resolves(link, page)]


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_every_link_resolves(page):
    assert broken_links(page) == []


def test_a_broken_link_is_noticed(tmp_path):
    (tmp_path / "other.md").write_text("# `a: b_c`\n\n## Twice\n\n## Twice\n\n```\n# Code\n```\n")
    sound = ["other.md", "other.md#a-b_c", "other.md#twice-1", "#here", "https://example.org/x#y"]
    broken = ["gone.md", "Other.md", "other.md#code", "other.md#twice-2", "#twice"]
    rows = "".join(f"| [text]({link}) |\n" for link in sound + broken)
    (tmp_path / "page.md").write_text(f"# Here\n\n| Link |\n|---|\n{rows}\n![A figure](gone.png) `[code](gone.txt)`\n")
    assert broken_links(tmp_path / "page.md") == [*broken, "gone.png"]
