"""What each kind of part must provide. Subclass one of these to write a plugin.

A plugin is called on whole arrays. It must supply values; derivatives and integrals are optional,
and the core falls back on differences and quadrature. `native` is for built-in parts alone.
"""

from emulant.data.arrays import Array
from emulant.interfaces.criterion import Criterion
from emulant.interfaces.estimate import Estimate, Setting
from emulant.interfaces.kernel import Kernel
from emulant.interfaces.noise_model import NoiseModel, Residuals
from emulant.interfaces.optimizer import Objective, Optimizer
from emulant.interfaces.part import Native, Part
from emulant.interfaces.prior import Prior
from emulant.interfaces.simulator import Simulator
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
