"""ObsPy and segyio find what they need in the seismograms' headers."""

import numpy as np
import pytest

import feosc
from feosc.results.seismic import is_own_seismic, require_obspy, to_stream, write_seismic

pytest.importorskip("obspy")
obspy = require_obspy()
TIMES = np.linspace(0, 1, 101)
PULSE = np.sin(9 * TIMES)


def outward_motion(direction, source=(), **keys):
    """The summary and the table of a receiver that moves along `direction`."""
    columns = ["far.x", "far.y", "far.z"]
    receiver = {"name": "far", "quantity": "velocity", "columns": columns, "position": [-400, 300, 0], **keys}
    sources = [{"position": [0, 0, -50], "depth": 50, **dict(source)}]
    table = {"time": TIMES, **dict(zip(columns, np.outer(direction, PULSE), strict=True))}
    return {"backend": "classical", "sources": sources, "receivers": [receiver]}, table


def test_motion_away_from_the_source_is_radial():
    stream = to_stream(*outward_motion([-0.8, 0.6, 0])).rotate("NE->RT")
    np.testing.assert_allclose(stream.select(channel="HXR")[0].data, PULSE, atol=1e-12)
    np.testing.assert_allclose(stream.select(channel="HXT")[0].data, 0, atol=1e-12)
    assert stream[0].stats.distance == 500


def test_a_section_places_traces_at_their_distance():
    from matplotlib.figure import Figure

    summary, table = outward_motion([1, 1, 1])
    stream = to_stream(summary, table)
    summary["receivers"][0]["position"] = [900, 0, 0]
    figure = (stream + to_stream(summary, table)).select(component="Z").plot(type="section", fig=Figure(), show=False)
    assert sorted(line.get_xdata()[0] for line in figure.axes[0].lines) == pytest.approx([500, 900])


def test_sac_holds_a_real_station_with_true_north(tmp_path):
    place = {"latitude": 1.0, "longitude": 5.0, "elevation": 7.0, "grid_north": 30.0}
    north = [-0.5, np.sqrt(0.75), 0]
    summary, table = outward_motion(north, {"latitude": 0.0, "longitude": 5.0}, network="IU", station="ANMO", **place)
    summary |= {"start_time": "2020-01-01T00:00:00.250400Z", "origin_time": "2020-01-01T00:00:01Z"}
    file = write_seismic(summary, table, "sac", tmp_path) / "far.y.sac"
    trace = obspy.read(file)[0]
    sac = trace.stats.sac
    np.testing.assert_allclose(trace.data, PULSE, atol=1e-6)
    assert trace.id == "IU.ANMO.FE.HXN"
    assert abs(trace.stats.starttime - sac.b + sac.o - obspy.UTCDateTime(summary["origin_time"])) < 1e-5
    assert (sac.cmpaz, sac.cmpinc, sac.baz, sac.stla, sac.idep) == (0, 90, 180, 1, 7)
    assert sac.dist == pytest.approx(110.574, abs=1e-3)
    assert is_own_seismic(file)
    assert is_own_seismic(write_seismic(summary, table, "mseed", tmp_path))


def test_segyio_reads_components_signed_offsets_and_the_source_depth(tmp_path):
    segyio = pytest.importorskip("segyio")
    with segyio.open(write_seismic(*outward_motion([1, 2, 3]), "segy", tmp_path), ignore_geometry=True) as file:
        assert list(file.attributes(segyio.su.trid)[:]) == [14, 13, 12]
        assert [file.header[0][key] for key in (segyio.su.offset, segyio.su.sdepth, segyio.su.selev)] == [-500, 5000, 0]
        np.testing.assert_allclose(file.trace[2], 3 * PULSE, atol=1e-6)


def test_the_stream_of_a_survey_holds_all_its_shots():
    source = feosc.Source(kind="force", position=[200, -200], wavelet=feosc.Ricker(4.0))
    case = feosc.Case(
        physics="sh",
        duration=0.3,
        mesh={"box": [[0, 400], [-400, 0]], "cells": [4, 4]},
        materials=[feosc.Material(density=2000, vs=1500)],
        receivers=[feosc.Receiver(name="top", position=[100, 0])],
        shots=[{"name": "S", "count": 2, "step": [20], "source": source}],
        output=feosc.Output(snapshots=0),
    )
    stream = feosc.run(case, progress=False).stream()
    assert [(trace.stats.feosc.shot, trace.stats.distance) for trace in stream] == [("S1", 100), ("S2", 120)]
