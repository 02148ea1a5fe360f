"""From a state of the sparse network back to fields at the nodes."""

import numpy as np
import scipy.sparse as sp

from feosc.arrays import FloatArray
from feosc.fem.assembly.sparse import Assembly
from feosc.network import Network


class NodalFields:
    """Shows the states of one assembly's network at its nodes. What the boundaries hold and lose is not shown."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly = assembly
        n_nodes = assembly.discretisation.space.n_nodes
        sections = assembly.node_picker(assembly.discretisation.boundary_terms.outflow_nodes)
        masses = [assembly.node_picker(assembly.unknown_nodes), assembly.flows.node_shares, sections]
        dashpots = sp.csr_array((assembly.topology.shape[0] - assembly.fluid_rows.stop, n_nodes))
        connectors = [assembly.solid.node_shares, assembly.node_picker(assembly.pressures), dashpots]
        self._from_masses = sp.vstack(masses).T.tocsr()
        self._from_connectors = sp.vstack(connectors).T.tocsr()

    def of(self, network: Network, state: FloatArray) -> dict[str, FloatArray]:
        """The `velocity`, the `pressure`, and each node's `kinetic` and `potential` energy."""
        velocities, body_forces = network.physical_state(state)
        forces = body_forces.sum(axis=0) + network.viscosity * (network.topology @ velocities)
        energies = state**2 / 2
        in_connectors = energies[network.n_masses :].reshape(body_forces.shape).sum(axis=0)
        return {
            "velocity": self._velocity(velocities),
            "pressure": self._pressure(forces),
            "kinetic": self._from_masses @ energies[: network.n_masses],
            "potential": self._from_connectors @ in_connectors,
        }

    def dissipation_rate(self, network: Network, state: FloatArray) -> FloatArray:
        """(nodes,) the power that the material dissipates, in W."""
        in_bodies = network.rates * state[network.n_masses :].reshape(network.rates.shape) ** 2
        velocities, _ = network.physical_state(state)
        in_dashpots = network.viscosity * (network.topology @ velocities) ** 2
        return np.asarray(self._from_connectors @ (in_bodies.sum(axis=0) + in_dashpots))

    def _velocity(self, velocities: FloatArray) -> FloatArray:
        """(nodes, components) from the masses' velocities. Where solid and fluid meet, it is the solid's."""
        assembly, flows = self.assembly, self.assembly.flows
        space, lumped = assembly.discretisation.space, assembly.discretisation.lumped
        on_unknowns = np.zeros(assembly.solid.rows.shape[1])
        on_unknowns[assembly.unknowns] = velocities[: len(assembly.unknowns)]
        in_solid = on_unknowns.reshape(space.n_nodes, -1)
        if not len(flows):
            return in_solid
        # A flow times the length that its row spans is ∫ v dV. A row at a point is a derivative along one axis.
        axes = np.eye(space.mesh.dimension)
        spans = flows.rows @ space.positions if flows.are_edges else axes[flows.place_in_cell % len(axes)]
        integrals = velocities[assembly.flow_masses, None] * spans
        in_fluid = flows.node_shares.T @ integrals / _infinite_outside(lumped.fluid_volume)[:, None]
        return np.where(lumped.solid_volume[:, None] > 0, in_solid, in_fluid)

    def _pressure(self, forces: FloatArray) -> FloatArray:
        """(nodes,) from the connectors' forces. Where solid and fluid meet, it is the fluid's."""
        assembly, solid = self.assembly, self.assembly.solid
        integrals = solid.node_shares.T @ (solid.pressures * forces[: len(solid)])
        pressure = integrals / _infinite_outside(assembly.discretisation.lumped.solid_volume)
        pressure[assembly.pressures] = -forces[assembly.fluid_rows]
        return np.asarray(pressure)


def _infinite_outside(volume: FloatArray) -> FloatArray:
    """A domain's nodal volumes, such that dividing by them gives zero outside the domain."""
    return np.where(volume > 0, volume, np.inf)
