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
_NEVER_MATCHES = "(?!)"
_USUAL_TOPS = "home|Users|root|tmp|var|private|opt|usr|mnt|media|Volumes|srv|data|scratch|work"
_NAME = r"[^\\/\n\"<>|:*?]+"
_WORD = r"[^\\/\s\"<>|:*?]+"
# With any surname that follows a space.
_LAST_PART = r"[\w.-]*(?: [A-Z]\w*)*"


def _sign_pattern(sign: str) -> str:
    """A pattern for it as it is, and as a URL, HTML, Markdown, JSON or Python would escape it."""
    if sign.isascii() and sign.isalnum():
        return sign
    forms = {sign, quote(sign, errors="replace"), json.dumps(sign)[1:-1], ascii(sign)[1:-1], f"`{sign}`"}
    forms |= {f"&#{ord(sign)};", f"&#x{ord(sign):x};", f"&{_ENTITIES.get(sign, 'nbsp')};"}
    longest_first = sorted(forms, key=len, reverse=True)
    spelt = "|".join(re.escape(form) for form in longest_first)
    pattern = rf"(?:\\{{0,4}}(?:{spelt}))"
    if sign == " ":
        return pattern + "+"
    return pattern


def parts_of(path: str) -> list[str]:
    return [part for part in re.split(r"[\\/]", path) if part]


def _path_pattern(path: str) -> str:
    parts = []
    for part in parts_of(path):
        single_spaced = re.sub(" +", " ", part)
        parts.append("".join(map(_sign_pattern, single_spaced)))
    pattern = f"{_SLASH}+".join(parts)
    if path.startswith(("//", "\\\\")):
        return _SLASH + "{1,8}" + pattern
    if path.startswith("/"):
        return _SLASH + pattern
    return pattern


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
            start = folders.index(marker) + skip
            return "/".join(["[python]", *folders[start:], last])
    if folders[-1] in ("home", "Users"):
        return "[home]"
    return f"[folder]/{last}"


class Scrubber:
    """Puts a label in place of each known folder, and "[folder]" in place of any other.

    The labels are in square brackets, which need no escaping in any kind of file.

    >>> Scrubber({"C:/Users/Jo/CMIP6": "[cmip6_dir]"}).text('"c:/users/jo/cmip6/a.nc" is not /home/jo/old/a.nc')
    '"[cmip6_dir]/a.nc" is not [folder]/a.nc'
    """

    def __init__(self, labels: Mapping[str, str]) -> None:
        paths = sorted(labels, key=len, reverse=True)
        self._labels = [labels[path] for path in paths]
        known = _NEVER_MATCHES
        if paths:
            known = "|".join(f"({_path_pattern(path)})" for path in paths)
        self._known = re.compile(rf"(?:(?<![\w.)\]<])|(?<=%2F)|(?<=\\n))(?:{known})(?![\w-]|\.\w)", re.IGNORECASE)
        tops = {re.escape(parts_of(path)[0]) for path in paths if path.startswith("/")}
        self._unknown = _unknown_folders("|".join([_USUAL_TOPS, *sorted(tops)]))

    def _label(self, found: re.Match[str]) -> str:
        group = found.lastindex or 1
        return self._labels[group - 1]

    def _line(self, line: str) -> str:
        if not _MAY_HOLD_A_PATH.search(line):
            return line
        plain = COLOUR_CODES.sub("", line)
        labelled = self._known.sub(self._label, plain)
        scrubbed = self._unknown.sub(_anonymous, labelled)
        if scrubbed == plain:
            return line
        return scrubbed

    def text(self, text: str) -> str:
        """A line with no slash, such as a row of weather, is never touched."""
        pieces = _FIGURE.split(text)
        for position in range(0, len(pieces), 2):  # the odd ones are figures
            lines = pieces[position].split("\n")
            pieces[position] = "\n".join(map(self._line, lines))
        return "".join(pieces)

    def data(self, value: Any) -> Any:
        """A copy of anything that JSON can hold."""
        if isinstance(value, dict):
            copy = {}
            for key, item in value.items():
                if key not in _ENCODED:
                    item = self.data(item)
                copy[self.text(key)] = item
            return copy
        if isinstance(value, list):
            return list(map(self.data, value))
        if isinstance(value, str):
            return self.text(value)
        return value
