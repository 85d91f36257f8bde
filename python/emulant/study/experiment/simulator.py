"""The simulator of an experiment file."""

from pathlib import Path
from typing import Any

from emulant import registry
from emulant.data.arrays import is_number
from emulant.errors import InputError, unknown_name
from emulant.study.execution.command import Command
from emulant.study.execution.functions import NamedFunction, check_call
from emulant.study.execution.simulators import PARAMETERS, NamedSimulator
from emulant.study.experiment.mistakes import at_key, validated
from emulant.study.experiment.schema import Program

_KINDS = ("name", "function", "command")


def simulator_of(given: Any, here: Path) -> tuple[Any, dict[str, Any]]:
    """The simulator, and its identity: the plain data that a resumed study must match."""
    with at_key("simulator"):
        table = _as_table(given)
    if "command" in table:
        return _program(table, here), table
    if "name" in table:
        with at_key("simulator"):
            simulator = registry.create("simulator", table)
            return simulator, registry.describe("simulator", simulator)
    with at_key("simulator.function"):
        options = {key: value for key, value in table.items() if key != "function"}
        function = NamedFunction(str(table["function"]), here, options)
        check_call(function, function.reference, PARAMETERS)
    return NamedSimulator(function), table


def _as_table(given: Any) -> dict[str, Any]:
    if isinstance(given, str):
        return {"function" if ":" in given or given.endswith(".py") else "name": given}
    if isinstance(given, list):
        return {"command": given}
    kinds = [kind for kind in _KINDS if isinstance(given, dict) and kind in given]
    if len(kinds) == 1:
        return dict(given)
    if isinstance(given, dict) and given and not kinds:
        raise unknown_name("key", next(iter(given)), _KINDS)
    raise InputError("Give just one of name, function and command under [simulator].")


def _program(table: dict[str, Any], here: Path) -> Command:
    if isinstance(table["command"], str):
        with at_key("simulator.command"):
            Command(table["command"])  # refused, with the reason
    program = validated(Program, table, "simulator")
    arguments = [str(each) if is_number(each) else each for each in program.command]
    with at_key("simulator"):
        return Command(arguments, here=here, **program.model_dump(exclude={"command"}))
