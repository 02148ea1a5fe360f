"""The network against scikit-fem's assembly and against closed forms."""

from dataclasses import replace

import models
import numpy as np
import pytest
import scipy.sparse as sp
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import eigsh
from scipy.spatial import KDTree
from scipy.special import jn_zeros
from skfem.models import laplace, linear_elasticity, unit_load

import feosc
from feosc.fem.elements.reference import element
from feosc.mesh import CellBlock, Mesh

pytestmark = pytest.mark.filterwarnings("ignore::feosc.ModelWarning")
RHO, MU, LAMBDA = 2500.0, 2500 * 2000.0**2, 2500 * (3400.0**2 - 2 * 2000.0**2)


def stiffness(network):
    return network.topology.T @ sp.diags_array(network.stiffness.sum(axis=0)) @ network.topology


def jittered(dimension, kind, seed):
    mesh = models.cube(dimension, 3, kind)
    return replace(mesh, points=mesh.points + np.random.default_rng(seed).uniform(-45, 45, mesh.points.shape))


def as_skfem(mesh):
    kind = {"line": skfem.MeshLine1, "triangle": skfem.MeshTri1, "tetra": skfem.MeshTet1, "quad": skfem.MeshQuad1}
    return kind[mesh.blocks[0].kind](mesh.points.T.copy(), mesh.blocks[0].nodes.T.copy())


def squared_frequencies(case, count):
    weighted = feosc.discretise(case).problem().network.weighted_topology()
    return np.sort(eigsh((weighted.T @ weighted).tocsc(), count, sigma=-1e-3, return_eigenvectors=False))


@settings(max_examples=12)
@given(
    st.sampled_from([(1, "line"), (2, "triangle"), (3, "tetra")]),
    st.sampled_from(["sh", "elastic", "acoustic"]),
    st.integers(0, 999),
)
def test_order_one_networks_have_scikit_fems_stiffness_and_lumped_masses(shape, physics, seed):
    mesh = jittered(*shape, seed)
    walls = {"default": "fixed" if physics == "acoustic" else "free"}
    case = models.case(physics, mesh, 1, [{**models.ROCK, "prony": models.PRONY}], boundary=walls)
    network, twin = feosc.discretise(case).problem().network, as_skfem(mesh)
    basis = skfem.Basis(twin, twin.elem())
    volumes = unit_load.assemble(basis)
    if physics == "acoustic":  # the transposed network
        found, wanted = (
            network.topology @ sp.diags_array(1 / network.masses) @ network.topology.T,
            laplace.assemble(basis) / RHO,
        )
        np.testing.assert_allclose(1 / network.stiffness.sum(axis=0), volumes / (LAMBDA + 2 * MU))
    else:
        vector = skfem.Basis(twin, skfem.ElementVector(twin.elem()))
        wanted = MU * laplace.assemble(basis) if physics == "sh" else linear_elasticity(LAMBDA, MU).assemble(vector)
        found = stiffness(network)
        np.testing.assert_allclose(network.masses, RHO * volumes.repeat(1 if physics == "sh" else mesh.dimension))
    assert abs(found - wanted).max() < 1e-11 * abs(wanted).max()


@pytest.mark.parametrize(
    ("kind", "order", "theirs"), [("quad", 1, skfem.ElementQuad1), ("quad", 2, skfem.ElementQuad2)]
)
def test_quadrilaterals_have_scikit_fems_stiffness_under_lobatto_quadrature(kind, order, theirs):
    mesh = jittered(2, kind, 3)
    model = feosc.discretise(models.case("elastic", mesh, order))
    points, weights = element(kind, order).quadrature
    basis = skfem.Basis(as_skfem(mesh), skfem.ElementVector(theirs()), quadrature=(points.T, weights))
    nodes = KDTree(model.members[0].space.positions).query(basis.doflocs.T)[1]
    order_of_dofs = 2 * nodes + np.arange(basis.N) % 2
    wanted = linear_elasticity(LAMBDA, MU).assemble(basis).toarray()
    found = stiffness(model.problem().network).toarray()[np.ix_(order_of_dofs, order_of_dofs)]
    np.testing.assert_allclose(found, wanted, atol=1e-11 * abs(wanted).max())


def test_sh_is_the_papers_graph_unless_a_spring_would_be_negative():
    def network(mesh, **keys):
        return (
            feosc.discretise(models.case("sh", mesh, 1, [{**models.ROCK, "prony": models.PRONY}], **keys))
            .problem()
            .network
        )

    regular = network(models.cube(2, 15, "triangle"))
    assert regular.is_graph
    assert (regular.n_masses, regular.n_connectors) == (256, 480)
    assert network(models.cube(2, 4), boundary={"xmin": "fixed", "zmax": "absorbing"}).is_graph
    assert not network(jittered(3, "tetra", 0)).is_graph


