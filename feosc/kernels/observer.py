"""Energies and wavefields of a leapfrog run, at whole steps."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from feosc.arrays import Array
from feosc.case import Subspace
from feosc.errors import warn
from feosc.fem.elements.mapping import CellPoints
from feosc.kernels.leapfrog import Leapfrog
from feosc.kernels.region import Region

Holders = tuple[str, Array]  # "kinetic" or "potential", and that energy at each of some nodes or points


class Observer:
    """Watches a step as it is taken.

    Kinetic energy is ½ m v₋v₊, from the velocities half a step before and after. With it the total is what leapfrog
    conserves exactly, and never grows without a source.

    Attributes:
        heat: the energy lost so far at the solid's quadrature points, then at the fluid's nodes.
    """

    def __init__(self, stepper: Leapfrog, wavefields: bool) -> None:
        self.stepper, self.parts, self.wavefields = stepper, stepper.parts, wavefields
        solid, fluid = stepper.solid, stepper.fluid
        shapes = [*((*b.tables.memory.shape[:2], b.lanes) for b in solid.batches), (fluid.size,)]
        self.heat = [np.zeros(shape if wavefields else 0, stepper.dtype) for shape in shapes]
        self._masks = [self._selection(subspace) for subspace in self.parts.case.subspaces]
        # Nodes that a lower rank holds too are counted there.
        self._copies = solid.halo.copies[:: solid.width] // solid.width, fluid.halo.copies, stepper.outlet_copies

    def _selection(self, subspace: Subspace) -> list[Array]:
        """A mask for each entry of the list of holders that `watch` makes."""
        parts, solid, fluid = self.parts, self.stepper.solid, self.stepper.fluid
        select = parts.selector(subspace)

        def nodes(part: str, chosen: Array, wet: bool) -> Array:
            first_cells = parts.space.first_cells(parts.medium.material_map.fluid == wet)[chosen]
            return select(part, parts.space.positions[chosen], first_cells)

        def points(part: str, sites: CellPoints) -> Array:
            return select(part, sites.positions, sites.cells[:, None])

        masks = [
            nodes("kinetic", solid.nodes, False),
            nodes("potential", fluid.nodes, True),
            nodes("kinetic", fluid.nodes[self.stepper.outflow_nodes], True),
            *(batches.at_points(partial(points, "potential"), bool) for batches in solid.batches),
            *(batches.at_points(partial(points, "kinetic"), bool) for batches in fluid.batches),
        ]
        if not self.stepper.team.sum(any(mask.any() for mask in masks)):
            warn(f"the subspace {subspace.name!r} holds no node, so its energy is zero")
        return masks

    def warm(self, seconds: float) -> None:
        """Add the present loss of power, for this many seconds, to the heat."""
        stepper = self.stepper
        if self.wavefields:
            for heat, report in zip(self.heat, self._solid_reports(), strict=False):
                heat += seconds * report[:, :, 1]
            rates = np.append(0.0, stepper.rates).astype(stepper.dtype)[:, None] + stepper.sponge
            self.heat[-1] += seconds * (rates * self._twice_stored()).sum(axis=0)

    def _twice_stored(self) -> Array:
        """(B, fluid nodes) p²/k."""
        bodies, stiffness = self.stepper.bodies, self.stepper.stiffness
        return np.asarray(bodies / np.maximum(stiffness, np.finfo(stiffness.dtype).tiny) * bodies)

    def _solid_reports(self) -> list[Array]:
        stepper = self.stepper
        return [batches.measure(stepper.displacement, int(batches.form.elastic)) for batches in stepper.solid.batches]

    def watch(self, advance: Callable[[], None], *, first: bool) -> tuple[Array, Callable[[], dict[str, Array]]]:
        """Take a step with `advance`, and report on its start.

        Returns the energies [kinetic, potential, subspaces…], and a function that gives a snapshot's nodal values.
        """
        stepper, solid, fluid = self.stepper, self.stepper.solid, self.stepper.fluid
        stresses = self._solid_reports()
        half = stepper.pressure * stepper.dtype.type(stepper.step / 2)
        dimension = self.parts.mesh.dimension
        flows = [batches.measure(stepper.potential - half, dimension) for batches in fluid.batches]
        for batches, flow in zip([] if first else fluid.batches, flows, strict=False):
            flow[:, :, 0] -= batches.measure(half, dimension)[:, :, 0]
        stored, mass = self._twice_stored().sum(axis=0) / 2, np.nan_to_num(stepper.mass, posinf=0)
        pressure, before, outflow = stepper.pressure.copy(), stepper.velocity.copy(), stepper.outflow.copy()
        advance()
        before, after = before.reshape(-1, solid.width), stepper.velocity.reshape(-1, solid.width)
        after = before if first else after
        holders: list[Holders] = [
            ("kinetic", np.einsum("ni,ni->n", before, after) * mass / 2),
            ("potential", stored),
            ("kinetic", stepper.outlet_masses * outflow * stepper.outflow / 2),
            *(("potential", report[:, :, 0]) for report in stresses),
            *(("kinetic", report[:, :, 0]) for report in flows),
        ]
        sums = np.zeros(2 + len(self._masks))
        for index, (part, values) in enumerate(holders):
            if index < len(self._copies) and len(self._copies[index]):
                values = values.copy()
                values[self._copies[index]] = 0
            sums[int(part == "potential")] += values.sum(dtype=float)
            sums[2:] += [values.sum(dtype=float, where=masks[index]) for masks in self._masks]
        energies = np.maximum(stepper.team.sum(sums), 0) * stepper.scale**2
        before += after
        before /= 2
        return energies, partial(self._nodal, holders, before, pressure, stresses, flows)

    @cached_property
    def _roots(self) -> dict[int, Array]:
        """√det J at the points of each patch, which completes a reported stress to stress × volume."""
        patches = (*self.stepper.solid.batches, *self.stepper.fluid.batches)
        return {
            id(each): each.at_points(lambda sites: np.sqrt(sites.determinants), self.stepper.dtype) for each in patches
        }

    def _spread(self, region: Region, values: list[Array], *, stress: bool = False) -> Array:
        """(nodes,) values at the region's points, summed on its nodes over all processes."""
        nodal = np.zeros(len(region.nodes), region.dtype)
        for batches, own in zip(region.batches, values, strict=True):
            batches.spread(own * self._roots[id(batches)] if stress else own, nodal)
        if self.stepper.team.size == 1:
            return nodal
        wide = nodal.repeat(region.width)
        region.halo.sum(wide)
        return wide[:: region.width]

    def _nodal(
        self, holders: list[Holders], velocity: Array, pressure: Array, stresses: list[Array], flows: list[Array]
    ) -> dict[str, Array]:
        stepper, solid, fluid = self.stepper, self.stepper.solid, self.stepper.fluid
        count, dimension, volumes = self.parts.space.n_nodes, self.parts.mesh.dimension, self.parts.lumped.volume
        fields = {name: np.zeros(count, stepper.dtype) for name in ("pressure", "kinetic", "potential", "dissipated")}
        fields["velocity"] = np.zeros((count, dimension if fluid.size else solid.width), stepper.dtype)
        for axis in range(dimension if fluid.size else 0):
            flux = self._spread(fluid, [report[:, :, 2 + axis] for report in flows], stress=True)
            fields["velocity"][fluid.nodes, axis] = -flux / volumes[1, fluid.nodes]
        fields["velocity"][solid.nodes] = velocity
        if self.parts.medium.material_map.physics == "elastic":
            bulk = self._spread(solid, [report[:, :, -1] for report in stresses], stress=True)
            fields["pressure"][solid.nodes] = -bulk / np.sqrt(dimension) / volumes[0, solid.nodes]
        fields["pressure"][fluid.nodes] = pressure
        fields["kinetic"][solid.nodes] = holders[0][1]
        fields["kinetic"][fluid.nodes] += self._spread(fluid, [report[:, :, 0] for report in flows])
        fields["kinetic"][fluid.nodes[stepper.outflow_nodes]] += holders[2][1]
        for name, at_points, at_nodes in (
            ("potential", [report[:, :, 0] for report in stresses], holders[1][1]),
            ("dissipated", self.heat[:-1], self.heat[-1]),
        ):
            fields[name][solid.nodes] = self._spread(solid, at_points)
            fields[name][fluid.nodes] += at_nodes
        for name in (*fields, "kinetic", "potential", "dissipated"):  # energies take the scale twice
            fields[name] *= stepper.scale
        return fields
