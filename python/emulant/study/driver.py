"""The loop that keeps workers busy: ask, start, wait, tell, until it is time to stop."""

import concurrent.futures
import enum
import logging
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from emulant.data.arrays import is_number, whole_number
from emulant.errors import EmulantError, ExhaustedError, InputError
from emulant.study.durations import as_seconds
from emulant.study.execution.attempt import Attempt, Outcome
from emulant.study.execution.pools import Pool
from emulant.study.execution.worker import WorkerLost
from emulant.study.planning import is_past_plan
from emulant.study.runs import Run
from emulant.study.storage.store import WriteError
from emulant.study.streak import Streak

if TYPE_CHECKING:
    from emulant.study.course import Course

logger = logging.getLogger(__name__)

_SECONDS_BETWEEN_LOOKS = 0.5


class Stop(enum.Enum):
    """Why a study stopped making runs; the value is a sentence."""

    BUDGET = "The budget of runs is spent."
    TIME = "The time limit was reached."
    IMSPE = "The target IMSPE was reached."
    EXHAUSTED = "The space holds no site that is worth another run."


class FailingError(EmulantError):
    """So many runs failed in a row that the simulator, not its inputs, seems to be at fault."""


@dataclass(frozen=True)
class Progress:
    """How far a study has come."""

    runs: int
    budget: int | None
    sites: int
    running: int
    failed: int
    seconds: float
    seconds_left: float | None


@dataclass(frozen=True)
class Limits:
    """When to stop, and how to treat runs that go wrong."""

    budget: int | None
    time_limit: float | None
    target_imspe: float | None
    timeout: float | None
    retries: int
    failures_in_a_row: int

    @classmethod
    def of(
        cls, budget: Any, time_limit: Any, imspe: Any, timeout: Any, retries: Any, failures: Any
    ) -> "Limits":
        """Checked limits, from the arguments of `Study.run`."""
        if budget is None and time_limit is None and imspe is None:
            raise InputError("Say when to stop: give budget, time_limit or target_imspe.")
        if imspe is not None and not (is_number(imspe) and imspe > 0):
            raise InputError(f"target_imspe must be a positive number, not {imspe!r}.")
        return cls(
            None if budget is None else whole_number(budget, "budget", 1),
            None if time_limit is None else as_seconds(time_limit, "time_limit"),
            None if imspe is None else float(imspe),
            None if timeout is None else as_seconds(timeout, "timeout"),
            whole_number(retries, "retries", 0),
            whole_number(failures, "failures_in_a_row", 1),
        )


def seconds_left(
    seconds: float, made: int, remaining: int | None, time_limit: float | None
) -> float | None:
    """The time to the nearer of the budget, at the pace so far, and the time limit."""
    estimates = [] if time_limit is None else [time_limit - seconds]
    if remaining is not None and made > 0:
        estimates.append(remaining * seconds / made)
    return max(min(estimates), 0.0) if estimates else None


