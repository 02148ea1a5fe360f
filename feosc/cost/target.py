"""What the waves do, as far as a cost depends on it: how much energy reaches the target, and through which cells."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feosc.arrays import Array
from feosc.case import Receiver, Subspace
from feosc.classical import propagate
from feosc.errors import InputError, unknown, warn
from feosc.fem.elements.mapping import CellPoints, by_block
from feosc.fem.placement import place
from feosc.fem.selection import in_regions
from feosc.fem.sources.wavelets import integral, sample_times
from feosc.network import Network, Problem
from feosc.oracles.sampled import SampledModel
from feosc.rheology import relative_modulus

_BALL = {1: 2.0, 2: np.pi, 3: 4 * np.pi / 3}  # volumes of unit radius
_MOST_PRODUCTS = 1e8  # entries × steps, up to which the share is found by solving the case
_LEAST_SHARE = 1e-200


@dataclass(frozen=True)
class Share:
    """The target's energy over E_tot = ½(‖ψ(0)‖ + ‖χ‖_L1)², the most that the sources could give.

    Attributes:
        basis: "solved" classically, "modelled" as the product of the three factors, or "given".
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
    """A case's waves and their target, in a model `scale` times as large and as long, in cells of the same size."""

    sampled: SampledModel
    target: Subspace | Receiver
    scale: int = 1

    @classmethod
    def of(cls, sampled: SampledModel, name: str | None, scale: int = 1) -> "Target":
        """The default target is the first subspace, or else the first receiver, or else all the energy."""
        listed: list[Subspace | Receiver] = [*sampled.case.subspaces, *sampled.model.members[0].receivers]
        targets = {str(each.name): each for each in listed} | {"total": Subspace(name="the whole model")}
        if name is not None and name not in targets:
            raise unknown("subspace or receiver", name, targets)
        return cls(sampled, targets[name or next(iter(targets))], scale)

    @cached_property
    def box(self) -> Array:
        """(D, 2) around the target, in the case's own coordinates."""
        parts, target = self.sampled.model.members[0], self.target
        if isinstance(target, Receiver):
            return place(parts.facets, [target], [f"receiver {target.name!r}"])[0].T.repeat(2, axis=1)
        centres = self._cells[0][in_regions(parts.mesh, target.region)]
        bounds = np.column_stack([centres.min(axis=0), centres.max(axis=0)]) if target.region else parts.mesh.bounds
        return bounds if target.box is None else np.clip(target.box, *bounds.T[..., None])

    def share(self, reference: float, given: float | None = None) -> Share:
        """`reference` is ‖ψ(0)‖ + ‖χ‖_L1."""
        factors = min(self._radiated() / reference**2, 1.0), *self._carried()
        solved = None if given else self._solved()
        value, basis = (solved / reference**2, "solved") if solved is not None else (math.prod(factors), "modelled")
        if not given and value < _LEAST_SHARE:
            warn(f"no energy reaches {self.target.name!r}, so it cannot be estimated to a fraction of itself")
        return Share(given or min(max(value, _LEAST_SHARE), 1.0), "given" if given else basis, *factors)

    def cone(self) -> float:
        """The part of the model through which the fastest wave can pass from a source to the target in time."""
        earth, bounds = self.sampled.model.members[0].medium.material_map, self.sampled.model.mesh.bounds
        # Two periods more, for the width of a pulse.
        reach = earth.fastest.max() * (
            self.sampled.case.duration + 2 / min(self.sampled.model.frequencies) / self.scale
        )
        near = np.clip(self.box + np.array([-reach, reach]), *bounds.T[..., None])
        points = np.random.default_rng(0).uniform(near[:, 0], near[:, 1], (8192, len(near)))
        paths = np.min([np.linalg.norm(points - origin, axis=1) for origin in self._origins[:200]], axis=0)
        inside = paths + np.linalg.norm(points - points.clip(*self.box.T), axis=1) <= reach
        return float(max(inside.mean(), 1 / len(points)) * np.prod(np.ptp(near, axis=1) / np.ptp(bounds, axis=1)))

    @cached_property
    def hamiltonian_norm(self) -> float:
        """‖H‖ by power steps, which sets the classical time step."""
        network = self.sampled.network
        roots, stiffness = np.sqrt(network.masses), network.stiffness.sum(axis=0)
        vector = np.random.default_rng(0).normal(size=network.n_masses)
        for _ in range(30):
            vector = (
                stiffness * (network.topology @ (vector / np.linalg.norm(vector) / roots)) @ network.topology / roots
            )
        return float(np.linalg.norm(vector) ** 0.5)

    @cached_property
    def _origins(self) -> Array:
        parts = self.sampled.model.members[0]
        return np.vstack([parts.loads.positions, *(pulse.center for pulse in parts.case.initial)])

    @cached_property
    def _cells(self) -> tuple[Array, Array, Array, Array]:
        """Each cell's centre, volume and density, and the 1/Q of its slowest wave at the dominant frequency."""
        model = self.sampled.model
        mesh, medium, rates = model.mesh, model.members[0].medium, model.relaxation.rates
        frequency, (volume, density, loss) = max(model.frequencies), np.empty((3, mesh.n_cells))
        for wet in (np.flatnonzero(medium.material_map.fluid), np.flatnonzero(~medium.material_map.fluid)):
            for block, places in by_block(mesh, wet):
                shape, cells = mesh.blocks[block].shape, wet[places]
                sites = CellPoints(mesh, block, cells, shape.corners.mean(axis=0)[None])
                local = medium.at(sites)
                moduli = local.moduli[:, 0, -1]
                unrelaxed = moduli[:, : 1 + len(rates)].sum(axis=1, keepdims=True)
                modulus = relative_modulus(rates, moduli[:, 1 : 1 + len(rates)] / unrelaxed, frequency)
                modulus += 2j * np.pi * frequency * moduli[:, 1 + len(rates) :].sum(axis=1) / unrelaxed[:, 0]
                volume[cells] = sites.determinants[:, 0] / (math.factorial(mesh.dimension) if shape.is_simplex else 1)
                density[cells], loss[cells] = local.density[:, 0], modulus.imag / abs(modulus)
        return mesh.centres(), volume, density, loss

    def _nearest(self, point: Array) -> int:
        return int(np.linalg.norm(self._cells[0] - point, axis=1).argmin())

    def _radiated(self) -> float:
        """‖ψ‖² without loss: each source's spectrum, summed over the waves of an unbounded uniform medium."""
        parts, duration = self.sampled.model.members[0], self.sampled.case.duration
        count, total = parts.mesh.dimension, 2 * Network.energy(self.sampled.first.start)
        for source, position in zip(parts.sources, parts.loads.positions, strict=True):
            cell, wavelet = self._nearest(position), source.wavelet or np.zeros_like
            speed, density = parts.medium.material_map.slowest[cell], self._cells[2][cell]
            times = sample_times(wavelet, duration)
            values = source.amplitude * (integral(wavelet, duration) if source.kind == "pressure" else wavelet)(times)
            # Through the slope, so that a lasting moment counts only for the waves that it sends out.
            omega = 2 * np.pi * np.fft.rfftfreq(4 * len(times), times[1])[1:]
            power = abs(np.fft.rfft(np.diff(values), 4 * len(times))[1:] / omega) ** 2
            strength = density * speed**2 if source.kind == "pressure" else 1 / density
            if source.kind == "moment":
                power *= (omega / speed) ** 2 * np.square(source.tensor or 0).sum() / count
            if parts.medium.solid.components > 1 and not parts.medium.material_map.fluid[cell]:
                # One polarisation in D is a P wave, which is longer and so takes less.
                longer = parts.medium.material_map.fastest[cell] / speed
                strength *= (count - 1 + longer ** -(count + 2 * (source.kind == "moment"))) / count
            waves = count * _BALL[count] * (omega / speed) ** (count - 1) * omega[0] / speed / (2 * np.pi) ** count
            total += strength * float(waves @ power)
        return float(total)

    def _carried(self) -> tuple[float, float]:
        """What attenuation leaves, and the target's part of that.

        A receiver is read as the direct wave passes, a shell one wavelength thick. A subspace is read at the end, with
        the energy spread evenly as far as the waves have come.
        """
        model, (_, volumes, _, losses), case = self.sampled.model, self._cells, self.sampled.case
        parts, count, frequency = model.members[0], model.mesh.dimension, max(model.frequencies)
        speed, loss = (np.average(values, weights=volumes) for values in (parts.medium.material_map.slowest, losses))
        time, wavelength, whole = self.scale * case.duration, speed / frequency, volumes.sum() * self.scale**count
        if isinstance(self.target, Receiver):
            distance = self.scale * np.linalg.norm(self._origins - self.box[:, 0], axis=1).min()
            time, inner = min(time, distance / speed), max(distance - wavelength / 2, 0.0)
            spread = min(_BALL[count] * ((inner + wavelength) ** count - inner**count), whole)
            cell = self.sampled.grid.spacings.prod() if self.sampled.grid else volumes[self._nearest(self.box[:, 0])]
            held = cell / model.order**count / 2
        else:
            open_ended = len(parts.boundary_facets["absorbing"]) or case.sponges
            spread = min(_BALL[count] * (speed * time + wavelength) ** count, np.inf if open_ended else whole)
            chosen = volumes[in_regions(model.mesh, self.target.region)].sum()
            held = min(chosen, np.ptp(self.box, axis=1).prod()) * self.scale**count
            held = min(held, spread) * (1 if self.target.part == "total" else 0.5)
        return math.exp(-2 * np.pi * frequency * loss * time), float(min(held / spread, 1.0))

    def _solved(self) -> float | None:
        """‖Pψ‖² at the end, or at a receiver's peak, if the case is small enough to solve in a moment."""
        sampled, duration = self.sampled, self.sampled.case.duration
        work = sampled.network.size * (self.hamiltonian_norm + sampled.network.rates.max(initial=0)) * duration
        steady = isinstance(sampled.problem, Problem) and isinstance(sampled.problem.network, Network)
        if self.scale > 1 or not (sampled.complete and steady) or 20 * work > _MOST_PRODUCTS:
            return None
        if isinstance(self.target, Subspace):
            (state,) = propagate(sampled.first, [duration], 1e-8)
            return 2 * Network.energy(state, sampled.first.subspaces.get(self.target.name))
        names, records = sampled.assembly.discretisation.channels.names, sampled.assembly.records
        rows = [row for row, name in enumerate(names) if self.target.name in (name, name.rpartition(".")[0])]
        probes = records[rows].toarray() * sampled.network.metric
        if not probes.any():
            raise InputError(f"the receiver {self.target.name!r} lies where a boundary holds the wave at zero")
        probes = probes[probes.any(axis=1)]
        probes /= np.linalg.norm(probes, axis=1, keepdims=True)
        states = propagate(sampled.first, np.linspace(0, duration, 129), 1e-8)
        return max(float(np.square(probes @ state).sum()) for state in states)
