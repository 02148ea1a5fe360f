"""How thick the layer is, and how it stretches each axis at each depth.

The stretch is 1 + d/(α + iω) (Kuzuoglu and Mittra 1996). The damping d rises from zero at the mesh, and the shift α
falls, so that low frequencies are absorbed further out. The constants come from runs against far larger domains.

A side that can carry backward waves is treated in three ways. Its layer is deeper. Its α starts high, which makes most
of the stretch real, and so slows what it amplifies. And it is multiaxial: a share of the damping acts along the side
too (Meza-Fajardo and Papageorgiou 2008). That share reflects a little, so it is no larger than stability needs.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.case import Pml
from feosc.fem.boundaries.sides import Side, flat_sides
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.mapping import longest_edges
from feosc.fem.materials.medium import Medium
from feosc.fem.pml.backward import anisotropic_growth, guiding_contrast
from feosc.fem.pml.bases import Bases, layer_bases
from feosc.fem.sources.spectrum import HIGHEST_PER_DOMINANT, Band

_NODES, _GUIDE_NODES, _MOST_NODES = 16, 24, 64  # across the layer
_POINTS_PER_WAVELENGTH = 4.5
_DECAY = 18.0  # the fastest wave comes back head on with e to minus this
_LAST_SHIFT = 0.1  # of the sources' lowest angular frequency
_GUIDE_SHIFT = 6.0  # of the angular frequency of the pulse that the side's cells just resolve
_LEAST_GUIDE = 2.2  # contrast of S-wave speeds; below it, backward waves leak away faster than they grow
_GUIDE_SHARES = ((3.3, 7.5), (0.0, 0.025))  # contrasts, and the multiaxial shares that they need
_NODES_PER_GROWTH = 100  # more across the layer, for a unit of `anisotropic_growth`


@dataclass(frozen=True, eq=False)
class Profile:
    """The layer of one side.

    Attributes:
        cells: across it.
        thickness: of each cell, in metres.
        peak_damping: d at the far end, in 1/s.
        first_shift, last_shift: α at the mesh and at the far end, in 1/s.
        guides: whether the side can carry backward waves.
        multiaxial: the share of the damping that acts along the side.
    """

    cells: int
    thickness: float
    peak_damping: float
    first_shift: float
    last_shift: float
    guides: bool
    multiaxial: float

    def at(self, depths: FloatArray) -> tuple[FloatArray, FloatArray]:
        """d and α at depths that are counted in cells."""
        fractions = depths / self.cells
        fall = fractions**3 if self.guides else fractions
        damping = self.peak_damping * fractions ** _power(self.guides)
        return damping, self.first_shift ** (1 - fall) * self.last_shift**fall


def _power(guides: bool) -> int:
    return 3 if guides else 2


@dataclass(frozen=True, eq=False)
class LayerDesign:
    """The `sides` that have a PML, the profile of each, and the `bases` of all the layer's cells."""

    sides: list[Side]
    profiles: list[Profile]
    bases: list[Bases]

    @classmethod
    def of(
        cls, facets: Facets, conditions: Mapping[str, IntArray], medium: Medium, order: int, band: Band, settings: Pml
    ) -> "LayerDesign":
        """For the facets under each boundary condition, and sources in a band."""
        sides = flat_sides(facets, conditions["pml"], "pml")
        bases = layer_bases(facets, sides)
        profiles = [_profile(facets, conditions, medium, order, band, settings, side) for side in sides]
        return cls(sides, profiles, bases)

    @property
    def counts(self) -> IntArray:
        """(sides,) the cells across each layer."""
        return np.array([profile.cells for profile in self.profiles])

    @property
    def extrusions(self) -> FloatArray:
        """(sides, d) each normal times the thickness of a cell."""
        return np.array([side.normal * own.thickness for side, own in zip(self.sides, self.profiles, strict=True)])

    @property
    def multiaxial_shares(self) -> FloatArray:
        """(sides,)."""
        return np.array([profile.multiaxial for profile in self.profiles])

    @property
    def n_cells(self) -> int:
        """In the whole layer."""
        return sum(int(self.counts[bases.sides].prod(axis=1).sum()) for bases in self.bases)

    def summary(self) -> list[dict[str, Any]]:
        """Each side's layer, as plain numbers."""
        return [
            {
                "normal": (side.normal.round(6) + 0.0).tolist(),
                "cells": profile.cells,
                "thickness": profile.cells * profile.thickness,
                "multiaxial": profile.multiaxial,
            }
            for side, profile in zip(self.sides, self.profiles, strict=True)
        ]

    def stretch(self, sides: IntArray, depths: FloatArray) -> tuple[FloatArray, FloatArray]:
        """d and α (c, s, n), for cells beyond the sides (c, s) whose nodes have the depths (c, s, n) in cells."""
        damping, shift = np.zeros((2, *depths.shape))
        for number, profile in enumerate(self.profiles):
            own = sides == number
            damping[own], shift[own] = profile.at(depths[own])
        return damping, shift

    def multiaxial_stretch(self, sides: IntArray, depths: FloatArray, dimension: int) -> tuple[FloatArray, FloatArray]:
        """The same for all axes, (c, d, n). Each has its own damping, and the shares of the other depths' damping.

        A backward wave grows with the phase of the stretch, which is flat above √(α (α + d)) and falls below that.
        So the shares need act only at those frequencies.
        """
        own_damping, own_shift = self.stretch(sides, depths)
        shared_damping = self.multiaxial_shares[sides][..., None] * own_damping
        shared_shift = np.sqrt(own_shift * (own_shift + own_damping)) / 2

        def over_axes(own: FloatArray, shared: FloatArray) -> FloatArray:
            total = shared.sum(axis=1, keepdims=True).repeat(dimension, axis=1)
            total[:, dimension - sides.shape[1] :] += own - shared
            return np.asarray(total)

        damping = over_axes(own_damping, shared_damping)
        weighted_shift = over_axes(own_damping * own_shift, shared_damping * shared_shift)
        return damping, weighted_shift / np.where(damping > 0, damping, 1)


