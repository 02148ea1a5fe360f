"""The mean and spread of realisations that were solved one by one."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from feosc.results import Result
from feosc.results.files import write_table
from feosc.results.wavefield import FOLDER, Snapshot, read_index, snapshot_file, write_index


def combine(folder: Path, members: Sequence[Result], weights: Sequence[float]) -> dict[str, Any]:
    """Write the expected tables and wavefield into `folder`, and return what its summary takes from the members."""
    chances = np.array(weights) / sum(weights)
    for name, spread in (("energies", "energy_spread"), ("seismograms", "seismogram_spread")):
        if columns := list(getattr(members[0], name)):
            tables = np.array([list(getattr(member, name).values()) for member in members])
            mean = np.tensordot(chances, tables, 1)
            deviation = np.sqrt(np.tensordot(chances, (tables - mean) ** 2, 1))
            for stem, table in ((name, mean), (spread, deviation)):
                write_table(folder / f"{stem}.csv", dict(zip(columns, table, strict=True)) | {"time": tables[0, 0]})
    if times := members[0].snapshot_times.tolist():
        (folder / FOLDER).mkdir(exist_ok=True)
        files = [list(read_index(member.folder).values()) for member in members]
        parts = len(files[0][0])
        for index, part in np.ndindex(len(times), parts):
            total: dict[str, Any] = {}
            for chance, own in zip(chances.tolist(), files, strict=True):
                snapshot = Snapshot.read(own[index][part])
                total = {name: total.get(name, 0) + chance * values for name, values in snapshot.fields.items()}
            Snapshot({**snapshot.arrays, **total}).write(folder / snapshot_file(index, part, parts))
        write_index(folder, times, parts)
    return {name: members[0].summary[name] for name in ("method", "sources", "receivers")}
