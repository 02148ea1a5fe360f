"""A PML stands for the rest of an unbounded earth."""

from dataclasses import replace

import commands
import models
import numpy as np
import pytest
from closed_forms import misfit

import feosc
from feosc import InputError, ModelWarning, Ricker
from feosc.classical import solve

ROCK = {"density": 2500.0, "vp": 3000.0, "vs": 1730.0}
LOSSY = {**ROCK, "qp": 100.0, "qs": 50.0}
TILTED = {**ROCK, "epsilon": 0.25, "delta": 0.1, "tilt": 35.0}
CUSPED = {**ROCK, "vs": 1200.0, "epsilon": 0.0, "delta": 0.3, "tilt": 10.0}
OPEN = {"default": "pml", "zmax": "free"}
CELL = 50.0


def above(height, dimension=2, **keys):
    return {"box": [[-1e6, 1e6]] * (dimension - 1) + [[height, 1e6]], **keys}


def water(dimension=2):
    return above(-100.0, dimension, density=1000.0, vp=1500.0, vs=0.0)


def earth(materials, size, margin=0, *, physics="elastic", mesh=None, frequency=8.0, **keys):
    """A box of `size` cells under the surface, which has `margin` more on each other side."""
    dimension = len(size)
    box = [[-CELL * margin, CELL * (count + margin)] for count in size[:-1]] + [[-CELL * (size[-1] + margin), 0.0]]
    far = CELL * np.array(size[:-1]) - 40
    source = {"position": [*np.full(dimension - 1, 60.0), -130.0], "wavelet": Ricker(frequency), "kind": "pressure"}
    if physics != "acoustic":
        source |= {"kind": "force", "direction": [0.6, 0.3, 0.8][: dimension if physics == "elastic" else 1]}
    places = [[*far, -100.0], [*far, 10 - CELL * size[-1]], [*far / 20, -120.0]]
    defaults = {
        "duration": 0.9,
        "boundary": {**OPEN, "default": "absorbing"} if margin else OPEN,
        "sources": [source],
        "receivers": [{"name": f"R{n}", "position": at, "quantity": "velocity"} for n, at in enumerate(places)],
        "output": {"samples": 20, "snapshots": 0},
    }
    cells = [round(np.ptp(ends) / CELL) for ends in box]
    domain = {"box": box, "cells": cells, **(mesh or {})}
    return feosc.Case(physics=physics, mesh=domain, materials=materials, **defaults | keys)


def records(case):
    """(receivers, all their samples)."""
    return models.traces(solve(case)).reshape(len(case.receivers), -1)


def worst_misfit(found, wanted):
    return max(map(misfit, found, wanted))


def hill(x):
    return 30 * np.sin(np.pi / 2 * np.clip(x, 0, 1000) / 1000) ** 2


@pytest.mark.parametrize(
    ("materials", "keys"),
    [
        ([LOSSY], {}),
        ([ROCK, water()], {}),
        ([TILTED], {}),
        ([ROCK, above(-100.0, density=2000.0, vp=1500.0, vs=700.0)], {"frequency": 5.0, "duration": 1.2}),
        ([ROCK], {"physics": "acoustic"}),
        ([ROCK], {"mesh": {"element": "triangle"}, "frequency": 2.5, "duration": 1.5}),
    ],
    ids=["Q", "sea floor", "tilted", "soft layer", "fluid", "triangles"],
)
def test_a_thin_strip_behaves_like_a_far_larger_domain(materials, keys):
    small = earth(materials, (20, 4), **keys)
    margin = round(small.duration * 3500 / 2 / CELL)  # no reflection is back in time
    assert worst_misfit(records(small), records(earth(materials, (20, 4), margin, **keys))) < 0.005


def test_the_layer_continues_topography_and_a_rotated_side():
    def turned(case, angle):
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        mesh = case.mesh.build()
        top = np.flatnonzero(mesh.points[:, 1] == 0)
        points = mesh.points + np.outer(hill(mesh.points[:, 0]) * np.clip(1 + mesh.points[:, 1] / 100, 0, 1), [0, 1])
        mesh = replace(mesh, points=points @ turn, boundaries={"ground": np.column_stack([top[:-1], top[1:]])})
        (source,) = case.sources
        return replace(
            case,
            mesh=mesh,
            boundary={"default": case.boundary["default"], "ground": "free"},
            sources=[replace(source, position=source.position @ turn, direction=source.direction @ turn)],
            receivers=[replace(receiver, position=receiver.position @ turn) for receiver in case.receivers],
        )

    small, large = (turned(earth([ROCK], (20, 4), margin), 0.4) for margin in (0, 27))
    assert worst_misfit(records(small), records(large)) < 0.005


