"""Running one coherent LCHS circuit for each time of a plan, on either backend."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from feosc.quantum.algorithms.simulation import Simulation
from feosc.quantum.backends.aer_memory import require_room_on_aer
from feosc.quantum.backends.aer_states import StateOnAer
from feosc.quantum.backends.states import EmulatedState, EvolvedState
from feosc.quantum.options import Backend


def evolved_states(
    simulation: Simulation, backend: Backend, random: np.random.Generator, *, progress: bool = False, comm: Any = None
) -> Iterator[EvolvedState]:
    """The state at each time of the plan, ready to be read or measured."""
    if backend == "emulator":
        from feosc.quantum.backends.emulator import emulate

        for index, state in enumerate(emulate(simulation, progress=progress, comm=comm)):
            yield EmulatedState(state, partial(_scale, simulation, index), random)
    else:
        require_room_on_aer(simulation.widest_circuit(), measured=simulation.options.measured)
        for index in range(len(simulation.plan.schedules)):
            yield StateOnAer(simulation.preparation(index), random, progress)


def _scale(simulation: Simulation, index: int) -> float:
    return simulation.preparation(index).scale
