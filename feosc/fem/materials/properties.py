"""A material's keys as numbers at points: from constants, tables, grids, the mesh's fields or functions."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from feosc.arrays import FloatArray
from feosc.case import Field, Material
from feosc.case.materials import LOSS_KEYS
from feosc.earth import DepthTable, Grid, read_grid, read_layers
from feosc.errors import LARGEST, SMALLEST, InputError, located, unknown
from feosc.fem.elements.mapping import CellPoints
from feosc.fem.materials.interfaces import Interfaces
from feosc.mesh import Mesh

Q_KEYS = ("qp", "qs", "qkappa", "qmu")
THOMSEN_KEYS = ("epsilon", "delta", "gamma", "tilt", "azimuth")
_KEYS = ("density", "vp", "vs", *Q_KEYS, *THOMSEN_KEYS)

_KeySampler = Callable[[CellPoints], FloatArray | float]  # gives values that broadcast to (c, q)


@dataclass(frozen=True, eq=False)
class MaterialSampler:
    """One material, with its files read.

    Attributes:
        table: its depth table, if it has one.
        keys: for each key that is given, what finds its values.
    """

    material: Material
    table: DepthTable | None
    keys: dict[str, _KeySampler]

    @classmethod
    def of(cls, material: Material, mesh: Mesh, interfaces: Interfaces | None = None) -> "MaterialSampler":
        """Read the material's files. A grid's jumps stay sharp along the `interfaces`."""
        keys = {}
        for name in _KEYS:
            value = getattr(material, name)
            if value is not None:
                with located(name):
                    keys[name] = _key_sampler(value, mesh, interfaces)
        table = read_layers(material.table, surface=material.surface or 0.0) if material.table else None
        return cls(material, table, keys)

    @property
    def uniform(self) -> bool:
        """Whether every key is one number."""
        return self.table is None and all(isinstance(getattr(self.material, name), float) for name in self.keys)

    @property
    def gridded(self) -> bool:
        """Whether any key comes from a grid."""
        values = [getattr(self.material, name) for name in self.keys]
        return any(isinstance(value, Grid) or (isinstance(value, Field) and value.file) for value in values)

    @property
    def advice(self) -> str:
        """What to do about a cell that holds both fluid and solid."""
        if self.table is None:
            return "let the mesh follow the fluid's edge"
        heights = ", ".join(f"{height:.8g}" for height in self.table.discontinuities)
        return f"let the mesh follow the fluid's edge, by giving [mesh] interfaces from the table's z = {heights}"

    def at(self, points: CellPoints) -> dict[str, FloatArray]:
        """The keys that are given, each (c, q), or (1, 1) if the material is uniform. Keys override the table."""
        shape = (1, 1) if self.uniform else points.positions.shape[:2]
        values = self._from_table(self.table, points) if self.table else {}
        for name, sample in self.keys.items():
            with located(name):
                values[name] = np.broadcast_to(sample(points), shape)
        for name in ("qs", "qmu"):  # earth tables write Qs = 0 in fluids
            if name in values and "vs" in values:
                values[name] = np.where(values["vs"] == 0, np.inf, values[name])
        for name, value in values.items():
            _require_valid(name, value, points)
        return values

    def _from_table(self, table: DepthTable, points: CellPoints) -> dict[str, FloatArray]:
        """The table's columns. If the material's keys give its loss, only Q columns of the same kind are kept."""
        with located("table"):
            columns = table(points.inner_positions.reshape(-1, points.mesh.dimension))
        given_kinds = [names for names in LOSS_KEYS if any(getattr(self.material, name) for name in names)]
        kept_q = given_kinds[0] if given_kinds else Q_KEYS
        shape = points.positions.shape[:2]
        return {name: column.reshape(shape) for name, column in columns.items() if name not in Q_KEYS or name in kept_q}


def _require_valid(name: str, value: FloatArray, points: CellPoints) -> None:
    if name in THOMSEN_KEYS:
        valid = np.isfinite(value)
    elif name in Q_KEYS:
        valid = value > 0
    elif name == "vs":
        valid = np.isfinite(value) & (value >= 0)
    else:
        valid = np.isfinite(value) & (value > 0)
    if not valid.all():
        raise InputError(f"{name} is {value[~valid][0]:g} at {points.where(~valid)}; it must be finite and positive")
    if name in ("density", "vp", "vs"):
        absurd = (value > LARGEST) | ((value > 0) & (value < SMALLEST))
        if absurd.any():
            limits = f"between {SMALLEST:g} and {LARGEST:g}"
            raise InputError(
                f"{name} is {value[absurd][0]:g} at {points.where(absurd)}; it must be {limits} in SI units"
            )


def _key_sampler(value: Any, mesh: Mesh, interfaces: Interfaces | None) -> _KeySampler:
    if isinstance(value, Field):
        if value.field is not None:
            return _mesh_field(mesh, value.field, value.scale)
        options = {name: getattr(value, name) for name in ("box", "shape", "dtype", "variable", "axes", "extend")}
        value = read_grid(value.file or "", scale=value.scale, **options)
    if isinstance(value, Grid):
        return partial(interfaces.sample if interfaces else _on_grid, value)
    if callable(value):
        return partial(_called, value)
    return lambda points: value


def _mesh_field(mesh: Mesh, name: str, scale: float) -> _KeySampler:
    if name in mesh.cell_fields:
        return lambda points: scale * mesh.cell_fields[name][points.cells, None]
    if name in mesh.point_fields:
        return lambda points: scale * points.interpolate(mesh.point_fields[name][:, None])[..., 0]
    raise unknown("field of the mesh", name, [*mesh.cell_fields, *mesh.point_fields])


def _on_grid(grid: Grid, points: CellPoints) -> FloatArray:
    positions = points.inner_positions.reshape(-1, points.mesh.dimension)
    return grid(positions).reshape(len(points.cells), -1)


def _called(function: Callable[..., Any], points: CellPoints) -> FloatArray:
    """A user's function of the coordinates, whether or not it takes arrays."""
    coordinates = np.moveaxis(points.inner_positions, -1, 0)
    with suppress(TypeError, ValueError):
        values = np.asarray(function(*coordinates), dtype=float)
        return np.broadcast_to(values, coordinates.shape[1:])
    try:
        return np.asarray(np.vectorize(function, otypes=[float])(*coordinates))
    except TypeError as error:
        raise InputError(f"the function must take {len(coordinates)} coordinates and give a number: {error}") from None
