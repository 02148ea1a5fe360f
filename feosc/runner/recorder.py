"""Writing a run's result as it is computed. Whatever is on disk at any moment opens."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError, kept_warnings
from feosc.fem.assembly.sparse import Assembly
from feosc.fem.discretisation import Discretisation
from feosc.fem.sampling import energy_table
from feosc.results.checksums import file_checksums, sealed
from feosc.results.contents import TABLES
from feosc.results.files import replacing, write_json, write_table
from feosc.results.folder import remove_checkpoint
from feosc.results.peaks import PEAKS, PeakMaps
from feosc.results.result import FORMAT_VERSION, SUMMARY
from feosc.results.seismic import write_seismic
from feosc.results.wavefield import FOLDER, snapshot_file, write_index
from feosc.runner.checks import seismic_formats
from feosc.runner.job import Job
from feosc.runner.snapshots import SnapshotMesh
from feosc.runner.summary import Summary, receiver_entries, source_entries

_MOST_NETWORK_ENTRIES = 2_000_000


class Recorder:
    """The result of one job. Every process calls each method; the root writes all but their parts of snapshots.

    Attributes:
        summary: a method may replace it until `finish`.
        energy_rows: time, total, kinetic and potential energy, and each subspace's.
        snapshot_times: of those written so far.
        seconds: spent so far on "setup", "solve" and "output".
    """

    def __init__(self, job: Job, discretisation: Discretisation, summary: Summary) -> None:
        self.folder, self.processes = job.folder, job.processes
        self.discretisation = discretisation
        self.summary = replace(
            summary,
            status="unfinished",
            sources=source_entries(discretisation),
            receivers=receiver_entries(discretisation),
        )
        self.energy_rows: list[list[float]] = []
        self.snapshot_times: list[float] = []
        self._has_siblings = job.siblings > 1
        self._index_due = 0.0
        self._snapshot_mesh = SnapshotMesh(discretisation)
        self._seismograms: dict[str, FloatArray] = {}
        self._counted_until = perf_counter()
        self.seconds = {"setup": self._counted_until - job.started, "solve": 0.0, "output": 0.0}

    def begin(self) -> None:
        """Make the folder. Input errors come before this, so that they leave nothing behind."""
        if self.processes.is_root:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._write_summary()
            (self.folder / FOLDER).mkdir(exist_ok=True)
        self.processes.barrier()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Count the time inside as output, not as solving."""
        self._count("solve")
        yield
        self._count("output")

    def count_as_setup(self, seconds: float) -> None:
        """Count some of the time of solving as set-up."""
        self.seconds["setup"] += seconds
        self.seconds["solve"] -= seconds

    def _count(self, kind: str) -> None:
        now = perf_counter()
        self.seconds[kind] += now - self._counted_until
        self._counted_until = now

    def energies(self, time: float, values: Sequence[float]) -> None:
        """Add the total, kinetic and potential energy, and each subspace's."""
        if not np.isfinite(values).all():
            raise InputError(f"the energy at {time:g} s is too large for a number; check the amplitudes and the units")
        self.energy_rows.append([float(time), *map(float, values)])

    def snapshot(self, time: float, fields: dict[str, FloatArray]) -> None:
        """Write the velocity and pressure at the nodes, and each node's kinetic, potential and dissipated energy."""
        name = snapshot_file(len(self.snapshot_times), self.processes.rank, self.processes.size)
        self._snapshot_mesh.snapshot(fields).write(self.folder / name)
        self.snapshot_times.append(float(time))
        self.processes.barrier()
        # The index and the energies are written whole, so they are brought up to date only in a tenth of the time.
        if (began := perf_counter()) >= self._index_due:
            self.flush()
            self._index_due = began + 10 * (perf_counter() - began)

    def network(self, assembly: Assembly, state: FloatArray) -> None:
        """Keep a network that is small enough to draw, with its final energy state."""
        network = assembly.network(self.discretisation.case.duration)
        if not self.processes.is_root or network.size + network.topology.nnz > _MOST_NETWORK_ENTRIES:
            return
        masses, connectors = assembly.places
        entries = network.topology.tocoo()
        arrays: dict[str, Any] = {
            "masses": network.masses,
            "stiffness": network.stiffness,
            "rates": network.rates,
            "viscosity": network.viscosity,
            "rows": entries.row,
            "columns": entries.col,
            "arms": entries.data,
            "state": state,
            "mass_positions": masses.positions,
            "connector_positions": connectors.positions,
            "format_version": FORMAT_VERSION,
        }
        with replacing(self.folder / "network.npz") as file:
            np.savez(file, **arrays)

    def seismograms(self, times: FloatArray, traces: FloatArray) -> None:
        """Write the channels' traces (K, times)."""
        if self.processes.is_root and len(times) > 1:
            self._seismograms = {"time": times, **dict(zip(self.discretisation.channels.names, traces, strict=True))}
            write_table(self.folder / "seismograms.csv", self._seismograms)

    def peaks(self, peaks: FloatArray) -> None:
        """Write the peaks (quantities, directions, points) on each process's part of the ground surface."""
        ground = self.discretisation.ground
        parts = self.processes.gather(PeakMaps.of(ground.positions, ground.cells, peaks))
        if self.processes.is_root:
            PeakMaps.joined(parts).write(self.folder)

    def flush(self) -> None:
        """Bring the energies and the index of snapshots up to date."""
        if not self.processes.is_root:
            return
        if self.energy_rows:
            write_table(self.folder / "energies.csv", energy_table(self.discretisation.case, self.energy_rows))
        if self.snapshot_times:
            write_index(self.folder, self.snapshot_times, self.processes.size)

    def finish(self) -> None:
        """Write the other formats and the final summary, and drop the checkpoint."""
        with self.writing():
            self.flush()
            if self._seismograms:
                for kind in seismic_formats(self.discretisation.case):
                    write_seismic(self.summary.as_dict(), self._seismograms, kind, self.folder)
        self.processes.barrier()
        if self.processes.is_root:
            self.summary = replace(self.summary, status="complete", checksums=self._checksums())
            self._write_summary()
            remove_checkpoint(self.folder)
            if not any((self.folder / FOLDER).iterdir()):
                (self.folder / FOLDER).rmdir()

    def _checksums(self) -> dict[str, str]:
        """Of the tables and peaks; and of the snapshots if the run is one of several, which may be resumed later."""
        names = [*TABLES, PEAKS]
        if self._has_siblings:
            parts = self.processes.size
            names += [snapshot_file(index, part, parts) for index, part in np.ndindex(len(self.snapshot_times), parts)]
        return file_checksums(self.folder, names)

    def _write_summary(self) -> None:
        summary = replace(self.summary, seconds=self.seconds, warnings=kept_warnings())
        write_json(self.folder / SUMMARY, sealed(summary.as_dict()))
