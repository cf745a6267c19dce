"""Latitude, longitude and elevation, however they are headed and written."""

import re

from metcal_core.base.variables import spellings, unit_key
from metcal_core.io.tables.numerals import NUMBER, plain_number, two_ways

_NAMES = {
    "latitude": "latitude|lat",
    "longitude": "longitude|longitud|long|lon|lng",
    "elevation": "elevation|elev|altitude|alt",
}
_HEIGHTS = spellings("m metre metres meter meters") | spellings("ft feet foot", 0.3048) | spellings("km", 1000)
_DATUM = re.compile(r"(above(mean)?sealevel|a?msl|asl|ahd)$")
_ANGLE_WORDS = re.compile(
    r"(in|dec|decimal|dd|dms|deg|degs|degrees?|wgs84|gda94|gda2020|)(n|s|e|w|north|south|east|west|)"
)
_COMPASS = r"north|south|east|west|[nsew]"
_PART = r"\d{1,3}(?:[.,]\d*)?"
_ANGLE = re.compile(
    rf"(?P<before>{_COMPASS})? ?(?P<sign>[-+]?) ?(?P<degrees>{_PART}|[.,]\d+) ?(?:[°º˚od:]|deg(?:rees?|s)?\.?)? ?"
    rf"(?:(?<![\d.,])(?P<minutes>{_PART}) ?(?:['\u2032\u2019:]|m(?:in)?)? ?"
    rf"(?:(?<![\d.,])(?P<seconds>{_PART}) ?(?:[\"\u2033\u201d]|''|sec)?)?)? ?(?P<after>{_COMPASS})?"
)
_EXAMPLES = {"latitude": "-31.75", "longitude": "117.60"}
_LONGEST = 200
# A name has lost its capitals, so lat_degs may have been degS.
_DEGS = "degrees or degrees S?"


def place_heading(name: str) -> tuple[str, str] | None:
    """The part of a place that a name stands for, and any unit after it: ("elevation", "ft") from "elev_ft"."""
    for part, names in _NAMES.items():
        if match := re.fullmatch(rf"(?:{names})(?:[-_.,/]+(?:in_)?|(?=°)|$)(.*)", name[:_LONGEST]):
            if part == "elevation":
                known = _height_unit(match[1]) in ("", *_HEIGHTS)
            else:
                known = all(map(_ANGLE_WORDS.fullmatch, re.findall(r"[a-z0-9]+", match[1])))
            return (part, match[1].replace("degs", _DEGS if part == "latitude" else "deg")) if known else None
    return None


def _value_and_unit(text: str, unit: str) -> tuple[str, str]:
    value, _, own = " ".join(text[:_LONGEST].split()).partition("(")
    return value.strip(), f"{own.partition(')')[0]} {unit[:_LONGEST]}".replace("degS", "deg S").strip().lower()


def _hemisphere(unit: str) -> str:
    """The letter of the hemisphere that a unit names. "South is negative" and "N/S" name none."""
    # A degree sign from another code page arrives as letters.
    unit = re.sub(r"_|[^ -~]", " ", re.sub(r"\bsu[dlr]\b", "s", re.sub(r"\b(ouest|oeste|ovest)\b", "w", unit)))
    unit = re.sub(r"(?<![a-z])m(in)?\W+s\b|deg(rees|ree|s\b)?-?", " ", unit)
    letters = {word[0] for word in re.findall(rf"\bo?({_COMPASS})\b", unit)}
    about_signs = re.search(r"neg|minus|-ve|(?<!\w)-|-(?!\w)", unit)
    return letters.pop() if len(letters) == 1 and not about_signs else ""


def may_be_minutes(text: str, unit: str = "") -> bool:
    """Is it one number under a unit such as DEG.MIN? Real files mean 27°54' by 27.54 there, and also 27.54°."""
    value, unit = _value_and_unit(text, unit)
    return bool(re.search(r"(?<![a-z])(min(ute)?s?|dms|d+\W?mm\w*)\b", unit) and re.fullmatch(r"-?\d+[.,]\d+", value))


def degrees(part: str, text: str, unit: str = "") -> float:
    """A latitude or longitude, with south and west negative. The ValueError's text follows the part's name."""
    value, unit = _value_and_unit(text, unit)
    problem = ValueError(f'is "{text[:40]}". Write it in decimal degrees, such as {_EXAMPLES[part]}.')
    # In 31d45m30s the s is for seconds.
    value = re.sub(r"(m ?[\d.,]+)s", r"\1sec", value).lower().replace("\u2013", "-")
    if NUMBER.fullmatch(value):
        size, negative, letters = abs(float(value)), value[0] == "-", set()
    elif match := _ANGLE.fullmatch(value):
        parts = [float(cell.replace(",", ".")) for cell in match.group("degrees", "minutes", "seconds") if cell]
        if any(number >= 60 for number in parts[1:]) or any(number % 1 for number in parts[:-1]):
            raise problem
        size = round(sum(number / 60**n for n, number in enumerate(parts)), 6) if parts[1:] else parts[0]
        negative, letters = match["sign"] == "-", {word[0] for word in match.group("before", "after") if word}
    else:
        raise problem
    # Under "degrees north" a value may still say that it is south, as a minus sign does.
    stated = _hemisphere(unit)
    letters |= {stated} if stated and not (letters and stated in "ne") else set()
    allowed, limit = ({"n", "s"}, 90) if part == "latitude" else ({"e", "w"}, 360)
    unclear = (_DEGS.lower() in unit and not negative) or (negative and stated in ("s", "w") and "pos" in unit)
    if unclear or len(letters) > 1 or letters - allowed or size > limit or re.search(r"\brad", unit):
        raise ValueError(str(problem).replace('".', f'" ({unit}).', 1)) if unit and "(" not in text else problem
    return (-size if negative or letters & {"s", "w"} else size) + 0.0


def _height_unit(unit: str) -> str:
    return _DATUM.sub("", unit_key(unit.replace("'", "ft")))


def metres(text: str, unit: str = "", mark: str = "") -> float:
    """An elevation. `mark` is the file's decimal mark. The ValueError's text follows the word "elevation"."""
    value, bracketed = _value_and_unit(text, "")
    match = re.fullmatch(r"([-+]?[\d.,](?:[\d., ]|['\u2019]\d|[eE][-+]?\d)*+)(.*)", value)
    # Nobody gives a height to the millimetre with a decimal comma, so that mark does not settle 1,310.
    number = plain_number(match[1].strip(), mark if "." in value or mark == "." else "") if match else ""
    if match and number is None:
        raise ValueError(two_ways(match[1].strip()))
    units = {_height_unit(given) for given in (match[2] if match else "", bracketed, unit)} - {""}
    factors = {_HEIGHTS[key][0] if key in _HEIGHTS else 0 for key in units} or {1}
    if not number or not NUMBER.fullmatch(number) or len(factors) > 1 or 0 in factors:
        raise ValueError(f'is "{text[:40]}"{f" ({unit[:40]})" if unit else ""}. Write it in metres, such as 250.')
    factor = factors.pop()
    return float(number) if factor == 1 else round(float(number) * factor, 1)
