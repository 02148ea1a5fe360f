"""Lattice oracles of any order, against the sparse network."""

from dataclasses import replace

import numpy as np
import pytest
from lattice.boxes import applied, block_times, box_case

import feosc
from feosc.mesh.box import grid_mesh
from feosc.oracles.blocks import Blocks
from feosc.oracles.choice import box_encoding, box_oracles_for, choose_oracles
from feosc.quantum.circuit import Circuit, count
from feosc.quantum.encodings.box import BoxEncoding

pytestmark = pytest.mark.filterwarnings("ignore::feosc.ModelWarning")


def graded(physics, cells, order, seed, **changes):
    """A random case whose cells are of two sizes along each axis."""
    case = box_case(physics, cells, seed, **changes)
    mesh = case.mesh.build()
    lines = []
    for (low, high), number in zip(mesh.bounds, cells, strict=True):
        lengths = np.where(np.arange(number) < number // 2, 1.0, 1.05)
        lines.append(low + (high - low) * np.append(0, lengths.cumsum()) / lengths.sum())
    return replace(case, mesh=feosc.Domain(mesh=grid_mesh(lines, mesh.blocks[0].shape), order=order))


def sponges(dimension):
    sides = ["xmin", "xmax", "zmin"][: dimension + 1]
    return [{"boundary": sides, "width": 130.0}, {"boundary": "xmin", "width": 40.0, "speed": 900.0}]


@pytest.mark.parametrize(
    ("physics", "cells", "order"),
    [
        *[("sh", (9,), order) for order in (2, 3, 5, 8)],
        ("elastic", (40,), 3),
        ("sh", (4, 3), 3),
        ("elastic", (5, 4), 1),
        ("elastic", (4, 3), 4),
        ("elastic", (2, 3), 7),
        ("elastic", (3, 2, 2), 1),
        ("elastic", (2, 2, 2), 2),
    ],
)
def test_the_oracles_hold_h_and_l_the_loads_and_the_subspaces(physics, cells, order):
    seed = order + len(cells)
    case = graded(physics, cells, order, seed, blocks=2, sponge=sponges(len(cells)) if seed % 2 else [])
    model = feosc.discretise(case)
    problem = model.problem()
    network, encoder = problem.network, box_encoding(model, problem.network)
    oracles, present = box_oracles_for(encoder, problem), network.metric > 0
    indices = oracles.indices()[0]
    vector = np.random.default_rng(seed).normal(size=network.size) * present
    for term, matrix, shift in (
        (oracles.hamiltonian, network.hamiltonian(), 0.0),
        (oracles.dissipator, network.dissipator(), oracles.dissipator.alpha),
    ):
        found, stray = block_times(oracles, term, indices[present], vector[present])
        error = found + shift * vector[present] - (matrix @ vector)[present]
        assert np.linalg.norm(error) + stray <= 1e-10 * term.alpha * np.linalg.norm(vector)

    if len(cells) < 3:
        pattern = problem.drives[0].pattern * network.metric
        for loader, wanted in zip(oracles.loaders, (problem.start, pattern), strict=True):
            loaded = dict(zip(*applied(loader, [0], [1.0]), strict=True))
            found = [loaded.get(index, 0) for index in indices]
            np.testing.assert_allclose(found, wanted / np.linalg.norm(wanted), atol=1e-12)
    encoding = encoder.build(encoder.least_alpha, side=True)
    subspace = case.subspaces[2]
    signs = dict(
        zip(*applied(encoding.marker(np.array(subspace.box)), indices[present], present[present]), strict=True)
    )
    assert [signs[index].real < 0 for index in indices[present]] == problem.subspaces[subspace.name][present].tolist()


@pytest.mark.parametrize("sponge", [[], sponges(3)])
def test_the_gates_grow_as_the_logarithm_of_the_cells_with_or_without_a_sponge(sponge):
    blocks = Blocks.of(feosc.discretise(box_case("elastic", (5, 5, 5), 1, sponge=sponge)))

    def gates(factor):
        box = blocks.stretched(factor).network(7, [factor * cells for cells in blocks.model_cells()])
        encoder = BoxEncoding(box, window=np.zeros((3, 2), dtype=int))
        encoding = encoder.build(encoder.least_alpha)
        loss = encoding.masses.scaled(np.cos, encoding.spare, (), {})
        counts = [count(Circuit(encoding.registers, op), read_tables=False) for op in (encoding.op, loss)]
        return np.array([each.toffoli + each.rotations for each in counts])

    assert (gates(4096) < 3 * gates(8)).all()


@pytest.mark.parametrize("algorithm", ["walk", "lchs"])
def test_a_case_runs_with_them_on_aer_as_on_the_emulator(algorithm, tmp_path):
    solver = {"oracles": "lattice", "algorithm": algorithm, "epsilon": 0.2}
    changes = {
        "duration": 0.002,
        "output": {"samples": 1, "snapshots": 0},
        "initial" if algorithm == "walk" else "source": [],
    }
    case = box_case("sh", (2,), 3, lossy=False, walls=["absorbing"], solver=solver, **changes)
    case = replace(case, mesh=replace(case.mesh, order=3))
    aer, emulator = (
        feosc.run(replace(case, solver=replace(case.solver, backend=name)), tmp_path / name)
        for name in ("aer", "emulator")
    )
    assert aer.summary["oracles"] == "lattice"
    assert aer.energies["total"][-1] == pytest.approx(emulator.energies["total"][-1], rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("physics", "material", "cause"),
    [
        ("acoustic", {}, "holds a fluid"),
        ("elastic", {"epsilon": 0.1}, "anisotropic"),
        ("sh", {"density": lambda x, z: 3000 + x}, "varies with position"),
    ],
)
def test_what_they_cannot_take_is_refused(physics, material, cause):
    case = box_case(physics, (3, 2), blocks=0, lossy=False, solver={"oracles": "lattice"})
    case = replace(case, mesh=replace(case.mesh, order=2), materials=[replace(case.materials[0], **material)])
    with pytest.raises(feosc.InputError, match=f"lattice oracles cannot be used, because .*{cause}"):
        choose_oracles(case, feosc.discretise(case).problem())
