"""`Study`, through which users ask for runs, tell results and run a simulator."""

import os
import threading
import warnings
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from emulant.analysis import Match
from emulant.data.aims import Aims
from emulant.data.arrays import Array, Names, Rows, whole_number
from emulant.data.labels import checked_units
from emulant.data.markup import notebook_view
from emulant.data.space import Space
from emulant.data.unstated import USUAL_CRITERION, USUAL_RESPONSE, stated
from emulant.design.ranking import BestRun, InfeasibleError
from emulant.errors import EmulantWarning, ExhaustedError, InputError
from emulant.model import Model
from emulant.report.goals import Answer, Goal
from emulant.report.records import Failure, History
from emulant.study.documents import plain_table
from emulant.study.earlier_runs import new_runs
from emulant.study.horizon import saved_form
from emulant.study.limits import Limits, Stop
from emulant.study.optimisation import aims_and_responses
from emulant.study.progress import Progress
from emulant.study.results import Result, Values
from emulant.study.run_setup import run_simulator
from emulant.study.runs import Run
from emulant.study.sequential_design import WITHOUT_FEASIBLE, SequentialDesign
from emulant.study.settings import Settings
from emulant.study.storage.directory import REPORT, Directory
from emulant.study.storage.runs_table import runs_frame
from emulant.study.storage.store import Store
from emulant.study.strategy import Strategy, kept_options
from emulant.study.waves import matching_settings

if TYPE_CHECKING:
    from concurrent.futures import Executor


