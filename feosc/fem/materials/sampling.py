"""A material's keys as numbers at points: from constants, tables, grids, the mesh's fields or functions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from feosc.arrays import Array
from feosc.case import Field, Material
from feosc.case.materials import LOSS_KEYS
from feosc.earth import DepthTable, Grid, read_grid, read_layers
from feosc.errors import InputError, located, unknown
from feosc.fem.elements.mapping import CellPoints
from feosc.mesh import Mesh

Q_KEYS = ("qp", "qs", "qkappa", "qmu")
THOMSEN_KEYS = ("epsilon", "delta", "gamma", "tilt", "azimuth")
_KEYS = ("density", "vp", "vs", *Q_KEYS, *THOMSEN_KEYS)


@dataclass(frozen=True, eq=False)
class MaterialSampler:
    """One material, ready to be sampled."""

    material: Material
    table: DepthTable | None
    samplers: dict[str, Callable[[CellPoints], Any]]

    @classmethod
    def of(cls, material: Material, mesh: Mesh) -> "MaterialSampler":
        """Read the material's files."""
        samplers = {}
        for name in _KEYS:
            if (value := getattr(material, name)) is not None:
                with located(name):
                    samplers[name] = _sampler(value, mesh)
        table = read_layers(material.table, surface=material.surface or 0.0) if material.table else None
        return cls(material, table, samplers)

    @property
    def uniform(self) -> bool:
        """Whether every key is one number."""
        return self.table is None and all(isinstance(getattr(self.material, name), float) for name in self.samplers)

    @property
    def advice(self) -> str:
        """What to do about a cell that holds both fluid and solid."""
        if self.table is None:
            return "let the mesh follow the fluid's edge"
        heights = ", ".join(f"{height:.8g}" for height in self.table.discontinuities)
        return f"let the mesh follow the fluid's edge, by giving [mesh] interfaces from the table's z = {heights}"

    def at(self, sites: CellPoints) -> dict[str, Array]:
        """The keys that are given, each (c, q), or (1, 1) if the material is uniform. Keys override the table."""
        shape = (1, 1) if self.uniform else sites.positions.shape[:2]
        values: dict[str, Any] = {}
        if self.table:
            with located("table"):
                columns = self.table(sites.inner_positions.reshape(-1, sites.mesh.dimension))
            own = next((names for names in LOSS_KEYS if any(getattr(self.material, n) for n in names)), Q_KEYS)
            values = {name: row.reshape(shape) for name, row in columns.items() if name not in Q_KEYS or name in own}
        for name, sampler in self.samplers.items():
            with located(name):
                values[name] = np.broadcast_to(sampler(sites), shape)
        if "vs" in values:  # earth tables write Qs = 0 in fluids
            values |= {name: np.where(values["vs"] == 0, np.inf, values[name]) for name in {"qs", "qmu"} & set(values)}
        for name, value in values.items():
            sound = (np.isfinite(value) | (name in Q_KEYS)) & (
                (name in THOMSEN_KEYS) | (value > 0) | (name == "vs") & (value == 0)
            )
            if not sound.all():
                raise InputError(
                    f"{name} is {value[~sound][0]:g} at {sites.where(~sound)}; it must be finite and positive"
                )
        return values


def _sampler(value: Any, mesh: Mesh) -> Callable[[CellPoints], Any]:
    if isinstance(value, Field) and value.field is not None:
        return _stored(mesh, value.field, value.scale)
    if isinstance(value, Field):
        options = {name: getattr(value, name) for name in ("box", "shape", "dtype", "variable", "axes", "extend")}
        value = read_grid(value.file or "", scale=value.scale, **options)
    if isinstance(value, Grid):
        return lambda sites: value(sites.inner_positions.reshape(-1, mesh.dimension)).reshape(len(sites.cells), -1)
    return partial(_called, value) if callable(value) else lambda _: value


def _stored(mesh: Mesh, name: str, scale: float) -> Callable[[CellPoints], Array]:
    if name in mesh.cell_fields:
        return lambda sites: scale * mesh.cell_fields[name][sites.cells, None]
    if name in mesh.point_fields:
        return lambda sites: scale * sites.interpolate(mesh.point_fields[name][:, None])[..., 0]
    raise unknown("field of the mesh", name, [*mesh.cell_fields, *mesh.point_fields])


def _called(function: Callable[..., Any], sites: CellPoints) -> Array:
    """A user's function of the coordinates, whether or not it takes arrays."""
    coordinates = np.moveaxis(sites.inner_positions, -1, 0)
    try:
        return np.broadcast_to(np.asarray(function(*coordinates), dtype=float), coordinates.shape[1:])
    except (TypeError, ValueError):
        try:
            return np.asarray(np.vectorize(function, otypes=[float])(*coordinates))
        except TypeError as error:
            raise InputError(
                f"the function must take {len(coordinates)} coordinates and give a number: {error}"
            ) from None
