"""Parsing XML from elsewhere, within limits."""

from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from metcal_core.base.errors import MetcalError

DEEPEST_NESTING = 100


class BeyondLimits(MetcalError):
    """Its message follows the name of the document."""


def parse_xml(content: str | bytes) -> Element:
    """Tags lose their prefixes: namespaces differ between versions, and Google Earth uses some that it never declares.

    Damage is left as an ExpatError.
    """
    builder, parser, open_tags = TreeBuilder(), expat.ParserCreate(), list[str]()

    def start(tag: str, attributes: dict[str, str]) -> None:
        open_tags.append(tag.rpartition(":")[2])
        if len(open_tags) > DEEPEST_NESTING:
            raise BeyondLimits(f"is nested past the limit of {DEEPEST_NESTING} levels")
        builder.start(open_tags[-1], attributes)

    def refuse_definitions(_name: str, _system: str | None, _public: str | None, has_definitions: int) -> None:
        if has_definitions:
            raise BeyondLimits("has a DOCTYPE that could expand past any limit")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: builder.end(open_tags.pop())
    parser.CharacterDataHandler = builder.data
    parser.StartDoctypeDeclHandler = refuse_definitions
    parser.buffer_text = True
    parser.Parse(content, True)
    return builder.close()
