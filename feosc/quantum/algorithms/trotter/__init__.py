"""A second-order product formula with one qubit for each entry of ψ: short circuits for small networks."""

from feosc.quantum.algorithms.trotter.circuit import TrotterCircuit
from feosc.quantum.algorithms.trotter.plan import Trotter, plan_trotter

__all__ = ["Trotter", "TrotterCircuit", "plan_trotter"]
