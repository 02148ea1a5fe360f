"""Depth tables as people write them, and as they are published."""

from pathlib import Path

import numpy as np
import pytest

import feosc
from feosc.earth import read_layers
from feosc.errors import InputError, ModelWarning

pytestmark = pytest.mark.usefixtures("no_warnings")


@pytest.mark.parametrize(
    "text",
    [
        "depth\tvp\tvs\tqs\n0\t1500\t0\t\n40\t1500\t0\tNA\n40\t3000\t900\t60\n90\t3000\t900\t60",
        "depth\tqs\tvp\tvs\n0\t\t1500\t0\n40\t\t1500\t0\n40\t60\t3000\t900\n90\t60\t3000\t900",
        "thickness vp vs qs density\n40 1.5 km s-1 0 m/s 0 1000 kg m-3\n0 3 km s-1 900 m/s 60 2.2 g cm-3",
        "h vp vs qs\nkm km/s km/s\n0.04 1.5 0 -\nhalf-space 3 0.9 60",
        "thickness,vp,vs,Qs (-)\n40,1500,0,\n,3000,900,60",
        "depth,thickness,vp,vs,qs\n0,40,1500,0,0\n40,0,3000,900,60",
        "Top (m),Base (m),vp_mps,Vs (km.s^-1),qs\n0,40,1500,0,0\n40,90,3000,0.9,60",
        "radius (km),vp,vs,qs\n6370.9,3000,900,60\n6370.96,3000,900,60\n6370.96,1500,0,0\n6371,1500,0,0",
        "depth to top,P-wave velocity,S-wave velocity,qs\n0,1500,0,0\n40,3000,900,60",
    ],
)
def test_water_over_rock(saved, text):
    values = read_layers(saved(text))(np.array([[-39.0], [-41.0]]))
    assert np.array([values[name] for name in ("vp", "vs", "qs")]).tolist() == [[1500, 3000], [0, 900], [np.inf, 60]]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "depth,vs,qs\n0,300,\n10,400,50", "line 2: qs has no value in a solid"),
        ("a.csv", "depth,vs (km/s)\n0,1300\n10,1400", "more than any rock's"),
        ("a.csv", "depth,vs,qs (1/Q)\n0,300,0.02\n10,400,0.01", "unknown unit '1/Q'"),
        ("a.csv", "top,bottom,vs\n0,10,300\n12,20,400", "line 2: a layer must end"),
        ("a.csv", "level,vs\n6371,3000\n6300,4000", "'level'.* do not give the depth"),
        ("a.nd", "0 5 3 2.6\nTBD TBD TBD TBD\n9 6 4 2.9", "line 2: 'TBD'"),
        ("a.nd", "0 5 3 2.6\n5 5 3\n9 6 4 2.9", "line 2: column 4 has no value"),
        ("a.nd", "0 900 400 1800\n50 900 400 1800", "if the file is in m/s"),
    ],
)
def test_depth_tables_that_are_refused(saved, name, text, cause):
    with pytest.raises(InputError, match=cause):
        read_layers(saved(text, name))


def test_a_taup_file_may_leave_out_the_q_of_water(saved):
    model = read_layers(saved("/* sea */\n0 1.5 0 1\n2 1.5 0 1\n3 1.5 0 1\n3 5 3 2.6 90 40\n9 5 3 2.6 90 40", "a.nd"))
    assert model(np.array([[-1e3], [-4e3]]))["qs"].tolist() == [np.inf, 40]


def test_taup_files_take_their_titles_and_report_a_q_of_zero_where_it_is_used(saved):
    swapped = read_layers(saved("# depth(m) vs vp rho\n0 3 5 2.6\n9 3 5 2.6", "a.nd"))
    assert (swapped.depths[-1], swapped.properties["vp"][0]) == (9, 5000)
    model = read_layers(saved("0 5 3 2.6 90 40\n8 5 3 2.6 90 40\nmantle\n8 8 4 3 0 0\n20 8 4 3 0 0", "a.nd"))
    assert model(np.array([[-7e3]]))["qs"] == pytest.approx(40)
    with pytest.warns(ModelWarning, match="Q is 0 in a solid, first on line 4"):
        assert model(np.array([[-9e3]]))["qs"] == np.inf


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_model_that_obspy_ships_reads_as_obspy_reads_it():
    velocity_model = pytest.importorskip("obspy.taup.velocity_model")
    folder = Path(velocity_model.__file__).parent / "data"
    paths = [*folder.glob("*.nd"), *folder.glob("*.tvel")]
    assert len(paths) > 5
    for path in paths:
        layers = velocity_model.VelocityModel.read_velocity_file(str(path)).layers
        model = read_layers(path)
        for name, theirs in (("vp", "p_velocity"), ("vs", "s_velocity"), ("density", "density")):
            middles = np.interp(500 * (layers["top_depth"] + layers["bot_depth"]), model.depths, model.properties[name])
            assert middles == pytest.approx(500 * (layers[f"top_{theirs}"] + layers[f"bot_{theirs}"])), path


def test_a_published_qp_is_clamped_however_high(saved):
    def check(name, titles):
        case = feosc.Case(
            physics="elastic",
            duration=10,
            mesh={"box": [[0, 8e3], [-8e3, 0]], "cells": [2, 2]},
            materials=[{"table": saved(f"{titles}\n0 6 3 2.6 5000 100\n9 6 3 2.6 5000 100", name)}],
            sources=[{"kind": "force", "position": [4e3, -4e3], "direction": [0, 1], "wavelet": feosc.Ricker(0.2)}],
        )
        feosc.check(case)

    with pytest.warns(ModelWarning, match="clamped to zero; the largest valid qp is 300"):
        check("a.nd", "")
    with pytest.raises(InputError, match="the largest valid qp is 300"):
        check("a.txt", "depth_km vp_kms vs_kms rho_gcc qp qs")
