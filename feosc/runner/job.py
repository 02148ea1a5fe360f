"""One run of one model, as it is handed to a method."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from feosc.fem import Model
from feosc.fem.sampling import Sampling
from feosc.parallel import Processes
from feosc.runner.identity import InputFiles


@dataclass(frozen=True, eq=False)
class Job:
    """A model to be solved into a folder.

    Attributes:
        processes: that share the work.
        progress: whether to show a bar.
        siblings, aligned: see `Sampling`.
        inputs: the files that were read for the model.
        identity: what a resumed run must agree with.
        checkpoint: the manifest of the checkpoint to go on from; empty to start from time 0.
        started: the clock's reading when the set-up began.
    """

    model: Model
    folder: Path = Path()
    processes: Processes = field(default_factory=Processes)
    progress: bool = False
    siblings: int = 1
    aligned: bool = False
    inputs: InputFiles = field(default_factory=InputFiles)
    identity: dict[str, Any] | None = None
    checkpoint: Mapping[str, Any] = field(default_factory=dict)
    started: float = field(default_factory=time.perf_counter)

    @property
    def sampling(self) -> Sampling:
        """The times of its output."""
        return Sampling(self.model, self.siblings, self.aligned)

    @property
    def shows_progress(self) -> bool:
        """Whether this process shows the bar."""
        return self.progress and self.processes.is_root
