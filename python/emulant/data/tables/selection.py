"""Choosing the inputs and responses of a table, and taking its runs."""

import fnmatch
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emulant.data import labels
from emulant.data.arrays import Array, Names
from emulant.data.inputs import Categorical, Input
from emulant.data.tables.cells import counts_rows, whole_numbers
from emulant.data.tables.levels import present_cells, text_cells, typed_labels
from emulant.data.tables.table import Table, folded
from emulant.data.wording import listed
from emulant.errors import EmulantWarning, InputError

_COUNTER = re.compile(r"index|level \d|id|(run|row|case|sample|obs)( ?(id|no\.?|number))?|no\.?|#")
_REPETITION = re.compile(r"(random )?seed|rep|replicate|replication|repetition")
_OF_A_STUDY = ("status", "origin", "seconds", "cause")

Categories = Mapping[int, Input]
"""The categorical inputs, by the positions of their columns."""


@dataclass(frozen=True)
class Runs:
    """Runs, one a row."""

    X: Array
    y: Array
    input_names: Names
    output_names: Names
    categories: dict[str, Input] = field(default_factory=dict)
    """The inputs whose columns of X hold the numbers of levels."""


def select(table: Table, patterns: Sequence[str]) -> list[int]:
    """The columns meant by names, numbers from 1, ranges `a:b`, wildcards or lists of these."""
    positions: list[int] = []
    for pattern in patterns:
        parts = [pattern] if table.matches(pattern) else pattern.split(",")
        for part in parts:
            positions += _select_one(table, part.strip())
    return list(dict.fromkeys(positions))


def _select_one(table: Table, pattern: str) -> list[int]:
    if table.matches(pattern):
        return table.matches(pattern)
    if re.fullmatch(r"[0-9]{1,9}", pattern):
        if not 1 <= int(pattern) <= len(table.names):
            raise InputError(
                f"{table.source} has no column {pattern}: they count from 1 to {len(table.names)}."
            )
        return [int(pattern) - 1]
    if pattern.count(":") == 1:
        first, last = (_select_one(table, end.strip())[0] for end in pattern.split(":"))
        return list(range(min(first, last), max(first, last) + 1))
    found = [
        position
        for position, name in enumerate(table.names)
        if fnmatch.fnmatchcase(name.casefold(), pattern.casefold())
    ]
    return found or [table.position(pattern)]


def other_inputs(
    table: Table,
    responses: Sequence[int],
    ignored: Sequence[int] = (),
    declared: Sequence[int] = (),
) -> list[int]:
    """Every remaining column, except those that only label the rows and are not `declared`."""
    taken = {*responses, *ignored}
    rest = [position for position in range(len(table.names)) if position not in taken]
    if set(_OF_A_STUDY) <= {table.names[position] for position in rest}:
        raise InputError(
            f"{table.source} lists a study's runs, and its columns {listed(_OF_A_STUDY)} are no "
            "inputs. Name the inputs with --inputs."
        )
    inputs = [at for at in rest if len(rest) == 1 or at in declared or not _is_label(table, at)]
    inputs = [at for at in inputs if at in declared or not _is_no_category(table, at, inputs)]
    names = text_cells(table.row_names, table.options.missing) if table.row_names else None
    if names and len(set(names)) > 1 and 2 * len(set(names)) <= len(names):
        _warn(
            f"The first column of {table.source} has no name, so it is left out, though its labels "
            "repeat. To make it a categorical input, name it in the header or give --no-row-names."
        )
    stems = {_stem(table.names[position]) for position in responses} - {None}
    akin = [table.names[position] for position in inputs if _stem(table.names[position]) in stems]
    if akin and len(akin) < len(inputs):
        _warn(
            f"{listed(akin)} are taken as inputs, but are named like the response. If they are "
            "results, give them to --response, --replicates or --ignore."
        )
    return inputs


def _is_no_category(table: Table, position: int, inputs: Sequence[int]) -> bool:
    """Whether a column of text holds identifiers or notes, which is then said."""
    column, missing = table.columns[position], table.options.missing
    cells = text_cells(column.cells, missing)
    if cells is None:
        is_empty_notes = not column.cells.strip("\n") and labels.is_named_as_notes(column.name)
        return is_empty_notes and len(inputs) > 1
    why = labels.why_no_input(column.name, cells, len(table))
    others = [table.columns[at].cells for at in inputs if at != position]
    if not why and others and len(cells) == len(table):
        sites = zip(*(each.split("\n") for each in others), strict=True)
        is_counter = _REPETITION.fullmatch(folded(column.name)) or labels.names_sites(cells, sites)
        why = "labels the runs" if is_counter else None
    if why and not others:
        raise InputError(
            f"{table.source}: column {column.name!r} {why}, and no other column is left to be an "
            "input. If it is one, name it with --categorical."
        )
    if why:
        _warn(f"Column {column.name!r} {why}, so it is no input; --categorical can name it.")
    return why is not None


