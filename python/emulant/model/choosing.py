"""What `auto` does: choose the noise, then the kernel and the warp, by their evidence.

Evidence is the log posterior at its mode, less Laplace's price for each parameter estimated.
"""

import dataclasses
import json
import math
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emulant import _core, noise, registry
from emulant.interfaces import Estimate
from emulant.model.request import Choice, Problem


def T(name, default):
    return float(os.environ.get(name, default))


_LEAST_TRIAL_SITES = 200
_TRIAL_OUTPUTS = 200
_ROUGH = 1e3  # the slack on tolerances, for fits that are only compared


@dataclass
class Chosen:
    """A fit, and how it came about."""

    choice: Choice
    core: _core.Emulator
    reasons: list[str] = field(default_factory=list)
    allowance: float = 0.0
    """A coded noise variance that the data could not rule out, for a model that interpolates."""


def record(core: _core.Emulator) -> dict[str, Any]:
    """What the core noted of a fit."""
    return dict(json.loads(core.facts())["record"])


def choose_and_fit(problem: Problem) -> Chosen:
    """On large data, choices and starting values come from a subset, and one fit uses all."""
    options, kernels = problem.options, problem.options.kernel.candidates()
    is_fixed = any(x.is_fixed for x in Estimate.each(options.kernel.lengthscales, "", None))
    warps = [options.warp is not False]
    if options.warp == "auto":
        warps = [False] if is_fixed or not problem.coding.scales.any() else [False, True]
    first = Choice(kernels[0], options.noise, warps[0])
    if not isinstance(options.noise, noise.Auto):
        problem.request(first)  # refusals come before any work, and see all the sites

    trial = problem
    if options.optimizer.may_use_subset:
        sites = max(_LEAST_TRIAL_SITES, problem.size // 4)
        trial = problem.subset(
            sites if problem.size > 1.5 * sites else problem.size, _TRIAL_OUTPUTS
        )
    if isinstance(options.noise, noise.Auto):
        chosen = _choose_noise(problem, trial, first)
    else:
        trial = trial if _can_serve(trial, problem, first) else problem
        chosen = Chosen(first, trial.fit(first, "fitting"))
    is_final = trial is problem and not isinstance(options.noise, noise.Auto)
    if len(kernels) * len(warps) > 1:
        _choose_kernel(
            trial, chosen, [Choice(k, chosen.choice.noise, w) for k in kernels for w in warps]
        )
        is_final = is_final and chosen.choice == first
    if trial.size < problem.size and chosen.reasons:
        chosen.reasons.append(f"Chosen on {trial.size:,} of the {problem.size:,} sites.")
    if not is_final:
        chosen.core = problem.fit(chosen.choice, "finishing", chosen.core)
    return chosen


def _can_serve(trial: Problem, problem: Problem, choice: Choice) -> bool:
    """Whether a subset keeps the replicates that a noise model may need."""
    return bool(trial.runs.squares.any() or not problem.runs.squares.any())


def _choose_noise(problem: Problem, trial: Problem, first: Choice) -> Chosen:
    none, constant, varying = (
        dataclasses.replace(first, noise=cls())
        for cls in (noise.NoNoise, noise.Constant, noise.Varying)
    )
    replicated = int(np.sum(problem.runs.counts > 1))
    if noise.differing_sites(problem.runs, problem.coding).any():
        chosen, why = Chosen(constant, trial.fit(constant, "constant noise")), "replicates differ"
    elif replicated >= min(3, problem.size) or not problem.coding.scales.any():
        why = (
            "replicates are identical" if problem.coding.scales.any() else "the output is constant"
        )
        return Chosen(none, trial.fit(none, "no noise"), [_reason("noise", "none", why)])
    else:
        chosen, odds = _noise_or_none(trial, none, constant)
        if chosen.choice is none:
            why = f"log evidence {-odds:+.1f} over noise"
            if chosen.allowance:
                why += ", so intervals still allow for some"
            chosen.reasons.append(_reason("noise", "none", why))
            return chosen
        why = f"log evidence {odds:+.1f} over none"

    rival = trial.fit(varying, "varying noise", chosen.core)
    gain = record(rival)["gain_over_constant"]
    # Evidence grows with the sites, so a subset need show less of it.
    if gain > T("T_VARY", 2.0) * math.sqrt(trial.size / problem.size):
        why += f"; log evidence {gain:+.1f} over constant"
        return Chosen(varying, rival, [_reason("noise", "varying", why)])
    why += f"; varying noise gains only {gain:+.1f} in log evidence"
    return Chosen(constant, chosen.core, [_reason("noise", "constant", why)])


def _noise_or_none(trial: Problem, none: Choice, constant: Choice) -> tuple[Chosen, float]:
    """Without replicates: the better model, and the log odds for noise."""
    runs = trial.runs  # a few identical replicates may be chance, so they count as one run
    single = dataclasses.replace(runs, counts=np.ones(trial.size), squares=0 * runs.squares)
    trial = dataclasses.replace(trial, runs=single)
    exact = trial.fit(none, "no noise", slack=_ROUGH)
    noisy = trial.fit(constant, "constant noise", slack=_ROUGH)
    outputs = trial.data[2].shape[1]
    baseline = record(exact)["evidence"]
    odds = (record(noisy)["evidence"] - baseline) / math.sqrt(outputs)
    if odds > T("T_NOISY", 2.0):
        return Chosen(constant, noisy), odds

    # The mode says little of how much noise is credible, so walk up through noise levels.
    ratio, core, weights, variances = 1e-4 / np.mean(exact.scales()[1]), exact, [], []
    while ratio < 30 and len(weights) < 12:
        choice = dataclasses.replace(constant, noise=noise.Constant(ratio=ratio))
        core = trial.fit(choice, "small noise", core, slack=10 * _ROUGH)
        weights.append((record(core)["evidence"] - baseline) / math.sqrt(outputs))
        variances.append(ratio * float(np.mean(core.scales()[1])))
        if weights[-1] < max(0, *weights) - 10:
            break
        ratio *= 6
    if not weights:
        return Chosen(none, exact), odds
    # A priori, noise is as likely as not, with a log-uniform sd from 1% to 100% of the output's.
    steps = np.gradient(np.log(variances)) if len(weights) > 1 else np.ones(1)
    masses = np.exp(np.minimum(weights, 50)) * abs(steps) / math.log(1e4)
    odds = math.log(masses.sum() + 1e-300)
    if odds > T("T_ODDS", 0.5):
        return Chosen(constant, noisy), odds
    chance = masses / (1 + masses.sum())
    allowance = float(chance @ variances) if chance.sum() > T("T_ALLOW", 0.05) else 0.0
    return Chosen(none, exact, allowance=allowance), odds


def _choose_kernel(trial: Problem, chosen: Chosen, choices: list[Choice]) -> None:
    """The noise keeps its pattern meanwhile. A warped kernel starts from the same one unwarped."""
    cores: list[_core.Emulator] = []
    for position, choice in enumerate(choices):
        is_new_kernel = position > 0 and choice.kernel is not choices[position - 1].kernel
        start = chosen.core if is_new_kernel or not cores else cores[-1]
        label = f"trying {registry.name_of('kernel', choice.kernel)}" + " warped" * choice.warp
        search = is_new_kernel and trial.size <= T("T_SEARCH", 60)
        cores.append(trial.fit(choice, label, start, stage="compare", search=search, slack=_ROUGH))
    evidence = np.array([record(core)["evidence"] for core in cores])
    evidence /= math.sqrt(trial.data[2].shape[1])
    is_warped = np.array([choice.warp for choice in choices])
    is_first = np.array([choice.kernel is choices[0].kernel for choice in choices])
    handicaps = T("T_WARPCOST", 2.0) * is_warped + T("T_KCOST", 0.01) * ~is_first
    best = int(np.argmax(evidence - handicaps))
    if best:
        chosen.choice, chosen.core = choices[best], cores[best]

    same_kernel = np.array([choice.kernel is choices[best].kernel for choice in choices])
    if not same_kernel.all():
        second = int(np.argmax(np.where(same_kernel, -np.inf, evidence - handicaps)))
        name, rival = (registry.name_of("kernel", choices[i].kernel) for i in (best, second))
        lead = (evidence - handicaps)[best] - (evidence - handicaps)[second]
        chosen.reasons.append(_reason("kernel", name, f"log evidence {lead:+.1f} over {rival}"))
    if is_warped.any() and not is_warped.all():
        gain = (evidence[same_kernel & is_warped] - evidence[same_kernel & ~is_warped])[0]
        why = f"a warp changes the log evidence by {gain:+.1f}"
        chosen.reasons.append(_reason("warp", choices[best].warp, why))


def _reason(option: str, value: object, why: str) -> str:
    return f"{option.capitalize()} {value}: {why}. Fix it with {option}={value!r}."
