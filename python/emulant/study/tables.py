"""Users' tables: sites, earlier runs, runs to make by hand, and their results coming back."""

import math
import re
import warnings

import numpy as np

from emulant.data.arrays import Array, Names, Rows
from emulant.data.space import Space
from emulant.data.tables import Table, format_csv
from emulant.data.tables.cells import SPREADSHEET_ERROR
from emulant.errors import EmulantWarning, InputError
from emulant.study.results import Values
from emulant.study.runs import Run
from emulant.study.storage.runs_table import own_column
from emulant.study.study import Study

_ROUNDING = 0.005  # of an input's range: what retyping or a spreadsheet may do to a value


def columns_of(table: Table, space: Space, *more: str) -> Array:
    """The table's numbered inputs, then `more` columns. A fixed input needs no column."""
    is_given = [
        low < high or table.find(name) is not None
        for name, low, high in zip(space.names, space.low, space.high, strict=True)
    ]
    names = [name for name, given in zip(space.names, is_given, strict=True) if given]
    found = table.numbers([*names, *more], categories=space.categories)
    matrix = np.tile([*space.low, *np.zeros(len(more))], (len(found), 1))
    matrix[:, [*is_given, *[True] * len(more)]] = found
    return matrix


def runs_of(table: Table, space: Space, responses: Names) -> tuple[Rows, Array]:
    """The table's inputs and results."""
    X, y = np.hsplit(columns_of(table, space, *responses), [len(space.names)])
    space.on_scale(X)
    return space.labelled(X), y[:, 0] if len(responses) == 1 else y


def runs_to_make(study: Study, runs: list[Run]) -> str:
    """CSV of these runs, with an empty column for each response."""
    names = [_column(study, "run"), *study.space.names, _column(study, "seed"), *study.responses]
    blank = [None] * len(study.responses)
    return format_csv(names, [[run.id, *run.inputs.values(), run.seed, *blank] for run in runs])


def results_in(table: Table, study: Study) -> list[tuple[int, Values]]:
    """Each run's number and values, NaN for a failure. Rows still without any are passed over."""
    run_column = _column(study, "run")
    if table.has_header and table.find(run_column) is None:
        table.positions(study.responses)  # a misread header is the likelier fault, so first
        raise InputError(
            f"{table.source} has no column {run_column!r} with the numbers that `emulant ask` "
            "gave. Add it, or give --earlier if these runs were never asked for."
        )
    inputs = [name for name in study.space.names if table.has_header and table.find(name)]
    names = [run_column, *study.responses, *inputs]
    rows = table.numbers(names, keep_missing=True, categories=study.space.categories)
    if len(rows) != len(table):
        raise InputError(f"{table.source} has rows that end early. Complete or remove them.")
    count = len(study.responses)
    written = zip(
        *(table.texts(table.names[at]) for at in table.positions(names)[1 : 1 + count]), strict=True
    )
    pending = {run.id: run for run in study.pending}
    results: list[tuple[int, Values]] = []
    for line, texts, (number, *cells) in zip(table.lines, written, rows.tolist(), strict=True):
        place, site = f"{table.source}, line {line}", cells[count:]
        values = dict(zip(study.responses, cells, strict=False))
        if not _is_complete(place, values, texts):
            continue
        if not number >= 1 or number != int(number):
            raise InputError(f"{place}: {number:g} is not a run's number.")
        if number in pending:
            _check_inputs(place, study, pending[number], dict(zip(inputs, site, strict=True)))
        results.append((int(number), values))
    return results


def _is_complete(place: str, values: Values, texts: tuple[str, ...]) -> bool:
    """Whether a row settles its run. One that holds something and does not gets a warning."""
    lacking = [name for name, value in values.items() if math.isnan(value)]
    if not lacking or any(text.strip().lower() == "nan" for text in texts):
        return True
    if len(lacking) < len(values) or any(re.fullmatch(SPREADSHEET_ERROR, text) for text in texts):
        message = f"{place} has no number for {lacking[0]}, so its run stays pending."
        warnings.warn(f"{message} Write NaN if the run failed.", EmulantWarning, stacklevel=3)
    return False


def _check_inputs(place: str, study: Study, run: Run, given: dict[str, float]) -> None:
    space = study.space
    for name, value in given.items():
        column, kind = space.names.index(name), space.inputs[name]
        asked = float(kind.numbered(run.inputs[name], name))
        low, high = space.low[column], space.high[column]
        span = asked * np.log(high / low) if space.is_log[column] else (high - low) or abs(asked)
        if abs(value - asked) > (0 if kind.is_integer or kind.labels else _ROUNDING * span):
            raise InputError(
                f"{place}: run {run.id} was asked at {name} = {kind.text(asked)}, not "
                f"{kind.text(value)}. Correct the row, or give --earlier to "
                "import runs made at other inputs."
            )


def _column(study: Study, name: str) -> str:
    return own_column(name, [*study.space.names, *study.responses])
