"""The model with which an optimisation chooses its runs.

It is not the emulator that a study reports. That one must be accurate everywhere, and takes long to
choose. This one must rank the good points from few runs, and is refitted after each of them. So its
lengthscales are pooled, it has few candidates, and it may compress the results far from the best.
"""

import dataclasses
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant import kernels, noise, optimizers, priors
from emulant.data.aims import Aims
from emulant.data.arrays import Array, Rows
from emulant.data.compression import Compression
from emulant.data.pareto import front_rows, reference_point
from emulant.data.runs import Runs
from emulant.data.space import Space
from emulant.interfaces import Kernel, NoiseModel
from emulant.model import updates
from emulant.model.categories import first_models
from emulant.model.estimation import fit_cold
from emulant.model.hyperparameters import Choice
from emulant.model.model import Model
from emulant.model.observations import Labels, first_runs, more_runs
from emulant.model.options import Options
from emulant.model.outputs.groups import Group, Groups, narrowed, with_columns
from emulant.model.problem import Problem, posed
from emulant.model.selection.trial import Trial, tried
from emulant.model.state import State

_TRIAL_SITES = 120
_WIDTHS = 0.2 / 7.5 ** np.arange(14)  # of a compression, as shares of the results' range
# Log odds that a candidate must gain: for each width, and for another kernel.
_FOR_A_WIDTH, _FOR_A_KERNEL = 4.0, 2.0
_RUNS_FOR_A_PATTERN = 100  # fewer noisy runs cannot show how the noise varies


@dataclass(frozen=True)
class Surrogate:
    """A process for each result that the aims name, fitted to its compressed values."""

    states: tuple[State, ...]
    compressions: tuple[Compression, ...]
    aims: Aims
    """With the limits compressed too."""

    @classmethod
    def fitted(
        cls, X: Rows, y: Array, space: Space, aims: Aims, given: dict[str, Any], threads: int | None
    ) -> "Surrogate":
        """y has a column for each of `aims.names`. Options that are `given` for `fit` are kept."""
        runs, labels = first_runs(X, y, space, space.names, aims.names)
        each = [
            _Fitter(with_columns(runs, np.array([j])), labels, j, given, threads).best(knees)
            for j, knees in enumerate(_knees(aims, y))
        ]
        states, compressions = zip(*each, strict=True)
        by_name = dict(zip(aims.names, compressions, strict=True))
        return cls(states, compressions, aims.rescaled(lambda name, x: by_name[name].of_limit(x)))

    @property
    def model(self) -> Model:
        """The processes as one model, whose outputs are compressed."""
        return Model(Groups(tuple(Group(np.array([j]), x) for j, x in enumerate(self.states))))

    @property
    def is_noisy(self) -> list[bool]:
        """Whether each result seems to have noise."""
        return [not state.facts["is_deterministic"] for state in self.states]

    @property
    def noise_share(self) -> float:
        """The greatest share of any objective's variance that is put down to noise."""
        states = [x for x in self.states[: len(self.aims.signs)] if x.coding.scales.any()]
        shares = (np.mean(x.core.ratios()) * x.core.scales()[0][0] for x in states)
        return min(float(max(shares, default=0.0)), 1.0)

    def updated(self, X: Rows, y: Array, refit: bool) -> "Surrogate":
        """With more runs. The compressions and the choice of kernel and noise are held."""
        each = zip(self.states, self.compressions, y.T, strict=True)
        states = (
            updates.updated(x, more_runs(X, of(values), x.labels), refit)[0]
            for x, of, values in each
        )
        return dataclasses.replace(self, states=tuple(states))


def _knees(aims: Aims, y: Array) -> Iterator[list[tuple[float, float]]]:
    """For each result, the ranges of values that a compression might keep as they are."""
    costs = aims.costs(y)
    if len(aims.signs) > 1:  # hypervolume is measured in the results' own units
        is_feasible = (aims.excess(y) <= 0).all(axis=1)
        likely = costs[is_feasible] if is_feasible.any() else costs
        kept = [[(-np.inf, x)] for x in reference_point(likely[front_rows(likely)], costs)]
    else:
        kept = [[(-np.inf, each.min()), (each.max(), np.inf)] for each in costs.T]
    for sign, ranges in zip(aims.signs, kept, strict=True):
        yield [(low, high) if sign > 0 else (-high, -low) for low, high in ranges]
    for j in range(len(aims.signs), len(aims.names)):
        ends = np.clip(
            [x for x in aims.limits[:, j] if np.isfinite(x)], y[:, j].min(), y[:, j].max()
        )
        yield [(ends[0], ends[-1])]


