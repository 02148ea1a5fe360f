"""Cases in latitude and longitude, held to the same ones in metres and to geodesics."""

import numpy as np
import pytest
from earthquake_files import CMT_TENSOR, GEOD, ORIGIN, cmtsolution, on_earth, write_netcdf, write_stationxml
from hypothesis import given
from hypothesis import strategies as st
from models import ROCK, traces

import feosc
from feosc import Geography, InputError, ModelWarning
from feosc.runner.summary import receiver_entries, source_entries, summarise
from feosc.survey import double_couple, read_stations

pytestmark = pytest.mark.filterwarnings("ignore:the mesh is too coarse")

BOX = {"box": [[-3000, 3000], [-3000, 3000], [-3000, 0]], "cells": [4, 4, 2], "order": 3}
SECTION = {"box": [[-3000, 3000], [-3000, 0]], "cells": [6, 3], "order": 3}
PULSE = feosc.Ricker(0.5)
STRIKE_SLIP = {"strike": 20, "dip": 70, "rake": 10, "wavelet": PULSE}


def case(**keys):
    source = {**ORIGIN, "depth": 1000, **STRIKE_SLIP}
    defaults = {"physics": "elastic", "duration": 2.0, "mesh": BOX, "materials": [ROCK], "geography": ORIGIN}
    return feosc.Case(**{**defaults, "sources": [source], "output": {"snapshots": 0}, **keys})


def placed(**keys):
    return feosc.discretise(case(**keys)).members[0]


def turned(azimuth):
    """Rows x, y and z in east, north and up, for an x axis at this azimuth."""
    sin, cos = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    return np.array([[sin, cos, 0], [-cos, sin, 0], [0, 0, 1]])


@given(st.floats(-75, 75), st.floats(-179, 179), st.floats(0, 360), st.floats(0, 360), st.sampled_from([None, "UTM"]))
def test_a_frame_keeps_the_lengths_and_azimuths_of_geodesics(latitude, longitude, x_azimuth, azimuth, projection):
    frame = Geography(projection=projection, latitude=latitude, longitude=longitude, x_azimuth=x_azimuth).frame
    far_longitude, far_latitude, _ = GEOD.fwd(longitude, latitude, azimuth, 5000)
    place = frame.to_mesh(far_latitude, far_longitude)
    angle = np.radians(x_azimuth - azimuth)
    assert place == pytest.approx([5000 * np.cos(angle), 5000 * np.sin(angle)], abs=5.5 if projection else 1e-3)
    assert np.array(frame.to_geographic(place)) == pytest.approx([far_latitude, far_longitude], abs=1e-8)
    assert frame.rotation([0.0, 0.0]) == pytest.approx(turned(x_azimuth), abs=1e-7)


@pytest.mark.parametrize(("zone", "latitude"), [("UTM 33N", 61.0), ("utm zone 33 south", -40.0), (32633, 10.0)])
def test_grid_north_is_the_convergence_of_the_meridians(zone, latitude):
    frame = Geography(projection=zone).frame
    convergence = np.degrees(np.arctan(np.tan(np.radians(17.9 - 15)) * np.sin(np.radians(latitude))))
    assert frame.grid_north(frame.to_mesh(latitude, 17.9)) == pytest.approx(convergence, abs=1e-4)


def test_a_projection_in_feet_gives_metres():
    frame = Geography(projection="EPSG:2229").frame
    step = np.diff(frame.to_mesh([34.0, 34.1], [-118.0, -118.0]), axis=0)
    assert np.linalg.norm(step) == pytest.approx(GEOD.inv(-118, 34, -118, 34.1)[2], rel=2e-4)