class Driver:
    """One stretch of driving a simulator."""

    def __init__(
        self,
        course: "Course",
        pool: Pool,
        attempt: Callable[[Run], Attempt],
        limits: Limits,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        self._course, self._pool, self._attempt = course, pool, attempt
        self._limits, self._progress = limits, progress
        self._waiting = deque(course.pending())
        self._running: dict[Future[Outcome], Run] = {}
        self._streak = Streak()
        self._unrecorded: dict[int, float] = {}
        self._began = time.monotonic()
        self._runs_before = len(course.ledger.results)

    def drive(self) -> Stop:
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

    def _loop(self) -> Stop:
        self._report()
        while True:
            stop = self._start_one() if len(self._running) < self._pool.capacity() else None
            if stop is not None and not self._running:
                return stop
            is_full = stop is not None or len(self._running) >= self._pool.capacity()
            for future in self._finished(wait=is_full):
                self._take(future)
            if len(self._streak.longest) >= self._limits.failures_in_a_row:
                raise self._halt()
            self._report()
            if is_full:
                self._course.store.export_if_due()

    def _start_one(self) -> Stop | None:
        stop = self._limit_reached()
        if stop is not None:
            return stop
        try:
            run = self._waiting.popleft() if self._waiting else self._course.ask()
        except ExhaustedError:
            return Stop.EXHAUSTED
        attempt = self._attempt(run)
        self._streak.start(run.id)
        self._running[self._pool.submit(attempt, self._limits.timeout, attempt.simulator)] = run
        return None

    def _limit_reached(self) -> Stop | None:
        limits, ledger = self._limits, self._course.ledger
        if limits.budget is not None and len(ledger.results) + len(self._running) >= limits.budget:
            return Stop.BUDGET
        if limits.time_limit is not None and time.monotonic() - self._began >= limits.time_limit:
            return Stop.TIME
        if limits.target_imspe is None or self._waiting:
            return None
        # A model of a few sites can be sure of itself by accident.
        is_trusted = is_past_plan(ledger) and len(ledger.results) >= ledger.settings.initial
        if is_trusted and self._course.model().imspe() <= limits.target_imspe:
            return Stop.IMSPE
        return None

    def _finished(self, *, wait: bool) -> list["Future[Outcome]"]:
        if wait and not any(future.done() for future in self._running):
            concurrent.futures.wait(self._running, _SECONDS_BETWEEN_LOOKS, "FIRST_COMPLETED")
        return [future for future in self._running if future.done()]

    def _take(self, future: "Future[Outcome]") -> None:
        """Record a finished run. It stays among the running until the journal has it."""
        run, outcome = self._running[future], _outcome(future)
        if outcome is None:
            raise InputError(
                f"The executor or scheduler broke down during run {run.id}. The runs "
                "recorded so far are safe: run the study again to go on."
            )
        is_final = self._course.ledger.entries[run.id].failed_attempts >= self._limits.retries
        self._course.record(run.id, outcome, final=is_final)
        del self._running[future]
        if outcome.value is not None:
            return
        summary = outcome.cause.partition("\n")[0]
        logger.info("Run %d failed%s: %s", run.id, "" if is_final else ", to be retried", summary)
        if is_final:
            self._streak.fail(run.id)
        else:
            self._waiting.appendleft(run)

    def _salvage(self, *, only_results: bool = False) -> None:
        """Record each finished run that can be, and note the results that cannot."""
        for future in self._finished(wait=False):
            outcome = _outcome(future)
            value = None if outcome is None else outcome.value
            try:
                if value is not None or not only_results:
                    self._course.store.claim()
                    self._take(future)
            except EmulantError:
                if value is not None:
                    self._unrecorded[self._running[future].id] = value
            self._running.pop(future, None)

    def _drain(self, cause: object) -> None:
        self._salvage()
        if self._running:
            summary = str(cause).partition("\n")[0]
            logger.warning("Stopping once %d run(s) have ended: %s", len(self._running), summary)
        while self._running:
            self._finished(wait=True)
            self._salvage()

    def _halt(self) -> FailingError:
        self._drain("too many failed in a row.")
        streak = self._streak.longest
        first = self._course.ledger.entries[streak[0]]
        self._course.store.claim()
        self._course.store.commit({"event": "halt", "runs": streak})
        inputs = self._course.run_of(first).inputs
        return FailingError(
            f"{len(streak)} runs failed in a row. Mend the simulator and run again, which tries "
            "their sites anew; or raise failures_in_a_row if so many are expected. The first was "
            f"run {first.id}, with inputs {inputs} and seed {first.seed}: {first.cause}"
        )

    def _losses(self) -> str:
        """The results that the journal could not take, so that they can be told later."""
        told = "; ".join(f"run {run} gave {value!r}" for run, value in self._unrecorded.items())
        return f"Not recorded, and made again unless told: {told}."

    def _report(self) -> None:
        if self._progress is None:
            return
        ledger, limits = self._course.ledger, self._limits
        runs, seconds = len(ledger.results), time.monotonic() - self._began
        remaining = None if limits.budget is None else limits.budget - runs
        left = seconds_left(seconds, runs - self._runs_before, remaining, limits.time_limit)
        counts = len(ledger.counts), len(self._running), len(ledger.failed)
        self._progress(Progress(runs, limits.budget, *counts, seconds, left))


def _outcome(future: "Future[Outcome]") -> Outcome | None:
    """What a finished future holds; None if the executor failed, through no fault of the run."""
    error = CancelledError() if future.cancelled() else future.exception()
    if error is None:
        return future.result()
    if isinstance(error, BrokenExecutor | CancelledError | KeyboardInterrupt):
        return None
    is_ours = isinstance(error, WorkerLost)
    return Outcome.failure(str(error) if is_ours else f"{type(error).__name__}: {error}")
