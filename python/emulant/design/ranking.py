"""Which of the runs that were made is best, or which of them form the Pareto front."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from emulant.data.aims import Aims
from emulant.data.arrays import Array, Indices, Mask
from emulant.data.pareto import front_rows, hypervolume, reference_point
from emulant.data.space import Space
from emulant.errors import InputError
from emulant.model import Model

# A site must be this likely to meet noisy constraints. If none is, an even chance will do.
_SAFE, _LIKELY = 0.9, 0.5
_MOST_STEPS = 60


@dataclass(frozen=True)
class BestRun:
    """A run that was made, with what is known of its site.

    Without noise, a mean is the run's own result and its sd is 0. With noise, both are the model's.

    Attributes:
        id: Its number in the study.
        inputs: Its inputs by name.
        results: Every value that the run gave.
        means: The mean of each objective and each constrained result.
        sds: The standard deviation of the uncertainty about each of those means.
        chance_feasible: The chance that the means meet every constraint.
        objectives: The names of the study's objectives.

    Examples:
        >>> study = emulant.Study({"gears": emulant.Integer(1, 5)}, minimize="loss")
        >>> stop = study.run(lambda x, rng: (x["gears"] - 2) ** 2, budget=5)
        >>> study.best().inputs, study.best().mean
        ({'gears': 2}, 0.0)
    """

    id: int
    inputs: dict[str, Any]
    results: dict[str, float]
    means: dict[str, float]
    sds: dict[str, float]
    chance_feasible: float
    objectives: tuple[str, ...]

    @property
    def mean(self) -> Any:
        """The mean of the objective, or a dict by name if there are several."""
        return self._of_objectives(self.means)

    @property
    def sd(self) -> Any:
        """The standard deviation of the doubt about `mean`, in the same form."""
        return self._of_objectives(self.sds)

    def _of_objectives(self, figures: dict[str, float]) -> Any:
        own = {name: figures[name] for name in self.objectives or figures}
        return own if len(own) > 1 else next(iter(own.values()))


class InfeasibleError(InputError):
    """No run meets the constraints. `nearest` is the one that comes closest."""

    def __init__(self, message: str, nearest: BestRun | None = None) -> None:
        super().__init__(message)
        self.nearest = nearest


class MadeRuns(NamedTuple):
    """Runs in the order in which their results came."""

    ids: Sequence[int]
    X: Array
    results: Sequence[Mapping[str, float]]
    is_sound: Mask
    """False where the results are a penalty that stands for a failure."""


class Ranking:
    """The runs, judged by their own results, or for the `noisy` ones by the model's means."""

    def __init__(
        self, space: Space, aims: Aims, runs: MadeRuns, noisy: Sequence[str], model: Model | None
    ) -> None:
        self.space, self.aims, self.runs, self.noisy = space, aims, runs, tuple(noisy)
        self.observed = np.array([[each[name] for name in aims.names] for each in runs.results])
        self.means, self.sds = self.observed.copy(), np.zeros(self.observed.shape)
        self.chances = np.ones(len(self.observed))
        for j, name in enumerate(aims.names):
            low, high = aims.limits[:, j]
            if model is None or name not in noisy:
                self.chances *= (low <= self.means[:, j]) & (self.means[:, j] <= high)
                continue
            found = model.select(name).predict(space.labelled(runs.X))
            self.means[:, j], self.sds[:, j] = found.mean, np.sqrt(found.latent_variance)
            above = (found.chance_above(x, True) if np.isfinite(x) else x < 0 for x in (low, high))
            self.chances *= np.subtract(*above, dtype=float)
        self.is_eligible = runs.is_sound & space.holds_runs(runs.X)
        """Whether a run lies in the space as it is now, and gave real values."""
        is_within = self.is_eligible & (aims.excess(self.observed) <= 0).all(axis=1)
        is_safe = is_within & (self.chances >= _SAFE)
        self.is_feasible = is_safe if is_safe.any() else is_within & (self.chances >= _LIKELY)

    @cached_property
    def leaders(self) -> Indices:
        """The row of the best feasible run, or the rows of the front. There may be none."""
        rows = np.flatnonzero(self.is_feasible)
        costs = self.aims.costs(self.means) if self.aims.objectives else self._violations
        return rows[front_rows(costs[rows])]

    def best(self) -> list[BestRun]:
        """The leading runs. Raise InfeasibleError, which names the nearest, if none is feasible."""
        if len(self.leaders):
            return [self.run(row) for row in self.leaders]
        rows = np.flatnonzero(self.is_eligible)
        if not len(rows):
            raise InfeasibleError("No run lies within the space as it is now. Make more runs.")
        row = rows[np.argmin(self._violations[rows, 0])]
        nearest, aims = self.run(row), self.aims
        missed = [
            f"{name} is {self._worse(row, j):.5g} (wanted: {aims.limit_in_words(name)})"
            for j, name in enumerate(aims.names)
            if self._excess[row, j] > 0
        ]
        where = ", ".join(f"{k} = {x}" for k, x in self.space.texts(self.runs.X[row], 5).items())
        raise InfeasibleError(
            f"No run is feasible so far. The nearest is run {nearest.id}, at {where}, where "
            f"{' and '.join(missed) or 'the noise leaves the constraints in doubt'}. Make more "
            "runs, widen the space or loosen a constraint.",
            nearest,
        )

    def run(self, row: int) -> BestRun:
        """One of the runs, as users see it."""
        means, sds = (
            dict(zip(self.aims.names, x[row].tolist(), strict=True)) for x in (self.means, self.sds)
        )
        inputs, results = self.space.row(self.runs.X[row]), dict(self.runs.results[row])
        chance = float(self.chances[row])
        return BestRun(
            self.runs.ids[row], inputs, results, means, sds, chance, self.aims.objectives
        )

    def progress(self) -> tuple[Indices, Array]:
        """Counts of runs, and the best objective among so many, or for a front its hypervolume.

        Every run is judged by what is known now. A count at which none is feasible is left out.
        """
        rows, signs = np.flatnonzero(self.is_feasible), self.aims.signs
        costs = self.aims.costs(self.means)
        if len(signs) == 1:
            return rows + 1, signs[0] * np.minimum.accumulate(costs[rows, 0])
        reference = reference_point(costs[self.leaders], costs[rows])
        ends = np.unique(np.linspace(0, len(rows) - 1, _MOST_STEPS).round().astype(np.intp))
        volumes = [hypervolume(costs[rows[: end + 1]], reference) for end in ends]
        return rows[ends] + 1, np.array(volumes)

    @cached_property
    def _excess(self) -> Array:
        return np.maximum(self.aims.excess(self.means), self.aims.excess(self.observed))

    def _worse(self, row: int, column: int) -> float:
        by_mean = self.aims.excess(self.means)[row, column] > 0
        return float((self.means if by_mean else self.observed)[row, column])

    @cached_property
    def _violations(self) -> Array:
        """A column of each run's worst excess over a limit, in standard deviations of the runs."""
        sds = self.observed[self.runs.is_sound].std(axis=0)
        return np.asarray((self._excess / np.where(sds > 0, sds, 1.0)).max(axis=1, keepdims=True))
