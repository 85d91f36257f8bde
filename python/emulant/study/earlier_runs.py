"""Importing runs that were made before the study, or outside it."""

import hashlib
import warnings
from collections import Counter
from typing import Any, TypeAlias

import numpy as np

from emulant.data.arrays import Names, as_matrix, as_points
from emulant.data.collinearity import unstated_relations
from emulant.data.space import Space
from emulant.errors import EmulantWarning, InputError
from emulant.study.ledger import Entry, Ledger
from emulant.study.records import RunsImported

Row: TypeAlias = tuple[float, ...]
"""The inputs of a run, followed by its responses."""

# If this many different results all recur at the same sites, the table is taken for a copy.
_BEYOND_CHANCE = 3


def new_runs(ledger: Ledger, space: Space, X: Any, y: Any, source: str | None) -> RunsImported:
    """Return those of the runs that the study has not imported before, under any name."""
    responses, inputs = ledger.settings.responses, len(space.names)
    sites = space.points(X)
    values = as_matrix(y, "y")[0] if len(responses) == 1 else as_points(y, "y", responses)
    if values.shape != (len(sites), len(responses)):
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
    source = hashlib.sha256(rows.tobytes()).hexdigest()[:16] if source is None else str(source)
    known = _rows(ledger.imported.get(source, []), responses)
    fresh = [tuple(row) for row in rows.tolist()]
    if gone := known - Counter(fresh):
        lost = next(iter(gone))
        example = [*space.labelled(np.array(lost[:inputs])).tolist(), *lost[inputs:]]
        raise InputError(
            f"{gone.total()} run(s) imported from {source} have since changed or gone, such as "
            f"{example}. Restore them or, if these are other runs, give "
            "their file or source another name."
        )
    fresh = _without(fresh, known)
    others = {
        f"imported from {name}": runs for name, runs in ledger.imported.items() if name != source
    }
    others["that the study asked for"] = [run for run in ledger.results if run.seed is not None]
    for origin, runs in others.items():
        copies = _rows(runs, responses)
        if len({row[inputs:] for row in copies}) >= _BEYOND_CHANCE and copies <= Counter(fresh):
            fresh = _without(fresh, copies)
            message = f"{source} repeats all {len(runs)} runs {origin}; they count once."
            warnings.warn(message, EmulantWarning, stacklevel=3)
    if fresh:
        known_sites = np.unique(np.vstack([ledger.matrix(list(ledger.counts)), sites]), axis=0)
        for message in unstated_relations(space, known_sites):
            warnings.warn(message, EmulantWarning, stacklevel=3)
    return RunsImported(
        source,
        ledger.next_id,
        [row[:inputs] for row in fresh],
        [dict(zip(responses, row[inputs:], strict=True)) for row in fresh],
    )


def _rows(runs: list[Entry], responses: Names) -> Counter[Row]:
    return Counter((*run.site, *(run.values[name] for name in responses)) for run in runs)


def _without(rows: list[Row], known: Counter[Row]) -> list[Row]:
    """Remove each known row from `rows`, as many times as it is known."""
    kept, left = [], known.copy()
    for row in rows:
        left[row] -= 1
        if left[row] < 0:
            kept.append(row)
    return kept
