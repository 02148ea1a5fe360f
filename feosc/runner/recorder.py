"""Writing a run's result as it is computed. Whatever is on disk at any moment opens."""

import shutil
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from feosc.arrays import Array
from feosc.errors import kept_warnings
from feosc.fem.assembly.sparse import Assembly
from feosc.fem.discretisation import Discretisation
from feosc.fem.guidance import advise_points
from feosc.results.files import replacing, write_json, write_table
from feosc.results.folder import CHECKPOINT
from feosc.results.result import FORMAT_VERSION, SUMMARY
from feosc.results.seismic import FORMATS, station_codes, write_seismic
from feosc.results.wavefield import FOLDER, snapshot_file, write_index
from feosc.runner.canvas import Canvas
from feosc.runner.job import Job

_MOST_NETWORK_ENTRIES = 2_000_000


class Recorder:
    """The result of one job. Every process calls each method; the leader writes all but their parts of snapshots.

    Attributes:
        rows: time, total, kinetic and potential energy, and each subspace's.
        snapshots: their times.
        seconds: spent so far on "setup", "solve" and "output".
    """

    def __init__(self, job: Job, parts: Discretisation, details: Mapping[str, Any]) -> None:
        self.job, self.parts, self.folder = job, parts, job.folder
        advise_points(parts)
        places = zip(parts.sources, parts.loads.positions.tolist(), strict=True)
        codes = station_codes([str(receiver["name"]) for receiver in parts.channels.receivers[:99_999]])
        self.summary = {
            "format_version": FORMAT_VERSION,
            "status": "unfinished",
            **details,
            **job.summary(),
            "sources": [{"kind": source.kind, "position": position} for source, position in places],
            "receivers": [{**each, "code": codes.get(str(each["name"]))} for each in parts.channels.receivers],
        }
        self.rows: list[list[float]] = []
        self.snapshots: list[float] = []
        self._canvas = Canvas(parts)
        self._seismograms: dict[str, Array] = {}
        self.seconds = {"setup": time.perf_counter() - job.started, "solve": 0.0, "output": 0.0}
        self._since = time.perf_counter()

    def begin(self) -> None:
        """Make the folder. Input errors come before this, so that they leave nothing behind."""
        if self.job.team.is_root:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._write_summary()
            (self.folder / FOLDER).mkdir(exist_ok=True)
        self.job.team.barrier()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Count the time inside as output, not as solving."""
        self._count("solve")
        yield
        self._count("output")

    def _count(self, kind: str) -> None:
        now = time.perf_counter()
        self.seconds[kind] += now - self._since
        self._since = now

    def energies(self, at: float, values: Sequence[float] | Array) -> None:
        """Add the total, kinetic and potential energy, and each subspace's."""
        self.rows.append([float(at), *map(float, values)])

    def snapshot(self, at: float, nodal: dict[str, Array]) -> None:
        """Write the velocity and pressure at the nodes, and each node's kinetic, potential and dissipated energy."""
        team = self.job.team
        self._canvas.draw(nodal).write(self.folder / snapshot_file(len(self.snapshots), team.rank, team.size))
        self.snapshots.append(float(at))
        team.barrier()
        self.flush()

    def network(self, assembly: Assembly, state: Array) -> None:
        """Keep a network that is small enough to draw, with its final energy state."""
        network, ((masses, _), (connectors, _)) = assembly.network(self.parts.case.duration), assembly.places
        if self.job.team.is_root and network.size + network.topology.nnz <= _MOST_NETWORK_ENTRIES:
            entries = network.topology.tocoo()
            tables = {name: getattr(network, name) for name in ("masses", "stiffness", "rates", "viscosity")}
            tables |= {"rows": entries.row, "columns": entries.col, "arms": entries.data, "state": state}
            tables |= {"mass_positions": masses, "connector_positions": connectors, "format_version": FORMAT_VERSION}
            with replacing(self.folder / "network.npz") as file:
                np.savez(file, **tables)

    def seismograms(self, times: Array, traces: Array) -> None:
        """Write the channels' traces (K, times)."""
        if self.job.team.is_root and len(times) > 1:
            self._seismograms = {"time": times, **dict(zip(self.parts.channels.names, traces, strict=True))}
            write_table(self.folder / "seismograms.csv", self._seismograms)

    def flush(self) -> None:
        """Bring the energies and the index of snapshots up to date."""
        if self.job.team.is_root and self.rows:
            names = (
                "time",
                "total",
                "kinetic",
                "potential",
                *(subspace.name for subspace in self.parts.case.subspaces),
            )
            write_table(self.folder / "energies.csv", dict(zip(names, np.transpose(self.rows), strict=True)))
        if self.job.team.is_root and self.snapshots:
            write_index(self.folder, self.snapshots, self.job.team.size)

    def finish(self) -> None:
        """Write the other formats and the final summary, and drop the checkpoint."""
        with self.writing():
            self.flush()
            for kind in set(self.parts.case.output.formats) & set(FORMATS) if self._seismograms else ():
                write_seismic(self.summary, self._seismograms, kind, self.folder)
        self.summary["status"] = "complete"
        self.job.team.barrier()
        if self.job.team.is_root:
            self._write_summary()
            shutil.rmtree(self.folder / CHECKPOINT, ignore_errors=True)
            if not any((self.folder / FOLDER).iterdir()):
                (self.folder / FOLDER).rmdir()

    def _write_summary(self) -> None:
        write_json(self.folder / SUMMARY, {**self.summary, "seconds": self.seconds, "warnings": kept_warnings()})
