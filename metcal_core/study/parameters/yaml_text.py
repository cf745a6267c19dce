"""Reading a parameter file's YAML, within limits, with every value left as text.

YAML's own guesses do harm here: a site called NO would be false, and a version 1.10 would be 1.1.
"""

import re
from typing import Any

import yaml

from metcal_core.base.errors import MetcalError

LARGEST_FILE_BYTES = 2 * 2**20
DEEPEST_NESTING = 20
MOST_ALIASES = 1_000
MOST_VALUES = 200_000
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_MEANT_ESCAPE = re.compile(r'\\(\\|/|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|x[0-9A-F]{2}|"$)')


def _keep_backslashes(quoted: re.Match[str]) -> str:
    r"""In "C:\new\temp" the user means neither a newline nor a tab."""
    text = quoted[0]
    if "\\" in _MEANT_ESCAPE.sub("", text):
        return text.replace("\\", "\\\\")
    return text


def _too_deep(source: str) -> MetcalError:
    return MetcalError(f"{source} is nested past the limit of {DEEPEST_NESTING} levels.")


def _refuse_past_limits(text: str, source: str) -> None:
    depth = aliases = values = 0
    for event in yaml.parse(text, _LOADER):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        elif isinstance(event, yaml.AliasEvent):
            aliases += 1
        if isinstance(event, yaml.NodeEvent):
            values += 1
        if values > 2 * MOST_VALUES:  # each value may have a key
            raise MetcalError(f"{source} has more than the limit of {MOST_VALUES:,} values.")
        if depth > DEEPEST_NESTING:
            raise _too_deep(source)
        if aliases > MOST_ALIASES:
            raise MetcalError(f"{source} has more than the limit of {MOST_ALIASES:,} aliases.")


def _plain_values(root: yaml.Node, source: str) -> Any:
    count = 0

    def value(node: yaml.Node, depth: int) -> Any:
        nonlocal count
        count += 1
        if count > MOST_VALUES or depth > DEEPEST_NESTING:
            raise MetcalError(
                f"{source} expands past the limit of {MOST_VALUES:,} values or {DEEPEST_NESTING} levels. "
                "Check its aliases."
            )
        where = f"{source}, line {node.start_mark.line + 1}"
        if node.tag.startswith(("!", "tag:yaml.org,2002:python")):
            raise MetcalError(f"{where}: tags such as {node.tag} are not supported. Write a plain value.")
        if isinstance(node, yaml.ScalarNode):
            if not node.style and node.value.lower() in ("", "~", "null"):
                return None
            return node.value
        if isinstance(node, yaml.SequenceNode):
            return [value(item, depth + 1) for item in node.value]
        mapping: dict[str, Any] = {}
        seen = set()
        for key, item in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise MetcalError(f"{where}: a key must be a plain word. Put text with braces in quotes.")
            if key.value.lower() in seen:
                raise MetcalError(f'{source}, line {key.start_mark.line + 1}: "{key.value}" is given twice.')
            seen.add(key.value.lower())
            mapping[key.value] = value(item, depth + 1)
            if len(mapping) > 1_000:
                raise MetcalError(f"{where}: a mapping has more than the limit of 1,000 keys.")
        if isinstance(mapping.get("<<"), dict):
            inherited = mapping.pop("<<")
            return inherited | mapping
        return mapping

    return value(root, 0)


def _invalid(error: yaml.YAMLError, source: str) -> MetcalError:
    problem = getattr(error, "problem", None)
    if not problem:
        problem = str(error).partition("\n")[0]
    if "nesting" in problem:  # libyaml has a limit of its own, which it may meet first
        return _too_deep(source)
    mark = getattr(error, "problem_mark", None)
    if mark:
        source += f", line {mark.line + 1}"
    return MetcalError(
        f"{source} is not valid YAML ({problem}). Indent with spaces, not tabs, put a space after "
        "each colon, and close each bracket and quote."
    )


def parse_yaml(text: str, source: str) -> Any:
    """Nested dictionaries and lists of text, with None for an empty value."""
    text = re.sub(r'"[^"\n]*"', _keep_backslashes, text)
    text = "\n".join(line.rstrip(" \t") for line in text.split("\n"))
    try:
        _refuse_past_limits(text, source)
        root = yaml.compose(text, _LOADER)
    except yaml.YAMLError as error:
        raise _invalid(error, source) from None
    if root is None:
        return None
    return _plain_values(root, source)