def test_downloaded_files_give_the_seismograms_of_the_same_case_in_metres(tmp_path):
    axes = turned(55.0)
    source, stations = np.array([300.0, -200.0]), {"AAA": [1500.0, 900.0], "BBB": [-1200.0, 400.0]}
    (tmp_path / "CMTSOLUTION").write_text(cmtsolution(**on_earth(*source), half_duration=0.8))
    rows = [(name, *on_earth(*place).values()) for name, place in {**stations, "FAR": [9e4, 0]}.items()]
    (tmp_path / "STATIONS").write_text("".join("{} UP {:.9f} {:.9f} 312.0 20.0\n".format(*row) for row in rows))
    geographic = case(
        geography={**ORIGIN, "x_azimuth": 55.0},
        sources=[{"cmtsolution": tmp_path / "CMTSOLUTION"}],
        receivers=[{"file": tmp_path / "STATIONS"}],
        duration=3.0,
    )
    with pytest.warns(ModelWarning, match="1 of its 3 stations lie beyond the mesh and are left out: 'FAR'"):
        result = feosc.run(geographic, tmp_path / "degrees")
    rise = feosc.Step(1.628 / (np.pi * 0.8), delay=1.7)
    tensor = axes @ CMT_TENSOR @ axes.T
    in_metres = case(
        geography=None,
        sources=[{"position": axes[:2, :2] @ source, "depth": 1500, "tensor": tensor, "wavelet": rise}],
        receivers=[{"name": name, "position": axes[:2, :2] @ at, "depth": 20} for name, at in stations.items()],
        duration=3.0,
    )
    expected = traces(feosc.run(in_metres, tmp_path / "metres"))
    # True north at the source is 1e-4 radians from that at the origin.
    assert traces(result) == pytest.approx(expected, abs=5e-4 * abs(expected).max())

    summary = result.summary
    assert "+proj=tmerc +lat_0=61 +lon_0=17.9" in summary["geography"]["projection"].replace("61.0", "61")
    assert summary["origin_time"] == "2024-03-05T12:14:59.900000Z"
    assert summary["start_time"] == "2024-03-05T12:14:58.300000Z"
    (event,), station = summary["sources"], summary["receivers"][0]
    magnitude = (np.log10(np.sqrt((CMT_TENSOR**2).sum() / 2)) - 9.1) / 1.5
    known = {**on_earth(*source), "depth": 1500, "magnitude": magnitude}
    assert {key: event[key] for key in known} == pytest.approx(known)
    known = {**on_earth(*stations["AAA"]), "network": "UP", "station": "AAA", "elevation": 0, "depth": 20}
    assert {key: station[key] for key in known} == pytest.approx(known)
    assert station["grid_north"] == pytest.approx(-35 + 1500 / 6390e3 * np.degrees(np.tan(np.radians(61))), abs=1e-3)


def test_a_strike_is_counted_from_true_north_in_a_projections_own_coordinates():
    x, y = Geography(projection="UTM 33N").frame.to_mesh(**ORIGIN)
    box = [[x - 3000, x + 3000], [y - 3000, y + 3000], [-3000, 0]]
    source = {**ORIGIN, "elevation": -700, **STRIKE_SLIP, "magnitude": 4.0}
    (single,) = placed(geography={"projection": "UTM 33N"}, mesh={**BOX, "box": box}, sources=[source]).sources
    convergence = np.degrees(np.arctan(np.tan(np.radians(2.9)) * np.sin(np.radians(61))))
    assert single.position == pytest.approx([x, y, -700])
    assert np.array(single.tensor) == pytest.approx(double_couple(20 - convergence, 70, 10, 10**15.1), abs=1e10)


def test_a_section_takes_points_along_its_azimuth_and_names_those_far_from_it():
    receivers = [
        {"name": "on", **on_earth(0, 2000), "depth": 0},
        {"name": "off", **on_earth(900, -1000), "elevation": -50},
    ]
    model = placed(mesh=SECTION, geography={**ORIGIN, "x_azimuth": 0}, receivers=receivers)
    with pytest.warns(ModelWarning, match="900 m off the 2-D mesh"):
        on, off = receiver_entries(model)
    assert [*on["position"], *off["position"]] == pytest.approx([2000, 0, -1000, -50], abs=1e-3)
    assert on["grid_north"] == pytest.approx(-90)
    assert np.array(model.sources[0].tensor) == pytest.approx(double_couple(20 + 90, 70, 10), abs=1e-7)


SEA = {"box": [[-3000, 3000], [-3000, 0]], "cells": [6, 4], "names": ["sea", "mud", "rock"], "order": 2}
SEA["interfaces"] = [lambda x: -600 + x / 10, -1500]
SEA_MATERIALS = [ROCK, {"region": "sea", "density": 1000, "vp": 1500, "vs": 0}]


@pytest.mark.parametrize(
    ("keys", "height"),
    [
        ({"surface": "sea_floor"}, -475),
        ({"surface": "sea floor", "depth": 10}, -485),
        ({"surface": "mud"}, -475),
        ({"surface": "rock", "depth": 100}, -1600),
        ({"surface": "zmin"}, -3000),
        ({"surface": "sea_level", "depth": 30}, -30),
        ({"elevation": -1234}, -1234),
    ],
)
def test_points_lie_on_named_surfaces(keys, height):
    model = placed(
        geography=None,
        mesh=SEA,
        materials=SEA_MATERIALS,
        sources=[{"kind": "force", "direction": [0, 1], "position": [1250], "wavelet": PULSE, **keys}],
        receivers=[{"name": "R", "start": [1250], "end": [1300], "count": 2, "quantity": "velocity", **keys}],
    )
    assert model.loads.positions[0] == pytest.approx([1250, height])
    assert model.channels.stations[0].position == pytest.approx([1250, height])


