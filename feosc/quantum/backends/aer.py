"""Running circuits on Qiskit Aer's state-vector simulator, with multiplexers and multi-controlled gates kept native."""

import gc
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import CircuitInstruction, Instruction
from qiskit_aer import AerSimulator

from feosc.arrays import ComplexArray, IntArray
from feosc.machine import progress_bar
from feosc.quantum.backends.fusion import MatrixGate, fuse, primitives
from feosc.quantum.circuit import Call, Circuit, Gate, Leaf, Op, Qubits, leaves, tally
from feosc.quantum.circuit.ops import parts_of

# Aer copies a table at each use, so a long circuit is run in jobs of about this many numbers.
_JOB_NUMBERS = 1 << 23
_NUMBERS_PER_INSTRUCTION, _NUMBERS_PER_MATRIX = 2000, 8  # what each takes in Aer's memory beside its own entries
_WIDE = 14  # qubits
_MOST_REPEATS = 32
_MOST_SHOTS = 1 << 20
_MOST_FUSED_LEAVES, _FEW_LEAVES = 2000, 8
_CONTROLLED = {"x": "mcx", "y": "mcy", "z": "mcz", "ry": "mcry", "rz": "mcrz", "p": "mcp"}
_WITH_ANGLE = ("ry", "rz", "p")


@dataclass(frozen=True, eq=False)
class _Translation:
    """Aer's instructions for a part of a circuit, the leaves that they stand for, and the numbers in their tables."""

    instructions: list[CircuitInstruction]
    leaves: int
    numbers: int


class _Job:
    """As much of a circuit as Aer takes in one job, with the states that it saves on the way."""

    def __init__(self, empty: QuantumCircuit, state: ComplexArray | None) -> None:
        """Aer starts only from a unit vector, so the norm of `state` is kept beside it."""
        self.circuit = empty.copy()
        self.leaves = 0
        self._saves = 0
        self._numbers = 0
        self._norm = 1.0 if state is None else float(np.linalg.norm(state))
        if state is not None and self._norm > 0:
            self.circuit.set_statevector(state / self._norm)

    @property
    def is_full(self) -> bool:
        return self._numbers > _JOB_NUMBERS

    def append(self, translation: _Translation) -> None:
        for instruction in translation.instructions:
            self.circuit._append(instruction)
        self.leaves += translation.leaves
        self._numbers += translation.numbers

    def filled(self, translations: Iterator[_Translation]) -> "_Job":
        """With as many of these as it takes."""
        while not self.is_full:
            translation = next(translations, None)
            if translation is None:
                break
            self.append(translation)
        return self

    def save(self) -> None:
        """Keep the state at this point; inside a loop, that of every repeat."""
        self.circuit.save_statevector(label=str(self._saves), pershot=True)
        self._saves += 1
        self._numbers += _NUMBERS_PER_INSTRUCTION + (1 << self.circuit.num_qubits)

    def loop(self, stages: Sequence[_Translation], repeats: int) -> None:
        """Repeat the stages, and keep the whole state after each. A 1 moves along a register to count the repeats."""
        counter = ClassicalRegister(repeats)
        self.circuit.add_register(counter)
        with self.circuit.while_loop((counter[-1], 0)):
            for stage in stages:
                for instruction in stage.instructions:
                    self.circuit.append(instruction, copy=False)
                self.save()
            for place in reversed(range(1, repeats)):
                self.circuit.store(counter[place], counter[place - 1])
            self.circuit.store(counter[0], True)

    def vectors(self, data: Mapping[str, Any]) -> list[ComplexArray]:
        """The states that were saved, from Aer's result."""
        repeats = zip(*(data[str(label)] for label in range(self._saves)), strict=True)
        states = [np.asarray(state) for repeat in repeats for state in repeat]
        for state in states:
            state *= self._norm
        return states


