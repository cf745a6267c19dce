"""Taking local paths out of text, in whatever way they are spelt."""

import json
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

COLOUR_CODES = re.compile(r"\x1b\[[0-9;]*m")
_SLASH = r"(?:[\\/]|%5C|%2F)"
_ENTITIES = {"&": "amp", "<": "lt", ">": "gt", '"': "quot", "'": "apos"}
# Encoded figures are full of slashes.
_FIGURE = re.compile(r"(;base64,[A-Za-z0-9+/=\n]+)")
_ENCODED = ("image/png", "image/jpeg", "image/gif", "application/pdf")
_MAY_HOLD_A_PATH = re.compile(r"[/\\%]")
_USUAL_TOPS = "home|Users|root|tmp|var|private|opt|usr|mnt|media|Volumes|srv|data|scratch|work"
_NAME = r"[^\\/\n\"<>|:*?]+"
_WORD = r"[^\\/\s\"<>|:*?]+"
# With any surname that follows a space.
_LAST_PART = r"[\w.-]*(?: [A-Z]\w*)*"


def _character(sign: str) -> str:
    """A pattern for it as it is, and as a URL, HTML, Markdown, JSON or Python would escape it."""
    if sign.isascii() and sign.isalnum():
        return sign
    forms = {sign, quote(sign, errors="replace"), json.dumps(sign)[1:-1], ascii(sign)[1:-1], f"`{sign}`"}
    forms |= {f"&#{ord(sign)};", f"&#x{ord(sign):x};", f"&{_ENTITIES.get(sign, 'nbsp')};"}
    spelt = "|".join(re.escape(form) for form in sorted(forms, key=len, reverse=True))
    return rf"(?:\\{{0,4}}(?:{spelt})){'+' if sign == ' ' else ''}"


def parts_of(path: str) -> list[str]:
    return [part for part in re.split(r"[\\/]", path) if part]


def _spellings(path: str) -> str:
    parts = ("".join(map(_character, re.sub(" +", " ", part))) for part in parts_of(path))
    start = f"{_SLASH}{{1,8}}" if path.startswith(("//", "\\\\")) else _SLASH if path.startswith("/") else ""
    return start + f"{_SLASH}+".join(parts)


def _unknown_folders(tops: str) -> re.Pattern[str]:
    """The folders of any other full path. A space may end a path, so it is taken as a part of one only on evidence."""
    start = rf"(?:[A-Za-z]:|~|/(?:{tops}))"
    kinds = [
        rf"(?:[A-Za-z]:|~)\\+(?:{_NAME}\\+)+",
        # A share's backslashes are twice its others, which tells it from TeX in a Python string.
        rf"(?P<slash>\\+)(?P=slash)[\w.$-]+(?P=slash)(?!\\)(?:{_NAME}\\+)+",
        rf"(?:(?<=[\"'])|(?<=&quot;)){start}/(?:{_NAME}/)*(?=[^\\/\n\"<>]*(?:[\"']|&quot;))",
        rf"(?:{start}|/{_WORD})/(?:{_NAME}/)*(?={_WORD}\.py\b)",
        rf"{start}/(?:{_WORD}/)*",
    ]
    return re.compile(rf"(?:(?<![\w.\]/\\<)%])|(?<=file://)|(?<=file:///))(?:{'|'.join(kinds)}){_LAST_PART}")


def _anonymous(found: re.Match[str]) -> str:
    *folders, last = re.split(r"[\\/]+", found[0])
    for marker, skip in (("site-packages", 1), ("metcal_core", 0)):
        if marker in folders:
            return "/".join(["[python]", *folders[folders.index(marker) + skip :], last])
    return "[home]" if folders[-1] in ("home", "Users") else f"[folder]/{last}"


class Scrubber:
    """Puts a label in place of each known folder, and "[folder]" in place of any other.

    The labels are in square brackets, which need no escaping in any kind of file.

    >>> Scrubber({"C:/Users/Jo/CMIP6": "[cmip6_dir]"}).text('"c:/users/jo/cmip6/a.nc" is not /home/jo/old/a.nc')
    '"[cmip6_dir]/a.nc" is not [folder]/a.nc'
    """

    def __init__(self, labels: Mapping[str, str]) -> None:
        paths = sorted(labels, key=len, reverse=True)
        self._labels = [labels[path] for path in paths]
        known = "|".join(f"({_spellings(path)})" for path in paths) or "(?!)"
        self._known = re.compile(rf"(?:(?<![\w.)\]<])|(?<=%2F)|(?<=\\n))(?:{known})(?![\w-]|\.\w)", re.IGNORECASE)
        tops = {re.escape(parts_of(path)[0]) for path in paths if path.startswith("/")}
        self._unknown = _unknown_folders("|".join([_USUAL_TOPS, *sorted(tops)]))

    def _line(self, line: str) -> str:
        plain = COLOUR_CODES.sub("", line)
        labelled = self._known.sub(lambda found: self._labels[(found.lastindex or 1) - 1], plain)
        scrubbed = self._unknown.sub(_anonymous, labelled)
        return line if scrubbed == plain else scrubbed

    def text(self, text: str) -> str:
        """A line with no slash, such as a row of weather, is never touched."""
        pieces = _FIGURE.split(text)
        pieces[::2] = (
            "\n".join(self._line(line) if _MAY_HOLD_A_PATH.search(line) else line for line in piece.split("\n"))
            for piece in pieces[::2]
        )
        return "".join(pieces)

    def data(self, value: Any) -> Any:
        """A copy of anything that JSON can hold."""
        if isinstance(value, dict):
            return {self.text(key): item if key in _ENCODED else self.data(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(self.data, value))
        return self.text(value) if isinstance(value, str) else value
