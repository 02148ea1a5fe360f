"""One plan for building, emulating and counting: the kernel, the clock, the polynomials and the error budget."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError
from feosc.quantum.algorithms.planning.clock import Clock
from feosc.quantum.algorithms.planning.dyson import QUERIES_PER_ORDER, DysonSeries
from feosc.quantum.algorithms.planning.kernel import Kernel, fitted, low_somma
from feosc.quantum.algorithms.planning.scales import Scales
from feosc.quantum.algorithms.planning.series import Series
from feosc.quantum.circuit import bits_for
from feosc.quantum.options import Options

# Shares of ε. The kernel takes whatever the others leave.
STEP_SHARE = 0.55
_CLOCK_SHARE = 0.1
_POLYNOMIAL_SHARE = 0.15
_DYSON_SHARE = 0.4
_LEAST_TOLERANCE = 1e-13  # of one polynomial
_MOST_ORDER = 64
_PARTS = 512


@dataclass(frozen=True, eq=False)
class Segment:
    """One QSP sequence, whose duration a part of the clock selects.

    Attributes:
        step: the time step whose oracles it uses.
        places: the clock's qubits that select.
        durations: gives the seconds for which it evolves, for each value of those qubits.
        longest: the greatest of those.
    """

    step: int
    places: range
    durations: Callable[[], FloatArray]
    longest: float


@dataclass(frozen=True, eq=False)
class Schedule:
    """How one circuit reaches `time`.

    Attributes:
        time: in seconds.
        clock: the quadrature of the sources up to that time.
        segments: the QSP sequences, in order.
        clock_error: of the source quadrature, relative to ‖ψ(0)‖ + ‖χ‖_L1.
        load: Σ_j gain_j ‖v_j‖ over the vectors that the clock sums, relative to the same.
    """

    time: float
    clock: Clock
    segments: Sequence[Segment]
    clock_error: float
    load: float


@dataclass(frozen=True, eq=False)
class Plan:
    """ψ̃(t) = Σ_j gain_j Σ_k w_k exp(∓i centre t_j) Π_segments p((H + k (L − floor) ∓ centre)/α) v_j, for k ≷ 0.

    Attributes:
        scales: of the model.
        series, kernel: the polynomials p, and the nodes k with their weights w.
        schedules: one for each time that is wanted.
        polynomial_error: what the polynomials of one schedule may spend in all.
        node: in the plan of one node's own circuit, its k.
        by_dyson: a truncated Dyson series takes the place of the polynomials of the time steps.
    """

    scales: Scales
    series: Series
    kernel: Kernel
    schedules: Sequence[Schedule]
    polynomial_error: float
    node: float | None = None
    by_dyson: bool = False

    @cached_property
    def dyson(self) -> DysonSeries | None:
        """That series, if there is one. It spends the `polynomial_error`."""
        return DysonSeries.of(self.scales, self.alpha, self.polynomial_error) if self.by_dyson else None

    @property
    def alpha(self) -> float:
        """The normalisation of the operator that QSP sees."""
        return self.scales.alpha_h + self.scales.radius * self.largest_node

    @property
    def largest_node(self) -> float:
        """The largest multiple of the dissipator in that operator. Fast-forwarding applies it once, as it is."""
        if self.series.decaying:
            return 1.0
        return self.kernel.largest_node if self.node is None else self.node

    reach = largest_node  # its name in release 0.1

    @property
    def centre(self) -> float:
        """The middle of the spectra of k (L − floor) for 0 ≤ k ≤ R, which a centred encoding takes out."""
        return self.scales.radius * self.largest_node if self.scales.centred else 0.0

    def tolerance(self, schedule: Schedule) -> float:
        """The error of each polynomial of a `schedule`. It is also the room that keeps its size below 1."""
        count = len(self.scales.floors) if self.scales.steps else len(schedule.segments)
        # Unitary segments share one signal qubit, so what one leaks another can bring back. Keep that negligible.
        wanted = self.polynomial_error if count <= 1 else min(self.polynomial_error, 1e-9) / (3 * count**2)
        longest = max((segment.longest for segment in schedule.segments), default=0)
        return max(wanted, _LEAST_TOLERANCE, 3e-16 * self.alpha * longest)

    def degrees(self, schedule: Schedule) -> list[int]:
        """The queries to U_H and U_L of each segment of a `schedule`."""
        if self.dyson:
            count = self.dyson.count(float(self.scales.circuit_time(schedule.time)))
            return [QUERIES_PER_ORDER * self.dyson.order] * count
        tolerance = self.tolerance(schedule)
        lengths = [segment.longest for segment in schedule.segments]
        found = {length: self.series.degree(self.alpha * length, tolerance) for length in set(lengths)}
        return [found[length] for length in lengths]

    def shrink(self, schedule: Schedule) -> float:
        """The known factor on each polynomial in the circuit of a `schedule`."""
        if self.by_dyson:
            return 1.0
        # A decay comes near 1 at one point only, where its complement is hard to find without more room.
        room = 0.01 / max(len(schedule.segments), 1) if self.series.decaying else 0.0
        return 1 / (1 + 2 * self.tolerance(schedule) + room)

    @property
    def queries(self) -> int:
        """To U_H, and as many to U_L, in the circuit of the last time."""
        return sum(self.degrees(self.schedules[-1]))

    @property
    def normalisation(self) -> float:
        """The circuit of the last time holds ψ̃ / (normalisation × (‖ψ(0)‖ + ‖χ‖_L1))."""
        last = self.schedules[-1]
        return self.kernel.norm * last.load / self.shrink(last) ** len(last.segments)

    @cached_property
    def budget(self) -> Mapping[str, float]:
        """The parts of ‖ψ̃ − ψ‖/(‖ψ(0)‖ + ‖χ‖_L1) at every time, and their total: bounds, unless `estimated`."""

        def polynomials(schedule: Schedule) -> float:
            if self.by_dyson:
                return self.kernel.norm * schedule.load * self.polynomial_error
            count = len(schedule.segments)
            return self.kernel.norm * schedule.load * self.tolerance(schedule) * (count + 3 * count * (count - 1))

        parts = {
            "kernel": self.kernel.error * max(schedule.load for schedule in self.schedules),
            "polynomial": max(map(polynomials, self.schedules)),
            **_fixed_errors(self.scales, self.schedules),
        }
        return {**parts, "total": sum(parts.values())}

    @property
    def estimated(self) -> list[str]:
        """The parts of the budget that rest on samples of a function, and so are estimates and not bounds."""
        if self.scales.steps:
            return ["source_quadrature", "time_steps"] if self.scales.wavelets else ["time_steps"]
        return [] if all(schedule.clock.is_certified for schedule in self.schedules) else ["source_quadrature"]


def make_plan(scales: Scales, options: Options | None = None, times: Sequence[float] | None = None) -> Plan:
    """The cheapest plan found that meets `options.epsilon` at each time. It needs scalars only, and takes seconds.

    Args:
        scales: of the model.
        options: give the error and the kernel. None takes the defaults.
        times: in seconds. The default is the duration alone.

    >>> plan = make_plan(Scales(alpha_h=1e6, alpha_l=500.0, duration=10.0), Options(epsilon=1e-3))
    >>> plan.budget["total"] <= 1e-3, round(plan.queries / 1e7, 2)
    (True, 1.0)
    """
    options = options or Options()
    error = options.state_error
    # Changing materials keep one rule for all times, so that their histories share the steps that are complete.
    order = _schedule(scales, scales.duration, _CLOCK_SHARE * error).clock.order if scales.steps else None
    schedules = [_schedule(scales, time, _CLOCK_SHARE * error, order) for time in times or [scales.duration]]
    fixed = _fixed_errors(scales, schedules)
    # The clock keeps its share and some room for its weights, so that no time's answer depends on the other times.
    load = scales.growth
    if scales.wavelets:
        fixed["source_quadrature"] = max(fixed["source_quadrature"], _CLOCK_SHARE * error)
        least_factor, largest_factor = scales.swing
        load *= 1.1 * largest_factor / least_factor
    left = error - sum(fixed.values())
    if left < 0.02 * error:
        cause = max(fixed, key=fixed.__getitem__)
        raise InputError(f"the error of the {cause.replace('_', ' ')}, {fixed[cause]:.2g}, leaves no room in epsilon")
    left /= max(load, *(schedule.load for schedule in schedules))
    by_dyson = scales.steps is not None and options.time_ordering == "dyson"
    share = _DYSON_SHARE if by_dyson else _polynomial_share(len(scales.floors), left / max(options.kernel_norm, 3))
    extent = scales.alpha_l * float(scales.lengths.sum())
    series = Series(decaying=scales.alpha_h == 0 and scales.alpha_l > 0 and scales.centred and not by_dyson)
    if series.decaying or extent <= (1 - share) * left:
        kernel = Kernel.single(0.0 if series.decaying else extent)
    elif options.kernel == "low-somma":
        kernel = low_somma(extent, (1 - share) * left)
    else:
        kernel = fitted(extent, (1 - share) * left, options.kernel_norm)
    plan = Plan(scales, series, kernel, schedules, 0.99 * (left - kernel.error) / kernel.norm, by_dyson=by_dyson)
    if plan.budget["total"] > error:
        other_way = ", or take the time_ordering 'dyson'" if scales.steps else ""
        raise InputError(f"double precision cannot certify this run to {error:.2g}; raise epsilon{other_way}")
    return plan


def _polynomial_share(steps: int, left: float) -> float:
    """Of what is `left` for a unit of the kernel's norm. Time steps need little, until their rounding adds up."""
    if steps == 1:
        return _POLYNOMIAL_SHARE
    return float(np.clip(4 * _LEAST_TOLERANCE * steps**2 / left, 0.02, 0.8))


