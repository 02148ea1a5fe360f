"""Receivers as weights on the nodes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray, Sparse
from feosc.case import Receiver
from feosc.case.case import require_distinct
from feosc.errors import InputError
from feosc.fem.band_limiting import Kernel, band_limited
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.locate import Locations
from feosc.fem.elements.mapping import CellPoints, by_block
from feosc.fem.elements.space import Space
from feosc.fem.elements.weights import WeightMatrix
from feosc.fem.materials.medium import Medium
from feosc.fem.placement import PointBasis, domains, place, point_bases
from feosc.mesh import AXES

_DERIVATIVES = {"displacement": -1, "velocity": 0, "acceleration": 1}  # of the velocity


@dataclass(frozen=True)
class Station:
    """A receiver that has been placed, with the quantity that it records and the names of its channels."""

    name: str
    position: list[float]
    quantity: str
    columns: list[str]


@dataclass(frozen=True, eq=False)
class Channels:
    """The K columns of seismograms.csv. A solver records `on_velocity` @ v + `on_pressure` @ p for each.

    Attributes:
        names: (K,).
        stations: one for each receiver.
        on_velocity: sparse (K, unknowns) on the solid's velocity.
        on_pressure: sparse (K, nodes) on the fluid's pressure.
        derivatives: (K,) how often the record is differentiated in time; negative to integrate it.
        bulk_moduli: (K, B) for pressure in a solid, the moduli that turn the recorded −div v into it; else zero.
        histories: (K,) for motion in a fluid whose density changes, the medium's history there; else zero.
    """

    names: tuple[str, ...]
    stations: tuple[Station, ...]
    on_velocity: Sparse
    on_pressure: Sparse
    derivatives: IntArray
    bulk_moduli: FloatArray
    histories: IntArray


def receiver_channels(
    space: Space, medium: Medium, facets: Facets, receivers: Sequence[Receiver], owned: BoolArray, *, exact: bool
) -> Channels:
    """The channels of single receivers, with the part that the cells marked in `owned` contribute.

    If `exact`, none is moved to the sea floor or band-limited.
    """
    labels = [f"receiver {receiver.name!r}" for receiver in receivers]
    positions, locations = place(facets, medium.material_map.fluid, receivers, labels, exact=exact)
    touches_solid, touches_fluid = domains(medium, locations, len(receivers))
    stations = [_station(medium, *each) for each in zip(receivers, positions, touches_solid, strict=True)]
    records_pressure = np.array([station.quantity == "pressure" for station in stations], dtype=bool)
    in_fluid = ~touches_solid | (records_pressure & touches_fluid)
    _check_pressure_in_solid(medium, stations, locations.part((records_pressure & ~in_fluid)[locations.points]))
    names = tuple(name for station in stations for name in station.columns)
    require_distinct("receiver", (station.name for station in stations))
    require_distinct("receiver", ("time", *names))

    widths = np.array([len(station.columns) for station in stations], dtype=int)
    first_channels = np.cumsum(widths) - widths
    weights = _ChannelWeights(len(names), space, medium)
    spread = records_pressure & ~in_fluid & (space.mesh.dimension > 1) & (not exact)
    for index in np.flatnonzero(spread):
        home = locations.part(locations.points == index)
        kernels = band_limited(facets, medium, space.order, home, positions[index])
        weights.add_band_limited_pressure(first_channels[index], home, kernels, owned)
    for basis in point_bases(space, medium, locations.part(~spread[locations.points]), in_fluid):
        rows, is_owned, is_pressure = first_channels[basis.points], owned[basis.cells], records_pressure[basis.points]
        weights.add_pressure(basis, rows, is_owned & is_pressure)
        weights.add_motion(basis, rows, is_owned & ~is_pressure)

    derivatives = np.array([_derivative(*each) for each in zip(stations, in_fluid, strict=True)], dtype=int)
    fluid_motion = locations.part((in_fluid & ~records_pressure)[locations.points])
    return Channels(
        names=names,
        stations=tuple(stations),
        on_velocity=weights.on_velocity.matrix(),
        on_pressure=weights.on_pressure.matrix(),
        derivatives=derivatives.repeat(widths),
        bulk_moduli=weights.bulk_moduli,
        histories=_density_histories(medium, fluid_motion, len(stations)).repeat(widths),
    )


def _station(medium: Medium, receiver: Receiver, position: FloatArray, touches_solid: bool) -> Station:
    name = str(receiver.name)
    quantity = receiver.quantity or ("velocity" if touches_solid else "pressure")
    if quantity == "pressure" or medium.material_map.physics == "sh":
        columns = [name]
    else:
        columns = [f"{name}.{axis}" for axis in AXES[len(position)]]
    return Station(name, position.tolist(), quantity, columns)


def _derivative(station: Station, in_fluid: bool) -> int:
    """How often the station's records are differentiated. A fluid's motion is recorded as its acceleration."""
    if station.quantity == "pressure":
        return 0
    recorded = "acceleration" if in_fluid else "velocity"
    return _DERIVATIVES[station.quantity] - _DERIVATIVES[recorded]


def _check_pressure_in_solid(medium: Medium, stations: Sequence[Station], locations: Locations) -> None:
    """Refuse a pressure receiver at these locations unless the pressure follows from div v alone."""
    materials, material_map = medium.materials, medium.material_map
    for point, cell in zip(locations.points, locations.cells, strict=True):
        material = materials[material_map.material_numbers[cell]]
        if material_map.physics != "elastic" or material.anisotropic or material.changes:
            name = stations[point].name
            raise InputError(f"receiver {name!r}: pressure needs a fluid, or a steady isotropic elastic solid")


def _density_histories(medium: Medium, locations: Locations, count: int) -> IntArray:
    """(count,) for each point that lies in a fluid whose density changes, that fluid's history; else zero."""
    material_map = medium.material_map
    density_changes = np.array([material.density_factor is not None for material in medium.materials])
    changes = material_map.fluid[locations.cells] & density_changes[material_map.material_numbers[locations.cells]]
    histories = np.zeros(count, dtype=int)
    histories[locations.points[changes]] = medium.histories[locations.cells[changes]]
    return histories


