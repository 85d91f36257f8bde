"""Numbers and lists, written out for messages, summaries and reports."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def number(value: float, digits: int = 3) -> str:
    """Round a number for reading, with an exponent only where that is shorter."""
    if not np.isfinite(value):
        return "–"
    if isinstance(value, int | np.integer) or 10**digits <= abs(value) + 0.5 < 1e9:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"


def span(values: Any) -> str:
    """Write the range of some numbers, from the least to the greatest."""
    low, high = (f"{value:.3g}" for value in (np.min(values), np.max(values)))
    return low if low == high else f"{low} to {high}"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 run" and "2 runs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[object], most: int = 12) -> str:
    """Join items with commas. A list of more than `most` is cut short."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def joined(words: Sequence[str], most: int = 12) -> str:
    """Join words as in "a, b and c". A list of more than `most` is cut short."""
    if not 2 <= len(words) <= most:
        return listed(words, most)
    return f"{', '.join(words[:-1])} and {words[-1]}"
