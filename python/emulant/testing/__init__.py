"""Conformance checks, which a plugin's author calls from a test.

Each takes a part as `fit` does: by name, as a class, as an object, or as a mapping of `name` and
options. It raises AssertionError at the first rule broken. `space` gives the inputs to try it on,
by default two; pass one if the part's options are tied to particular inputs.
"""

from emulant.testing.criterion import check_criterion
from emulant.testing.kernel import check_kernel
from emulant.testing.noise import check_noise_model
from emulant.testing.optimizer import check_optimizer
from emulant.testing.prior import check_prior
from emulant.testing.simulator import check_simulator
from emulant.testing.transform import check_transform

__all__ = [
    "check_criterion",
    "check_kernel",
    "check_noise_model",
    "check_optimizer",
    "check_prior",
    "check_simulator",
    "check_transform",
]
