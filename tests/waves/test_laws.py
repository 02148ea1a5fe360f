from dataclasses import replace

import models
import numpy as np
import pytest
from closed_forms import misfit
from scipy.spatial.transform import Rotation

import feosc
from feosc import Ricker

pytestmark = pytest.mark.filterwarnings("ignore:the mesh is too coarse")
GRADED = {**models.ROCK, "vs": lambda x, z: 1500 + z / 2, "qp": 60, "qs": lambda x, z: 30 + x / 100}
WATER = {"box": [[0, 1000], [700, 1000]], "density": 1000, "vp": 1500, "vs": 0}
QUIET = {"output": {"snapshots": 0}, "attenuation": {}}


def shoot(mesh, materials, source, receiver, order=4, **keys):
    sources, receivers = [{"wavelet": Ricker(6.0), **source}], [{"name": "R", **receiver}]
    keys = {"duration": 1.0, "boundary": {"default": "absorbing"}, **QUIET, **keys}
    return models.traces(
        feosc.run(models.case("elastic", mesh, order, materials, sources=sources, receivers=receivers, **keys))
    )


def test_reciprocity_holds_between_forces_and_between_a_force_and_a_pressure_source():
    mesh, earth, a, b, c = models.warped(models.cube(2, 10)), [GRADED, WATER], [213, 330], [790, 515], [420, 880]
    force = {"kind": "force", "position": a, "direction": [1, 0]}
    there = shoot(mesh, earth, force, {"position": b, "quantity": "displacement"})[1]
    back = shoot(
        mesh, earth, {"kind": "force", "position": b, "direction": [0, 1]}, {"position": a, "quantity": "displacement"}
    )[0]
    assert misfit(there, back) < 1e-9
    pressure = shoot(mesh, earth, force, {"position": c, "quantity": "pressure"})[0]
    acceleration = shoot(mesh, earth, {"kind": "pressure", "position": c}, {"position": a, "quantity": "acceleration"})[
        0
    ]
    assert misfit(pressure, -acceleration) < 1e-4


@pytest.mark.parametrize("q", [15, 80])
def test_a_spectral_ratio_gives_q_back(q):
    receivers = [{"name": name, "position": [x]} for name, x in (("near", 1500), ("far", 2500))]
    sources = [{"kind": "force", "position": [1000], "wavelet": Ricker(10.0)}]
    rock = {"density": 2500, "vs": 2000, "qs": q}
    keys = {"duration": 2.0, "boundary": {"default": "absorbing"}, **QUIET}
    result = feosc.run(
        models.case("sh", models.cube(1, 150, size=6000.0), 4, [rock], sources=sources, receivers=receivers, **keys)
    )
    near, far = np.fft.rfft(models.traces(result))
    frequencies = np.fft.rfftfreq(len(result.seismograms["time"]), result.seismograms["time"][1])
    band = (frequencies > 4) & (frequencies < 18)
    lag, decay = (
        -np.unwrap(np.angle(far / near * np.exp(1j * np.pi * frequencies))[band]) + np.pi * frequencies[band],
        np.log(abs(near / far))[band],
    )
    np.testing.assert_allclose(1 / np.tan(2 * np.arctan(decay / lag)), q, rtol=0.02)


@pytest.mark.parametrize(
    ("dimension", "kind", "order"), [(2, "quad", 5), (2, "triangle", 2), (3, "hexahedron", 3), (3, "tetra", 2)]
)
def test_a_rotated_renumbered_mesh_gives_the_same_seismograms(dimension, kind, order):
    mesh = models.warped(models.cube(dimension, 6 if dimension == 2 else 3, kind))
    turn = Rotation.from_rotvec([0, 0, 0.7] if dimension == 2 else [0.4, -0.9, 0.7]).as_matrix()[:dimension, :dimension]
    start, end = np.array([[310.0, 450, 520], [720, 610, 380]])[:, :dimension]
    tensor = np.array([[1.0, 2, 0.5], [2, -1, 0], [0.5, 0, 3]])[:dimension, :dimension]
    rock, keys = (
        [{**models.ROCK, "prony": models.PRONY}],
        {"order": order, "duration": 0.6, "solver": {"time_step": 1e-3}},
    )
    plain = shoot(mesh, rock, {"position": start, "tensor": tensor}, {"position": end}, **keys)
    other = models.scrambled(replace(mesh, points=mesh.points @ turn.T + 5e5), 3)
    turned = shoot(
        other,
        rock,
        {"position": turn @ start + 5e5, "tensor": turn @ tensor @ turn.T},
        {"position": turn @ end + 5e5},
        **keys,
    )
    assert misfit(turn.T @ turned, plain) < 1e-8


