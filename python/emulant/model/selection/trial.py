"""A candidate that has been fitted, and the score by which all candidates are compared."""

import json
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from emulant import _core, registry
from emulant.data.scales import OutputScale, Spread
from emulant.interfaces import NoiseModel
from emulant.interfaces.noise_model import Stage
from emulant.model.hyperparameters import Choice, estimate
from emulant.model.problem import Problem
from emulant.model.selection.validation import HeldOut, held_out

ROUGH = 1e3  # the slack on tolerances, for fits that are only compared
FAINT = 0.03  # a standard deviation of noise, as a share of the output's

# The log of the prior odds against a candidate's departures from the plainest model.
WARP_HANDICAP = 2.0
LOG_INPUT_HANDICAP = 2.0
_TRANSFORM_HANDICAP, _SHIFT_HANDICAP = 4.0, 2.0
_LEVELS_HANDICAPS, _OWN_MEANS_HANDICAP = {"shared": 0.0, "distances": 1.0, "latent": 2.0}, 1.0
_LARGEST_NUGGET = 1e-5  # as a coded variance
_PROBES, _MOST_EXPECTED = 512, 2.5
_SPARSE_PROBES = 96
_OVERWHELMING = 2.0  # log odds for each run
_HELD_OUT_WEIGHT = 0.3  # an interpolator's evidence says more of smoothness than of its errors


