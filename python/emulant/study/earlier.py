"""Runs made before or outside a study, as a record for its journal."""

import hashlib
import warnings
from collections import Counter
from typing import Any

import numpy as np

from emulant.data.arrays import as_matrix, as_points
from emulant.data.space import Space
from emulant.errors import EmulantWarning, InputError
from emulant.study.ledger import Entry, Ledger
from emulant.study.storage.journal import Record

# Where so many different results all come again at the same sites, the table is a copy.
_BEYOND_CHANCE = 3


def import_record(ledger: Ledger, space: Space, X: Any, y: Any, source: str | None) -> Record:
    """The record of those runs that `source` has not given before, under any name."""
    sites = as_points(X, "X", space.names, by_name=space.is_named)
    values, _ = as_matrix(y, "y")
    if values.shape != (len(sites), 1):
        raise InputError(
            f"y has shape {np.shape(y)}; give one value for each of the {len(sites)} rows of X."
        )
    space.on_scale(sites)
    for row, column in np.argwhere((space.low == space.high) & (sites != space.low))[:1]:
        raise InputError(
            f"Input {space.names[column]!r} is fixed at {space.low[column]:g}, but earlier run "
            f"{row + 1} has {sites[row, column]:g}. Drop that run, or let the input vary."
        )
    rows = np.hstack([sites, values])
    if source is None:
        source = hashlib.sha256(rows.tobytes()).hexdigest()[:16]
    known = _rows(ledger.imported.get(source, []))
    fresh = [tuple(row) for row in rows.tolist()]
    if gone := known - Counter(fresh):
        raise InputError(
            f"{gone.total()} run(s) imported from {source} have since changed or gone, such as "
            f"{list(next(iter(gone)))}. Restore them or, if these are other runs, give "
            "their file or source another name."
        )
    fresh = _without(fresh, known)
    others = {
        f"imported from {name}": runs for name, runs in ledger.imported.items() if name != source
    }
    others["that the study asked for"] = [run for run in ledger.results if run.seed is not None]
    for origin, runs in others.items():
        copies = _rows(runs)
        if len({run.value for run in runs}) >= _BEYOND_CHANCE and copies <= Counter(fresh):
            fresh = _without(fresh, copies)
            message = f"{source} repeats all {len(runs)} runs {origin}; they count once."
            warnings.warn(message, EmulantWarning, stacklevel=3)
    return {
        "event": "import",
        "source": source,
        "run": ledger.next_id,
        "x": [row[:-1] for row in fresh],
        "y": [row[-1] for row in fresh],
    }


def _rows(runs: list[Entry]) -> Counter[tuple[Any, ...]]:
    return Counter((*run.site, run.value) for run in runs)


def _without(rows: list[tuple[Any, ...]], known: Counter[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """`rows`, less as many of each as are `known`."""
    kept, left = [], known.copy()
    for row in rows:
        left[row] -= 1
        if left[row] < 0:
            kept.append(row)
    return kept
