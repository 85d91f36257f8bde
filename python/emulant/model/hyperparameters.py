"""Estimating the hyperparameters of one candidate model, which is one call of the core."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant import _core, registry
from emulant.data.arrays import Array
from emulant.errors import InputError
from emulant.interfaces import Estimate, Kernel, NoiseModel
from emulant.interfaces.noise_model import Stage
from emulant.model import adapters
from emulant.model.adapters import to_json
from emulant.model.categories import LevelModel, core_categories
from emulant.model.kernel_layout import KernelLayout
from emulant.model.problem import Problem
from emulant.model.resources import placement
from emulant.model.scanning import scanned
from emulant.noise import coded_variance

_STRONGEST_WARP, _USUAL_WARP_BOUND = 200.0, 7.0
# On up to the first number of sites, a sum is searched as widely as one kernel is on the second.
_MANY_MODES, _FEW_SITES = 400, 40


@dataclass(frozen=True)
class Choice:
    """One candidate model: a value for each option that `auto` can choose."""

    kernel: Kernel
    noise: NoiseModel
    warp: bool
    log_inputs: tuple[int, ...] = ()
    """The inputs whose warp is held at the strength that makes it their logarithm."""
    levels: tuple[LevelModel, ...] = ()
    """How each categorical input that varies is modelled."""


@dataclass(frozen=True)
class Request:
    """What the core reads. A part is JSON for its native twin, or an adapter."""

    data: tuple[Array, Array, Array, Array]
    kernel: Any
    trend: Any
    prior: Any
    noise: Any
    optimizer: Any
    solver: str
    options: str

    @property
    def calls_python(self) -> bool:
        parts = (self.kernel, self.trend, self.prior, self.noise, self.optimizer)
        return not all(isinstance(part, str) for part in parts)


def _twin_or(twin: Any, adapter: Callable[[], Any]) -> Any:
    return adapter() if twin is None else to_json(twin)


def estimate(
    problem: Problem,
    choice: Choice,
    label: str,
    start: _core.Emulator | None = None,
    *,
    stage: Stage = "fit",
    **settings: Any,
) -> _core.Emulator:
    """Estimate the hyperparameters, from those of `start` if given.

    `label` names the step in reports of progress, and `settings` amend the core's options.
    """
    if start is not None and choice.levels:
        settings.setdefault("categories", core_categories(problem, choice.levels, start))
    request, report = request_for(problem, choice, stage, **settings), problem.progress
    if report:
        report(label, 0)
    if start is None:
        request = scanned(request, problem.layout_of(choice.kernel))
    operations = 200.0 * problem.size**2 * (problem.size + 10 * sum(problem.runs.sites.shape[1:]))
    operations += 200.0 * problem.size * problem.data[2].size
    threads = placement(problem.threads, problem.size, operations, request.calls_python)
    return _core.fit(request, start, threads, report and (lambda count: report(label, count)))


def request_for(problem: Problem, choice: Choice, stage: Stage = "fit", **settings: Any) -> Request:
    """The arguments of the core's fit. Parts that cannot work together are refused here."""
    options, coding = problem.options, problem.coding
    if len(coding.outputs) > 1 and (
        choice.noise.is_absolute or choice.kernel.signal_variance is not None
    ):
        raise InputError(
            "Many outputs share one matrix, so their noise must be in one proportion to each "
            "output's own estimated signal variance. A variance in output units cannot serve "
            "them all: set the noise's ratio, or fit each output alone with outputs='separate'."
        )
    layout = problem.layout_of(choice.kernel)
    if layout.is_composite and options.prior.needs_dense:
        raise InputError(
            f"The prior {registry.name_of('prior', options.prior)!r} is defined for one kernel of "
            "all the inputs, and not for a sum, a product or chosen inputs. Use 'jointly_robust'."
        )
    has_modes = len(layout.terms) > 1 and problem.size <= _MANY_MODES
    noise = choice.noise.native(coding, problem.runs, stage)
    if noise is not None and "conditioning" in noise:
        settings["conditioning"] = noise.pop("conditioning")
    return Request(
        problem.data,
        layout.for_core(),
        problem.trend.native(),
        _twin_or(options.prior.native(coding), lambda: adapters.PriorAdapter(options.prior)),
        _twin_or(noise, lambda: adapters.NoiseAdapter(choice.noise, coding, stage)),
        _twin_or(
            options.optimizer.native(min(problem.size, _FEW_SITES) if has_modes else problem.size),
            lambda: adapters.OptimizerAdapter(options.optimizer),
        ),
        problem.solver,
        to_json(_core_options(problem, choice) | settings),
    )


def _core_options(problem: Problem, choice: Choice) -> dict[str, Any]:
    kernel, options, dof = choice.kernel, problem.options, problem.options.degrees_of_freedom
    signal = Estimate.of(kernel.signal_variance, "signal_variance")
    layout = problem.layout_of(kernel)
    return {
        "lengthscales": _lengthscales(problem, layout),
        "shared": kernel.shared and not layout.is_composite,
        "bounds": kernel.bounds,
        "shape": layout.shape,
        "signal": coded_variance(signal, problem.coding, "signal_variance") or None,
        "warp": _warps(problem, choice),
        "categories": core_categories(problem, choice.levels, None),
        "hold_categories": bool(problem.held_levels),
        "dof": None if dof is None else dof.scaled(1),
        "restricted": options.likelihood == "restricted",
        "widen": options.widens,
        "seed": options.seed,
    }


def _lengthscales(problem: Problem, layout: KernelLayout) -> list[dict[str, float]]:
    is_learned = (problem.levels > 1) & problem.coding.scales.any()
    if layout.kernel.shared and not layout.is_composite:
        is_learned[:] = is_learned.any()
    return layout.lengthscales(is_learned)


def _warps(problem: Problem, choice: Choice) -> list[dict[str, float]]:
    given, space, inputs = problem.options.warp, problem.coding.space, problem.coding.inputs
    if not choice.warp and not choice.log_inputs:
        return []
    strengths: list[float | None]
    if isinstance(given, list):
        if len(given) != len(space.names):
            raise InputError(
                f"warp has {len(given)} strengths, but there are {len(space.names)} inputs."
            )
        strengths = [given[i] for i in inputs]
        for i in np.flatnonzero(space.is_categorical & (np.array(given) != 0))[:1]:
            raise InputError(f"{space.names[i]!r} is categorical, so its warp must be 0.")
    else:
        # Between two values of an input there is nothing to bend.
        bends = choice.warp & (problem.levels > 2) & ~problem.coding.is_categorical
        strengths = [None if bend else 0.0 for bend in bends]
    for i in choice.log_inputs:
        strength = math.log(space.high[i]) - math.log(space.low[i])
        strengths[inputs.tolist().index(i)] = min(strength, _STRONGEST_WARP)
    free = _strongest_warps(problem) if choice.warp else [{}] * len(inputs)
    pairs = zip(strengths, free, strict=True)
    return [bounds if each is None else {"lower": each, "upper": each} for each, bounds in pairs]


def _strongest_warps(problem: Problem) -> list[dict[str, float]]:
    """Bounds that keep each warp's pole clear of the gap that random runs leave at the box's edge.

    The inputs that the user cares about go on beyond the runs, by about the runs' spacing there.
    """
    if problem.edge_gaps is None:
        return [{}] * len(problem.levels)
    strengths = np.log1p(1 / np.maximum(problem.edge_gaps, math.exp(-_USUAL_WARP_BOUND)))
    return [{"lower": -high, "upper": low} for low, high in strengths.T.tolist()]