def categories_among(
    table: Table, inputs: Sequence[int], declared: Mapping[int, Mapping[str, Any]]
) -> dict[int, Input]:
    """The columns of text, and those that are `declared` with arguments for `Categorical`."""
    for position in set(declared) - set(inputs):
        raise InputError(f"{table.names[position]!r} is declared categorical, but is no input.")
    found: dict[int, Input] = {}
    for position in inputs:
        column, given = table.columns[position], dict(declared.get(position, {}))
        read = present_cells if position in declared else text_cells
        if (cells := read(column.cells, table.options.missing)) is None:
            continue
        where = f"{table.source}: column {column.name!r}"
        if "levels" not in given:
            given["levels"] = labels.in_order(typed_labels(list(set(cells))))
            labels.warn_of_twins(where, given["levels"])
            if given.get("ordered") and any(isinstance(x, str) for x in given["levels"]):
                raise InputError(
                    f"{where} holds text, so give its order, as in --ordered NAME=low,high. Its "
                    f"levels are {labels.quoted(given['levels'])}."
                )
        try:
            found[position] = Categorical(**given)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    return found


def _stem(name: str) -> str | None:
    numbered = re.fullmatch(r"(.*\D)\d+", name)
    return folded(numbered[1]) if numbered else None


def _is_label(table: Table, position: int) -> bool:
    column = table.columns[position]
    settle = f"Leave it out with --ignore {position + 1}, or name the inputs with --inputs."
    if table.has_header and not column.is_named and table.options.row_names is not False:
        raise InputError(f"{table.source}: column {position + 1} has no name. {settle}")
    name = folded(column.name)
    named_so = _COUNTER.fullmatch(name) or _REPETITION.fullmatch(name)
    if not named_so and (position > 0 or table.options.row_names is not None):
        return False
    cells = column.cells.split("\n")
    whole = whole_numbers(cells)
    if whole is None:
        return False
    distinct = len(set(whole)) == len(whole)
    if named_so and (distinct or _REPETITION.fullmatch(name)):
        _warn(f"Column {column.name!r} labels the runs, so it is no input; --inputs can name it.")
        return True
    if len(cells) > 2 and counts_rows(cells):
        doubt = f"{table.source}: column {column.name!r} only counts the rows."
        if not column.is_named or column.name in ("X", "V1"):  # R's names for its own row names
            raise InputError(f"{doubt} Give --row-names to leave it out, or --no-row-names.")
        _warn(f"{doubt} It is taken as an input; --row-names leaves it out.")
    return False


def take_runs(
    table: Table,
    inputs: Sequence[int],
    responses: Sequence[int],
    categories: Categories | None = None,
) -> Runs:
    """One run from each row."""
    _check_roles(table, inputs, responses)
    matrix = table.numbers_at([*inputs, *responses], (), categories)
    X, y = matrix[:, : len(inputs)], matrix[:, len(inputs) :]
    names = _distinct_names(table, inputs), _distinct_names(table, responses)
    return Runs(X, y, *names, _by_name(table, categories))


def take_wide_runs(
    table: Table,
    inputs: Sequence[int],
    replicates: Sequence[int],
    name: str | None = None,
    categories: Categories | None = None,
) -> Runs:
    """One run from each filled cell of the `replicates` columns."""
    _check_roles(table, inputs, replicates)
    matrix = table.numbers_at([*inputs, *replicates], replicates, categories)
    results = matrix[:, len(inputs) :]
    rows, columns = np.nonzero(~np.isnan(results))
    if not len(rows):
        raise InputError(f"{table.source} has no value in any of the --replicates columns.")
    input_names = _distinct_names(table, inputs)
    stems = {table.names[each].rstrip("0123456789_-. ") for each in replicates}
    shared = stems - {"", *input_names} if len(stems) == 1 and table.has_header else set()
    name = name or next(iter(shared), "y")
    X, y = matrix[rows, : len(inputs)], results[rows, columns, None]
    return Runs(X, y, input_names, (name,), _by_name(table, categories))


def _by_name(table: Table, categories: Categories | None) -> dict[str, Input]:
    return {table.names[position]: given for position, given in (categories or {}).items()}


def _check_roles(table: Table, inputs: Sequence[int], responses: Sequence[int]) -> None:
    if not inputs:
        raise InputError(
            f"{table.source} has no column left to be an input; it has {listed(table.names)}. "
            "If those are several columns run together, give --delimiter."
        )
    both = [table.names[position] for position in sorted(set(inputs) & set(responses))]
    if both:
        raise InputError(f"{listed(both)} cannot be both an input and a response.")


def _distinct_names(table: Table, positions: Sequence[int]) -> Names:
    return tuple(table.names[table.position(table.names[position])] for position in positions)


def _warn(message: str) -> None:
    warnings.warn(message, EmulantWarning, stacklevel=3)
