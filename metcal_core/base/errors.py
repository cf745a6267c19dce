"""The exceptions that metcal raises on purpose, and the wording of their messages."""

from collections.abc import Iterable


class MetcalError(ValueError):
    """An input cannot be used.

    The message names the cause and the remedy. It is a kind of ValueError.
    """

    def _render_traceback_(self) -> list[str]:
        # IPython shows this in place of a traceback, which would bury the message.
        return [f"MetcalError: {self}"]


class DownloadFailed(MetcalError):
    """A server did not give what was asked. The fault is not the user's, and another try may work."""


def explain(error: BaseException) -> str:
    """Describe any failure in plain words."""
    if isinstance(error, MetcalError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f'{error.strerror}: "{error.filename}"' if error.filename else error.strerror
    return f"{type(error).__name__}: {error}"


def some(items: list[str], most: int = 5) -> str:
    """Join the first few items for a message, and count the rest."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(problems: list[str], most: int = 10) -> str:
    """The first few distinct problems, one to a line."""
    distinct = list(dict.fromkeys(problems))
    rest = [f"... and {len(distinct) - most} more."] if len(distinct) > most else []
    return "\n".join(distinct[:most] + rest)


def refuse_all(problems: list[str]) -> None:
    """Report problems together, so that they can be mended in one go."""
    if problems:
        raise MetcalError(listed(problems))


def whole_list(items: Iterable[str]) -> str:
    """Each item once, as in "a, b and c"."""
    distinct = list(dict.fromkeys(items))
    return " and ".join(filter(None, [", ".join(distinct[:-1]), *distinct[-1:]]))


def and_list(items: Iterable[str], most: int = 12) -> str:
    """As `whole_list`, but a long one is cut short."""
    distinct = list(dict.fromkeys(items))
    return some(distinct, most) if len(distinct) > most else whole_list(distinct)
