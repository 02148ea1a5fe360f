"""The mean and spread of realisations that were solved one by one."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from feosc.arrays import FloatArray
from feosc.results import Result
from feosc.results.files import read_table, write_table
from feosc.results.peaks import PeakMaps
from feosc.results.wavefield import FOLDER, Snapshot, read_index, snapshot_file, write_index


def write_mean(folder: Path, members: Sequence[Result], weights: Sequence[float]) -> None:
    """Write the expected energies, seismograms, peaks and wavefield into `folder`, and the spread of the first two."""
    probabilities = np.array(weights) / sum(weights)
    for table, spread in (("energies.csv", "energy_spread.csv"), ("seismograms.csv", "seismogram_spread.csv")):
        files = [member.folder / table for member in members]
        if files[0].is_file():
            _write_tables(files, probabilities, folder / table, folder / spread)
    _write_peaks(folder, members, probabilities)
    _write_wavefield(folder, members, probabilities)


def _write_tables(files: Sequence[Path], probabilities: FloatArray, mean_file: Path, spread_file: Path) -> None:
    """West's running mean and variance, which hold only one realisation's table at a time."""
    mean: Any = 0.0
    variance: Any = 0.0
    for file, probability, so_far in zip(files, probabilities, probabilities.cumsum(), strict=True):
        table = read_table(file)
        difference = np.array(list(table.values())) - mean
        mean += probability / so_far * difference
        variance += probability * (1 - probability / so_far) * difference**2
    for path, statistic in ((mean_file, mean), (spread_file, np.sqrt(variance))):
        columns = dict(zip(table, statistic, strict=True))
        write_table(path, {**columns, "time": table["time"]})


def _write_peaks(folder: Path, members: Sequence[Result], probabilities: FloatArray) -> None:
    """The mean of the realisations' peaks, which is larger than the peak of their mean motion."""
    mean: dict[str, Any] = {}
    for probability, member in zip(probabilities.tolist(), members, strict=True):
        peaks = PeakMaps.read(member.folder)
        if peaks is None:
            return
        mean = {name: mean.get(name, 0) + probability * values for name, values in peaks.maps.items()}
    assert peaks is not None
    replace(peaks, maps=mean).write(folder)


def _write_wavefield(folder: Path, members: Sequence[Result], probabilities: FloatArray) -> None:
    times = members[0].snapshot_times.tolist()
    if not times:
        return
    (folder / FOLDER).mkdir(exist_ok=True)
    files_by_member = [list(read_index(member.folder).values()) for member in members]
    ranks = len(files_by_member[0][0])
    for index, rank in np.ndindex(len(times), ranks):
        mean: dict[str, Any] = {}
        for probability, files in zip(probabilities.tolist(), files_by_member, strict=True):
            snapshot = Snapshot.read(files[index][rank])
            mean = {name: mean.get(name, 0) + probability * values for name, values in snapshot.fields.items()}
        Snapshot({**snapshot.arrays, **mean}).write(folder / snapshot_file(index, rank, ranks))
    write_index(folder, times, ranks)
