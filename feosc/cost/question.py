"""What both machines are asked, and how the error that it allows is shared out."""

import math
from dataclasses import dataclass

from feosc.cost.machines import Cluster, SurfaceCode
from feosc.cost.target import Target
from feosc.quantum import Options

# Parts of the error. A circuit's cost hardly depends on its mesh, so it leaves most to the statistics.
QUANTUM_MESH, QUANTUM_TIME_STEP, BAND_LIMIT = 0.07, 0.04, 0.04
CLASSICAL_MESH, CLASSICAL_TIME_STEP = 0.8, 0.2


@dataclass(frozen=True, eq=False)
class Question:
    """A target's energy, to a `relative_error`.

    Attributes:
        share: that energy over the case's own E_tot.
        reference: the case's own ‖ψ(0)‖ + ‖χ‖_L1.
        options: those of the case.
    """

    target: Target
    share: float
    reference: float
    relative_error: float
    options: Options
    machine: SurfaceCode
    cluster: Cluster

    @property
    def duration(self) -> float:
        """In seconds."""
        return self.target.scale * self.target.sampled.case.duration

    def misfit(self, part: float) -> float:
        """The relative error of a wave that takes this part of the error of its energy."""
        return part * self.relative_error / 2


def state_error_for(share: float, error: float) -> float:
    """The ε of a state that moves an energy by `error` = 2ε√share + ε², both over E_tot."""
    return error / (math.sqrt(share + error) + math.sqrt(share))


def energy_error(share: float, state_error: float) -> float:
    """The inverse of `state_error_for`."""
    return state_error * (2 * math.sqrt(share) + state_error)
