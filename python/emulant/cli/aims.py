"""The flags that state objectives and constraints."""

import re
from typing import Annotated, Any

from emulant.cli.flags import panel
from emulant.errors import InputError

_goal = panel("Optimising (each flag may be repeated)")

Minimize = Annotated[list[str] | None, _goal("A result to minimise.", metavar="NAME")]
Maximize = Annotated[list[str] | None, _goal("A result to maximise.", metavar="NAME")]
Constraints = Annotated[
    list[str] | None,
    _goal(
        "A limit on a result, as in 'stress<=200', 'life>=5' or size=2:3.",
        "--constraints",
        metavar="LIMIT",
    ),
]
Linear = Annotated[
    list[str] | None,
    _goal("A linear constraint on the inputs, as in 'a + b <= 1'.", metavar="TEXT"),
]


def limits_of(settings: list[str] | None) -> dict[str, Any] | None:
    """The option `constraints`, from its flags."""
    limits: dict[str, dict[str, float]] = {}
    for setting in settings or ():
        found = re.fullmatch(r"(.+?)\s*(<=|>=|=)([^<>=]*)", setting.strip())
        name, sign, text = found.groups() if found else ("", "=", "")
        ends = {"<=": ["", text], ">=": [text, ""]}.get(sign) or text.split(":")
        try:
            stated = {k: float(x) for k, x in zip(("low", "high"), ends, strict=True) if x.strip()}
        except ValueError:
            raise InputError(
                f"--constraints takes NAME<=HIGH, NAME>=LOW or NAME=LOW:HIGH, not {setting!r}. "
                "Put it in quotes, since a shell gives < and > a meaning of its own."
            ) from None
        limits.setdefault(name, {}).update(stated)
    return limits or None
