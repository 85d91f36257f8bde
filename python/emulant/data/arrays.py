"""Turning lists, arrays and data frames into checked matrices."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from emulant.data.wording import counted
from emulant.errors import InputError, unknown_name

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Names: TypeAlias = tuple[str, ...]
Rows: TypeAlias = NDArray[Any]
"""Inputs as users see them: floats, or objects if some columns hold labels."""
Readers: TypeAlias = Mapping[int, Callable[[Any, str], Array]]
"""By position, what turns a column of labels, and words for where it is, into numbers."""

_LABEL = re.compile(r"^[-+.\d]|/")  # the start of a number or a date, or a MultiIndex's slash


def is_number(value: object) -> bool:
    """Whether `value` is one finite real number; booleans are not."""
    if isinstance(value, np.integer | np.floating):
        return bool(np.isfinite(value))
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1.79e308


def whole_number(value: Any, what: str, least: int, most: float = np.inf) -> int:
    """`value` as an int from `least` to `most`."""
    if not is_number(value) or value != int(value) or value < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    if value > most:
        raise InputError(f"{what} must be at most {most:,}, not {value!r}.")
    return int(value)


def position_of(key: str | int, names: Names, what: str) -> int:
    """The position of an input or an output that a user gave by name or by position."""
    if isinstance(key, int | np.integer) and -len(names) <= key < len(names):
        return int(key) % len(names)
    if str(key) not in names:
        raise unknown_name(what, key, names[:50])
    return names.index(str(key))


def as_columns(values: Any, what: str) -> tuple[list[NDArray[Any]], Names | None]:
    """The columns, each in a type of its own, with their names if they have any."""
    if (named := named_columns(values, what, None)) is not None:
        return [_typed(column) for column in named.values()], tuple(named)
    cells = _cells([] if isinstance(values, str) else values)
    return [_typed(each.tolist()) for each in (cells.T if cells.ndim == 2 else ())], None


def as_matrix(
    values: Any, what: str, wanted: Names | None = None, readers: Readers | None = None
) -> tuple[Array, Names | None]:
    """A finite (rows, columns) matrix, with its column names if it has any.

    A 1-D input is one column. With `wanted`, named columns are picked by name and the rest ignored.
    """
    columns = named_columns(values, what, wanted)
    if columns is None:
        matrix, names = _numbers(_read(values, what, readers) if readers else values, what), None
    else:
        names = tuple(columns) if wanted is None else wanted
        matrix = _stack(columns, names, what, readers or {})
    if matrix.ndim > 2:
        raise InputError(f"{what} has shape {matrix.shape}; give one row a run, in two dimensions.")
    if matrix.ndim < 2:
        matrix = matrix.reshape(-1, 1)
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        kind = "NaN" if np.isnan(matrix[row, column]) else "infinity"
        label = repr(names[column]) if names else column
        raise InputError(
            f"{what} has {kind} in row {row}, column {label} (counting from 0). "
            "Correct that value or drop the row."
        )
    return matrix, names


def as_points(
    values: Any, what: str, names: Names, *, by_name: bool = True, readers: Readers | None = None
) -> Array:
    """Rows with one column for each of `names`. A flat list of that many numbers is one row.

    Without `by_name`, named columns are taken in their order unless all of `names` are among them.
    """
    is_series = hasattr(values, "iloc") and values.ndim == 1
    if is_series and set(names) <= set(map(_label_text, values.index)) and _is_row(values, names):
        values = values.to_dict()  # a row of a pandas frame
    columns = named_columns(values, what, names)
    by_name = by_name or set(names) <= set(columns or ())
    if readers and columns is None:
        cells = np.array(values, object)
        is_row = cells.ndim == 1 and len(cells) in (0, len(names)) and not _is_ragged(cells)
        values = cells.reshape(-1, len(names)) if is_row else cells
        if _cells(values).shape[1:] != (len(names),) and not _is_ragged(cells):
            values, readers = np.zeros(cells.shape), None  # only its shape is spoken of
    matrix, found = as_matrix(columns or values, what, names if by_name else None, readers)
    if found is None and np.ndim(values) == 1 and len(matrix) in (0, len(names)):
        matrix = matrix.reshape(-1, len(names))
    if matrix.shape[1] != len(names):
        raise InputError(
            f"{what} has {counted(matrix.shape[1], 'column')}, shape {np.shape(values)}, but "
            f"{len(names)} are needed: {', '.join(names[:20])}."
        )
    return matrix


def named_columns(values: Any, what: str, wanted: Names | None) -> dict[str, Any] | None:
    if isinstance(values, Mapping):
        return {_label_text(name): each for name, each in values.items()}
    if isinstance(values, list | tuple) and values and isinstance(values[0], Mapping):
        return {_label_text(name): _entries(values, name, what) for name in values[0]}
    if isinstance(values, np.ndarray) and values.dtype.names:
        return {name: values[name] for name in values.dtype.names}
    if not hasattr(values, "to_numpy") and not hasattr(values, "column_names"):
        return None
    is_pandas = hasattr(values, "iloc") and values.ndim == 2
    if is_pandas and not all(isinstance(label, str) for label in values.columns):
        return _labelled_columns(values, what, wanted)
    import narwhals

    try:
        wrapped = narwhals.from_native(values, pass_through=True, allow_series=True)
    except ValueError as error:
        raise InputError(f"Give each column of the frame its own name. {error}") from error
    if isinstance(wrapped, narwhals.Series):
        named = isinstance(wrapped.name, str) and wrapped.name
        return {wrapped.name: wrapped.to_numpy()} if named else None
    if not isinstance(wrapped, narwhals.DataFrame):
        return None
    return {str(name): wrapped.get_column(name).to_numpy() for name in wrapped.columns}


def _label_text(label: Any) -> str:
    """A column's name. The levels of a MultiIndex are joined by slashes, and 450.0 reads as 450."""
    if isinstance(label, tuple):
        return "/".join(text for text in map(_label_text, label) if text)
    return str(int(label) if is_number(label) and label == int(label) else label)


