"""Choosing runs: first designs, and sequential ones."""

from emulant.design.criterion import criterion_values
from emulant.design.horizon import Target
from emulant.design.initial import initial_design
from emulant.design.ranking import BestRun, InfeasibleError
from emulant.design.replication import allocate, replication_threshold
from emulant.design.suggesting import Search, Suggestion, suggest
from emulant.model import Path

__all__ = [
    "BestRun",
    "InfeasibleError",
    "Path",
    "Search",
    "Suggestion",
    "Target",
    "allocate",
    "criterion_values",
    "initial_design",
    "replication_threshold",
    "suggest",
]
