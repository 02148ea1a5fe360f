"""The earth on a mesh: which material each cell has, which cells are fluid, and the moduli at any point."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from feosc.arrays import Array
from feosc.case import Material
from feosc.errors import InputError, located, warn
from feosc.fem.elements.mapping import CellPoints, by_block, chunks, in_words
from feosc.fem.materials.modes import AntiPlane, Elastic, Solid, kelvin_mixing
from feosc.fem.materials.moduli import Relaxation
from feosc.fem.materials.sampling import Q_KEYS, THOMSEN_KEYS, MaterialSampler
from feosc.fem.selection import box_test, in_regions
from feosc.mesh import Mesh

_NEEDED = {"sh": ("density", "vs"), "acoustic": ("density", "vp"), "elastic": ("density", "vp", "vs")}


@dataclass(frozen=True, eq=False)
class MaterialMap:
    """Materials placed on a mesh, and what a look at each cell's corners and middle shows.

    Attributes:
        material_numbers: (cells,) the index of each cell's material.
        fluid: (cells,) mask.
        slowest, fastest: (cells,) wave speeds in m/s.
        q: the least and greatest of each Q that has an effect.
    """

    mesh: Mesh
    physics: str
    materials: tuple[MaterialSampler, ...]
    material_numbers: Array
    fluid: Array
    slowest: Array
    fastest: Array
    q: Array

    @classmethod
    def of(cls, mesh: Mesh, physics: str, materials: Sequence[Material]) -> "MaterialMap":
        owners, ready = _owners(mesh, materials), []
        fluid, slowest, fastest = np.zeros(mesh.n_cells, bool), np.zeros(mesh.n_cells), np.zeros(mesh.n_cells)
        q: list[float] = []
        for index, material in enumerate(materials):
            with located(f"material: entry {index + 1}"):
                ready.append(MaterialSampler.of(material, mesh))
                for sites in _survey(mesh, np.flatnonzero(owners == index)):
                    values = ready[-1].at(sites)
                    if missing := [name for name in _NEEDED[physics] if name not in values]:
                        hint = "; a fluid has vs = 0" * (physics == "elastic" and missing[0] == "vs")
                        raise InputError(f"{physics} physics needs {missing[0]}{hint}")
                    wet = (values["vs"][:, :1] == 0) if physics == "elastic" else np.array([[physics == "acoustic"]])
                    pushed = wet | (physics == "elastic" and mesh.dimension == 1)  # there are only P waves
                    slow = np.where(pushed, values.get("vp", 0), values.get("vs", 0))
                    fluid[sites.cells], slowest[sites.cells] = wet[:, 0], slow.min(axis=1)
                    fastest[sites.cells] = values["vs" if physics == "sh" else "vp"].max(axis=1)
                    if values["density"].max() < 15 and values["density"].min() > 0.8 and slow.max() > 600:
                        warn(f"material {index + 1} has a density below 15 kg/m³; if it is g/cm³, multiply by 1000")
                    for name in set(values) & set(effective_q(physics)):
                        finite = values[name][np.isfinite(values[name])]
                        q += [finite.min(), finite.max()] if finite.size else []
        return cls(mesh, physics, tuple(ready), owners, fluid, slowest, fastest, np.array(q))


def effective_q(physics: str) -> tuple[str, ...]:
    """The Q keys that this physics feels."""
    return {"sh": ("qs", "qmu"), "acoustic": ("qp", "qkappa")}.get(physics, Q_KEYS)


def _owners(mesh: Mesh, materials: Sequence[Material]) -> Array:
    centres, owners = mesh.centres(), np.full(mesh.n_cells, -1, dtype=np.int32)
    for index, material in enumerate(materials):
        with located(f"material: entry {index + 1}"):
            owners[in_regions(mesh, material.region) & box_test(mesh, material.box)(centres)] = index
    if len(bare := np.flatnonzero(owners < 0)):
        region = next((f", in the region {name!r}" for name, cells in mesh.regions.items() if bare[0] in cells), "")
        raise InputError(
            f"material: {len(bare)} cells have no material; one is at {in_words(centres[bare[0]])}{region}"
        )
    for index in sorted(set(range(len(materials))) - set(np.unique(owners).tolist())):
        warn(f"material {index + 1} selects no cell, or later materials replace it everywhere")
    return owners


def _survey(mesh: Mesh, cells: Array) -> Iterator[CellPoints]:
    """The middle, then the corners, of some cells."""
    for block, places in by_block(mesh, cells):
        corners = mesh.blocks[block].shape.corners
        for chunk in chunks(cells[places], len(corners)):
            yield CellPoints(mesh, block, chunk, np.vstack([corners.mean(axis=0), corners]))


@dataclass(frozen=True, eq=False)
class PointMaterial:
    """The medium at c × q points that are all solid or all fluid.

    Attributes:
        density: (c, q).
        speeds: (c, q, 2) the given speeds of waves that move along and across their path.
        moduli: (c, q, classes, B), with the columns of `Relaxation`. A fluid has one class, its bulk modulus.
        mixing: (c, q, modes, modes) in an anisotropic solid; see `kelvin_mixing`.
    """

    density: Array
    speeds: Array
    moduli: Array
    mixing: Array | None


@dataclass(frozen=True, eq=False)
class Medium:
    """An earth with its loss turned into Maxwell bodies."""

    material_map: MaterialMap
    relaxation: Relaxation

    @cached_property
    def solid(self) -> Solid:
        return (Elastic if self.material_map.physics == "elastic" else AntiPlane)(self.material_map.mesh.dimension)

    @property
    def materials(self) -> list[Material]:
        return [each.material for each in self.material_map.materials]

    @cached_property
    def anisotropic(self) -> bool:
        return any(material.anisotropic for material in self.materials)

    @cached_property
    def changing(self) -> list[int]:
        """The materials that change with time."""
        return [index for index, material in enumerate(self.materials) if material.changes]

    @cached_property
    def histories(self) -> Array:
        """(cells,) 0 for a steady cell, and 1 + its place in `changing` for another. Tables are kept by history."""
        numbers = np.zeros(len(self.materials), dtype=np.int32)
        numbers[self.changing] = 1 + np.arange(len(self.changing))
        return numbers[self.material_map.material_numbers]

    def factors(self, time: float) -> Array:
        """(2, histories) what the stiffness and the density are multiplied by."""
        return np.transpose([(1.0, 1.0), *(self.materials[index].factors(time) for index in self.changing)])

    def review(self) -> None:
        """Raise or warn now about what sampling the medium would stumble over later."""
        for index, properties in enumerate(self.material_map.materials):
            for fluid in (False, True):
                cells = np.flatnonzero(
                    (self.material_map.material_numbers == index) & (self.material_map.fluid == fluid)
                )
                # Evenly spaced cells find a table's or a grid's fault; `at` still checks every point that is used.
                for sites in _survey(
                    self.material_map.mesh, cells[:: len(cells) + 1 if properties.uniform else 1 + len(cells) // 4000]
                ):
                    self._sample(index, sites, fluid, report=True)

    def at(self, sites: CellPoints) -> PointMaterial:
        """The medium at sites whose cells are all solid or all fluid."""
        fluid, owners = bool(self.material_map.fluid[sites.cells[0]]), self.material_map.material_numbers[sites.cells]
        shape = (len(sites.cells), sites.reference.shape[-2])
        tables: list[Array] = []
        for index in np.unique(owners).tolist():
            own = owners == index
            reference = sites.reference[own] if sites.reference.ndim == 3 else sites.reference
            part = sites if own.all() else replace(sites, cells=sites.cells[own], reference=reference)
            sampled = self._sample(index, part, fluid, report=False)
            if own.all():
                tables = [np.broadcast_to(values, shape + values.shape[2:]) for values in sampled]
                continue
            tables = tables or [np.empty(shape + values.shape[2:]) for values in sampled]
            for table, values in zip(tables, sampled, strict=True):
                table[own] = values
        return PointMaterial(tables[0], tables[1], tables[2], tables[3] if len(tables) > 3 else None)

    def _sample(self, index: int, sites: CellPoints, fluid: bool, report: bool) -> list[Array]:
        properties = self.material_map.materials[index]
        material = properties.material
        with located(f"material: entry {index + 1}"):
            values = properties.at(sites)
            if fluid:
                if material.anisotropic:
                    raise InputError("a fluid cannot be anisotropic; leave out epsilon, delta and gamma")
                if report and self.material_map.physics == "elastic" and (dry := values["vs"] > 0).any():
                    warn(f"a cell that is solid at {sites.where(dry)} was taken as fluid; {properties.advice}")
                speeds = np.stack([values["vp"], 0 * values["vp"]], axis=-1)
                return [values["density"], speeds, self.relaxation.fluid(material, values)[..., None, :]]
            if (wet := values["vs"] == 0).any():
                mend = "SH waves need a solid" if self.material_map.physics == "sh" else properties.advice
                raise InputError(f"vs is 0 at {sites.where(wet)}, in a solid cell; {mend}")
            shear = self.relaxation.shear(material, values)
            elastic = isinstance(self.solid, Elastic)
            bulk = self.relaxation.bulk(material, values, shear, sites, report) if elastic else shear
            speeds = np.stack([values["vp" if elastic else "vs"], values["vs"]], axis=-1)
            tables = [values["density"], speeds, self.solid.moduli(bulk, shear)]
            if material.anisotropic:
                thomsen = {name: values.get(name, 0 * values["density"]) for name in THOMSEN_KEYS}
                unrelaxed = tables[2][..., : 1 + len(self.relaxation.rates)].sum(axis=-1)
                tables.append(kelvin_mixing(self.solid, unrelaxed, thomsen, sites))
            elif self.anisotropic:
                tables.append(np.eye(len(self.solid.modes))[None, None])
            return tables
