"""Linear relations that all the runs obey, though their space does not state them."""

import numpy as np

from emulant.data.arrays import Array
from emulant.data.linear import Relation
from emulant.data.space import Space

_SPARE_SITES = 5  # beyond the number of inputs; fewer sites can be collinear by chance
_ROUNDING = 4e-3  # what is left over, in sds of the inputs, where a table has few digits
_MOST_INPUTS, _MOST_SHOWN = 200, 5


def unstated_relations(space: Space, sites: Array) -> list[str]:
    """A warning that gives the constraints to add, if there are any."""
    if len(sites) <= _SPARE_SITES + 1 or space.numbered_candidates is not None:
        return []
    found = [each.written(space.names) for each in _relations(space, sites)[:_MOST_SHOWN]]
    if not found:
        return []
    return [
        f"In every run {' and '.join(found)}, but the space does not say that this sum is fixed. "
        "Suggestions would break it, and predictions that do are extrapolation. If it must hold, "
        f"give the space linear={found!r} (as a flag, --linear). If not, add runs that break it."
    ]


def _relations(space: Space, sites: Array) -> list[Relation]:
    sds = sites.std(axis=0)
    columns = np.flatnonzero((sds > 1e-12 * abs(sites[0])) & ~space.is_categorical)
    if not 1 < len(columns) <= min(len(sites) - _SPARE_SITES, _MOST_INPUTS):
        return []
    Z = (sites - sites.mean(axis=0))[:, columns] / sds[columns]
    values, vectors = np.linalg.eigh(Z.T @ Z / len(Z))
    if values[0] > _ROUNDING**2:
        return []
    stated = space.polytope.relations if space.polytope else []
    known = [(x.weights * sds)[columns] for x in stated if x.is_equality]
    found = []
    for row in _echelon(vectors[:, values <= _ROUNDING**2].T):
        basis = np.reshape(known, (-1, len(columns))).T
        if np.linalg.norm(row - basis @ np.linalg.lstsq(basis, row)[0]) < 0.02:
            continue
        known.append(row)
        # One far run makes any two inputs look collinear, though the other runs show they are not.
        if np.median(abs(Z @ row - np.median(Z @ row))) < 0.05 * _bulk(Z * row):
            weights = np.zeros(len(sds))
            weights[columns] = row / sds[columns]
            found.append(_rounded(weights, sites))
    return found


def _bulk(terms: Array) -> float:
    """The typical spread of the largest term, or its sd if most runs share one value."""
    spreads = np.median(abs(terms - np.median(terms, axis=0)), axis=0)
    return float(spreads.max() or terms.std(axis=0).max())


def _echelon(rows: Array) -> Array:
    """The same relations, each with an input that no other has, which keeps them short."""
    rows = rows.copy()
    for at, row in enumerate(rows):
        pivot = np.argmax(abs(row))
        row /= row[pivot]
        others = np.arange(len(rows)) != at
        rows[others] -= np.outer(rows[others, pivot], row)
    return np.where(abs(rows) > _ROUNDING, rows, 0.0)


def _rounded(weights: Array, sites: Array) -> Relation:
    """The relation with the fewest digits that the runs obey about as well."""
    sizes = abs(weights[weights != 0])
    weights = weights / sizes.min() * np.sign(weights[weights != 0][0])
    allowed = 2 * np.std(sites @ weights) + 1e-12 * abs(sites * weights).max()
    for digits in range(1, 16):
        short = np.array([float(f"{x:.{digits}g}") for x in weights])
        sums = sites @ short
        limit = 0.0 if abs(sums.mean()) <= allowed else float(f"{sums.mean():.{digits}g}")
        if np.sqrt(np.mean((sums - limit) ** 2)) <= allowed:
            break
    return Relation(short, limit, True)
