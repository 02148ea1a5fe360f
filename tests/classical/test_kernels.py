"""Each kernel is held to the sparse network."""

from dataclasses import replace

import models
import numpy as np
import pytest
from scipy.sparse import eye_array
from scipy.sparse.linalg import splu, svds

import feosc
from feosc.classical.dispersion import add_dispersion, remove_dispersion
from feosc.classical.kernels.stability import stability_limit
from feosc.classical.kernels.stepper import Stepper
from feosc.classical.observer import Observer
from feosc.fem.assembly.fields import NodalFields
from feosc.parallel import Partition, Processes

pytestmark = pytest.mark.filterwarnings("ignore::feosc.ModelWarning")
LOSSY = {**models.ROCK, "prony": models.PRONY}
GRADED = {**LOSSY, "vs": lambda *x: 2000 - x[0] / 3, "density": lambda *x: 2500 + x[-1] / 4}
TILTED = {**LOSSY, "epsilon": 0.2, "delta": 0.1, "gamma": 0.15, "tilt": lambda *x: 20 + x[0] / 30}


def sea(dimension):
    return {
        "box": [[0, 1000]] * (dimension - 1) + [[500, 1000]],
        "density": 1000,
        "vp": 1500,
        "vs": 0,
        "prony": {**models.PRONY, "s": None},
    }


KERNELS = {
    "sh line 8": ("sh", models.cube(1, 20), 8, [GRADED]),
    "elastic line with fluid": ("elastic", models.cube(1, 10), 3, [LOSSY, sea(1)]),
    "sh graph": ("sh", models.cube(2, 6, "triangle"), 1, [LOSSY]),
    "acoustic graph": ("acoustic", models.cube(2, 6), 1, [LOSSY]),
    "sh tilted quads": ("sh", models.warped(models.cube(2, 5)), 3, [TILTED]),
    "lossless quads": ("elastic", models.cube(2, 5), 4, [models.ROCK]),
    "graded quads with fluid": ("elastic", models.warped(models.cube(2, 6)), 4, [GRADED, sea(2)]),
    "mixed cells with fluid": ("elastic", models.mixed(6), 2, [LOSSY, sea(2)]),
    "acoustic hexahedra": ("acoustic", models.warped(models.cube(3, 3)), 3, [GRADED]),
    "tilted hexahedra": ("elastic", models.warped(models.cube(3, 3)), 2, [TILTED]),
    "hexahedra with fluid": ("elastic", models.cube(3, 2), 4, [LOSSY, sea(3)]),
    "linear tetrahedra": ("elastic", models.warped(models.cube(3, 3, "tetra")), 1, [GRADED]),
    "quadratic tetrahedra with fluid": ("elastic", models.cube(3, 2, "tetra"), 2, [LOSSY, sea(3)]),
}


def build(name, dtype=np.float64, threads=1):
    physics, mesh, order, materials = KERNELS[name]
    dimension = mesh.dimension
    pulse = {"center": [450.0] * dimension, "width": 150.0}
    pulses = [{**pulse, "direction": [1.0] * dimension if physics == "elastic" else None}]
    if len(materials) > 1:  # a pressure in the sea
        pulses.append({**pulse, "amplitude": 1e6})
    sides = {"default": "absorbing", "xmin": "fixed"}
    if dimension > 1:
        sides["zmax"] = "free"
    case = models.case(physics, models.scrambled(mesh, 2), order, materials, initial=pulses, boundary=sides)
    model = feosc.discretise(replace(case, sponges=[{"boundary": "xmax", "width": 300}]))
    alone = Partition(Processes(), np.zeros(mesh.n_cells, int))
    return model, Stepper(model.members[0].factored, alone, dtype, threads)


def sparse_leapfrog(problem, step, count, flows):
    """Half-step velocities, and the state at the last whole step, from the network's own H and L."""
    network = problem.network
    weighted, split = network.weighted_topology(), network.n_masses
    drag, rates = network.dissipator()[:split, :split], network.rates.ravel()
    solve = splu((eye_array(split) + step / 2 * drag).tocsc()).solve
    speeds, bodies = problem.start[:split], problem.start[split:]
    speeds = speeds + step / 2 * flows * (weighted.T @ bodies)  # flows start half a step before rest
    for _ in range(count):
        before, now = speeds, bodies
        speeds = solve(speeds - step / 2 * (drag @ speeds) - step * (weighted.T @ bodies))
        bodies = ((1 - step / 2 * rates) * bodies + step * (weighted @ speeds)) / (1 + step / 2 * rates)
    return before, speeds, now


