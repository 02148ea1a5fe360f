"""A circuit as a Qiskit `QuantumCircuit`, either flattened or with its oracles as named gates."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from feosc.machine import require_memory
from feosc.quantum.circuit import Circuit, count

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

LOST, OUTCOME = "lost", "outcome"  # the classical registers for the measurements on the way, and for those at the end
_BYTES_PER_GATE = 1000.0  # in Qiskit's circuit and in its OpenQASM writer


def to_qiskit(circuit: Circuit, *, structured: bool = False, measure: bool = False) -> "QuantumCircuit":
    """A `circuit` for Qiskit, with its named registers and its global phase.

    A circuit that is post-selected writes those measurements into the register `lost`, and is always measured at the
    end. A shot counts if `lost` is all zeros.

    Args:
        circuit: what is to be converted.
        structured: keep each call of an oracle as one named gate, which `decompose` opens. Otherwise the circuit is
            flattened into the one-qubit gates, CX gates and Toffolis that `count` counts.
        measure: end by measuring every qubit into the register `outcome`.

    >>> from feosc.quantum.circuit import Call, Gate
    >>> circuit = Circuit({"data": (0, 1)}, Call("O_flip", Gate("x", 0, {1: 1})))
    >>> dict(to_qiskit(circuit).count_ops()), dict(to_qiskit(circuit, structured=True).count_ops())
    ({'cx': 1}, {'O_flip': 1})
    """
    from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

    from feosc.quantum.backends.qiskit_gates import append_flattened, append_structured

    require_room(circuit)
    counts = count(circuit, read_tables=False)
    ordered = sorted(circuit.registers.items(), key=lambda register: register[1])
    qubit_sizes = [(name, len(qubits)) for name, qubits in ordered]
    if circuit.work:
        qubit_sizes.append((_unused("work", circuit.registers), circuit.work))
    converted = QuantumCircuit()
    for name, size in qubit_sizes:
        free_name = _unused(name, circuit.registers) if name in (LOST, OUTCOME) else name
        converted.add_register(QuantumRegister(size, free_name))
    if counts.measurements:
        converted.add_register(ClassicalRegister(counts.measurements, LOST))
    if structured:
        append_structured(converted, circuit)
    else:
        append_flattened(converted, circuit)
    if measure or counts.measurements:
        outcome = ClassicalRegister(converted.num_qubits, OUTCOME)
        converted.add_register(outcome)
        if structured:  # so that the measurements are drawn last
            converted.barrier()
        converted.measure(converted.qubits, outcome)
    return converted


def require_room(circuit: Circuit) -> None:
    """Refuse a circuit whose gates would not fit in memory."""
    counts = count(circuit, read_tables=False)
    gates = counts.cx + counts.toffoli + counts.rotations + counts.cliffords
    what = f"a circuit of {counts.qubits} qubits and {gates:.3g} gates"
    advice = "count it without building it, or take a coarser mesh or a shorter time"
    require_memory(_BYTES_PER_GATE * gates, what, advice)


def _unused(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name
