"""The two steps of a sequential design: choosing a run, and recording its result."""

import functools

from emulant.analysis import Match
from emulant.data.arrays import Array, whole_number
from emulant.data.space import Space
from emulant.design.ranking import Ranking
from emulant.errors import InputError
from emulant.model import Model
from emulant.report.goals import BestRuns, Goal, Matching, goal_of
from emulant.study.ledger import Entry, Ledger
from emulant.study.next_run import choose_initial_design, choose_run
from emulant.study.optimisation import Optimisation, aims_and_responses
from emulant.study.records import RunFailed, RunFinished
from emulant.study.replanning import replanned
from emulant.study.results import Result, shown
from emulant.study.runs import Run
from emulant.study.scheduled_model import ScheduledModel
from emulant.study.storage.store import Store
from emulant.study.strategy import Strategy
from emulant.study.waves import Waves

WITHOUT_FEASIBLE = (
    "This study has a feasibility function, which its directory cannot hold. Give its experiment "
    "file in place of the directory, or pass the function to Study.open as feasible."
)


class SequentialDesign:
    """A study's stored runs, together with the space and the strategy that choose the next ones.

    Each step adds a record to the store, which the caller must have claimed.
    """

    def __init__(
        self, store: Store, space: Space, strategy: Strategy | None, threads: int | None
    ) -> None:
        self.store, self.space, self._threads = store, space, threads
        self._checked_plan = -1
        if strategy is not None:
            self.strategy = strategy

    @property
    def ledger(self) -> Ledger:
        return self.store.ledger

    @property
    def lacks_feasible(self) -> bool:
        return self.ledger.settings.has_feasible and self.space.feasible is None

    @functools.cached_property
    def strategy(self) -> Strategy:
        """It is rebuilt only on demand, so results can be told where a plugin is not installed."""
        return Strategy.recorded(self.ledger.settings)

    @functools.cached_property
    def goal(self) -> Goal:
        settings = self.ledger.settings
        if settings.targets:
            return Matching(settings.responses, self.match)
        if self._optimisation is not None:
            return BestRuns(settings.responses, self.ranking, self._failed)
        return goal_of(self.strategy.criterion, settings.responses)

    @functools.cached_property
    def _optimisation(self) -> Optimisation | None:
        settings = self.ledger.settings
        aims, _ = aims_and_responses(settings.aims, self.strategy, settings.responses)
        return Optimisation(self.space, aims, self.strategy, self._threads) if aims else None

    def ranking(self) -> Ranking:
        """Return the runs so far, ranked by the study's objectives and constraints."""
        if self._optimisation is None:
            raise InputError(
                "This study has no objective, so no run is best. Give it minimize or maximize."
            )
        return self._optimisation.ranking(self.ledger, self.model)

    def _failed(self) -> Array:
        return self.ledger.matrix(sorted(self.ledger.failing_sites()))

    @functools.cached_property
    def _waves(self) -> Waves:
        return Waves(self.space, self.strategy.model, self._threads)

    def match(self) -> Match | None:
        """Return what the whole waves so far have left, or None if there has been none."""
        return self._waves.match(self.ledger)

    @functools.cached_property
    def _scheduled_model(self) -> ScheduledModel:
        return ScheduledModel(self.space, self.strategy.model, self._threads)

    def model(self, count: int | None = None) -> Model:
        """Return the model of the first `count` results, or of them all."""
        if not self.ledger.results:
            raise InputError("The study has no results yet, so no model. Tell or make some runs.")
        return self._scheduled_model.at(self.ledger, count or len(self.ledger.results))

    def pending(self) -> list[Run]:
        """Return the runs that were asked for and have not come back."""
        return [self.run_of(entry) for entry in self.ledger.pending.values()]

    def run_of(self, entry: Entry) -> Run:
        """Return an entry of the ledger as users see it."""
        return Run(entry.id, self.space.row(self.ledger.matrix([entry.site])[0]), entry.seed or 0)

    def ask(self) -> Run:
        """Choose one run, which is then pending."""
        if self.lacks_feasible:
            raise InputError(WITHOUT_FEASIBLE)
        if self.ledger.plan is None:
            self.store.commit(choose_initial_design(self.ledger, self.space))
        self.follow_space()
        if self.ledger.settings.targets and (ended := self._waves.next_wave(self.ledger)):
            self.store.commit(ended)
        record = choose_run(
            self.ledger, self.space, self.strategy, self.model, self._threads, self._optimisation
        )
        self.store.commit(record)
        return self.run_of(self.ledger.entries[record.run])

    def follow_space(self) -> None:
        """See that no run is planned or pending outside the space, which may have changed."""
        if len(self.ledger.plan or ()) != self._checked_plan:
            if (record := replanned(self.ledger, self.space)) is not None:
                self.store.commit(record)
            self._checked_plan = len(self.ledger.plan or ())

    def record_all(self, results: list[tuple[Run | int, Result]]) -> None:
        """Record the results that a user tells. If any is refused, none is recorded."""
        checked: dict[int, Result] = {}
        for run, result in results:
            number = self._number_of(run)
            self._is_new(number, result)
            if checked.setdefault(number, result) != result:
                raise InputError(f"Run {number} is given two different results. Keep one.")
        for number, result in checked.items():
            self.record(number, result)

    def record(
        self, run: int, result: Result, *, final: bool = True, excused: bool = False
    ) -> None:
        """Record the result of a run. After a failure that is not final, the run stays pending."""
        if not self._is_new(run, result):
            return
        entry = self.ledger.entries[run]
        if result.has_failed:
            failure = RunFailed(run, entry.seed or 0, entry.site, result.cause, final, excused)
            self.store.commit(failure)
        else:
            self.store.commit(self.finished(run, result))

    def finished(self, run: int, result: Result) -> RunFinished:
        """Return the record of a run that gave values."""
        entry = self.ledger.entries[run]
        return RunFinished(run, entry.seed or 0, entry.site, result.values, result.seconds)

    def _is_new(self, run: int, result: Result) -> bool:
        """Return False if this result was told before, and raise InputError if another one was."""
        entry = self.ledger.entries.get(run)
        if entry is None:
            waiting = ", ".join(map(str, list(self.ledger.pending)[:20])) or "none"
            raise InputError(
                f"Run {run} has not been asked for. Runs awaiting a result: {waiting}."
            )
        if not entry.values:
            return not (result.has_failed and entry.has_failed)
        is_same = all(entry.values.get(name, x) == x for name, x in result.values.items())
        if result.has_failed or not is_same:
            raise InputError(
                f"Run {run} already has the result {shown(entry.values)}, and a result cannot be "
                "changed. Check the run's number."
            )
        return False

    def _number_of(self, run: Run | int) -> int:
        if not isinstance(run, Run):
            return whole_number(run, "A run's number", 1)
        entry = self.ledger.entries.get(run.id)
        # The seed identifies the run, since the caller's simulator may have altered its inputs.
        if entry is not None and entry.seed != run.seed:
            raise InputError(
                f"This study's run {run.id} is {self.run_of(entry)}, not {run}. Tell a run to the "
                "study that asked for it."
            )
        return run.id
