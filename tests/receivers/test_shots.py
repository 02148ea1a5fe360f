"""Receivers that belong to one shot, and lines of shots that tow them."""

import models
import numpy as np
import pytest

import feosc

GUN = {"kind": "pressure", "position": [500.0], "depth": 60.0, "wavelet": {"kind": "ricker", "frequency": 4.0}}
STREAMER = {"name": "H", "start": [400.0], "end": [200.0], "count": 3, "depth": 80.0}
BUOY = {"name": "buoy", "position": [700.0, 800.0]}


def survey(**keys):
    water = [{"density": 1000.0, "vp": 1500.0}]
    return models.case("acoustic", models.cube(2, 8), 4, water, duration=0.5, output={"snapshots": 0}, **keys)


def test_a_towed_streamer_records_what_single_runs_do():
    line = {"name": "S", "source": GUN, "receiver": STREAMER, "count": 3, "step": [110.0]}
    shots = feosc.run(survey(shots=[line], receivers=[BUOY])).shots
    assert list(shots) == ["S1", "S2", "S3"]
    last = {**STREAMER, "start": [620.0], "end": [420.0]}
    alone = feosc.run(survey(sources=[{**GUN, "position": [720.0]}], receivers=[BUOY, last]))
    assert list(shots["S3"].seismograms) == ["time", "buoy", "H1", "H2", "H3"]
    assert shots["S3"].summary["receivers"] == alone.summary["receivers"]
    assert np.array_equal(models.traces(shots["S3"]), models.traces(alone))


def test_a_streamer_that_leaves_the_mesh_is_refused_before_any_shot_runs(tmp_path):
    line = {"name": "S", "source": GUN, "receiver": STREAMER, "count": 3, "step": [-110.0]}
    with pytest.raises(feosc.InputError, match=r"shot 'S3'.*receiver 'H3'.*outside the mesh"):
        feosc.run(survey(shots=[line]), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"count": 2}, "needs count and step"),
        ({"count": 2, "step": [1.0, 1.0]}, "step has 2 coordinates, and position has only 1"),
        ({"count": 2, "step": [1.0], "receiver": {"file": "stations.csv"}}, "receiver: only points that the case"),
    ],
)
def test_a_line_that_cannot_move_is_refused(keys, message):
    with pytest.raises(feosc.InputError, match=message):
        survey(shots=[{"name": "S", "source": GUN, **keys}])
