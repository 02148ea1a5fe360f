"""Point sources as loads on the nodes. Each load is φ × monopole + ∇φ · dipole, for the basis function φ of a node."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray, Signal, Sparse
from feosc.axes import SPACE_AXES
from feosc.case import Source
from feosc.case.schema import Vector
from feosc.errors import InputError, located, warn
from feosc.fem.band_limiting import Kernel, band_limited
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.locate import Locations
from feosc.fem.elements.space import ElementBlock, Space
from feosc.fem.elements.weights import WeightMatrix
from feosc.fem.materials.medium import Medium
from feosc.fem.placement import domains, place, point_bases
from feosc.fem.selection import require_axes
from feosc.fem.sources.band_limited import radiated_bands, spread_source
from feosc.fem.sources.delays import fewer_wavelets

_LEAST_ISOTROPIC = (
    0.01  # of a tensor; less is the rounding of a catalogue, and its false S wave is lost in the true one
)
_RISKY_SPEED_RATIO = 2.5  # vp/vs


@dataclass(frozen=True)
class BandLimit:
    """Asks for sources that are spread as far as changes their waves over a `duration` by a relative `tolerance`."""

    duration: float
    tolerance: float


@dataclass(frozen=True, eq=False)
class Footprint:
    """Where one source acts.

    Attributes:
        nodes: those that it loads.
        fluid: whether they are the fluid's.
        drives: False for a moment tensor that has no part which drives this physics.
        to_ball: for a band-limited source, that of its `Kernel`.
    """

    nodes: IntArray
    fluid: bool
    drives: bool
    to_ball: FloatArray | None


@dataclass(frozen=True, eq=False)
class Loads:
    """The sources, summed into one row for each of W wavelets: their own, or a few that stand for many delays.

    Attributes:
        forces: sparse (W, unknowns) on the solid, in N.
        injections: sparse (W, nodes) of volume acceleration in the fluid, in m³/s².
        positions: (sources, d).
        footprints: one for each source.
        background: with plane waves, their displacement (W, unknowns) and pressure (W, nodes) beside a PML.
    """

    wavelets: tuple[Signal, ...]
    forces: Sparse
    injections: Sparse
    positions: FloatArray
    footprints: tuple[Footprint, ...]
    background: tuple[Sparse, Sparse] | None = None


def point_loads(
    space: Space,
    medium: Medium,
    facets: Facets,
    sources: Sequence[Source],
    *,
    exact: bool,
    band_limit: BandLimit | None = None,
) -> Loads:
    """The loads of single sources. One that cannot act where it lies is refused.

    If `exact`, none is moved to the sea floor or band-limited. With a `band_limit`, each is spread whole.
    """
    labels = [f"source: entry {index + 1}" for index in range(len(sources))]
    positions, locations = place(facets, medium.material_map.fluid, sources, labels, exact=exact)
    in_fluid, monopoles, dipoles = _multipoles(medium, sources, locations, labels)
    wavelets = [source.wavelet for source in sources if source.wavelet]
    row_of = {wavelet: row for row, wavelet in enumerate(dict.fromkeys(wavelets))}
    rows = np.array([row_of[wavelet] for wavelet in wavelets], dtype=int)
    amplitudes = np.array([source.amplitude for source in sources])

    forces = WeightMatrix(len(row_of), space.n_nodes, medium.solid.components)
    injections = WeightMatrix(len(row_of), space.n_nodes, 1)
    loaded_nodes: list[list[IntArray]] = [[np.zeros(0, dtype=int)] for _ in sources]
    pointlike = dipoles.copy()
    to_balls = {}
    for index, source in enumerate(sources if band_limit else ()):
        assert band_limit is not None
        fluid = in_fluid[index]
        home = locations.part((locations.points == index) & (medium.material_map.fluid[locations.cells] == fluid))
        bands = radiated_bands(source, space.mesh.dimension, band_limit.duration)
        kernels = spread_source(facets, medium, space.order, home, positions[index], bands, band_limit.tolerance)
        if not kernels:
            warn(f"{labels[index]}: it stays a point, since its material holds too few nodes to band-limit it in")
            continue
        matrix = injections if fluid else forces
        for block, weights in _spread_loads(kernels, space, medium, monopoles[index], dipoles[index], fluid=fluid):
            weights = amplitudes[index] * weights[..., : matrix.components]
            matrix.add(np.full(len(block.cells), rows[index]), block.nodes, weights)
            loaded_nodes[index].append(block.nodes.ravel())
        to_balls[index] = kernels[0].to_ball
        monopoles[index] = pointlike[index] = 0.0
    for index, source in enumerate(sources):
        isotropic = isotropic_moment(source, medium.material_map.physics, space.mesh.dimension)
        if exact or not isotropic or index in to_balls:
            continue
        pointlike[index] -= isotropic * np.eye(space.mesh.dimension)
        home = locations.part((locations.points == index) & ~medium.material_map.fluid[locations.cells])
        kernels = band_limited(facets, medium, space.order, home, positions[index])
        to_balls[index] = kernels[0].to_ball
        _warn_if_confined(labels[index], kernels, medium)
        for block, gradients in (each for kernel in kernels for each in kernel.gradients(space)):
            forces.add(np.full(len(block.cells), rows[index]), block.nodes, amplitudes[index] * isotropic * gradients)
            loaded_nodes[index].append(block.nodes.ravel())
    for basis in point_bases(space, medium, locations, in_fluid):
        dipole = pointlike[basis.points]
        if basis.fluid:  # a force F in a fluid is the dipole F/ρ
            dipole = dipole / basis.material.density[..., None]
        weights = basis.values[..., None] * monopoles[basis.points, None] + basis.gradients @ dipole.swapaxes(1, 2)
        weights *= amplitudes[basis.points, None, None]
        matrix = injections if basis.fluid else forces
        matrix.add(rows[basis.points], basis.nodes, weights[..., : matrix.components])
        for point, nodes, sizes in zip(basis.points, basis.nodes, abs(weights).max(axis=-1), strict=True):
            loaded_nodes[point].append(nodes[sizes > 1e-9 * sizes.max()])

    footprints = tuple(
        Footprint(
            np.concatenate(loaded_nodes[index]),
            bool(in_fluid[index]),
            _drives(source, dipoles[index]),
            to_balls.get(index),
        )
        for index, source in enumerate(sources)
    )
    if exact:
        return Loads(tuple(row_of), forces.matrix(), injections.matrix(), positions, footprints)
    shared, combination = fewer_wavelets(tuple(row_of))
    return Loads(shared, combination @ forces.matrix(), combination @ injections.matrix(), positions, footprints)


def _spread_loads(
    kernels: Sequence[Kernel], space: Space, medium: Medium, monopole: FloatArray, dipole: FloatArray, *, fluid: bool
) -> Iterator[tuple[ElementBlock, FloatArray]]:
    """Cells, and the load (c, n, components) of one source on their nodes. A force F in a fluid is the dipole F/ρ."""
    for kernel in kernels:
        for block, values in kernel.values(space):
            yield block, values[..., None] * monopole
        weights = kernel.weights / medium.at(kernel.points).density if fluid else kernel.weights
        for block, gradients in replace(kernel, weights=weights).gradients(space):
            yield block, gradients @ dipole.T


def isotropic_moment(source: Source, physics: str, dimension: int) -> float:
    """The mean of a single source's moment over the model's axes, if it is to be band-limited; else zero."""
    if source.tensor is None or not source.band_limited or physics != "elastic" or dimension == 1:
        return 0.0
    dipole = moment_dipole(np.array(source.tensor), physics, dimension)
    mean = float(np.trace(dipole)) / len(dipole)
    return mean if abs(mean) > _LEAST_ISOTROPIC * abs(dipole).max() else 0.0


def _warn_if_confined(label: str, kernels: Sequence[Kernel], medium: Medium) -> None:
    cells = np.concatenate([kernel.points.cells for kernel in kernels])
    ratio = (medium.material_map.fastest[cells] / medium.material_map.slowest[cells]).max()
    if len(cells) <= medium.solid.dimension and ratio > _RISKY_SPEED_RATIO:
        warn(
            f"{label}: its material is too small a part of the mesh to band-limit it in, so at vp/vs = {ratio:.2g} "
            "it sends a false S wave; use smaller cells around it"
        )


def _multipoles(
    medium: Medium, sources: Sequence[Source], locations: Locations, labels: Sequence[str]
) -> tuple[BoolArray, FloatArray, FloatArray]:
    """Whether each source acts on the fluid, its monopole (p, components), and its dipole (p, components, d)."""
    dimension, components = medium.solid.dimension, medium.solid.components
    touches_solid, touches_fluid = domains(medium, locations, len(sources))
    in_fluid = ~touches_solid
    monopoles = np.zeros((len(sources), components))
    dipoles = np.zeros((len(sources), components, dimension))
    for index, source in enumerate(sources):
        with located(labels[index]):
            if source.kind == "pressure":
                if not touches_fluid[index]:
                    raise InputError(
                        "a pressure source must lie in a fluid; in a solid, use an isotropic moment tensor"
                    )
                in_fluid[index] = True
                monopoles[index, 0] = 1
            elif source.kind == "moment":
                if in_fluid[index]:
                    raise InputError("a moment source must lie in a solid; in a fluid, use a pressure source")
                dipoles[index] = moment_dipole(np.array(source.tensor), medium.material_map.physics, dimension)
            elif in_fluid[index]:
                _require_steady_density(medium, locations.cells[locations.points == index])
                dipoles[index, 0] = unit_direction(source.direction, dimension)
            else:
                monopoles[index] = unit_direction(source.direction, components)
    return in_fluid, monopoles, dipoles


def _require_steady_density(medium: Medium, cells: IntArray) -> None:
    numbers = medium.material_map.material_numbers[cells]
    if any(medium.materials[number].density_factor for number in numbers):
        raise InputError("a force cannot act in a fluid whose density changes; use a pressure source")


def moment_dipole(tensor: FloatArray, physics: str, dimension: int) -> FloatArray:
    """(..., components, d). Of full tensors in x, y, z, fewer dimensions keep the part that drives their waves."""
    anti_plane = physics == "sh"
    if tensor.shape[-1] == 3:
        axes = SPACE_AXES[dimension]
        return tensor[..., [1] if anti_plane else axes, :][..., axes]
    require_axes("tensor", tensor.tolist(), 3 if anti_plane else dimension)
    return tensor


def _drives(source: Source, dipole: FloatArray) -> bool:
    if source.tensor is None:
        return True
    return bool(abs(dipole).max() > 1e-9 * np.abs(source.tensor).max())


def unit_direction(direction: Vector | None, components: int) -> FloatArray:
    """A direction of motion, normalised. With one component it may be left out; SH motion is along y."""
    if direction is None:
        if components > 1:
            raise InputError("needs direction")
        return np.ones(1)
    along_y = len(direction) == 3 and direction[0] == direction[2] == 0
    if components == 1 and along_y:
        return np.sign(direction[1:2])
    require_axes("direction", direction, components)
    return np.asarray(np.divide(direction, np.linalg.norm(direction)))
