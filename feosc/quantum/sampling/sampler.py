"""Compiling measured circuits for a Qiskit backend or Sampler, and running them there."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit.transpiler import TranspilerError
from qiskit_aer import AerSimulator

from feosc.errors import InputError, warn
from feosc.network import Ensemble, Problem
from feosc.quantum.backends.conversion import LOST
from feosc.quantum.encodings import Oracles
from feosc.quantum.options import Options
from feosc.quantum.sampling.measurements import Measurements
from feosc.quantum.solution import Solution
from feosc.quantum.summary import DeviceSummary

_FEWEST_FUSED_QUBITS = 15  # from here up Aer fuses gates, and it gets some sequences wrong


def solve_by_sampling(
    problem: Problem | Ensemble, target: Any, options: Options, times: Sequence[float] | None, oracles: Oracles | None
) -> Solution:
    """Run all the circuits as one job on a `target`: a backend, a Sampler or "aer". A Sampler keeps its own seed."""
    sampler = _as_sampler(target, options.seed)
    backend = _backend_of(sampler)
    measurements = Measurements(problem, options, times=times, oracles=oracles)
    circuits = measurements.circuits()
    compiled = _compile(circuits, sampler, backend, options.seed)
    results = []
    if compiled:
        with _without_fusion(sampler, backend, max(circuit.num_qubits for circuit in circuits)):
            results = sampler.run(compiled, shots=measurements.shots).result()
    name = type(sampler).__name__
    if backend is not None:
        name += f" on {backend.name}"
    solution = measurements.decode(results, backend=target if isinstance(target, str) else name)
    device = DeviceSummary(
        noise=_noise(sampler, backend),
        two_qubit_gates=max(map(_two_qubit_gates, compiled), default=0),
        depth=max((circuit.depth() for circuit in compiled), default=0),
    )
    return replace(solution, summary={**solution.summary, "device": asdict(device)})


def _as_sampler(target: Any, seed: int | None) -> BaseSamplerV2:
    if target == "emulator":
        raise InputError("the emulator takes no shots of the product formula; use the backend 'aer'")
    if target == "aer":
        target = AerSimulator()
    if isinstance(target, BaseSamplerV2):
        return target
    if isinstance(target, BackendV2):
        return BackendSamplerV2(backend=target, options={"seed_simulator": seed})
    kinds = "'aer', 'emulator', or one of Qiskit's backends (BackendV2) or Samplers (BaseSamplerV2)"
    raise InputError(f"the backend must be {kinds}, not {target!r}")


def _backend_of(sampler: BaseSamplerV2) -> BackendV2 | None:
    """Samplers have no common way to name it: Qiskit's has a property, IBM's a method, and Aer's a private field."""
    backend = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
    if callable(backend):
        backend = backend()
    return backend if isinstance(backend, BackendV2) else None


def _compile(
    circuits: Sequence[QuantumCircuit], sampler: BaseSamplerV2, backend: BackendV2 | None, seed: int | None
) -> list[QuantumCircuit]:
    """In the backend's own gates, which are also the only ones to which a noise model adds errors."""
    if isinstance(sampler, StatevectorSampler) and any(LOST in (r.name for r in each.cregs) for each in circuits):
        raise InputError("this algorithm measures in the middle of its circuits, which StatevectorSampler cannot do")
    if backend is None or not circuits:
        return list(circuits)
    noise_model = _run_options(sampler).get("noise_model")
    goal = {"backend": backend} if noise_model is None else {"basis_gates": [*noise_model.basis_gates, "reset"]}
    try:
        # Higher levels drop small angles.
        return list(transpile(list(circuits), **goal, optimization_level=1, seed_transpiler=seed, num_processes=1))
    except TranspilerError as error:
        raise InputError(f"the circuits cannot be compiled for {backend.name}: {error.message}") from None


def _run_options(sampler: BaseSamplerV2) -> dict[str, Any]:
    """What a Sampler passes on to its backend with each job."""
    return dict(getattr(getattr(sampler, "options", None), "run_options", None) or {})


def _runs_on_aer(backend: BackendV2 | None) -> bool:
    module = type(backend).__module__
    return module.startswith("qiskit_aer") or "fake_provider" in module


@contextmanager
def _without_fusion(sampler: Any, backend: BackendV2 | None, qubits: int) -> Iterator[None]:
    """Turn Aer's gate fusion off for one job, and leave the Sampler as it was."""
    if not _runs_on_aer(backend):
        yield
    elif hasattr(getattr(sampler, "options", None), "run_options"):
        original = sampler.options.run_options
        sampler.options.run_options = {**_run_options(sampler), "fusion_enable": False}
        try:
            yield
        finally:
            sampler.options.run_options = original
    else:
        if qubits >= _FEWEST_FUSED_QUBITS:
            warn(f"Aer may fuse the gates of {qubits} qubits wrongly under this Sampler; pass its backend in its place")
        yield


def _noise(sampler: BaseSamplerV2, backend: BackendV2 | None) -> str:
    """In words, as far as it can be told."""
    if isinstance(sampler, StatevectorSampler):
        return "none"
    if backend is None or not _runs_on_aer(backend):
        return "unknown"
    if "fake_provider" in type(backend).__module__:
        return "that of a simulated device"
    noise_model = _run_options(sampler).get("noise_model") or getattr(backend.options, "noise_model", None)
    return "none" if noise_model is None or noise_model.is_ideal() else "a simulated noise model"


def _two_qubit_gates(circuit: QuantumCircuit) -> int:
    sizes = [len(instruction.qubits) for instruction in circuit.data if instruction.name != "barrier"]
    return sizes.count(2) + 6 * sizes.count(3)
