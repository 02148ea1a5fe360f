"""The subspace or receiver whose energy is estimated: how much energy reaches it, and through which cells."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from feosc.arrays import BoolArray, FloatArray
from feosc.case import Receiver, Subspace
from feosc.classical import propagate
from feosc.cost.radiation import UNIT_BALL, CellMedium, radiated
from feosc.errors import InputError, unknown, warn
from feosc.fem.placement import place
from feosc.fem.selection import in_regions
from feosc.network import Network, Problem
from feosc.oracles.sampled import SampledModel
from feosc.quantum.encodings.box import GridAxis

_MOST_PRODUCTS = 1e8  # entries × steps, up to which the share is found by solving the case
_LEAST_SHARE = 1e-200


@dataclass(frozen=True)
class Share:
    """The target's energy over E_tot = ½(‖ψ(0)‖ + ‖χ‖_L1)², the most that the sources could give.

    Attributes:
        basis: "solved" classically, from a "pilot" run of a smaller earth, "modelled" as the product of the three
            factors, or "given".
        radiated: the part of E_tot that becomes waves. A point source in small cells radiates little of it.
        surviving: the part of that which attenuation leaves.
        caught: the part of that which lies in the target.
    """

    value: float
    basis: str
    radiated: float
    surviving: float
    caught: float


@dataclass(frozen=True, eq=False)
class Target:
    """A subspace or a receiver, in a model `scale` times as large and as long as the case's, in cells of one size."""

    sampled: SampledModel
    item: Subspace | Receiver
    scale: int = 1

    @classmethod
    def of(cls, sampled: SampledModel, name: str | None, scale: int = 1) -> "Target":
        """The default target is the first subspace, or else the first receiver, or else all the energy."""
        listed: list[Subspace | Receiver] = [*sampled.case.subspaces, *sampled.model.members[0].receivers]
        targets = {str(each.name): each for each in listed} | {"total": Subspace(name="the whole model")}
        if name is not None and name not in targets:
            raise unknown("subspace or receiver", name, targets)
        return cls(sampled, targets[name or next(iter(targets))], scale)

    @property
    def name(self) -> str:
        """Of the subspace or the receiver."""
        return str(self.item.name)

    @cached_property
    def box(self) -> FloatArray:
        """(D, 2) around the target, in the case's own coordinates."""
        discretisation, item = self.sampled.model.members[0], self.item
        if isinstance(item, Receiver):
            fluid = discretisation.medium.material_map.fluid
            positions, _ = place(discretisation.facets, fluid, [item], [f"receiver {item.name!r}"], exact=True)
            return positions.T.repeat(2, axis=1)
        bounds = discretisation.mesh.bounds
        if item.region:
            centres = self._cells.centres[in_regions(discretisation.mesh, item.region)]
            bounds = np.column_stack([centres.min(axis=0), centres.max(axis=0)])
        return bounds if item.box is None else _clipped(np.asarray(item.box), bounds)

    @cached_property
    def sides(self) -> tuple[int, ...]:
        """0 if it holds masses, and 1 if it holds bodies. A receiver in a fluid reads bodies."""
        if isinstance(self.item, Receiver):
            fluid = self.sampled.model.members[0].medium.material_map.fluid
            return (int(fluid[self._cells.nearest(self.box[:, 0])]),)
        return {"kinetic": (0,), "potential": (1,), "total": (0, 1)}[self.item.part]

    @property
    def mask(self) -> BoolArray:
        """Its entries of ψ. A receiver, or a subspace that is not built, is priced as all the masses."""
        masks = self.sampled.first.energy_masks()
        return masks.get(self.name, masks["kinetic"])

    @cached_property
    def radiated(self) -> float:
        """‖ψ‖² once the sources have ended, if nothing were lost."""
        return radiated(self.sampled, self._cells)

    def volume_ratio(self, axes: Sequence[GridAxis]) -> float:
        """Its volume on another grid, over that on the case's. A receiver has that of one node."""
        if not isinstance(self.item, Receiver):
            return 1.0
        cells = [axis.cell_at(self.scale * place[:1]) for axis, place in zip(axes, self.box, strict=True)]
        spacings = [axis.start_of(cell + 1) - axis.start_of(cell) for axis, cell in zip(axes, cells, strict=True)]
        return float(np.prod(np.array(spacings) / (len(axes[0].nodes) - 1))) / self._node_volume

    def share(
        self, reference: float, given: float | None = None, pilot: Callable[[], float | None] | None = None
    ) -> Share:
        """The target's part of the energy, unless it is `given`.

        Args:
            reference: ‖ψ(0)‖ + ‖χ‖_L1.
            pilot: gives ‖Pψ‖² at the case's own scale from a pilot run, if there is one.
        """
        radiated_part = min(self.radiated / reference**2, 1.0)
        factors = (radiated_part, *self._surviving_and_caught())
        if given:
            return Share(given, "given", *factors)
        solved = self._solved()
        piloted = pilot() if pilot and solved is None else None
        if piloted is not None:
            # The pilot corrects the model, which then says how the energy changes with the scale.
            modelled = self.radiated * math.prod(replace(self, scale=1)._surviving_and_caught())
            factors = (*factors[:2], factors[2] * piloted / modelled)
            value = math.prod(factors)
            basis = "pilot"
        elif solved is None:
            if any(source.kind == "plane_wave" for source in self.sampled.case.sources):
                raise InputError("the energy that a plane wave brings to the target cannot be modelled; give its share")
            value = math.prod(factors)
            basis = "modelled"
        else:
            value = solved / reference**2
            basis = "solved"
        if value < _LEAST_SHARE:
            warn(f"no energy reaches {self.name!r}, so it cannot be estimated to a fraction of itself")
        return Share(min(max(value, _LEAST_SHARE), 1.0), basis, *factors)

    @cached_property
    def light_cone(self) -> float:
        """The part of the model through which the fastest wave can pass from a source to the target in time."""
        model = self.sampled.model
        bounds = model.mesh.bounds
        pulse_length = 2 / min(model.frequencies) / self.scale  # two periods
        radius = model.members[0].medium.material_map.fastest.max() * (self.sampled.case.duration + pulse_length)
        near = _clipped(self.box + np.array([-radius, radius]), bounds)
        points = np.random.default_rng(0).uniform(near[:, 0], near[:, 1], (8192, len(near)))
        from_source = np.min([np.linalg.norm(points - origin, axis=1) for origin in self._origins[:200]], axis=0)
        to_target = np.linalg.norm(points - points.clip(*self.box.T), axis=1)
        inside = max((from_source + to_target <= radius).mean(), 1 / len(points))
        return float(inside * np.prod(np.ptp(near, axis=1) / np.ptp(bounds, axis=1)))

    @cached_property
    def _origins(self) -> FloatArray:
        """(k, D) the sources and the initial pulses."""
        discretisation = self.sampled.model.members[0]
        return np.vstack([discretisation.loads.positions, *(pulse.center for pulse in discretisation.case.initial)])

    @cached_property
    def _cells(self) -> CellMedium:
        return CellMedium.of(self.sampled.model)

    @property
    def _node_volume(self) -> float:
        """At a receiver."""
        model, grid, cells = self.sampled.model, self.sampled.grid, self._cells
        cell_volume = grid.spacings.prod() if grid else cells.volumes[cells.nearest(self.box[:, 0])]
        return float(cell_volume / model.order**model.mesh.dimension)

    def _surviving_and_caught(self) -> tuple[float, float]:
        """What attenuation leaves, and the target's part of that.

        A receiver is read as the direct wave passes, a shell one wavelength thick. A subspace is read at the end, with
        the energy spread evenly as far as the waves have come.
        """
        model, case, cells = self.sampled.model, self.sampled.case, self._cells
        discretisation, dimension = model.members[0], model.mesh.dimension
        frequency = max(model.frequencies)
        speed = np.average(discretisation.medium.material_map.slowest, weights=cells.volumes)
        loss = np.average(cells.losses, weights=cells.volumes)
        wavelength = speed / frequency
        time = self.scale * case.duration
        model_volume = cells.volumes.sum() * self.scale**dimension
        if isinstance(self.item, Receiver):
            distance = self.scale * np.linalg.norm(self._origins - self.box[:, 0], axis=1).min()
            time = min(time, distance / speed)
            inner = max(distance - wavelength / 2, 0.0)
            shell = UNIT_BALL[dimension] * ((inner + wavelength) ** dimension - inner**dimension)
            wave_volume = min(shell, model_volume)
            target_volume = self._node_volume / 2
        else:
            wave_volume = UNIT_BALL[dimension] * (speed * time + wavelength) ** dimension
            is_open = len(discretisation.boundary_facets["absorbing"]) or case.sponges
            if not is_open:
                wave_volume = min(wave_volume, model_volume)
            region_volume = cells.volumes[in_regions(model.mesh, self.item.region)].sum()
            target_volume = min(region_volume, float(np.ptp(self.box, axis=1).prod())) * self.scale**dimension
            target_volume = min(target_volume, float(wave_volume))
            if self.item.part != "total":
                target_volume /= 2
        return math.exp(-2 * np.pi * frequency * loss * time), float(min(target_volume / wave_volume, 1.0))

    def _solved(self) -> float | None:
        """‖Pψ‖² at the end, or at a receiver's peak, if the case is small enough to solve in a moment."""
        sampled, duration = self.sampled, self.sampled.case.duration
        work = sampled.network.size * (sampled.hamiltonian_norm + sampled.network.rates.max(initial=0)) * duration
        steady = isinstance(sampled.problem, Problem) and isinstance(sampled.problem.network, Network)
        if self.scale > 1 or not (sampled.complete and steady) or 20 * work > _MOST_PRODUCTS:
            return None
        if isinstance(self.item, Subspace):
            (state,) = propagate(sampled.first, [duration], 1e-8)
            return 2 * Network.energy(state, sampled.first.subspaces.get(self.name))
        names = sampled.assembly.discretisation.channels.names
        rows = [row for row, name in enumerate(names) if self.name in (name, name.rpartition(".")[0])]
        probes = sampled.assembly.records[rows].toarray() * sampled.network.metric
        if not probes.any():
            raise InputError(f"the receiver {self.name!r} lies where a boundary holds the wave at zero")
        probes = probes[probes.any(axis=1)]
        probes /= np.linalg.norm(probes, axis=1, keepdims=True)
        states = propagate(sampled.first, np.linspace(0, duration, 129), 1e-8)
        return max(float(np.square(probes @ state).sum()) for state in states)


def _clipped(box: FloatArray, bounds: FloatArray) -> FloatArray:
    """The part of a box (D, 2) that lies within other bounds (D, 2)."""
    return np.clip(box, bounds[:, :1], bounds[:, 1:])
