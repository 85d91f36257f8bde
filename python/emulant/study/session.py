"""Setting up a stretch of runs, and leaving the directory in order however it ends."""

import contextlib
import pickle
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from emulant import registry
from emulant.data.space import Space
from emulant.errors import EmulantWarning, InputError
from emulant.interfaces import Simulator
from emulant.study.course import Course
from emulant.study.driver import Driver, Limits, Progress, Stop
from emulant.study.execution.attempt import Attempt
from emulant.study.execution.command import Command
from emulant.study.execution.functions import check_call
from emulant.study.execution.pools import LocalPool, open_pool
from emulant.study.runs import Run
from emulant.study.settings import plain
from emulant.study.storage.directory import RUN_FOLDERS, State, this_process


def checked_simulator(simulator: Any, space: Space, *, is_local: bool) -> Any:
    """The simulator, made from its name if need be, once it is seen to suit the space."""
    if isinstance(simulator, Command):
        simulator.check(space.row(space.low), find_program=is_local)
        return simulator
    if isinstance(simulator, str | dict):
        simulator = registry.create("simulator", simulator)
    if isinstance(simulator, Simulator) and set(simulator.inputs) != set(space.names):
        raise InputError(
            f"The simulator takes the inputs {', '.join(simulator.inputs)}, but the study has "
            f"{', '.join(space.names)}. Give Study the simulator's `inputs` as its space."
        )
    if not callable(simulator):
        raise InputError(
            "A simulator is a function of (inputs, rng), a registered name or a Command, "
            f"not {simulator!r}."
        )
    check_call(simulator, "The simulator", ("inputs", "rng"))
    return simulator


def drive(
    course: Course,
    simulator: Any,
    limits: Limits,
    progress: Callable[[Progress], None] | None,
    **where: Any,
) -> Stop:
    """Drive `simulator` on the pool that `where` describes, then release the directory."""
    is_local = where["executor"] is None and where["scheduler"] is None
    simulator = checked_simulator(simulator, course.space, is_local=is_local)
    is_program = isinstance(simulator, Command)
    if is_program and (unused := simulator.unused(_free_inputs(course.space))):
        message = f"The command has no placeholder for {', '.join(unused)}, so never sees it."
        warnings.warn(message, EmulantWarning, stacklevel=3)
    course.store.claim()
    with _noted(course, limits) as state:
        workers = {"workers": where["workers"], "scheduler": where["scheduler"]}
        course.store.write_config(plain(vars(limits) | workers))
        pool = open_pool(**where, isolates=is_program or limits.timeout is not None)
        with contextlib.closing(pool):
            if isinstance(pool, LocalPool) or where["scheduler"] is not None:
                _check_travels(simulator)
            root = _run_folders(course) if is_program else None

            def attempt(run: Run) -> Attempt:
                return Attempt(simulator, run, root and root / f"{run.id:06}")

            stop = Driver(course, pool, attempt, limits, progress).drive()
        state.stopped = stop.value
    return stop


@contextlib.contextmanager
def _noted(course: Course, limits: Limits) -> Iterator[State]:
    """Shows readers that the study is running, and afterwards why it stopped."""
    store = course.store
    state = store.state = State(
        writer=this_process(),
        started=time.time(),
        runs_at_start=len(course.ledger.results),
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
        # Whoever presses Ctrl-C should not wait for a fit.
        store.release(always_export=True, with_model=not is_interrupted)


def _free_inputs(space: Space) -> list[str]:
    return [name for name, free in zip(space.names, space.high > space.low, strict=True) if free]


def _run_folders(course: Course) -> Path:
    directory = course.store.directory
    return directory.path / RUN_FOLDERS if directory else Path(tempfile.mkdtemp(prefix="emulant-"))


def _check_travels(simulator: Any) -> None:
    from loky.backend.reduction import dumps

    try:
        dumps(simulator)
    except (pickle.PicklingError, AttributeError, TypeError, RuntimeError) as error:
        raise InputError(
            f"The simulator cannot be sent to another process: {error}. Open files, locks and "
            "connections inside the function, or pass a ThreadPoolExecutor as executor."
        ) from error
