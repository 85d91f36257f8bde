"""The observations of a calibration, checked and laid out with one entry for each number."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant.analysis.columns import as_numbers, by_output, columns_of, known_columns
from emulant.analysis.targets import Observed
from emulant.data.arrays import Array, Indices, Names
from emulant.data.space import Space
from emulant.data.wording import listed
from emulant.errors import InputError, unknown_name

LONG_COLUMNS = ("output", "value", "sd")
"""The columns of a table that has a row for each measured number. The last is optional."""


@dataclass(frozen=True)
class Measurements:
    """The arrays after `points` have an entry for each number, or each mean of replicates."""

    latent: bool | None
    """Whether they are of the simulator's mean, or each row is a run. None makes each point one."""
    controls: Indices
    """The positions of the inputs that were controlled."""
    outputs: Indices
    """The positions of the outputs that were observed."""
    points: Array
    """The distinct settings of the controlled inputs. With none there is one, which is empty."""
    point: Indices
    output: Indices
    """A position within `outputs`."""
    run: Indices
    """Entries with the same number share the noise of one run, unless they are `latent`."""
    value: Array
    sd: Array
    """Of one measurement; NaN where it is to be estimated."""
    count: Array
    squares: Array
    """The sum of the replicates' squared deviations from their mean."""

    @classmethod
    def of(
        cls, table: Any, noise_sd: Any, space: Space, names: Names, latent: bool | None
    ) -> "Measurements":
        """Read a user's observations."""
        columns, sds = _wide_columns(table, space, names)
        controls = [at for at, name in enumerate(space.names) if name in columns]
        observed = [name for name in names if name in columns]
        if not observed:
            raise InputError(f"The observations name no output. The model has {listed(names)}.")
        values = {name: as_numbers(columns[name], f"The observation {name!r}") for name in observed}
        for name in (name for name, column in values.items() if np.isnan(column).all()):
            raise InputError(
                f"The observation {name!r} is empty. Give it a value, or leave it out."
            )
        settings = {space.names[at]: _setting(space, at, columns) for at in controls}
        rows = _common_length(values | settings if controls else {})
        X = np.array([np.broadcast_to(x, rows) for x in settings.values()]).T
        points, point = np.unique(X, axis=0, return_inverse=True) if controls else (X[None], None)
        parts = []
        given = by_output(noise_sd, observed, names, "noise_sd")
        for output, (name, column) in enumerate(values.items()):
            if controls and len(column) != rows:
                raise InputError(f"{name!r} has one value, but its inputs have {rows}. Give each.")
            sd = _sds(given[name] if given[name] is not None else sds.get(name), name, len(column))
            at = np.zeros(len(column)) if point is None else point.ravel()
            entries = np.column_stack([at, 0 * at + output, sd, column, np.arange(len(column))])
            parts.append(entries[~np.isnan(column)])
        outputs = np.array([names.index(name) for name in observed])
        return cls._merged(np.array(controls, np.intp), outputs, points, np.vstack(parts), latent)

    @classmethod
    def _merged(
        cls, controls: Indices, outputs: Indices, points: Array, entries: Array, latent: bool | None
    ) -> "Measurements":
        """Replicates become their mean, unless each is a run of its own."""
        keys = np.nan_to_num(entries[:, : 5 if latent is False else 3], nan=-1.0)
        _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        group, values = group.ravel(), entries[:, 3]
        count = np.bincount(group).astype(float)
        mean = np.bincount(group, values) / count
        squares = np.bincount(group, (values - mean[group]) ** 2).astype(float)
        point, output, row = entries[first][:, [0, 1, 4]].astype(np.intp).T
        sd = entries[first, 2]
        run = row if latent is False else point
        return cls(latent, controls, outputs, points, point, output, run, mean, sd, count, squares)


def _wide_columns(table: Any, space: Space, names: Names) -> tuple[dict[str, Any], dict[str, Any]]:
    """A column for each output and controlled input, and any sds that came with the values."""
    columns = columns_of(table)
    if not columns:
        given = "empty" if columns == {} else repr(table)[:60]
        raise InputError(
            "observations is a table or a dict of columns, which names some outputs and any "
            f"inputs that were controlled. This is {given}."
        )
    valid, strict = (*space.names, *names), isinstance(table, Mapping)
    if set(LONG_COLUMNS[:2]) <= columns.keys() and "output" not in valid:
        return _widened(
            known_columns(
                columns, (*LONG_COLUMNS, *space.names), "the observations", strict=strict
            ),
            names,
        )
    columns = known_columns(columns, valid, "the observations", strict=strict)
    stated = {name: x for name, x in columns.items() if isinstance(x, Observed)}
    return columns | {k: x.value for k, x in stated.items()}, {k: x.sd for k, x in stated.items()}


def _widened(columns: dict[str, Any], names: Names) -> tuple[dict[str, Any], dict[str, Any]]:
    labels = np.atleast_1d(columns.pop("output")).astype(str)
    values = as_numbers(columns.pop("value"), "The column 'value'")
    sds = as_numbers(columns.pop("sd", math.nan), "The column 'sd'")
    rows = _common_length({"output": labels, "value": values, "sd": sds})
    labels = np.broadcast_to(labels, rows)
    for label in labels.tolist():
        if label not in names:
            raise unknown_name("output in the observations", label, names[:60])
    wide = {name: np.where(labels == name, values, np.nan) for name in set(labels.tolist())}
    return columns | wide, dict.fromkeys(wide, sds)


def _setting(space: Space, position: int, columns: Mapping[str, Any]) -> Array:
    name = space.names[position]
    kind, what = space.inputs[name], f"The controlled input {name!r}"
    if kind.labels:
        return np.atleast_1d(kind.numbered(columns[name], what))
    values = as_numbers(columns[name], what)
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise InputError(f"{what} is missing in row {row}. Fill it in, or drop the row.")
    if fault := kind.fault_in_points(values):
        raise InputError(f"{what} {fault}")
    return values


def _common_length(columns: Mapping[str, Any]) -> int:
    lengths = {name: len(column) for name, column in columns.items() if len(column) != 1}
    if len(set(lengths.values())) > 1:
        sizes = [f"{name} has {length}" for name, length in lengths.items()]
        raise InputError(f"The observations' columns differ in length: {listed(sizes)}.")
    return next(iter(lengths.values()), 1)


def _sds(given: Any, name: str, rows: int) -> Array:
    sds = as_numbers(given, f"noise_sd for {name!r}")
    if len(sds) not in (1, rows) or np.any(sds < 0):
        raise InputError(
            f"noise_sd for {name!r} must be a number from 0 up, or one for each of its {rows} rows."
        )
    return np.broadcast_to(sds, rows)
