"""A sediment layer loses a third of its stiffness in an earthquake and heals, while a pulse crosses it."""

import feosc
from feosc.quantum import solve

healing = [[0.0, 1.0], [0.05, 0.67], [0.25, 0.9]]
case = feosc.Case(
    physics="sh",
    duration=0.25,
    mesh=feosc.Domain(box=[[0, 1000]], cells=[7], order=1),
    materials=[
        feosc.Material(density=2500, vs=2000),
        feosc.Material(box=[[550, 1000]], density=1900, vs=900, stiffness_factor=healing),
    ],
    initial=[feosc.Initial(center=[400], width=120, amplitude=0.01)],
)
problem = feosc.discretise(case).problem()
(exact,) = feosc.propagate(problem, [case.duration])
print(f"classical  {feosc.Network.energy(exact):.4f} J")
for backend in ("emulator", "aer"):
    solution = solve(problem, backend=backend)
    print(f"{backend:10} {solution.energies['total'][-1]:.4f} J")
plan = solution.summary
print(f"{plan['time_steps']} steps, {plan['qubits']} qubits, {plan['queries']} queries")
print(f"the healing pumps energy in, and the shift of L costs a factor {plan['shift']['gain']:.3f}")
print("error budget:", ", ".join(f"{name} {error:.1e}" for name, error in plan["error_budget"].items() if error))