def _fixed_errors(scales: Scales, schedules: Sequence[Schedule]) -> dict[str, float]:
    return {
        "source_quadrature": max(schedule.clock_error for schedule in schedules),
        "time_steps": scales.growth * scales.steps.error if scales.steps else 0.0,
        "oracles": scales.growth * scales.oracle_error * float(scales.lengths.sum()),
    }


def _schedule(scales: Scales, time: float, allowed: float, order: int | None = None) -> Schedule:
    reference = scales.reference or 1.0
    edges = np.append(scales.edges[:-1][scales.edges[:-1] < time], time)
    clock = Clock(np.array([0.0, time]))
    error = 0.0
    load = scales.initial * float(scales.gains(np.zeros(1), time)[0])
    if scales.wavelets and time > 0:
        steps = len(edges) - 1
        drift = scales.steps.drifts[:steps] if scales.steps else 0.0
        frequency = scales.alpha_h * scales.stretches[:steps] + drift
        damping = (scales.alpha_l + abs(scales.floors).max()) * scales.stretches[:steps] + drift
        for clock in _clocks(scales, edges, order):
            times, weights, errors = clock.with_errors(frequency, damping)
            error = float(scales.growth * scales.swing[1] * errors @ scales.norms) / reference
            if error <= allowed or order:
                break
        else:
            raise InputError("the source integral cannot be resolved to this epsilon; raise it")
        sizes = scales.norms @ abs(weights) if scales.separate else scales.sizes(weights)
        load += scales.swing[1] * float(scales.gains(times, time) @ sizes)
    return Schedule(time, clock, list(_segments(clock, edges, scales)), error, load / reference)


