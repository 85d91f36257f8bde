"""What surrounds the run loop: the checks, the workers, and the state of the directory."""

import contextlib
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from pathlib import Path

from emulant.errors import EmulantError, EmulantWarning
from emulant.study.documents import plain_table
from emulant.study.execution.attempt import Attempt
from emulant.study.execution.placement import open_pool
from emulant.study.execution.receipts import Receipts
from emulant.study.execution.simulators import checked_simulator
from emulant.study.limits import Limits, Stop
from emulant.study.progress import Progress
from emulant.study.run_loop import RunLoop
from emulant.study.runs import Run
from emulant.study.sequential_design import SequentialDesign
from emulant.study.storage.directory import RECEIPTS, RUN_FOLDERS, this_process
from emulant.study.storage.state import State
from emulant.study.storage.store import Store


def run_simulator(
    design: SequentialDesign,
    simulator: object,
    limits: Limits,
    progress: Callable[[Progress], None] | None,
    *,
    workers: int | None,
    executor: Executor | None,
    scheduler: str | None,
) -> Stop:
    """Make runs until a limit is reached. The directory is released however that ends."""
    store, is_local = design.store, executor is None and scheduler is None
    responses = store.ledger.settings.responses
    runnable = checked_simulator(simulator, design.space, responses, is_local=is_local)
    for caution in runnable.cautions(design.space):
        warnings.warn(caution, EmulantWarning, stacklevel=3)
    store.claim()
    with _shown_as_running(store, limits) as state, _receipts(design) as receipts:
        where = plain_table({"workers": workers, "scheduler": scheduler})
        store.write_config(limits.to_document() | where)
        isolates = runnable.needs_own_process or limits.timeout is not None
        with contextlib.closing(open_pool(workers, executor, scheduler, isolates=isolates)) as pool:
            pool.check_can_send(runnable)
            root = _run_folders(store) if runnable.needs_folder else None

            def attempt(run: Run) -> Attempt:
                receipt = None if receipts is None or pool.is_inline else receipts.of(run)
                return Attempt(runnable, run, responses, root and root / f"{run.id:06}", receipt)

            stop = RunLoop(design, pool, attempt, limits, progress).run()
        state.stopped = stop.value
    return stop


@contextlib.contextmanager
def _shown_as_running(store: Store, limits: Limits) -> Iterator[State]:
    """Show readers of the directory that the study is running, and afterwards why it stopped."""
    state = store.state = State(
        writer=this_process(),
        started=time.time(),
        runs_at_start=len(store.ledger.results),
        budget=limits.budget or 0,
        time_limit=limits.time_limit or 0.0,
    )
    is_interrupted = False
    try:
        store.write_state()
        yield state
    except KeyboardInterrupt:
        state.stopped, is_interrupted = "It was interrupted.", True
        raise
    except Exception as error:
        state.stopped = "It stopped on an error: " + str(error).partition("\n")[0][:1000]
        raise
    finally:
        state.writer = store.state.writer = ""
        # Whoever presses Ctrl-C should not have to wait for a fit.
        store.release(always_export=True, with_model=not is_interrupted)


@contextlib.contextmanager
def _receipts(design: SequentialDesign) -> Iterator[Receipts | None]:
    """Record the results that workers have left, before any run is made and after the last."""
    store = design.store
    if store.directory is None:
        yield None
        return
    receipts = Receipts(store.directory.path / RECEIPTS, store.ledger.settings)

    def collect(*, wait: bool) -> None:
        store.claim()
        for run, result in receipts.left_for(design.pending(), wait=wait):
            design.record(run.id, result)
        receipts.clear(design.pending())

    collect(wait=True)
    receipts.prepare()
    try:
        yield receipts
    finally:
        with contextlib.suppress(EmulantError):  # what cannot be recorded now stays for next time
            collect(wait=False)


def _run_folders(store: Store) -> Path:
    directory = store.directory
    return directory.path / RUN_FOLDERS if directory else Path(tempfile.mkdtemp(prefix="emulant-"))