@dataclass(frozen=True, eq=False)
class Trial:
    """Scores are log densities in the user's units. Being correlated, k outputs count as √k."""

    choice: Choice
    problem: Problem
    core: _core.Emulator
    is_finished: bool = False
    """Whether it was fitted to the full tolerance, and not only for comparison."""
    correction: float = 0.0
    """What the core's evidence leaves out, which is the price of a learned pattern of noise."""

    @cached_property
    def facts(self) -> dict[str, Any]:
        """The hyperparameters, and what the core noted of the fit."""
        facts: dict[str, Any] = json.loads(self.core.facts())
        return facts | dict(facts["record"])

    @property
    def is_exact(self) -> bool:
        return bool(self.facts["is_deterministic"])

    @property
    def is_sparse(self) -> bool:
        return bool(self.facts["solver"] == "sparse")

    @cached_property
    def noise_variance(self) -> float:
        """Coded, and averaged over sites and outputs."""
        return float(np.mean(self.core.ratios()) * np.mean(self.core.scales()[1]))

    @property
    def hides_noise(self) -> bool:
        """With a vast signal variance, the nugget for rounding can stand in for real noise."""
        nugget = self.facts["nugget"] * np.mean(self.core.scales()[1])
        return self.is_exact and self.problem.is_noise_in_doubt and bool(nugget > _LARGEST_NUGGET)

    def under(self, noise: NoiseModel) -> Choice:
        """This candidate with another noise, and the safest kernel if that rules its own out."""
        choice, inputs = replace(self.choice, noise=noise), len(self.problem.coding.inputs)
        if math.isfinite(choice.kernel.handicap(inputs, noise.is_exact)):
            return choice
        return replace(choice, kernel=self.problem.options.kernels[0])

    @cached_property
    def held_out(self) -> HeldOut:
        """The sites as the model predicts them without having seen them."""
        return held_out(self.problem, self.core, self.is_exact)

    def over_the_box(self) -> Spread:
        """Predictions at random points of the box, in the user's units over the sd of the runs."""
        problem, scales = self.problem, self.problem.column_scales
        count = 2 * max(_PROBES // 2 // max(len(problem.columns) // 4, 1), 16)
        count = min(count, _SPARSE_PROBES) if self.is_sparse else count
        means, *ratios = self.core.predict(problem.probes(count), problem.pool(0.1))
        variances = (np.outer(each, self.core.scales()[1] * problem.units**2) for each in ratios)
        z = Spread(problem.coding.offsets[problem.columns] + problem.units * means, *variances)
        values = problem.runs.means if problem.singles is None else problem.singles.values
        spreads, y = np.maximum(values[:, problem.columns].std(axis=0), 1e-150), scales.moments(z)
        sizes = (y.mean, np.sqrt(y.latent), np.sqrt(y.noise))
        mean, latent, noise = (np.clip(x, -1e30 * spreads, 1e30 * spreads) / spreads for x in sizes)
        return Spread(mean, latent**2, noise**2)

    @cached_property
    def expected_error(self) -> float:
        """The squared error that the model itself expects over the box."""
        return float(self.over_the_box().latent.mean())

    def bears_out(self, incumbent: "Trial") -> bool:
        """Whether this candidate's errors in the user's units are about as small as another's."""
        if not self.problem.can_leave_out:
            return True
        if self.problem.scales.has_transform:
            # A logarithm turns doubt between the sites into huge means, which no site would show.
            usual = max(incumbent.expected_error, incumbent.held_out.runs.losses.mean())
            if self.expected_error > _MOST_EXPECTED * usual:
                return False
        return self.held_out.is_no_worse_than(incumbent.held_out, self.overwhelms(incumbent))

    @cached_property
    def evidence(self) -> float:
        """The log posterior at its mode, less Laplace's price for each hyperparameter."""
        values = self.core.log_likelihood(self.facts["restricted"])[1]
        jacobian = values * self.problem.mean_log_slope(by_site=self.is_exact)
        return float(self.facts["evidence"] + jacobian) / self._root_outputs + self.correction

    @cached_property
    def held_out_density(self) -> float:
        """The log density of the sites' outputs, each as predicted without it."""
        coded = self.held_out.mean_log_density(self.facts["widening"])
        each = coded + self.problem.mean_log_slope(by_site=True)
        return self.problem.size * each / self._root_outputs

    @cached_property
    def handicap(self) -> float:
        """The log of the prior odds against the candidate."""
        choice, problem, options = self.choice, self.problem, self.problem.options
        total = LOG_INPUT_HANDICAP * len(choice.log_inputs)
        total += WARP_HANDICAP * (choice.warp and options.warp == "auto")
        for form, own_means in choice.levels:
            total += _LEVELS_HANDICAPS[form] + _OWN_MEANS_HANDICAP * own_means
        if choice.kernel is not options.kernels[0]:
            total += choice.kernel.handicap(len(problem.coding.inputs), self.is_exact)
        if problem.scales.has_transform:
            each = [scale_handicap(scale) for scale in problem.column_scales.each]
            total += sum(each) / math.sqrt(len(each))
        # The evidence for noise grows with the sites, so a subset need show less of it.
        total += choice.noise.handicap * math.sqrt(problem.share)
        return total - (self._prior_of_noise if problem.is_noise_in_doubt else 0.0)

    def lead_over(self, other: "Trial") -> float:
        """The log odds for this candidate against another of the same runs."""
        lead = self.evidence - other.evidence
        if self.is_exact and other.is_exact:
            lead += _HELD_OUT_WEIGHT * (self.held_out_density - other.held_out_density - lead)
        return lead - self.handicap + other.handicap

    def against(self, constant: "Trial") -> "Trial":
        """With the price of a learned pattern of noise, from the same fit under constant noise."""
        if (gain := self.facts["gain_over_constant"]) is None:
            return self
        return replace(self, correction=constant.evidence + gain - self.evidence)

    def overwhelms(self, other: "Trial") -> bool:
        """Whether the odds are such that the other candidate cannot be describing the runs."""
        least = _OVERWHELMING * self.problem.runs.counts.sum() * self._root_outputs
        # A pile of equal runs has no density, so it can give any odds.
        return bool(self.lead_over(other) > least) and not self.held_out.runs.rests_on_a_limit

    @property
    def _root_outputs(self) -> float:
        return math.sqrt(len(self.problem.columns))

    @property
    def _prior_of_noise(self) -> float:
        """The noise's sd is a priori uniform up to a faint level, and log-uniform from there on.

        That takes the place of the core's prior, which serves to find the mode.
        """
        if self.is_exact:
            return 0.0
        ratio = float(np.exp(np.mean(np.log(self.core.ratios()))))
        of_core = 0.5 * math.log(ratio / (1 + ratio))
        of_sd = min(0.0, 0.5 * math.log(self.noise_variance / FAINT**2))
        return (of_sd - of_core) / self._root_outputs


def scale_handicap(scale: OutputScale) -> float:
    """The log of the prior odds against an output's scale."""
    return _TRANSFORM_HANDICAP * (scale.transform != "none") + _SHIFT_HANDICAP * scale.is_shifted


def slack_for(problem: Problem, log_odds: float) -> float:
    """The slack that brings the core's tolerance, which grows with the sites, to about this."""
    return max(1.0, 100 * log_odds * (1000 / min(max(problem.size, 30), 1000)) ** 3)


def tried(
    problem: Problem,
    choice: Choice,
    start: Trial | None = None,
    *,
    in_full: bool = False,
    stage: Stage = "fit",
    **settings: Any,
) -> Trial:
    """Fit a candidate, only roughly unless `in_full`. `settings` amend the core's options."""
    kernel, noise = (
        registry.name_of("kernel", choice.kernel),
        registry.name_of("noise", choice.noise),
    )
    label = f"trying {kernel}{' warped' * choice.warp} with noise {noise}"
    settings.setdefault("slack", 1.0 if in_full else ROUGH)
    core = estimate(problem, choice, label, start.core if start else None, stage=stage, **settings)
    return Trial(choice, problem, core, in_full)