def test_stationxml_gives_each_place_of_a_station_under_the_sea_floor(tmp_path):
    sensors = [
        ("XO", "OBS", "", 500, 0, -560, 0, 2010),
        ("XO", "OBS", "", 1000, 0, -510, 0, 2020),
        ("XO", "HOLE", "00", -1000, 0, -705, 0, 2020),
        ("XO", "HOLE", "10", -1000, 0, -705, 150, 2020),
        ("XO", "HOLE", "20", -1000, 0, -705, 150, 2020),
    ]
    write_stationxml(tmp_path / "inventory[1].xml", sensors)
    keys = {"mesh": SEA, "materials": SEA_MATERIALS}
    for option, heights in (({}, [-700, -850, -500]), ({"use_elevations": True}, [-705, -855, -510])):
        with pytest.warns(ModelWarning, match="XO.OBS had several places"):
            entries = receiver_entries(placed(**keys, receivers=[{"file": tmp_path / "inventory[1].xml", **option}]))
        assert [entry["name"] for entry in entries] == ["HOLE.00", "HOLE.10", "OBS"]
        assert [(entry["network"], entry["station"]) for entry in entries][1] == ("XO", "HOLE")
        positions = np.array([entry["position"] for entry in entries])
        assert positions == pytest.approx(np.column_stack([[-1000, -1000, 1000], heights]), abs=1e-3)


@pytest.mark.filterwarnings("ignore:.*are ignored")
@pytest.mark.parametrize(
    ("text", "height"),
    [
        ("name,lat,lon\nA,61.01,-17.9\n", 0),
        ("Station;Longitude (°W);Latitude (°N);Depth (km)\nA;17,9;61,01;0,2\n", -200),
        ("name,latitude,longitude,elevation\nA,61.01 N,17.9°W,-40\n", -40),
        ("name,latitude,longitude,depth\nA,61.01,342.1,5\n", -5),
        (
            "#Network | Station | Latitude | Longitude | Elevation | SiteName | StartTime | EndTime\n"
            "UP|A|61.01|-17.9|-7.0|Somewhere, Sweden|2002-11-19T21:07:00|2010-01-01T00:00:00\n"
            "UP|A|61.01|-17.9|-7.0|Somewhere, Sweden|2010-01-01T00:00:00|\n",
            -7,
        ),
    ],
)
def test_tables_of_stations_in_degrees(tmp_path, text, height):
    (tmp_path / "stations.txt").write_text(text, encoding="utf-8")
    west = {"latitude": 61.0, "longitude": -17.9}
    model = placed(
        geography=west, sources=[{**west, "depth": 9, **STRIKE_SLIP}], receivers=[{"file": tmp_path / "stations.txt"}]
    )
    (station,) = model.channels.stations
    assert station.name == "A"
    assert station.position == pytest.approx([0, GEOD.inv(0, 61, 0, 61.01)[2], height], abs=1e-3)


@pytest.mark.parametrize(("declared", "encoding"), [("UTF-8", "utf-16"), ("GBK", "gbk"), ("UTF-8", "utf-8-sig")])
def test_stationxml_is_read_in_the_encoding_that_it_marks(tmp_path, declared, encoding):
    path = tmp_path / "inventory.xml"
    write_stationxml(path, [("XO", "台", "", 500, 0, 0, 7, 2010)])
    path.write_text(path.read_text(encoding="utf-8").replace("UTF-8", declared, 1), encoding=encoding)
    (station,) = read_stations(path, 3, frame=Geography(**ORIGIN).frame)
    assert (station.name, station.depth, station.position) == ("台", 7, pytest.approx((500, 0), abs=1e-3))


