"""The steps that move a study on, each of which is one record in its journal."""

import functools

from emulant.data.arrays import whole_number
from emulant.data.space import Space
from emulant.errors import InputError
from emulant.model import Model
from emulant.study import planning
from emulant.study.execution.attempt import Outcome
from emulant.study.ledger import Entry, Ledger
from emulant.study.modelling import Modeller
from emulant.study.runs import Run
from emulant.study.storage.store import Store
from emulant.study.strategy import Strategy

WITHOUT_FEASIBLE = (
    "This study has a feasibility function, which its directory cannot hold. Give its experiment "
    "file in place of the directory, or pass the function to Study.open as feasible."
)


class Course:
    """A store, with the space and strategy that it is continued by. Callers claim the store."""

    def __init__(
        self, store: Store, space: Space, strategy: Strategy | None, threads: int | None
    ) -> None:
        self.store, self.space, self._threads = store, space, threads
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
        """Rebuilt only on demand, so that results can be told where a plugin is not installed."""
        return Strategy.recorded(self.ledger.settings)

    @functools.cached_property
    def _modeller(self) -> Modeller:
        return Modeller(self.space, self.strategy.model, self._threads)

    def model(self, count: int | None = None) -> Model:
        """The model of the first `count` results, or of all."""
        if not self.ledger.results:
            raise InputError("The study has no results yet, so no model. Tell or make some runs.")
        return self._modeller.at(self.ledger, count or len(self.ledger.results))

    def pending(self) -> list[Run]:
        """Runs that were asked for and have not come back."""
        return [self.run_of(entry) for entry in self.ledger.pending.values()]

    def run_of(self, entry: Entry) -> Run:
        """An entry as users see it."""
        return Run(entry.id, self.space.row(self.ledger.matrix([entry.site])[0]), entry.seed or 0)

    def ask(self) -> Run:
        """Choose one run, which is then pending."""
        if self.lacks_feasible:
            raise InputError(WITHOUT_FEASIBLE)
        if self.ledger.plan is None:
            self.store.commit(planning.design_record(self.ledger, self.space))
        record = planning.ask_record(
            self.ledger, self.space, self.strategy, self.model, self._threads
        )
        self.store.commit(record)
        return self.run_of(self.ledger.entries[record["run"]])

    def _is_news(self, run: int, outcome: Outcome) -> bool:
        """False if just this was told before; InputError if it contradicts what was."""
        entry = self.ledger.entries.get(run)
        if entry is None:
            waiting = ", ".join(map(str, list(self.ledger.pending)[:20])) or "none"
            raise InputError(
                f"Run {run} has not been asked for. Runs awaiting a result: {waiting}."
            )
        if entry.value is None:
            return outcome.value is not None or not entry.has_failed
        if entry.value != outcome.value:
            raise InputError(
                f"Run {run} already has the result {entry.value!r}, and a result cannot be "
                "changed. Check the run's number."
            )
        return False

    def _number_of(self, run: Run | int) -> int:
        if not isinstance(run, Run):
            return whole_number(run, "A run's number", 1)
        entry = self.ledger.entries.get(run.id)
        # Not by its inputs, which the caller's simulator may have added to or converted.
        if entry is not None and entry.seed != run.seed:
            raise InputError(
                f"This study's run {run.id} is {self.run_of(entry)}, not {run}. Tell a run to the "
                "study that asked for it."
            )
        return run.id

    def record_all(self, outcomes: list[tuple[Run | int, Outcome]]) -> None:
        """Record what a user tells, once all of it is seen to be acceptable."""
        checked: dict[int, Outcome] = {}
        for run, outcome in outcomes:
            number = self._number_of(run)
            self._is_news(number, outcome)
            if checked.setdefault(number, outcome) != outcome:
                raise InputError(f"Run {number} is given two different results. Keep one.")
        for number, outcome in checked.items():
            self.record(number, outcome)

    def record(self, run: int, outcome: Outcome, *, final: bool = True) -> None:
        """Journal what came of a run. A failure that is not final stays pending."""
        if not self._is_news(run, outcome):
            return
        entry = self.ledger.entries[run]
        identity = {"run": run, "seed": entry.seed, "x": entry.site}
        if outcome.value is None:
            details = {"cause": outcome.cause, "final": final}
            self.store.commit({"event": "failure", **identity, **details})
        else:
            details = {"y": outcome.value, "seconds": outcome.seconds}
            self.store.commit({"event": "result", **identity, **details})
