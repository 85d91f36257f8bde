"""Runs summarised by site, which is all that the likelihood needs of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant.data.arrays import Array, Indices, as_matrix
from emulant.data.space import Space
from emulant.errors import InputError

SAME_SITE = 1e-8  # in widths of the box: closer sites are merged
_MANY_DECADES = 1e5
_MOST_RUNS = 2**53  # beyond which a float cannot count


@dataclass(frozen=True)
class Summary:
    """Runs that are already summarised by site, which `fit` takes in place of X and y.

    Args:
        sites: The inputs, with a row for each site.
        means: The mean output of the runs at each site.
        counts: The number of runs at each site, or one number for all.
        variances: The sample variance of the runs at each site. It is not read where the count is
            1.

    Examples:
        >>> sites = np.linspace(0, 1, 8)
        >>> summary = emulant.Summary(sites, np.sin(3 * sites), counts=5, variances=0.01)
        >>> emulant.fit(summary).n_runs
        40
    """

    sites: Any
    means: Any
    counts: Any
    variances: Any = None

    def spread(self, shape: tuple[int, ...]) -> tuple[Array, Array]:
        """Check the counts and the variances, and put them in the form that a fit needs.

        Args:
            shape: The shape of the means, as (sites, outputs).

        Returns:
            The count at each site, and the sum of the squared deviations of its runs from their
                mean.

        Examples:
            >>> counts, squares = summary.spread((8, 1))
            >>> float(squares[0, 0])
            0.04
        """
        counts = as_matrix(self.counts, "counts")[0].ravel()
        are_counts = np.all((counts >= 1) & (counts % 1 == 0)) and counts.sum() <= _MOST_RUNS
        if len(counts) not in (1, shape[0]) or not are_counts:
            raise InputError(f"counts must be {shape[0]} whole numbers of at least 1, one a site.")
        counts = np.broadcast_to(counts, shape[:1]).copy()
        try:
            given = np.nan if self.variances is None else self.variances
            variances = np.asarray(given, float)
            variances = variances.reshape(shape) if variances.ndim else np.full(shape, variances)
        except (TypeError, ValueError) as error:
            raise InputError(f"variances must be numbers, shaped as the means: {shape}.") from error
        variances = np.where(counts[:, None] > 1, variances, 0.0)
        refused = np.argwhere(~(np.isfinite(variances) & (variances >= 0)))
        if len(refused):
            raise InputError(
                f"Site {refused[0, 0]} has replicates, so variances needs its sample variance: "
                "a finite number of at least 0."
            )
        return counts, variances * (counts[:, None] - 1)


@dataclass(frozen=True)
class Runs:
    """Sites in order of first appearance.

    Where each run's variance is known, `precisions` sums their reciprocals by site, and means and
    squares are weighted by them. `log_precisions` sums those reciprocals' logarithms.
    """

    sites: Array  # (n, d)
    counts: Array  # (n,)
    means: Array  # (n, k)
    squares: Array  # (n, k)
    precisions: Array | None = None
    log_precisions: Array | None = None

    @classmethod
    def single(cls, X: Array, y: Array) -> "Runs":
        """One run a row, not yet merged."""
        return cls(X, np.ones(len(X)), y, np.zeros(y.shape))

    def take(self, rows: Indices) -> "Runs":
        """These sites, in this order."""
        return Runs(**{name: each[rows] for name, each in vars(self).items() if each is not None})

    def lost_log_density(self) -> float:
        """What the likelihood loses when a site's known variances become their harmonic mean."""
        if self.precisions is None or self.log_precisions is None:
            return 0.0
        pooled = self.counts * np.log(self.precisions / self.counts)
        return float(np.sum(self.log_precisions - pooled)) / 2

    def joined(self, more: "Runs") -> "Runs":
        """Both, one after the other and not yet merged."""
        ours = {name: each for name, each in vars(self).items() if each is not None}
        return Runs(**{name: np.concatenate([ours[name], vars(more)[name]]) for name in ours})

    def merged(self, space: Space) -> "Runs":
        """With one row for each distinct site, in arrays that are no longer the user's."""
        return self.merged_with_index(space)[0]

    def merged_with_index(self, space: Space) -> tuple["Runs", Indices]:
        """As `merged`, with the site that each row went to."""
        first = _first_equal_rows(self.sites)
        runs, index = self._pooled(first), _groups(first)
        # Pooling by cells first keeps a large cluster from being compared pair by pair.
        positions = _positions(runs.sites, space)
        first = _first_equal_rows(np.round(positions * len(space.names) / SAME_SITE))
        runs, moved = runs._pooled(first), _groups(first)
        first = _first_close_rows(positions[first == np.arange(len(first))])
        return runs._pooled(first), _groups(first)[moved][index]

    def _pooled(self, first: Indices) -> "Runs":
        is_first = first == np.arange(len(first))
        if is_first.all():
            return self.take(first)
        group = _groups(first)
        weights = self.counts if self.precisions is None else self.precisions

        def total(values: Array) -> Array:
            return np.asarray(np.bincount(group, values), float)

        def summed(columns: Array) -> Array:
            return np.column_stack([total(weights * each) for each in columns.T])

        counts, totals = total(self.counts), total(weights)

        # Measured from each site's first run, so that identical replicates give exactly 0.
        offsets = self.means - self.means[first]
        shifts = summed(offsets) / totals[:, None]
        squares = summed((offsets - shifts[group]) ** 2 + self.squares / self.counts[:, None])
        return Runs(
            self.sites[is_first],
            counts,
            self.means[is_first] + shifts,
            squares * (counts / totals)[:, None],
            None if self.precisions is None else totals,
            None if self.log_precisions is None else total(self.log_precisions),
        )