def _profile(
    facets: Facets,
    conditions: Mapping[str, IntArray],
    medium: Medium,
    order: int,
    band: Band,
    settings: Pml,
    side: Side,
) -> Profile:
    cells = facets.cells[side.facets]
    sizes = longest_edges(facets.mesh)[cells]
    slowest, fastest = medium.material_map.slowest[cells], medium.material_map.fastest[cells]
    # The cells resolve the slowest wave. They are no thinner than the mesh's, nor thicker than the time step allows.
    per_wavelength = order / _POINTS_PER_WAVELENGTH / HIGHEST_PER_DOMINANT
    for_same_step = fastest.max() * (sizes / fastest).min()
    thickness = float(np.clip(per_wavelength * slowest.min() / band.high, sizes.min(), for_same_step))

    lowest = 2 * np.pi * band.low
    resolved = 2 * np.pi * per_wavelength * float((slowest / sizes).min())
    # Where the cells carry waves far above the sources' band, the layer's low α protects less against them.
    exposure = float(np.clip(np.sqrt(resolved / lowest), 1, 2))
    contrast = guiding_contrast(facets, conditions, medium, side) ** exposure
    growth = anisotropic_growth(facets, medium, side)
    guides = contrast > _LEAST_GUIDE or growth > 0
    needed_share = max(float(np.interp(contrast, *_GUIDE_SHARES)), min(growth * exposure**2, 1.0))
    nodes = min(_GUIDE_NODES + _NODES_PER_GROWTH * growth, _MOST_NODES) if guides else _NODES
    count = settings.cells or ceil(nodes / order)
    return Profile(
        cells=count,
        thickness=thickness,
        peak_damping=(_power(guides) + 1) * _DECAY * float(fastest.max()) / (2 * count * thickness),
        first_shift=max(lowest, _GUIDE_SHIFT * resolved) if guides else lowest,
        last_shift=_LAST_SHIFT * lowest,
        guides=guides,
        multiaxial=needed_share if settings.multiaxial is None else settings.multiaxial,
    )
