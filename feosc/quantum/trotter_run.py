"""Running the product formula on Aer or on the emulator."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from feosc.arrays import FloatArray
from feosc.machine import progress_bar
from feosc.network import Network
from feosc.quantum.algorithms.trotter import Trotter, TrotterCircuit
from feosc.quantum.algorithms.trotter.splitting import apply
from feosc.quantum.backends.aer_memory import require_room_on_aer
from feosc.quantum.options import Backend
from feosc.quantum.solution import OnState, Solution
from feosc.quantum.summary import ReadoutSummary


def solve_trotter(
    trotter: Trotter, steps: Sequence[int], backend: Backend, progress: bool, on_state: OnState | None
) -> Solution:
    """Read the state vector after each of these numbers of steps."""
    problem, circuits = trotter.problem, TrotterCircuit(trotter)
    states = []
    with progress_bar(len(steps), "the product formula", show=progress) as bar:
        for index, state in enumerate(_states(circuits, steps, backend)):
            states.append(state)
            if on_state:
                on_state(index, state[None])
            bar.update()
    planned = circuits.summarise(max(steps))
    success = float(np.linalg.norm(states[-1]) / trotter.scale) ** 2
    summary = replace(
        planned,
        backend=backend,
        readout=ReadoutSummary(method="statevector", measured=False),
        post_selection=replace(planned.post_selection, success_probability=success),
    )
    masks = problem.energy_masks()
    return Solution(
        times=trotter.time_step * np.array(steps),
        energies={name: np.array([Network.energy(state, mask) for state in states]) for name, mask in masks.items()},
        probes={name: np.array(states) @ (trotter.network.metric * probe) for name, probe in problem.probes.items()},
        intervals={},
        probe_intervals={},
        state=states[-1],
        summary=summary.as_dict(),
    )


def _states(circuits: TrotterCircuit, steps: Sequence[int], backend: Backend) -> Iterator[FloatArray]:
    trotter = circuits.trotter
    if backend == "emulator":
        yield from (apply(trotter.moves(step), trotter.problem.start) for step in steps)
        return
    from feosc.quantum.backends.aer import Simulator

    for step in steps:
        circuit = circuits.circuit(step)
        require_room_on_aer(circuit)
        yield trotter.scale * Simulator(circuit.width).run(circuit)[circuits.indices()].real
