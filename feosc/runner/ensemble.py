"""The mean and spread of realisations that were solved one by one."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from feosc.arrays import FloatArray
from feosc.results import Result
from feosc.results.files import write_table
from feosc.results.wavefield import FOLDER, Snapshot, read_index, snapshot_file, write_index


def write_mean(folder: Path, members: Sequence[Result], weights: Sequence[float]) -> None:
    """Write the expected energies, seismograms and wavefield into `folder`, and the spread of the first two."""
    probabilities = np.array(weights) / sum(weights)
    energies, seismograms = [member.energies for member in members], [member.seismograms for member in members]
    _write_tables(energies, probabilities, folder / "energies.csv", folder / "energy_spread.csv")
    _write_tables(seismograms, probabilities, folder / "seismograms.csv", folder / "seismogram_spread.csv")
    _write_wavefield(folder, members, probabilities)


def _write_tables(
    tables: Sequence[Mapping[str, FloatArray]], probabilities: FloatArray, mean_file: Path, spread_file: Path
) -> None:
    if not tables[0]:
        return
    values = np.array([list(table.values()) for table in tables])
    mean = np.tensordot(probabilities, values, 1)
    deviation = np.sqrt(np.tensordot(probabilities, (values - mean) ** 2, 1))
    for path, statistic in ((mean_file, mean), (spread_file, deviation)):
        columns = dict(zip(tables[0], statistic, strict=True))
        write_table(path, {**columns, "time": tables[0]["time"]})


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
