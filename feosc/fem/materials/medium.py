"""The density, the wave speeds and the moduli of each Maxwell body at any point of a mesh."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.case import Material
from feosc.errors import InputError, located, warn
from feosc.fem.elements.mapping import CellPoints
from feosc.fem.materials.material_map import MaterialMap, middles_and_corners
from feosc.fem.materials.modes import AntiPlane, Elastic, Solid, kelvin_mixing
from feosc.fem.materials.moduli import Relaxation
from feosc.fem.materials.properties import THOMSEN_KEYS, MaterialSampler
from feosc.network.nodal import Factors
from feosc.timeline import Timeline, scan

_CHECKED_CELLS = 4000  # of a material that varies
_FUNCTION_SAMPLES = 1 << 14  # of a factor that is a function of time


class PointMaterial(NamedTuple):
    """The medium at c × q points that are all solid or all fluid.

    Attributes:
        density: (c, q).
        speeds: (c, q, 2) the given speeds of waves that move along and across their path.
        moduli: (c, q, classes, B), with the columns of `Relaxation`. A fluid has one class, its bulk modulus.
        mixing: (c, q, modes, modes) in an anisotropic solid; see `kelvin_mixing`.
    """

    density: FloatArray
    speeds: FloatArray
    moduli: FloatArray
    mixing: FloatArray | None = None


@dataclass(frozen=True, eq=False)
class Medium:
    """The materials on a mesh, with their loss turned into Maxwell bodies."""

    material_map: MaterialMap
    relaxation: Relaxation

    @cached_property
    def solid(self) -> Solid:
        """The modes of strain of the solid cells."""
        dimension = self.material_map.mesh.dimension
        return Elastic(dimension) if self.material_map.physics == "elastic" else AntiPlane(dimension)

    @property
    def materials(self) -> list[Material]:
        return [sampler.material for sampler in self.material_map.materials]

    @cached_property
    def anisotropic(self) -> bool:
        """Whether any material is."""
        return any(material.anisotropic for material in self.materials)

    @cached_property
    def changing(self) -> list[int]:
        """The numbers of the materials that change with time."""
        return [index for index, material in enumerate(self.materials) if material.changes]

    @property
    def breaks(self) -> list[float]:
        """The times at which a material's rate of change jumps."""
        return sorted({time for material in self.materials for time in material.breaks})

    @property
    def n_histories(self) -> int:
        """H: one for all the steady materials, and one for each that changes."""
        return 1 + len(self.changing)

    @cached_property
    def histories(self) -> IntArray:
        """(cells,) 0 for a steady cell, and 1 + its material's place in `changing` for another."""
        of_materials = np.zeros(len(self.materials), dtype=np.int32)
        of_materials[self.changing] = np.arange(1, self.n_histories)
        return of_materials[self.material_map.material_numbers]

    def factors(self, time: float) -> Factors:
        """What the stiffness and the density of each history are multiplied by at a time."""
        materials = self.materials
        pairs = [(1.0, 1.0), *(materials[index].factors(time) for index in self.changing)]
        return Factors(*np.transpose(pairs))

    def timeline(self, duration: float) -> Timeline:
        """The pieces on which the factors' logarithms are smooth, up to `duration`. They are found once and kept."""
        if duration not in self._timelines:
            self._timelines[duration] = self._scan(duration)
        return self._timelines[duration]

    @cached_property
    def _timelines(self) -> dict[float, Timeline]:
        return {}

    def _scan(self, duration: float) -> Timeline:
        materials = [self.materials[index] for index in self.changing]
        has_function = any(callable(each.stiffness_factor) or callable(each.density_factor) for each in materials)
        samples = _FUNCTION_SAMPLES if has_function else 1

        def logarithms(times: FloatArray) -> FloatArray:
            factors = [[material.factors(time) for material in materials] for time in times.tolist()]
            return np.log(factors).reshape(len(times), -1).T

        return scan(logarithms, duration, samples, breaks=self.breaks, least_size=1.0)

    def check(self) -> None:
        """Raise or warn now about what sampling the medium would stumble over later."""
        material_map = self.material_map
        for index, sampler in enumerate(material_map.materials):
            for fluid in (False, True):
                cells = np.flatnonzero((material_map.material_numbers == index) & (material_map.fluid == fluid))
                # Evenly spaced cells find a table's or a grid's fault; `at` still checks every point that is used.
                checked = cells[:1] if sampler.uniform else cells[:: 1 + len(cells) // _CHECKED_CELLS]
                for points in middles_and_corners(material_map.mesh, checked):
                    self._sample(index, points, warns=True)

    def at(self, points: CellPoints) -> PointMaterial:
        """The medium at points whose cells are all solid or all fluid."""
        shape = (len(points.cells), points.reference.shape[-2])
        numbers = self.material_map.material_numbers[points.cells]
        present = np.unique(numbers).tolist()
        if len(present) == 1:
            sampled = self._sample(present[0], points, warns=False)
            return PointMaterial(*(np.broadcast_to(each, shape + each.shape[2:]) for each in _given(sampled)))
        tables: list[FloatArray] = []
        for index in present:
            own = numbers == index
            columns = _given(self._sample(index, points.part(own), warns=False))
            if not tables:
                tables = [np.empty(shape + values.shape[2:]) for values in columns]
            for table, values in zip(tables, columns, strict=True):
                table[own] = values
        return PointMaterial(*tables)

    def _sample(self, index: int, points: CellPoints, *, warns: bool) -> PointMaterial:
        """One material at some points. A uniform one gives tables for a single point."""
        sampler = self.material_map.materials[index]
        with located(f"material: entry {index + 1}"):
            values = sampler.at(points)
            if self.material_map.fluid[points.cells[0]]:
                return self._fluid(sampler, values, points, warns)
            return self._solid(sampler, values, points, warns)

    def _fluid(
        self, sampler: MaterialSampler, values: Mapping[str, FloatArray], points: CellPoints, warns: bool
    ) -> PointMaterial:
        if sampler.material.anisotropic:
            raise InputError("a fluid cannot be anisotropic; leave out epsilon, delta and gamma")
        if warns and self.material_map.physics == "elastic":
            is_solid = values["vs"] > 0
            if is_solid.any():
                warn(f"a cell that is solid at {points.where(is_solid)} was taken as fluid; {sampler.advice}")
        speeds = np.stack([values["vp"], np.zeros_like(values["vp"])], axis=-1)
        bulk = self.relaxation.fluid(sampler.material, values)
        return PointMaterial(values["density"], speeds, bulk[..., None, :])

    def _solid(
        self, sampler: MaterialSampler, values: Mapping[str, FloatArray], points: CellPoints, warns: bool
    ) -> PointMaterial:
        material = sampler.material
        is_fluid = values["vs"] == 0
        if is_fluid.any():
            advice = "SH waves need a solid" if self.material_map.physics == "sh" else sampler.advice
            raise InputError(f"vs is 0 at {points.where(is_fluid)}, in a solid cell; {advice}")
        shear = self.relaxation.shear(material, values)
        if isinstance(self.solid, Elastic):
            bulk = self.relaxation.bulk(material, values, shear, points, warns)
            speeds = np.stack([values["vp"], values["vs"]], axis=-1)
        else:
            bulk = shear
            speeds = np.stack([values["vs"], values["vs"]], axis=-1)
        moduli = self.solid.moduli(bulk, shear)
        mixing = None
        if material.anisotropic:
            thomsen = {name: values.get(name, np.zeros_like(values["density"])) for name in THOMSEN_KEYS}
            mixing = kelvin_mixing(self.solid, self.relaxation.unrelaxed(moduli), thomsen, points)
        elif self.anisotropic:
            mixing = np.eye(len(self.solid.modes))[None, None]
        return PointMaterial(values["density"], speeds, moduli, mixing)


def _given(material: PointMaterial) -> list[FloatArray]:
    """Its tables, without a mixing that it lacks."""
    return [table for table in material if table is not None]
