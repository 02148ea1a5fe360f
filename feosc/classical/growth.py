"""Noticing that a PML has begun to amplify waves, which no choice of its damping rules out for every model."""

import numpy as np

from feosc.arrays import FloatArray
from feosc.errors import warn
from feosc.parallel import Processes

_AT_REST = 1e-4  # of a wavelet's range
_GROWTH = 100.0  # times the least energy so far; a PML gives a little back to a waveguide
_NOTICEABLE = 1e-5  # of the greatest energy


class GrowthWatch:
    """Warns if the energy grows after the wavelets (steps, W) have come to rest."""

    def __init__(self, wavelets: FloatArray, processes: Processes) -> None:
        moving = (abs(wavelets - wavelets[-1]) > _AT_REST * np.ptp(wavelets, axis=0)).any(axis=1)
        self._first_step = max(processes.allgather(int(np.flatnonzero(moving).max(initial=0))))
        self._least, self._greatest = np.inf, 0.0
        self._has_warned = False

    def look(self, step: int, time: float, energy: float) -> None:
        """Take the total energy at a step."""
        self._greatest = max(self._greatest, energy)
        if step <= self._first_step or self._has_warned:
            return
        self._least = min(self._least, energy)
        if energy > _GROWTH * self._least > 0 and energy > _NOTICEABLE * self._greatest:
            self._has_warned = True
            warn(
                f"the energy grows by {time:.3g} s although the sources are at rest, so the PML is unstable in this "
                "model; give a larger [pml] multiaxial, such as 0.1"
            )
