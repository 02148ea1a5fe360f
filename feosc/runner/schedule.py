"""The times at which a solver that can stop anywhere is asked for its state."""

from dataclasses import dataclass

import numpy as np

from feosc.arrays import Array


@dataclass(frozen=True, eq=False)
class Schedule:
    """Increasing `times`, and masks of those with energies `sampled`, a wavefield `shown` and receivers `recorded`."""

    times: Array
    sampled: Array
    shown: Array
    recorded: Array

    @classmethod
    def of(cls, sampled: Array, shown: Array, recorded: Array) -> "Schedule":
        """Merge three lists of times; those that differ only by rounding become one."""
        lists = (sampled, shown, recorded)
        times, slack = np.sort(np.concatenate(lists)), 1e-12 * sampled[-1]
        times = times[np.diff(times, append=np.inf) > slack]
        masks = (np.isin(np.arange(len(times)), np.searchsorted(times, each - slack)) for each in lists)
        return cls(times, *masks)
