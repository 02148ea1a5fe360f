"""Several processes under MPI, or one alone, behind the same few calls."""

import os
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.errors import InputError

_LAUNCHERS = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")  # each holds the number of processes


@dataclass(frozen=True, eq=False)
class Processes:
    """The processes that work on one job. `comm` is an mpi4py communicator, or None for one process."""

    comm: Any = None

    @property
    def rank(self) -> int:
        return int(self.comm.rank) if self.comm else 0

    @property
    def size(self) -> int:
        return int(self.comm.size) if self.comm else 1

    @property
    def is_root(self) -> bool:
        """Whether this is the process that writes and speaks for them all."""
        return self.rank == 0

    def allgather(self, value: Any) -> list[Any]:
        """Every process's value, on every process."""
        return list(self.comm.allgather(value)) if self.comm else [value]

    def gather(self, value: Any) -> list[Any]:
        """Every process's value on the root, and nothing on the others."""
        return list(self.comm.gather(value) or ()) if self.comm else [value]

    def sum(self, value: Any) -> Any:
        """The sum of a small value, to the same bits on every process."""
        return sum(self.allgather(value))

    def reduce(self, values: FloatArray) -> FloatArray:
        """The sum of large arrays, on the root."""
        if not self.comm:
            return values
        total = np.zeros_like(values)
        self.comm.Reduce(np.ascontiguousarray(values), total)
        return total

    def broadcast(self, value: Any) -> Any:
        """The root's value."""
        return self.comm.bcast(value) if self.comm else value

    def barrier(self) -> None:
        """Return when every process has come this far."""
        if self.comm:
            self.comm.Barrier()

    @contextmanager
    def checking(self) -> Iterator[None]:
        """Inside, each process makes checks of its own. If any refuses the input, all raise the first one's error."""
        message = None
        try:
            yield
        except InputError as error:
            message = str(error)
        for refusal in self.allgather(message):
            if refusal is not None:
                raise InputError(refusal)

    def split(self, groups: int) -> tuple[int, "Processes"]:
        """Which of some equal `groups` this process is in, and the processes of that group."""
        group = self.rank * groups // self.size
        comm = self.comm.Split(group) if self.comm else None
        return group, Processes(comm if comm and comm.size > 1 else None)


@cache
def world() -> Processes:
    """All processes that the launcher started."""
    launched = max(int(os.environ.get(name, 1)) for name in _LAUNCHERS)
    if launched <= 1 and "PMIX_RANK" not in os.environ:
        return Processes()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(f"several processes need mpi4py and an MPI library; install feosc[mpi] ({error})") from None
    if MPI.COMM_WORLD.size == 1:
        return Processes()
    report = sys.excepthook

    def end_the_job(*error: Any) -> None:
        """A script's uncaught error would otherwise leave the other processes waiting for ever."""
        report(*error)
        abort(1)

    sys.excepthook = end_the_job
    return Processes(MPI.COMM_WORLD.Dup())


@cache
def processes_on_machine() -> int:
    """The processes that share this computer's cores and memory. The first call must be made by all of them."""
    names = world().allgather(os.uname().nodename if hasattr(os, "uname") else "")
    return names.count(names[world().rank])


def fail_together(patience: float = 3.0) -> bool:
    """After an error, whether every process has met one too. If not, the others are waiting, and need `abort`."""
    if not world.cache_info().currsize or not world().comm:
        return True
    from mpi4py import MPI

    arrived = MPI.COMM_WORLD.Ibarrier()
    deadline = time.monotonic() + patience
    while not arrived.Test():
        if time.monotonic() >= deadline:
            return False
        time.sleep(0.01)
    return True


def abort(status: int) -> None:
    """End every process."""
    time.sleep(0.2)  # the launcher drops output that it has not yet passed on
    world().comm.Abort(status)


@dataclass(frozen=True, eq=False)
class Partition:
    """A mesh's cells shared among processes: `ranks` (cells,) says which one solves each."""

    processes: Processes
    ranks: IntArray

    @property
    def owned(self) -> BoolArray:
        """(cells,) mask of those that this process solves."""
        return np.asarray(self.ranks == self.processes.rank)


class Halo:
    """Sums over the processes that hold the same unknowns.

    Every process adds the same terms in the order of the ranks, so that copies of a node never drift apart.

    Attributes:
        copies: the unknowns that a process of lower rank holds too, and counts in sums over the mesh.
    """

    def __init__(self, processes: Processes, shared: Mapping[int, IntArray], dtype: DTypeLike) -> None:
        """`shared` gives, for each other rank, the unknowns that it holds too, in an order on which both agree."""
        shared = {rank: unknowns for rank, unknowns in shared.items() if len(unknowns)}
        self.copies = _union([unknowns for rank, unknowns in shared.items() if rank < processes.rank])
        self._all_shared = _union(list(shared.values()))
        by_rank = dict(sorted({**shared, processes.rank: self._all_shared}.items()))
        self._unknowns = np.concatenate(list(by_rank.values()))
        self._sent, self._received = np.zeros((2, len(self._unknowns)), dtype)
        self._requests = []
        first = 0
        for rank, unknowns in by_rank.items():
            part = slice(first, first + len(unknowns))
            first = part.stop
            if rank == processes.rank:
                self._own_part = part
            else:
                self._requests.append(processes.comm.Recv_init(self._received[part], rank))
                self._requests.append(processes.comm.Send_init(self._sent[part], rank))

    def sum(self, values: FloatArray) -> None:
        """Replace each shared entry with its sum over the processes."""
        if not self._requests:
            return
        values.take(self._unknowns, out=self._sent, mode="clip")
        self._requests[0].Startall(self._requests)
        self._received[self._own_part] = self._sent[self._own_part]
        values[self._all_shared] = 0
        self._requests[0].Waitall(self._requests)
        np.add.at(values, self._unknowns, self._received)


def _union(lists: list[IntArray]) -> IntArray:
    return np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *lists]))