class Simulator:
    """Aer for circuits of one width. A part that a circuit uses again is translated once, with its gates fused.

    A post-selected measurement is applied as its projector, so the state's squared norm is the chance of success.
    """

    def __init__(self, width: int, *, progress: bool = False) -> None:
        self._width = width
        self._empty = QuantumCircuit(width)
        self._progress = progress
        # Aer's gate fusion gives wrong states from 15 qubits up.
        self._backend = AerSimulator(method="statevector", fusion_enable=False, enable_truncation=False)
        self._seen: WeakSet[Op] = WeakSet()
        self._translated: WeakKeyDictionary[Op, dict[bool, _Translation]] = WeakKeyDictionary()

    def run(self, circuit: Circuit, state: ComplexArray | None = None) -> ComplexArray:
        """The state vector after `circuit`, from |0⟩ or from `state`, which is normalised first."""
        with progress_bar(_count_leaves(circuit.op), "Aer", show=self._progress, unit="gate") as bar:
            start = None if state is None else state / np.linalg.norm(state)
            (final,) = self._follow([circuit.op], start, bar)
        return final

    def follow(self, stages: Iterable[Op]) -> Iterator[ComplexArray]:
        """Run operations in turn from |0⟩, and give the state vector after each."""
        return self._follow(stages, None, None)

    def cycle(self, stages: Sequence[Op], repeats: int, state: ComplexArray) -> Iterator[ComplexArray]:
        """Run the same stages over and over from `state`, and give the state vector after each.

        They go into a loop of Aer's own, which takes their tables once for many repeats.
        """
        translations = [self._translate(stage, inverse=False) for stage in stages]
        most = int(np.clip(_JOB_NUMBERS // (len(stages) << self._width), 1, _MOST_REPEATS))
        for done in range(0, repeats, most):
            job = _Job(self._empty, state)
            job.loop(translations, min(most, repeats - done))
            states = self._finish(job, None)
            state = states[-1]
            yield from states
            if self._width >= _WIDE:
                # A loop leaves copies of its tables in reference cycles, which Python would let grow to gigabytes.
                del job, states
                gc.collect()

    def run_side_by_side(
        self, circuits: Sequence[Circuit], at_once: int, cores: int
    ) -> Iterator[tuple[int, ComplexArray]]:
        """Run circuits from |0⟩, several at a time, and give the place and the state vector of each as it ends.

        Aer holds Python's lock while it works, so each call of it takes the next job of every running circuit.
        """
        waiting = list(enumerate(circuits))[::-1]
        running: dict[int, tuple[Iterator[_Translation], ComplexArray | None]] = {}
        while waiting or running:
            while waiting and len(running) < at_once:
                place, circuit = waiting.pop()
                running[place] = self._translations(circuit.op, inverse=False), None
            jobs = {place: _Job(self._empty, state).filled(rest) for place, (rest, state) in running.items()}
            unfinished = {place for place, job in jobs.items() if job.is_full}
            for job in jobs.values():
                job.save()
            threads = {"max_parallel_threads": cores, "max_parallel_experiments": len(jobs)}
            result = self._backend.run([job.circuit for job in jobs.values()], shots=1, **threads).result()
            for number, (place, job) in enumerate(jobs.items()):
                (state,) = job.vectors(result.data(number))
                rest, _ = running.pop(place)
                if place in unfinished:
                    running[place] = rest, state
                else:
                    yield place, state

    def measure(self, state: ComplexArray, shots: int, random: np.random.Generator) -> tuple[IntArray, IntArray]:
        """Measure every qubit at the end of a run, with a fresh seed: the outcomes, and how often each came."""
        circuit = _Job(self._empty, state).circuit
        circuit.measure_all()
        counts: Counter[str] = Counter()
        for start in range(0, shots, _MOST_SHOTS):
            seed = int(random.integers(1 << 31))
            result = self._backend.run(circuit, shots=min(shots - start, _MOST_SHOTS), seed_simulator=seed).result()
            counts.update(result.data()["counts"])
        return np.array([int(outcome, 16) for outcome in counts], int), np.array(list(counts.values()), int)

    def _follow(self, stages: Iterable[Op], state: ComplexArray | None, bar: Any) -> Iterator[ComplexArray]:
        job = _Job(self._empty, state)
        for op in stages:
            for translation in self._translations(op, inverse=False):
                if job.is_full:
                    job.save()
                    *saved, state = self._finish(job, bar)
                    yield from saved
                    job = _Job(self._empty, state)
                job.append(translation)
            job.save()
        yield from self._finish(job, bar)

    def _finish(self, job: _Job, bar: Any) -> list[ComplexArray]:
        states = job.vectors(self._backend.run(job.circuit, shots=1).result().data())
        if bar is not None:
            bar.update(job.leaves)
        return states

    def _translations(self, op: Op, inverse: bool) -> Iterator[_Translation]:
        if isinstance(op, Leaf) or self._is_worth_fusing(op):
            known = self._translated.setdefault(op, {})
            if inverse not in known:
                known[inverse] = self._translate(op, inverse)
            yield known[inverse]
            return
        for part, inverted in parts_of(op, inverse):
            yield from self._translations(part, inverted)

    def _is_worth_fusing(self, op: Op) -> bool:
        """Whether this very part has come before and is short enough to keep, or is an oracle of a few gates."""
        if op in self._translated:
            return True
        if op in self._seen:
            return _is_shorter(op, _MOST_FUSED_LEAVES)
        self._seen.add(op)
        return isinstance(op, Call) and _is_shorter(op, _FEW_LEAVES)

    def _translate(self, op: Op, inverse: bool) -> _Translation:
        by_leaf = [primitives(leaf, inverted) for leaf, inverted in leaves(op, inverse)]
        gates = fuse((gate for own in by_leaf for gate in own), self._width)
        instructions = [self._instruction(*native) for gate in gates for native in _native(gate)]
        tables = [gate.matrices for gate in gates if isinstance(gate, MatrixGate)]
        numbers = sum(table.size + _NUMBERS_PER_MATRIX * len(table) for table in tables)
        return _Translation(instructions, len(by_leaf), numbers + _NUMBERS_PER_INSTRUCTION * len(instructions))

    def _instruction(self, name: str, qubits: Qubits, parameters: list) -> CircuitInstruction:
        # Qiskit's own UCGate and DiagonalGate check and simplify their tables, which is slow and can go wrong.
        instruction = Instruction(name, len(qubits), 0, parameters)
        return CircuitInstruction(instruction, [self._empty.qubits[qubit] for qubit in qubits])


def _is_shorter(op: Op, count: int) -> bool:
    return next(islice(leaves(op), count, None), None) is None


def _count_leaves(op: Op) -> int:
    return tally(op, lambda _: Counter(leaves=1))[0]["leaves"]


def _native(gate: Gate | MatrixGate) -> Iterator[tuple[str, Qubits, list]]:
    """Aer's name, the qubits and the parameters of each instruction of a gate."""
    if isinstance(gate, Gate):
        yield from _native_gate(gate)
    elif not gate.targets:
        entries = gate.matrices.ravel().astype(complex).tolist()
        if gate.selectors:
            yield "diagonal", gate.selectors, entries
        else:  # a global phase
            yield "diagonal", (0,), 2 * entries
    elif not gate.selectors or len(gate.selectors) + len(gate.targets) <= 3:
        qubits = (*gate.targets, *gate.selectors)
        yield "unitary", qubits, [gate.over((), qubits)[0].astype(complex)]
    else:
        yield "multiplexer", (*gate.targets, *gate.selectors), list(np.ascontiguousarray(gate.matrices, dtype=complex))


def _native_gate(gate: Gate) -> Iterator[tuple[str, Qubits, list]]:
    angles = [float(gate.angle)] if gate.name in _WITH_ANGLE else []
    if not gate.controls:
        yield gate.name, (gate.target,), angles
        return
    opened: list[tuple[str, Qubits, list]] = [("x", (qubit,), []) for qubit, bit in gate.controls.items() if not bit]
    qubits = (*gate.controls, gate.target)
    yield from opened
    if gate.name == "h":  # H = Ry(π/2) Z
        yield from (("mcz", qubits, []), ("mcry", qubits, [np.pi / 2]))
    elif gate.name in ("s", "sdg"):
        yield "mcp", qubits, [np.pi / 2 if gate.name == "s" else -np.pi / 2]
    else:
        yield _CONTROLLED[gate.name], qubits, angles
    yield from opened