class Study:
    """A growing set of runs over `space`, each chosen in the light of those before.

    By default the runs make the emulator accurate everywhere. `minimize`, `maximize` and
    `constraints` make it an optimisation, and `targets` a history match.

    Args:
        space: The inputs, as a `Space` or as the dict that one takes.
        minimize: The name of the result to minimise, or several. With more than one objective in
            all, the study seeks their Pareto front.
        maximize: The name of the result to maximise, or several.
        constraints: Limits `(low, high)` on results by name, with None for no limit.
        criterion: The acquisition function, as for `suggest`. If it is left out, objectives
            and constraints choose the one that suits them.
        horizon: How far a search looks ahead, as for `suggest`. A longer one replicates more.
        initial: The number of sites in the initial design: five an input, and at least ten.
        replicates: How many times each of those sites is run.
        method: How they are spread: "maximin" or "sobol".
        directory: Where to keep the study. Each result is on disk before `tell` returns, and the
            same call resumes the study.
        seed: Equal seeds give equal runs, and equal seeds for the simulator.
        response: The result to model, or a list of several. By default they are those that the
            goal names, or else "y". A simulator's other values are kept too.
        output_units: One unit for all the responses, or a dict by name, to label the plots.
        targets: What was observed, as `history_match` takes it. The study then runs waves, each
            spread over what the waves before it have not ruled out.
        wave: The number of sites in a wave: ten an input, and at least twenty.
        title: The heading of the report.
        simulator_identity: Any plain data. It is recorded, and must stay the same on resuming.
        threads: How many threads fits and searches may use. By default they use every core.
        **model_options: The options of `fit`, such as `kernel` and `noise`.

    Examples:
        >>> limits = {"sag": (None, 1)}
        >>> study = emulant.Study({"depth": (0, 2)}, minimize="mass", constraints=limits)
        >>> beam = lambda x, rng: {"mass": 3 * x["depth"], "sag": 2 - x["depth"]}
        >>> stop = study.run(beam, budget=14)
        >>> round(study.best().inputs["depth"], 2)
        1.0
    """

    def __init__(
        self,
        space: Any,
        *,
        minimize: str | Sequence[str] | None = None,
        maximize: str | Sequence[str] | None = None,
        constraints: Mapping[str, Any] | None = None,
        criterion: Any = USUAL_CRITERION,
        horizon: Any = "adapt",
        initial: int | None = None,
        replicates: int = 1,
        method: str = "maximin",
        directory: str | os.PathLike[str] | None = None,
        seed: int = 0,
        response: str | Sequence[str] | None = USUAL_RESPONSE,
        output_units: str | Mapping[str, str] | None = None,
        targets: Mapping[str, Any] | None = None,
        wave: int | None = None,
        title: str = "",
        simulator_identity: Mapping[str, Any] | None = None,
        threads: int | None = None,
        **model_options: Any,
    ) -> None:
        space, criterion, response = Space.of(space), stated(criterion), stated(response)
        place = None if directory is None else Directory(directory)
        if place is not None and place.holds_study:
            model_options = {**kept_options(place.read().settings.model), **model_options}
        asked = Aims.of(minimize, maximize, constraints)
        strategy = Strategy.of(model_options, criterion, horizon, asked)
        free = int((space.high > space.low).sum())
        if not free:
            raise InputError("Every input is fixed, so there is nothing to study. Let one vary.")
        named: Sequence[Any] = response if isinstance(response, list | tuple) else [response]
        aims, responses = aims_and_responses(
            asked, strategy, None if response is None else tuple(named)
        )
        saved_targets = None
        if targets is not None:
            saved_targets, responses = matching_settings(targets, responses, strategy, asked, space)
            wave = max(20, 10 * free) if wave is None else whole_number(wave, "wave", 2)
            initial = wave if initial is None else initial
        settings = Settings(
            title=title,
            inputs={name: plain_table(saved) for name, saved in space.describe().items()},
            candidates=None if space.candidates is None else space.candidates.tolist(),
            has_feasible=space.feasible is not None,
            responses=responses,
            output_units=checked_units(output_units, responses),
            simulator=None if simulator_identity is None else plain_table(simulator_identity),
            seed=seed,
            initial=max(10, 5 * free) if initial is None else initial,
            method=method,
            replicates=replicates,
            model=strategy.saved_model(),
            criterion=strategy.saved_criterion(),
            horizon=saved_form(strategy.horizon),
            targets=saved_targets,
            wave=wave,
            aims=asked,
            linear=space.linear,
        )
        strategy.check(space, responses, aims)
        threads = None if threads is None else whole_number(threads, "threads", 1)
        store = Store.start(settings, place)
        self._begin(SequentialDesign(store, space, strategy, threads))
        try:
            self._design.follow_space()
        except BaseException:
            self.close()
            raise

    @classmethod
    def open(cls, directory: str | os.PathLike[str], *, feasible: Any = None) -> Self:
        """Open the study in a directory, with its recorded settings. Reading disturbs no writer.

        Args:
            directory: The study's directory.
            feasible: The space's feasibility function, if it had one. A directory cannot hold it.

        Returns:
            The study, with every run that was recorded.

        Examples:
            >>> emulant.Study({"x": (0, 1)}, directory="kept").close()
            >>> emulant.Study.open("kept").space.names
            ('x',)
        """
        place = Directory(directory)
        ledger = place.read()
        study = cls.__new__(cls)
        study._begin(
            SequentialDesign(Store(ledger, place), ledger.settings.space(feasible), None, None)
        )
        return study

    def _begin(self, design: SequentialDesign) -> None:
        self._design = design
        self._lock = threading.RLock()
        design.store.model = design.model
        if design.store.directory is not None:
            weakref.finalize(self, design.store.abandon)

    def ask(self, count: int = 1) -> list[Run]:
        """Choose the next runs to make. They are pending until their results are told.

        Args:
            count: How many runs to choose. Each allows for those that are pending.

        Returns:
            The runs, each with its `id`, `inputs` and `seed`, or fewer if the space runs out.

        Raises:
            ExhaustedError: If no site is left that is worth a run.

        Examples:
            >>> by_hand = emulant.Study({"x": (0, 1)})
            >>> [run.id for run in by_hand.ask(2)]
            [1, 2]
        """
        count = whole_number(count, "The number of runs", 1)
        runs: list[Run] = []
        with self._lock:
            self._design.store.claim()
            try:
                while len(runs) < count:
                    runs.append(self._design.ask())
            except ExhaustedError:
                if not runs:
                    raise
        return runs

    def tell(self, run: Run | int, value: float | Values) -> None:
        """Record a run's result. Telling the same result again changes nothing.

        Args:
            run: A run that was asked for, or its number.
            value: A number, or a dict of numbers by name. A response that is NaN or infinite
                is a failure.

        Examples:
            >>> by_hand = emulant.Study({"x": (0, 1)})
            >>> (run,) = by_hand.ask()
            >>> by_hand.tell(run, {"y": 0.7, "iterations": 12})
        """
        self.tell_all([(run, value)])

    def tell_all(self, results: Iterable[tuple[Run | int, float | Values]]) -> None:
        """Record several results. If one of them is refused, none is recorded.

        Args:
            results: Pairs of a run and its value, as `tell` takes them.

        Examples:
            >>> by_hand = emulant.Study({"x": (0, 1)})
            >>> by_hand.tell_all((run, run.inputs["x"] ** 2) for run in by_hand.ask(3))
        """
        responses = self._design.ledger.settings.responses
        self._record([(run, Result.told(value, responses)) for run, value in results])

    def fail(self, run: Run | int, cause: str = "reported as failed") -> None:
        """Record that a run gave no result. The search then keeps away from its site.

        Args:
            run: A run that was asked for, or its number.
            cause: Why it failed, for `runs.csv` and the report.

        Examples:
            >>> by_hand = emulant.Study({"x": (0, 1)})
            >>> by_hand.fail(by_hand.ask()[0], "the mesh is inverted")
        """
        self._record([(run, Result.failure(str(cause).strip()))])

    def add(self, X: Any, y: Any, *, source: str | None = None) -> int:
        """Import runs that were made earlier, or outside the study.

        Args:
            X: Their inputs, with a row for each run.
            y: Their responses. If its columns have names, its other numbers are kept too.
            source: A name for the table. Runs that the same source gave before are passed over.
                Without a source, so is exactly the same data. A script can therefore be started
                again without counting its table twice.

        Returns:
            How many of the runs were new.

        Examples:
            >>> emulant.Study({"x": (0, 1)}).add([0.1, 0.5], [2.0, 3.5], source="pilot")
            2
        """
        with self._lock:
            store = self._design.store
            store.claim()
            record = new_runs(store.ledger, self.space, X, y, source)
            if record.values:
                store.commit(record)
                store.export_if_due()
            elif source is None and record.source in store.ledger.imported:
                message = "These runs were added before. Name a source to tell such runs apart."
                warnings.warn(message, EmulantWarning, stacklevel=2)
        return len(record.values)

    def run(
        self,
        simulator: Any,
        budget: int | None = None,
        *,
        time_limit: float | str | None = None,
        target_imspe: float | None = None,
        workers: int | None = None,
        executor: "Executor | None" = None,
        scheduler: str | None = None,
        timeout: float | str | None = None,
        retries: int = 0,
        failures_in_a_row: int = 10,
        progress: Callable[[Progress], None] | None = None,
    ) -> Stop:
        """Drive a simulator until a limit is reached. Pending runs are made first.

        Args:
            simulator: A function `simulator(inputs, rng)` that returns a number or a dict of
                numbers, a `Command`, or the name of a registered simulator.
            budget: Stop when the study holds this many results.
            time_limit: Stop after this many seconds, or after a duration such as "2h".
            target_imspe: Stop when the average latent variance falls to this.
            workers: How many processes make runs at once. By default this process makes them.
            executor: A `concurrent.futures` executor to make the runs on.
            scheduler: The address of a Dask scheduler to make the runs on.
            timeout: The longest that one run may take, as for `time_limit`.
            retries: How many times a failed run is tried again.
            failures_in_a_row: Give up after this many failures with no success between them.
            progress: A function that is called with a `Progress` as the study moves on.

        Returns:
            The reason for which it stopped.

        Examples:
            >>> study.run(beam, budget=15).name
            'BUDGET'
        """
        limits = Limits.of(budget, time_limit, target_imspe, timeout, retries, failures_in_a_row)
        with self._lock:
            return run_simulator(
                self._design,
                simulator,
                limits,
                progress,
                workers=workers,
                executor=executor,
                scheduler=scheduler,
            )

    def best(self) -> BestRun:
        """The best feasible run that was made. With noise it is chosen by the model's mean.

        Returns:
            The run, with its `inputs` and `results`, and the `mean` of the objective with its `sd`.

        Raises:
            InfeasibleError: If no run is feasible. Its message and its `nearest` name the closest.

        Examples:
            >>> study.best().results["sag"] <= 1
            True
        """
        with self._lock:
            ranking = self._design.ranking()
        if len(names := ranking.aims.objectives) > 1:
            raise InputError(
                f"This study trades off {', '.join(names)}, so no single run is best. "
                "Call pareto() for the runs on the front."
            )
        return ranking.best()[0]

    def pareto(self) -> list[BestRun]:
        """The feasible runs that no other beats on every objective, from best on the first.

        Returns:
            Runs as `best` gives them. If none is feasible the list is empty, and a warning names
            the nearest.

        Examples:
            >>> trade = emulant.Study({"depth": (0, 2)}, minimize=["mass", "sag"])
            >>> stop = trade.run(beam, budget=10)
            >>> len(trade.pareto())
            10
        """
        with self._lock:
            ranking = self._design.ranking()
        try:
            return ranking.best()
        except InfeasibleError as error:
            warnings.warn(str(error), EmulantWarning, stacklevel=2)
            return []

    def to_frame(self, library: str | None = None) -> Any:
        """Make a data frame of every run, with the same columns as `runs.csv`.

        Args:
            library: "pandas" or "polars". By default it is whichever is installed, with pandas
                first.

        Returns:
            A row for each run by its number, with its inputs, every value that it gave, and its
            seed, status, origin, seconds and cause of failure. A missing value is NaN.

        Examples:
            >>> study.to_frame().columns[:3].tolist()
            ['depth', 'mass', 'sag']
        """
        with self._lock:
            return runs_frame(self._design.ledger, library)

    def report(self, path: str | os.PathLike[str] | None = None, *, test: Any = None) -> Path:
        """Write the study's report, which is one HTML file.

        Args:
            path: Where to write it. By default it is `report.html` in the study's directory.
            test: Held-out runs `(X, y)` on which to score the emulator.

        Returns:
            The path of the report.

        Examples:
            >>> study.report("beam.html").name
            'beam.html'
        """
        from emulant.report import write_report

        if path is None and self.directory is None:
            raise InputError("This study has no directory, so give the report a path.")
        target = Path(path) if path is not None else Path(self.directory or "") / REPORT
        ledger = self._design.ledger
        if self._design.lacks_feasible:
            message = f"The report covers infeasible inputs too. {WITHOUT_FEASIBLE}"
            warnings.warn(message, EmulantWarning, stacklevel=2)
        try:
            model = self.model if len(ledger.counts) > 1 else None
        except InputError:
            if len(ledger.counts) >= ledger.settings.initial:
                raise
            model = None  # too few sites as yet for the trend or noise model
        write_report(
            target,
            model,
            title=ledger.settings.heading,
            history=self.history,
            failures=self.failures,
            criterion=self.criterion,
            goal=self.goal,
            scores=model.evaluate(*test) if model is not None and test is not None else None,
        )
        return target

    def close(self) -> None:
        """Bring the directory's files up to date, and let another writer in.

        Examples:
            >>> with emulant.Study({"x": (0, 1)}, directory="closed") as kept:  # closes it
            ...     runs = kept.ask(2)
        """
        with self._lock:
            self._design.store.release()

    @property
    def space(self) -> Space:
        """The inputs, and the part of their ranges in which runs may be made."""
        return self._design.space

    @property
    def response(self) -> str:
        """The name of the simulator's output, or of the first if there are several."""
        return self.responses[0]

    @property
    def responses(self) -> Names:
        """The names of the results that are modelled."""
        return self._design.ledger.settings.responses

    @property
    def directory(self) -> Path | None:
        """Where the study is kept, or None if it is only in memory."""
        place = self._design.store.directory
        return None if place is None else place.path

    @property
    def X(self) -> Rows:
        """The inputs of the runs that have results, in the order told."""
        return self.space.labelled(self._design.ledger.data()[0])

    @property
    def y(self) -> Array:
        """Their results, with a column for each response if there are several."""
        return self._design.ledger.data()[1]

    @property
    def model(self) -> Model:
        """The emulator of all results so far."""
        with self._lock:
            return self._design.model()

    @property
    def match(self) -> Match:
        """What history matching has left of the space, after the last whole wave."""
        if not self._design.ledger.settings.targets:
            raise InputError("This study has no targets to match. Give Study targets={...}.")
        with self._lock:
            match = self._design.match()
        if match is None:
            raise InputError(
                "No wave is whole yet, so nothing is ruled out. Tell or make more runs."
            )
        return match

    def model_at(self, runs: int) -> Model:
        """Give the emulator as it was at an earlier point of the study.

        Args:
            runs: How many of the first results it is to have.

        Returns:
            The model of those results.

        Examples:
            >>> study.model_at(10).n_runs
            10
        """
        if whole_number(runs, "runs", 1) > len(self._design.ledger.results):
            raise InputError(f"The study has only {len(self._design.ledger.results)} results.")
        with self._lock:
            return self._design.model(int(runs))

    @property
    def criterion(self) -> Any:
        """The part that chooses the runs."""
        return self._design.strategy.criterion

    @property
    def goal(self) -> Goal:
        """What the study is for. The console and the report ask it for their answer."""
        return self._design.goal

    def _answer(self) -> Answer:
        """What the runs so far say about the goal, as the console and the notebook show it."""
        with self._lock:
            return self.goal.answer_from_runs() if self._design.ledger.results else Answer()

    @property
    def pending(self) -> list[Run]:
        """Runs that were asked for, now or before a restart, and have not been told."""
        return self._design.pending()

    @property
    def failures(self) -> list[Failure]:
        """Runs that gave no result, with their causes."""
        return [
            Failure(entry.id, self._design.run_of(entry).inputs, entry.cause, entry.failed_attempts)
            for entry in self._design.ledger.entries.values()
            if entry.has_failed
        ]

    @property
    def history(self) -> History:
        """The criterion's value and the horizon at each choice."""
        searches = self._design.ledger.searches
        return History(
            runs=[runs for runs, _ in searches],
            values=[step.value for _, step in searches],
            horizons=[step.horizon for _, step in searches],
            is_replicate=[step.is_replicate for _, step in searches],
            stop_reason=self._design.store.state.stopped,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        ledger = self._design.ledger
        return (
            f"<Study of {', '.join(self.responses)} over {', '.join(self.space.names)}: "
            f"{len(ledger.results)} runs at {len(ledger.counts)} sites, "
            f"{len(ledger.pending)} pending, {len(self.failures)} failed>"
        )

    def _repr_html_(self) -> str:
        ledger, answer = self._design.ledger, self._answer()
        rows = [
            *(["Answer" * (not at), line] for at, line in enumerate(answer.lead())),
            ["Inputs", ", ".join(self.space.names)],
            ["Responses", ", ".join(self.responses)],
            ["Results", f"{len(ledger.results):,} runs at {len(ledger.counts):,} sites"],
            ["Pending runs", f"{len(ledger.pending):,}"],
            ["Failed runs", f"{len(self.failures):,}"],
            ["Directory", str(self.directory or "none, so the runs are only in memory")],
        ]
        return notebook_view(ledger.settings.heading, (), rows, answer.cautions())

    def _record(self, results: list[tuple[Run | int, Result]]) -> None:
        with self._lock:
            self._design.store.claim()
            self._design.record_all(results)
            self._design.store.export_if_due()
