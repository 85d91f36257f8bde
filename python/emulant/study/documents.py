"""Conversions between Python values and the JSON that a study's directory holds.

The `as_` functions check one stored value and return it with its type. Each raises ValueError if
the value has another type, and the caller turns that into a message that names the file.
"""

import json
import sys
from collections.abc import Iterator, Mapping, Sequence

from emulant.data.migrations import Document, Json
from emulant.errors import InputError

_LARGEST = sys.float_info.max


def as_number(value: Json) -> float:
    """Return a stored finite number."""
    if (type(value) is float or type(value) is int) and -_LARGEST <= value <= _LARGEST:
        return float(value)
    raise ValueError("a value is not a finite number")


def as_integer(value: Json) -> int:
    """Return a stored integer of any size."""
    if type(value) is not int:
        raise ValueError("a count is not a whole number")
    return value


def as_count(value: Json, least: int = 0) -> int:
    """Return a stored integer that is at least `least` and fits in 64 bits."""
    if type(value) is not int or not least <= value < 2**63:
        raise ValueError("a count is not a whole number")
    return value


def as_flag(value: Json) -> bool:
    """Return a stored true or false."""
    if not isinstance(value, bool):
        raise ValueError("a flag is neither true nor false")
    return value


def as_text(value: Json) -> str:
    """Return a stored string."""
    if not isinstance(value, str):
        raise ValueError("a name or a message is not text")
    return value


def as_list(value: Json) -> Sequence[Json]:
    """Return a stored list, whose items have yet to be checked."""
    if not isinstance(value, list):
        raise ValueError("a value is not a list")
    return value


def as_table(value: Json) -> Document:
    """Return a stored JSON object, whose values have yet to be checked."""
    if not isinstance(value, dict):
        raise ValueError("a setting is not a table")
    return value


def refuse_other_keys(stored: Document, understood: Document) -> None:
    """Raise ValueError for a stored key that would otherwise be ignored without a word."""
    for key in stored:
        if key not in understood:
            raise ValueError(f"unknown key {key[:40]!r}")


def plain(value: object) -> Json:
    """Convert a value to what JSON would give back.

    A function or any other object that JSON cannot hold becomes {"python": its name}.
    """
    converted: Json = json.loads(json.dumps(value, default=_stand_in), parse_constant=_non_finite)
    return converted


def plain_table(table: Mapping[str, object]) -> Document:
    """Convert a mapping as `plain` does."""
    return as_table(plain(dict(table)))


def restored(value: Json, what: str) -> Json:
    """Reverse `plain`. Raise InputError if the value stands for a Python object."""
    if isinstance(value, list):
        return [restored(item, what) for item in value]
    if not isinstance(value, dict):
        return value
    if list(value) == ["float"] and value["float"] in ("Infinity", "-Infinity", "NaN"):
        return float(as_text(value["float"]))
    if list(value) == ["python"]:
        raise InputError(
            f"This study's {what} uses the Python object {value['python']}, which a directory "
            "cannot hold. Open it with emulant.Study and the arguments that began it."
        )
    return {key: restored(item, what) for key, item in value.items()}


def differences(key: str, old: Json, new: Json) -> Iterator[str]:
    """Describe each difference between two stored values, naming it by its path from `key`."""
    if (
        isinstance(old, dict)
        and isinstance(new, dict)
        and all(old.get(kind) == new.get(kind) for kind in ("name", "type"))
    ):
        for inner in {**old, **new}:
            yield from differences(f"{key}.{inner}", old.get(inner), new.get(inner))
    elif old != new:
        was, now = _shown(old), _shown(new)
        yield f"{key} was {was}, and is now {'different' if was == now else now}"


def _stand_in(value: object) -> object:
    if hasattr(value, "tolist"):
        return value.tolist()
    return {"python": getattr(value, "__qualname__", type(value).__qualname__)}


def _non_finite(spelling: str) -> dict[str, str]:
    return {"float": spelling}


def _shown(value: Json) -> str:
    text = "absent" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 200 else f"{text[:200]}..."
