"""The two computers that are compared: a surface-code machine and a cluster. Each figure can be adjusted."""

import math
from dataclasses import dataclass, fields
from numbers import Real

from feosc.errors import InputError

_FACTORY_TILES = 72
_FACTORY_ROUNDS = 5.5  # of d cycles, for one Toffoli state
_ERROR_AT_THRESHOLD = 0.1


@dataclass(frozen=True)
class Footprint:
    """What a computation takes of a surface-code machine."""

    distance: int
    physical_qubits: int
    seconds: float


@dataclass(frozen=True, kw_only=True)
class SurfaceCode:
    """A machine whose pace is set by its supply of Toffoli states.

    A logical qubit is a tile of 2(d + 1)² physical qubits, and fails with the chance 0.1 (p/p_th)^((d + 1)/2) in a
    cycle. A factory takes 72 tiles and gives a Toffoli state every 5.5 d cycles.

    Attributes:
        physical_error, threshold: p and p_th.
        cycle_time: seconds for one round of syndrome measurement.
        reaction_time: the least seconds between Toffolis, for decoding and feedback.
        factories: how many work at once.
        routing: tiles for each logical qubit.
        failure: the chance that is allowed of any logical error in the whole computation.
        lookup_qubits: the most logical qubits that a table look-up may borrow to save Toffolis.
        t_per_toffoli, t_per_bit: T gates for a Toffoli, and for each bit of a rotation's accuracy. They set `t`.
    """

    physical_error: float = 1e-3
    threshold: float = 1e-2
    cycle_time: float = 1e-6
    reaction_time: float = 1e-5
    factories: int = 16
    routing: float = 2.0
    failure: float = 0.01
    lookup_qubits: int = 2048
    t_per_toffoli: int = 4
    t_per_bit: float = 3.0

    def __post_init__(self) -> None:
        _require_positive(self)
        if not self.physical_error < self.threshold < 1 or self.failure >= 1:
            raise InputError("physical_error must be below the threshold, and the threshold and failure below 1")

    def footprint(self, qubits: int, toffolis: int) -> Footprint:
        """Of logical `qubits` and `toffolis`, at the least code distance that keeps the failure within bounds."""
        tiles = self.routing * qubits + _FACTORY_TILES * self.factories
        distance = 1
        while True:
            distance += 2
            pace = max(_FACTORY_ROUNDS * distance * self.cycle_time / self.factories, self.reaction_time)
            exposure = _ERROR_AT_THRESHOLD * tiles * max(toffolis, 1) * pace / self.cycle_time
            if exposure * (self.physical_error / self.threshold) ** ((distance + 1) / 2) <= self.failure:
                return Footprint(distance, math.ceil(tiles * 2 * (distance + 1) ** 2), toffolis * pace)


@dataclass(frozen=True, kw_only=True)
class Cluster:
    """Cores that run feosc's explicit solver.

    Attributes:
        cores: how many there are.
        update_time: seconds for one core to advance one entry of ψ by one step. The default is measured on 3-D
            viscoelastic cells of order 4 in single precision, out of cache.
        efficiency: the part of that speed which is left when they work together.
        least_entries: a core is used only if it gets this many entries.
        table_time: seconds for one core to compute one entry of a network or of a circuit's table. The default is
            that of the solver's own set-up.
    """

    cores: int = 1000
    update_time: float = 5e-10
    efficiency: float = 0.8
    least_entries: int = 100_000
    table_time: float = 1e-7

    def __post_init__(self) -> None:
        _require_positive(self)
        if self.efficiency > 1:
            raise InputError(f"efficiency must be at most 1, not {self.efficiency}")

    def seconds(self, entries: float, steps: int) -> float:
        """The time on the clock for `steps` of a state with this many `entries`."""
        speedup = max(self.efficiency * min(self.cores, entries / self.least_entries), 1)
        return entries * steps * self.update_time / speedup

    def table_seconds(self, entries: float) -> float:
        """The time on the clock to compute tables with this many `entries` in all."""
        return self.seconds(entries, 1) * self.table_time / self.update_time


def _require_positive(model: SurfaceCode | Cluster) -> None:
    for name in (each.name for each in fields(model)):
        value = getattr(model, name)
        if not (isinstance(value, Real) and 0 < float(value) < math.inf):
            raise InputError(f"{name} must be a positive number, not {value!r}")
