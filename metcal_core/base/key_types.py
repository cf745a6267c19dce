"""Reading the value of a key, whether typed in a file or given in Python, and saying plainly what is wrong with it."""

import os
import re
from collections.abc import Mapping, Sequence
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator

from metcal_core.base.names import safe_name, squash

_MONTH = re.compile("0?[1-9]|1[0-2]")
_YEAR = re.compile(r"\d{1,4}(\.0)?")
# A first and a last year.
Period = tuple[int, int]
Periods = Period | list[Period]
_YES_OR_NO = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def at_home(path: str | Path) -> Path:
    """With a leading ~ as the home folder. "~Documents" is nobody's, so it stays a name, and is not found."""
    try:
        return Path(path).expanduser()
    except RuntimeError:
        return Path(path)


def _path(given: Any, info: ValidationInfo) -> Path:
    text = os.fspath(given) if isinstance(given, os.PathLike) else given
    if not isinstance(text, str) or not text.strip() or "\0" in text:
        raise ValueError("expected the path of a file or folder")
    spelt = at_home(text if os.name == "nt" else text.replace("\\", "/"))
    # Not resolved: on Windows that would turn a mapped drive into a network name.
    return Path(os.path.normpath(Path((info.context or {}).get("folder", "")).absolute() / spelt))


def _switch_or_path(value: Any, info: ValidationInfo) -> bool | Path:
    return _YES_OR_NO[str(value).lower()] if str(value).lower() in _YES_OR_NO else _path(value, info)


def _fusion_or_paths(value: Any, info: ValidationInfo) -> str | Path | list[Path] | None:
    if isinstance(value, list | tuple):
        paths = [_path(each, info) for each in value]
        return paths if len(paths) > 1 else next(iter(paths), None)
    return None if value is None else "fusion" if str(value).lower() == "fusion" else _path(value, info)


def _day(value: Any, info: ValidationInfo) -> date:
    text = re.sub(r"[ T]00:00:00$", "", str(value)).replace("/", "-")
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    if re.fullmatch(r"\d{4}", text):
        text += "-12-31" if str(info.field_name).endswith("_end") else "-01-01"
    try:
        return date(*map(int, text.split("-", 2)))
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f'expected a date such as 1986-01-01, not "{value}"') from None


def _months(given: Any) -> tuple[int, int] | None:
    if given is None:
        return None
    months = re.split(r"\s*[-,]\s*", given.strip()) if isinstance(given, str) else given
    if not isinstance(months, list | tuple) or len(months) != 2 or not all(map(_MONTH.fullmatch, map(str, months))):
        raise ValueError(f"expected the numbers of a first and a last month, such as [4, 10] or [11, 3], not {given}")
    return int(months[0]), int(months[1])


def _period(given: Any) -> Period:
    ends = re.split(r"\s*-\s*", given.strip()) if isinstance(given, str) else given
    is_pair = isinstance(ends, list | tuple) and len(ends) == 2
    if not is_pair or not all(_YEAR.fullmatch(str(end)) for end in ends):
        raise ValueError(f"expected a first and a last year, such as [2035, 2064], or a list of those, not {given}")
    first, last = (int(float(end)) for end in ends)
    if first > last:
        raise ValueError(f"give a first and then a last year, not [{first}, {last}]")
    return first, last


def _periods(given: Any) -> Periods:
    """One period stays a pair. Several are a list in order of time, with none repeated."""
    is_list = isinstance(given, list | tuple) and given and not any(_YEAR.fullmatch(str(each)) for each in given)
    periods = sorted({_period(each) for each in given}) if is_list else [_period(given)]
    return periods if len(periods) > 1 else periods[0]


def _years(given: Any) -> Periods | dict[str, Periods] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping):
        return _periods(given)
    by_scenario = {}
    for scenario, periods in given.items():
        try:
            by_scenario[scenario] = _periods(periods)
        except ValueError as error:
            raise ValueError(f"{scenario}: {error}") from None
    return by_scenario


def source_named(given: Any) -> Any:
    """A source's key, from its name as its publisher spells it."""
    return {"nexgddp": "nex-gddp", "qdc": "qdc"}.get(squash(str(given)).removesuffix("cmip6"), given)


def _usable_name(name: str) -> str:
    safe_name(name)
    return name


LISTED = BeforeValidator(lambda given: [i.strip() for i in given.split(",")] if isinstance(given, str) else given)
ONE_OR_MORE = BeforeValidator(lambda given: given if isinstance(given, list) else [given])
ANY_CASE = BeforeValidator(lambda given: given.lower() if isinstance(given, str) else given)
MONTHS, SOURCE = BeforeValidator(_months), BeforeValidator(source_named)
SWITCH_OR_PATH, FUSION_OR_PATHS = BeforeValidator(_switch_or_path), BeforeValidator(_fusion_or_paths)
Location = Annotated[Path, BeforeValidator(_path)]
Number = Annotated[float, BeforeValidator(lambda given: given.replace(",", ".") if isinstance(given, str) else given)]
Name = Annotated[str, AfterValidator(_usable_name)]
Names = Annotated[list[Name], LISTED, Field(max_length=1_000)]
Years = Annotated[Periods | dict[str, Periods] | None, BeforeValidator(_years)]
Day = Annotated[date, BeforeValidator(_day)]


class Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, given: Any) -> Any:
        """Keys may be in any letter case, and one without a value takes its default."""
        if not isinstance(given, dict):
            return given
        tidy, fields = {key.strip().lower(): value for key, value in given.items()}, cls.model_fields
        return {k: v for k, v in tidy.items() if v is not None or k not in fields or fields[k].default is None}


def in_words(problem: Any, place: Sequence[str | int], known: Sequence[str], spellings: Mapping[str, str]) -> str:
    """One of pydantic's complaints. `place` leads to the value, and `known` are the keys that could stand there."""
    path = [f"item {part + 1}" if isinstance(part, int) else part for part in place]
    if problem["type"] == "extra_forbidden":
        key = path.pop()
        nearest = get_close_matches(spellings.get(key, key), known, n=1)
        hint = f'Did you mean "{nearest[0]}"?' if nearest else f"The keys are {', '.join(known)}."
        if "email" in key.replace("-", "").replace("_", ""):
            hint = "Put your address in the environment variable SILO_EMAIL, which keeps it out of the run's records."
        text = f'"{key}" is not a known key. {hint}'
    elif problem["type"] == "missing":
        text = f'"{path.pop()}" is missing. Add it.'
    elif problem["type"] == "value_error":
        text = str(problem["ctx"]["error"]).rstrip(".") + "."
    elif problem["type"] == "model_type":
        text = "expected keys and values, such as {lat: -31.75, lon: 117.60}."
    elif problem["type"] == "too_short":
        text = "it is empty. Give one or more."
    else:
        wanted = problem["msg"].partition(", unable")[0].replace("Input should be", "expected").replace("valid ", "")
        text = f"{wanted}, not {str(problem['input'])[:60]!r}."
    return ": ".join([*path, text])
