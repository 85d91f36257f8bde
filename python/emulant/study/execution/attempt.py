"""One timed attempt at a run."""

import dataclasses
import time
from dataclasses import dataclass
from pathlib import Path

from emulant.data.arrays import Names
from emulant.study.execution.runnable import Runnable
from emulant.study.results import Result
from emulant.study.runs import Run


@dataclass(frozen=True)
class Attempt:
    """A call of the simulator that can be sent to another process."""

    simulator: Runnable
    run: Run
    responses: Names
    folder: Path | None
    """The run's own folder, if the simulator needs one."""

    def __call__(self) -> Result:
        began = time.perf_counter()
        result = self.simulator.make_run(self.run, self.responses, self.folder)
        return dataclasses.replace(result, seconds=round(time.perf_counter() - began, 6))
