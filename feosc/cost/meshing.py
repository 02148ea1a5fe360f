"""The coarsest grid of each order that follows a box's blocks and carries its waves to some accuracy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.case import Domain
from feosc.cost.dispersion import highest_frequency, longest_cell
from feosc.cost.radiation import CellMedium
from feosc.fem.sources.band_limited import radiated_bands
from feosc.mesh.box import grid_mesh
from feosc.oracles.blocks import Blocks
from feosc.quantum.encodings.box import GridAxis

ORDERS = range(1, 9)


@dataclass(frozen=True, eq=False)
class Grid:
    """Elements of one order, with equal cells in each zone of some blocks.

    Attributes:
        cells: for each axis, (zones,).
    """

    blocks: Blocks
    order: int
    cells: Sequence[IntArray]

    @cached_property
    def axes(self) -> list[GridAxis]:
        return self.blocks.axes(self.order, self.cells)

    @property
    def entries(self) -> int:
        """N, apart from the boundaries' share."""
        cells = np.prod(np.meshgrid(*self.cells, indexing="ij"), axis=0, dtype=float)
        return _entries(self.blocks, self.order, cells)

    @property
    def highest_frequency(self) -> float:
        """‖H‖ in 1/s, or a little less."""
        spacings = np.array(np.meshgrid(*(axis.spacings for axis in self.axes), indexing="ij"))
        return _highest_frequency(self.blocks, self.order, spacings)

    def domain(self, lines: Sequence[IntArray] | None = None) -> Domain:
        """The `mesh` of a case, with all the grid's lines or with those that have these numbers along each axis."""
        lines = lines or [np.arange(axis.count + 1) for axis in self.axes]
        coordinates = [axis.start_of(own) for axis, own in zip(self.axes, lines, strict=True)]
        return Domain(mesh=grid_mesh(coordinates, self.blocks.model.mesh.blocks[0].shape), order=self.order)


@dataclass(frozen=True, eq=False)
class Mesher:
    """Finds grids for a model's waves over a `duration`, in blocks that may have been stretched.

    Each material gets cells in which the waves could spend their whole life in it.
    """

    blocks: Blocks
    duration: float

    def grid(self, order: int, misfit: float) -> Grid:
        """The coarsest whose dispersion changes the waves by at most a relative `misfit`."""
        lengths = self._longest_cells(order, misfit)
        cells = []
        for axis, edges in enumerate(self.blocks.edges):
            shortest = np.moveaxis(lengths, axis, 0).reshape(len(edges) - 1, -1).min(axis=1)
            cells.append(np.ceil(np.diff(edges) / shortest).astype(np.int64))
        return Grid(self.blocks, order, cells)

    def ideal(self, order: int, misfit: float) -> tuple[int, float]:
        """N and ‖H‖ if each block had its own longest cells, with no thought of how they meet.

        A good unstructured mesh comes near that. A grid cannot, since its fine zones cross the whole box.
        """
        sides = np.array(np.meshgrid(*map(np.diff, self.blocks.edges), indexing="ij"))
        cells = np.ceil(sides / self._longest_cells(order, misfit))
        return _entries(self.blocks, order, cells.prod(axis=0)), _highest_frequency(self.blocks, order, sides / cells)

    def _longest_cells(self, order: int, misfit: float) -> FloatArray:
        """(zones, …) in metres."""
        waves, places = self._waves
        return np.asarray(np.array([longest_cell(order, *wave, misfit) for wave in waves])[places])

    @cached_property
    def _waves(self) -> tuple[list[tuple[FloatArray, FloatArray, float]], IntArray]:
        """For each material, the wavenumbers, energies and path of its slowest wave; and each block's material."""
        model, cells = self.blocks.model, self.blocks.cells
        discretisation = model.members[0]
        materials = discretisation.medium.material_map
        _, firsts, places = np.unique(materials.material_numbers[cells], return_index=True, return_inverse=True)
        losses = CellMedium.of(model).losses
        is_open = bool(len(discretisation.boundary_facets["absorbing"]) or model.case.sponges)
        diagonal = float(np.linalg.norm([np.ptp(edges) for edges in self.blocks.edges]))
        omega, parts = self._spectrum
        waves = []
        for cell in cells.ravel()[firsts]:
            speed = materials.slowest[cell]
            # A wave has left an open model after crossing it about twice.
            life = min(self.duration, 2 * diagonal / speed) if is_open else self.duration
            # The shortest waves die first. Beyond e^−4 of the dominant one's energy, what is left has come another way.
            decay = min(life * losses[cell], 4 / (parts @ omega))
            surviving = parts * np.exp(-omega * decay)
            waves.append((omega / speed, surviving / surviving.sum(), speed * life))
        return waves, places.reshape(cells.shape)

    @property
    def _spectrum(self) -> tuple[FloatArray, FloatArray]:
        """Angular frequencies, and the part of the energy at each. Every wavelet and pulse counts alike."""
        model, dimension = self.blocks.model, self.blocks.dimension
        sources = {(source.wavelet, source.kind): source for source in model.members[0].sources}
        bands = [radiated_bands(source, dimension, model.case.duration) for source in sources.values()]
        ratios = np.linspace(0.1, 4.5, 23)
        gaussian = ratios ** (dimension - 1) * np.exp(-(ratios**2))
        for frequency in model.frequencies[len(model.frequencies) - len(model.case.initial) :]:
            bands.append((2 * np.pi * frequency * ratios, gaussian / gaussian.sum()))
        omega, parts = map(np.concatenate, zip(*bands, strict=True))
        return omega, parts / parts.sum()


def _entries(blocks: Blocks, order: int, cells: FloatArray) -> int:
    """For these numbers of cells (zones, …) in the blocks."""
    medium, dimension = blocks.model.members[0].medium, blocks.dimension
    nodes, points = order**dimension, (order + 1) ** dimension
    bodies = 1 + len(medium.relaxation.rates)
    in_solid = medium.solid.components * nodes + len(medium.solid.modes) * bodies * points
    if order == 1 and medium.solid.components == 1:  # the connectors are the edges
        in_solid = 1 + dimension * bodies
    in_fluid = dimension * (points if order > 1 else 1) + bodies * nodes
    return round(float((cells * np.where(medium.material_map.fluid[blocks.cells], in_fluid, in_solid)).sum()))


def _highest_frequency(blocks: Blocks, order: int, spacings: FloatArray) -> float:
    """For cells with sides (d, zones, …): the fastest wave along the shortest side, the slowest along the others."""
    speeds = blocks.model.members[0].medium.material_map
    slowest, fastest = speeds.slowest[blocks.cells], speeds.fastest[blocks.cells]
    squares = slowest**2 * (spacings**-2.0).sum(axis=0) + (fastest**2 - slowest**2) / spacings.min(axis=0) ** 2
    return highest_frequency(order) * math.sqrt(squares.max())
