"""A band-limited explosion sends no false S wave, and is a point to every smooth field."""

import warnings
from dataclasses import replace

import closed_forms as exact
import models
import numpy as np
import pytest
from closed_forms import misfit

import feosc
from feosc.fem.guidance import advise_points
from feosc.oracles import sampled
from feosc.oracles.sampled import SampledModel

SOFT = {"density": 1900.0, "vp": 1600.0, "vs": 400.0}
WAVELET = feosc.Ricker(4.0)


def explosion(position, **keys):
    return {"tensor": (1e9 * np.eye(3)).tolist(), "position": list(position), "wavelet": WAVELET, **keys}


def load_of(mesh, order, materials, source, physics="elastic"):
    """The nodes' positions (n, d) and the source's forces on them (n, d)."""
    discretisation = feosc.discretise(models.case(physics, mesh, order, materials, sources=[source])).members[0]
    return discretisation.space.positions, discretisation.loads.forces.toarray().reshape(-1, mesh.dimension)


@pytest.mark.parametrize(("kind", "order", "cells"), [("quad", 4, 36), ("triangle", 2, 100)])
def test_an_explosion_in_soft_ground_matches_the_closed_form(kind, order, cells):
    mesh = models.warped(models.cube(2, cells, kind, 1400.0), 0.01)
    position, offset = np.array([707.0, 689.0]), np.array([110.0, 65.0])
    receivers = [{"name": "R", "position": position + offset, "quantity": "displacement"}]
    keys = {"receivers": receivers, "duration": 0.8, "output": {"snapshots": 0}}
    moduli = [exact.prony(SOFT["density"], SOFT[name]) for name in ("vp", "vs")]
    response = exact.moment(SOFT["density"], *moduli, offset, 1e9 * np.eye(2))
    misfits = []
    for band_limited in (True, False):
        source = explosion(position, band_limited=band_limited)
        solution = feosc.classical.solve(models.case("elastic", mesh, order, [SOFT], sources=[source], **keys))
        misfits.append(
            misfit(models.traces(solution), exact.synthesise(response, WAVELET, solution.seismograms["time"]))
        )
    assert misfits[0] < 0.006
    assert misfits[1] > 0.05


@pytest.mark.parametrize(
    ("mesh", "order"),
    [
        (models.cube(2, 8), 4),
        (models.cube(2, 14), 1),
        (models.mixed(8), 2),
        (models.cube(3, 5), 3),
        (models.cube(3, 4, "tetra"), 2),
    ],
)
@pytest.mark.parametrize("height", [1000.0, 960.0, 500.0])
def test_the_load_reads_the_divergence_of_a_polynomial_field_at_the_source(mesh, order, height):
    position = np.array([*[480.0] * (mesh.dimension - 1), height])
    nodes, forces = load_of(mesh, order, [SOFT], explosion(position))
    slopes = np.random.default_rng(order).normal(size=(mesh.dimension, mesh.dimension)) / 1000
    field = (nodes @ slopes) ** order
    divergence = order * (position @ slopes) ** (order - 1) @ np.diag(slopes)
    assert np.sum(forces * field) == pytest.approx(1e9 * divergence, rel=1e-3)
    assert abs(forces.sum(axis=0)).max() < 1e-9 * abs(forces).sum()


@pytest.mark.parametrize("other", [models.ROCK, {"density": 1000.0, "vp": 1500.0, "vs": 0.0}])
def test_the_load_stays_in_its_own_material(other):
    materials = [SOFT, {**other, "box": [[0, 1000], [500, 1000]]}]
    nodes, forces = load_of(models.cube(2, 8), 4, materials, explosion([480.0, 470.0]))
    heights = nodes[forces.any(axis=1), 1]
    assert heights.max() == pytest.approx(500) and heights.min() < 375


def test_an_explosion_on_an_interface_acts_on_both_sides():
    materials = [SOFT, {**models.ROCK, "box": [[0, 1000], [500, 1000]]}]
    nodes, forces = load_of(models.cube(2, 8), 4, materials, explosion([480.0, 500.0]))
    stretched_above = np.maximum(nodes[:, 1] - 500, 0)
    assert forces[:, 1] @ stretched_above == pytest.approx(0.5e9, rel=1e-3)


def test_a_double_couple_stays_a_point():
    source = explosion([480.0, 470.0], tensor=[[1e9, 3e8], [3e8, -0.999e9]])
    _, forces = load_of(models.cube(2, 8), 4, [SOFT], source)
    assert forces.any(axis=1).sum() == 25


