"""Reading KML."""

import re
from xml.etree.ElementTree import Element
from xml.parsers import expat

from metcal_core.base.errors import MetcalError
from metcal_core.io.maps.drawing import EXPORT, Drawing, name_among
from metcal_core.io.xml import BeyondLimits, parse_xml


def _parse(text: str, source: str) -> Element:
    try:
        # The text is decoded already, and a blank line above the declaration would be an error.
        return parse_xml(re.sub(r"<\?xml\s[^<>]*>", "", text, count=1))
    except BeyondLimits as error:
        raise MetcalError(f'"{source}" {error}. Export it again, or delete that from the file.') from None
    except expat.ExpatError as error:
        raise MetcalError(
            f'"{source}", line {error.lineno}: the KML is damaged or cut short ({expat.ErrorString(error.code)}). '
            "Export it again. If you edited it, write any & as &amp;."
        ) from None


def _positions(geometry: Element) -> list[list[str]]:
    text = " ".join("".join(found.itertext()) for found in geometry.iter("coordinates"))
    return [position.split(",") for position in re.sub(" ?, ?", ",", " ".join(text.split())).split()]


def _add_geometry(parent: Element, name: str, drawing: Drawing) -> bool:
    """Return whether there was any."""
    found = False
    for child in parent:
        if child.tag in ("MultiGeometry", "GeometryCollection"):
            found |= _add_geometry(child, name, drawing)
            continue
        if child.tag == "Point":
            if len(positions := _positions(child)) != 1:
                raise drawing.error(name, "is a point, and needs one position such as 117.60,-31.75. Correct it.")
            drawing.add_point(name, positions[0])
        elif child.tag in ("LineString", "LinearRing"):
            drawing.add_line(name, _positions(child))
        elif child.tag == "Polygon":
            if len(outer := child.findall("outerBoundaryIs/*")) != 1:
                raise drawing.error(name, "is a polygon, and needs one outer boundary. Draw it again, or delete it.")
            # Google Earth puts all the holes in one innerBoundaryIs, and the standard has one for each.
            drawing.add_polygon(name, list(map(_positions, outer + child.findall("innerBoundaryIs/*"))))
        elif child.tag in ("Track", "MultiTrack", "Model"):
            drawing.remark("A track or a 3D model was passed over", name)
        else:
            continue
        found = True
    return found


def add_kml(text: str, drawing: Drawing, packed: frozenset[str] = frozenset()) -> None:
    """`packed` names the files of a KMZ, which are all read, so that a link to one of them loses nothing."""
    root = _parse(text, drawing.source)
    if root.tag not in ("kml", "Document", "Folder", "Placemark"):
        raise MetcalError(f'"{drawing.source}" is XML, but not KML. {EXPORT}')
    for element in root.iter():
        title = name_among({"name": element.findtext("name")}) if len(element) else ""
        if element.tag == "Placemark":
            fields = {data.get("name", ""): data.text for data in element.iter("SimpleData")}
            fields |= {data.get("name", ""): data.findtext("value") for data in element.iter("Data")}
            attribute = drawing.name_of(fields)
            # Google Earth's own "Untitled Polygon" says less than the name of the file.
            title = attribute if title in ("", "Untitled Polygon", "Untitled polygon") else title
            if not _add_geometry(element, title, drawing):
                drawing.remark("A feature with no position was passed over", title)
        elif element.tag == "NetworkLink" and (element.findtext("*/href") or "").strip() not in packed:
            drawing.remark("A link to another map was not followed; save that map's own places as KML", title)
        elif element.tag in ("GroundOverlay", "PhotoOverlay"):
            drawing.remark("A picture was passed over", title)
        if element.tag == "Placemark" and element.findtext("visibility") == "0":
            drawing.remark("A feature that is hidden in Google Earth was read like the others", title)
