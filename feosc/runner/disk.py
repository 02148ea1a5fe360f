"""The disk space that a run takes, known before it starts."""

import shutil
from pathlib import Path

from feosc.classical.memory import state_bytes
from feosc.errors import InputError
from feosc.fem import Model
from feosc.fem.extent import fewest_steps, seismogram_shape
from feosc.fem.sampling import Sampling
from feosc.machine import in_bytes
from feosc.results.contents import result_files

_BYTES_PER_NUMBER = 20  # in a CSV file
_BYTES_PER_FILE = 2000  # of a snapshot's header and of the last block that it leaves unfilled


def disk_needs(model: Model) -> dict[str, float]:
    """Roughly the bytes of a result's parts, by the names that a message gives them. The figures err low."""
    case, steps = model.case, fewest_steps(model)
    is_classical = case.solver.backend == "classical"
    realisations = len(model.weights) if is_classical else 0
    shots = max(len(case.shots), 1)
    results = shots * (realisations + 1)  # the mean of an ensemble is one more
    first_shot = next(iter(model.shots().values()), model)
    sampling = Sampling(first_shot, shots * max(realisations, 1), aligned=realisations > 0, steps=steps)

    channels, times = seismogram_shape(sampling)
    bytes_per_sample = _BYTES_PER_NUMBER + 4 * len(set(case.output.formats) - {"csv"})
    bytes_per_node = 65 + 4 * 2**model.mesh.dimension
    snapshot = model.n_nodes * bytes_per_node + _BYTES_PER_FILE
    needs = {
        "snapshots": float(results * len(sampling.snapshot_times) * snapshot),
        "seismograms": float(results * channels * times * bytes_per_sample),
        "energies": float(results * sampling.samples * (4 + len(case.subspaces)) * _BYTES_PER_NUMBER),
    }
    if is_classical:  # a new checkpoint is written before the last one is removed
        needs["checkpoints"] = 8 * channels * steps + 2 * state_bytes(model)
    return needs


def require_disk(model: Model, folder: Path) -> None:
    """Refuse a run whose result cannot fit in a folder, in which a part of it may already be."""
    needs = disk_needs(model)
    needed = sum(needs.values()) - sum(file.stat().st_size for file in result_files(folder))
    free = shutil.disk_usage(next(place for place in (folder, *folder.parents) if place.exists())).free
    if needed > free:
        largest = max(needs, key=needs.__getitem__)
        advice = {
            "snapshots": "ask for fewer snapshots",
            "seismograms": "use fewer receivers or a longer sample_interval",
            "energies": "ask for fewer samples",
            "checkpoints": "use fewer receivers or a smaller model",
        }
        raise InputError(
            f"the result needs about {in_bytes(needed)} of disk space, mostly for its {largest}, and {in_bytes(free)} "
            f"is free at {folder}; {advice[largest]}, make room, or choose a folder on another disk"
        )
