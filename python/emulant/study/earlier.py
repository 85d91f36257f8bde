"""Runs made before or outside a study, as a record for its journal."""

import hashlib
from collections import Counter
from typing import Any

import numpy as np

from emulant.data.arrays import as_matrix, as_points
from emulant.data.space import Space
from emulant.errors import InputError
from emulant.study.ledger import Ledger
from emulant.study.storage.journal import Record


def import_record(ledger: Ledger, space: Space, X: Any, y: Any, source: str | None) -> Record:
    """The record of those runs that `source` has not given before."""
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
    known = Counter((*entry.site, entry.value) for entry in ledger.imported.get(source, []))
    fresh = []
    for row in map(tuple, rows.tolist()):
        if known[row]:
            known[row] -= 1
        else:
            fresh.append(row)
    if known.total():
        raise InputError(
            f"{known.total()} run(s) imported from {source} have since changed or gone, such as "
            f"{list(next(known.elements()))}. Restore them or, if these are other runs, give "
            "their file or source another name."
        )
    return {
        "event": "import",
        "source": source,
        "run": ledger.next_id,
        "x": [row[:-1] for row in fresh],
        "y": [row[-1] for row in fresh],
    }
