"""What each kind of part must provide. Subclass one of these to write a plugin."""

from emulant.data.arrays import Array
from emulant.interfaces.estimate import Estimate, Setting
from emulant.interfaces.kinds import (
    Criterion,
    Kernel,
    NoiseModel,
    Objective,
    Optimizer,
    Prior,
    Simulator,
)
from emulant.interfaces.part import Native, Part

__all__ = [
    "Array",
    "Criterion",
    "Estimate",
    "Kernel",
    "Native",
    "NoiseModel",
    "Objective",
    "Optimizer",
    "Part",
    "Prior",
    "Setting",
    "Simulator",
]
