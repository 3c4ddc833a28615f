"""Locations and regions, in lengths and in degrees."""

import io
import pickle
import sys

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import hawkes_ppl as hp
from hawkes_ppl._data import plane, polygons, table_of

SQUARE = [(0, 0), (10, 0), (10, 10), (0, 10)]
PLACES = [(5, 5), (11, 5), (10, 3), (0, 0), (-1, -1)]
DEGREES = {"longitude": "lon", "latitude": "lat"}


def located(**options):
    columns = {"marks": [1, 2, 3, 4, 5], "locations": PLACES, "region": SQUARE, "end": 6}
    return hp.Events([5, 4, 3, 2, 1], **columns | options)


def on_earth(places, region, **columns):
    frame = pd.DataFrame(places, columns=["lon", "lat"]).assign(time=np.arange(len(places)))
    return hp.Events.from_frame(frame, **(columns or DEGREES), region=region, end=len(places))


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def test_places_follow_their_events_and_the_outline_is_inside():
    events = located()
    assert repr(events) == "<Events: 3 marked events, from 0.0 to 6.0, with 2 outside the region>"
    assert events.to_frame().to_dict("list") == {
        "time": [2, 3, 5],
        "mark": [4, 3, 1],
        "x": [0, 10, 5],
        "y": [0, 3, 5],
    }
    assert_array_equal(events.locations, [(0, 0), (10, 3), (5, 5)])
    assert_array_equal(events.region, SQUARE)
    assert not events.locations.flags.writeable
    assert hp.Events([1], end=2).locations is hp.Events([1], end=2).region is None


def test_windows_pickles_and_counts():
    events = located()
    assert_array_equal(
        table_of(events.window(2.5, 4.5)).points, [(-1, -1), (0, 0), (11, 5), (10, 3)]
    )
    assert_array_equal(events.after(2).locations, [(10, 3), (5, 5)])
    np.testing.assert_equal(table_of(pickle.loads(pickle.dumps(events))), table_of(events))
    assert repr(events.bin(3)) == "<Counts: 3 events in 2 bins, from 0.0 to 6.0>"


def test_jitter_parts_an_event_outside_from_one_inside():
    with pytest.warns(UserWarning, match="1 tie"):
        events = hp.Events([1, 1, 3], locations=PLACES[:3], region=SQUARE, end=6)
    table = table_of(events.jitter(0.5, seed=1))
    assert table.times[0] != table.times[1]
    assert_array_equal(table.points, [(11, 5), (5, 5), (10, 3)])


def test_outside_types_and_the_region_together():
    events = located(types=list("abbab"), outside="b")
    assert_array_equal(events.locations, [(0, 0), (5, 5)])
    assert_array_equal(events.outside.locations, [(10, 3)])


@pytest.mark.parametrize(
    "region",
    [SQUARE[::-1], [*SQUARE, SQUARE[0]], pd.DataFrame(SQUARE), shapely.box(0, 0, 10, 10)],
    ids=["clockwise", "closed", "frame", "Shapely"],
)
def test_any_form_of_a_region(region):
    events = located(region=region)
    assert len(events) == 3
    assert polygons.area([events.region]) == 100


def test_holes_and_parts():
    ring = shapely.Polygon(SQUARE, [box(4, 4, 6, 6)])
    region = shapely.MultiPolygon([ring, shapely.box(10.5, 4, 12, 6)])
    events = located(region=region)
    assert_array_equal(events.locations, [(0, 0), (10, 3), (11, 5)])
    assert events.region.equals(region)


@given(st.integers(0, 2**32 - 1), st.integers(3, 30))
def test_polygons_agree_with_shapely(seed, n):
    rng = np.random.default_rng(seed)
    angles = np.sort(rng.uniform(0, 2 * np.pi, n))
    vertices = rng.uniform(1, 5, (n, 1)) * np.c_[np.cos(angles), np.sin(angles)]
    vertices = rng.permutation(vertices) if seed % 4 == 0 else vertices
    if not (shape := shapely.Polygon(vertices)).is_valid:
        with pytest.raises(ValueError, match="crosses itself"):
            polygons.checked_rings([vertices])
        return
    rings, points = polygons.checked_rings([vertices]), rng.uniform(-5, 5, (50, 2))
    assert_array_equal(polygons.holds(rings, points), shapely.contains_xy(shape, *points.T))
    x, y = np.sort(rng.uniform(-6, 6, (2, 5)))
    cells = shapely.box(
        *np.meshgrid(x[:-1], y[:-1], indexing="ij"), *np.meshgrid(x[1:], y[1:], indexing="ij")
    )
    expected = shapely.area(cells & shape) / shapely.area(cells)
    assert_allclose(polygons.shares_of_cells(rings, x, y), expected, atol=2e-9)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        (
            {"region": [(0, 0), (10, 10), (10, 0), (0, 10)]},
            ValueError,
            r"crosses itself.*\[10.0, 10.0\]",
        ),
        (
            {"region": shapely.Polygon([(0, 0), (9, 9), (9, 0), (0, 9)])},
            ValueError,
            "crosses itself",
        ),
        ({"region": [(0, 0), (10, 10)]}, ValueError, "all four corners"),
        ({"region": [(0, 0), (1, 1), (2, 2)]}, ValueError, "no area"),
        ({"region": [0, 10, 0, 10]}, ValueError, r"shape \(4,\)"),
        ({"region": shapely.Point(1, 1)}, ValueError, "Polygon or a MultiPolygon"),
        ({"region": box(4, 10.5, 6, 12)}, ValueError, "x and y swapped"),
        ({"locations": None}, TypeError, "Give `locations` too"),
        ({"locations": np.transpose(PLACES)}, ValueError, r"shape \(5, 2\)"),
        ({"locations": [*PLACES[1:], (1, np.nan)]}, ValueError, r"nan at \(4, 1\)"),
        ({"locations": pd.DataFrame(PLACES, columns=["lat", "lon"])}, ValueError, "from_frame"),
    ],
)
def test_bad_places(options, error, message):
    with pytest.raises(error, match=message):
        located(**options)


