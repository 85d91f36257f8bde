"""Reading a run's values from what a program wrote: a number, JSON, a table, or a log."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from emulant.data.arrays import Names
from emulant.data.tables.cells import is_text, to_number
from emulant.data.tables.options import TableOptions
from emulant.data.tables.rows import split_text
from emulant.data.tables.table import folded, listed
from emulant.errors import InputError
from emulant.study.execution.run_folder import decoded, last_line, tail
from emulant.study.results import Values

_MOST_BYTES = 2**29
_BARE_NON_FINITE = re.compile(r"(?<=[:,\[\s])[-+]?(?:nan|inf)(?=\s*[,\]}])", re.IGNORECASE)


class Unreadable(Exception):
    """A file does not hold the values. The message follows the file's name in a sentence."""


class ResultReader:
    """Finds values by name, with a regular expression for each or else by the file's own form.

    `keys` gives a value's path in JSON, or its heading in a table, where that is not its name.
    """

    def __init__(
        self, pattern: str | Mapping[str, str] | None, keys: Mapping[str, str] | None
    ) -> None:
        if keys is not None and pattern is not None:
            raise InputError("Give pattern for a log, or keys for JSON or a table, but not both.")
        self._keys = _texts_by_name(keys or {}, "keys")
        self._only = _compiled(pattern, "pattern") if isinstance(pattern, str) else None
        given = {} if self._only else _texts_by_name(pattern or {}, "pattern")
        self._patterns = {name: _compiled(x, f"pattern.{name}") for name, x in given.items()}
        self.names: Names = tuple(self._keys or self._patterns)
        """The values that the reader was told how to find. It keeps them all."""

    def check(self, responses: Names) -> None:
        """Raise InputError if one of the responses could never be found."""
        covered = self._patterns or (self._only.groupindex if self._only else responses)
        lacking = [name for name in responses if name not in covered]
        if lacking and (self._patterns or len(responses) > 1):
            raise InputError(
                f"There is no pattern for the response {listed(lacking)}. Give one for each, as in "
                f"pattern = {{ {lacking[0]} = '{lacking[0]} = (\\S+)' }}, or correct `response`."
            )

    def read_file(self, path: Path, responses: Names) -> Values:
        """As `read`. Of a file that is too large to hold, only the end is read."""
        is_whole = path.stat().st_size <= _MOST_BYTES
        text = decoded(path.read_bytes()) if is_whole else tail(path).partition("\n")[2]
        return self.read(text, responses)

    def read(self, text: str, responses: Names) -> Values:
        """Return a value for each response, and for those other names that the text has."""
        if not text.strip():
            raise Unreadable("is empty")
        source = self._source(text, responses)
        values = {}
        for name in dict.fromkeys((*responses, *self.names)):
            try:
                values[name] = source.value(self._keys.get(name, name))
            except Unreadable:
                if name in responses:
                    raise
        return values

    def _source(self, text: str, responses: Names) -> "_Log | _Json | _Table":
        if self._only or self._patterns:
            patterns = dict.fromkeys(responses, self._only) if self._only else self._patterns
            return _Log(text, patterns)
        if (
            len(responses) == 1
            and not self._keys
            and (number := _number(last_line(text))) is not None
        ):
            return _Json({responses[0]: number})
        document = _document(text)
        return _Table(text, responses) if document is None else _Json(document)


class _Log:
    """Free text. A value is the last match of its pattern: its own group, or else the first."""

    def __init__(self, text: str, patterns: Mapping[str, re.Pattern[str]]) -> None:
        self._text, self._patterns = text, patterns

    def value(self, name: str) -> float:
        pattern, last = self._patterns[name], None
        group = name if name in pattern.groupindex else min(pattern.groups, 1)
        for match in pattern.finditer(self._text):
            last = last if match[group] is None else match[group]
        if last is None:
            raise Unreadable(f"has nothing that matches the pattern for {name}")
        return _checked(last, name)


class _Json:
    """A value is found by its path from the top, or by the end of its path if that is unique."""

    def __init__(self, document: Any) -> None:
        self._document = document

    def value(self, key: str) -> float:
        steps = re.sub(r"\[(-?\d+)\]", r".\1", key).strip(".").split(".")
        found = [*_follow(self._document, [key])] or [*_follow(self._document, steps)]
        if not found:
            places = {
                path: value
                for path, table in _tables(self._document)
                for value in (*_follow(table, steps), *_follow(table, [key]))
            }
            if len(places) > 1:
                raise Unreadable(
                    f"has {key} under each of {listed(list(places), 5)}; give its path in `keys`"
                )
            found = list(places.values())
        if not found:
            has = listed(list(self._document)) if isinstance(self._document, dict) else ""
            raise Unreadable(f"has no entry {key!r}" + f", only {has:.300}" * bool(has))
        value = found[0][0] if isinstance(found[0], list) and len(found[0]) == 1 else found[0]
        if isinstance(value, dict | list):
            raise Unreadable(f"has several values for {key}; give the path of one in `keys`")
        return _checked(value if isinstance(value, str) else json.dumps(value), key)


