"""What `calibrate`, `match` and `propagate` read: a table or a TOML file, and settings by name."""

import ast
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from emulant.analysis.columns import known_columns
from emulant.data.arrays import Names
from emulant.data.space import Space
from emulant.data.tables import Table, TableOptions, read_table
from emulant.data.tables.cells import SPREADSHEET_ERROR
from emulant.data.tables.table import folded
from emulant.errors import InputError, unknown_name

_CALL = re.compile(r"\s*(?:scipy\.)?(?:stats\.)?(\w+)\(.*\)\s*")


def is_toml(path: Path) -> bool:
    """Whether a file holds settings, and not a table."""
    return path.suffix.lower() == ".toml"


def settings_in(path: Path, keys: Sequence[str]) -> dict[str, Any]:
    """The contents of a TOML file that may have only these keys."""
    from emulant.study.experiment.loading import read_toml

    content = read_toml(path)
    for key in content:
        if key not in keys:
            raise InputError(f"{path}: {unknown_name('key', key, keys)}")
    return content


def table_named(settings: Mapping[str, Any], key: str, beside: Path) -> Path | None:
    """The path of the table that a key names, or None if the key holds something else."""
    return beside.parent / settings[key] if isinstance(settings.get(key), str) else None


def columns_in(path: Path, options: TableOptions, space: Space, others: Names) -> dict[str, Any]:
    """A table's columns of inputs, with labels for levels, and those of `others` as numbers.

    A column called output, unless it is the model's own, is text. Only `others` may have gaps.
    """
    table = read_table(path, options, has_numbers=not space.is_categorical.all())
    names = known_columns(
        {x: x for x in table.names}, (*space.names, *others), str(path), strict=False
    )
    has_labels = "output" in names and "value" in names
    numeric = [name for name in names if not (has_labels and name == "output")]
    if not numeric:
        raise InputError(
            f"{path} has no column that the model knows. It has {', '.join(table.names[:20])}."
        )
    return _columns(table, {name: names[name] for name in numeric}, space) | (
        {"output": table.texts(names["output"])} if has_labels else {}
    )


def _columns(table: Table, headings: Mapping[str, str], space: Space) -> dict[str, Any]:
    places = {name: table.position(heading) for name, heading in headings.items()}
    optional = [at for name, at in places.items() if name not in space.names]
    levels = {at: space.categories[name] for name, at in places.items() if name in space.categories}
    matrix = table.numbers_at(list(places.values()), optional, levels)
    if len(matrix) < len(table) and table.find("output"):
        raise InputError(f"{table.source} has incomplete rows. Complete or remove them.")
    return {
        name: space.inputs[name].labelled(column) if name in space.names else column
        for name, column in zip(places, matrix.T, strict=True)
    }


def targets_in(path: Path, options: TableOptions) -> dict[str, dict[str, float]]:
    """Targets from a table with a row for each output."""
    table = read_table(path, options)
    keys = ("output", "value", "sd", "low", "high", "discrepancy")
    names = known_columns({x: x for x in table.names}, keys, str(path), strict=False)
    if "output" not in names or len(names) < 2:
        raise InputError(
            f"{path} needs a column output with the outputs' names, and either low and high, or "
            "value and sd."
        )
    outputs = table.texts(names.pop("output"))
    rows = table.numbers(list(names.values()), keep_missing=True)
    for key, heading in names.items():  # a blank leaves an end open, which an error must not
        for output, text in zip(outputs, table.texts(heading), strict=True):
            if re.fullmatch(SPREADSHEET_ERROR, text):
                raise InputError(f"{path}: the {key} of {output!r} is {text}. Correct or empty it.")
    for name in {name for name in outputs if outputs.count(name) > 1}:
        raise InputError(f"{path} has two targets for {name!r}. Keep one.")
    if len(rows) != len(outputs):
        raise InputError(f"{path} has rows that end early. Complete or remove them.")
    return {
        output: {key: x for key, x in zip(names, row.tolist(), strict=True) if not np.isnan(x)}
        for output, row in zip(outputs, rows, strict=True)
    }


