"""Physics that feosc does not ship: a damped Timoshenko cantilever from scikit-fem, solved classically and on Aer."""

import numpy as np
import skfem

import feosc
from feosc import quantum
from feosc.custom import Strain, from_basis

young, shear, density = 30e9, 12.5e9, 2400.0  # concrete
length, area, inertia = 4.0, 0.5, 0.5 / 12  # the section is 0.5 m wide and 1 m deep

mesh = skfem.MeshLine(np.linspace(0, length, 5))
element = skfem.ElementLineP1() * skfem.ElementLineP1()  # the deflection u and the rotation θ
basis = skfem.Basis(mesh, element, quadrature=(np.array([[0.5]]), np.array([1.0])))  # One point avoids shear locking.

beam = from_basis(
    basis,
    density=[density * area, density * inertia],
    strains=[
        Strain(lambda u, theta, w: theta.grad[0], young * inertia, q=20),
        Strain(lambda u, theta, w: u.grad[0] - theta, 5 / 6 * shear * area, q=20),
    ],
    fixed=basis.get_dofs(lambda x: x[0] == 0),
    attenuation=feosc.Attenuation(band=(50, 300), bodies=1),
)

tip = np.zeros(basis.N)
tip[basis.get_dofs(lambda x: x[0] == length).all("u^1")] = 1
problem = feosc.Problem(
    beam.network,
    duration=2e-3,
    initial=beam.state(velocity=tip),  # A blow sets the tip moving at 1 m/s.
    probes={"tip": beam.probe(tip)},
    subspaces={"root": beam.subspace(lambda x: x[0] < length / 2)},
)

(state,) = feosc.propagate(problem, [problem.duration])
root_energy = beam.network.energy(state, problem.subspaces["root"])
print(f"classical: the tip moves at {tip @ beam.velocity(state):.3f} m/s, and the root half holds {root_energy:.1f} J")

solution = quantum.solve(problem, backend="aer", options=quantum.Options(epsilon=1e-2))
speed, root_energy = solution.probes["tip"][-1], solution.energies["root"][-1]
print(f"Aer:       the tip moves at {speed:.3f} m/s, and the root half holds {root_energy:.1f} J")
print(f"The circuit has {solution.summary['qubits']} qubits.")