@pytest.mark.parametrize(
    ("name", "dtype", "threads"),
    [
        *[(name, np.float64, 1) for name in KERNELS],
        ("graded quads with fluid", np.float32, 2),
        ("hexahedra with fluid", np.float32, 1),
        ("mixed cells with fluid", np.float64, 3),
    ],
)
def test_the_kernels_step_the_sparse_network(name, dtype, threads):
    model, stepper = build(name, dtype, threads)
    problem, assembly = model.problem(), model.assemblies[0]
    discretisation = model.members[0]
    limit = stability_limit(stepper, discretisation.space.positions, model.mesh.bounds)
    true_limit = 2 / svds(problem.network.weighted_topology(), 1, return_singular_vectors=False, rng=0)[0]
    assert limit == pytest.approx(true_limit, rel=3e-3)

    stepper.start(0.8 * limit, 1.0, 4.0)
    stepper.set_sources(discretisation.loads.forces, discretisation.loads.injections)
    stepper.set_receivers(discretisation.channels.on_velocity, discretisation.channels.on_pressure)
    stepper.set_initial(*discretisation.initial_values())
    observer, nothing = Observer(stepper, discretisation, wavefields=True), np.zeros(0, dtype)
    for _ in range(30):
        assert stepper.advance(nothing, nothing, np.zeros(0))
    observation = observer.observe(lambda: stepper.advance(nothing, nothing, np.zeros(0)), first=False)

    flows = np.zeros(problem.network.n_masses)
    flows[assembly.flow_masses] = 1
    before, after, bodies = sparse_leapfrog(problem, 0.8 * limit, 31, flows)
    tolerance = 1e-10 if dtype is np.float64 else 3e-5
    np.testing.assert_allclose(
        observer.energies(observation)[1:], [before @ after / 2, bodies @ bodies / 2], rtol=tolerance
    )
    found = observer.wavefield(observation)
    wanted = NodalFields(assembly).of(problem.network, np.append((before + after) / 2, bodies))
    fields = ("pressure",) if name == "acoustic graph" else ("velocity", "pressure")
    for field in fields:
        np.testing.assert_allclose(found[field], wanted[field], atol=tolerance * abs(wanted[field]).max())


@pytest.mark.parametrize("name", KERNELS)
def test_tables_that_are_kept_once_a_cell_hold_at_all_its_points(name):
    physics, mesh, order, materials = KERNELS[name]
    factored = feosc.discretise(models.case(physics, mesh, order, materials)).members[0].factored
    for group in (*factored.solid, *factored.fluid):
        places = np.arange(len(group.cells))
        layout, everywhere = group.layout(places), group.tables(places)
        compact = group.tables(places, affine=layout.affine, uniform=layout.uniform)
        assert layout.affine == np.allclose(everywhere.geometry, everywhere.geometry[:, :1], rtol=0, atol=1e-9)
        for table, once in (("geometry", layout.affine), ("moduli", layout.uniform)):
            found, wanted = getattr(compact, table), getattr(everywhere, table)
            assert found.shape[1] == (1 if once else wanted.shape[1])
            np.testing.assert_allclose(np.broadcast_to(found, wanted.shape), wanted, atol=1e-12 * abs(wanted).max())


def test_the_transforms_make_leapfrog_exact_for_an_oscillator():
    step, omega, times = 1.0, 0.35, np.arange(3000.0)
    wavelet = feosc.Ricker(0.04, 60.0)
    pushes, position, velocity, record = add_dispersion(wavelet(times)), 0.0, 0.0, []
    for push in pushes:
        velocity += step * (push - omega**2 * position)
        position += step * velocity
        record.append(velocity)
    found = remove_dispersion(np.array([record]), 0.5, 50)[0]
    exact = (np.exp(1j * omega * times) * (wavelet(times) @ np.exp(-1j * omega * times))).real
    settled = slice(150, 2800)
    assert abs(found - exact)[settled].max() < 1e-5 * abs(exact).max()
    assert abs(np.array(record) - exact)[settled].max() > abs(exact).max()
