"""The encoding that follows the elements, against the sparse network."""

from dataclasses import replace

import models
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import Statevector
from quantum import meshes
from quantum.meshes import ABSORBING, LOSSY, TILTED, box, jittered, network_of, under_water, unstructured
from quantum.samples import gate_counts, solved_both_ways
from scipy.sparse.linalg import svds

import feosc
from feosc.errors import InputError
from feosc.quantum import count, encode, to_qiskit
from feosc.quantum.backends.aer import Simulator
from feosc.quantum.circuit import Call, Circuit, Gate, Orthogonal, leaves, meets
from feosc.quantum.circuit.ops import parts_of
from feosc.quantum.encodings.element import ElementEncoding

pytestmark = pytest.mark.filterwarnings("ignore::feosc.ModelWarning")
SHAPES = [(1, None, 8), (2, None, 8), (2, "triangle", 2), (3, None, 2), (3, "tetra", 2)]


def assert_block_is_the_weighted_topology(network, seed=0, slack=1.0, arithmetic=True):
    """W on a random vector over the masses' whole block gives T̂/α on the bodies, and zero on the rest of theirs."""
    tables = ElementEncoding.of(network, arithmetic=arithmetic)
    encoding = tables.build(slack * tables.least_alpha)
    circuit = Circuit(encoding.registers, encoding.op)
    states = np.arange(1 << circuit.width)
    masses, bodies = (
        np.any([meets(states, condition) for condition in encoding.inside(side)], axis=0)
        for side in (encoding.masses, encoding.bodies)
    )
    start = np.random.default_rng(seed).normal(size=len(states)) * masses
    start /= np.linalg.norm(start)
    present, wanted = encoding.bodies.states >= 0, np.zeros(len(states))
    assert masses[encoding.masses.states].all() and bodies[encoding.bodies.states[present]].all()
    product = network.weighted_topology() @ start[encoding.masses.states] / encoding.alpha
    wanted[encoding.bodies.states[present]] = product[present]
    found = Simulator(circuit.width).run(circuit, start.astype(complex))
    assert np.linalg.norm((found - wanted)[bodies]) <= 1e-10 * np.linalg.norm(product)
    assert not product[~present].any()
    return encoding


@pytest.mark.parametrize(
    ("dimension", "element", "order"),
    [(dimension, element, order) for dimension, element, most in SHAPES for order in range(1, most + 1)]
    + [(3, None, 3)],
)
@pytest.mark.parametrize("arithmetic", [True, False])
def test_every_element_and_order(dimension, element, order, arithmetic):
    mesh = jittered(box([[3], [2, 3], [1, 2, 1]][dimension - 1], element), order)
    physics = "sh" if (dimension, order) == (3, 3) or order > 4 or element == "tetra" else "elastic"
    assert_block_is_the_weighted_topology(network_of(physics, mesh, order), arithmetic=arithmetic)


@settings(max_examples=30)
@given(
    st.sampled_from(SHAPES),
    st.sampled_from(["sh", "acoustic", "elastic", "coupled", "anisotropic"]),
    st.sampled_from([box, unstructured]),
    st.integers(0, 999),
)
def test_every_physics_on_boxes_and_unstructured_meshes(shape, physics, kind, seed):
    dimension, element, _ = shape
    mesh = box([[4], [3, 2], [1, 1, 2]][dimension - 1], element)
    materials = [LOSSY]
    if physics == "coupled":
        materials = under_water(dimension)
    elif physics == "anisotropic" and dimension > 1:
        materials = [TILTED]
    boundary = {"default": "absorbing"} if kind is unstructured else ABSORBING
    if dimension == 1 and kind is box:
        boundary = {"xmin": "fixed", "xmax": "absorbing"}
    mesh = unstructured(mesh, seed) if kind is unstructured else mesh
    physics = physics if physics in ("sh", "acoustic") else "elastic"
    order = 1 if dimension == 3 else 1 + seed % 2
    assert_block_is_the_weighted_topology(network_of(physics, mesh, order, materials, boundary), seed, 1 + seed % 3 / 2)


@pytest.mark.parametrize("order", [1, 2])
def test_triangles_beside_quadrilaterals_under_water(order):
    assert_block_is_the_weighted_topology(network_of("elastic", jittered(models.mixed(2), 0), order, under_water(2)))


def test_moduli_that_vary_within_a_cell_and_a_single_cell():
    smooth = {
        "density": lambda x, z: 2000 + x,
        "vs": lambda x, z: 1500 + z,
        "vp": 5000.0,
        "qs": lambda x, z: 20 + x / 9,
    }
    assert_block_is_the_weighted_topology(network_of("elastic", box([2, 2]), 3, [smooth]))
    assert_block_is_the_weighted_topology(network_of("sh", box([1]), 3))


