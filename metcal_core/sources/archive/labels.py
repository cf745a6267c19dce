"""What a NetCDF file's path says of its variable, model, scenario, member and version."""

import re
from functools import cache

from metcal_core.base.names import squash
from metcal_core.base.variables import ARCHIVE_VARIABLES, CMIP5_NAMES

_NAMES = {name.lower(): name for name in ARCHIVE_VARIABLES} | {old: new for new, old in CMIP5_NAMES.items()}
_START, _END = r"(?<![a-z0-9])", r"(?![a-z0-9])"
_FUTURE = r"ssp[-_ ]?\d[-_. ]?\d[_.]?\d|rcp[-_ ]?\d[_.]?\d"
JOINED = re.compile(rf"hist(orical)?[-+_, ]{{1,3}}({_FUTURE})")
# Other experiments that are named after a scenario.
_VARIANT = re.compile(
    rf"esm-ssp\d{{3}}(-\w+?)?{_END}|ssp\d{{3}}(sst)?-(nat|ghg|aer|strato3|lowntcf|over|bgc|cov|ssp\d|withism)[a-z0-9]*"
)
_VARIABLE = re.compile(rf"{_START}({'|'.join(_NAMES)})(adjust)?{_END}")
_MEMBER = re.compile(rf"{_START}r\d+i\d+p\d+(?:f\d+)?{_END}")
_VERSION_FOLDER = re.compile(r"v\d{8}|v\d+(\.\d+)*|latest")
_VERSION_SUFFIX = re.compile(r"_(v\d+(?:\.\d+)*)(?=\.nc4?$)")
_NOT_DAILY = re.compile(rf"{_START}([a-z]?mon|monthly|yr|e?\d+hr|hourly|fx){_END}")
# The observed and reanalysed products that make up QDC-CMIP6's baseline.
_OBSERVED = re.compile(rf"{_START}(obs|barra|agcd){_END}")
_AFTER_MODEL = rf"(?:(?:esm-)?(?:{_FUTURE})|historical|obs|day|r\d+i\d|\d{{4}}|{'|'.join(_NAMES)})"


@cache
def _spelling(name: str) -> re.Pattern[str]:
    """A name with any separators between its letters."""
    return re.compile(_START + "[-_. ()+]{0,2}".join(map(re.escape, squash(name))) + "[)+]?" + _END)


@cache
def variables_in(name: str) -> set[str]:
    return {_NAMES[match[1]] for match in _VARIABLE.finditer(name)}


def is_adjusted(name: str) -> bool:
    return any(match[2] for match in _VARIABLE.finditer(name))


def is_daily(parts: tuple[str, ...]) -> bool:
    """False if the name or an ESGF table folder marks another frequency. QDC names say "monthly" of their method."""
    return "_day_" in parts[-1] or not (_NOT_DAILY.search(parts[-1]) or any(map(_NOT_DAILY.fullmatch, parts)))


def names_model(text: str, model: str, scenarios: tuple[str, ...]) -> bool:
    """Is the model named, and not just as the start of a longer name (CESM2 in CESM2-WACCM)?"""
    for match in _spelling(model).finditer(text):
        separator, rest = text[match.end() : match.end() + 1], text[match.end() + 1 :]
        # The name ends where its field ends, or where a scenario, member, variable or year follows.
        ends_field = separator not in ("-", ".") and (separator != " " or "_" in match[0]) and separator not in match[0]
        known_next = re.match(rf"[-_ ]*({_AFTER_MODEL}|nc4?$)", rest) or any(
            _spelling(s).match(rest) for s in scenarios
        )
        if not separator or known_next or (ends_field and ("-" in match[0] or " " in match[0] or "-" in rest)):
            return True
    return False


def scenarios_in(text: str, scenarios: tuple[str, ...]) -> set[str]:
    """The squashed names of the standard scenarios, and of those given, that a text holds."""
    variants = {squash(match[0]) for match in _VARIANT.finditer(text)}
    text = _VARIANT.sub("_", text)
    found = {squash(match) for match in re.findall(rf"{_START}(?:{_FUTURE}|historical|obs){_END}", text)}
    return variants | found | {squash(scenario) for scenario in scenarios if _spelling(scenario).search(text)}


def has_word(text: str, word: str) -> bool:
    return bool(re.search(f"{_START}v?{re.escape(word.lower())}{_END}", text))


def is_future(scenario: str) -> bool:
    return bool(re.match(f"(esm)?({_FUTURE})", scenario))


def is_observed(parts: tuple[str, ...]) -> bool:
    """A model run has a member, and may name the observations that it was adjusted to."""
    return any(map(_OBSERVED.search, parts)) and not member_in(parts)


def only_plain_words(parts: tuple[str, ...], scenario: str) -> bool:
    """Is there no word in a path that could be a model's name?"""
    known = {"day", "daily", "nc", "cmip", "shared", "baseline", *_NAMES}
    return set(re.findall("[a-z]+", " ".join(parts))) <= known | set(re.findall("[a-z]+", scenario.lower()))


def member_in(parts: tuple[str, ...]) -> str:
    return next((match[0] for part in reversed(parts) if (match := _MEMBER.search(part))), "")


def folder_version(parts: tuple[str, ...]) -> str:
    return next((part for part in reversed(parts[:-1]) if _VERSION_FOLDER.fullmatch(part)), "")


def split_version(name: str) -> tuple[str, str]:
    """A file name without its version suffix, and that suffix."""
    match = _VERSION_SUFFIX.search(name)
    return _VERSION_SUFFIX.sub("", name), match[1] if match else ""


def version_of(parts: tuple[str, ...]) -> str:
    return split_version(parts[-1])[1] or folder_version(parts)
