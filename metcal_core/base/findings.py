"""The results of checks, and the record of every repair."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field, replace
from html import escape
from typing import Any

from metcal_core import compat
from metcal_core.base.checklist import BY_NAME, Check, Level
from metcal_core.base.errors import MetcalError

LEVELS: tuple[Level, ...] = ("error", "warning", "note", "ok")
# The output type under which a notebook hands its findings to the batch.
RESULT_MIME_TYPE = "application/vnd.metcal.result+json"
# A finding as JSON holds it.
Record = dict[str, Any]


@dataclass(frozen=True)
class Finding:
    """One result. `count` is the days (or lines) affected, and `subject` what was checked.

    The subject of a scenario's or time slice's finding is its name, or else `series` is.

    `check` is a `Check`, or the name of one of the user's own. Warnings of one check say the same kind of thing if
    they have the same `variable` and `aspect`. One that many sites may share also has its `message` in parts: the
    `gist`, a `remedy` that serves them all, and a `size` by which the worst is known.
    """

    level: Level
    check: str
    message: str
    count: int = 0
    subject: str = ""
    _: KW_ONLY
    variable: str = field(default="", compare=False)
    aspect: str = field(default="", compare=False)
    series: str = field(default="", compare=False)
    # Those in which a model's weather is damaged. They are not stored.
    years: tuple[int, ...] = field(default=(), compare=False)
    gist: str = ""
    remedy: str = ""
    size: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "check", BY_NAME.get(self.check, self.check))

    @classmethod
    def of(cls, check: Check, message: str, count: int = 0, subject: str = "", **parts: Any) -> "Finding":
        """A failure, at the level that the list gives the check."""
        return cls(check.level, check, message, count, subject, **parts)

    @classmethod
    def note(cls, check: Check, message: str, count: int = 0, subject: str = "") -> "Finding":
        """Something to know of, which is no failure."""
        return cls("note", check, message, count, subject)

    @classmethod
    def ok(cls, check: Check, message: str, subject: str = "") -> "Finding":
        return cls("ok", check, message, subject=subject)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Finding":
        if record["level"] == "warning":
            record = compat.warning_with_series(compat.warning_with_aspect(record))
        return cls(**record)

    def record(self) -> Record:
        record = {
            "level": self.level,
            "check": str(self.check),
            "message": self.message,
            "count": self.count,
            "subject": self.subject,
        }
        if self.level == "warning":
            record |= {"variable": self.variable, "aspect": self.aspect, "series": self.series}
        if self.gist:
            record |= {"gist": self.gist, "remedy": self.remedy, "size": self.size}
        return record

    @property
    def kind(self) -> Hashable:
        """What tells it from its check's other warnings, and is the same at any site and in any scenario."""
        return (self.variable, self.aspect) if isinstance(self.check, Check) else self.message

    def is_about(self, series: str) -> bool:
        return series in (self.series, self.subject)

    def with_remedy(self, remedy: str) -> "Finding":
        """For one that has a `gist`."""
        return replace(self, message=f"{self.gist}. {remedy}", remedy=remedy)

    @property
    def shown_count(self) -> str:
        """Blank for a remark that counts nothing."""
        return str(self.count) if self.count or self.level == "ok" else ""

    def __str__(self) -> str:
        return f"{self.subject}: {self.message}" if self.subject else self.message


class Findings(list[Finding]):
    """A list of findings that displays as a table."""

    def add(self, findings: Iterable[Finding], subject: str = "") -> None:
        """Append those not yet listed, under `subject` unless they have their own."""
        for finding in findings:
            finding = replace(finding, subject=finding.subject or subject, count=int(finding.count))
            if finding not in self:
                self.append(finding)

    def add_about(self, findings: Iterable[Finding], series: str, part: str) -> None:
        """Append those of one part of a scenario or time slice, such as its "vp proxy"."""
        self.add([replace(finding, series=series) for finding in findings], f"{series} {part}")

    @contextmanager
    def stage(self, name: str, part: str = "") -> Iterator["Findings"]:
        """Yield an empty list for one step's findings, which take the place of those of its last attempt.

        An error goes as soon as the step is tried again for any part, since the correction may be to the part.
        """
        made_in: dict[Finding, tuple[str, str]] = vars(self).setdefault("_made_in", {})
        outdated = {f for f, by in made_in.items() if by == (name, part) or (by[0], f.level) == (name, "error")}
        self[:] = [finding for finding in self if finding not in outdated]
        for finding in outdated:
            del made_in[finding]
        found = Findings()
        try:
            yield found
        finally:
            before = len(self)
            self.add(found)
            made_in.update(dict.fromkeys(self[before:], (name, part)))

    def renew(self, name: str, findings: Iterable[Finding], subject: str = "") -> None:
        """Add a cell's findings in place of those that it gave under this name and subject when it last ran."""
        with self.stage(name, subject) as found:
            found.add(findings, subject)

    def at(self, *levels: Level) -> "Findings":
        """The findings at these levels, in the order of the levels."""
        return Findings(finding for level in levels for finding in self if finding.level == level)

    def stop_on_error(self) -> None:
        if errors := self.at("error"):
            raise MetcalError("\n".join(map(str, errors)))

    def records(self) -> list[Record]:
        """Plain dictionaries, for JSON or `pandas.DataFrame`."""
        return [finding.record() for finding in self]

    def _repr_html_(self) -> str:
        if not self:
            return "<p>Nothing to report.</p>"
        rows = [
            (finding.level, finding.subject, finding.check, finding.shown_count, finding.message)
            for finding in self.at(*LEVELS)
        ]
        return html_table(("Result", "Subject", "Check", "Count", "Detail"), rows)


def html_table(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """A left-aligned table whose cells stay text, even where they look like HTML or TeX."""

    def line(cells: Iterable[str], tag: str) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align:left">{escape(c)}</{tag}>' for c in cells) + "</tr>"

    body = "".join(line(row, "td") for row in rows)
    return f'<table class="mathjax_ignore"><thead>{line(headings, "th")}</thead><tbody>{body}</tbody></table>'