@pytest.mark.parametrize(
    ("materials", "mesh", "frequency"), [([ROCK, water(3)], {}, 8.0), ([ROCK], {"element": "tetra"}, 2.5)]
)
def test_three_dimensions(materials, mesh, frequency):
    keys = {"mesh": mesh, "frequency": frequency, "duration": 0.12 + 1.9 / frequency}
    small, large = earth(materials, (4, 3, 4), **keys), earth(materials, (4, 3, 4), 9, **keys)
    if mesh:  # so large a mesh of tetrahedra is slow, so a PML three cells further out stands for it
        large = earth(materials, (4, 3, 4), 3, **keys, boundary=OPEN)
    assert worst_misfit(records(small), records(large)) < 0.005


def test_a_line_loses_its_pulse_and_the_outputs_show_the_mesh_alone():
    mesh = models.cube(1, 20)
    keys = {"duration": 1.0, "boundary": {"default": "pml"}, "initial": [{"center": [500], "width": 60}]}
    solution = solve(models.case("sh", mesh, 4, **keys), wavefields=True)
    energy, times = solution.energies["total"], solution.energies["time"]
    assert energy[0] == pytest.approx(2500 / 2 * np.sqrt(np.pi) * 60, rel=1e-6)
    assert np.interp(0.25, times, energy) == pytest.approx(energy[0] / 2, rel=1e-3)  # each pulse is half way out
    assert energy[-1] < 1e-6 * energy[0]
    assert solution.volumes.sum() == pytest.approx(1000) and len(solution.wavefields[-1]["velocity"]) == 81


@pytest.mark.filterwarnings("ignore:the anisotropy beside the PML")
@pytest.mark.parametrize(
    ("materials", "frequency", "keys"),
    [
        ([TILTED], 8.0, {}),
        ([CUSPED], 6.0, {}),
        ([ROCK, water()], 8.0, {}),
        ([ROCK, above(-100.0, density=1800.0, vp=900.0, vs=290.0)], 2.0, {}),
        ([{**ROCK, "vs": 1000.0}], 5.0, {"boundary": {**OPEN, "zmin": "fixed"}}),
    ],
    ids=["tilted", "cusped", "sea floor", "soft layer", "fixed base"],
)
def test_the_energy_keeps_falling(materials, frequency, keys):
    case = earth(materials, (4, 4), frequency=frequency, duration=25.0, receivers=[], solver={"tolerance": 0.1}, **keys)
    energy = solve(case).energies["total"]
    assert energy[-3:].max() < energy[8:11].max() < energy[1]


def test_a_layer_that_amplifies_is_reported():
    case = earth([CUSPED], (4, 4), frequency=6.0, duration=6.0, receivers=[], pml={"multiaxial": 0, "cells": 4})
    with pytest.warns(ModelWarning, match="the PML is unstable"):
        solve(case)


def test_a_side_that_leans_is_reported():
    mesh = models.cube(2, 4)
    x, z = mesh.points.T
    leaning = replace(mesh, points=np.column_stack([x * (1 + z / 2000), z]))
    with pytest.warns(ModelWarning, match="leans"):
        feosc.check(models.case("sh", leaning, 4, boundary=OPEN))


def test_what_cannot_have_a_pml_is_refused():
    case = earth([ROCK], (20, 4))
    with pytest.raises(InputError, match=r"not passive.*sponge"):
        feosc.check(case, backend="emulator")
    with pytest.raises(InputError, match="needs leapfrog"):
        solve(replace(case, solver={"method": "taylor"}))
    with pytest.raises(InputError, match="must be flat"):
        solve(earth([ROCK], (20, 4), mesh={"topography": hill}, boundary={"default": "pml"}))
    square = models.cube(2, 2)
    notched = replace(square, blocks=(replace(square.blocks[0], nodes=square.blocks[0].nodes[:3]),))
    with pytest.raises(InputError, match=r"must be flat|hollow corner"):
        solve(models.case("elastic", notched, 4, boundary={"default": "pml"}))


@pytest.mark.skipif(not commands.MPIEXEC, reason="needs mpiexec")
def test_ranks_agree_with_one_process(tmp_path):
    case = commands.write_case(tmp_path, "[output]\nsnapshots = 1\n", duration=0.8)
    case.write_text(case.read_text().replace('"absorbing"', '"pml"'))
    done = commands.run("run", case, "-o", tmp_path / "out", "--no-picture", ranks=3)
    assert done.returncode == 0 and "PML" in done.stdout + done.stderr, done.stderr
    found, wanted = feosc.open_result(tmp_path / "out"), feosc.run(case)
    assert misfit(models.traces(found), models.traces(wanted)) < 1e-10
    assert found.energies["total"] == pytest.approx(wanted.energies["total"], rel=1e-9)
    assert found.snapshot(-1)["volume"].sum() == pytest.approx(np.ptp(found.summary["bounds"], axis=1).prod(), rel=1e-5)
