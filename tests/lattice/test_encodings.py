"""The lattice oracles against the finite-element network of the same case."""

from dataclasses import replace

import numpy as np
import pytest
from lattice.boxes import applied, block_times, box_case, oracles_of

from feosc.case import Material
from feosc.classical import propagate
from feosc.errors import InputError
from feosc.fem import discretise
from feosc.oracles import sampled
from feosc.quantum import Options, solve
from feosc.quantum.algorithms.joint import JointProblem
from feosc.quantum.circuit import Circuit, count

pytestmark = pytest.mark.filterwarnings("ignore::feosc.errors.ModelWarning")

PHYSICS = ["sh", "acoustic", "elastic"]


def encoding_error(case, oracles):
    """Of iH + L in 1/s, on a random unit vector that fills all of a small network and part of a large one."""
    network = discretise(case).problem().network
    present = network.metric > 0
    random = np.random.default_rng(0)
    vector = random.normal(size=network.size) * present * (random.random(network.size) < 1500 / network.size)
    vector /= np.linalg.norm(vector)
    indices = oracles.indices()[0][present]
    assert len(set(indices.tolist())) == len(indices)
    shift = oracles.floors[0] + oracles.dissipator.alpha
    exact = network.hamiltonian() @ vector, network.dissipator() @ vector - shift * vector
    error = 0.0
    for term, wanted in zip((oracles.hamiltonian, oracles.dissipator), exact, strict=True):
        found, stray = block_times(oracles, term, indices, vector[present])
        error += np.linalg.norm(found - wanted[present]) + term.alpha * stray
    return error


@pytest.fixture
def unbuilt(monkeypatch):
    """Read even small boxes as large ones are read, from a few of their grid lines."""
    monkeypatch.setattr(sampled, "_MOST_ARMS", 0)


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("cells", [(2,), (15,), (40,), (3, 4), (9, 2), (2, 33), (2, 3, 2)])
@pytest.mark.parametrize("seed", range(3))
def test_the_blocks_are_those_of_the_finite_elements(physics, cells, seed):
    case = box_case(physics, cells, seed, blocks=seed, lossy=seed != 1)
    oracles = oracles_of(case)
    assert encoding_error(case, oracles) < 1e-10 * oracles.alpha_h


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("cells", [(300,), (35, 24)])
def test_a_box_that_is_never_built_has_the_same_blocks(physics, cells, unbuilt):
    case = box_case(physics, cells, 5, blocks=2)
    assert not sampled.SampledModel.of(case).complete
    oracles = oracles_of(case)
    assert encoding_error(case, oracles) < 1e-10 * oracles.alpha_h


def smooth_case(physics, cells, **changes):
    case = box_case(physics, cells, 2, blocks=0, **changes)
    (low, high), (left, right) = case.mesh.box[-1], case.mesh.box[0]

    def speed(*position):
        depth, along = (high - position[-1]) / (high - low), (position[0] - left) / (right - left)
        return 2000 - 700 * np.exp(-2 * depth) + 100 * along

    graded = Material(density=2000, vs=speed, vp=lambda *at: 1.9 * speed(*at), prony=case.materials[0].prony)
    return replace(case, materials=[graded])


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("cells", [(12,), (300,), (33, 2)])
@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
def test_a_smooth_medium_keeps_within_its_stated_error(physics, cells, tolerance):
    case = smooth_case(physics, cells)
    oracles = oracles_of(case, tolerance)
    assert encoding_error(case, oracles) <= oracles.error + 1e-10 * oracles.alpha_h
    assert oracles.error <= tolerance


@pytest.mark.parametrize("physics", PHYSICS)
def test_a_smooth_medium_is_read_from_samples(physics, unbuilt):
    case = smooth_case(physics, (1000,))
    oracles = oracles_of(case, 1e-3)
    assert 0 < encoding_error(case, oracles) <= oracles.error <= 1e-3