class _Fitter:
    """Chooses one result's compression, noise and kernel by their evidence, and then fits them."""

    def __init__(
        self, runs: Runs, labels: Labels, output: int, given: dict[str, Any], threads: int | None
    ) -> None:
        self._runs, self._threads = runs, threads
        self._all_labels, self._columns = labels, np.array([output])
        asked = Options(**given)
        self._kernels: list[Kernel] = asked.kernels
        if len(asked.kernels) > 1:
            settings = asked.kernel.given()
            self._kernels = [kernels.RadialMatern52(**settings), kernels.Gaussian(**settings)]
        self._noises: list[NoiseModel] = asked.noises[:2]
        self._given: dict[str, Any] = given | {"kernel": self._kernels[0], "outputs": "shared"}
        self._given["warp"] = False if asked.warp == "auto" else asked.warp
        if type(asked.prior) is priors.JointlyRobust and not asked.prior.given():
            self._given["prior"] = priors.Pooled()
        if type(asked.optimizer) is optimizers.Multistart and not asked.optimizer.given():
            self._given["optimizer"] = optimizers.Multistart(3)
        self._labels, self._options = self._narrowed()
        self._may_compress = not (asked.fixes_variances or self._options.outputs.named_transforms)

    def best(self, knees: list[tuple[float, float]]) -> tuple[State, Compression]:
        """The process of the compressed results, and their compression."""
        problem, compression = self._problem(Compression()), Compression()
        kernel, chosen = self._kernels[0], self._noises[0]
        if problem.has_noisy_replicates:
            self._noises = [x for x in self._noises if not x.is_exact] or self._noises
        if problem.coding.scales.any() and problem.size > 2:
            warp = self._options.warp is not False
            trial = tried(
                problem, Choice(kernel, self._noises[-1], warp, (), first_models(problem))
            )
            if self._may_compress:
                trial, compression = self._compressed(trial, knees)
            kernel, chosen = self._kernel_and_noise(trial)
        elif problem.has_noisy_replicates:
            chosen = self._noises[0]
        runs = self._compressed_runs(compression)
        if not problem.has_noisy_replicates and not chosen.is_exact:
            runs = runs.take(np.sort(np.unique(runs.sites, axis=0, return_index=True)[1]))
        is_ample = problem.has_noisy_replicates and len(runs.counts) >= _RUNS_FOR_A_PATTERN
        options = self._narrowed(kernel=kernel, **({} if is_ample else {"noise": chosen}))[1]
        return fit_cold(runs, self._labels, options, self._threads), compression

    def _narrowed(self, **changes: Any) -> tuple[Labels, Options]:
        return narrowed(self._all_labels, Options(**self._given | changes), self._columns)

    def _compressed_runs(self, compression: Compression) -> Runs:
        return dataclasses.replace(self._runs, means=compression(self._runs.means))

    def _problem(self, compression: Compression) -> Problem:
        runs = self._compressed_runs(compression)
        problem = posed(runs, self._labels, self._options, self._threads, None)[2].subset(
            _TRIAL_SITES, 1
        )
        return problem if problem.has_noisy_replicates else problem.unreplicated()

    def _compressed(
        self, plain: Trial, knees: list[tuple[float, float]]
    ) -> tuple[Trial, Compression]:
        """Each compression is tightened for as long as the evidence pays for it."""
        y = self._runs.means[:, 0]
        if plain.problem.has_noisy_replicates:
            # Bending the scale under the best runs' noise would bias their means.
            middle = np.median(y)
            knees = [(min(low, middle), max(high, middle)) for low, high in knees[:1]]

        def evidence(trial: Trial, compression: Compression) -> float:
            count = trial.problem.runs.counts.sum() - 1
            of_units = -np.log(trial.problem.coding.units[0])
            return float(
                trial.facts["evidence"] + count * (compression.log_slope(y).mean() + of_units)
            )

        best = (evidence(plain, Compression()), plain, Compression())
        for low, high in knees:
            for share in _WIDTHS if ((y < low) | (y > high)).any() else ():
                compression = Compression(low, high, float(share * np.ptp(y)))
                trial = tried(self._problem(compression), plain.choice, best[1])
                if (score := evidence(trial, compression)) < best[0] + _FOR_A_WIDTH:
                    break
                best = (score, trial, compression)
            if best[1] is not plain:
                break
        return best[1:]

    def _kernel_and_noise(self, first: Trial) -> tuple[Kernel, NoiseModel]:
        def score(trial: Trial) -> float:
            choice = trial.choice
            price = _FOR_A_KERNEL * (choice.kernel is not self._kernels[0])
            price += noise.Constant.handicap * (not trial.is_exact)
            return trial.lead_over(first) + trial.handicap - price

        trials = [first]
        for kernel, each in itertools.product(self._kernels, self._noises[::-1]):
            choice = dataclasses.replace(first.choice, kernel=kernel, noise=each)
            if choice != first.choice:
                trials.append(tried(first.problem, choice, first))
        best = max((x for x in trials if not x.hides_noise), key=score, default=first)
        return best.choice.kernel, best.choice.noise
