"""Receivers as weights on the nodes, and the step from what a solver records to a seismogram."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from feosc.arrays import Array, Signal, Sparse
from feosc.case import Receiver
from feosc.case.case import require_distinct
from feosc.errors import InputError
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.space import Space
from feosc.fem.materials.medium import Medium
from feosc.fem.placement import Rows, domains, place, stencils
from feosc.mesh import AXES

_DERIVATIVES = {"displacement": -1, "velocity": 0, "acceleration": 1}  # of the velocity


@dataclass(frozen=True, eq=False)
class Channels:
    """The K columns of seismograms.csv. A solver records `on_velocity` @ v + `on_pressure` @ p for each.

    Attributes:
        names: (K,).
        receivers: for each receiver its name, position, quantity and columns, as plain values.
        on_velocity: sparse (K, unknowns) on the solid's velocity.
        on_pressure: sparse (K, nodes) on the fluid's pressure.
        derivatives: (K,) how often the record is differentiated in time; negative to integrate it.
        relaxations: (K, B) for pressure in a solid, the bulk moduli that turn the recorded −div v into it; else zero.
        histories: (K,) for motion in a fluid whose density changes, the medium's history there; else zero.
    """

    names: tuple[str, ...]
    receivers: tuple[dict[str, object], ...]
    on_velocity: Sparse
    on_pressure: Sparse
    derivatives: Array
    relaxations: Array
    histories: Array

    @classmethod
    def of(
        cls, space: Space, medium: Medium, facets: Facets, receivers: Sequence[Receiver], owned: Array
    ) -> "Channels":
        """The channels, with the part that the cells marked in `owned` contribute."""
        dimension, components = space.mesh.dimension, medium.solid.components
        positions, hits = place(facets, receivers, [f"receiver {receiver.name!r}" for receiver in receivers])
        in_solid, in_fluid = domains(medium, hits, len(receivers))
        quantities = [
            r.quantity or ("velocity" if dry else "pressure") for r, dry in zip(receivers, in_solid, strict=True)
        ]
        scalar = np.array([quantity == "pressure" for quantity in quantities], dtype=bool)
        fluid = ~in_solid | (scalar & in_fluid)
        owners = medium.material_map.material_numbers[hits.cells]
        plain = np.array([not (material.anisotropic or material.changes) for material in medium.materials])
        unfit = (scalar & ~fluid)[hits.points] & ~(plain[owners] & (medium.material_map.physics == "elastic"))
        for index in hits.points[unfit].tolist():
            name = receivers[index].name
            raise InputError(f"receiver {name!r}: pressure needs a fluid, or a steady isotropic elastic solid")
        thickening = np.array([material.density_factor is not None for material in medium.materials])
        flowing = (fluid & ~scalar)[hits.points] & medium.material_map.fluid[hits.cells] & thickening[owners]
        histories = np.zeros(len(receivers), dtype=int)
        histories[hits.points[flowing]] = medium.histories[hits.cells[flowing]]
        described, derivatives, names = [], [], []
        for receiver, position, quantity, wet in zip(receivers, positions, quantities, fluid, strict=True):
            single = quantity == "pressure" or medium.material_map.physics == "sh"
            columns = [str(receiver.name)] if single else [f"{receiver.name}.{axis}" for axis in AXES[dimension]]
            described.append(
                {"name": receiver.name, "position": position.tolist(), "quantity": quantity, "columns": columns}
            )
            # A fluid's motion comes from its acceleration, −∇p/ρ.
            derivatives += [_DERIVATIVES[quantity] - wet if quantity != "pressure" else 0] * len(columns)
            names.append(columns)
        require_distinct("receiver", (str(receiver.name) for receiver in receivers))
        flat = tuple(name for columns in names for name in columns)
        require_distinct("receiver", ("time", *flat))
        firsts = np.cumsum([0, *map(len, names)])
        on_velocity, on_pressure = Rows(len(flat), space.n_nodes, components), Rows(len(flat), space.n_nodes, 1)
        relaxations = np.zeros((len(flat), medium.relaxation.width))
        for wet, stencil in stencils(space, medium, hits, fluid):
            rows, mine = firsts[stencil.points], owned[stencil.cells]
            gauge, mover = mine & scalar[stencil.points], mine & ~scalar[stencil.points]
            if wet:
                on_pressure.add(rows[gauge], stencil.nodes[gauge], stencil.values[gauge, :, None])
                slopes = -stencil.gradients / stencil.local.density[..., None]
                for axis in range(dimension):
                    on_pressure.add(rows[mover] + axis, stencil.nodes[mover], slopes[mover, :, axis, None])
                continue
            for axis, unit in enumerate(np.eye(components)):
                on_velocity.add(rows[mover] + axis, stencil.nodes[mover], stencil.values[mover, :, None] * unit)
            if gauge.any():
                on_velocity.add(rows[gauge], stencil.nodes[gauge], -stencil.gradients[gauge])
                shares = stencil.values[gauge].sum(axis=1, keepdims=True)
                np.add.at(relaxations, rows[gauge], shares * stencil.local.moduli[gauge, 0, 0] / dimension)
        matrices = on_velocity.matrix(), on_pressure.matrix()
        return cls(
            flat,
            tuple(described),
            *matrices,
            np.array(derivatives, dtype=int),
            relaxations,
            histories.repeat(np.diff(firsts)),
        )


def seismograms(channels: Channels, rows: Array, medium: Medium, times: Array, records: Array, wanted: Array) -> Array:
    """(rows, wanted) from some channels' records (rows, times), at even, finely spaced `times` from 0."""
    from scipy.interpolate import make_interp_spline

    traces = np.zeros((len(records), len(wanted)))
    degree = min(7, (len(times) - 2) | 1)
    records, relaxations, derivatives = np.array(records), channels.relaxations[rows], channels.derivatives[rows]
    for row in np.flatnonzero(relaxations.any(axis=1)):
        record = make_interp_spline(times, records[row], k=degree)
        records[row] = _relaxed(record, times, relaxations[row], medium.relaxation.rates)
    for row in np.flatnonzero(channels.histories[rows]):  # the record integrates to momentum, not to velocity
        thickening = [medium.factors(time)[1, channels.histories[rows[row]]] for time in times]
        records[row] = make_interp_spline(times, records[row], k=degree).antiderivative()(times) / thickening
        derivatives[row] += 1
    for count in np.unique(derivatives).tolist():
        alike = derivatives == count
        spline = make_interp_spline(times, records[alike], k=degree, axis=1)
        traces[alike] = (spline.antiderivative(-count) if count < 0 else spline.derivative(count))(wanted)
    return traces


def _relaxed(rate_of_strain: Signal, times: Array, moduli: Array, rates: Array) -> Array:
    """The stress Σ k_c ∫ e^(−λ_c (t − τ)) ε̇ dτ + η ε̇, from steps short enough for the midpoint rule."""
    from scipy.signal import lfilter

    step = (times[1] - times[0]) / 16
    middles = rate_of_strain(step * (np.arange(16 * (len(times) - 1)) + 0.5))
    stress = moduli[1 + len(rates) :].sum() * rate_of_strain(times)
    for modulus, rate in zip(moduli, [0.0, *rates], strict=False):
        gain = -np.expm1(-rate * step) / rate if rate else step
        stress[1:] += modulus * lfilter([gain], [1, -np.exp(-rate * step)], middles)[15::16]
    return np.asarray(stress)
