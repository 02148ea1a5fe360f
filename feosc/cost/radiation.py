"""A rough model of a case's waves: the medium at each cell's centre, and the energy that the sources radiate."""

import math
from dataclasses import dataclass

import numpy as np

from feosc.arrays import FloatArray
from feosc.case import Source
from feosc.fem import Model
from feosc.fem.elements.mapping import CellPoints, by_block
from feosc.fem.sources.band_limited import source_spectrum
from feosc.network import Network
from feosc.oracles.sampled import SampledModel
from feosc.rheology import relative_modulus

UNIT_BALL = {1: 2.0, 2: np.pi, 3: 4 * np.pi / 3}  # its volume, by dimension


@dataclass(frozen=True, eq=False)
class CellMedium:
    """The medium at the centre of each cell.

    Attributes:
        centres: (cells, D) in metres.
        volumes, densities: (cells,).
        losses: (cells,) the 1/Q of the slowest wave at the dominant frequency.
    """

    centres: FloatArray
    volumes: FloatArray
    densities: FloatArray
    losses: FloatArray

    @classmethod
    def of(cls, model: Model) -> "CellMedium":
        """For the first realisation."""
        mesh, medium, rates = model.mesh, model.members[0].medium, model.relaxation.rates
        frequency = max(model.frequencies)
        volumes, densities, losses = np.empty((3, mesh.n_cells))
        fluid_cells = np.flatnonzero(medium.material_map.fluid)
        solid_cells = np.flatnonzero(~medium.material_map.fluid)
        for group in (fluid_cells, solid_cells):
            for block, places in by_block(mesh, group):
                shape, cells = mesh.blocks[block].shape, group[places]
                points = CellPoints(mesh, block, cells, shape.corners.mean(axis=0)[None])
                local = medium.at(points)
                volumes[cells] = points.determinants[:, 0]
                if shape.is_simplex:
                    volumes[cells] /= math.factorial(mesh.dimension)
                densities[cells] = local.density[:, 0]
                losses[cells] = _inverse_q(local.moduli[:, 0, -1], rates, frequency)
        return cls(mesh.centres(), volumes, densities, losses)

    def nearest(self, point: FloatArray) -> int:
        """The cell whose centre is nearest to a point."""
        return int(np.linalg.norm(self.centres - point, axis=1).argmin())


def radiated(sampled: SampledModel, cells: CellMedium) -> float:
    """‖ψ‖² without loss: the initial state's, and what each source gives an unbounded uniform medium."""
    discretisation = sampled.model.members[0]
    total = 2 * Network.energy(sampled.first.start)
    for source, position in zip(discretisation.sources, discretisation.loads.positions, strict=True):
        cell = cells.nearest(position)
        total += _radiated_by(source, sampled, cell, cells.densities[cell])
    return float(total)


def _radiated_by(source: Source, sampled: SampledModel, cell: int, density: float) -> float:
    """The source's spectrum, summed over the plane waves of its cell's medium."""
    medium, dimension = sampled.model.members[0].medium, sampled.model.mesh.dimension
    speed = medium.material_map.slowest[cell]
    omega, power = source_spectrum(source, sampled.case.duration)
    strength = density * speed**2 if source.kind == "pressure" else 1 / density
    if source.kind == "moment":
        power *= (omega / speed) ** 2 * np.square(source.tensor or 0).sum() / dimension
    if medium.solid.components > 1 and not medium.material_map.fluid[cell]:
        # One polarisation in D is a P wave, which is longer and so takes less.
        longer = medium.material_map.fastest[cell] / speed
        exponent = dimension + 2 if source.kind == "moment" else dimension
        strength *= (dimension - 1 + longer**-exponent) / dimension
    shells = dimension * UNIT_BALL[dimension] * (omega / speed) ** (dimension - 1)
    waves = shells * omega[0] / speed / (2 * np.pi) ** dimension
    return float(strength * float(waves @ power))


def _inverse_q(moduli: FloatArray, rates: FloatArray, frequency: float) -> FloatArray:
    """(cells,) for the moduli (cells, B) of the spring, each Maxwell body, and a dashpot if there is one."""
    bodies_end = 1 + len(rates)
    unrelaxed = moduli[:, :bodies_end].sum(axis=1, keepdims=True)
    modulus = relative_modulus(rates, moduli[:, 1:bodies_end] / unrelaxed, frequency)
    modulus += 2j * np.pi * frequency * moduli[:, bodies_end:].sum(axis=1) / unrelaxed[:, 0]
    return modulus.imag / abs(modulus)
