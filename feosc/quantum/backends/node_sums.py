"""Adding up the states of LCHS's nodes, over the cores and the MPI ranks, in a way that can be resumed."""

import os
import time
import zipfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from feosc.arrays import ComplexArray, FloatArray
from feosc.errors import InputError
from feosc.machine import progress_bar, usable_cores, usable_memory
from feosc.quantum.algorithms.simulation import Simulation
from feosc.quantum.backends.aer_memory import aer_memory, require_room_on_aer
from feosc.quantum.backends.encoded import EncodedModel
from feosc.quantum.options import Backend

FORMAT_VERSION = 1
_BATCH_MEMORY = 200e6  # bytes for the emulator's states at the times that share one run of a node


@dataclass(frozen=True)
class Workers:
    """Who shares the nodes.

    Attributes:
        comm: an mpi4py communicator, or None.
        cores: that this process may use. None takes its share of all that there are.
        checkpoint_stem: the start of the paths of the files that keep finished nodes. Those in them are not run again.
    """

    comm: Any = None
    cores: int | None = None
    checkpoint_stem: Path | None = None

    @property
    def rank(self) -> int:
        return 0 if self.comm is None else int(self.comm.Get_rank())

    @property
    def ranks(self) -> int:
        return 1 if self.comm is None else int(self.comm.Get_size())


def summed_states(
    simulation: Simulation, backend: Backend, workers: Workers, *, progress: bool
) -> Iterator[FloatArray]:
    """The joint state Ψ̃ at each time of the plan, on every rank."""
    times = [schedule.time for schedule in simulation.plan.schedules]
    start = simulation.model.start
    run = partial(_on_aer, simulation)
    if backend != "aer":
        encoded = EncodedModel.of(simulation)
        start = encoded.start
        run = partial(_emulated, encoded)
    if times[0] == 0:
        yield start
    later = [index for index, time in enumerate(times) if time > 0]
    size = 1 if backend == "aer" else max(1, int(_BATCH_MEMORY / start.nbytes))
    batches = [later[first : first + size] for first in range(0, len(later), size)]
    cores = workers.cores or max(usable_cores(workers.ranks), 1)
    with progress_bar(len(batches) * len(simulation.nodes), "nodes", show=progress, unit="circuit") as bar:
        for batch in batches:
            fingerprint = np.array([*(times[index] for index in batch), *(node.weight for node in simulation.nodes)])
            sums = _PartialSums(workers.checkpoint_stem, batch[0], fingerprint, (len(batch), *start.shape))
            stored, done = sums.stored() if workers.rank == 0 else (0.0, [])
            if workers.comm is not None:
                done = workers.comm.bcast(done)
            left = [number for number in range(len(simulation.nodes)) if number not in done]
            bar.update(len(done))
            for number, states in run(batch, _share(left, workers), cores):
                sums.add(number, states)
                bar.update(min(workers.ranks, bar.total - bar.n))
            sums.save()
            total = stored + sums.total
            if workers.comm is not None:
                total = workers.comm.allreduce(total)
            yield from total


def _share(numbers: Sequence[int], workers: Workers) -> list[int]:
    """This rank's nodes. They are dealt there and back, since the first are the longest."""
    order = [*range(workers.ranks), *reversed(range(workers.ranks))]
    return [number for place, number in enumerate(numbers) if order[place % len(order)] == workers.rank]


def _on_aer(
    simulation: Simulation, batch: list[int], numbers: list[int], cores: int
) -> Iterator[tuple[int, FloatArray]]:
    """Each node's weighted state (1, members, N) at the one time of the batch, as its circuit ends."""
    from feosc.quantum.backends.aer import Simulator

    if not numbers:
        return
    preparations = [simulation.node_preparation(number, batch[0]) for number in numbers]
    widest = max((each.circuit for each in preparations), key=lambda circuit: circuit.width)
    require_room_on_aer(widest)
    at_once = max(1, min(cores, int(usable_memory() / aer_memory(widest))))
    indices = simulation.oracles.indices()
    circuits = [each.circuit for each in preparations]
    for place, vector in Simulator(widest.width).run_side_by_side(circuits, at_once, cores):
        weight = simulation.nodes[numbers[place]].weight * preparations[place].scale
        yield numbers[place], (weight * vector[indices]).real[None]


