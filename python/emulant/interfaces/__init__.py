"""What each kind of part must provide. Subclass one of these to write a plugin."""

from emulant.data.arrays import Array
from emulant.interfaces.estimate import Estimate, Setting
from emulant.interfaces.kernel import Kernel
from emulant.interfaces.kinds import (
    Criterion,
    NoiseModel,
    Objective,
    Optimizer,
    Prior,
    Residuals,
    Simulator,
)
from emulant.interfaces.part import Native, Part
from emulant.interfaces.transform import Transform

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
    "Residuals",
    "Setting",
    "Simulator",
    "Transform",
]
