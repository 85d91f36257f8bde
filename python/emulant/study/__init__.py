"""Sequential studies: ask for runs, tell their results, or let a simulator be driven."""

from emulant.study.execution.command import Command
from emulant.study.limits import Stop
from emulant.study.progress import Progress
from emulant.study.runs import Run
from emulant.study.study import Study

__all__ = ["Command", "Progress", "Run", "Stop", "Study"]
