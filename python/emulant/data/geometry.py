"""The shape of a design: its spacing, its clusters, and whether it is a grid. Sites are coded.

Where a function takes `categorical`, that says which of the columns are categorical inputs.
"""

import numpy as np

from emulant.data.arrays import Array, Indices, Mask

_MOST_GAPS = 2_000_000  # distances that are held at once
_MOST_ASKED = 2000  # of more sites, so many stand for all in asking how near their neighbours are
_CROWDED = 0.2  # of the distance from a typical point of the box to its nearest site
_LEAST_CROWD = 0.3  # the share of the sites that must be crowded out for a design to be clustered
_ON_LINES = 0.8  # the share of the sites that must line up for a design to be a grid
_MOST_FOLDS = 12
_EDGE_SITES, _EDGE_SPACINGS = (
    10,
    3.0,
)  # the spacing is averaged over so many sites, and multiplied by so much


def nearest(points: Array, sites: Array, own: Indices | None = None) -> tuple[Indices, Array]:
    """For each point, the nearest site but its `own`, and the distance to that."""
    norms, found = np.einsum("ij,ij->i", sites, sites), []
    block = max(_MOST_GAPS // len(sites), 1)
    for start in range(0, len(points), block):
        gaps = (-2 * points[start : start + block]) @ sites.T
        gaps += norms
        if own is not None:
            gaps[np.arange(len(gaps)), own[start : start + block]] = np.inf
        found.append(gaps.argmin(axis=1))
    rows = np.concatenate(found)
    return rows, np.linalg.norm(points - sites[rows], axis=1)


def nearest_others(sites: Array) -> tuple[Indices, Indices, Array]:
    """The sites, or a sample of very many, with the nearest other to each and its distance."""
    asked = np.arange(0, len(sites), -(-len(sites) // _MOST_ASKED))
    return asked, *nearest(sites[asked], sites, asked)


def embedded(points: Array, categorical: Mask) -> Array:
    """The points with a column for each level, so that any two levels are 1 apart."""
    if not categorical.any():
        return points
    levels = (column[:, None] == np.unique(column) for column in points[:, categorical].T)
    return np.hstack([points[:, ~categorical], *(each * np.sqrt(0.5) for each in levels)])


def probes(sites: Array, categorical: Mask, count: int = 128) -> Array:
    """Random points of the box around the sites, in pairs that are symmetric about its centre.

    Their levels are those of random sites, which owes nothing to how the levels are numbered.
    """
    unit = np.random.default_rng(0).random((count // 2, sites.shape[1]))
    points = sites.min(axis=0) + np.ptp(sites, axis=0) * np.vstack([unit, 1 - unit])
    for position in np.flatnonzero(categorical):
        points[:, position] = sites[
            np.tile(unit[:, position] * len(sites), 2).astype(int), position
        ]
    return np.asarray(points)


def edge_gaps(sites: Array) -> Array:
    """(2, inputs): the gap that the design may have left at each end, from its spacing there."""
    ranked, count = np.sort(sites, axis=0), min(_EDGE_SITES, len(sites) - 1)
    spacings = np.array([ranked[count] - ranked[0], ranked[-1] - ranked[-1 - count]]) / max(
        count, 1
    )
    # Runs that share an end value were put there on purpose, so that end is a true edge.
    is_true_edge = np.array(
        [ranked[0] == ranked[1 % len(sites)], ranked[-1] == ranked[-2 % len(sites)]]
    )
    return np.where(is_true_edge, 0.0, _EDGE_SPACINGS * spacings)


def spread_sites(sites: Array, categorical: Mask) -> Indices | None:
    """The sites that are left once each cluster is thinned to the spacing of the rest.

    It is None if the design has no cluster to speak of.
    """
    n, d = sites.shape
    both = embedded(np.vstack([sites, probes(sites, categorical)]), categorical)
    sites, gaps = both[:n], nearest(both[n:], both[:n])[1]
    if categorical.any():
        # A probe whose levels no site has would make every design look crowded.
        gaps = np.append(gaps[gaps < 1], 0.0)
    radius = _CROWDED * gaps.mean()
    if n < 10 or np.mean(nearest_others(sites)[2] < radius) < _LEAST_CROWD:
        return None
    is_open, kept = np.ones(n, bool), []
    for site in range(n):
        if is_open[site]:
            kept.append(site)
            is_open &= np.square(sites - sites[site]).sum(axis=1) >= radius**2
    is_clustered = d + 3 <= len(kept) <= (1 - _LEAST_CROWD) * n
    return np.array(kept) if is_clustered else None


def level_folds(sites: Array, categorical: Mask) -> list[tuple[int, Mask]]:
    """For a grid, each input with alternate inner levels of it to hold out; otherwise nothing.

    A site left out alone is pinned down by the lines through it, which tests nothing between them.
    """
    n, d = sites.shape
    ranks = [np.unique(column, return_inverse=True)[1] for column in sites.T]
    repeats = [position for position in range(d) if 2 * (ranks[position].max() + 1) <= n]
    if d < 2 or len(repeats) < d - 1 or not _lie_on_lines(np.column_stack(ranks)):
        return []
    folds = []
    for position in (each for each in repeats if not categorical[each]):
        is_inner = (ranks[position] > 0) & (ranks[position] < ranks[position].max())
        folds += [(position, is_inner & (ranks[position] % 2 == parity)) for parity in (0, 1)]
    usable = [(position, held) for position, held in folds if 0 < held.sum() <= n / 2]
    return usable[:: 1 + len(usable) // (_MOST_FOLDS + 1)]


def varies_one_at_a_time(sites: Array) -> bool:
    """Whether most sites differ from one base point in a single input."""
    n, d = sites.shape
    if d < 2 or n <= d + 1 or n < 5:
        return False
    levels = (np.unique(column, return_counts=True) for column in sites.T)
    base = np.array([values[counts.argmax()] for values, counts in levels])
    moved = sites != base
    alone = moved[moved.sum(axis=1) <= 1]
    return bool(len(alone) >= _ON_LINES * n and alone.any(axis=0).sum() > 1)


def _lie_on_lines(ranks: Indices) -> bool:
    """Whether most sites have another that differs from them in one input alone."""
    weights = np.random.default_rng(0).integers(1, 2**40, size=(ranks.shape[1],))
    keys, is_on_line = ranks @ weights, np.zeros(len(ranks), bool)
    for position, weight in enumerate(weights):
        others = keys - weight * ranks[:, position]
        _, line, counts = np.unique(others, return_inverse=True, return_counts=True)
        is_on_line |= counts[line] > 1
    return bool(is_on_line.mean() >= _ON_LINES)