class _ChannelWeights:
    """The channels' weights while they are gathered. `rows` are each point's first channel, and `chosen` is a mask."""

    def __init__(self, n_channels: int, space: Space, medium: Medium) -> None:
        self.space, self.medium, self.dimension = space, medium, space.mesh.dimension
        self.on_velocity = WeightMatrix(n_channels, space.n_nodes, medium.solid.components)
        self.on_pressure = WeightMatrix(n_channels, space.n_nodes, 1)
        self.bulk_moduli = np.zeros((n_channels, medium.relaxation.width))

    def add_pressure(self, basis: PointBasis, rows: IntArray, chosen: BoolArray) -> None:
        """A fluid's pressure, or a solid's −div v with the moduli that turn it into pressure."""
        if not chosen.any():
            return
        rows, nodes = rows[chosen], basis.nodes[chosen]
        if basis.fluid:
            self.on_pressure.add(rows, nodes, basis.values[chosen, :, None])
        else:
            self.on_velocity.add(rows, nodes, -basis.gradients[chosen])
            cell_shares = basis.values[chosen].sum(axis=1, keepdims=True)
            np.add.at(self.bulk_moduli, rows, cell_shares * basis.material.moduli[chosen, 0, 0] / self.dimension)

    def add_band_limited_pressure(self, row: int, home: Locations, kernels: Sequence[Kernel], owned: BoolArray) -> None:
        """A solid's −div v under the kernels, with the mean moduli of the cells in `home`, which hold the receiver."""
        for block, gradients in (each for kernel in kernels for each in kernel.gradients(self.space)):
            chosen = owned[block.cells]
            self.on_velocity.add(np.full(chosen.sum(), row), block.nodes[chosen], -gradients[chosen])
        for index, places in by_block(self.space.mesh, home.cells):
            points = CellPoints(self.space.mesh, index, home.cells[places], home.reference[places, None])
            moduli = self.medium.at(points).moduli[:, 0, 0]
            self.bulk_moduli[row] += moduli.sum(axis=0) / len(home.cells) / self.dimension

    def add_motion(self, basis: PointBasis, rows: IntArray, chosen: BoolArray) -> None:
        """A fluid's acceleration −∇p/ρ, or a solid's velocity."""
        rows, nodes = rows[chosen], basis.nodes[chosen]
        if basis.fluid:
            acceleration = -basis.gradients / basis.material.density[..., None]
            for axis in range(self.dimension):
                self.on_pressure.add(rows + axis, nodes, acceleration[chosen, :, axis, None])
        else:
            for axis, unit in enumerate(np.eye(self.on_velocity.components)):
                self.on_velocity.add(rows + axis, nodes, basis.values[chosen, :, None] * unit)
