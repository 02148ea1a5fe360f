"""Arrays in HDF5 files, whose headers may promise more than is stored."""

import h5py
import numpy as np

from feosc.arrays import Array
from feosc.machine import require_memory


def read_dataset(file: h5py.File, name: str, selection: tuple[slice, ...] = ()) -> Array:
    """A whole array, or a slice along each of its axes."""
    dataset = file.get(name)
    if not isinstance(dataset, h5py.Dataset):
        raise ValueError(f"{file.filename} has no array {name}")
    size = np.prod(dataset.shape, dtype=float)
    for length, part in zip(dataset.shape, selection, strict=False):
        size *= len(range(length)[part]) / max(length, 1)
    require_memory(16.0 * size, f"the array {name}", "use a coarser mesh")
    if size and not dataset.is_virtual and dataset.id.get_storage_size() == 0:
        raise ValueError(f"the array {name} was declared and never written; the file is cut short")
    return np.asarray(dataset[selection])
