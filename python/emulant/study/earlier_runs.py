"""Importing runs that were made before the study, or outside it."""

import hashlib
import warnings
from collections import Counter
from typing import Any, TypeAlias

import numpy as np

from emulant.data.arrays import Array, Names, as_matrix, as_points, is_number, named_columns
from emulant.data.collinearity import unstated_relations
from emulant.data.space import Space
from emulant.errors import EmulantWarning, InputError
from emulant.study.ledger import Entry, Ledger
from emulant.study.records import RunsImported
from emulant.study.results import Values

Row: TypeAlias = tuple[float, ...]
"""The inputs of a run, followed by its responses."""

# If this many different results all recur at the same sites, the table is taken for a copy.
_BEYOND_CHANCE = 3


def new_runs(ledger: Ledger, space: Space, X: Any, y: Any, source: str | None) -> RunsImported:
    """Return those of the runs that the study has not imported before, under any name."""
    responses, inputs = ledger.settings.responses, len(space.names)
    sites = space.points(X)
    values, others = _results(y, responses, space.names)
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
    further: dict[Row, list[Values]] = {row: [] for row in fresh}
    for row, own in zip(fresh, others, strict=True):
        further[row].append(own)
    if gone := known - Counter(fresh):
        lost = next(iter(gone))
        example = [*space.labelled(np.array(lost[:inputs])).tolist(), *lost[inputs:]]
        raise InputError(
            f"Some runs imported from {source} have since changed or gone ({gone.total()} in all), "
            f"such as {example}. Restore them or, if these are other runs, give "
            "their file or source another name."
        )
    fresh = _without(fresh, known)
    origins = {
        f"imported from {name}": runs for name, runs in ledger.imported.items() if name != source
    }
    origins["that the study asked for"] = [run for run in ledger.results if run.seed is not None]
    for origin, runs in origins.items():
        copies = _rows(runs, responses)
        if len({row[inputs:] for row in copies}) >= _BEYOND_CHANCE and copies <= Counter(fresh):
            fresh = _without(fresh, copies)
            message = f"{source} repeats all {len(runs)} runs {origin}; they count once."
            warnings.warn(message, EmulantWarning, stacklevel=3)
    if fresh:
        known_sites = np.unique(np.vstack([ledger.matrix(list(ledger.counts)), sites]), axis=0)
        for message in unstated_relations(space, known_sites):
            warnings.warn(message, EmulantWarning, stacklevel=3)
    # Of equal rows it is the last that are new, so their further values are taken from the end.
    results: list[Values] = [
        {**dict(zip(responses, row[inputs:], strict=True)), **further[row].pop()}
        for row in reversed(fresh)
    ]
    return RunsImported(source, ledger.next_id, [row[:inputs] for row in fresh], results[::-1])


def _results(y: Any, responses: Names, inputs: Names) -> tuple[Array, list[Values]]:
    """Return the responses, and for each run the finite numbers in any further named columns."""
    columns = named_columns(y, "y", None) or {}
    is_named = len(responses) > 1 or responses[0] in columns
    values = as_points(y, "y", responses) if is_named else as_matrix(y, "y")[0]
    others: list[dict[str, float]] = [{} for _ in values]
    for name, column in columns.items() if is_named else ():
        if name not in responses and name not in inputs:
            for own, cell in zip(others, np.ravel(column).tolist(), strict=False):
                own |= {name: float(cell)} if is_number(cell) else {}
    return values, [*others]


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