@pytest.mark.parametrize(
    ("dimension", "kind", "order", "cells"),
    [
        *[(1, "line", order, 4 if order < 5 else 2) for order in range(1, 9)],
        *[(2, "quad", order, 4 if order < 5 else 2) for order in (1, 2, 3, 4, 6, 8)],
        *[(3, "hexahedron", order, 3 if order < 3 else 2) for order in (1, 2, 3)],
        (2, "triangle", 1, 8),
        (2, "triangle", 2, 4),
        (2, "mixed", 2, 4),
        (3, "tetra", 1, 4),
        (3, "tetra", 2, 4),
    ],
)
def test_each_element_converges_at_twice_its_order_in_a_cubes_frequencies(dimension, kind, order, cells):
    # High orders reach rounding at once on the lowest mode, so they are held to a higher one.
    half_waves = 1 if order < 3 else 3 if dimension < 3 else 1
    exact, errors = dimension * (half_waves * np.pi * 2000 / 1000) ** 2, []
    for count in (cells, 2 * cells):
        mesh = models.mixed(count) if kind == "mixed" else models.cube(dimension, count, kind)
        case = models.case("sh", models.scrambled(mesh, 1), order, boundary={"default": "fixed"})
        errors.append(
            abs(squared_frequencies(case, half_waves**dimension + 3 * (dimension == 2 < half_waves)) / exact - 1).min()
        )
    assert np.log2(errors[0] / errors[1]) > 2 * order - 0.7


@pytest.mark.parametrize(("kind", "order"), [("quad", 5), ("hexahedron", 4), ("tetra", 2), ("triangle", 2)])
def test_neighbours_share_nodes_whatever_their_orientation(kind, order):
    mesh = models.warped(models.cube(2 if kind in ("quad", "triangle") else 3, 2, kind))
    spaces = [
        feosc.discretise(models.case("sh", each, order)).members[0].space for each in (mesh, models.scrambled(mesh, 5))
    ]
    (block,) = spaces[1].blocks
    np.testing.assert_allclose(spaces[1].positions[block.nodes], block.at(block.element.nodes).positions, atol=1e-9)
    assert spaces[0].n_nodes == spaces[1].n_nodes == len(np.unique(spaces[1].positions.round(5), axis=0))


def test_curved_cells_give_a_drum_its_bessel_frequency():
    circle = skfem.MeshTri2.init_circle(3)
    nodes = circle.dofs.element_dofs.T.copy()
    sides = circle.doflocs.T[nodes[:, 1:3]] - circle.doflocs.T[nodes[:, :1]]
    clockwise = np.linalg.det(sides) < 0
    nodes[clockwise] = nodes[clockwise][:, [0, 2, 1, 5, 4, 3]]
    errors = []
    for width in (3, 6):
        mesh = Mesh(1000 * circle.doflocs.T, (CellBlock("triangle", nodes[:, :width]),))
        (lowest,) = squared_frequencies(models.case("sh", mesh, 2, boundary={"default": "fixed"}), 1)
        errors.append(abs(np.sqrt(lowest) / (2 * jn_zeros(0, 1)[0]) - 1))
    assert errors[1] < 2e-5 < 1e-3 < errors[0]


@settings(max_examples=8)
@given(st.sampled_from([("elastic", 2), ("elastic", 3), ("sh", 2)]), st.integers(0, 999))
def test_tilted_transverse_isotropy_stores_the_energy_of_its_rotated_voigt_matrix(kind, seed):
    (physics, dimension), random = kind, np.random.default_rng(seed)
    epsilon, delta, gamma = random.uniform(0, 0.2, 3)
    tilt, azimuth = random.uniform(-90, 90), random.uniform(0, 360) * (dimension == 3)
    rock = {
        **models.ROCK,
        "epsilon": epsilon,
        "delta": delta,
        "gamma": gamma,
        "tilt": tilt,
        "azimuth": azimuth,
        "prony": models.PRONY,
    }
    model = feosc.discretise(models.case(physics, models.cube(dimension, 1, size=1.0), 2, [rock]))
    axes = [0, 2] if dimension == 2 else [0, 1, 2]
    moving = [1] if physics == "sh" else axes
    gradient = np.zeros((3, 3))
    gradient[np.ix_(moving, axes)] = random.normal(size=(len(moving), dimension))
    displacement = (model.members[0].space.positions @ gradient[np.ix_(moving, axes)].T).ravel()

    from scipy.spatial.transform import Rotation

    turn = Rotation.from_euler("yz", [tilt, azimuth], degrees=True).as_matrix()
    e = turn.T @ (gradient + gradient.T) / 2 @ turn
    c33, c44 = LAMBDA + 2 * MU, MU
    c11, c66 = c33 * (1 + 2 * epsilon), c44 * (1 + 2 * gamma)
    c13 = np.sqrt(2 * delta * c33 * (c33 - c44) + (c33 - c44) ** 2) - c44
    normal = np.array([[c11, c11 - 2 * c66, c13], [c11 - 2 * c66, c11, c13], [c13, c13, c33]])
    wanted = np.diag(e) @ normal @ np.diag(e) + 4 * c44 * (e[0, 2] ** 2 + e[1, 2] ** 2) + 4 * c66 * e[0, 1] ** 2
    assert displacement @ stiffness(model.problem().network) @ displacement == pytest.approx(wanted, rel=1e-10)


def test_every_boundary_and_the_fluids_contact_stay_passive():
    water = {"box": [[0, 1000], [500, 1000]], "density": 1000, "vp": 1500, "vs": 0, "qp": 50}
    keys = {
        "boundary": {"default": "absorbing", "zmax": "free", "xmin": "fixed"},
        "sponges": [{"boundary": "xmax", "width": 400}],
    }
    case = models.case(
        "elastic", models.warped(models.cube(2, 2)), 2, [{**models.ROCK, "qp": 60, "qs": 30}, water], **keys
    )
    network = feosc.discretise(case).problem().network
    assert np.linalg.eigvalsh(network.dissipator().toarray()).min() > -1e-10
    assert np.linalg.eigvals(network.generator().toarray()).real.max() < 1e-9
