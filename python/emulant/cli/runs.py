"""The flags that pick the runs out of a table."""

from dataclasses import dataclass, replace
from typing import Annotated

from emulant.cli.flags import flag_group, panel
from emulant.cli.levels import Levels
from emulant.data.arrays import Array
from emulant.data.tables import Table
from emulant.data.tables.selection import (
    Runs,
    categories_among,
    other_inputs,
    select,
    take_runs,
    take_wide_runs,
)
from emulant.data.wording import listed
from emulant.errors import InputError

_columns = panel("Columns (names, numbers, lists a,b, ranges a:d or wildcards)")


@dataclass(frozen=True)
class Columns:
    """Which columns are what. Its fields are the flags."""

    response: Annotated[
        list[str] | None,
        _columns("The result to emulate; may be several.", "--response", "-r", metavar="COLUMNS"),
    ] = None
    inputs: Annotated[
        list[str] | None, _columns("Default: all the other columns.", metavar="COLUMNS")
    ] = None
    ignore: Annotated[
        list[str] | None, _columns("Columns that are no inputs.", metavar="COLUMNS")
    ] = None
    replicates: Annotated[
        list[str] | None,
        _columns("In a wide table, the columns that each hold a replicate.", metavar="COLUMNS"),
    ] = None
    variance: Annotated[
        str | None, _columns("Each run's known noise variance.", metavar="COLUMN")
    ] = None

    def training_runs(self, table: Table, levels: Levels) -> tuple[Runs, Array | None]:
        """The runs to fit, and their variances if these are given."""
        if self.variance is None:
            return self._runs(table, [], levels), None
        given = select(table, [self.variance])
        if len(given) > 1 or self.replicates:
            raise InputError("--variance takes one column, of a table with one run on each row.")
        # Read as one more result, so that --drop-missing leaves out the same rows of each.
        runs = self._runs(table, given, levels)
        return replace(runs, y=runs.y[:, :-1], output_names=runs.output_names[:-1]), runs.y[:, -1]

    def _runs(self, table: Table, further: list[int], levels: Levels) -> Runs:
        if not (self.response or self.replicates):
            raise InputError(
                f"Say which column of {table.source} is the result, as in --response "
                f"{table.names[-1]!r}. Its columns are {listed(table.names, 30)}."
            )
        results = select(table, self.replicates or self.response or ())
        ignored = select(table, self.ignore or ())
        results = [position for position in results if position not in ignored] or results
        results += further
        others = [name for at, name in enumerate(table.names) if at not in (*results, *ignored)]
        declared = {table.position(k): v for k, v in levels.declared(tuple(others)).items()}
        if self.inputs:
            inputs = [each for each in select(table, self.inputs) if each not in ignored]
        else:
            inputs = other_inputs(table, results, ignored, list(declared))
        categories = categories_among(table, inputs, declared)
        if not self.replicates:
            return take_runs(table, inputs, results, categories)
        if len(self.response or ()) > 1:
            raise InputError("With --replicates, --response is the one name for all of them.")
        name = self.response[0] if self.response else None
        return take_wide_runs(table, inputs, results, name, categories)

    def test_runs(self, table: Table, training: Table, runs: Runs) -> Runs:
        """Held-out runs, with the columns of the training runs."""
        if not table.has_header and len(table.names) == len(training.names):
            table = table.named_as(training)
        elif table.has_header and not training.has_header:
            raise InputError(
                f"{table.source} has a header but {training.source} has none, so their columns "
                "cannot be matched. Give both the same header."
            )
        is_wide = self.replicates and not table.find(runs.output_names[0])
        positions = table.positions(runs.input_names + (() if is_wide else runs.output_names))
        inputs = dict(zip(runs.input_names, positions, strict=False))
        categories = {inputs[name]: given for name, given in runs.categories.items()}
        count = len(inputs)
        if is_wide:
            replicates = select(table, self.replicates or ())
            return take_wide_runs(table, positions, replicates, None, categories)
        return take_runs(table, positions[:count], positions[count:], categories)


column_flags = flag_group("columns", Columns)
