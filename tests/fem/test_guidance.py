"""Warnings where a model cannot give what was asked, and none where it can."""

import warnings

import models
import numpy as np
import pytest

import feosc
from feosc.fem.guidance import advise, advise_points
from feosc.mesh import CellBlock, Mesh


def advice(mesh=None, order=4, material=models.ROCK, wavelet=None, quantity="displacement", **keys):
    source = {"strike": 0, "dip": 45, "rake": 90, "position": [480.0, 510.0], "wavelet": wavelet or feosc.Ricker(2.0)}
    receivers = [{"name": "R", "position": [600.0, 500.0], "quantity": quantity}]
    keys = {"duration": 3.0, "attenuation": {}, "sources": [source], "receivers": receivers, **keys}
    model = feosc.discretise(models.case("elastic", mesh or models.cube(2, 8), order, [material], **keys))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        advise(model)
        advise_points(model.members[0])
    return " | ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    "sides", [{"boundary": {"default": "absorbing"}}, {"sponges": [{"boundary": "xmin", "width": 200.0}]}]
)
def test_a_permanent_displacement_inside_open_sides(sides):
    assert "permanent displacement" in advice(wavelet=feosc.Step(2.0), **sides)
    assert not advice(**sides)
    assert not advice(wavelet=feosc.Step(2.0), quantity="velocity", **sides)


def test_a_permanent_displacement_that_no_open_side_has_reached():
    assert not advice(wavelet=feosc.Step(2.0))
    far = models.cube(2, 40, size=14_000.0)
    far = Mesh(far.points - 6500, far.blocks)
    assert not advice(far, wavelet=feosc.Step(2.0), boundary={"default": "absorbing"})


def test_unrelaxed_speeds_need_a_chosen_band():
    lossy, unrelaxed = {**models.ROCK, "qs": 40}, {"reference_frequency": "unrelaxed"}
    assert "To match SPECFEM" in advice(material=lossy, attenuation=unrelaxed)
    assert not advice(material=lossy, attenuation={**unrelaxed, "band": [0.2, 20]})
    assert not advice(attenuation=unrelaxed)


def test_stray_triangles_that_lower_the_order():
    mesh = models.cube(2, 8)
    quads = mesh.blocks[0].nodes
    triangles = np.array([quads[0, [0, 1, 2]], quads[0, [0, 2, 3]]])
    stray = Mesh(mesh.points, (CellBlock("quad", quads[1:]), CellBlock("triangle", triangles)))
    assert "triangles (2 of 65 cells" in advice(stray, order=None)
    assert not advice(stray, order=2)
    assert not advice(models.cube(2, 10, "triangle"), order=None)


def test_a_sponge_follows_the_speed_where_it_lies():
    def peak_rate(materials, **keys):
        sponges = [{"boundary": "xmax", "width": 200.0, "reflection": 0.01, **keys}]
        case = models.case("sh", models.cube(1, 20), 4, materials, sponges=sponges)
        return feosc.discretise(case).members[0].boundary_terms.sponge_rates.max()

    soil, far_rock = {"density": 1800.0, "vs": 250.0}, {**models.ROCK, "box": [[0, 100]]}
    assert peak_rate([soil, far_rock]) == pytest.approx(3 * 250 * np.log(100) / 200)
    assert peak_rate([soil], speed=2000.0) == pytest.approx(3 * 2000 * np.log(100) / 200)


def test_a_lasting_force_drifts_in_the_velocity_too():
    force = {"kind": "force", "direction": [0, 1], "position": [480.0, 510.0], "wavelet": feosc.Step(2.0)}
    assert "may drift" in advice(sources=[force], quantity="velocity", boundary={"default": "absorbing"})
