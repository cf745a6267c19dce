"""`sites` as any mix of maps, tables and places."""

import json

import pytest
from support.study import write_parameters

import metcal_core as mc
from metcal_core.study.parameters.load import load_parameters


def strip(west, east, lat=-31.75):
    return [[west, lat - 0.01], [east, lat - 0.01], [east, lat + 0.01], [west, lat + 0.01], [west, lat - 0.01]]


def write_map(path, *features):
    """Each feature is a name, and a ring or a point."""
    drawn = []
    for name, where in features:
        geometry = {"type": "Polygon", "coordinates": [where]}
        if len(where) == 2:
            geometry = {"type": "Point", "coordinates": where}
        drawn.append({"type": "Feature", "properties": {"name": name}, "geometry": geometry})
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps({"type": "FeatureCollection", "features": drawn}))


def sites_of(folder, *items):
    return load_parameters(write_parameters(folder, sites=list(items))).sites


def named(sites):
    return [(site.lon, site.name, site.farm) for site in sites]


def test_a_cell_that_farms_share_is_one_site_of_them_all(tmp_path):
    write_map(tmp_path / "a.geojson", ("Alpha", strip(117.59, 117.66)))
    write_map(tmp_path / "b.geojson", ("Beta", strip(117.66, 117.71)))
    (tmp_path / "trials.csv").write_text("lat,lon,name,farmer\n-31.75,118,Plot,Jo\n")
    own = {"lat": -31.75, "lon": 117.7, "elevation": 300}
    sites = sites_of(tmp_path, "a.geojson", "b.geojson", "trials.csv", own, {"lat": -31.75, "lon": 119})
    assert named(sites) == [
        (117.6, "Alpha cell 1", ["Alpha"]),
        (117.65, "Alpha cell 2", ["Alpha", "Beta"]),
        (117.7, "Beta cell 2", ["Beta"]),
        (118, "Plot", ["trials"]),
        (119, None, []),
    ]
    assert sites[2].elevation == 300
    assert len(load_parameters(tmp_path / "parameters.yaml").origin.site_maps) == 2


def test_maps_that_use_one_name_go_by_their_files_and_so_do_their_sites(tmp_path):
    write_map(tmp_path / "north.geojson", ("Boundary", strip(117.59, 117.61)))
    write_map(tmp_path / "south.geojson", ("Boundary", strip(118.59, 118.61)))
    assert named(sites_of(tmp_path, "north.geojson", "south.geojson")) == [
        (117.6, "north: Boundary", ["north"]),
        (118.6, "south: Boundary", ["south"]),
    ]


@pytest.mark.parametrize(
    ("features", "farms"),
    [
        ([("Home", strip(117.59, 117.61)), ("Shed", [117.61, -31.75])], ["Home", "Home"]),
        ([("Top", strip(117.59, 117.61)), ("Creek", strip(117.64, 117.66))], ["map", "map"]),
        ([("Alpha", strip(117.59, 117.61)), ("Beta", strip(118.59, 118.61))], ["Alpha", "Beta"]),
        ([("One", [117.6, -31.75]), ("Two", [118.6, -31.75])], ["map", "map"]),
        (
            [("Top", strip(117.59, 117.61)), ("Far", strip(119.29, 119.31)), ("Creek", strip(117.64, 117.66))],
            ["Creek + Top", "Creek + Top", "Far"],
        ),
        (
            [
                (name, strip(west, west + 0.02))
                for name, west in zip("ACBZ", (117.59, 117.69, 117.64, 119), strict=True)
            ],
            ["A + B + C"] * 3 + ["Z"],
        ),
        (
            [("A", strip(117.59, 117.61)), ("B", strip(119, 119.01)), ("Shed", [119.04, -31.75]), ("Pub", [118, -31])],
            ["B", "map", "A", "B"],
        ),
        (
            [
                (name, strip(x, x + 0.02))
                for x, name in {117.59: "A", 117.64: "Yard", 118.99: "B", 119.04: "Yard"}.items()
            ],
            ["A + Yard", "A + Yard", "B + Yard", "B + Yard"],
        ),
    ],
    ids=[
        "one boundary",
        "paddocks",
        "farms apart",
        "points",
        "two near and one far",
        "a chain",
        "points among farms",
        "one name twice",
    ],
)
def test_the_farms_of_one_map(tmp_path, features, farms):
    write_map(tmp_path / "map.geojson", *features)
    assert [site.farm for site in sites_of(tmp_path, "map.geojson")] == [[farm] for farm in farms]


def test_a_table_or_a_place_may_name_its_farm(tmp_path):
    (tmp_path / "all.csv").write_text('lat,lon,Farm\n-31.75,117.6,"Smith, J"\n-31.75,117.6,Jones\n-31.75,118,\n')
    sites = sites_of(tmp_path, "all.csv", {"lat": -31.75, "lon": 119, "farm": "Jones"})
    assert [site.farm for site in sites] == [["Smith, J", "Jones"], ["all"], ["Jones"]]


HOME = {"lat": -31.75, "lon": 117.6}


def test_a_farms_cell_may_be_listed_again_to_give_it_a_key(tmp_path):
    write_map(tmp_path / "a.geojson", ("Smith", strip(117.59, 117.61)))
    (site,) = sites_of(tmp_path, "a.geojson", HOME | {"farm": "Smith", "elevation": 200})
    assert (site.farm, site.elevation) == (["Smith"], 200)


@pytest.mark.parametrize(
    ("items", "words"),
    [
        ([HOME, HOME], r"sites 1 and 2 are both at -31\.75, 117\.60\. Keep one"),
        (["a.csv", HOME | {"farm": "a", "elevation": 0}], "Keep one"),
        (["a.csv", HOME | {"elevation": 10}], "differ in elevation"),
        (["a.csv", "./a.csv"], "twice"),
        (["a.csv", "b.kml"], r"b\.kml"),
        (["a.csv", {"lat": -31.75}], 'site 2: "lon" is missing'),
        ([HOME | {"lon": 118}, "bad.csv"], r'bad\.csv", line 2: elevation'),
    ],
)
def test_what_is_unclear_is_refused_by_its_place(tmp_path, items, words):
    (tmp_path / "a.csv").write_text("lat,lon,elevation\n-31.75,117.6,0\n")
    (tmp_path / "bad.csv").write_text("lat,lon,elevation\n-31.75,117.6,99999\n")
    with pytest.raises(mc.MetcalError, match=words):
        sites_of(tmp_path, *items)
