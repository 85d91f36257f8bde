"""The hooks. Each only registers: it returns a mapping of name to class."""

from collections.abc import Mapping

import pluggy

from emulant.interfaces import Criterion, Kernel, NoiseModel, Optimizer, Prior, Simulator, Transform

hookspec = pluggy.HookspecMarker("emulant")
hookimpl = pluggy.HookimplMarker("emulant")


@hookspec
def emulant_kernels() -> Mapping[str, type[Kernel]] | None:
    """Kernels, by name."""


@hookspec
def emulant_priors() -> Mapping[str, type[Prior]] | None:
    """Priors, by name."""


@hookspec
def emulant_noise_models() -> Mapping[str, type[NoiseModel]] | None:
    """Noise models, by name."""


@hookspec
def emulant_optimizers() -> Mapping[str, type[Optimizer]] | None:
    """Optimizers, by name."""


@hookspec
def emulant_criteria() -> Mapping[str, type[Criterion]] | None:
    """Design criteria, by name."""


@hookspec
def emulant_simulators() -> Mapping[str, type[Simulator]] | None:
    """Simulators, by name."""


@hookspec
def emulant_transforms() -> Mapping[str, type[Transform]] | None:
    """Transforms of an output, by name."""
