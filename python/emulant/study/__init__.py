"""Sequential studies: ask for runs, tell their results, or let a simulator be driven."""

from emulant.study.driver import Progress, Stop
from emulant.study.execution.command import Command
from emulant.study.runs import Run
from emulant.study.study import Study

__all__ = ["Command", "Progress", "Run", "Stop", "Study"]