def test_quakeml_agrees_with_the_cmtsolution_that_it_was_made_from(tmp_path):
    import obspy

    other = cmtsolution(**on_earth(0, 0), name="OTHER", day=9)
    (tmp_path / "CMTSOLUTION").write_text(other + "\n" + cmtsolution(**on_earth(500, 700), shift=-0.2))
    obspy.read_events(tmp_path / "CMTSOLUTION").write(tmp_path / "events.xml", format="QUAKEML")
    keys = {"geography": {**ORIGIN, "x_azimuth": 10}, "mesh": {**BOX, "topography": 200}}
    by_text = placed(**keys, sources=[{"cmtsolution": tmp_path / "CMTSOLUTION", "event": "1214a"}])
    by_xml = placed(**keys, sources=[{"quakeml": tmp_path / "events.xml", "event": "1214a"}])
    for name in ("wavelet", "origin_time", "origin_delay"):
        assert getattr(by_xml.sources[0], name) == getattr(by_text.sources[0], name)
    assert by_xml.sources[0].wavelet.delay == pytest.approx(0.6)
    assert np.array(by_xml.sources[0].tensor) == pytest.approx(np.array(by_text.sources[0].tensor))
    # QuakeML counts depth from sea level, and SPECFEM from the topography.
    assert by_xml.loads.positions == pytest.approx(by_text.loads.positions - [0, 0, 200])
    with pytest.raises(InputError, match=r"2 events.*choose one"):
        placed(sources=[{"quakeml": tmp_path / "events.xml"}])
    with pytest.warns(ModelWarning, match="different origin times, but all fire"):
        placed(sources=[{"cmtsolution": tmp_path / "CMTSOLUTION"}])


def test_quakeml_with_only_a_nodal_plane_takes_its_moment_magnitude(tmp_path):
    from obspy import UTCDateTime
    from obspy.core import event as q

    planes = q.NodalPlanes(nodal_plane_1=q.NodalPlane(strike=20, dip=70, rake=10))
    event = q.Event(
        origins=[q.Origin(time=UTCDateTime(2020, 1, 2), **ORIGIN, depth=800)],
        focal_mechanisms=[q.FocalMechanism(nodal_planes=planes)],
        magnitudes=[q.Magnitude(mag=4.4, magnitude_type="ML"), q.Magnitude(mag=4.0, magnitude_type="Mww")],
    )
    q.Catalog([event]).write(tmp_path / "event.xml", format="QUAKEML")
    with pytest.warns(ModelWarning, match="half duration of 0.24 s"):
        model = placed(sources=[{"quakeml": tmp_path / "event.xml"}])
        assert np.array(model.sources[0].tensor) == pytest.approx(double_couple(20, 70, 10, 10**15.1), abs=1e8)
    assert source_entries(model)[0]["magnitude"] == pytest.approx(4.0)


def test_an_origin_time_falls_at_the_wavelets_delay():
    source = {**ORIGIN, "depth": 1000, **STRIKE_SLIP, "origin_time": "2021-01-01T01:00:01+01:00"}
    summary = summarise(feosc.discretise(case(sources=[source])))
    assert (summary.origin_time, summary.start_time) == ("2021-01-01T00:00:01.000000Z", "2020-12-31T23:59:58.600000Z")


def hill(latitude, longitude):
    return 100 + 3000 * (latitude - 61) - 1000 * (longitude - 17.9)


def speed(latitude, longitude, depth):
    return 2000 + hill(latitude, longitude) + 100 * depth


@pytest.mark.parametrize("mesh", [BOX, SECTION], ids=["3-D", "2-D"])
@pytest.mark.parametrize("form", ["netcdf", "table"])
def test_geographic_grids_are_read_at_the_meshs_points(tmp_path, mesh, form):
    latitudes, longitudes, depths = np.linspace(61.1, 60.9, 9), np.linspace(17.7, 18.1, 11), np.array([-1, 0, 2, 5.0])
    axes = {"latitude": (latitudes, "degrees_north"), "longitude": (longitudes, "degrees_east")}
    values = speed(latitudes[:, None], longitudes, depths[:, None, None]) / 1000
    write_netcdf(tmp_path / "model.nc", "vs", values, "km.s-1", depth=(depths, "km"), **axes)
    surface = tmp_path / ("dem.nc" if form == "netcdf" else "dem.csv")
    if form == "netcdf":
        write_netcdf(surface, "elevation", hill(latitudes[:, None], longitudes), "m", **axes)
    else:
        rows = [f"{lon},{lat},{hill(lat, lon)}" for lat in latitudes for lon in longitudes]
        surface.write_text("\n".join(["lon,lat,elevation", *rows[1:]]))
    model = placed(
        geography={**ORIGIN, "x_azimuth": 30},
        mesh={**mesh, "topography": surface},
        materials=[{"density": 2500, "vp": 5000, "vs": {"file": tmp_path / "model.nc"}}],
    )
    points = model.mesh.points[model.mesh.boundaries["zmax"][::3, 0]]
    in_plane = np.column_stack([points[:, :-1], np.zeros(len(points))])[:, :2]
    places = [on_earth(*place) for place in in_plane @ turned(30)[:2, :2]]
    assert points[:, -1] == pytest.approx([hill(**place) for place in places], abs=1e-3)
    below = points - 700 * np.eye(points.shape[1])[-1]
    expected = [speed(**place, depth=-z / 1000) for place, z in zip(places, below[:, -1], strict=True)]
    assert model.medium.materials[0].vs(below) == pytest.approx(expected, rel=1e-6)


