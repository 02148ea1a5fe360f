"""Materials placed on a mesh: which one each cell has, which cells are fluid, and how fast their waves are."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.case import Material
from feosc.errors import InputError, located, warn
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.mapping import CellPoints, by_block, in_words
from feosc.fem.materials.interfaces import Interfaces
from feosc.fem.materials.properties import Q_KEYS, MaterialSampler
from feosc.fem.selection import box_test, in_regions
from feosc.machine import chunks
from feosc.mesh import Mesh

_NEEDED_KEYS = {"sh": ("density", "vs"), "acoustic": ("density", "vp"), "elastic": ("density", "vp", "vs")}


@dataclass(frozen=True, eq=False)
class MaterialMap:
    """The materials of a mesh's cells, and what a look at each cell's corners and middle shows.

    Attributes:
        material_numbers: (cells,) the place of each cell's material among `materials`.
        fluid: (cells,) mask.
        slowest, fastest: (cells,) wave speeds in m/s.
        q_extremes: the least and greatest of each Q that has an effect.
    """

    mesh: Mesh
    physics: str
    materials: tuple[MaterialSampler, ...]
    material_numbers: IntArray
    fluid: BoolArray
    slowest: FloatArray
    fastest: FloatArray
    q_extremes: FloatArray

    @classmethod
    def of(cls, facets: Facets, physics: str, materials: Sequence[Material], *, sharp: bool = True) -> "MaterialMap":
        """Place the materials and read their files. If `sharp`, a grid's steps stay so along the mesh's interfaces."""
        numbers = _material_numbers(facets.mesh, materials)
        if not sharp:
            return cls._sampled(Interfaces(facets, np.zeros_like(numbers)), physics, materials, numbers)
        interfaces = Interfaces(facets, _parts(facets.mesh, numbers))
        placed = cls._sampled(interfaces, physics, materials, numbers)
        if placed.fluid.any() and any(sampler.gridded for sampler in placed.materials):
            # The edge of a fluid is an interface too, even if no region or material ends there.
            with_shores = Interfaces(facets, 2 * interfaces.parts + placed.fluid)
            if len(with_shores.between) > len(interfaces.between):
                return cls._sampled(with_shores, physics, materials, numbers)
        return placed

    @classmethod
    def _sampled(
        cls, interfaces: Interfaces, physics: str, materials: Sequence[Material], numbers: IntArray
    ) -> "MaterialMap":
        mesh = interfaces.facets.mesh
        samplers = []
        fluid = np.zeros(mesh.n_cells, dtype=bool)
        slowest, fastest = np.zeros(mesh.n_cells), np.zeros(mesh.n_cells)
        q_extremes: list[float] = []
        for index, material in enumerate(materials):
            with located(f"material: entry {index + 1}"):
                sampler = MaterialSampler.of(material, mesh, interfaces)
                samplers.append(sampler)
                for points in middles_and_corners(mesh, np.flatnonzero(numbers == index)):
                    values = sampler.at(points)
                    _require_keys(values, physics)
                    is_fluid = _is_fluid(values, physics)
                    slow = _slowest_speeds(values, is_fluid, physics, mesh.dimension)
                    fluid[points.cells] = is_fluid
                    slowest[points.cells] = slow.min(axis=1)
                    fastest[points.cells] = values["vs" if physics == "sh" else "vp"].max(axis=1)
                    if values["density"].min() > 0.8 and values["density"].max() < 15 and slow.max() > 600:
                        warn(f"material {index + 1} has a density below 15 kg/m³; if it is g/cm³, multiply by 1000")
                    q_extremes += _q_extremes(values, physics)
        return cls(mesh, physics, tuple(samplers), numbers, fluid, slowest, fastest, np.array(q_extremes))


def effective_q(physics: str) -> tuple[str, ...]:
    """The Q keys that this physics feels."""
    return {"sh": ("qs", "qmu"), "acoustic": ("qp", "qkappa")}.get(physics, Q_KEYS)


def middles_and_corners(mesh: Mesh, cells: IntArray) -> Iterator[CellPoints]:
    """The middle, then the corners, of some cells."""
    for block, places in by_block(mesh, cells):
        corners = mesh.blocks[block].shape.corners
        for chunk in chunks(cells[places], len(corners)):
            yield CellPoints(mesh, block, chunk, np.vstack([corners.mean(axis=0), corners]))


def _material_numbers(mesh: Mesh, materials: Sequence[Material]) -> IntArray:
    """(cells,) the last material that selects each cell."""
    centres = mesh.centres()
    numbers = np.full(mesh.n_cells, -1, dtype=np.int32)
    for index, material in enumerate(materials):
        with located(f"material: entry {index + 1}"):
            numbers[in_regions(mesh, material.region) & box_test(mesh, material.box)(centres)] = index
    bare = np.flatnonzero(numbers < 0)
    if len(bare):
        place = in_words(centres[bare[0]])
        regions = [name for name, cells in mesh.regions.items() if bare[0] in cells]
        if regions:
            place += f", in the region {regions[0]!r}"
        raise InputError(f"material: {len(bare)} cells have no material; one is at {place}")
    for index in np.setdiff1d(np.arange(len(materials)), numbers):
        warn(f"material {index + 1} selects no cell, or later materials replace it everywhere")
    return numbers


def _parts(mesh: Mesh, material_numbers: IntArray) -> IntArray:
    """(cells,) numbers that are equal for cells which have the same material and lie in the same regions."""
    parts = material_numbers.astype(np.int64)
    count = int(parts.max()) + 1
    for cells in mesh.regions.values():
        old, new = np.unique(parts[cells], return_inverse=True)
        parts[cells] = count + new
        count += len(old)
    return parts


def _require_keys(values: Mapping[str, FloatArray], physics: str) -> None:
    for name in _NEEDED_KEYS[physics]:
        if name not in values:
            hint = "; a fluid has vs = 0" if (physics, name) == ("elastic", "vs") else ""
            raise InputError(f"{physics} physics needs {name}{hint}")


def _is_fluid(values: Mapping[str, FloatArray], physics: str) -> BoolArray:
    """(c,) or (1,) whether each cell is fluid, as judged at its middle."""
    if physics == "elastic":
        return np.asarray(values["vs"][:, 0] == 0)
    return np.array([physics == "acoustic"])


def _slowest_speeds(values: Mapping[str, FloatArray], is_fluid: BoolArray, physics: str, dimension: int) -> FloatArray:
    """The speed of the slowest wave at each point. A fluid and an elastic line have only P waves."""
    if physics == "sh":
        return values["vs"]
    if physics == "acoustic" or dimension == 1:
        return values["vp"]
    return np.where(is_fluid[:, None], values["vp"], values["vs"])


def _q_extremes(values: Mapping[str, FloatArray], physics: str) -> list[float]:
    extremes = []
    for name in effective_q(physics):
        if name in values:
            finite = values[name][np.isfinite(values[name])]
            if finite.size:
                extremes += [float(finite.min()), float(finite.max())]
    return extremes
