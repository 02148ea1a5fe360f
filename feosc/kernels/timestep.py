"""The time step: below leapfrog's stability limit, and short enough for the accuracy that was asked."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

import numpy as np

from feosc.arrays import Array
from feosc.errors import InputError
from feosc.fem import Model
from feosc.kernels.leapfrog import Leapfrog
from feosc.kernels.region import Region

MOST_STEPS = 100_000_000
_LANCZOS_STEPS = 40
_SAFETY = 0.94  # Lanczos approaches the highest frequency from below, to about 0.2%


@dataclass(frozen=True)
class Timing:
    """`steps` of length `step` reach the duration; `tail` more give the seismograms' transform room at the end."""

    steps: int
    step: float
    limit: float
    tail: int
    rate_factor: float


def choose_timing(model: Model, stepper: Leapfrog, multiple: Callable[[float], int]) -> Timing:
    """The case's own step if it is stable, or else the longest that is accurate.

    A chosen number of steps is rounded up to a `multiple`, which is a function of it. That puts samples at exact times,
    and keeps the step the same whatever the numbering of the mesh and the number of processes.
    """
    duration, solver = model.case.duration, model.case.solver
    limit, angular = stability_limit(stepper) / stepper.hastening(), 2 * np.pi * max(model.frequencies)
    if solver.time_step is not None and solver.time_step > limit:
        raise InputError(f"solver: time_step = {solver.time_step:g} s is unstable; this model's limit is {limit:.4g} s")
    wanted = duration / (solver.time_step or min(_SAFETY * limit, _accurate_step(model, stepper, angular)))
    if wanted > MOST_STEPS:
        raise InputError(
            f"the run needs {wanted:.3g} steps of {duration / wanted:.3g} s, and the limit is {MOST_STEPS:,}; "
            "check the duration, the units of the mesh and its smallest cells"
        )
    if solver.time_step is None:
        wanted = multiple(wanted) * ceil(wanted / multiple(wanted))
    steps = ceil(wanted * (1 - 1e-12))
    step = duration / steps
    # The trapezoidal rule makes each rate look smaller by cos(ω step/2); undo that at the sources' central frequency.
    rate_factor = 1 / np.sqrt(1 - min(1.1 * np.pi * np.mean(model.frequencies) * step, 0.5) ** 2)
    tail = ceil(12 + 3 * steps ** (1 / 3)) if model.case.receivers else 1
    return Timing(steps, step, limit, tail, float(rate_factor))


def _accurate_step(model: Model, stepper: Leapfrog, angular: float) -> float:
    """The longest step whose estimated error is within the solver's tolerance.

    The transforms take leapfrog's dispersion out of seismograms. What remains there is the rates' error away from the
    central frequency, of about (ω step)²/8, which changes the phase by up to 1/2πQ of that for each radian travelled.
    Energies are not transformed: their phase error is (ω step)²/24 a radian, and their size is off by 0.4 (ω step)².
    """
    case, rates = model.case, model.relaxation.rates
    fractions = [batches.fractions for batches in stepper.solid.batches]
    unrelaxed = stepper.stiffness.sum(axis=0)
    fractions.append((stepper.stiffness[1:] / np.where(unrelaxed > 0, unrelaxed, 1)).max(axis=1, initial=0))
    loss = np.max(stepper.team.allgather(np.max(fractions, axis=0)), axis=0) @ (
        rates * angular / (rates**2 + angular**2)
    )
    parts, lifetime = stepper.parts, case.duration
    if absorbing := bool(
        case.sponges or len(parts.boundary_facets["absorbing"])
    ):  # a wave has left after crossing the model about twice
        crossing = np.linalg.norm(np.ptp(model.mesh.bounds, axis=1)) / parts.medium.material_map.slowest.min()
        lifetime = min(lifetime, 2 * float(crossing))
    radians = angular * lifetime
    error = min(radians * loss, 4.0) / (16 * np.pi)  # beyond 4Q radians the wave has died away
    if absorbing:  # the boundary's dashpots share the rates' error, and reflect half of it
        error += 1 / 16
    if case.initial:  # a pulse's spectrum reaches further above its dominant frequency than a wavelet's
        error += 8 * radians / 24
    elif parts.medium.changing:  # the transforms hold only for steady materials
        error += 2 * radians / 24
    elif case.subspaces:
        error += radians / 24 / 5 + 0.4
    return float(min(0.3, np.sqrt(case.solver.tolerance / max(error, 1e-30))) / angular)


