"""The choice of kernel and warp, under one noise."""

import dataclasses

import numpy as np

from emulant import registry
from emulant.errors import InputError
from emulant.interfaces import Estimate, Kernel
from emulant.model.hyperparameters import Choice, estimate
from emulant.model.problem import Problem
from emulant.model.selection.evidence import ROUGH, Trial, reason

_WARP_HANDICAP = 2.0
_SEARCH_SITES = 60  # up to here each kernel gets a search of its own, as modes are many
_LEFT_OUT_WEIGHT = 0.3  # an interpolator's evidence says more of smoothness than of its errors


def open_warps(problem: Problem) -> list[bool]:
    """Whether to warp: one answer, or both to try."""
    options = problem.options
    if not options.kernel.may_warp and options.warp not in ("auto", False):
        raise InputError(
            f"The kernel {_name(options.kernel)!r} relies on the scale of its inputs, so it "
            "cannot be warped. Set warp=False."
        )
    if options.warp != "auto":
        return [options.warp is not False]
    is_fixed = any(x.is_fixed for x in Estimate.each(options.kernel.lengthscales, "", None))
    may_warp = options.kernel.may_warp and not is_fixed and problem.coding.scales.any()
    return [False, True] if may_warp else [False]


def choose_kernel(problem: Problem, first: Trial) -> Trial:
    """The best of the open choices. The noise keeps the pattern that `first` gave it."""
    is_exact, warps = not first.core.ratios().any(), open_warps(problem)
    safest, *others = problem.options.kernel.candidates()
    rivals = [(kernel, kernel.handicap(len(problem.coding.inputs), is_exact)) for kernel in others]
    kernels = [(safest, 0.0), *(rival for rival in rivals if np.isfinite(rival[1]))]
    if len(kernels) * len(warps) == 1:
        return first
    trials = [
        trial
        for position, (kernel, handicap) in enumerate(kernels)
        for trial in _warps_of(problem, first, kernel, handicap, is_first=position == 0)
    ]
    merits = np.array([trial.evidence for trial in trials])
    if is_exact:
        left_out = np.array([trial.left_out(problem.data[2])[1] for trial in trials])
        merits += _LEFT_OUT_WEIGHT * (left_out - merits)
    table = merits.reshape(len(kernels), len(warps))
    handicapped = table - np.reshape([trial.handicap for trial in trials], table.shape)
    row, column = divmod(int(np.argmax(handicapped)), len(warps))

    best, reasons = trials[row * len(warps) + column], []
    if best is trials[0] and first.is_finished:
        best = first
    if len(kernels) > 1:
        rival = max((r for r in range(len(kernels)) if r != row), key=lambda r: max(handicapped[r]))
        lead = max(handicapped[row]) - max(handicapped[rival])
        why = f"log odds {lead:+.1f} over {_name(kernels[rival][0])}"
        reasons.append(reason("kernel", _name(best.choice.kernel), why))
    if len(warps) > 1:
        gain = table[row, 1] - table[row, 0]
        why = f"a warp gains {gain:+.1f} in log evidence, and must gain {_WARP_HANDICAP:g}"
        reasons.append(reason("warp", best.choice.warp, why))
    return dataclasses.replace(best, reasons=(*first.reasons, *reasons))


def _warps_of(
    problem: Problem, first: Trial, kernel: Kernel, handicap: float, is_first: bool
) -> list[Trial]:
    """A warped kernel starts from the same one unwarped."""
    trials: list[Trial] = []
    for warp in open_warps(problem):
        choice = Choice(kernel, first.choice.noise, warp)
        core = estimate(
            problem,
            choice,
            f"trying {_name(kernel)}" + " warped" * warp,
            (trials[-1] if trials else first).core,
            stage="compare",
            search=not is_first and not trials and problem.size <= _SEARCH_SITES,
            slack=ROUGH,
        )
        trials.append(Trial(choice, core, handicap=handicap + _WARP_HANDICAP * len(trials)))
    return trials


def _name(kernel: Kernel) -> str:
    return registry.name_of("kernel", kernel)