def test_the_series_of_a_smooth_medium_stops_growing():
    def rotations(cells):
        oracles = oracles_of(smooth_case("sh", (cells,)), 1e-4)
        return count(Circuit(oracles.registers, oracles.hamiltonian.op)).rotations

    small, large = rotations(1 << 16), rotations(1 << 18)
    assert large < 1.5 * small < (1 << 16) / 5


def test_a_rough_medium_that_is_only_sampled_is_refused(unbuilt):
    case = box_case("sh", (5000,), blocks=0)
    with pytest.raises(InputError, match="too rough"):
        oracles_of(replace(case, materials=[Material(density=2000, vs=lambda x: 1500 + 300 * np.sin(x / 999))]), 1e-3)


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("cells", [(200,), (34, 18)])
def test_sponges_are_encoded(physics, cells, unbuilt):
    sides = ["xmin", "xmax", "zmin"][: len(cells) + 1]
    case = box_case(physics, cells, 1, blocks=0, sponge=[{"boundary": sides, "width": 1200.0}])
    oracles = oracles_of(case, 1e-6)
    assert encoding_error(case, oracles) <= oracles.error + 1e-9 * oracles.alpha_h


def test_a_depth_table_is_cut_at_its_rows(tmp_path, unbuilt):
    (tmp_path / "crust.csv").write_text("depth,density,vs\n0,2000,900\n7030,2100,1500\n7030,2600,2500\n9e4,2800,3000\n")
    mesh = {"box": [[-50000.0, 0.0]], "cells": [500], "order": 1}
    case = box_case("sh", (4,), mesh=mesh, material=[{"table": tmp_path / "crust.csv"}], source=[])
    oracles = oracles_of(case, 1e-4)
    assert encoding_error(case, oracles) <= oracles.error + 1e-10 * oracles.alpha_h


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("cells", [(7,), (90,), (5, 40), (3, 2, 4)])
def test_loaders_and_markers_match_the_problem(physics, cells, unbuilt):
    case = box_case(physics, cells, 3)
    problem, oracles = discretise(case).problem(), oracles_of(case)
    model, indices = JointProblem.of(problem), oracles.indices()[0]
    for loader, (vector,) in zip(oracles.loaders, [model.start, *model.patterns(0.0)], strict=True):
        found = dict(zip(*applied(loader, [0], [1.0]), strict=True))
        np.testing.assert_allclose([found.get(i, 0) for i in indices], vector / np.linalg.norm(vector), atol=1e-10)
    present = problem.network.metric > 0
    for name, mask in problem.energy_masks().items():
        found = dict(zip(*applied(oracles.marks[name], indices[present], np.ones(present.sum())), strict=True))
        np.testing.assert_array_equal([found[i] for i in indices[present]], 1 - 2 * mask[present])


@pytest.mark.parametrize(
    ("physics", "cells", "options"),
    [
        ("sh", (7,), {"source": []}),
        ("acoustic", (3,), {"initial": [], "walls": ["absorbing"], "lossy": False, "blocks": 0}),
        ("elastic", (3, 3), {"source": [], "walls": ["free"], "lossy": False}),
    ],
)
def test_aer_matches_the_classical_energies(physics, cells, options):
    case = box_case(physics, cells, 4, duration=0.06, **options)
    problem = discretise(case).problem()
    solution = solve(problem, backend="aer", options=Options(epsilon=5e-3), oracles=oracles_of(case))
    (exact,), size = propagate(problem, [case.duration]), solution.summary["reference_norm"]
    assert solution.summary["oracles"] == "lattice"
    assert np.linalg.norm(solution.state - exact) < 5e-3 * size < np.linalg.norm(exact - problem.start) / 10
    for name, mask in problem.energy_masks().items():
        assert solution.energies[name][0] == pytest.approx(exact[mask] @ exact[mask] / 2, abs=5e-3 * size**2)
