"""Sites from KML, KMZ and GeoJSON."""

import io
import json
import math
import re
import zipfile
from fractions import Fraction
from itertools import product

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from support.manifests import index_of
from support.study import last_run, make_study, metcal, run, write_parameters
from support.tables import saved, sites

from metcal_core import MetcalError
from metcal_core.provenance.runs import read_run
from metcal_core.study.pages.site_map import site_map
from metcal_core.study.parameters.load import load_parameters
from metcal_core.study.parameters.sites import read_sites


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def coordinates(ring):
    return f"<coordinates>{' '.join(f'{x},{y},0' for x, y in ring)}</coordinates>"


def point(x, y):
    return f"<Point>{coordinates([(x, y)])}</Point>"


def line(ring):
    return f"<LineString>{coordinates(ring)}</LineString>"


def polygon(*rings):
    outer, *holes = (f"<LinearRing>{coordinates(ring)}</LinearRing>" for ring in rings)
    inner = f"<innerBoundaryIs>{''.join(holes)}</innerBoundaryIs>" if holes else ""
    return f"<Polygon><outerBoundaryIs>{outer}</outerBoundaryIs>{inner}</Polygon>"


def mark(name, *shapes):
    inside = f"<MultiGeometry>{''.join(shapes)}</MultiGeometry>" if shapes[1:] else "".join(shapes)
    return f"<Placemark><name>{name}</name>{inside}</Placemark>"


def kml(*marks):
    start = '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">'
    return f"{start}<Document>{''.join(marks)}</Document></kml>"


def feature(kind, positions, **properties):
    return {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": positions}}


def geojson(*features, crs=None):
    stated = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", **stated, "features": features})


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def found(folder, content, name="farm.kml"):
    return [(site.get("name"), float(site["lat"]), float(site["lon"])) for site in sites(folder, content, name)]


PADDOCK = box(117.59, -31.76, 117.64, -31.74)
HOME = mark("Bélair", polygon(PADDOCK))
FARM, CELLS = kml(HOME), [("Bélair cell 1", -31.75, 117.6), ("Bélair cell 2", -31.75, 117.65)]
SCHEMA = '<ExtendedData><SchemaData><SimpleData name="PADDOCK">Bélair</SimpleData></SchemaData></ExtendedData>'
DATA = '<ExtendedData><Data name="Name"><value>Bélair</value></Data></ExtendedData>'
COLLECTION = {"type": "GeometryCollection", "geometries": [{"type": "MultiPolygon", "coordinates": [[PADDOCK]]}]}
EXPORTS = {
    "plain.kml": FARM,
    "bom.kml": FARM.encode("utf-8-sig"),
    "utf16.xml": FARM.replace("UTF-8", "UTF-16").encode("utf-16"),
    "latin.kml": FARM.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "blank_first.kml": f"\r\n{FARM}",
    "old.kml": FARM.replace("www.opengis.net/kml/2.2", "earth.google.com/kml/2.1"),
    "bare.txt": f"<kml>{HOME}</kml>",
    "prefixed.kml": re.sub(r"<(/?)(?=\w)", r"<\1kml:", FARM),
    "undeclared.kml": FARM.replace("<Document", '<Document xsi:schemaLocation="a b"'),
    "blanks.kml": FARM.replace(",", ", ").replace("0 117", "0\n\t117"),
    "folders.kml": kml(f"<Folder><name>A</name><Folder>{HOME}</Folder></Folder>"),
    "qgis.kml": FARM.replace("<name>Bélair</name>", SCHEMA),
    "data.kml": FARM.replace("Bélair</name>", f"</name>{DATA}"),
    "Bélair.kml": FARM.replace("Bélair", "Untitled Polygon"),
    "farm.KMZ": zipped({"doc.kml": FARM, "files/icon.png": "x", "__MACOSX/._doc.kml": "\0"}),
    "farm.geojson": geojson(feature("Polygon", [PADDOCK], id=4, Name=None, PADDOCK="Bélair")),
    "gda.json": geojson(feature("Polygon", [PADDOCK], NAME="Bélair"), crs="urn:ogc:def:crs:EPSG::7844"),
    "ogr.json": geojson(feature("Polygon", [PADDOCK], name="Bélair"), crs="urn:ogc:def:crs:OGC:1.3:CRS84"),
    "feature.json": json.dumps({"type": "Feature", "properties": {"name": "Bélair"}, "geometry": COLLECTION}),
    "Bélair.geojson": json.dumps(COLLECTION).encode("utf-16"),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_the_same_cells_however_the_map_was_saved(tmp_path, caplog, name):
    assert found(tmp_path, EXPORTS[name], name) == CELLS and not caplog.text


def test_a_declared_code_page(tmp_path):
    text = kml(mark("Поле", point(37.6, 55.7))).replace("UTF-8", "windows-1251")
    assert found(tmp_path, text.encode("cp1251")) == [("Поле", 55.7, 37.6)]


def test_a_point_is_a_site_with_no_elevation(tmp_path):
    wanted = [{"lat": "-31.7512", "lon": "117.6034", "name": "Shed"}]
    assert sites(tmp_path, kml(mark("Shed", point(117.6034, -31.7512))), "a.kml") == wanted
    assert sites(tmp_path, geojson(feature("MultiPoint", [[117.6034, -31.7512, 9]], name="Shed")), "a.json") == wanted


def test_cells_that_are_only_touched_or_lie_in_a_hole_do_not_count(tmp_path):
    holes = box(117.575, -31.775, 117.625, -31.725), box(117.67, -31.78, 117.73, -31.72)
    cells = found(tmp_path, kml(mark("A", polygon(box(117.525, -31.825, 117.775, -31.675), *holes))))
    block = product([-31.7, -31.75, -31.8], [117.55, 117.6, 117.65, 117.7, 117.75])
    assert [cell[1:] for cell in cells] == [at for at in block if at not in [(-31.75, 117.6), (-31.75, 117.7)]]


def exact_overlap(ring, lat, lon):
    """Twice the area of a ring within a cell, by clipping it to each side in turn, in exact fractions."""
    half = Fraction(1, 40)
    for axis, centre, sign in [(0, lon, 1), (0, lon, -1), (1, lat, 1), (1, lat, -1)]:
        clipped = []
        for a, b in zip(ring, ring[1:] + ring[:1], strict=True):
            inside_a, inside_b = (half - sign * (corner[axis] - centre) for corner in (a, b))
            clipped += [a] * (inside_a >= 0)
            if inside_a * inside_b < 0:
                clipped.append([p + (q - p) * inside_a / (inside_a - inside_b) for p, q in zip(a, b, strict=True)])
        ring = clipped
    return abs(sum(a[0] * b[1] - b[0] * a[1] for a, b in zip(ring, ring[1:] + ring[:1], strict=True)))


SPOKES = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)]


