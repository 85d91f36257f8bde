"""A table that has been read: columns by name, as checked numbers."""

import copy
import re
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emulant.data.arrays import Array, Indices, Names
from emulant.data.inputs import Categorical, Input
from emulant.data.tables.cells import as_written, is_numeric
from emulant.data.tables.columns import DecimalMarks, parse_column
from emulant.data.tables.header import Head
from emulant.data.tables.levels import parse_levels
from emulant.data.tables.options import TableOptions
from emulant.data.wording import counted
from emulant.data.wording import listed as listed
from emulant.errors import EmulantWarning, InputError, unknown_name


@dataclass(frozen=True)
class Column:
    """One column, with a cell on each line of `cells`."""

    name: str
    cells: str
    unit: str = ""
    is_named: bool = True


def folded(name: str) -> str:
    """A name without the differences that retyping makes: case, spacing, forms of accents."""
    # In an ASCII locale, the accents of a command line arrive as undecoded bytes.
    name = name.encode(errors="surrogateescape").decode(errors="replace")
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()


class Table:
    """A table, as `read_table` returns it.

    Only the columns that are asked for become numbers, so the rest may hold anything. Names are
    matched without regard to case or spacing.

    Examples:
        >>> from emulant.data.tables import parse_table
        >>> table = parse_table(b"Rate,wait\\n0.5,12\\n0.75,20\\n", "runs.csv")
        >>> table.names, len(table)
        (('Rate', 'wait'), 2)
    """

    def __init__(
        self,
        source: str,
        columns: Sequence[Column],
        lines: Indices,
        is_short: NDArray[np.bool_],
        head: Head,
        options: TableOptions,
        commas_likely: bool,
        row_names: str = "",
    ) -> None:
        self.row_names = row_names
        """The cells of a first column that was left out, unasked, for having no name."""
        self.source, self.lines, self.options = source, lines, options
        self.has_header = head.header is not None
        self._is_short, self._titles = is_short, head.titles
        self._marks = DecimalMarks([column.cells for column in columns], commas_likely)
        self._set_columns(columns)

    def _set_columns(self, columns: Sequence[Column]) -> None:
        self.columns = columns
        self.names: Names = tuple(column.name for column in columns)
        self._by_folded: dict[str, list[int]] = {}
        for position, name in enumerate(self.names):
            self._by_folded.setdefault(folded(name), []).append(position)

    def __len__(self) -> int:
        return len(self.lines)

    def named_as(self, other: "Table") -> "Table":
        """Give this table the column names of another.

        Args:
            other: A table with as many columns.

        Returns:
            A copy under those names.

        Examples:
            >>> parse_table(b"0.6,15\\n0.7,18\\n", "more.csv").named_as(table).names
            ('Rate', 'wait')
        """
        table = copy.copy(self)
        pairs = zip(other.names, self.columns, strict=True)
        table._set_columns([Column(name, column.cells) for name, column in pairs])
        return table

    def find(self, name: str) -> str | None:
        """Look for a column.

        Args:
            name: The column's name.

        Returns:
            The table's own spelling of that name, or None if it has no such column.

        Examples:
            >>> table.find("rate")
            'Rate'
        """
        matches = self.matches(name)
        return self.names[matches[0]] if matches else None

    def matches(self, name: str) -> list[int]:
        """Find every column of a name. If any is spelt exactly so, looser matches do not count.

        Args:
            name: The columns' name.

        Returns:
            Their positions, counting from 0.

        Examples:
            >>> table.matches("wait")
            [1]
        """
        loose = self._by_folded.get(folded(name), [])
        return [position for position in loose if self.names[position] == name] or loose

    def position(self, name: str) -> int:
        """Find the one column of a name. It is an error if there is none, or more than one.

        Args:
            name: The column's name.

        Returns:
            Its position, counting from 0.

        Examples:
            >>> table.position("wait")
            1
        """
        matches = self.matches(name)
        if not matches:
            raise self._no_column(name)
        if len(matches) > 1:
            raise InputError(
                f"{self.source} has {len(matches)} columns called {name!r}. Rename them or, if "
                "they are replicates, give them to --replicates."
            )
        return matches[0]

    def positions(self, names: Sequence[str]) -> list[int]:
        """Find several columns. A table without a header is taken in order, with a warning.

        Args:
            names: The columns' names.

        Returns:
            The position of each, counting from 0.

        Examples:
            >>> table.positions(["wait", "rate"])
            [1, 0]
        """
        if not self.has_header and len(names) == len(self.names) and not all(map(self.find, names)):
            _warn(f"{self.source} has no header; its columns are taken as {listed(names)}.")
            return list(range(len(names)))
        positions = [self.position(name) for name in names]
        if len(set(positions)) < len(set(names)):
            raise InputError(
                f"{self.source} needs a column of its own for each of {listed(names)}, "
                "spelt in just that letter case."
            )
        return positions

    def texts(self, name: str) -> list[str]:
        """Read a column as text.

        Args:
            name: The column's name.

        Returns:
            Its cells, as they are written.

        Examples:
            >>> table.texts("wait")
            ['12', '20']
        """
        return [as_written(cell) for cell in self.columns[self.position(name)].cells.split("\n")]

    def numbers(
        self,
        names: Sequence[str],
        *,
        keep_missing: bool = False,
        categories: Mapping[str, Input] | None = None,
    ) -> Array:
        """Read some columns as numbers.

        Args:
            names: The columns' names.
            keep_missing: Whether a missing value becomes NaN, in place of being an error.
            categories: The `Categorical` of each column that holds labels, by name. Those labels
                become the positions of their levels.

        Returns:
            A matrix with a column for each name.

        Examples:
            >>> table.numbers(["wait"]).ravel()
            array([12., 20.])
        """
        positions, known = self.positions(names), categories or {}
        pairs = zip(positions, names, strict=True)
        by_position = {position: known[name] for position, name in pairs if name in known}
        return self.numbers_at(positions, positions if keep_missing else (), by_position)

    def numbers_at(
        self,
        positions: Sequence[int],
        optional: Sequence[int] = (),
        categories: Mapping[int, Input] | None = None,
    ) -> Array:
        """Read some columns as numbers, by their positions.

        Args:
            positions: The columns' positions, counting from 0.
            optional: The positions of those in which a missing value becomes NaN.
            categories: The `Categorical` of each column that holds labels, by position.

        Returns:
            A matrix with a column for each position.

        Examples:
            >>> table.numbers_at([1]).ravel()
            array([12., 20.])
        """
        matrix = np.empty((len(self), len(positions)))
        for place, position in enumerate(positions):
            given = (categories or {}).get(position)
            matrix[:, place] = (
                self._levels(position, given)
                if isinstance(given, Categorical)
                else self._values(position)
            )
        lacking = np.isnan(matrix) & ~np.isin(positions, optional)
        # Rows may end early where all that follows is optional, as with fewer replicates.
        ragged = len(self.names) - 1 in optional
        unusable = lacking.any(axis=1) | (self._is_short & (not ragged))
        if not unusable.any():
            return matrix
        if not self.options.drop_missing:
            row = int(np.argmax(unusable))
            raise self._no_value(row, positions[int(np.argmax(lacking[row]))], int(unusable.sum()))
        if unusable.all():
            raise InputError(
                f"Every row of {self.source} lacks a value, so --drop-missing leaves none. "
                "Fill in the empty columns, or leave them out."
            )
        lines = self.lines[unusable].tolist()
        rows = counted(len(lines), "incomplete row")
        _warn(f"{self.source}: left out {rows}, line {listed(lines)}.")
        kept: Array = matrix[~unusable]
        return kept

    def _levels(self, position: int, category: Categorical) -> Array:
        values, row = parse_levels(self.columns[position].cells, category, self.options.missing)
        if row is not None:
            why = category.refusal(as_written(self._written(row, position)))
            raise InputError(f"{self._cell(row, position)} {why}")
        return values

    def _values(self, position: int) -> Array:
        cells = self.columns[position].cells
        decimal = self.options.decimal or self._marks.of(cells)
        if not isinstance(decimal, str):
            raise InputError(
                f"{self._cell(decimal.string.count(chr(10), 0, decimal.start()), position)} may "
                "have a decimal mark or a separator of thousands. Say which mark is the decimal "
                "one, with --decimal point or --decimal comma."
            )
        values, is_text = parse_column(cells, decimal, self.options.missing)
        if is_text.any():
            raise self._not_a_number(int(np.argmax(is_text)), position, decimal, values)
        if np.isinf(values).any():
            raise InputError(
                f"{self._cell(int(np.argmax(np.isinf(values))), position)} is not finite. "
                "Correct it, or leave such rows out with --missing inf --drop-missing."
            )
        return values

    def _written(self, row: int, position: int) -> str:
        return self.columns[position].cells.split("\n", row + 1)[row]

    def _cell(self, row: int, position: int) -> str:
        place = f"{self.source}, line {self.lines[row]}, column {self.names[position]!r}"
        return f"{place}: {self._written(row, position)[:60]!r}"

    def _not_a_number(self, row: int, position: int, decimal: str, values: Array) -> InputError:
        cell = self._written(row, position)
        if is_numeric(cell):
            remedy = f"The decimal mark here is {decimal!r}: use one throughout, or give --decimal."
        elif np.isnan(values).all():
            remedy = (
                "Write the column as plain numbers or, when fitting, leave it out with --ignore "
                "or choose the inputs with --inputs. If it is an input that holds labels, give "
                "--categorical."
            )
        else:
            remedy = (
                "Write it as a plain number or, if it stands for no value, give "
                f"--missing {cell[:60]!r} --drop-missing. If the column holds labels, fit with "
                "--categorical."
            )
            if row == 0:
                remedy += " If the line is no run, see --header, --units-row and --skip."
            elif row == len(self) - 1:
                remedy += " If the line is a footer, give --skip-footer 1."
        return InputError(f"{self._cell(row, position)} is not a number. {remedy}")

    def _no_value(self, row: int, position: int, count: int) -> InputError:
        rows = counted(count, "incomplete row")
        remedy = f"Fill it in, or leave out the {rows} with --drop-missing."
        if self._is_short[row]:
            return InputError(
                f"{self.source}, line {self.lines[row]} lacks a cell: it ends before column "
                f"{self._first_absent(row)!r}. {remedy} If the line is no run, see --skip and "
                "--skip-footer."
            )
        return InputError(f"{self._cell(row, position)} is a missing value. {remedy}")

    def _first_absent(self, row: int) -> str:
        position = len(self.names) - 1
        while position and not self._written(row, position - 1):
            position -= 1
        return self.names[position]

    def _no_column(self, name: str) -> InputError:
        for title in self._titles:
            if folded(name) in map(folded, title.cells):
                return InputError(
                    f"{self.source} has {name!r} on line {title.line}, but more text stands "
                    "between that line and the data. If that is a row of units, give --units-row; "
                    f"to take line {title.line} as the header, --skip {title.line - 1} --header."
                )
        if not self.has_header:
            return InputError(
                f"{self.source} has no header, so no column is called {name!r}; its "
                f"columns go by number or as {listed(self.names)}. Add a line "
                "of names or, if there is one, point to it with --skip and --header."
            )
        hint = str(unknown_name("column", name, self.names)).split(" Valid names:")[0]
        return InputError(f"{self.source}: {hint} Its columns are {listed(self.names, 30)}.")


def _warn(message: str) -> None:
    warnings.warn(message, EmulantWarning, stacklevel=4)
