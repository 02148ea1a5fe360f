"""A circuit as Qiskit, QPY or OpenQASM 3 holds it: in one-qubit gates, CX gates, Toffolis and measurements."""

from collections.abc import Iterator
from itertools import count as counting
from typing import TYPE_CHECKING, BinaryIO
from weakref import WeakKeyDictionary

from feosc.machine import require_memory
from feosc.quantum.circuit import Circuit, Leaf, count, leaves
from feosc.quantum.circuit.flatten import ROTATIONS, Elementary, flatten

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

LOST, OUTCOME = "lost", "outcome"  # the classical registers for the measurements on the way, and for those at the end


def to_qiskit(circuit: Circuit) -> "QuantumCircuit":
    """A `circuit` flattened for Qiskit, with its named registers and its global phase. Its gates are those of `count`.

    A circuit that is post-selected writes those measurements into the register `lost`, and at the end it measures
    every qubit into the register `outcome`. A shot counts if `lost` is all zeros.
    """
    from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

    require_room(circuit)
    flat = QuantumCircuit(*(QuantumRegister(size, name) for name, size in _qubit_sizes(circuit).items()))
    for name, size in _bit_sizes(circuit).items():
        flat.add_register(ClassicalRegister(size, name))
    qubits = flat.qubits
    bits = iter(flat.clbits)
    phase = 0.0
    for gate in _gates(circuit):
        operands = [qubits[qubit] for qubit in gate.qubits]
        if gate.name == "gphase":
            phase += gate.angle
        elif gate.name == "measure":
            flat.measure(*operands, next(bits))
        elif gate.name in ROTATIONS:
            getattr(flat, gate.name)(gate.angle, *operands)
        else:
            getattr(flat, gate.name)(*operands)
    if flat.clbits:
        flat.measure(qubits, list(bits))
    flat.global_phase = phase
    return flat


def write_qpy(circuit: Circuit, file: BinaryIO) -> float:
    """Returns the global phase, which the file keeps too."""
    from qiskit import qpy

    flat = to_qiskit(circuit)
    qpy.dump(flat, file)
    return float(flat.global_phase)


def write_qasm(circuit: Circuit, file: BinaryIO) -> float:
    """Returns the global phase, which the file does not hold."""
    qubit_sizes, bit_sizes = _qubit_sizes(circuit), _bit_sizes(circuit)
    names = [f"{name}[{place}]" for name, size in qubit_sizes.items() for place in range(size)]
    header = ["OPENQASM 3.0;", 'include "stdgates.inc";']
    header += [f"qubit[{size}] {name};" for name, size in qubit_sizes.items()]
    header += [f"bit[{size}] {name};" for name, size in bit_sizes.items()]
    file.write("".join(f"{line}\n" for line in header).encode())
    phase = 0.0
    bits = counting()
    for gate in _gates(circuit):
        operands = ", ".join(names[qubit] for qubit in gate.qubits)
        if gate.name == "gphase":
            phase += gate.angle
        elif gate.name == "measure":
            file.write(f"{LOST}[{next(bits)}] = measure {operands};\n".encode())
        else:
            angle = f"({float(gate.angle)!r})" if gate.name in ROTATIONS else ""
            file.write(f"{gate.name}{angle} {operands};\n".encode())
    if bit_sizes:
        file.write("".join(f"{OUTCOME}[{place}] = measure {name};\n" for place, name in enumerate(names)).encode())
    return phase


def require_room(circuit: Circuit) -> None:
    """Refuse a circuit whose gates would not fit in memory."""
    counts = count(circuit)
    gates = counts.cx + counts.toffoli + counts.rotations + counts.cliffords
    what = f"a circuit of {counts.qubits} qubits and {gates:.3g} gates"
    require_memory(500.0 * gates, what, "count it without building it, or take a coarser mesh or a shorter time")


def _gates(circuit: Circuit) -> Iterator[Elementary]:
    flattened: WeakKeyDictionary[Leaf, dict[bool, list[Elementary]]] = WeakKeyDictionary()
    for leaf, inverse in leaves(circuit.op):
        known = flattened.setdefault(leaf, {})
        if inverse not in known:
            known[inverse] = flatten(leaf, circuit, inverse)
        yield from known[inverse]


def _qubit_sizes(circuit: Circuit) -> dict[str, int]:
    ordered = sorted(circuit.registers.items(), key=lambda register: register[1])
    sizes = {name: len(qubits) for name, qubits in ordered}
    if circuit.work:
        sizes["work"] = circuit.work
    return sizes


def _bit_sizes(circuit: Circuit) -> dict[str, int]:
    counts = count(circuit)
    return {LOST: counts.measurements, OUTCOME: counts.qubits} if counts.measurements else {}