def _emulated(
    encoded: EncodedModel, batch: list[int], numbers: list[int], cores: int
) -> Iterator[tuple[int, FloatArray]]:
    """Each node's weighted states (times, members, N), as its thread ends."""
    from feosc.quantum.backends.emulator import emulate_node

    def one(number: int) -> tuple[int, FloatArray]:
        return number, emulate_node(encoded, encoded.simulation.nodes[number], batch)

    yield from _as_finished(one, numbers, cores)


def _as_finished(
    work: Callable[[int], tuple[int, FloatArray]], numbers: list[int], threads: int
) -> Iterator[tuple[int, FloatArray]]:
    """Only as many are under way as there are threads, so that their results do not pile up."""
    with ThreadPoolExecutor(threads) as pool:
        waiting = numbers[::-1]
        running: set[Future[tuple[int, FloatArray]]] = set()
        while waiting or running:
            while waiting and len(running) < threads:
                running.add(pool.submit(work, waiting.pop()))
            finished, running = wait(running, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in finished)


class _PartialSums:
    """The sum over the nodes that this process has run for one batch of times.

    Every process of every attempt keeps its sum in a file of its own, with the nodes that are in it. No node is in two
    files, so a run can be resumed by any number of processes.
    """

    def __init__(self, stem: Path | None, batch: int, fingerprint: ComplexArray, shape: tuple[int, ...]) -> None:
        self.total = np.zeros(shape)
        self._numbers: list[int] = []
        self._stem = None if stem is None else stem.with_name(f"{stem.name}-{batch}")
        self._fingerprint = fingerprint
        self._saved = 0
        self._due = 0.0

    def stored(self) -> tuple[FloatArray | float, list[int]]:
        """The sum of the files of earlier attempts, and the nodes that it holds."""
        total: FloatArray | float = 0.0
        numbers: list[int] = []
        if self._stem is None:
            return total, numbers
        for path in sorted(self._stem.parent.glob(f"{self._stem.name}-*.npz")):
            stored = _read_intact(path)
            if stored["format_version"] != FORMAT_VERSION or not self._is_same_plan(stored["fingerprint"]):
                raise InputError(f"{path}: the checkpoint is of other nodes or times; give --overwrite to start again")
            if set(numbers) & set(stored["nodes"].tolist()):
                raise InputError(f"{path}: holds nodes that another file of the checkpoint holds too; remove the copy")
            total = total + stored["total"]
            numbers += stored["nodes"].tolist()
        return total, numbers

    def add(self, number: int, states: FloatArray) -> None:
        """However slow the disk, saving takes at most a tenth of the time."""
        self.total += states
        self._numbers.append(number)
        began = time.monotonic()
        if began >= self._due:
            self.save()
            self._due = began + 10 * (time.monotonic() - began)

    def save(self) -> None:
        """Replace this process's file, if it has run a node since the last time."""
        if self._stem is None or self._saved == len(self._numbers):
            return
        self._stem.parent.mkdir(parents=True, exist_ok=True)
        path = self._stem.with_name(f"{self._stem.name}-{self._numbers[0]}.npz")
        with path.with_suffix(".part").open("wb") as file:
            np.savez(
                file,
                format_version=FORMAT_VERSION,
                fingerprint=self._fingerprint,
                nodes=self._numbers,
                total=self.total,
            )
            file.flush()
            os.fsync(file.fileno())
        os.replace(path.with_suffix(".part"), path)
        self._saved = len(self._numbers)

    def _is_same_plan(self, fingerprint: ComplexArray) -> bool:
        return fingerprint.shape == self._fingerprint.shape and np.allclose(fingerprint, self._fingerprint, rtol=1e-9)


def _read_intact(path: Path) -> dict[str, Any]:
    """The arrays of a file of partial sums, once each has been found to have the CRC that the archive keeps."""
    try:
        with zipfile.ZipFile(path) as archive:
            if damaged := archive.testzip():
                raise ValueError(f"{damaged} fails its checksum")
        with np.load(path) as file:
            return {name: file[name] for name in ("format_version", "fingerprint", "nodes", "total")}
    except MemoryError:
        raise
    except Exception as error:  # a damaged archive raises errors of many kinds
        raise InputError(f"{path}: is damaged ({error}); remove it and give --resume to run its nodes again") from None