def stability_limit(stepper: Leapfrog) -> float:
    """2/ω_max, with the unrelaxed network's highest frequency from Lanczos's method.

    A vector is the masses' velocities (v, χ, outflow). The operator M⁻¹TᵀKT is symmetric in the kinetic energy.
    """
    solid, fluid, team = stepper.solid, stepper.fluid, stepper.team
    moving = np.isfinite(stepper.mass)
    mass, stiffness = np.where(moving, stepper.mass, 0)[:, None], stepper.stiffness.sum(axis=0)
    inertia = stepper.outlet_masses.astype(stepper.dtype)

    def swept(region: Region, field: Array, out: Array) -> Array:
        region.sweep(field, out)
        result = -out[: region.size]
        out[:] = 0
        return result

    def weighed(vector: list[Array]) -> list[Array]:
        return [
            (vector[0].reshape(-1, solid.width) * mass).ravel(),
            swept(fluid, vector[1], stepper.inflow),
            inertia * vector[2],
        ]

    def products(left: list[Array], right: list[Array]) -> Array:
        copies = (solid.halo.copies, fluid.halo.copies, stepper.outlet_copies)
        sums = [
            np.einsum("i,i", a, b, dtype=float) - a[twice].astype(float) @ b[twice]
            for a, b, twice in zip(left, right, copies, strict=True)
        ]
        return np.asarray(team.sum(np.array(sums)))

    def applied(vector: list[Array], weights: list[Array]) -> list[Array]:
        inflow = -weights[1]
        stepper.squeeze.add(vector[0], inflow)
        inflow[stepper.outflow_nodes] -= vector[2]
        tension, pull = -stiffness * inflow, swept(solid, vector[0], stepper.force)
        stepper.push.add(tension, pull)
        return [
            (pull.reshape(-1, solid.width) / stepper.mass[:, None]).ravel(),
            tension,
            tension[stepper.outflow_nodes] / inertia,
        ]

    positions = stepper.parts.space.positions
    noise = [_noise(positions[region.nodes], stepper.parts.mesh.bounds, region) for region in (solid, fluid)]
    vector = [(noise[0] / np.sqrt(stepper.mass)[:, None]).ravel(), noise[1][:, 0] * np.sqrt(stiffness), 0 * inertia]
    sizes = np.sqrt(products(vector, weighed(vector)))
    vector = [part / float(size or 1) for part, size in zip(vector, sizes, strict=True)]
    diagonal: list[float] = []
    beside, previous = [], [0 * part for part in vector]
    for _ in range(_LANCZOS_STEPS):
        weights = weighed(vector)
        norm = float(np.sqrt(max(products(vector, weights).sum(), 0)))
        if norm <= 1e-5 * max(diagonal, default=0):
            break
        for part in (*vector, *weights):
            part /= norm
        following = applied(vector, weights)
        diagonal.append(float(products(following, weights).sum()))
        beside.append(norm)
        for new, now, old in zip(following, vector, previous, strict=True):
            old *= norm
            new -= old
            new -= diagonal[-1] * now
        previous, vector = vector, following
    if not diagonal:
        raise InputError("boundary: every node is held by a boundary, so nothing can move; use more cells")
    return float(2 / np.sqrt(np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:], -1))[-1]))


def _noise(positions: Array, bounds: Array, region: Region) -> Array:
    """(nodes, width) erratic values that depend on position alone, so that every process starts from the same."""
    phase = (positions - bounds[:, 0]) / np.ptp(bounds, axis=1) @ np.array([1.0, 1.618, 2.414])[: len(bounds)]
    return np.stack(
        [np.sin((1e5 + 3e4 * k) * (1 + phase) ** 2).astype(region.dtype) for k in range(region.width)], axis=1
    )
