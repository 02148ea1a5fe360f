"""The memory that Aer needs for a circuit, found without loading Qiskit."""

from collections import Counter

from feosc.machine import require_memory
from feosc.quantum.circuit import Circuit, Gate, Leaf, Permutation, Postselect, tally

# Qiskit and Aer hold several copies of the state between jobs, and of each table that a job uses.
_LIBRARY_BYTES = 5e8
_BYTES_PER_AMPLITUDE = 6 * 16
_BYTES_PER_TABLE_ENTRY = 1500.0


def require_room_on_aer(circuit: Circuit, *, measured: bool = False) -> None:
    """Refuse a circuit that will not fit in memory."""
    what = f"a circuit of {_qubits(circuit, measured)} qubits on Aer"
    advice = "use the backend 'emulator', or take a coarser mesh, fewer bodies, a shorter time or a larger epsilon"
    require_memory(aer_memory(circuit, measured=measured), what, advice)


def aer_memory(circuit: Circuit, *, measured: bool = False) -> float:
    """The bytes that Aer takes for a circuit. One that is `measured` may need one more qubit."""
    table_sizes, _ = tally(circuit.op, lambda leaf: Counter([_table_entries(leaf)]))
    amplitudes = 2.0 ** _qubits(circuit, measured)
    return _LIBRARY_BYTES + _BYTES_PER_AMPLITUDE * amplitudes + _BYTES_PER_TABLE_ENTRY * max(table_sizes)


def _qubits(circuit: Circuit, measured: bool) -> int:
    return circuit.width + 1 if measured else circuit.width


def _table_entries(leaf: Leaf) -> int:
    if isinstance(leaf, Gate | Postselect):
        return 0
    if isinstance(leaf, Permutation):
        return max(len(leaf.targets), 1) << (len(leaf.selectors) + len(leaf.targets))
    return 1 << len(leaf.selectors)
