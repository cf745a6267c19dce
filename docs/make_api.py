"""Write docs/api.md from the docstrings of the public names:  python docs/make_api.py

Annotations are left out of the signatures, since their spelling changes with Python and with the libraries.
"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import metcal_core
from metcal_core import chm, fusion

PAGE = Path(__file__).with_name("api.md")
INTRODUCTION = """\
# API reference

Look here for what each of metcal's Python functions takes and returns, and in which units. [Python](python.md) has
examples to start from. The signatures assume these imports:

```python
import metcal_core as mc
from metcal_core import chm, fusion
```

Arguments after a `*` must be given by name, and those shown as `=...` may be left out. `python docs/make_api.py` writes
this page from the docstrings, so make any correction there.
"""
# A name goes in the first group that lists its module, or a package that holds it.
GROUPS = {
    "Reading and writing weather": ("io.any_format", "io.met", "io.netcdf", "io.tables"),
    "Formulas and crop indicators": ("science.crops", "science.meteorology"),
    "Calibrating": ("base.methods", "io.fits", "science.calibration"),
    "Testing a calibration": ("checks", "science.signal", "science.validation"),
    "Loading the results of a run": ("study",),
    "Opening a study and working through a job": ("interactive", "job", "stages"),
    "Figures and reports": ("report",),
    "Comparing models": ("extras.ensemble",),
    "Making a reference outside Australia": ("extras.fusion",),
    "Exporting": ("extras.exports",),
    "Synthetic data": ("demo",),
    "Errors": ("base.errors",),
}
# A constant has no docstring, so its module and its purpose are given here.
CONSTANTS = {"METHOD_NAMES": ("base.methods", "The methods that [Calibration](calibration.md) describes.")}
_LISTS = ("Parameters", "Attributes", "Returns", "Raises")


def _default(value: object) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_default, value))}{',' * (len(value) == 1)})"
    if isinstance(value, str):
        return f'"{value}"'
    return repr(value) if value is None or type(value) in (bool, int, float) else "..."


def _signature(name: str, value: Any) -> str:
    words = []
    for parameter in inspect.signature(value).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if parameter.name != "self":
            default = "" if parameter.default is parameter.empty else f"={_default(parameter.default)}"
            words.append(parameter.name + default)
    lines = textwrap.wrap(f"{name}({', '.join(words)})", 100, subsequent_indent="    ", break_on_hyphens=False)
    return "\n".join(["```python", *lines, "```"])


def _prose(text: str) -> Iterator[str]:
    for paragraph in text.split("\n\n"):
        if paragraph.startswith(">>>"):
            yield f"```pycon\n{paragraph}\n```"
        elif paragraph.startswith("    "):
            yield f"```text\n{textwrap.dedent(paragraph)}\n```"
        else:
            yield re.sub(r"::$", ":", paragraph)


def _entries(title: str, text: str) -> Iterator[str]:
    for entry in re.split(r"\n(?=\S)", text):
        heading, *lines = entry.splitlines()
        names, _, kind = heading.partition(" : ")
        if kind or title != "Returns":
            heading = ", ".join(f"`{name}`" for name in names.split(", ")) + (f" ({kind})" if kind else "")
        yield f"- {heading}: " + "\n  ".join(map(str.strip, lines)) if lines else f"- {heading}"


def _docstring(value: Any) -> Iterator[str]:
    summary, *sections = re.split(r"\n\n(\w+)\n-{3,}\n", inspect.getdoc(value) or "")
    yield from _prose(summary)
    for title, text in zip(sections[::2], sections[1::2], strict=True):
        yield f"**{title}**"
        yield from ["\n".join(_entries(title, text))] if title in _LISTS else _prose(text)


def _members(name: str, kind: type) -> Iterator[str]:
    """Properties with a docstring, and methods that document what they return. The rest serve metcal itself."""
    members = {key: member for key, member in vars(kind).items() if key[0] != "_"}
    properties = [
        f"- `{key}`: {inspect.cleandoc(member.__doc__).splitlines()[0]}"
        for key, member in members.items()
        if isinstance(member, property | cached_property) and member.__doc__
    ]
    yield from ["**Properties**", "\n".join(properties)] if properties else []
    for key, member in members.items():
        if inspect.isfunction(member) and "\nReturns\n" in (inspect.getdoc(member) or ""):
            yield from (f"#### {name}.{key}", _signature(f"{name.lower()}.{key}", member), *_docstring(member))


def _article(prefix: str, name: str, value: Any) -> Iterator[str]:
    yield f"### {name}"
    if name in CONSTANTS:
        yield from (CONSTANTS[name][1], "\n".join(f"- `{_default(item)}`" for item in value))
        return
    if not (inspect.isclass(value) and issubclass(value, Exception)):
        yield _signature(f"{prefix}.{name}", value)
    yield from _docstring(value)
    if inspect.isclass(value):
        yield from _members(name, value)


def _group(name: str, value: Any) -> str:
    module = CONSTANTS[name][0] if name in CONSTANTS else value.__module__.removeprefix("metcal_core.")
    for title, modules in GROUPS.items():
        if any(f"{module}.".startswith(f"{start}.") for start in modules):
            return title
    raise SystemExit(f'{name} has no group. Add "{module}" to GROUPS in docs/make_api.py.')


def page() -> str:
    groups: dict[str, dict[str, str]] = {title: {} for title in GROUPS}
    for prefix, module in {"mc": metcal_core, "fusion": fusion, "chm": chm}.items():
        for name in sorted((name for name in module.__all__ if name[0] != "_"), key=str.lower):
            value = getattr(module, name)
            groups[_group(name, value)][name] = "\n\n".join(_article(prefix, name, value))
    contents, body = ["| For | Names |", "|---|---|"], []
    for title, articles in groups.items():
        links = ", ".join(f"[`{name}`](#{name.lower()})" for name in articles)
        contents.append(f"| [{title}](#{title.lower().replace(' ', '-')}) | {links} |")
        body += [f"## {title}", *articles.values()]
    return "\n\n".join([INTRODUCTION + "\n## Contents", "\n".join(contents), *body]) + "\n"


if __name__ == "__main__":
    PAGE.write_bytes(page().encode())