class _Table:
    """Names along a row, with values in the last row below; or a name and its value on each row."""

    def __init__(self, text: str, responses: Names) -> None:
        self._last_line, self._responses = last_line(text), responses
        try:
            rows, self._delimiter = split_text(text, "it", TableOptions())
            self._rows = list(rows)
        except InputError as error:
            raise Unreadable(f"cannot be read as a table: {error}") from None
        self._data = [row for row in self._rows if not row.is_comment]

    def value(self, key: str) -> float:
        wanted = folded(key)
        places = [
            (row, column)
            for row in self._rows
            if any(map(is_text, row.cells))
            for column, cell in enumerate(row.cells)
            if wanted in (folded(cell), folded(re.sub(r"\s*(\[.*\]|\(.*\)|[:=])$", "", cell[:200])))
        ]
        if not places:
            return self._by_position(key)
        row, column = ([x for x in places if x[0].cells[x[1]] == key] or places)[-1]
        beside = [cell for cell in row.cells[column + 1 : column + 3] if cell not in ("=", ":")]
        if beside and beside[0] and not is_text(beside[0]):
            return self._cell(beside[0], key)
        last = self._data[-1] if self._data else row
        cells = [cell.rpartition("\n")[2] for cell in last.cells]
        # A row of another width was cut short, or is not part of this table.
        is_whole = len(_filled(cells)) <= len(_filled(row.cells)) <= len(cells)
        is_below = last.line > row.line and is_whole
        is_heading = not any(cell and not is_text(cell) for cell in row.cells)
        if not is_below or not is_heading or (len(row.cells) > 1 and self._names_rows(row.line)):
            raise Unreadable(f"has no number beside {key}, nor a whole last row below it")
        return self._cell(cells[column], key)

    def _names_rows(self, line: int) -> bool:
        """Whether a later row begins with a response, so that this one is no heading."""
        names = set(map(folded, self._responses))
        return any(row.line > line and folded(row.cells[0]) in names for row in self._data)

    def _by_position(self, key: str) -> float:
        """A file of nothing but one number for each response gives them in order."""
        cells = [cell for row in self._data for cell in _filled(row.cells)]
        is_bare = len(cells) == len(self._responses) and not any(map(is_text, cells))
        if is_bare and len(cells) > 1 and key in self._responses:
            return self._cell(cells[self._responses.index(key)], key)
        raise Unreadable(
            f"has no entry {key!r}, and at its end gave {self._last_line[:80]!r}, not a number; "
            "set `keys` or `pattern` to pick the value out"
        )

    def _cell(self, cell: str, key: str) -> float:
        with_comma = to_number(cell, ",") if "," in cell and self._delimiter != "," else None
        return _checked(cell, key) if with_comma is None else with_comma


def _filled(cells: list[str]) -> list[str]:
    """The cells without those that a trailing delimiter adds."""
    return cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)]


def _document(text: str) -> Any:
    """The JSON that the text is or ends with, or None if it holds none."""
    text = text.strip()
    starts = [0, text.rfind("\n{") + 1] if text.endswith("}") else [0]
    for start in starts if text[0] in "{[" or text.endswith("}") else ():
        try:
            # C and Fortran write nan and inf, which are no reason to give up the other entries.
            return json.loads(_BARE_NON_FINITE.sub("NaN", text[start:]), strict=False)
        except (ValueError, RecursionError) as error:
            fault = str(error)
    if text.startswith("{"):
        raise Unreadable(f"is not valid JSON: {fault:.200}")
    return None


def _follow(value: Any, steps: list[str]) -> Iterator[Any]:
    """Yield the value at the end of a path, if there is one."""
    for step in steps:
        if isinstance(value, dict) and step in value:
            value = value[step]
        elif isinstance(value, list) and re.fullmatch(r"-?[0-9]{1,9}", step):
            if not -len(value) <= int(step) < len(value):
                return
            value = value[int(step)]
        else:
            return
    yield value


def _tables(document: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """Every object within a document, with its path."""
    waiting = [("", document)]
    while waiting:
        path, value = waiting.pop()
        if isinstance(value, dict):
            yield path.lstrip("."), value
        pairs = value.items() if isinstance(value, dict) else enumerate(value)
        waiting += [(f"{path}.{k}", x) for k, x in pairs if isinstance(x, dict | list)][::-1]


def _number(text: str) -> float | None:
    """A number as programs write it: Fortran's 1.0D-3 is one, but digits are never grouped."""
    text = text.strip()
    if "_" in text or len(text) > 1000:
        return None
    try:
        return float(text)
    except ValueError:
        return None if re.search(r"[ ',]", text) else to_number(text, ".")


def _checked(text: str, name: str) -> float:
    if (number := _number(text)) is None:
        if text.strip().lower().startswith(("nan", "-nan")):
            return math.nan
        raise Unreadable(f"gave {text[:80]!r}, not a number, for {name}")
    return number


def _texts_by_name(given: object, what: str) -> dict[str, str]:
    is_table = isinstance(given, Mapping) and all(
        isinstance(text, str) and text for pair in given.items() for text in pair
    )
    if not is_table or not isinstance(given, Mapping):
        raise InputError(f"{what} must give text for each result by name, not {given!r:.80}.")
    return dict(given)


def _compiled(pattern: str, key: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern, re.MULTILINE)
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"{key} is not a regular expression: {error}.") from None
