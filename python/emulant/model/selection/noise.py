"""The choice among no, constant and varying noise."""

import dataclasses
import math

import numpy as np

from emulant import registry
from emulant.interfaces import NoiseModel
from emulant.model.hyperparameters import Choice, estimate
from emulant.model.problem import Problem
from emulant.model.selection.evidence import ROUGH, Trial, reason
from emulant.model.selection.kernel import choose_kernel
from emulant.noise import Constant, NoNoise, Varying, differing_sites

_NOISE_HANDICAP = 2.2
_VARYING_HANDICAP = 2.0
_BEYOND_DOUBT = 15.0  # log odds that no other kernel would overturn
_FAINT, _MARKED = 0.03, 0.08  # standard deviations of noise, as shares of the output's


def choose_noise_and_kernel(whole: Problem, problem: Problem, first: Choice) -> Trial:
    """On `problem`, which may be a subset of the `whole`."""
    if differing_sites(whole.runs, whole.coding).any():
        constant, why = _fit(problem, first, Constant()), "replicates differ"
    elif not is_noise_in_doubt(whole):
        why = "replicates are identical" if whole.coding.scales.any() else "the output is constant"
        exact = _fit(problem, first, NoNoise())
        return choose_kernel(problem, _because(exact, "none", why))
    else:
        single = _unreplicated(problem)
        exact, constant = _fit(single, first, NoNoise()), _fit(single, first, Constant())
        likeliest, odds = constant, _odds(constant, exact)
        if odds < _BEYOND_DOUBT or constant.noise_variance < _FAINT**2:
            # What one kernel takes for noise, another may explain.
            exact = choose_kernel(single, exact)
            if odds > -_BEYOND_DOUBT:
                rival = _fit(single, exact.choice, Constant(), exact)
                likeliest = max(constant, rival, key=lambda noisy: _odds(noisy, exact))
        odds = _odds(likeliest, exact)
        if odds < 0:
            return _without_noise(exact, likeliest)
        why = f"log odds {odds:+.1f} over none"

    varying = _fit(problem, first, Varying(), constant)
    gain = varying.record["gain_over_constant"]
    # Evidence grows with the sites, so a subset need show less of it.
    if gain > _VARYING_HANDICAP * math.sqrt(problem.size / whole.size):
        chosen = _because(varying, "varying", f"{why}; log evidence {gain:+.1f} over constant")
    else:
        why += f"; varying noise gains only {gain:+.1f} in log evidence"
        chosen = _because(constant, "constant", why)
    return choose_kernel(problem, chosen)


def is_noise_in_doubt(problem: Problem) -> bool:
    """Whether the replicates, if there are any, leave it open that there is noise."""
    if differing_sites(problem.runs, problem.coding).any() or not problem.coding.scales.any():
        return False
    return int(np.sum(problem.runs.counts > 1)) < min(3, problem.size)


def reconsider_noise(whole: Problem, final: Trial, subset: Problem, chosen: Trial) -> Trial:
    """A subset can miss faint noise, or take detail for noise. The final fit's errors tell."""
    is_exact = final.choice.noise.is_exact
    if is_exact:
        has_stalled = final.left_out(whole.data[2])[0] > 0.5 * chosen.left_out(subset.data[2])[0]
        if not has_stalled:
            return final
    elif final.noise_variance > 0.25 * chosen.noise_variance:
        return final
    noise = Constant() if is_exact else NoNoise()
    rival = _fit(_unreplicated(whole), final.choice, noise, chosen)
    odds = -_odds(final, rival) if not is_exact else _odds(rival, final)
    if odds <= 0:
        return final
    core = estimate(whole, rival.choice, "finishing", rival.core)
    name, other = ("constant", "none") if is_exact else ("none", "noise")
    why = reason("noise", name, f"log odds {odds:+.1f} over {other}, on all the sites")
    return Trial(rival.choice, core, (why, *final.reasons[1:]))


def _fit(problem: Problem, like: Choice, noise: NoiseModel, start: Trial | None = None) -> Trial:
    choice = dataclasses.replace(like, noise=noise)
    label = f"trying noise {registry.name_of('noise', noise)}"
    earlier = start.core if start else None
    is_finished = noise.widens  # its rounds would go on in any later fit
    core = estimate(problem, choice, label, earlier, slack=1 if is_finished else ROUGH)
    return Trial(choice, core, is_finished=is_finished, handicap=start.handicap if start else 0.0)


def _unreplicated(problem: Problem) -> Problem:
    """A few identical replicates may be chance, so they count as one run."""
    runs = problem.runs
    single = dataclasses.replace(runs, counts=np.ones(problem.size), squares=0 * runs.squares)
    return dataclasses.replace(problem, runs=single)


def _odds(noisy: Trial, exact: Trial) -> float:
    """The log odds for noise. Its sd is a priori uniform up to a faint share of the output's,
    and log-uniform from there on. That stands in for the core's prior, which finds the mode."""
    ratio, outputs = float(np.mean(noisy.core.ratios())), len(noisy.core.scales()[0])
    of_core = 0.5 * math.log(ratio / (1 + ratio))
    of_sd = min(0.0, 0.5 * math.log(noisy.noise_variance / _FAINT**2))
    for_noise = (
        noisy.evidence - noisy.handicap - _NOISE_HANDICAP + (of_sd - of_core) / math.sqrt(outputs)
    )
    return for_noise - exact.evidence + exact.handicap


def _without_noise(exact: Trial, noisy: Trial) -> Trial:
    """A few sites cannot rule out marked noise, and to miss it would be wildly overconfident."""
    odds = _odds(noisy, exact)
    why, ratio = f"log odds {-odds:+.1f} over noise", math.exp(odds + _NOISE_HANDICAP)
    chance = ratio / (1 + ratio)
    if chance < 0.05 or noisy.noise_variance < _MARKED**2:
        return _because(exact, "none", why)
    exact = dataclasses.replace(exact, allowance=chance * noisy.noise_variance)
    return _because(exact, "none", f"{why}, so intervals between the sites still allow for some")


def _because(trial: Trial, name: str, why: str) -> Trial:
    return dataclasses.replace(trial, reasons=(reason("noise", name, why), *trial.reasons))