def _clocks(scales: Scales, edges: FloatArray, order: int | None) -> Iterator[Clock]:
    """Ever finer clocks. With changing materials the panels are the time steps."""
    # No rule can do with fewer than one node in each period of the fastest wave.
    least = bits_for(max(1, int(scales.alpha_h * np.diff(edges).max() / (2 * np.pi))))
    if scales.steps:
        parts = _PARTS // len(scales.floors)
        for bits in range(least, least + 8):
            yield Clock(edges, order or 1 << min(bits, 9), scales.wavelets, parts, scales.timeline)
        return
    for bits in range(least, max(least + 8, 24)):
        panels = max(1, (1 << bits) // _MOST_ORDER)
        panel_edges = np.linspace(0, edges[-1], panels + 1)
        yield Clock(panel_edges, (1 << bits) // panels, scales.wavelets, _PARTS // panels, scales.timeline)


def _segments(clock: Clock, edges: FloatArray, scales: Scales) -> Iterator[Segment]:
    if scales.steps:

        def within(step: int) -> FloatArray:
            starts = np.pad(clock.times, (0, (1 << clock.bits) - len(clock.times)))
            return (edges[step + 1] - starts.clip(edges[step], edges[step + 1])) * scales.stretches[step]

        for step, length in enumerate(np.diff(edges)):
            yield Segment(step, range(clock.bits), partial(within, step), float(length * scales.stretches[step]))
    elif len(edges) == 2:
        # From each node to the end of its panel, and then one controlled evolution for each bit of the panel.
        panel = float(clock.edges[1])
        low = bits_for(clock.order)
        yield Segment(0, range(low), lambda: panel * (1 - clock.fractions), panel)
        for place in range(low, clock.bits):
            length = panel * 2 ** (place - low)
            yield Segment(0, range(place, place + 1), partial(np.array, [length, 0.0]), length)