def _is_row(series: Any, names: Names) -> bool:
    """With one input named by a number, a series that has that number in its index is a column."""
    return len(names) > 1 or not names[0].isdecimal()


def _labelled_columns(frame: Any, what: str, wanted: Names | None) -> dict[str, Any] | None:
    """The columns of a pandas frame whose labels are not all text; None to take them in order."""
    names = [_label_text(label) for label in frame.columns]
    counting = [str(position) for position in range(len(names))]
    has_text = any(isinstance(label, str) for label in frame.columns)
    if not has_text and not (wanted and set(wanted) <= set(names)):
        if names == counting:
            return None  # pandas numbers its columns when it is given no names
        if wanted and not any(_LABEL.search(name) for name in wanted):
            # The model's names did not come from labels like these.
            is_unnamed = [name[1:] for name in wanted] == [str(i + 1) for i in range(len(names))]
            if not is_unnamed or set(names) != set(counting):
                return None
            names = [wanted[int(name)] for name in names]
    if len(set(names)) < len(names):
        raise InputError(f"Give each column of {what} its own label. Some are repeated.")
    return {name: frame.iloc[:, position].to_numpy() for position, name in enumerate(names)}


def _entries(rows: Sequence[Any], name: Any, what: str) -> list[Any]:
    for position, row in enumerate(rows):
        if not isinstance(row, Mapping) or name not in row:
            raise InputError(f"Row {position} of {what} has no {name!r}, which row 0 has. Add it.")
    return [row[name] for row in rows]


def _cells(values: Any) -> NDArray[Any]:
    """A table of objects, so that a number beside a label is not turned into text."""
    cells = np.array(values, object)
    return cells.reshape(-1, 1) if cells.ndim < 2 and not _is_ragged(cells) else cells


def _is_ragged(cells: NDArray[Any]) -> bool:
    return cells.ndim == 1 and any(isinstance(x, list | tuple | np.ndarray) for x in cells)


def _typed(column: Any) -> NDArray[Any]:
    """A column as an array of numbers if it holds nothing else, or of objects."""
    if isinstance(column, np.ndarray) and column.dtype != object:
        return np.atleast_1d(column)
    cells = np.atleast_1d(np.array(column, object))
    kinds = set(map(type, cells.ravel().tolist()))
    is_plain = bool not in kinds and all(issubclass(x, int | float | np.number) for x in kinds)
    return np.array(cells.tolist()) if is_plain else cells


def _read(values: Any, what: str, readers: Readers) -> NDArray[Any]:
    cells = _cells(values)
    if _is_ragged(cells):
        raise InputError(f"{what} has rows of unequal length; give a rectangular table.")
    for position, read in readers.items():
        if cells.ndim == 2 and position < cells.shape[1]:
            cells[:, position] = read(cells[:, position], f"Column {position} of {what}")
    return cells


def _stack(columns: dict[str, Any], names: Sequence[str], what: str, readers: Readers) -> Array:
    picked = []
    for position, name in enumerate(names):
        if name not in columns:
            raise InputError(
                f"{what} has no column {name!r}; it has {', '.join(map(repr, columns))}. "
                "Add or rename that column."
            )
        read = readers.get(position, _numbers)
        picked.append(np.atleast_1d(read(columns[name], f"Column {name!r} of {what}")))
    if len({column.shape for column in picked}) != 1 or picked[0].ndim != 1:
        raise InputError(f"{what} needs at least one column, and columns of equal length.")
    return np.column_stack(picked)


def _numbers(values: Any, what: str) -> Array:
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{what} has rows of unequal length; give a rectangular table.") from error
    if array.dtype.kind in "cmM":
        raise InputError(f"{what} holds {array.dtype} values; convert them to real numbers.")
    try:
        return np.asarray(array, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must hold numbers only{_first_text(array)}.") from error


def _first_text(array: NDArray[Any]) -> str:
    for index, value in np.ndenumerate(array):
        try:
            float(value)
        except (TypeError, ValueError, OverflowError):
            place = ", column ".join(map(str, index))
            return f", but row {place} is {str(value)[:40]!r}" if index else ""
    return ""
