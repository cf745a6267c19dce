"""Typed records that are kept as JSON."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator, ValidationError

from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding
from metcal_core.io.disk import read_record, record_text

# Each file's SHA-256, by its path.
Digests = dict[str, str]


def _as_finding(given: Any) -> Finding:
    try:
        return given if isinstance(given, Finding) else Finding.from_record(given)
    except (LookupError, TypeError) as error:
        raise ValueError("it is not a finding") from error


StoredFinding = Annotated[Finding, PlainValidator(_as_finding), PlainSerializer(Finding.record)]


class Stored(BaseModel):
    """A field that an earlier release did not write has a default. Only the fields that were given are written."""

    model_config = ConfigDict(extra="allow", populate_by_name=True)

    def plain(self) -> dict[str, Any]:
        """In JSON's types."""
        return self.model_dump(mode="json", by_alias=True, exclude_unset=True)


class StoredFile(Stored):
    """A record that is a file of its own."""

    FORMAT_VERSION: ClassVar[int]

    def text(self) -> str:
        return record_text(self.plain(), self.FORMAT_VERSION)

    @classmethod
    def of_this_release(cls, content: dict[str, Any]) -> dict[str, Any]:
        """What a file holds, as this release would have written it."""
        return content

    @classmethod
    def read(cls, path: Path) -> Self:
        content = read_record(path, cls.FORMAT_VERSION)
        del content["format_version"]
        try:
            return cls.model_validate(cls.of_this_release(content))
        except (ValidationError, LookupError, TypeError):
            raise MetcalError(f'"{path}" is damaged, or is not a metcal record.') from None

    @classmethod
    def read_if_sound(cls, path: Path) -> Self | None:
        """One that is absent, damaged or too new vouches for nothing, and its work is simply done again."""
        try:
            return cls.read(path)
        except MetcalError:
            return None
