"""Receivers as weights on the nodes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray, Sparse
from feosc.case import Receiver
from feosc.case.case import require_distinct
from feosc.errors import InputError, located
from feosc.fem.band_limiting import band_limited
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.locate import Locations
from feosc.fem.elements.space import Space
from feosc.fem.materials.medium import Medium
from feosc.fem.placement import domains, place, point_bases
from feosc.fem.receivers.cables import Gauge
from feosc.fem.receivers.gradients import GradientPoint, tensor_components
from feosc.fem.receivers.weights import ChannelWeights
from feosc.machine import require_memory
from feosc.mesh import AXES

_MOTIONS = {"displacement": -1, "velocity": 0, "acceleration": 1}  # each is this derivative of the velocity
_GRADIENTS = {"strain": -1, "strain_rate": 0, "rotation": -1, "stress": -1}  # and each of these, of its gradient
_KERNEL_WIDTH = 14  # nodes along each axis from which a gradient is read
_BYTES_PER_WEIGHT = 100.0  # while the weights are gathered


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
        moduli: (K, B) those that turn a recorded strain rate into a solid's pressure or lossy stress; else zero.
        histories: (K,) for motion in a fluid whose density changes, the medium's history there; else zero.
        mixing: sparse (K, K) from the stresses of a lossy solid's modes to the tensor's entries; None if there is none.
    """

    names: tuple[str, ...]
    stations: tuple[Station, ...]
    on_velocity: Sparse
    on_pressure: Sparse
    derivatives: IntArray
    moduli: FloatArray
    histories: IntArray
    mixing: Sparse | None

    def mixed(self, traces: FloatArray) -> FloatArray:
        """The columns (K, times), from the traces that were made of each record alone."""
        return traces if self.mixing is None else np.asarray(self.mixing @ traces)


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
    weights = ChannelWeights(len(names), space, medium, owned)
    spread = records_pressure & ~in_fluid & (space.mesh.dimension > 1) & (not exact)
    for index in np.flatnonzero(spread):
        home = locations.part(locations.points == index)
        kernels = band_limited(facets, medium, space.order, home, positions[index])
        weights.add_band_limited_pressure(first_channels[index], home, kernels)

    records_motion = np.array([station.quantity in _MOTIONS for station in stations], dtype=bool)
    fluid_stress = in_fluid & np.array([station.quantity == "stress" for station in stations], dtype=bool)
    for basis in point_bases(space, medium, locations.part(~spread[locations.points]), in_fluid):
        rows = first_channels[basis.points]
        weights.add_pressure(basis, rows, records_pressure[basis.points])
        weights.add_motion(basis, rows, records_motion[basis.points])
        if fluid_stress[basis.points].any():
            weights.add_fluid_stress(basis, rows, fluid_stress[basis.points], _tensors(medium, "stress"))

    is_gauge = np.array([isinstance(receiver, Gauge) for receiver in receivers], dtype=bool)
    own_side = locations.part(medium.material_map.fluid[locations.cells] == in_fluid[locations.points])
    records_gradient = ~(records_pressure | records_motion | fluid_stress | is_gauge)
    size = _BYTES_PER_WEIGHT * _KERNEL_WIDTH**space.mesh.dimension * widths[records_gradient].sum() * owned.mean()
    require_memory(size * medium.solid.components, "the receivers of strain, rotation and stress", "use fewer of them")
    for index in np.flatnonzero(records_gradient):
        point = GradientPoint.of(facets, medium, positions[index], own_side.part(own_side.points == index))
        with located(labels[index]):
            _add_gradient(weights, first_channels[index], point, stations[index].quantity)
    if is_gauge.any():
        gauges = [receiver for receiver in receivers if isinstance(receiver, Gauge)]
        _add_gauges(weights, facets, gauges, first_channels[is_gauge], in_fluid[is_gauge])

    derivatives = np.array([_derivative(*each) for each in zip(stations, in_fluid, strict=True)], dtype=int)
    fluid_motion = locations.part((in_fluid & ~records_pressure & ~fluid_stress)[locations.points])
    return Channels(
        names=names,
        stations=tuple(stations),
        on_velocity=weights.on_velocity.matrix(),
        on_pressure=weights.on_pressure.matrix(),
        derivatives=np.where(weights.moduli.any(axis=1), 0, derivatives.repeat(widths)),  # the moduli integrate
        moduli=weights.moduli,
        histories=_density_histories(medium, fluid_motion, len(stations)).repeat(widths),
        mixing=weights.mixing(),
    )


