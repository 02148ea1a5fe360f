"""Maps of the peak motion of the ground surface, and the file that holds them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.axes import in_space
from feosc.errors import InputError
from feosc.results.files import replacing

PEAKS = "peaks.npz"
UNITS = {"pgd": "m", "pgv": "m/s", "pga": "m/s²"}
NAMES = tuple(f"{quantity}_{direction}" for quantity in UNITS for direction in ("horizontal", "vertical", "total"))
_FORMAT_VERSION = 1
_SAME_POINT = 1e-9  # of the surface's size


@dataclass(frozen=True, eq=False)
class PeakMaps:
    """The peaks at n points of the ground surface.

    Attributes:
        positions: (n, 3) x, y and z in metres.
        cells: (c, k) the points at the corners of the segments, triangles or quadrilaterals that tile the surface.
        maps: (n,) for each of `NAMES`.
    """

    positions: FloatArray
    cells: IntArray
    maps: Mapping[str, FloatArray]

    @classmethod
    def of(cls, positions: FloatArray, cells: IntArray, peaks: FloatArray) -> "PeakMaps":
        """From positions on the mesh's own axes, and peaks (quantities, directions, n)."""
        maps = dict(zip(NAMES, peaks.reshape(len(NAMES), len(positions)), strict=True))
        return cls(in_space(positions), cells, maps)

    @classmethod
    def joined(cls, parts: Sequence["PeakMaps"]) -> "PeakMaps":
        """The parts of several processes as one, with each point once, in the order of x and then of y."""
        from scipy.spatial import KDTree

        positions = np.concatenate([part.positions for part in parts])
        offsets = np.cumsum([0, *(len(part.positions) for part in parts)])
        cells = np.concatenate([part.cells + offset for part, offset in zip(parts, offsets, strict=False)])
        slack = _SAME_POINT * np.ptp(positions, axis=0).max() + 8 * np.spacing(abs(positions).max())
        earlier, later = KDTree(positions).query_pairs(slack, output_type="ndarray").T
        originals = np.arange(len(positions))
        np.minimum.at(originals, later, earlier)
        kept = np.unique(originals)
        kept = kept[np.lexsort(np.round(positions[kept] / (100 * slack)).T[::-1])]
        numbers = np.zeros(len(positions), dtype=np.int32)
        numbers[kept] = np.arange(len(kept))
        maps = {name: np.concatenate([part.maps[name] for part in parts])[kept] for name in NAMES}
        return cls(positions[kept], numbers[originals[cells]], maps)

    def table(self) -> dict[str, FloatArray]:
        """The columns `x`, `y` and `z`, and the maps."""
        return {**dict(zip("xyz", self.positions.T, strict=True)), **self.maps}

    def surface(self) -> Any:
        """A `pyvista.UnstructuredGrid` whose point arrays are the maps."""
        import pyvista

        kind = {2: pyvista.CellType.LINE, 3: pyvista.CellType.TRIANGLE, 4: pyvista.CellType.QUAD}[self.cells.shape[1]]
        grid = pyvista.UnstructuredGrid({kind: self.cells}, self.positions)
        for name, values in self.maps.items():
            grid.point_data[name] = values
        return grid

    def write(self, folder: Path) -> None:
        arrays: dict[str, Any] = {"positions": self.positions, "cells": self.cells, **self.maps}
        with replacing(folder / PEAKS) as file:
            np.savez(file, format_version=_FORMAT_VERSION, **arrays)

    @classmethod
    def read(cls, folder: Path) -> "PeakMaps | None":
        """What `write` wrote; None if there is no file."""
        path = folder / PEAKS
        if not path.is_file():
            return None
        try:
            with path.open("rb") as file, np.load(file) as stored:
                version = int(stored["format_version"])
                if version <= _FORMAT_VERSION:
                    return cls(stored["positions"], stored["cells"], {name: stored[name] for name in NAMES})
        except MemoryError:
            raise
        except Exception as error:  # a damaged archive raises errors of many kinds
            raise InputError(f"{path}: is damaged ({error})") from None
        raise InputError(
            f"{path}: format version {version} comes from a newer feosc; this one reads up to {_FORMAT_VERSION}"
        )
