"""Simulators that are written in Python, and the conversion of a user's simulator to a Runnable."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from emulant import registry
from emulant.data.arrays import Names
from emulant.data.space import Space
from emulant.errors import InputError
from emulant.interfaces import Simulator
from emulant.study.execution.functions import NamedFunction, check_call, check_signature
from emulant.study.execution.runnable import Runnable
from emulant.study.results import Result
from emulant.study.runs import Run

PARAMETERS = ("inputs", "rng")


class PythonSimulator(Runnable):
    """A function of the inputs and a random number generator, or a `Simulator` part."""

    def __init__(self, function: Callable[..., object]) -> None:
        self.function = function

    def check_space(self, space: Space, *, is_local: bool) -> None:
        function = self.function
        if isinstance(function, Simulator) and set(function.inputs) != set(space.names):
            raise InputError(
                f"The simulator takes the inputs {', '.join(function.inputs)}, but the study has "
                f"{', '.join(space.names)}. Give Study the simulator's `inputs` as its space."
            )
        for name, given in space.categories.items() if isinstance(function, Simulator) else ():
            has_text = any(isinstance(label, str) for label in given.labels)
            if has_text and name not in Space.of(getattr(function, "inputs", None)).categories:
                raise InputError(
                    f"The simulator takes a number for {name!r}, but the study gives it labels. "
                    "Give that input a range."
                )
        check_signature(function, {}, "The simulator", PARAMETERS)

    def make_run(self, run: Run, responses: Names, folder: Path | None) -> Result:
        try:
            returned = self.function(dict(run.inputs), np.random.default_rng(run.seed))
        except (Exception, SystemExit) as error:
            return Result.raised(error)
        return Result.returned(returned, responses)


class NamedSimulator(PythonSimulator):
    """A function that an experiment file names. Each worker imports it for itself."""

    function: NamedFunction

    def check_space(self, space: Space, *, is_local: bool) -> None:
        check_call(self.function, "The simulator", PARAMETERS)

    def load(self) -> None:
        _ = self.function.function


def checked_simulator(
    simulator: object, space: Space, responses: Names, *, is_local: bool
) -> Runnable:
    """Return a user's simulator as a Runnable. Raise InputError unless it suits the space."""
    runnable = _as_runnable(simulator)
    runnable.check_space(space, is_local=is_local)
    runnable.check_responses(responses)
    return runnable


def _as_runnable(simulator: object) -> Runnable:
    if isinstance(simulator, Runnable):
        return simulator
    if isinstance(simulator, str | dict):
        simulator = registry.create("simulator", simulator)
    if not callable(simulator):
        raise InputError(
            "A simulator is a function of (inputs, rng), a registered name or a Command, "
            f"not {simulator!r}."
        )
    return PythonSimulator(simulator)
