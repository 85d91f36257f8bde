"""The order in which `auto` proposes candidates. `Contest` decides between them all in one way."""

import dataclasses
import math
from dataclasses import replace

import numpy as np

from emulant import registry
from emulant.errors import InputError
from emulant.interfaces import NoiseModel
from emulant.model.categories import first_models
from emulant.model.hyperparameters import Choice
from emulant.model.problem import Problem
from emulant.model.selection import transforms
from emulant.model.selection.additive import additive_rivals
from emulant.model.selection.contest import Contest
from emulant.model.selection.trial import FAINT, Trial, tried
from emulant.noise import Constant

BEYOND_DOUBT = 15.0  # log odds that no other choice would overturn
_NARROW_LEAD = 7.5  # a transform that gains less may only be doing the work of a warp or a kernel
_MERE_NUGGET = 1e-8  # a coded noise variance that only steadies the algebra
_SEARCH_SITES = 60  # up to here each candidate gets a search of its own, as modes are many
_LEAST_DECADES = 2.0  # of an input that may be put on a log scale


def open_warps(problem: Problem) -> list[bool]:
    """Whether to warp: one answer, or both to try."""
    options = problem.options
    if not options.kernel.may_warp and options.warp not in ("auto", False):
        raise InputError(
            f"The kernel {registry.name_of('kernel', options.kernel)!r} relies on the scale of its "
            "inputs, so it cannot be warped. Set warp=False."
        )
    if options.warp != "auto":
        return [options.warp is not False]
    is_fixed = problem.layout_of(options.kernels[0]).fixes_a_lengthscale
    may_warp = options.kernel.may_warp and not is_fixed and problem.coding.scales.any()
    return [False, True] if may_warp and not problem.coding.is_categorical.all() else [False]


def inputs_over_decades(problem: Problem) -> tuple[int, ...]:
    """The inputs that span decades, and whose runs are more evenly spread on a log scale."""
    if not problem.options.is_open or len(open_warps(problem)) == 1:
        return ()
    space, sites, found = problem.coding.space, problem.runs.sites, []
    for i in problem.coding.inputs:
        low, high = space.low[i], space.high[i]
        if low > 0 and high >= 10**_LEAST_DECADES * low and not space.is_log[i]:
            # The design's density if it is log-uniform, against its density if it is uniform.
            typical = np.mean(np.log(np.maximum(sites[:, i], low)))
            if typical + math.log(math.log(high / low)) < math.log(high - low) - 0.3:
                found.append(int(i))
    return tuple(found)


