"""Messages for mistakes in an experiment file: the key, the cause and the nearest spelling."""

import contextlib
import difflib
import typing
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

from pydantic import ValidationError

from emulant.errors import InputError, unknown_name
from emulant.study.experiment.schema import ExperimentFile, Section

S = TypeVar("S", bound=Section)

# What the same things are called in Python.
_OTHER_NAMES = {"budget": "stop.runs", "time_limit": "stop.time", "target_imspe": "stop.imspe"}


@contextlib.contextmanager
def at_key(key: str) -> Iterator[None]:
    """Puts `key` before the message of an InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from error


def validated(section: type[S], table: Any, *place: str) -> S:
    """`table`, found at `place` in the file, as a `section`. The error lists every mistake."""
    try:
        return section.model_validate(table)
    except ValidationError as error:
        found = [_explained(section, each, place) for each in error.errors()]
        raise InputError("\n  ".join(found[:10])) from None


def _explained(root: type[Section], error: Mapping[str, Any], place: Sequence[str]) -> str:
    *parents, last = error["loc"] or ("",)
    steps = (*place, *error["loc"])
    key = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in steps)[1:]
    if error["type"] == "extra_forbidden":
        for parent in parents:
            if isinstance(parent, str):
                root = _section_in(root.model_fields[parent].annotation) or root
        return f"{key}: {_unknown_key(str(last), list(root.model_fields))}"
    if error["type"] == "missing":
        return f"{key}: This key is required."
    wanted = error["msg"].replace("Input should", "It must")
    if error["type"] in ("model_type", "dict_type"):
        wanted = f"It must be a table, with its keys under [{key}]"
    elif error["type"] == "list_type" and key == "strategies":
        wanted = "It must be a list of tables, each under [[strategies]]"
    return f"{key}: {wanted}, not {error['input']!r:.80}."


def _unknown_key(key: str, valid: list[str]) -> str:
    homes = _homes()
    if key in homes and not difflib.get_close_matches(key, valid, cutoff=0.85):
        return f"This key does not belong here. Did you mean {homes[key]}?"
    return str(unknown_name("key", key, valid))


def _homes() -> dict[str, str]:
    """Where each key is at home, for those written under the wrong heading."""
    homes = dict(_OTHER_NAMES)
    for name, field in ExperimentFile.model_fields.items():
        inner = _section_in(field.annotation)
        if inner is None:
            homes[name] = f"{name} at the top of the file, before any [heading]"
        elif isinstance(field.default, Section):
            homes |= {key: f"{name}.{key}" for key in inner.model_fields}
    return homes


def _section_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, typing.get_args(annotation))), None)
