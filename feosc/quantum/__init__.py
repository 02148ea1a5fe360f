"""LCHS and the walk for oscillator networks: gate-level circuits, run on Qiskit Aer, emulated, counted or exported.

Importing this package loads neither Qiskit nor Numba.
"""

from feosc.quantum.algorithms.simulation import Simulation, encode
from feosc.quantum.backends.conversion import to_qiskit
from feosc.quantum.backends.exporting import export
from feosc.quantum.circuit import Circuit, Counts, count
from feosc.quantum.encodings import BlockEncoding, Oracles, PaperEncodings, factor_encoding
from feosc.quantum.options import Options
from feosc.quantum.readout.amplification import Amplified, amplify
from feosc.quantum.sampling.measurements import Measurements
from feosc.quantum.solution import Solution, describe, solve

__all__ = [
    "Amplified",
    "BlockEncoding",
    "Circuit",
    "Counts",
    "Measurements",
    "Options",
    "Oracles",
    "PaperEncodings",
    "Simulation",
    "Solution",
    "amplify",
    "count",
    "describe",
    "encode",
    "export",
    "factor_encoding",
    "solve",
    "to_qiskit",
]
