"""The space of an experiment file, and the tables that it names."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from emulant.data.inputs import Input, input_from_shorthand, input_from_table
from emulant.data.space import Space
from emulant.data.tables import Table, read_table
from emulant.errors import InputError, unknown_name
from emulant.study.execution.functions import NamedFunction, check_call
from emulant.study.experiment.mistakes import at_key, validated
from emulant.study.experiment.schema import ExperimentFile, InputTable, TableFile
from emulant.study.tables import columns_of


def space_of(file: ExperimentFile, here: Path, simulators: Mapping[str, Any]) -> Space:
    """The file's space. Inputs that the simulator declares need be listed only to be changed."""
    inputs = dict(simulators)
    for name, given in file.inputs.items():
        if simulators and name not in simulators:
            with at_key(f"inputs.{name}"):
                raise unknown_name("input of this simulator", name, simulators)
        inputs[name] = _input(name, given)
    if not inputs:
        raise InputError("inputs: Name at least one under [inputs], as in rate = [0.1, 2.0].")
    feasible = None
    if file.space.feasible is not None:
        with at_key("space.feasible"):
            function = NamedFunction(file.space.feasible, here, {})
            check_call(function, file.space.feasible, ("inputs",))
            feasible = _Reported(function)
    box, linear = Space(inputs), file.space.linear
    with at_key("space.linear"):
        space = Space(inputs, feasible=feasible, linear=linear)
    if file.space.candidates is None:
        return space
    has_numbers = not box.is_categorical.all()
    with opened(file.space.candidates, here, "space.candidates", has_numbers) as table:
        candidates = box.labelled(columns_of(table, box))
        return Space(inputs, candidates=candidates, feasible=feasible, linear=linear)


@contextlib.contextmanager
def opened(spec: TableFile, here: Path, key: str, has_numbers: bool = True) -> Iterator[Table]:
    """The table under `key`; errors in using it name that key."""
    with at_key(key):
        if spec.table is None:
            raise InputError('Name its file, as in table = "runs.csv".')
        try:
            yield read_table(here / spec.table, spec.options(), has_numbers=has_numbers)
        except InputError as error:
            if " --" not in str(error):
                raise
            raise InputError(
                f"{error} In this file a flag is a key beside `table`: --drop-missing is "
                "drop_missing = true."
            ) from error


class _Reported:
    """A feasibility function whose errors become messages."""

    def __init__(self, function: NamedFunction) -> None:
        self._function = function

    def __call__(self, inputs: dict[str, Any]) -> bool:
        try:
            return bool(self._function(inputs))
        except Exception as error:
            raise InputError(f"{self._function.reference} raised {error!r} on {inputs}.") from error


def _input(name: str, given: Any) -> Input:
    if isinstance(given, dict):
        table = validated(InputTable, given, "inputs", name)
        with at_key(f"inputs.{name}"):
            return input_from_table({key: getattr(table, key) for key in table.model_fields_set})
    with at_key(f"inputs.{name}"):
        if made := input_from_shorthand(given):
            return made
        raise InputError(
            "An input is [low, high], a number, a list of text labels, or a table such as "
            f'{{ low = 1, high = 20, type = "integer" }}, not {given!r}.'
        )