def test_a_global_grid_is_read_across_its_seam(tmp_path):
    longitudes, latitudes = np.arange(0.5, 360), np.arange(-89.5, 90)
    heights = np.zeros((180, 360))
    heights[:, 0], heights[:, -1] = 300, 100
    write_netcdf(
        tmp_path / "dem.nc", "z", heights, "m", lat=(latitudes, "degrees_north"), lon=(longitudes, "degrees_east")
    )
    mesh = feosc.Domain(**SECTION, topography=tmp_path / "dem.nc").build(frame=Geography(latitude=0, longitude=0).frame)
    top = mesh.points[np.unique(mesh.boundaries["zmax"])]
    assert top[:, 1] == pytest.approx(200 + 200 * top[:, 0] / 111_319.5, abs=1e-3)


def test_a_grid_that_does_not_cover_the_mesh_is_refused_in_degrees(tmp_path):
    axes = {"lat": ([60.99, 61.0, 61.01], "degrees_north"), "lon": ([17.0, 18.0, 19.0], "degrees_east")}
    write_netcdf(tmp_path / "vs.nc", "vs", np.full((3, 3), 1800.0), "m/s", **axes)
    with pytest.raises(InputError, match=r"covers latitudes 60.99 to 61.01.*reaches latitude 60.97"):
        placed(materials=[{**ROCK, "vs": {"file": tmp_path / "vs.nc"}}])
    extended = placed(materials=[{**ROCK, "vs": {"file": tmp_path / "vs.nc", "extend": True}}])
    assert extended.medium.material_map.slowest == pytest.approx(1800)


def test_degrees_that_are_given_as_a_position_are_named():
    with pytest.warns(ModelWarning, match="a position looks like degrees"):
        placed(sources=[{"position": [17.91, 61.01], "depth": 500, **STRIKE_SLIP}])


def test_a_projection_that_stretches_the_region_is_named():
    with pytest.warns(ModelWarning, match="changes lengths in the mesh by up to 5"):
        placed(geography={**ORIGIN, "projection": "EPSG:3857"})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"geography": None}, r"latitude and longitude need a \[geography\]"),
        ({"geography": {}}, "needs projection, or the latitude"),
        ({"geography": {"projection": "EPSG:4326"}}, "no projection to metres"),
        ({"geography": {"projection": "Mars"}}, "unknown projection|no projection to metres"),
        ({"geography": {"projection": "UTM 33"}}, "hemisphere"),
        ({"geography": {"projection": "UTM 61N"}}, "from 1 to 60"),
        ({"geography": {"latitude": 117.9, "longitude": 61}}, "from -90 to 90"),
        ({"geography": {"projection": "UTM 33N", "x_azimuth": 3}}, "give the origin"),
        ({"geography": {"projection": "UTM 33N"}, "mesh": SECTION}, "a 2-D mesh needs the latitude"),
        ({"mesh": {"box": [[0, 10]], "cells": [2]}}, "1-D mesh"),
        ({"sources": [{**ORIGIN, **STRIKE_SLIP}]}, "need a depth, an elevation or a surface"),
        ({"sources": [{**ORIGIN, **STRIKE_SLIP, "depth": 1, "elevation": 2}]}, "elevation or depth, not both"),
        ({"sources": [{**ORIGIN, **STRIKE_SLIP, "depth": 1, "magnitude": 5, "moment": 1}]}, "moment or magnitude"),
        ({"sources": [{**ORIGIN, **STRIKE_SLIP, "depth": 1, "origin_time": "3/4/2020"}]}, "a date and time such as"),
        ({"sources": [{**ORIGIN, **STRIKE_SLIP, "surface": "moho"}]}, "unknown surface 'moho'"),
        (
            {"sources": [{**ORIGIN, **STRIKE_SLIP, "surface": "xmin"}], "mesh": {**BOX, "topography": 1}},
            "neither above nor below",
        ),
        ({"sources": [{"quakeml": __file__}]}, "not a QuakeML file"),
    ],
)
def test_bad_input_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        feosc.check(case(**keys))