def test_repeated_places_and_a_region_elsewhere_warn():
    with pytest.warns(UserWarning, match=r"1 of the 5 events repeat.*\(5.0, 5.0\).*jitter"):
        located(locations=[*PLACES[:4], (5, 5)])
    located(locations=[*PLACES[:4], (5, 5)], sequence=[0, 0, 0, 0, 1])
    with pytest.warns(UserWarning, match="none is scored"):
        located(region=box(50, 50, 60, 60))


@pytest.mark.parametrize("middle", [(-117.6, 35.8), (180, -18), (20, 78)], ids=str)
def test_degrees_become_km_and_come_back_as_they_were(middle):
    places = middle + np.random.default_rng(1).uniform(-1, 1, (20, 2))
    places[:, 0] = (places[:, 0] + 180) % 360 - 180
    west, east = ((middle[0] + x + 180) % 360 - 180 for x in (-1, 1))
    events = on_earth(places, box(west, middle[1] - 1, east, middle[1] + 1))
    assert_array_equal(events.to_frame()[["longitude", "latitude"]], places)
    earth = pyproj.Geod(ellps="WGS84")
    lengths = earth.inv(*places[1:].T, *places[:-1].T)[2] / 1000
    assert_allclose(np.hypot(*np.diff(events.locations, axis=0).T), lengths, rtol=1e-3)
    outline = shapely.segmentize(shapely.box(*np.subtract(middle, 1), *np.add(middle, 1)), 0.01)
    assert polygons.area([events.region]) == pytest.approx(
        earth.geometry_area_perimeter(outline)[0] / 1e6, rel=3e-4
    )


@pytest.mark.parametrize(
    ("places", "region", "columns", "message"),
    [
        ([(35, -117)], None, DEGREES, "`latitude` has -117.0 in row 0.*swapped"),
        ([(500_000, 40)], None, DEGREES, "`longitude` has 500000.0 in row 0"),
        ([(-117, 35)], box(34, -118, 36, -116), DEGREES, r"vertex \(34.0, -118.0\).*swapped"),
        ([(42, 13)], box(12, 41, 14, 43), DEGREES, "longitude and latitude swapped"),
        ([(13, 42)], None, {"longitude": "lat", "latitude": "lon"}, "look swapped"),
        ([(13, 42)], box(-30, 0, 60, 70), DEGREES, "too large for one projection"),
        ([(13, 42)], box(-180, -90, 180, 90), DEGREES, "too large for one projection"),
        ([(13, 42), (140, 35)], None, DEGREES, "The events reach.*too large"),
    ],
)
def test_bad_degrees(places, region, columns, message):
    with pytest.raises(ValueError, match=message):
        on_earth(np.array(places, float), region, **columns)


def test_columns_come_in_pairs_and_degrees_are_no_lengths():
    with pytest.raises(TypeError, match="both `x` and `y`"):
        on_earth([(13, 42)], None, x="lon", latitude="lat")
    with pytest.warns(UserWarning, match="taken as lengths"):
        on_earth([(13, 42)], None, x="lon", y="lat")


def test_files():
    text = "Time;Lat;Lon\n1;42,5;13,1\n2;44;13\n3;41,5;12,5\n"
    events = hp.read_events(io.StringIO(text), **DEGREES, region=box(12, 41, 14, 43), end=4)
    assert events.to_frame().to_numpy().tolist() == [[1, 13.1, 42.5], [3, 12.5, 41.5]]
    planar = hp.read_events(io.StringIO("1 5 6\n2 7 8\n"), time=0, x=1, y=2, end=4)
    assert_array_equal(planar.locations, [(5, 6), (7, 8)])
    with pytest.raises(ValueError, match=r"Line 3: `latitude` has 144"):
        hp.read_events(io.StringIO(text.replace("44", "144")), **DEGREES, end=4)
    with pytest.raises(ValueError, match="Line 3"):
        hp.read_events(io.StringIO(text.replace("44", "")), **DEGREES, end=4)


def test_only_a_projection_and_a_geometry_need_the_extra(monkeypatch):
    for name in "pyproj", "shapely":
        monkeypatch.setitem(sys.modules, name, None)
    plane._projection.cache_clear()
    assert len(located().locations) == len(located().region) - 1
    quakes = hp.datasets.ridgecrest()
    assert quakes.to_frame()["latitude"].max() == 39.8419
    with pytest.raises(ImportError, match=r"hawkes-ppl\[space\]"):
        _ = quakes.locations
