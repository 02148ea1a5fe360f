"""What a 3-D basin of a billion cells would cost on a quantum computer, on today's assumptions and on hopeful ones."""

from pathlib import Path

from feosc.cost import SurfaceCode, estimate_cost

cost = estimate_cost(Path(__file__).with_suffix(".toml"))
print(cost)

hopeful = SurfaceCode(physical_error=1e-4, cycle_time=1e-7, reaction_time=1e-6)
footprint = hopeful.footprint(cost.best.evolution.compiled_qubits, cost.best.evolution.compiled_toffoli)
print(f"\nOn a machine ten times better and faster, one evolution takes {footprint.physical_qubits:,} qubits", end=" ")
print(f"for {footprint.seconds:.0f} s.")
