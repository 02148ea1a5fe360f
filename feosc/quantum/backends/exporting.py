"""Writing a run's circuits for other tools, with a JSON file that says how to read their results."""

import json
import math
import os
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from feosc.errors import InputError
from feosc.network import Ensemble, Problem
from feosc.quantum.algorithms.simulation import DEFAULTS, Simulation
from feosc.quantum.algorithms.trotter import TrotterCircuit, plan_trotter
from feosc.quantum.algorithms.walk import Walk, WalkCircuit, plan_walk
from feosc.quantum.backends.conversion import require_room
from feosc.quantum.backends.files import write_qasm, write_qpy
from feosc.quantum.circuit import Circuit
from feosc.quantum.encodings import Oracles
from feosc.quantum.options import Options
from feosc.quantum.summary import WalkSummary

FORMAT_VERSION = 1
_WRITERS = {".qpy": write_qpy, ".qasm": write_qasm}


def export(
    problem: Problem | Ensemble, path: str | Path, options: Options = DEFAULTS, *, oracles: Oracles | None = None
) -> dict[str, Any]:
    """Write the whole circuit to X.qpy or X.qasm, and X.json beside it. Returns what X.json holds.

    ψ(T)[j] = scale × amplitude[indices[j]]. QPY keeps the global phase; after OpenQASM, multiply the amplitudes by
    exp(i global_phase). An ensemble's indices run through its members, each with the factor √p_m.

    With "lchs-nodes", the other nodes go to X-2, X-3 and so on, and `node_circuits` lists them all. The walk is
    written with its measurements, and its indices are those of the masses. The product formula has measurements too.

    Args:
        problem: what the circuit evolves, to its duration.
        path: of the circuit's file. Its suffix gives the format.
        options: the algorithm and its accuracy.
        oracles: a prebuilt encoding of the problem's network for LCHS, in place of `options.encoding`.
    """
    require_circuit_suffix(path)
    if options.algorithm == "walk":
        walk, (step,) = plan_walk(problem, options, None, oracles)
        _, record = export_walk(walk, step, path)
        return record
    if options.algorithm == "trotter":
        trotter, (step,) = plan_trotter(problem, options, None, oracles)
        circuits = TrotterCircuit(trotter)
        record = {**circuits.summarise(step).as_dict(), "scale": trotter.scale, "indices": circuits.indices()}
        return _write(Path(path), record, {Path(path).name: (circuits.circuit(step), record)})
    return export_planned(Simulation.of(problem, options, oracles=oracles), path)


def require_circuit_suffix(path: str | Path) -> None:
    """Refuse a file that is neither QPY nor OpenQASM."""
    if Path(path).suffix not in _WRITERS:
        raise InputError(f"{path}: a circuit's file must end in .qpy or .qasm")


def export_planned(simulation: Simulation, path: str | Path) -> dict[str, Any]:
    """`export` for the last time of an LCHS plan."""
    path = Path(path)
    record = {**simulation.summary(), "indices": simulation.oracles.indices().ravel().tolist()}
    if simulation.options.algorithm == "lchs":
        preparation = simulation.preparation()
        record["scale"] = preparation.scale
        return _write(path, record, {path.name: (preparation.circuit, record)})
    circuits: dict[str, tuple[Circuit, dict[str, Any]]] = {}
    for number, node in enumerate(simulation.nodes):
        name = f"{path.stem}-{number + 1}{path.suffix}" if number else path.name
        preparation = simulation.node_preparation(number)
        weight = [node.weight.real, node.weight.imag]
        entry = {"file": name, "node": node.plan.largest_node, "weight": weight, "scale": preparation.scale}
        circuits[name] = preparation.circuit, entry
    return _write(path, {**record, "node_circuits": [entry for _, entry in circuits.values()]}, circuits)


def export_walk(walk: Walk, step: int, path: str | Path) -> tuple[WalkSummary, dict[str, Any]]:
    """`export` for a walk that is measured on the masses at a whole step. Gives its summary, and what X.json holds."""
    path, circuit = Path(path), WalkCircuit(walk)
    preparation = circuit.preparation(2 * step)
    summary = replace(circuit.summarise(2 * step), time=step * walk.time_step, scale=preparation.scale)
    record = {**summary.as_dict(), "indices": preparation.oracles.indices().ravel().tolist()}
    return summary, _write(path, record, {path.name: (preparation.circuit, record)})


def _write(
    path: Path, record: dict[str, Any], circuits: Mapping[str, tuple[Circuit, dict[str, Any]]]
) -> dict[str, Any]:
    """Write all the files or none. Each circuit comes with the part of the record that takes its global phase."""
    for circuit, _ in circuits.values():
        require_room(circuit)
    json_name = path.with_suffix(".json").name
    earlier_nodes = _earlier_node_files(path)
    for name in circuits:
        if name != path.name and name not in earlier_nodes and path.with_name(name).exists():
            raise _in_the_way(path.with_name(name), path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as scratch:
            for name, (circuit, entry) in circuits.items():
                with Path(scratch, name).open("wb") as file:
                    entry["global_phase"] = _WRITERS[path.suffix](circuit, file) % math.tau
            record = {"format_version": FORMAT_VERSION, **record}
            Path(scratch, json_name).write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")
            for name in (*circuits, json_name):
                os.replace(Path(scratch, name), path.with_name(name))
        for name in earlier_nodes - circuits.keys():
            path.with_name(name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write the circuit: {error.strerror}") from None
    return record


def _earlier_node_files(path: Path) -> set[str]:
    """The names of the other circuits of an earlier export to this path. An X.json that no export wrote is refused."""
    json_path = path.with_suffix(".json")
    if not json_path.exists():
        return set()
    try:
        record = json.loads(json_path.read_bytes())
        is_export = {"format_version", "indices", "qubits"} <= record.keys()
        listed = [entry["file"] for entry in record.get("node_circuits", ())]
    except (OSError, ValueError, AttributeError, KeyError, TypeError, RecursionError):
        is_export = False
    if not is_export:
        raise _in_the_way(json_path, path)
    names = {f"{path.stem}-{number}{path.suffix}" for number in range(2, len(listed) + 1)}
    # A circuit with a JSON file of its own was exported there by name since.
    return {name for name in names if name in listed and not path.with_name(name).with_suffix(".json").exists()}


def _in_the_way(other: Path, path: Path) -> InputError:
    return InputError(f"{other}: is not part of an earlier export, and {path.name} needs its name; choose another name")
