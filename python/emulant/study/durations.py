"""Lengths of time, as people write and read them."""

import re

from emulant.data.arrays import is_number
from emulant.errors import InputError

_UNITS = {"d": 86_400, "h": 3_600, "m": 60, "s": 1}
_PART = r"(\d+(?:\.\d+)?) *(days?|d|hours?|h|minutes?|min|m|seconds?|sec|s) *"
_LONGEST = 1e9  # about 30 years; waits overflow not far beyond


def as_seconds(duration: object, what: str) -> float:
    """Seconds, from a number of them or from text such as "90s" or "1h30m"."""
    seconds = duration
    if isinstance(duration, str) and re.fullmatch(f"(?:{_PART})+", duration.strip().lower()):
        parts = re.findall(_PART, duration.lower())
        seconds = sum(float(amount) * _UNITS[unit[0]] for amount, unit in parts)
    if not is_number(seconds) or not 0 < float(seconds) < _LONGEST:  # type: ignore[arg-type]
        raise InputError(
            f'{what} must be a positive number of seconds, or text such as "90s", "20m" or '
            f'"1h30m", not {duration!r}.'
        )
    return float(seconds)  # type: ignore[arg-type]


def format_duration(seconds: float) -> str:
    """The two largest units, as in "2h05m"."""
    if seconds < 59.5:
        return f"{seconds:.2g}s"
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    if days:
        return f"{days}d{hours:02}h"
    return f"{hours}h{minutes:02}m" if hours else f"{minutes}m{rest:02}s"
