"""The loop that keeps the workers busy: it starts runs and records their results until a limit."""

import concurrent.futures
import functools
import logging
import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future

from emulant.errors import EmulantError, ExhaustedError, InputError
from emulant.study.execution.attempt import Attempt, result_of
from emulant.study.execution.isolation import TooLate
from emulant.study.execution.pools import Pool, Terms
from emulant.study.limits import Limits, Stop
from emulant.study.next_run import is_past_plan
from emulant.study.outcomes import Outcomes
from emulant.study.progress import Progress, seconds_left
from emulant.study.records import Halted
from emulant.study.results import Result, Values, shown
from emulant.study.runs import Run
from emulant.study.sequential_design import SequentialDesign
from emulant.study.storage.store import WriteError
from emulant.study.waves import NothingLeftError

logger = logging.getLogger(__name__)

_SECONDS_BETWEEN_LOOKS = 0.5
_SECONDS_OF_SLACK = 10.0


class FailingError(EmulantError):
    """So many runs failed in a row that the simulator, not its inputs, seems to be at fault."""


class RunLoop:
    """The runs that are waiting or in flight during one call of `Study.run`."""

    def __init__(
        self,
        design: SequentialDesign,
        pool: Pool,
        attempt: Callable[[Run], Attempt],
        limits: Limits,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        self._design, self._pool, self._attempt = design, pool, attempt
        self._limits, self._progress = limits, progress
        self._waiting = deque(design.pending())
        self._running: dict[Future[Result], Attempt] = {}
        self._outcomes = Outcomes(design, pool, limits.retries)
        self._unrecorded: dict[int, Values] = {}
        self._began = time.monotonic()
        self._runs_before = len(design.ledger.results)

    def run(self) -> Stop:
        """Make runs until a limit is reached, and wait for those in flight."""
        try:
            try:
                return self._loop()
            except Exception as error:
                # Runs in flight may be hours old; a fault elsewhere is no reason to lose them.
                self._drain(error)
                if self._unrecorded:
                    raise WriteError(f"{error} {self._losses()}") from error
                raise
        except KeyboardInterrupt:
            self._salvage(only_results=True)
            if self._unrecorded:
                logger.warning("%s", self._losses())
            raise
        finally:
            self._outcomes.close()

    def _loop(self) -> Stop:
        self._report()
        while True:
            self._recall()
            has_room = self._has_room()
            stop = self._limit_reached() if has_room or not self._running else None
            if has_room and stop is None:
                stop = self._start_one()
            if stop is not None and not self._running:
                return stop
            is_full = stop is not None or not self._has_room()
            for future in self._finished(wait=is_full):
                self._take(future)
            if len(self._outcomes.streak.longest) >= self._limits.failures_in_a_row:
                raise self._halt()
            self._report()
            if is_full:
                self._design.store.export_if_due()

    def _has_room(self) -> bool:
        return len(self._running) < self._pool.capacity(self._outcomes.health.barred())

    def _seconds_to_limit(self) -> float:
        return self._began + (self._limits.time_limit or math.inf) - time.monotonic()

    def _recall(self) -> None:
        """Take back the runs that no worker is left to make. They stay pending."""
        for future in self._pool.recall(is_ending=self._seconds_to_limit() <= 0):
            self._waiting.appendleft(self._running.pop(future).run)

    def _start_one(self) -> Stop | None:
        try:
            run = self._waiting.popleft() if self._waiting else self._design.ask()
        except ExhaustedError as error:  # which is for now only, while runs are in flight
            return Stop.NOTHING_LEFT if isinstance(error, NothingLeftError) else Stop.EXHAUSTED
        attempt, present = self._attempt(run), self._pool.workers()
        workers = self._outcomes.health.workers_for(run.id, present)
        # Some slack lets a run through that is sent just in time, or to a clock that is ahead.
        start_by = time.time() + max(self._seconds_to_limit(), 0) + _SECONDS_OF_SLACK
        self._outcomes.streak.start(run.id)
        terms = Terms(self._limits.timeout, attempt.simulator, workers, start_by)
        future = self._pool.submit(attempt, terms)
        self._running[future] = attempt
        if not self._pool.is_inline:
            future.add_done_callback(functools.partial(self._arrived, run.id))
        return None

    def _arrived(self, run: int, future: "Future[Result]") -> None:
        if not future.cancelled() and future.exception() is None:
            self._outcomes.journal_early(run, future.result())

    def _limit_reached(self) -> Stop | None:
        limits, ledger = self._limits, self._design.ledger
        if limits.budget is not None and len(ledger.results) + len(self._running) >= limits.budget:
            return Stop.BUDGET
        if self._seconds_to_limit() <= 0:
            return Stop.TIME
        if limits.target_imspe is None or self._waiting:
            return None
        # A model of a few sites can be sure of itself by accident.
        is_trusted = is_past_plan(ledger) and len(ledger.results) >= ledger.settings.initial
        if is_trusted and self._design.model().imspe() <= limits.target_imspe:
            return Stop.IMSPE
        return None

    def _finished(self, *, wait: bool) -> list["Future[Result]"]:
        if wait and not self._running:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        elif wait and not any(future.done() for future in self._running):
            concurrent.futures.wait(self._running, _SECONDS_BETWEEN_LOOKS, "FIRST_COMPLETED")
        return [future for future in self._running if future.done()]

    def _take(self, future: "Future[Result]") -> None:
        """Record a finished run. It stays among the running until the journal has it."""
        attempt = self._running[future]
        if not future.cancelled() and isinstance(future.exception(), TooLate):
            is_wanted_again = True
        elif (result := result_of(future, attempt)) is None:
            raise InputError(
                f"The executor or scheduler broke down during run {attempt.run.id}. The runs "
                "recorded so far are safe: run the study again to go on."
            )
        else:
            is_wanted_again = self._outcomes.take(attempt.run.id, result)
        del self._running[future]
        if is_wanted_again:
            self._waiting.appendleft(attempt.run)
        elif attempt.receipt:
            attempt.receipt.discard()

    def _salvage(self, *, only_results: bool = False) -> None:
        """Record as many finished runs as possible, and note the results that are left over."""
        for future in self._finished(wait=False):
            attempt = self._running[future]
            result = result_of(future, attempt)
            values = {} if result is None else result.values
            try:
                if values or not only_results:
                    self._design.store.claim()
                    self._take(future)
            except EmulantError:
                if values:
                    self._unrecorded[attempt.run.id] = values
            self._running.pop(future, None)

    def _drain(self, cause: object) -> None:
        self._salvage()
        if self._running:
            summary = str(cause).partition("\n")[0]
            logger.warning(
                "Stopping after the runs under way (%d): %s", len(self._running), summary
            )
        while self._running:
            for future in self._pool.recall(is_ending=True):
                del self._running[future]
            self._finished(wait=True)
            self._salvage()

    def _halt(self) -> FailingError:
        self._drain("too many failed in a row.")
        streak = self._outcomes.streak.longest
        first = self._design.ledger.entries[streak[0]]
        self._design.store.claim()
        self._design.store.commit(Halted(streak))
        inputs = self._design.run_of(first).inputs
        return FailingError(
            f"{len(streak)} runs failed in a row. Mend the simulator and run again, which tries "
            "their sites anew; or raise failures_in_a_row if so many are expected. The first was "
            f"run {first.id}, with inputs {inputs} and seed {first.seed}: {first.cause}"
        )

    def _losses(self) -> str:
        """List the results that the journal could not take, so that they can be told later."""
        lost = self._unrecorded.items()
        told = "; ".join(f"run {run} gave {shown(values)}" for run, values in lost)
        return f"Not recorded, and made again unless told: {told}."

    def _report(self) -> None:
        if self._progress is None:
            return
        ledger, limits = self._design.ledger, self._limits
        runs, seconds = len(ledger.results), time.monotonic() - self._began
        remaining = None if limits.budget is None else limits.budget - runs
        left = seconds_left(seconds, runs - self._runs_before, remaining, limits.time_limit)
        counts = len(ledger.counts), len(self._running), len(ledger.failed)
        self._progress(Progress(runs, limits.budget, *counts, seconds, left))
