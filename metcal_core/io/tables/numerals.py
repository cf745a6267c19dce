"""Numbers as people write them: with a decimal point or comma, and with or without thousands separators."""

import re

NUMBER = re.compile(r"[-+]?(\d++\.?\d*+|\.\d++)([eE][-+]?\d{1,3})?", re.ASCII)
_FIRST_GROUP = r"[-+]?[1-9]\d{0,2}"
# 1,310 and 1.310 are each a little over one or a little over a thousand, by the writer's custom.
TWO_WAYS = re.compile(rf"{_FIRST_GROUP}[.,]\d{{3}}")
_GROUPED = re.compile(rf"{_FIRST_GROUP}([,. '\u2019])\d{{3}}(?:\1\d{{3}})*+(?:(?!\1)[.,]\d*+)?")
_SHOWS_DECIMAL_MARK = {
    mark: re.compile(rf"^(?!{TWO_WAYS.pattern}$)[-+]?\d++(?:[{other} ]\d{{3}})*+[{mark}]\d++(?:[eE].{{1,4}})?$", re.M)
    for mark, other in (".,", ",.")
}
# Cells that are not simply a number with this decimal mark, whose thousands may be set apart.
_UNUSUAL = {
    mark: re.compile(
        rf"^(?![-+]?\d{{1,30}}+(?:[{mark}]\d*+)?(?:[eE][-+]?\d\d?)?$"
        rf"|{_FIRST_GROUP}([{other} '])\d{{3}}(?:\1\d{{3}}){{0,8}}+(?:[{mark}]\d*+){'?' if mark == '.' else ''}$).*",
        re.MULTILINE | re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def unusual_cells(cells: str, mark: str) -> list[str]:
    """The distinct cells that need `plain_number`. `without_separators` serves for the rest, and is far quicker."""
    found = {match[0] for match in _UNUSUAL["," if mark == "," else "."].finditer(cells)}
    return [*found, *(() if mark in (".", ",") else re.findall(r"(?m)^.*,.*", cells))]


def without_separators(cells: str, mark: str) -> str:
    return cells.translate(str.maketrans(",", ".", ". '") if mark == "," else str.maketrans("", "", ", '"))


def decimal_marks(cells: str) -> str:
    """The marks that can only be decimal marks in these cells, which are one to a line."""
    return "".join(mark for mark, pattern in _SHOWS_DECIMAL_MARK.items() if mark in cells and pattern.search(cells))


def plain_number(text: str, mark: str) -> str | None:
    """The text as Python writes numbers; None if only the decimal `mark` could settle it, and that does not."""
    if grouped := _GROUPED.fullmatch(text):
        if not TWO_WAYS.fullmatch(text) or (mark, grouped[1]) == (".", ","):
            text = text.replace(grouped[1], "")
        elif (grouped[1] == ",") != (mark == ","):
            return None
    return text.replace(",", ".")


def two_ways(text: str) -> str:
    """The complaint about a number that `plain_number` cannot settle."""
    whole, fraction = re.sub("[.,]", "", text), text.replace(",", ".")
    return f'is "{text}", which could be {whole} or {fraction}0. Write it as one of those.'
