"""A circuit as a QPY or OpenQASM 3 file, in one-qubit gates, CX gates, Toffolis and measurements."""

import io
from dataclasses import replace
from typing import BinaryIO

from feosc.quantum.backends.conversion import to_qiskit
from feosc.quantum.circuit import Circuit

# Qiskit's writer renames a register that has the name of a gate or of a keyword, but it does not know these keywords.
_KEYWORDS = frozenset({"case", "default", "false", "im", "nop", "pragma", "readonly", "switch", "true", "void"})


def write_qpy(circuit: Circuit, file: BinaryIO) -> float:
    """Returns the global phase, which the file keeps too."""
    from qiskit import qpy

    flat = to_qiskit(circuit)
    qpy.dump(flat, file)
    return float(flat.global_phase)


def write_qasm(circuit: Circuit, file: BinaryIO) -> float:
    """Returns the global phase, which the file does not hold. A register whose name is not allowed is renamed."""
    from qiskit import qasm3

    registers = {}
    for name, qubits in circuit.registers.items():
        allowed = name
        while allowed in _KEYWORDS or (allowed != name and allowed in circuit.registers):
            allowed += "_"
        registers[allowed] = qubits
    flat = to_qiskit(replace(circuit, registers=registers))
    phase = float(flat.global_phase)
    flat.global_phase = 0.0
    text = io.TextIOWrapper(file, encoding="utf-8", newline="\n")  # type: ignore[type-var]
    qasm3.dump(flat, text, disable_constants=True)  # with constants, an angle near a multiple of π would be rounded
    text.detach()
    return phase