@pytest.mark.slow
@example((4704, -1270), [(3, 1)] * 8, True)
@given(
    st.tuples(st.integers(-7000, 7000), st.integers(-3000, 3000)) | st.just((0, 0)),
    st.lists(st.tuples(st.integers(1, 4), st.integers(1, 3)), min_size=8, max_size=8),
    st.booleans(),
)
def test_cells_agree_with_exact_clipping_of_every_cell(tmp_path, centre, lengths, has_hole):
    """The corners are multiples of 0.025 degrees, so that many lie just on a cell's edge or corner."""

    def star(reaches):
        steps = zip(SPOKES, reaches, strict=True)
        return [[Fraction(centre[0] + x * n, 40), Fraction(centre[1] + y * n, 40)] for (x, y), n in steps]

    outer, hole = star(map(sum, lengths)), star(inner for inner, _ in lengths) if has_hole else []
    rows, columns = ([Fraction(middle // 2 + n, 20) for n in range(-5, 6)] for middle in centre[::-1])
    cells = [at for at in product(rows, columns) if exact_overlap(outer, *at) > exact_overlap(hole, *at)]
    rings = [[list(map(float, corner)) for corner in [*ring, ring[0]]] for ring in (outer, hole) if ring]
    names, *places = zip(*found(tmp_path, geojson(feature("Polygon", rings)), "a.json"), strict=True)
    assert sorted(zip(*places, strict=True)) == [(float(lat), float(lon)) for lat, lon in cells]
    assert len(set(names)) == len(names)


def test_an_outline_that_all_but_meets_itself(tmp_path):
    ring = [(117.5, -31.475), (117.6, -31.4125), (117.525, -31.4875), (117.5, -31.4875), (117.5, -31.475)]
    ring += [(117.55, -31.4625), (117.5875, -31.425)]
    places = {site[1:] for site in found(tmp_path, kml(mark("A", polygon(ring))))}
    assert places == {
        (-31.4, 117.6),
        (-31.45, 117.6),
        (-31.45, 117.55),
        (-31.5, 117.5),
        (-31.5, 117.55),
        (-31.45, 117.5),
    }


def test_paddocks_share_cells_whatever_their_order(tmp_path):
    creek = mark("Creek", polygon(box(117.64, -31.76, 117.67, -31.74)), polygon(box(117.9, -31.91, 117.91, -31.9)))
    marks = [HOME, creek, mark("Twin", polygon(PADDOCK)), mark("bélair", point(117.61, -31.75))]
    wanted = [("bélair neg31.75_117.61", -31.75, 117.61), ("Bélair neg31.75_117.60", -31.75, 117.6)]
    wanted += [("Creek cell 1", -31.75, 117.65), ("Creek cell 2", -31.9, 117.9)]
    assert found(tmp_path, kml(*marks)) == found(tmp_path, kml(*marks[::-1])) == wanted


def test_a_point_at_a_cells_centre_is_that_cells_site(tmp_path, caplog):
    marks = HOME, mark("Shed", point(117.6, -31.75)), mark("Again", point(117.60001, -31.75))
    assert found(tmp_path, kml(*marks)) == [("Shed", -31.75, 117.6), CELLS[1]]
    assert "centre of a cell" in caplog.text and 'passed over: "Again"' in caplog.text


LINK = "<NetworkLink><name>Soils</name><Link><href>layers/a.kml</href></Link></NetworkLink>"
REPORTED = {
    "closed by joining": kml(mark("Bélair", polygon(PADDOCK[:-1]))),
    "crosses itself": kml(mark("Bélair", polygon([PADDOCK[n] for n in (0, 2, 1, 3, 0)]))),
    "closed line": kml(mark("Bélair", line(PADDOCK))),
    'open line.*"Road"': kml(HOME, mark("Road", line([(118, -31), (119, -32)]))),
    'no land.*"Fence"': kml(HOME, mark("Fence", polygon([(118, -31), (119, -31), (118, -31)]))),
    'not followed.*"Soils"': kml(HOME, LINK),
    'no position.*"Memo"': kml(HOME, mark("Memo")),
    'track.*"Ute"': kml(HOME, mark("Ute", "<gx:Track/>")),
    "not in UTF-8": FARM.encode("cp1252"),
    "hidden": FARM.replace("</name>", "</name><visibility>0</visibility>"),
    "several KML files": zipped({"doc.kml": kml(LINK), "layers/a.kml": FARM}),
    "no position.*no name": geojson(feature("Polygon", [PADDOCK], name="Bélair"), {"type": "Feature"}),
    'not read.*"ELEV_M"': geojson(feature("Polygon", [PADDOCK], name="Bélair", ELEV_M=250)),
}


@pytest.mark.parametrize("words", REPORTED)
def test_what_is_repaired_or_passed_over_is_reported(tmp_path, caplog, words):
    assert found(tmp_path, REPORTED[words]) == CELLS
    assert len(caplog.messages) == 1 and re.search(words, caplog.text)


def test_a_paddock_that_is_used_is_not_said_to_be_passed_over_for_its_sliver(tmp_path, caplog):
    sliver = [(118, -31), (118.00001, -31), (118.00001, -31.00000001), (118, -31)]
    assert found(tmp_path, geojson(feature("MultiPolygon", [[PADDOCK], [sliver]], name="Bélair"))) == CELLS
    assert not caplog.messages


ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
REFUSED = [
    ("a.kml", lambda: kml(mark("A", point(-31.75, 117.6))), r"swapped.* 117\.6,-31\.75"),
    ("a.kml", lambda: kml(mark("A", point(556821, 6487123))), "projected.*EPSG:4326"),
    ("a.json", lambda: geojson(feature("Point", [10, 20]), crs="EPSG:28350"), "28350.*EPSG:4326"),
    ("a.kml", lambda: kml(mark("A", point("117,6", "-31,75"))), '"A" has a position that is not'),
    ("a.kml", lambda: kml(mark("A", point("nan", 1))), "not a longitude"),
    ("a.json", lambda: geojson(feature("Polygon", PADDOCK)), "not a longitude"),
    ("a.json", lambda: geojson(feature("Point", "12")), "not a longitude"),
    ("a.kml", lambda: kml(mark("A", polygon(PADDOCK[:2]))), "fewer than three"),
    ("a.kml", lambda: kml(mark("A", polygon(box(179.9, -17, -179.9, -16.9)))), "longitude 180"),
    ("a.kml", lambda: kml(LINK), "no point and no boundary. A link"),
    ("a.kml", lambda: FARM[:-20], "line 2: .* cut short"),
    ("a.kml", lambda: "<!DOCTYPE html><html></html>", "web page"),
    ("a.json", lambda: geojson(feature("Point", [1, 2]))[:-3], "cut short"),
    ("a.json", lambda: '{"features": [{"geometry": {"rings": []}}]}', "not GeoJSON.*QGIS"),
    ("a.json", lambda: f"// farm\n{geojson()}", "neither KML nor GeoJSON"),
    ("a.shp", lambda: b"\0\0'\n\0", "is a shapefile.*QGIS"),
    ("a.zip", lambda: zipped({"a/a.dbf": "", "a/a.shp": ""}), "holds a shapefile.*QGIS"),
    ("a.gpkg", lambda: b"SQLite format 3\0", "GeoPackage.*QGIS"),
    ("a.xml", lambda: '<?xml version="1.0"?><gpx></gpx>', "GPX.*QGIS"),
    ("a.xlsx", lambda: zipped({"xl/workbook.xml": ""}), "Excel"),
    ("a.kmz", lambda: zipped({"doc.kml": FARM})[:-30], "damaged"),
    ("a.kml", lambda: kml(mark("A", polygon(box(113, -43, 153, -11)))), "limit of 10,000"),
    ("a.kml", lambda: kml(mark("A", polygon([(0, -80), (170, 80), (170.1, 80), (0.1, -80)]))), "limit of 10,000"),
    ("a.kmz", lambda: zipped(dict.fromkeys(["a.kml", "b.kml"], " " * 33 * 2**20)), "limit of 64 MB"),
    ("a.kml", lambda: f'<!DOCTYPE kml [<!ENTITY e0 "x">{ENTITIES}]><kml>&e12;</kml>', "could expand"),
    ("a.kml", lambda: kml("<a/>" * 2_000_000), "limit of 2,000,000"),
    ("a.kmz", lambda: zipped({"a.kml": kml(f"<coordinates>{'12 ' * 21_000_000}</coordinates>")}), "limit of 2,000,000"),
    ("a.kml", lambda: kml("<Folder>" * 200), "limit of 100 levels"),
    ("a.json", lambda: '{"a":' * 100_000, "GeoJSON"),
]


@pytest.mark.parametrize(("name", "make", "words"), REFUSED)
def test_a_map_that_cannot_be_used_gets_a_remedy(tmp_path, name, make, words):
    with pytest.raises(MetcalError, match=words):
        sites(tmp_path, make(), name)


def test_a_detailed_boundary_is_simplified_for_the_record(tmp_path):
    ring = [(117.6 + 0.1 * math.cos(n / 3183), -31.75 + 0.1 * math.sin(n / 3183)) for n in range(20_000)]
    ((outer, hole),) = read_sites(saved(tmp_path, kml(mark("A", polygon(ring, PADDOCK))), "a.kml"))[2].boundary
    assert 20 < len(outer) < 2000 and hole == [[lat, lon] for lon, lat in PADDOCK]
    assert all(math.hypot(lat + 31.75, lon - 117.6) == pytest.approx(0.1, abs=1e-4) for lat, lon in outer)


def test_fao56_with_a_map_gets_a_remedy_that_works(tmp_path):
    saved(tmp_path, FARM, "farm.kml")
    path = write_parameters(tmp_path, sites="farm.kml", et0_method="fao56")
    with pytest.raises(MetcalError, match='"elevation: 250"'):
        load_parameters(path)
    study = load_parameters(path, ["elevation=250"])
    assert [study.settings_of(study.models[0], site).elevation for site in study.sites] == [250, 250]


@pytest.mark.slow
def test_the_boundary_is_drawn_and_bundled_and_outdates_nothing(tmp_path):
    make_study(tmp_path)
    write_parameters(tmp_path, sites="farm.kml")
    outer = box(117.58, -31.77, 117.62, -31.73)
    saved(tmp_path, kml(mark("Home", polygon(outer))), "farm.kml")
    assert "farm.kml: 1 cell, at -31.75, 117.60." in run(tmp_path)
    saved(tmp_path, kml(mark("Home", polygon(outer, box(117.59, -31.76, 117.6, -31.75)))), "farm.kml")
    assert "1 unchanged and skipped" in run(tmp_path)
    run_dir, manifest = last_run(tmp_path / "out")
    assert manifest["boundary"][0][0] == [[lat, lon] for lon, lat in outer]
    assert metcal("bundle", run_dir, "--to", tmp_path / "run.zip").exit_code == 0
    bundled = zipfile.Path(tmp_path / "run.zip", "index.html")
    recorded = read_run(run_dir).manifest
    rings = site_map(recorded).axes[0].collections[-1].get_paths()
    assert len(rings) == 2 and rings[0].vertices[:5].tolist() == [list(corner) for corner in outer]
    for page in (index.read_text(encoding="utf-8") for index in (run_dir / "index.html", bundled)):
        assert index_of(recorded).map in page
    assert "not a known key" in run(tmp_path, "site_map=x", status=2)
