"""How thick the layer is, and how strongly it damps at each depth."""

import os
from dataclasses import dataclass
from math import ceil

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.mapping import longest_edges
from feosc.fem.materials.medium import Medium
from feosc.fem.pml.sides import Bases, Side, flat_sides, layer_bases
from feosc.fem.sources.spectrum import HIGHEST_PER_DOMINANT, Band

K = dict(nodes=12, power=2, log=14, a0=0.5, a1=0.1, sponge=0.0, spower=4)
_POINTS_PER_WAVELENGTH = 4.5


@dataclass(frozen=True, eq=False)
class LayerDesign:
    sides: list[Side]
    bases: list[Bases]
    count: int
    thicknesses: FloatArray
    peak_damping: FloatArray
    omega: float

    @classmethod
    def of(cls, facets: Facets, chosen: IntArray, medium: Medium, order: int, band: Band) -> "LayerDesign":
        sides = flat_sides(facets, chosen)
        count = ceil(K["nodes"] / order)
        sizes, material_map = longest_edges(facets.mesh), medium.material_map
        thicknesses, speeds = np.zeros((2, len(sides)))
        for index, side in enumerate(sides):
            cells = facets.cells[side.facets]
            speeds[index] = material_map.fastest[cells].max()
            wavelength = material_map.slowest[cells].min() / (HIGHEST_PER_DOMINANT * band.high)
            same_step = speeds[index] * (sizes[cells] / material_map.fastest[cells]).min()
            thicknesses[index] = np.clip(order * wavelength / _POINTS_PER_WAVELENGTH, sizes[cells].min(), same_step)
        peak = (K["power"] + 1) * speeds * K["log"] / (2 * count * thicknesses)
        return cls(sides, layer_bases(facets, sides), count, thicknesses, peak, 2 * np.pi * band.low)

    @property
    def extrusions(self) -> FloatArray:
        return np.array([side.normal for side in self.sides]) * self.thicknesses[:, None]

    def damping(self, sides, depths):
        return self.peak_damping[sides] * (depths / self.count) ** K["power"]

    def shift(self, depths):
        return self.omega * (K["a0"] + (K["a1"] - K["a0"]) * depths / self.count)

    def sponge(self, sides, depths):
        return K["sponge"] * self.peak_damping[sides] * (depths / self.count) ** K["spower"]
