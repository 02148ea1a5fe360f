"""Networks from scikit-fem bases, against scikit-fem's own matrices and against closed forms."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st
from skfem.helpers import dd, ddot, div, dot, eye, sym_grad
from skfem.models.elasticity import linear_elasticity

import feosc
from feosc import InputError, ModelWarning
from feosc.custom import Strain, from_basis

GRADIENT = Strain(lambda u, w: u.grad, 1.0)


def stiffness(model):
    network = model.network
    topology = network.topology.toarray()
    return topology.T @ (network.stiffness.sum(axis=0)[:, None] * topology)


def assert_assembles(model, matrix):
    expected = matrix.toarray()[np.ix_(model.free, model.free)]
    np.testing.assert_allclose(stiffness(model), expected, atol=1e-12 * abs(expected).max())


def angular_frequencies(model):
    return np.sqrt(scipy.linalg.eigvalsh(stiffness(model), np.diag(model.network.masses)))


def line(cells, element, **options):
    return skfem.Basis(skfem.MeshLine(np.linspace(0, 1, cells + 1)), element, **options)


@pytest.mark.parametrize(
    ("mesh", "element", "lumping"),
    [
        (skfem.MeshLine().refined(2), skfem.ElementLineP2(), "row-sum"),
        (skfem.MeshTri().refined(2), skfem.ElementTriP1(), "row-sum"),
        (skfem.MeshTri2.init_circle(1), skfem.ElementTriP2(), "diagonal"),
        (skfem.MeshTri().refined(1), skfem.ElementTriCR(), "row-sum"),
        (skfem.MeshQuad().refined(1), skfem.ElementQuad2(), "row-sum"),
        (skfem.MeshQuad().refined(1), skfem.ElementQuadS2(), "diagonal"),
        (skfem.MeshTet().refined(1), skfem.ElementTetP1(), "row-sum"),
        (skfem.MeshHex().refined(1), skfem.ElementHex1(), "row-sum"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_membrane_on_a_bed_has_scikit_fems_stiffness_and_mass(mesh, element, lumping):
    basis = skfem.Basis(mesh, element)
    strains = [Strain(lambda u, w: u.grad, lambda x: 3 + x[0]), Strain(lambda u, w: u, 5.0)]
    model = from_basis(basis, lambda x: 2 + x[0], strains, lumping=lumping)
    form = skfem.BilinearForm(lambda u, v, w: (3 + w.x[0]) * dot(u.grad, v.grad) + 5 * u * v)
    assert_assembles(model, form.assemble(basis))
    assert model.network.masses.sum() == pytest.approx(skfem.Functional(lambda w: 2 + w.x[0]).assemble(basis))


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.sampled_from(["Quad", "Tet", "Hex"]), st.integers(0, 999))
def test_elasticity_on_a_distorted_mesh(kind, seed):
    random = np.random.default_rng(seed)
    regular = getattr(skfem, f"Mesh{kind}")().refined(1)
    mesh = type(regular)(regular.p + random.uniform(-0.05, 0.05, regular.p.shape), regular.t)
    basis = skfem.Basis(mesh, skfem.ElementVector(mesh.elem()))
    lame, mu, d = random.uniform(-0.5, 3), random.uniform(1, 2), mesh.dim()
    strains = [
        Strain(lambda u, w: div(u), lame + 2 * mu / d),
        Strain(lambda u, w: sym_grad(u) - eye(div(u), d) / d, 2 * mu),
    ]
    model = from_basis(basis, 1.0, strains, fixed=random.choice(basis.N, 5))
    assert_assembles(model, linear_elasticity(lame, mu).assemble(basis))


def test_a_mindlin_plate_with_reduced_shear_a_patch_and_edge_supports():
    mesh = skfem.MeshQuad().refined(2)
    element = skfem.ElementQuad2() * skfem.ElementVector(skfem.ElementQuad1())
    basis = skfem.Basis(mesh, element)
    reduced = skfem.Basis(mesh, element, intorder=2)
    patch = skfem.Basis(mesh, element, elements=np.array([1, 6]))
    edge = skfem.FacetBasis(mesh, element)
    bending = np.linspace(1, 2, mesh.nelements)
    strains = [
        Strain(lambda u, theta, w: sym_grad(theta), bending),
        Strain(lambda u, theta, w: u.grad - theta, 7.0, basis=reduced),
        Strain(lambda u, theta, w: u, 4.0, basis=patch),
        Strain(lambda u, theta, w: dot(theta, w.n), 3.0, viscosity=0.5, basis=edge),
    ]
    model = from_basis(basis, [2.0, 0.25], strains)
    form = skfem.BilinearForm
    support = form(lambda u, a, v, b, w: dot(a, w.n) * dot(b, w.n)).assemble(edge)
    expected = (
        form(lambda u, a, v, b, w: bending[:, None] * ddot(sym_grad(a), sym_grad(b))).assemble(basis)
        + form(lambda u, a, v, b, w: 7 * dot(u.grad - a, v.grad - b)).assemble(reduced)
        + form(lambda u, a, v, b, w: 4 * u * v).assemble(patch)
        + 3 * support
    )
    assert_assembles(model, expected)
    mass = form(lambda u, a, v, b, w: 2 * u * v + 0.25 * dot(a, b)).assemble(basis)
    np.testing.assert_allclose(model.network.masses, mass @ np.ones(basis.N))
    topology = model.network.topology.toarray()
    damping = topology.T @ (model.network.viscosity[:, None] * topology)
    np.testing.assert_allclose(damping, 0.5 * support.toarray(), atol=1e-13)


def test_a_simply_supported_timoshenko_beam_has_its_closed_form_frequency():
    bending, shear, mass, rotary = 2.0, 60.0, 3.0, 0.05
    basis = line(24, skfem.ElementLineP2() * skfem.ElementLineP2())
    strains = [Strain(lambda u, t, w: t.grad[0], bending), Strain(lambda u, t, w: u.grad[0] - t, shear)]
    beam = from_basis(basis, [mass, rotary], strains, fixed=basis.get_dofs().all("u^1"))
    # The mode u = U sin πx, θ = Θ cos πx.
    k = np.pi
    modal = [[shear * k**2, -shear * k], [-shear * k, bending * k**2 + shear]]
    exact = np.sqrt(scipy.linalg.eigvalsh(modal, np.diag([mass, rotary]))[0])
    assert angular_frequencies(beam)[0] == pytest.approx(exact, rel=1e-5)


def test_diagonal_lumping_converges_at_second_order():
    def beam_error(cells):
        basis = line(cells, skfem.ElementLineHermite())
        ends = basis.get_dofs(lambda x: x[0] == 0)
        beam = from_basis(basis, 1.0, [Strain(lambda u, w: dd(u), 1.0)], fixed=ends, lumping="diagonal")
        return abs(angular_frequencies(beam)[0] / 1.875104069**2 - 1)

    def membrane_error(level):
        basis = skfem.Basis(skfem.MeshTri().refined(level), skfem.ElementTriP2())
        membrane = from_basis(basis, 1.0, [GRADIENT], fixed=basis.get_dofs(), lumping="diagonal")
        return abs(angular_frequencies(membrane)[0] / (np.sqrt(2) * np.pi) - 1)

    assert beam_error(16) < beam_error(8) / 3.5 < 0.01
    assert membrane_error(3) < membrane_error(2) / 3.5 < 0.01


def test_a_plucked_string_and_a_pushed_one_follow_their_closed_forms():
    basis = line(16, skfem.ElementLineP2())
    string = from_basis(basis, 2.0, [Strain(lambda u, w: u.grad, 8.0)], fixed=basis.get_dofs())
    mode, omega, time = np.sin(np.pi * basis.doflocs[0]), 2 * np.pi, 0.4
    load = skfem.LinearForm(lambda v, w: 6 * np.sin(np.pi * w.x[0]) * v).assemble(basis)
    problem = feosc.Problem(
        string.network,
        time,
        initial=string.state(velocity=0.5 * mode, displacement=0.1 * mode),
        drives=[string.drive(load, lambda t: 1.0)],
    )
    (state,) = feosc.propagate(problem, [time])
    amplitude = 0.5 * np.cos(omega * time) + (6 / 2 / omega - 0.1 * omega) * np.sin(omega * time)
    np.testing.assert_allclose(string.velocity(state), amplitude * mode, atol=1e-4)
    probe = string.probe(basis.probes(np.array([[0.3]])))
    assert probe @ (string.network.metric * state) == pytest.approx(amplitude * np.sin(0.3 * np.pi), abs=1e-4)
    # The left half has half of the strain energy at the start.
    plucked = string.state(displacement=mode)
    assert string.network.energy(plucked, string.subspace(lambda x: x[0] < 0.5)) == pytest.approx(np.pi**2, rel=1e-4)


@pytest.mark.parametrize("q", [20, 200])
def test_a_mode_rings_and_decays_as_kjartanssons_law_says(q):
    basis = line(8, skfem.ElementLineP2())
    attenuation = feosc.Attenuation(band=(0.3, 5), reference_frequency=1.0, tolerance=0.002)
    string = from_basis(
        basis, 1.0, [Strain(lambda u, w: u.grad, 4.0, q=q)], fixed=basis.get_dofs(), attenuation=attenuation
    )
    poles = np.linalg.eigvals(string.network.generator().toarray())
    pole = poles[np.abs(poles - 2j * np.pi).argmin()]
    # The modulus is ρc² cos²(πγ/2) (s/ω₀)^2γ, and the lossless mode has the reference frequency ω₀ = 2π.
    gamma = np.arctan(1 / q) / np.pi
    exact = 2 * np.pi * (1j * np.cos(np.pi * gamma / 2)) ** (1 / (1 - gamma))
    assert pole.real == pytest.approx(exact.real, rel=0.003)
    assert pole.imag == pytest.approx(exact.imag, rel=1e-4)


def test_unrelaxed_moduli_are_the_sum_of_the_bodies():
    basis = line(4, skfem.ElementLineP1())
    strain = Strain(lambda u, w: u.grad, 1.0, q=np.array([10, 50, np.inf, 30]))
    model = from_basis(basis, 1.0, [strain], attenuation={"band": [1, 10], "reference_frequency": "unrelaxed"})
    assert_assembles(model, skfem.BilinearForm(lambda u, v, w: dot(u.grad, v.grad)).assemble(basis))
    assert not model.network.stiffness[1:, model.connector_cells == 2].any()


TRIANGLES = skfem.MeshTri().refined(1)
P1 = skfem.Basis(TRIANGLES, skfem.ElementTriP1())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"basis": skfem.Basis(TRIANGLES, skfem.ElementTriP2())}, 'zero or negative; give lumping="diagonal"'),
        ({"basis": line(3, skfem.ElementLineHermite())}, "do not sum to 1"),
        ({"basis": skfem.Basis(TRIANGLES, skfem.ElementTriRT1()), "lumping": "diagonal"}, "cannot be lumped"),
        ({"basis": skfem.Basis(skfem.MeshQuad(), skfem.ElementQuadRT1()), "lumping": "diagonal"}, "cannot be lumped"),
        ({"basis": skfem.Basis(TRIANGLES, skfem.ElementTriP1(), intorder=3)}, "negative weight"),
        ({"density": 0.0}, "no mass"),
        ({"density": [1.0, 2.0]}, "list of densities"),
        ({"density": np.ones(P1.N)}, "basis.interpolate"),
        ({"strains": [GRADIENT, Strain(lambda u, w: dot(u.grad, u.grad), 1.0)]}, "strain 2: .* linear"),
        ({"strains": [Strain(lambda u, w: u + 1, 1.0)]}, "linear"),
        ({"strains": [Strain(lambda u, w: 1j * u, 1.0)]}, "real"),
        ({"strains": [Strain(lambda u, w: u, lambda x: x[0] - 0.5)]}, "modulus must be finite, and zero or more"),
        ({"strains": [Strain(lambda u, w: u, 1.0, q=30)]}, "band"),
        ({"strains": [Strain(lambda u, w: u, 1.0, basis=P1.with_element(skfem.ElementTriP2()))]}, "same mesh"),
        ({"strains": [Strain(lambda u, w: u, 0.0)]}, "no force"),
        ({"fixed": [-1]}, "fixed must be"),
        ({"fixed": np.arange(P1.N)}, "every degree"),
        ({"lumping": "diag"}, "did you mean 'diagonal'"),
    ],
)
def test_what_cannot_be_a_network_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        from_basis(**{"basis": P1, "density": 1.0, "strains": [GRADIENT], **changes})


def test_values_that_fixing_discards_are_reported():
    model = from_basis(P1, 1.0, [GRADIENT], fixed=P1.get_dofs())
    with pytest.warns(ModelWarning, match="displacement reaches 1 on fixed"):
        model.state(displacement=np.ones(P1.N))
    with pytest.warns(ModelWarning, match="load is on fixed"):
        model.drive(np.eye(P1.N)[0], feosc.Ricker(1.0))
    with pytest.raises(InputError, match="one for each degree of freedom"):
        model.probe(np.ones(1))


def test_the_examples_beam_agrees_on_aer():
    names = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "timoshenko_beam.py"))
    beam, state, problem, solution = (names[name] for name in ("beam", "state", "problem", "solution"))
    start = beam.network.energy(problem.start)
    root = beam.network.energy(state, problem.subspaces["root"])
    assert root > 0.2 * start
    assert solution.energies["root"][-1] == pytest.approx(root, abs=0.02 * start)
    assert solution.probes["tip"][-1] == pytest.approx(names["tip"] @ beam.velocity(state), abs=0.01)
