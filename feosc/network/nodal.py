"""The part of a factored network that lies at its nodes: lumped masses and compliances, and the boundaries.

Cells whose material changes alike with time share a *history*, and history 0 is steady. Nodal sums are kept apart for
each of the H histories, so that the network at any time follows from them and from the `Factors` then.

A table of moduli has B columns: the spring, each Maxwell body, and a dashpot if the model has one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray, Sparse


class Factors(NamedTuple):
    """(H,) what the stiffness and the density of each history are multiplied by at one time."""

    stiffness: FloatArray
    density: FloatArray


@dataclass(frozen=True, eq=False)
class LumpedMatrices:
    """The diagonals of the solid's mass matrix and of the fluid's compliance matrix. Each is zero outside its domain.

    Attributes:
        solid_volume, fluid_volume: (nodes,).
        mass: (H, nodes) of the solid.
        compliance: (H, nodes) Σ volume/κ_U of the fluid, where κ_U is the unrelaxed bulk modulus.
        body_compliance: (H, nodes, B) Σ volume/κ_U × κ_b/κ_U. Where two fluids meet, a node's bodies get the mean
            fractions.
    """

    solid_volume: FloatArray
    fluid_volume: FloatArray
    mass: FloatArray
    compliance: FloatArray
    body_compliance: FloatArray


@dataclass(frozen=True, eq=False)
class BoundaryTerms:
    """What the boundaries add to the elements. A solid's unknown has the number node × components + component.

    Attributes:
        fixed: (nodes,) mask of the solid's nodes that do not move.
        zero_pressure: (nodes,) mask of the fluid's nodes on a free surface.
        dashpot_nodes: (m,) the solid's nodes that have a dashpot to ground.
        dashpots: (m, components, components) their viscosity.
        coupling: sparse (nodes, unknowns) ∮ φ v·n, the solid's part in the rate at which a fluid node expands.
        outflow_nodes: (o,) the fluid's nodes on absorbing boundaries. Each opens into a matched section: the node's
            compliance C again, a mass C Z² and a dashpot Z to ground.
        impedance: (o,) Z = ρc/area at those nodes.
        sponge_rates: (nodes,) in 1/s. A solid's are already among the dashpots. A fluid's add to the rates of its
            bodies, which damps pressure as a dashpot damps velocity.
    """

    fixed: BoolArray
    zero_pressure: BoolArray
    dashpot_nodes: IntArray
    dashpots: FloatArray
    coupling: Sparse
    outflow_nodes: IntArray
    impedance: FloatArray
    sponge_rates: FloatArray


@dataclass(frozen=True, eq=False)
class NodalTables:
    """The masses, dashpots and stiffnesses at the nodes, for the materials' factors at any time."""

    lumped: LumpedMatrices
    boundary: BoundaryTerms

    @property
    def unchanged(self) -> Factors:
        """The factors that leave every material as it was given."""
        ones = np.ones(len(self.lumped.mass))
        return Factors(ones, ones)

    def dashpot_factors(self, factors: Factors) -> FloatArray:
        """(m,) what the solid's dashpots are multiplied by. An impedance goes as √(stiffness × density)."""
        mass = self.lumped.mass[:, self.boundary.dashpot_nodes]
        return np.sqrt((factors.stiffness @ mass) * (factors.density @ mass)) / mass.sum(axis=0)

    def matched_sections(self, factors: Factors) -> tuple[FloatArray, FloatArray]:
        """The masses (o,) and the dashpots (o,) of the matched sections, whose velocity is the outflow in m³/s."""
        by_history = self.lumped.compliance[:, self.boundary.outflow_nodes]
        compliance = by_history.sum(axis=0)
        stiffness_factor = factors.stiffness @ by_history / compliance
        density_factor = factors.density @ by_history / compliance
        masses = compliance * self.boundary.impedance**2 * density_factor
        dashpots = self.boundary.impedance * np.sqrt(stiffness_factor * density_factor)
        return masses, dashpots

    def fluid_stiffness(self, nodes: IntArray, factors: Factors) -> FloatArray:
        """(nodes, B) the stiffness of the connectors at some of the fluid's nodes."""
        compliance_factors = 1 / factors.stiffness
        compliance = compliance_factors @ self.lumped.compliance[:, nodes]
        body_compliance = np.tensordot(compliance_factors, self.lumped.body_compliance[:, nodes], 1)
        stiffness = body_compliance / compliance[:, None] ** 2
        stiffness[np.isin(nodes, self.boundary.outflow_nodes)] /= 2  # a matched section doubles the compliance
        return stiffness
