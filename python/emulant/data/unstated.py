"""A default that can be told from the same value given on purpose."""

from typing import Any


class Unstated(str):
    """A name that applies unless another argument calls for a different one."""


def stated(value: Any) -> Any:
    """The value of an argument, or None if it was left at such a default."""
    return None if isinstance(value, Unstated) else value


USUAL_CRITERION, USUAL_RESPONSE = Unstated("imspe"), Unstated("y")