@dataclasses.dataclass
class Search:
    """A search among the candidates for one set of runs."""

    noises: list[NoiseModel]
    """The noise models that the replicates leave open, from the simplest."""
    contest: Contest = dataclasses.field(default_factory=Contest)

    def pilot(self, problem: Problem, **settings: object) -> Trial:
        """The first candidate. Its noise is constant where it can be, which is quick and safe."""
        options, noisy = problem.options, [each for each in self.noises if not each.is_exact]
        noise = (noisy or self.noises)[0]
        has_scales = options.outputs.transform != "none" or inputs_over_decades(problem)
        if noise.has_pattern and has_scales and problem.may_transform:
            noise = Constant()
        choice = Choice(
            options.kernels[0], noise, open_warps(problem)[0], (), first_models(problem)
        )
        is_final = len(options.noises) == 1 and noise is self.noises[0]
        return tried(problem, choice, in_full=is_final, **settings)  # type: ignore[arg-type]

    def best(self, pilot: Trial) -> Trial:
        """Settle the inputs' scales, then the outputs', then the noise, and last the kernel."""
        best = self._with_interactions(pilot)
        return self.contest.winner(best, additive_rivals(best, pilot, self.noises))

    def _with_interactions(self, pilot: Trial) -> Trial:
        best = self._settled(*self.scales(pilot))
        if best.problem.scales.has_transform:
            return best
        # A transform may have failed only for want of the right input scales or noise.
        failed = [each for each in self.contest.failed if each.problem.scales.has_transform]
        first = min(failed, key=best.lead_over, default=None)
        if first is None or not first.overwhelms(best):
            return best
        scaled = self._input_scales(first) if not first.choice.log_inputs else first
        return self.contest.winner(best, [self._settled(scaled, scaled)])

    def again(self, first: Trial) -> Trial:
        """Weigh the pattern of noise and the kernel anew, from a choice that fewer sites made."""
        if not first.is_exact and not first.choice.noise.has_pattern:
            first = self._noise_pattern(first)
        return self._kernel(first)

    def _settled(self, plain: Trial, scaled: Trial) -> Trial:
        if scaled.is_exact:
            return self._other_scale(self._kernel(scaled), plain, scaled)
        best = self._noise_or_none(scaled)
        if best.is_exact:
            return self._other_scale(best, plain, scaled)
        best = self._noise_pattern(scaled)
        if scaled is not plain:
            # A transform also evens out the noise, which the untransformed model can learn instead.
            plain = self._noise_pattern(plain)
            best = self.contest.winner(plain, [best])
        if best.problem.scales != plain.problem.scales and best.lead_over(plain) < _NARROW_LEAD:
            return self.contest.winner(self._kernel(plain), [self._kernel(best)])
        return self._kernel(best)

    def scales(self, pilot: Trial) -> tuple[Trial, Trial]:
        """The pilot with the best scales for its inputs, and then for its outputs too."""
        plain = self._input_scales(pilot)
        return plain, self._output_scales(plain)

    def _input_scales(self, best: Trial) -> Trial:
        """All inputs that span decades take a log scale together. Each must then earn its place."""
        problem, wide = best.problem, inputs_over_decades(best.problem)
        if not wide:
            return best
        logged = tried(problem, replace(best.choice, log_inputs=wide))
        for position in wide if len(wide) > 1 else ():
            fewer = tuple(each for each in logged.choice.log_inputs if each != position)
            rival = tried(problem, replace(logged.choice, log_inputs=fewer), logged)
            logged = self.contest.winner(logged, [rival])
        return self.contest.winner(best, [logged])

    def _output_scales(self, best: Trial) -> Trial:
        if best.problem.options.outputs.transform == "none":
            return best
        problems = (best.problem.rescaled(scales) for scales in transforms.promising(best))
        return self.contest.winner(best, (tried(each, best.choice, best) for each in problems))

    def _other_scale(self, best: Trial, plain: Trial, scaled: Trial) -> Trial:
        """Another kernel can change which scale is best, so the runner-up gets a second try."""
        others = [
            each
            for each in self.contest.entrants
            if each.choice == plain.choice and each.problem.scales != scaled.problem.scales
        ]
        has_moved = replace(best.choice, noise=plain.choice.noise) != plain.choice
        if not others:
            return best
        runner_up = min(others, key=scaled.lead_over)
        if scaled is not plain and scaled.lead_over(plain) < _NARROW_LEAD:
            untransformed = tried(
                plain.problem, replace(plain.choice, noise=best.choice.noise), plain
            )
            return self.contest.winner(self._kernel(untransformed), [best])
        # The more the kernel gained on this scale, the more it may gain on the other.
        is_far_behind = scaled.lead_over(runner_up) > 2 * max(BEYOND_DOUBT, best.lead_over(scaled))
        if is_far_behind or not has_moved:
            return best
        return self.contest.winner(best, [tried(runner_up.problem, best.choice, best)])

    def _noise_or_none(self, noisy: Trial) -> Trial:
        """What one kernel takes for noise another may explain, so each side gets the best one."""
        if not self.noises[0].is_exact:
            return noisy
        is_faint = noisy.noise_variance < FAINT**2
        choice = replace(noisy.choice, noise=self.noises[0])
        exact = tried(noisy.problem, choice, noisy if is_faint else None)
        if exact.hides_noise:
            return noisy
        if noisy.lead_over(exact) >= BEYOND_DOUBT and not is_faint:
            # An interpolator can bend its many lengthscales to the noise, which flatters its
            # held-out errors. They must not overturn such odds.
            return self.contest.winner(noisy, [exact])
        rivals, tuned = [noisy], self._kernel(exact)
        # Marked noise that loses to none may have been fitted at the wrong lengthscales.
        has_room = tuned is not exact and np.mean(tuned.held_out.errors**2) > (FAINT / 10) ** 2
        if not is_faint or (has_room and exact.lead_over(noisy) < BEYOND_DOUBT):
            rivals.append(self._with_noise(tuned, noisy.choice.noise))
        return self.contest.winner(tuned, [x for x in rivals if x.noise_variance > _MERE_NUGGET])

    def _with_noise(self, exact: Trial, noise: NoiseModel) -> Trial:
        """An interpolator with noise added, or if its kernel allows none, the best whose does."""
        kindred = [
            each
            for each in (exact, *self.contest.entrants)
            if each.is_exact and each.problem is exact.problem
            if each.under(noise).kernel is each.choice.kernel
        ]
        start = exact if exact in kindred else min(kindred, key=exact.lead_over, default=exact)
        return tried(exact.problem, start.under(noise), start)

    def _noise_pattern(self, constant: Trial) -> Trial:
        """Try the noise models that vary over the inputs, each from the fit with constant noise."""
        best = constant if constant.choice.noise in self.noises else None
        problem = constant.problem
        if best and problem.scales.has_transform and best.held_out.runs.rests_on_a_limit:
            return (
                best  # a transform stretches that pile of runs, and the noise would collapse on it
            )
        for noise in (each for each in self.noises if each.has_pattern):
            attempt: NoiseModel | None = noise
            while attempt is not None and attempt is not constant.choice.noise:
                choice = replace(constant.choice, noise=attempt)
                rival = tried(constant.problem, choice, constant, in_full=True).against(constant)
                best = self.contest.winner(best or rival, [rival])
                attempt = attempt.milder() if rival in self.contest.failed else None
        return best or constant

    def _kernel(self, first: Trial) -> Trial:
        """The best kernel and warp. The noise keeps the pattern that `first` gave it."""
        problem, warps = first.problem, open_warps(first.problem)
        inputs = len(problem.coding.inputs) - len(problem.coding.categories)
        others = [x for x in problem.options.kernels if x is not first.choice.kernel and inputs]
        kernels = [each for each in others if np.isfinite(each.handicap(inputs, first.is_exact))]
        if first.is_exact and problem.level_folds:
            levels = min(problem.levels[i] for i, _ in problem.level_folds)
            kernels = [each for each in kernels if levels >= each.least_levels]
        warps = [True] if first.choice.warp else warps
        if not kernels and len(warps) == 1:
            return first
        base, correction = first, first.correction
        if first.choice.noise.has_pattern:
            base = tried(problem, first.choice, first, stage="compare")
            correction = first.evidence - base.evidence

        def rival(start: Trial, choice: Choice, search: bool = False) -> Trial:
            trial = tried(problem, choice, start, stage="compare", search=search)
            return replace(trial, correction=correction)

        is_small = problem.size <= _SEARCH_SITES
        rivals = [rival(first, replace(first.choice, kernel=each), is_small) for each in kernels]
        if len(warps) > 1:
            # A warp starts from the same kernel unwarped, and is tried on the most likely kernels.
            ranked = sorted([first, *rivals], key=first.lead_over)
            warped = [
                rival(base if each is first else each, replace(each.choice, warp=True))
                for each in ranked[:2]
            ]
            if (gain := max(each.lead_over(ranked[0]) for each in warped)) > 0:
                warped += [
                    rival(base if each is first else each, replace(each.choice, warp=True))
                    for each in ranked[2:]
                    if ranked[0].lead_over(each) < BEYOND_DOUBT + 2 * gain
                ]
            rivals += warped
        return self.contest.winner(first, rivals)
