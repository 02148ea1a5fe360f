"""Displacement and acceleration from the state at one time.

Aer gives no history to integrate. The emulator gives one, but each time has its own error of size ε, which a
difference between neighbouring times would magnify.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import InputError
from feosc.fem import Model
from feosc.fem.sources.wavelets import integral
from feosc.network import Drive, Ensemble, Network, Problem


def require_direct(model: Model) -> None:
    """Refuse a receiver that cannot do without the history."""
    channels, medium = model.members[0].channels, model.members[0].medium
    needs_history = channels.moduli.any(axis=1) | (channels.histories > 0)
    if medium.changing:
        needs_history |= channels.derivatives != 0
    refused = np.flatnonzero(needs_history)
    if len(refused):
        raise InputError(
            f"receiver: {channels.names[refused[0]]!r} needs the whole history of the wave, which Aer does not give; "
            "record velocity in a solid or pressure in a fluid, or use --backend emulator"
        )


def differentiated(problem: Problem | Ensemble, names: Sequence[str]) -> Problem | Ensemble:
    """The problem in which these probes give their rates of change, apart from `source_rate`: ψ' is linear in ψ."""

    def change(member: Problem) -> Problem:
        network = member.network_at(0.0)
        transposed = network.generator().T
        rates = {name: _per_metric(network, transposed @ (network.metric * member.probes[name])) for name in names}
        return replace(member, probes={**member.probes, **rates})

    return _each(problem, change) if names else problem


def source_rate(problem: Problem | Ensemble, name: str, times: FloatArray) -> FloatArray:
    """(times,) what the sources add to a probe's rate of change without passing through the state."""
    ensemble = Ensemble.of(problem)
    rate = np.zeros(len(times))
    for probability, member in zip(ensemble.probabilities, ensemble.members, strict=True):
        weights = member.probes[name] * member.network_at(0.0).metric ** 2
        rate += probability * sum((weights @ drive.pattern) * drive.wavelet(times) for drive in member.drives)
    return rate


def integrated(problem: Problem | Ensemble) -> Problem | Ensemble:
    """The problem of ∫ψ dt, which obeys the same equation from rest, driven by ψ(0) and the sources' integrals."""

    def change(member: Problem) -> Problem:
        drives = [Drive(drive.pattern, integral(drive.wavelet, member.duration)) for drive in member.drives]
        if member.start.any():
            drives.append(Drive(_per_metric(member.network_at(0.0), member.start), np.ones_like))
        return replace(member, initial=None, drives=drives, subspaces={})

    return _each(problem, change)


def _each(problem: Problem | Ensemble, change: Callable[[Problem], Problem]) -> Problem | Ensemble:
    if isinstance(problem, Problem):
        return change(problem)
    return replace(problem, members=list(map(change, problem.members)))


def _per_metric(network: Network, values: FloatArray) -> FloatArray:
    return np.divide(values, network.metric, out=np.zeros_like(values), where=network.metric > 0)