def test_the_energy_of_a_leapfrog_run_is_conserved_or_turns_into_heat():
    pulses = [{"center": [400, 400], "width": 90, "direction": [1, 2]}]
    for earth in ([models.ROCK, WATER], [GRADED, {**WATER, "qp": 40}]):
        keys = {"initial": pulses, "duration": 0.6, "solver": {"method": "leapfrog"}, "attenuation": {}}
        result = feosc.run(models.case("elastic", models.cube(2, 10), 4, earth, **keys))
        total, last = result.energies["total"], result.snapshot(-1)
        kinetic, potential, heat = (
            last[name].astype(float) @ last["volume"] for name in ("kinetic", "potential", "dissipated")
        )
        assert (np.diff(total) <= 1e-12 * total[0]).all()
        assert kinetic + potential == pytest.approx(total[-1], rel=1e-4)
        assert total[-1] + heat == pytest.approx(total[0], rel=1e-12 if earth[0] is models.ROCK else 5e-3)


@pytest.mark.parametrize("physics", ["elastic", "acoustic"])
def test_a_sponge_takes_what_an_absorbing_boundary_lets_back(physics):
    source = {"kind": "force", "direction": [1, 0]} if physics == "elastic" else {"kind": "pressure"}
    keys = {"sources": [{**source, "position": [1500, 1500], "wavelet": Ricker(12.0)}], "duration": 1.6, **QUIET}
    sponge = {"boundary": ["xmin", "xmax", "zmin", "zmax"], "width": 900}
    left = [
        feosc.run(
            models.case(
                physics, models.cube(2, 40, size=3000.0), 4, boundary={"default": wall}, sponges=sponges, **keys
            )
        ).energies["total"]
        for wall, sponges in (("free", ()), ("absorbing", ()), ("absorbing", [sponge]))
    ]
    closed, absorbed, soaked = (total[-1] for total in left)
    assert soaked < absorbed / 10 < closed / 500


def test_leapfrog_and_the_propagator_agree_on_subspace_energies():
    subspaces = [
        {"name": "sea", "box": WATER["box"], "part": "potential"},
        {"name": "corner", "box": [[0, 430], [0, 820]]},
        {"name": "moving", "box": [[555, 1000], [0, 1000]], "part": "kinetic"},
    ]
    sources = [{"kind": "pressure", "position": [500, 850], "wavelet": Ricker(5.0)}]
    case = models.case(
        "elastic",
        models.cube(2, 10),
        3,
        [GRADED, WATER],
        sources=sources,
        subspaces=subspaces,
        duration=0.7,
        attenuation={},
    )
    found, wanted = (
        feosc.run(replace(case, solver={"method": name}, output={"samples": 7})).energies
        for name in ("leapfrog", "taylor")
    )
    for name, values in wanted.items():
        np.testing.assert_allclose(found[name], values, atol=3e-3 * wanted["total"].max())


def test_leapfrog_follows_changing_solids_and_fluids_as_the_propagator_does():
    changes = {"stiffness_factor": [[0, 1.1], [0.2, 0.6], [0.5, 1.3]], "density_factor": lambda time: 0.9 + time}
    patch = {**models.ROCK, "box": [[0, 500], [0, 700]], "prony": models.PRONY, **changes}
    sea = {**WATER, "box": [[300, 1000], [700, 1000]], "qp": 30, **changes}
    keys = {
        "sources": [{"kind": "pressure", "position": [500, 850], "amplitude": 3e3, "wavelet": Ricker(5.0)}],
        "initial": [{"center": [300, 300], "width": 70, "amplitude": 0.1, "direction": [1, 1]}],
        "receivers": [{"name": "rock", "position": [200, 500]}, {"name": "sea", "position": [800, 800]}],
        "boundary": {"default": "absorbing", "zmin": "fixed"},
        "attenuation": {"bodies": 2},
        "output": {"samples": 5, "snapshots": 0},
    }
    case = models.case("elastic", models.cube(2, 4), 2, [models.ROCK, WATER, patch, sea], duration=0.5, **keys)
    found, wanted = (feosc.run(replace(case, solver={"method": name})) for name in ("leapfrog", "taylor"))
    assert max(map(misfit, models.traces(found), models.traces(wanted))) < 2e-3
    for name, values in wanted.energies.items():
        np.testing.assert_allclose(found.energies[name], values, atol=1e-3 * wanted.energies["total"].max())


@pytest.mark.parametrize("method", ["leapfrog", "taylor"])
@pytest.mark.parametrize("physics", ["sh", "acoustic"])
def test_constant_factors_are_the_same_as_another_material(physics, method):
    receivers = [
        {"name": name, "position": [700], "quantity": name} for name in ("displacement", "velocity", "acceleration")
    ]
    sources = [{"kind": "force" if physics == "sh" else "pressure", "position": [210], "wavelet": Ricker(4.0)}]
    keys = {"sources": sources, "receivers": receivers, "boundary": {"default": "absorbing"}, "duration": 1.0, **QUIET}
    scaled = {"density": 1000, "vp": 1500, "vs": 1500, "stiffness_factor": [[0, 4.5]], "density_factor": [[0, 2]]}
    plain = {"density": 2000, "vp": 2250, "vs": 2250}
    found, wanted = (
        models.traces(
            feosc.run(models.case(physics, models.cube(1, 6), 4, [material], solver={"method": method}, **keys))
        )
        for material in (scaled, plain)
    )
    assert max(map(misfit, found, wanted)) < 1e-3
