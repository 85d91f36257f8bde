"""A study's lookahead horizon: how it is given, stored, and carried from one search to the next."""

from collections.abc import Mapping
from typing import TypeAlias

from emulant.data.arrays import whole_number
from emulant.data.migrations import Document
from emulant.design import Target
from emulant.errors import InputError, unknown_name
from emulant.study.documents import plain_table

Horizon: TypeAlias = int | str | Target


def as_horizon(horizon: object) -> Horizon:
    """Return a horizon for `suggest`, given a number, "adapt", a Target or {"target": ratio}."""
    if isinstance(horizon, Target) or (isinstance(horizon, str) and horizon == "adapt"):
        return horizon
    if isinstance(horizon, Mapping):
        for key in horizon:
            if key not in ("target", "start"):
                raise unknown_name("horizon key", key, ["target", "start"])
        if "target" in horizon:
            return Target(horizon["target"], horizon.get("start", 0))
    if isinstance(horizon, str | Mapping):
        raise InputError(
            f"The horizon cannot be {horizon!r}. Give 'adapt', a whole number from -1, or a "
            "target ratio of sites to runs: { target = 0.2 } in a file, Target(0.2) in Python."
        )
    return whole_number(horizon, "horizon", -1)


def saved_form(horizon: Horizon) -> int | str | Document:
    """Return the plain data from which `as_horizon` makes this horizon again."""
    if isinstance(horizon, int | str):
        return horizon
    return plain_table({"target": horizon.ratio, "start": horizon.horizon})


def steered_length(horizon: Horizon) -> int | None:
    """Return the length that a steered horizon has reached, or None for any other horizon."""
    return None if isinstance(horizon, int | str) else int(horizon.horizon)


def continued(horizon: Horizon, length: int | None) -> Horizon:
    """Return the horizon for the next search, given the `steered_length` after the last one."""
    if length is None or isinstance(horizon, int | str):
        return horizon
    return Target(horizon.ratio, length)
