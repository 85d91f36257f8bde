"""Choosing runs: first designs, and sequential ones."""

from emulant.design.assessing import allocate, criterion_values, replication_threshold
from emulant.design.horizon import Target
from emulant.design.initial import initial_design
from emulant.design.suggesting import Path, Search, Suggestion, suggest

__all__ = [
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
