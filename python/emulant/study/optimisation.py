"""The steps of a study that optimises: choosing a run with its surrogate, and ranking its runs."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from emulant.criteria import Coverage
from emulant.data.aims import Aims
from emulant.data.arrays import Array
from emulant.data.space import Space
from emulant.design.basins import second_basin
from emulant.design.ranking import MadeRuns, Ranking
from emulant.errors import EmulantWarning, InputError
from emulant.model import Model, Surrogate
from emulant.study.ledger import Ledger
from emulant.study.records import Site
from emulant.study.scheduled_model import fit_runs
from emulant.study.search_model import Observations, SearchModel
from emulant.study.strategy import Strategy

# Noise is put to the test once it is suspected at this many times the size of the initial design.
_RUNS_BEFORE_A_TEST = 1.5
# Expected improvement can neglect the last digits for as long as any doubt remains elsewhere. So
# a run is greedy when so many have been made since the last gain.
_REFINING = (0, 2, 5, 11)
# Factors on the objective's sd. Noisy runs locate an optimum best from its slopes, not its floor.
_GREEDY, _SPREADING = 0.1, 2.0
_SLIGHT, _MARKED = 1e-5, 2e-3  # gains, as shares of the results' range
_STALLED = 3  # runs without a marked gain; two runs in three may then go to a second basin
_PROMISING = 0.3  # that basin's best run must be among this share of the initial design
_EXPLORING = 0.6  # the share of runs that fill gaps, if the results are all noise
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples spread evenly over any stretch of runs


class Optimisation:
    """A study's objectives and constraints, with the surrogate that it searches on."""

    def __init__(self, space: Space, aims: Aims, strategy: Strategy, threads: int | None) -> None:
        self.aims, self._space, self._strategy, self._threads = aims, space, strategy, threads
        self.criterion = strategy.criterion.posed(aims)
        self._search_model = SearchModel(space, aims, strategy.model, threads)

    def surrogate(self, ledger: Ledger) -> tuple[Surrogate, Observations]:
        """Return the surrogate of all the results, and those results."""
        return self._search_model.at(ledger)

    def test_of_noise(self, ledger: Ledger) -> Site | None:
        """Return a site to run again, if that would settle whether the simulator has noise.

        A rough simulator looks like a noisy one. One replicate tells them apart, and so decides
        whether more are worth making, and whether a run's own result can be trusted.
        """
        surrogate, seen = self.surrogate(ledger)
        is_due = len(seen.y) >= _RUNS_BEFORE_A_TEST * ledger.settings.initial
        is_open = len(self._strategy.model["noise"].candidates()) > 1 and not seen.has_replicates
        is_tried = any(
            run.site in ledger.counts for run in (*ledger.pending.values(), *ledger.failed.values())
        )
        if (
            not (is_due and is_open and any(surrogate.is_noisy))
            or is_tried
            or len(ledger.counts) < len(seen.y)
        ):
            return None
        ranking = self._ranking(ledger, seen, [], None)
        rows = [
            *ranking.leaders,
            *np.flatnonzero(ranking.is_eligible & self._space.contains(seen.X)),
        ]
        return next(
            (tuple(seen.X[row].tolist()) for row in rows if self._space.contains(seen.X[[row]])[0]),
            None,
        )

    def search_arguments(self, ledger: Ledger) -> dict[str, Any]:
        """Return the arguments of `suggest` that search on the surrogate."""
        surrogate, seen = self.surrogate(ledger)
        criterion = self._strategy.criterion.posed(self.aims)
        criterion.aims = surrogate.aims
        space, waiting = self._space, len(ledger.pending)
        if self._must_explore(ledger, surrogate, seen):
            criterion = Coverage()
        elif surrogate.is_noisy[0] and seen.differs[0]:
            criterion = criterion.with_doubt(_SPREADING)
        elif (costs := self._exact_costs(surrogate, seen)) is not None:
            stalled = min(_runs_since_a_gain(costs, _MARKED), len(costs) - ledger.settings.initial)
            if waiting + _runs_since_a_gain(costs, _SLIGHT) in _REFINING:
                criterion = criterion.with_doubt(_GREEDY)
            elif stalled >= _STALLED and ledger.next_id % 3:
                space = self._second_basin(ledger, surrogate, seen, costs) or space
        sound = set(map(tuple, seen.X[seen.is_sound].tolist()))
        failing = ledger.failing_sites() | (set(ledger.counts) - sound)
        # "adapt" balances replicates for accuracy everywhere, which is no aim here.
        horizon = {"horizon": 0} if self._strategy.horizon == "adapt" else {}
        return horizon | {
            "model": surrogate.model,
            "criterion": criterion,
            "space": space,
            "failed": self._space.labelled(ledger.matrix(sorted(failing))) if failing else None,
            "replicate": bool(seen.differs.any() or not seen.has_replicates),
        }

    def _must_explore(self, ledger: Ledger, surrogate: Surrogate, seen: Observations) -> bool:
        """Return whether this run should fill a gap, as an even share of them do under loud noise.

        Noise can hide a dip so well that the model is sure that there is none, and never looks.
        """
        is_all_run = self._space.finite_sites(len(ledger.counts) + len(ledger.pending)) is not None
        share = _EXPLORING * surrogate.noise_share**2 * (seen.differs.any() and not is_all_run)
        return bool(ledger.next_id * _GOLDEN_RATIO % 1 < share)

    def _exact_costs(self, surrogate: Surrogate, seen: Observations) -> Array | None:
        """Return each run's cost, or infinity if it is not feasible, given one exact objective."""
        if len(self.aims.signs) != 1 or surrogate.is_noisy[0]:
            return None
        is_feasible = seen.is_sound & (self.aims.excess(seen.y) <= 0).all(axis=1)
        is_feasible &= self._space.holds_runs(seen.X)
        if not is_feasible.any():
            return None
        return np.where(is_feasible, self.aims.costs(seen.y)[:, 0], np.inf)

    def _second_basin(
        self, ledger: Ledger, surrogate: Surrogate, seen: Observations, costs: Array
    ) -> Space | None:
        """Return the part of the space around a run that may lead to a better optimum."""
        objective, sign = surrogate.model.select(0), self.aims.signs[0]
        others = [run.site for run in (*ledger.pending.values(), *ledger.failed.values())]
        return second_basin(
            self._space,
            np.vstack([seen.X, ledger.matrix(others)]),
            np.append(costs, np.full(len(others), np.inf)),
            float(np.quantile(self.aims.costs(seen.y)[: ledger.settings.initial], _PROMISING)),
            lambda X: sign * objective.predict_mean(X),
        )

    def ranking(self, ledger: Ledger, emulator: Callable[[], Model]) -> Ranking:
        """Rank the runs so far. `emulator` gives the study's model, which only noise calls for."""
        if not ledger.results:
            raise InputError(
                "The study has no results yet, so no best run. Tell or make some runs."
            )
        seen = Observations.of(ledger, self.aims)
        noisy = [
            name
            for name, flag in zip(self.aims.names, self._is_noisy(ledger, seen), strict=True)
            if flag
        ]
        if not noisy:
            return self._ranking(ledger, seen, [], None)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EmulantWarning)  # its diagnostics are shown elsewhere
            if seen.is_sound.all():
                return self._ranking(ledger, seen, noisy, emulator())
            X, y = self._space.labelled(seen.X[seen.is_sound]), ledger.data()[1][seen.is_sound]
            model = fit_runs(
                ledger.settings, X, y, self._space, self._strategy.model, self._threads
            )[0]
            return self._ranking(ledger, seen, noisy, model)

    def _is_noisy(self, ledger: Ledger, seen: Observations) -> list[bool]:
        noises = self._strategy.model["noise"].candidates()
        if len(ledger.counts) < 2 or not any(each.is_exact for each in noises):
            return [len(ledger.counts) > 1] * len(self.aims.names)
        if seen.has_replicates:
            return list(seen.differs)
        try:
            return self.surrogate(ledger)[0].is_noisy
        except InputError:  # too few runs as yet for the trend
            return list(seen.differs)

    def _ranking(
        self, ledger: Ledger, seen: Observations, noisy: list[str], model: Model | None
    ) -> Ranking:
        ids, results = zip(*((run.id, run.values) for run in ledger.results), strict=True)
        return Ranking(
            self._space, self.aims, MadeRuns(ids, seen.X, results, seen.is_sound), noisy, model
        )


def _runs_since_a_gain(costs: Array, share: float) -> int:
    """Count the runs since the best cost fell by more than this share of the costs' range."""
    least = costs.min() + share * np.ptp(costs[np.isfinite(costs)])
    return len(costs) - 1 - int(np.argmax(costs <= least))


def aims_and_responses(
    stated: Aims, strategy: Strategy, responses: tuple[str, ...] | None
) -> tuple[Aims, tuple[str, ...]]:
    """Return the aims of a study, and the responses that it needs; None if the user named none."""
    aims = stated or strategy.criterion.aims or Aims()
    if responses is None:
        responses = aims.names or ("y",)
    elif len(responses) == 1 and responses[0] in aims.names:
        responses = tuple(dict.fromkeys([*responses, *aims.names]))
    aims.require_among(responses, "response")
    return aims or Aims.towards(strategy.criterion.goal, responses), responses