def column_names(receiver: Receiver, quantity: str, physics: str, dimension: int) -> list[str]:
    """Those of a single receiver that records this quantity."""
    name = str(receiver.name)
    if isinstance(receiver, Gauge) or quantity == "pressure" or (quantity in _MOTIONS and physics == "sh"):
        return [name]
    with located(f"receiver {name!r}"):
        components = AXES[dimension] if quantity in _MOTIONS else tensor_components(quantity, physics, dimension)
    return [f"{name}.{component}" for component in components]


def _station(medium: Medium, receiver: Receiver, position: FloatArray, touches_solid: bool) -> Station:
    quantity = receiver.quantity or ("velocity" if touches_solid else "pressure")
    columns = column_names(receiver, quantity, medium.material_map.physics, len(position))
    return Station(str(receiver.name), position.tolist(), quantity, columns)


def _derivative(station: Station, in_fluid: bool) -> int:
    """How often the station's records are differentiated. A fluid's motion is recorded as its acceleration."""
    if station.quantity == "pressure" or (station.quantity == "stress" and in_fluid):
        return 0
    recorded = "acceleration" if in_fluid else "velocity"
    return (_MOTIONS | _GRADIENTS)[station.quantity] - _MOTIONS[recorded]


def _tensors(medium: Medium, quantity: str) -> FloatArray:
    """(channels, i, j) the weights of each of a quantity's components."""
    material_map = medium.material_map
    return np.array(list(tensor_components(quantity, material_map.physics, material_map.mesh.dimension).values()))


def _add_gradient(weights: ChannelWeights, row: int, point: GradientPoint, quantity: str) -> None:
    medium = weights.medium
    if quantity != "stress":
        weights.add_gradient(row, point, _tensors(medium, quantity))
    elif medium.histories[point.home.cells].any():
        raise InputError("stress needs a fluid, or a solid that does not change with time; record strain")
    else:
        weights.add_solid_stress(row, point, _tensors(medium, quantity))


def _add_gauges(
    weights: ChannelWeights, facets: Facets, gauges: Sequence[Gauge], rows: IntArray, in_fluid: BoolArray
) -> None:
    """`rows` and `in_fluid` have an entry for each gauge, which lies wholly in the domain of its middle."""
    medium = weights.medium
    owners = np.repeat(np.arange(len(gauges)), [len(gauge.fibre) for gauge in gauges])
    points = [Receiver(name=each.name, position=at, quantity="velocity") for each in gauges for at in each.fibre]
    labels = [f"receiver {point.name!r}" for point in points]
    _, locations = place(facets, medium.material_map.fluid, points, labels)
    touches_solid, touches_fluid = domains(medium, locations, len(points))
    astray = np.flatnonzero(~np.where(in_fluid[owners], touches_fluid, touches_solid))
    if len(astray):
        raise InputError(
            f"{labels[astray[0]]}: its gauge lies partly in a fluid and partly in a solid; divide the cable"
        )
    vectors = np.concatenate([gauge.weights() for gauge in gauges])
    for basis in point_bases(weights.space, medium, locations, in_fluid[owners]):
        every_point = np.ones(len(basis.points), dtype=bool)
        weights.add_motion_along(basis, rows[owners[basis.points]], every_point, vectors[basis.points])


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
