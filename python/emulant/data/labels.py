"""The labels of categorical inputs, and how to tell a column of them from any other."""

import math
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from emulant.errors import EmulantWarning, InputError, unknown_name

Label: TypeAlias = str | bool | int | float

MOST_LEVELS = 1000
_FEW_LEVELS = 10  # so few values are a category even if most of them occur only once
_SENTENCE_WORDS = 5
_NOTES = re.compile(r"(notes?|comments?|remarks?|descriptions?)", re.IGNORECASE)
_DIGITS = r"[-+−]?(\d[\d.,' ]*|[.,]\d+)([eEdD][-+]?\d+)?"
# A number as it may be written by hand: bare, or with a sign, a currency or a unit set apart.
_NUMBER = re.compile(
    rf"[-(<>~≈$€£]*\s*{_DIGITS}(\s*[%°€)]\w?|\s+\S{{1,6}})?|[-+]?\d*[.,]\d+\S{{1,6}}"
)
_NUMBER_AND_UNIT = re.compile(rf"{_DIGITS}[^\d\s]{{1,6}}")


def as_label(value: Any) -> Label | None:
    """`value` as a plain Python label, or None if it cannot be one."""
    if isinstance(value, np.generic) and value.dtype.kind in "Ubiuf":
        value = value.item()
    if isinstance(value, str):
        is_text = value.strip() and not re.search(r"[\0\r\n\ud800-\udfff]", value)
        return str.__str__(value)[:] if is_text else None
    is_label = isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))
    return value if is_label else None


def label_text(label: Label) -> str:
    """A label as tables, commands and pictures show it."""
    return str(label).lower() if isinstance(label, bool) else str(label)


def checked_units(given: Any, outputs: Sequence[str]) -> dict[str, str]:
    """The units by output, from one unit for them all or from a mapping by name."""
    units = dict.fromkeys(outputs, given) if isinstance(given, str) else given or {}
    if not isinstance(units, Mapping) or not all(isinstance(x, str) for x in units.values()):
        raise InputError(
            f"output_units is text by name, as in {{'mass': 'kg'}}, not {given!r:.60}."
        )
    for name in units.keys() - set(outputs):
        raise unknown_name("output in output_units", name, outputs[:50])
    return {name: unit for name, unit in units.items() if unit}


def quoted(labels: Sequence[Label], most: int = 30) -> str:
    """Labels for a message, cut short if there are many."""
    rest = f" and {len(labels) - most:,} more" if len(labels) > most else ""
    return ", ".join(f"{label!r:.60}" for label in labels[:most]) + rest


def loosely(label: Label) -> str:
    """A label without the differences that retyping makes, such as case and spaces."""
    text = unicodedata.normalize("NFKC", label_text(label)).casefold()
    return "".join(x for x in text if x.isprintable() and not x.isspace()).rstrip(".")


def in_order(labels: Iterable[Label]) -> list[Label]:
    """The distinct labels, with numbers first, in an order that owes nothing to the rows'."""
    return sorted(set(labels), key=lambda label: (isinstance(label, str), label))


def is_mostly_numbers(values: Sequence[Label]) -> bool:
    """Whether a column with some text in it was meant to hold numbers.

    It was if half of its cells or most of its distinct values are numbers, or if it holds many
    different numbers with a unit attached.
    """
    counts = Counter(values)

    def outweigh(is_number: Callable[[str], object]) -> bool:
        found = [x for x in counts if not isinstance(x, bool) and is_number(str(x).strip())]
        return 2 * sum(counts[x] for x in found) >= len(values) or 2 * len(found) > len(counts)

    is_varied = len(counts) > max(_FEW_LEVELS, len(values) / 2)
    return outweigh(_NUMBER.fullmatch) or (is_varied and outweigh(_NUMBER_AND_UNIT.fullmatch))


def is_named_as_notes(name: str) -> bool:
    """Whether a column's name says that it holds remarks."""
    return _NOTES.fullmatch(name.strip()) is not None


def why_no_input(name: str, values: Sequence[Label], rows: int) -> str | None:
    """Why a column of text only identifies the runs or comments on them, or None if it does not.

    `values` are its cells that are not missing, out of so many `rows`.
    """
    distinct = set(values)
    words = sum(len(str(value).split()) for value in distinct)
    if is_named_as_notes(name) or words >= _SENTENCE_WORDS * len(distinct):
        return "holds notes"
    if 2 * len(values) < rows:
        return "is mostly empty"
    if len(distinct) == rows > 3 or len(distinct) > max(_FEW_LEVELS, rows / 2):
        return f"has {len(distinct):,} different values in {rows:,} rows, as identifiers do"
    return None


def names_sites(values: Sequence[Label], sites: Iterable[object]) -> bool:
    """Whether many labels each go with one site of the other inputs, as replicates' names do."""
    sites = list(sites)
    count = len(set(values))
    return _FEW_LEVELS < count == len(set(sites)) == len(set(zip(values, sites, strict=True)))


def warn_of_twins(column: str, labels: Sequence[Label]) -> None:
    """Warn of labels that differ only in case or spaces. They stay apart, as Co and CO must."""
    groups: dict[str, list[Label]] = {}
    for label in labels:
        groups.setdefault(loosely(label), []).append(label)
    if twins := [quoted(group, 5) for group in groups.values() if len(group) > 1]:
        message = (
            f"{column} has labels that differ only in case or spaces, or in how they were typed: "
            f"{'; '.join(twins[:5])}. "
            "They are taken as different levels. If they are one level, spell them alike."
        )
        warnings.warn(message, EmulantWarning, stacklevel=2)
