"""The choices of a fit, checked before any data are seen."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from emulant import registry
from emulant.data.arrays import Array, Names, whole_number
from emulant.errors import InputError, unknown_name
from emulant.interfaces import Estimate, Kernel, NoiseModel, Optimizer, Prior
from emulant.model.output_options import UNASKED, OutputOptions
from emulant.model.solver import Solver
from emulant.model.trend import check_trend


@dataclass(init=False)
class Options:
    """The options of `fit` that shape the model, with each part made from its name."""

    kernel: Kernel
    noise: NoiseModel
    prior: Prior
    optimizer: Optimizer
    trend: Any
    warp: bool | str | list[float]
    process: str
    degrees_of_freedom: Estimate | None
    likelihood: str
    seed: int
    outputs: OutputOptions
    grouping: str
    """What `fit` calls `outputs`: which outputs share a process."""
    solver: Solver

    def __init__(
        self,
        *,
        kernel: Any = "auto",
        noise: Any = "auto",
        prior: Any = "jointly_robust",
        optimizer: Any = "multistart",
        trend: Any = "constant",
        warp: Any = "auto",
        process: str = "gaussian",
        degrees_of_freedom: Any = None,
        likelihood: str = "restricted",
        seed: int = 0,
        transform: Any = UNASKED,
        output_bounds: Any = None,
        outputs: Any = UNASKED,
        solver: Any = "auto",
    ) -> None:
        self.kernel, self.noise = registry.create("kernel", kernel), registry.create("noise", noise)
        self.prior = registry.create("prior", prior)
        self.optimizer = registry.create("optimizer", optimizer)
        self.solver = self._possible(Solver.of(solver))
        self.trend, self.warp = check_trend(trend), _checked_warp(warp)
        self.process = _one_of("process", process, ("gaussian", "student_t"))
        self.likelihood = _one_of("likelihood", likelihood, ("restricted", "plain"))
        self.seed = whole_number(seed, "seed", 0) % 2**64
        self.degrees_of_freedom = None
        if self.process == "student_t":
            self.degrees_of_freedom = Estimate.of(degrees_of_freedom, "degrees_of_freedom", 2)
        elif degrees_of_freedom is not None:
            raise InputError("degrees_of_freedom needs process='student_t'; set that or drop it.")
        usual = "auto" if self.is_open and self.trend == "constant" else "none"
        self.outputs = OutputOptions.of(transform, output_bounds, usual)
        if outputs is UNASKED or outputs is None:
            outputs = "auto" if self.is_open else "shared"
        self.grouping = _one_of("choice of outputs", outputs, ("auto", "shared", "separate"))
        if self.grouping == "auto" and self.fixes_variances:
            self.grouping = "shared"  # no evidence can be weighed, and the fit says what to do
        if self.outputs.named_transforms and self.fixes_variances:
            raise InputError(
                "A variance in the output's own units has no meaning once the output is "
                "transformed. Leave out the transform, or transform y and the variances yourself."
            )

    def _possible(self, solver: Solver) -> Solver:
        """The solver, once the parts that need the dense one have had their say."""
        parts: list[tuple[str, Prior | NoiseModel]] = [("prior", self.prior)]
        parts += [("noise", each) for each in self.noises]
        for kind, part in parts:
            if part.needs_dense and solver.name == "sparse":
                raise InputError(
                    f"The {kind} {registry.name_of(kind, part)!r}, as given, needs the whole "
                    "covariance of the sites, which the sparse solver never forms. Choose another "
                    f"{kind}, or the solver 'dense'."
                )
        return Solver("dense") if any(part.needs_dense for _, part in parts) else solver

    def reconciled(self, outputs: Names, y: Array) -> tuple["Options", list[str]]:
        """Options that these runs do not contradict, and a sentence for each contradiction."""
        options = copy.copy(self)
        options.outputs, conflicts = self.outputs.reconciled(outputs, y)
        return options, conflicts

    @cached_property
    def kernels(self) -> list[Kernel]:
        """The kernels to choose among, with the safest first."""
        return list(self.kernel.candidates())

    @cached_property
    def noises(self) -> list[NoiseModel]:
        """The noise models to choose among, with the simplest first."""
        return list(self.noise.candidates())

    @property
    def fixes_variances(self) -> bool:
        """Whether a variance is given in the output's units."""
        return self.noise.is_absolute or self.kernel.signal_variance is not None

    @property
    def is_open(self) -> bool:
        """Whether `auto` has a free hand. Naming a kernel or a variance asks for that model."""
        return len(self.kernels) > 1 and not self.fixes_variances

    @property
    def chooses_noise(self) -> bool:
        """Whether the noise model is left to the evidence."""
        return len(self.noises) > 1

    @property
    def widens(self) -> bool:
        """Whether intervals allow for estimated lengthscales. The published models do not."""
        return self.noise.widens or len(self.kernels) > 1


def _one_of(what: str, name: Any, valid: tuple[str, ...]) -> str:
    if not isinstance(name, str) or name not in valid:
        raise unknown_name(what, name, valid)
    return name


def _checked_warp(warp: Any) -> bool | str | list[float]:
    if isinstance(warp, bool | np.bool_):
        return bool(warp)
    if isinstance(warp, list | tuple | np.ndarray):
        strengths = [Estimate.of(each, "A warp's strength", None).start for each in warp]
        if all(each is not None and abs(each) <= 20 for each in strengths):
            return [float(each or 0) for each in strengths]
    elif warp == "auto":
        return "auto"
    raise InputError(
        f"warp must be 'auto', True, False, or a strength within ±20 for each input, not {warp!r}."
    )