def test_a_pocket_too_small_to_band_limit_in_is_named():
    materials = [models.ROCK, {**SOFT, "box": [[375, 500], [375, 500]]}]
    with pytest.warns(feosc.ModelWarning, match="false S wave"):
        load_of(models.cube(2, 8), 4, materials, explosion([480.0, 470.0]))


def test_processes_that_share_the_mesh_make_the_same_load():
    case = models.case("elastic", models.cube(2, 8), 4, [SOFT], sources=[explosion([480.0, 470.0])])
    whole = feosc.discretise(case).members[0]
    part = replace(whole, owned=whole.mesh.centres()[:, 0] > 500)

    def on_the_right(discretisation):
        nodes = discretisation.space.positions.round(6)
        order = np.lexsort(nodes.T)
        return discretisation.loads.forces.toarray().reshape(-1, 2)[order][nodes[order, 0] >= 500]

    assert on_the_right(whole).any()
    np.testing.assert_allclose(on_the_right(part), on_the_right(whole), atol=1e-3)


@pytest.mark.parametrize("order", [1, 3])
def test_a_box_that_is_only_sampled_gives_the_explosion_its_real_cells(order, monkeypatch):
    mesh = {"box": [[0, 2000], [0, 2000]], "cells": [40, 40], "order": order}
    case = feosc.Case(physics="elastic", duration=0.1, mesh=mesh, materials=[SOFT], sources=[explosion([980, 1070])])
    with warnings.catch_warnings(action="ignore"):
        built = SampledModel.of(case, whole=True)
        monkeypatch.setattr(sampled, "_MOST_ARMS", 0)
        unbuilt = SampledModel.of(case)
    assert unbuilt.model.mesh.n_cells < built.model.mesh.n_cells
    norms = [np.linalg.norm(each.model.members[0].loads.forces.data) for each in (built, unbuilt)]
    assert norms[1] == pytest.approx(norms[0], rel=1e-9)


def test_a_receiver_inside_the_explosion_is_named():
    receivers = [{"name": "far", "position": [700.0, 470.0]}, {"name": "near", "position": [550.0, 470.0]}]
    case = models.case("elastic", models.cube(2, 8), 4, [SOFT], sources=[explosion([480, 470])], receivers=receivers)
    with pytest.warns(feosc.ModelWarning, match="'near' lies within"):
        advise_points(feosc.discretise(case).members[0])
    with warnings.catch_warnings(action="error"):
        advise_points(feosc.discretise(replace(case, receivers=receivers[:1])).members[0])


def test_a_receiver_of_pressure_in_soft_ground_is_deaf_to_s_waves():
    """By reciprocity, a force's pressure is the motion that an explosion at the receiver would give the force."""
    position, offset, force = np.array([707.0, 689.0]), np.array([-110.0, 65.0]), np.array([0.0, 1.0])
    source = {"kind": "force", "position": position + offset, "direction": force, "wavelet": WAVELET}
    receivers = [{"name": "R", "position": position, "quantity": "pressure"}]
    keys = {"sources": [source], "receivers": receivers, "duration": 0.8, "output": {"snapshots": 0}}
    solution = feosc.classical.solve(models.case("elastic", models.cube(2, 36, size=1400.0), 4, [SOFT], **keys))
    moduli = [exact.prony(SOFT["density"], SOFT[name]) for name in ("vp", "vs")]
    plane_bulk_modulus = SOFT["density"] * (SOFT["vp"] ** 2 - SOFT["vs"] ** 2)
    response = exact.moment(SOFT["density"], *moduli, offset, -plane_bulk_modulus * np.eye(2))
    wanted = force @ exact.synthesise(response, WAVELET, solution.seismograms["time"])
    assert misfit(solution.seismograms["R"], wanted) < 0.006


def test_processes_that_share_the_mesh_share_a_receiver_of_pressure():
    receivers = [{"name": "R", "position": [360.0, 470.0], "quantity": "pressure"}]
    whole = feosc.discretise(models.case("elastic", models.cube(2, 8), 4, [SOFT], receivers=receivers)).members[0]
    right = whole.mesh.centres()[:, 0] > 500

    def pressure(part):
        """Under a uniform compression."""
        return part.channels.moduli[0, 0] * part.channels.on_velocity @ -part.space.positions.ravel()

    shares = [pressure(replace(whole, owned=owned)).item() for owned in (right, ~right)]
    assert all(shares)
    assert sum(shares) == pytest.approx(2 * SOFT["density"] * (SOFT["vp"] ** 2 - SOFT["vs"] ** 2), rel=1e-9)