def by_name(flag: str, settings: Sequence[str] | None, names: Names) -> dict[str, str]:
    """The texts of NAME=TEXT settings. One without a name is for all of `names`."""
    found: dict[str, str] = {}
    spellings = {folded(name): name for name in names} | {name: name for name in names}
    for setting in settings or ():
        name, has_name, text = setting.partition("=")
        if not has_name or _CALL.fullmatch(setting):
            found = dict.fromkeys(names, setting) | found
        elif (spelling := spellings.get(name) or spellings.get(folded(name))) is None:
            raise unknown_name(f"name in {flag}", name, names[:60])
        else:
            found[spelling] = text
    return found


def numbers_by_name(flag: str, settings: Sequence[str] | None, names: Names) -> dict[str, float]:
    """As `by_name`, for numbers."""
    try:
        return {name: float(text) for name, text in by_name(flag, settings, names).items()}
    except InputError:
        raise
    except ValueError:
        raise InputError(
            f"{flag} takes a number or NAME=NUMBER, not {' '.join(settings or ())!r}."
        ) from None


def distributions(given: Any, space: Space, what: str) -> dict[str, Any]:
    """Distributions by input, from a TOML table or from the texts of flags."""
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be a table with a key for each input, not {given!r:.60}.")
    found = {}
    for name, each in given.items():
        if name not in space.names:
            raise unknown_name(f"input in {what}", name, space.names)
        try:
            found[name] = _distribution(each, space.inputs[name].labels)
        except InputError as error:
            raise InputError(f"{what}, {name}: {error}") from None
    return found


def _distribution(given: Any, labels: Sequence[Any]) -> Any:
    if labels:
        texts = {
            str(label).lower() if isinstance(label, bool) else str(label): label for label in labels
        }
        if isinstance(given, Mapping):
            return {texts.get(key, key): chance for key, chance in given.items()}
        if isinstance(given, str):
            return [texts.get(x, x) for x in ([given] if given in texts else given.split(","))]
        return given
    if isinstance(given, Mapping):
        options = {key: x for key, x in given.items() if key != "distribution"}
        return _of_scipy(given.get("distribution"), [], options)
    if not isinstance(given, str):
        return given
    try:
        if not _CALL.fullmatch(given):
            ends = [float(text) for text in given.split(":")]
            return ends[0] if len(ends) == 1 else tuple(ends)
        # It is parsed and never run: only a name and plain numbers are taken from it.
        call: Any = ast.parse(given.strip(), mode="eval").body
        arguments = [ast.literal_eval(each) for each in call.args]
        options = {each.arg: ast.literal_eval(each.value) for each in call.keywords}
    except (AttributeError, MemoryError, RecursionError, SyntaxError, TypeError, ValueError):
        raise InputError(
            f"write a distribution as in norm(1, 0.1), a range as LOW:HIGH, or a number, "
            f"not {given!r:.60}."
        ) from None
    return _of_scipy(given.partition("(")[0].rpartition(".")[2].strip(), arguments, options)


def _of_scipy(name: object, arguments: list[Any], options: dict[str, Any]) -> Any:
    from scipy import stats

    families = {
        key: family
        for key, family in vars(stats).items()
        if isinstance(family, stats.rv_continuous | stats.rv_discrete)
    }
    if not isinstance(name, str) or name not in families:
        hint = str(unknown_name("distribution", name, families)).partition(" Valid names")[0]
        raise InputError(f"{hint} Name one of scipy.stats, such as norm, lognorm or uniform.")
    family = families[name]
    takes = [*filter(None, (family.shapes or "").split(", ")), "loc"]
    takes += ["scale"] * isinstance(family, stats.rv_continuous)
    try:
        if all(isinstance(each, int | float) for each in (*arguments, *options.values())):
            return family(*arguments, **options)
    except TypeError:
        pass
    raise InputError(f"{name} takes a number for each of {', '.join(takes)}.")
