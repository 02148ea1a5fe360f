"""A result folder, read on demand."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError
from feosc.results.files import read_json, read_table
from feosc.results.peaks import PeakMaps
from feosc.results.seismic import require_obspy, to_stream, write_seismic
from feosc.results.wavefield import read_index

FORMAT_VERSION = 1
SUMMARY = "summary.json"


@dataclass(frozen=True, eq=False)
class Result:
    """What a run wrote. Tables are dictionaries of columns, the first being `time`; one that is absent is empty.

    Attributes:
        folder: where it is.
        summary: summary.json.
    """

    folder: Path
    summary: dict[str, Any]

    @property
    def complete(self) -> bool:
        """Whether the run reached its end. An unfinished result holds what came before its last checkpoint."""
        return bool(self.summary["status"] == "complete")

    @cached_property
    def energies(self) -> dict[str, FloatArray]:
        """`total`, `kinetic`, `potential` and each subspace, in joules. Of an ensemble, the expected values."""
        return read_table(self.folder / "energies.csv")

    @cached_property
    def energy_errors(self) -> dict[str, FloatArray]:
        """Where the energies come from shots, how far their confidence intervals reach."""
        return read_table(self.folder / "energy_errors.csv")

    @cached_property
    def energy_spread(self) -> dict[str, FloatArray]:
        """Of an ensemble that was solved classically, the standard deviations of the energies."""
        return read_table(self.folder / "energy_spread.csv")

    @cached_property
    def seismograms(self) -> dict[str, FloatArray]:
        """`NAME`, or `NAME.x` and so on, in SI units."""
        return read_table(self.folder / "seismograms.csv")

    @cached_property
    def seismogram_errors(self) -> dict[str, FloatArray]:
        """Where the seismograms come from shots, how far their confidence intervals reach."""
        return read_table(self.folder / "seismogram_errors.csv")

    @cached_property
    def seismogram_spread(self) -> dict[str, FloatArray]:
        """Of an ensemble that was solved classically, the standard deviations of the seismograms."""
        return read_table(self.folder / "seismogram_spread.csv")

    @cached_property
    def peaks(self) -> dict[str, FloatArray]:
        """The ground's peak motion in SI units, at the points `x`, `y` and `z` of its surface.

        The other columns are `pgd_horizontal`, `pgd_vertical` and `pgd_total` for the displacement, and likewise
        `pgv_…` for the velocity and `pga_…` for the acceleration. Empty unless the case has `[output] peaks = true`.
        """
        maps = PeakMaps.read(self.folder)
        return maps.table() if maps else {}

    def peak_surface(self) -> Any:
        """The ground surface as a `pyvista.UnstructuredGrid`, whose point arrays are the maps of `peaks`."""
        maps = PeakMaps.read(self.folder)
        if maps is None:
            raise InputError(
                f"{self.folder}: has no maps of peaks; a classical run with [output] peaks = true has them"
            )
        return maps.surface()

    @property
    def shots(self) -> dict[str, "Result"]:
        """The result of each `[[shot]]` that has started, by name."""
        folders = {name: self.folder / place for name, place in self.summary.get("shot_folders", {}).items()}
        return {name: open_result(folder) for name, folder in folders.items() if (folder / SUMMARY).is_file()}

    @property
    def members(self) -> list["Result"]:
        """The result of each realisation that has started, for an ensemble that was solved classically."""
        folders = (self.folder / place for place in self.summary.get("member_folders", ()))
        return [open_result(folder) for folder in folders if (folder / SUMMARY).is_file()]

    @cached_property
    def _snapshots(self) -> dict[float, list[Path]]:
        return read_index(self.folder)

    @property
    def snapshot_times(self) -> FloatArray:
        """In seconds."""
        return np.array(list(self._snapshots))

    def snapshot(self, index: int) -> Any:
        """The wavefield at one of `snapshot_times`, as a `pyvista.UnstructuredGrid`.

        Its point arrays are `velocity`, `pressure`, the `kinetic`, `potential` and `dissipated` energy densities, and
        each point's share of the `volume`.
        """
        import pyvista

        if not -len(self._snapshots) <= index < len(self._snapshots):
            raise InputError(f"{self.folder}: has {len(self._snapshots)} snapshots, and none is number {index}")
        files = list(self._snapshots.values())[index]
        for file in files:
            if not file.is_file():
                raise InputError(f"{file}: the snapshot is missing")
        parts = [pyvista.read(file) for file in files]
        return parts[0] if len(parts) == 1 else pyvista.merge(parts, merge_points=False)

    def stream(self) -> Any:
        """The seismograms as an `obspy.Stream`. `stats.feosc` holds each trace's quantity, unit and position.

        That of a survey holds all its shots, and `stats.feosc.shot` names the shot of each trace.
        """
        streams = {name: shot.stream() for name, shot in self.shots.items() if shot.seismograms}
        if not streams:
            return to_stream(self.summary, self.seismograms)
        survey = require_obspy().Stream()
        for name, stream in streams.items():
            for trace in stream:
                trace.stats.feosc.shot = name
            survey += stream
        return survey

    def write_seismograms(self, kind: str) -> Path:
        """Add the seismograms to the folder as "sac", "mseed" or "segy", and return the new path."""
        return write_seismic(self.summary, self.seismograms, kind.lower(), self.folder)


def open_result(folder: str | PathLike[str]) -> Result:
    """Open the result in a folder, finished or not."""
    place = Path(folder).absolute()
    if not (place / SUMMARY).is_file():
        raise InputError(f"{folder}: is not a result, since it has no {SUMMARY}")
    return Result(place, read_json(place / SUMMARY, FORMAT_VERSION))
