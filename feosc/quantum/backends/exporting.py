"""Circuits for other tools: Qiskit circuits, QPY and OpenQASM 3, in one-qubit gates, CX gates and Toffolis."""

import json
import math
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO
from weakref import WeakKeyDictionary

from feosc.errors import InputError
from feosc.machine import require_memory
from feosc.network import Ensemble, Problem
from feosc.quantum.algorithms.simulation import DEFAULTS, Simulation
from feosc.quantum.circuit import Circuit, Leaf, count, leaves
from feosc.quantum.circuit.flatten import ROTATIONS, Elementary, flatten
from feosc.quantum.encodings import Oracles
from feosc.quantum.options import Options

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

FORMAT_VERSION = 1


def to_qiskit(circuit: Circuit) -> "QuantumCircuit":
    """The flattened circuit with its named registers and its global phase. It has the gates that `count` gives."""
    from qiskit import QuantumCircuit, QuantumRegister

    _require_room(circuit)
    flat, phase = QuantumCircuit(*(QuantumRegister(size, name) for name, size in _sizes(circuit).items())), 0.0
    qubits = flat.qubits
    for gate in _gates(circuit):
        if gate.name == "gphase":
            phase += gate.angle
        else:
            getattr(flat, gate.name)(*[gate.angle] * (gate.name in ROTATIONS), *(qubits[q] for q in gate.qubits))
    flat.global_phase = phase
    return flat


def export(
    problem: Problem | Ensemble, path: str | Path, options: Options = DEFAULTS, *, oracles: Oracles | None = None
) -> dict[str, Any]:
    """Write the whole LCHS circuit to X.qpy or X.qasm, and X.json beside it. Returns what X.json holds.

    ψ(T)[j] = scale × amplitude[indices[j]]. QPY keeps the global phase; after OpenQASM, multiply the amplitudes by
    exp(i global_phase). An ensemble's indices run through its members, each with the factor √p_m.
    """
    path = Path(path)
    if path.suffix not in (".qpy", ".qasm"):
        raise InputError(f"{path}: a circuit's file must end in .qpy or .qasm")
    simulation = Simulation.of(problem, options, oracles=oracles)
    preparation = simulation.preparation()
    _require_room(preparation.circuit)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as scratch:
            staged = Path(scratch, path.name)
            with staged.open("wb") as file:
                phase = (_write_qpy if path.suffix == ".qpy" else _write_qasm)(preparation.circuit, file)
            record = {
                "format_version": FORMAT_VERSION,
                **simulation.summary(),
                "scale": preparation.scale,
                "global_phase": phase % math.tau,
                "indices": preparation.oracles.indices().ravel().tolist(),
            }
            staged.with_suffix(".json").write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")
            for suffix in (path.suffix, ".json"):
                os.replace(staged.with_suffix(suffix), path.with_suffix(suffix))
    except OSError as error:
        raise InputError(f"{path}: cannot write the circuit: {error.strerror}") from None
    return record


def _write_qpy(circuit: Circuit, file: BinaryIO) -> float:
    from qiskit import qpy

    flat = to_qiskit(circuit)
    qpy.dump(flat, file)
    return float(flat.global_phase)


def _write_qasm(circuit: Circuit, file: BinaryIO) -> float:
    sizes, phase = _sizes(circuit), 0.0
    names = [f"{name}[{place}]" for name, size in sizes.items() for place in range(size)]
    declarations = "".join(f"qubit[{size}] {name};\n" for name, size in sizes.items())
    file.write(f'OPENQASM 3.0;\ninclude "stdgates.inc";\n{declarations}'.encode())
    for gate in _gates(circuit):
        if gate.name == "gphase":
            phase += gate.angle
        else:
            angle = f"({float(gate.angle)!r})" if gate.name in ROTATIONS else ""
            file.write(f"{gate.name}{angle} {', '.join(names[qubit] for qubit in gate.qubits)};\n".encode())
    return phase


def _gates(circuit: Circuit) -> Iterator[Elementary]:
    flattened: WeakKeyDictionary[Leaf, dict[bool, list[Elementary]]] = WeakKeyDictionary()
    for leaf, inverse in leaves(circuit.op):
        known = flattened.setdefault(leaf, {})
        if inverse not in known:
            known[inverse] = flatten(leaf, circuit, inverse)
        yield from known[inverse]


def _sizes(circuit: Circuit) -> dict[str, int]:
    ordered = sorted(circuit.registers.items(), key=lambda register: register[1])
    return {name: len(qubits) for name, qubits in ordered} | ({"work": circuit.work} if circuit.work else {})


def _require_room(circuit: Circuit) -> None:
    counts = count(circuit)
    gates = counts.cx + counts.toffoli + counts.rotations + counts.cliffords
    what = f"a circuit of {counts.qubits} qubits and {gates:.3g} gates"
    require_memory(500.0 * gates, what, "count it without building it, or take a coarser mesh or a shorter time")