@pytest.mark.parametrize("physics", ["sh", "acoustic", "elastic"])
def test_the_oracles_hold_h_and_l_with_slanted_dashpots_and_a_sponge(physics):
    materials = under_water(2) if physics == "elastic" else [LOSSY]
    sponge = [{"boundary": "zmax", "width": 600.0}]
    network = network_of(physics, jittered(box([1, 2]), 1), 2, materials, sponges=sponge)
    oracles, present = encode(network, "element"), network.metric > 0
    vector = np.random.default_rng(0).normal(size=network.size) * present
    for encoding, matrix in (
        (oracles.hamiltonian_encoding(), network.hamiltonian()),
        (oracles.dissipator_encoding(), network.dissipator()),
    ):
        start = np.zeros(1 << encoding.circuit.width, dtype=complex)
        start[encoding.columns] = vector
        found = Simulator(encoding.circuit.width).run(encoding.circuit, start)[encoding.rows] * np.linalg.norm(vector)
        error = encoding.alpha * found + encoding.shift * vector - matrix @ vector
        assert np.linalg.norm(error) <= 1e-10 * encoding.alpha


def test_the_flattened_circuit_is_the_same_and_has_the_counted_gates():
    tables = ElementEncoding.of(network_of("elastic", unstructured(box([1, 2]), 3), 1))
    encoding = tables.build(tables.least_alpha).block_encoding()
    flat, counts = to_qiskit(encoding.circuit), count(encoding.circuit)
    start = np.zeros(1 << flat.num_qubits)
    start[encoding.columns] = np.random.default_rng(0).dirichlet(np.ones(len(encoding.columns))) ** 0.5
    wanted = tables.network.weighted_topology()[tables.network.stiffness.ravel() > 0] @ start[encoding.columns]
    assert np.allclose(Statevector(start).evolve(flat).data[encoding.rows], wanted / encoding.alpha, rtol=0, atol=1e-12)
    assert gate_counts(flat) == (counts.cx, counts.toffoli, counts.rotations, counts.cliffords)


def calls(op, name):
    if isinstance(op, Call) and op.name == name:
        yield op
    for part, _ in parts_of(op, False):
        yield from calls(part, name)


@pytest.mark.parametrize(("element", "order"), [(None, 1), (None, 3), (None, 4), (None, 7), ("triangle", 2)])
def test_on_a_box_the_index_oracle_is_arithmetic(element, order):
    """Sixteen times the cells add a few gates, where a table would take sixteen times as many."""
    gates = []
    for cells in (3, 12):
        tables = ElementEncoding.of(network_of("sh", box([cells, cells], element), order))
        encoding = tables.build(tables.least_alpha)
        (index,) = calls(encoding.op, "O_index")
        counts = count(Circuit(encoding.registers, index))
        gates.append(counts.cx + counts.toffoli)
        assert element or all(isinstance(leaf, Gate) and leaf.name == "x" for leaf, _ in leaves(index))
    assert gates[1] < 8 * gates[0]


@pytest.mark.parametrize(("dimension", "element", "order"), [(3, "tetra", 2), (2, None, 8)])
def test_no_fixed_matrix_has_more_than_five_qubits(dimension, element, order):
    tables = ElementEncoding.of(network_of("elastic", box([1] * dimension, element), order))
    op = tables.build(tables.least_alpha).op
    assert max(len(leaf.targets) for leaf, _ in leaves(op) if isinstance(leaf, Orthogonal)) == 5


@pytest.mark.parametrize(
    ("counts", "order", "vp"), [([6, 6], 3, 3400), ([8, 3], 4, 3400), ([6, 6], 3, 12000), ([3, 3, 3], 3, 3400)]
)
def test_the_normalisation_is_near_the_norm_on_elastic_boxes(counts, order, vp):
    network = network_of("elastic", box(counts), order, [{**LOSSY, "vp": vp}])
    norm = svds(network.weighted_topology(), k=1, return_singular_vectors=False, rng=0)[0]
    assert norm <= ElementEncoding.of(network).least_alpha <= 1.4 * norm


@pytest.mark.parametrize("physics", ["sh", "acoustic", "elastic"])
def test_the_whole_lchs_circuit_takes_it(physics):
    case = meshes.case(physics, jittered(box([2]), 0), 2, duration=0.02, boundary={"xmax": "absorbing"})
    problem = feosc.discretise(case).problem()
    solution = solved_both_ways(problem, next(feosc.propagate(problem, [case.duration])), encoding="element")
    assert solution.summary["oracles"] == "element"


def test_what_it_cannot_encode_is_refused():
    network = network_of("sh", box([2]), 2)
    viscous = {"density": 2500.0, "vs": 2000.0, "rheology": {"kind": "kelvin_voigt", "time": 1e-3}}
    refused = {
        "made by hand": replace(network, masses=2 * network.masses),
        "dashpot": network_of("sh", box([2]), 2, [viscous]),
        "ensembles": [network, network],
    }
    for cause, each in refused.items():
        with pytest.raises(InputError, match=cause):
            encode(each, "element")