@dataclass(frozen=True)
class SingleRuns:
    """Each run's outputs, with the position of its site. A transform needs them."""

    values: Array  # (N, k)
    sites: Indices  # (N,)

    def summarised(self, like: Runs) -> Runs:
        """These values by site, at the sites of `like`."""
        n, sites = len(like.counts), self.sites
        means = np.empty((n, self.values.shape[1]))
        means[sites] = self.values
        if len(sites) == n:
            return Runs(like.sites, np.ones(n), means, np.zeros(means.shape))

        def summed(columns: Array) -> Array:
            return np.column_stack([np.bincount(sites, each, n) for each in columns.T])

        # Measured from one of each site's runs, so that identical replicates give exactly 0.
        counts, offsets = np.bincount(sites, minlength=n).astype(float), self.values - means[sites]
        shifts = summed(offsets) / counts[:, None]
        return Runs(like.sites, counts, means + shifts, summed((offsets - shifts[sites]) ** 2))

    def at_sites(self, rows: Indices, count: int) -> "SingleRuns":
        """The runs at some of `count` sites, which are numbered anew in the order given."""
        numbers = np.full(count, -1)
        numbers[rows] = np.arange(len(rows))
        sites = numbers[self.sites]
        if len(rows) == count:
            return SingleRuns(self.values, sites)
        return SingleRuns(self.values[sites >= 0], sites[sites >= 0])


def _groups(first: Indices) -> Indices:
    return np.asarray((np.cumsum(first == np.arange(len(first))) - 1)[first])


def _positions(sites: Array, space: Space) -> Array:
    """Sites in the unit cube, and on a log scale too in any input that spans many decades."""
    is_wide = (space.low > 0) & (space.high > _MANY_DECADES * space.low) & ~space.is_log
    if not is_wide.any():
        return space.to_unit(sites)
    low, high = space.low[is_wide], space.high[is_wide]
    logs = np.log(np.maximum(sites[:, is_wide], low)) / (np.log(high) - np.log(low))
    return np.hstack([space.to_unit(sites), logs])


def _first_equal_rows(rows: Array) -> Indices:
    """For each row, the first that equals it. Sorting hashes is far quicker than sorting rows."""
    keys = np.zeros(len(rows), np.uint64)
    for column in rows.T:
        keys = (keys ^ (column + 0.0).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(29)
    group = np.searchsorted(distinct := np.unique(keys), keys)
    first = np.empty(len(distinct), np.intp)
    first[group[::-1]] = np.arange(len(rows))[::-1]
    if not all(np.array_equal(column[first][group], column) for column in rows.T):
        _, first, group = np.unique(rows + 0.0, axis=0, return_index=True, return_inverse=True)
    return np.asarray(first[group.ravel()])


def _first_close_rows(unit: Array) -> Indices:
    """For each row, the first within SAME_SITE of it. Close rows are close along any direction."""
    direction = np.sin(np.arange(1, unit.shape[1] + 1)) + 2
    along = unit @ direction
    order, first = np.argsort(along), np.arange(len(unit))
    for gap in range(1, len(unit)):
        a, b = order[gap:], order[:-gap]
        maybe = along[a] - along[b] <= SAME_SITE * direction.sum()
        if not maybe.any():
            break
        a, b = a[maybe], b[maybe]
        close = np.linalg.norm(unit[a] - unit[b], axis=1) <= SAME_SITE
        np.minimum.at(first, np.maximum(a, b)[close], np.minimum(a, b)[close])
    while not np.array_equal(first, first[first]):
        first = first[first]
    return first
