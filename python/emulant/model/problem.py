"""A fitting problem: the runs by site, their coding, and the trend."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from emulant.data.arrays import Array, Indices
from emulant.data.coding import Coding
from emulant.data.runs import Runs
from emulant.errors import InputError
from emulant.model.options import Options
from emulant.model.resources import require_memory
from emulant.model.trend import Trend, trend_for

Progress: TypeAlias = Callable[[str, int], None]

_PLAIN_MATRICES = 5.5  # the factors and scratch of the two processes, at their peak
_PLUGIN_MATRICES = 6  # a guess at a NumPy kernel's temporaries


@dataclass(frozen=True)
class Problem:
    """Data in the core's order of sites, and all else that stays the same between trial fits."""

    runs: Runs
    coding: Coding
    trend: Trend
    options: Options
    threads: int | None = None
    progress: Progress | None = None
    output_step: int = 1
    """The core sees every so-manyth output."""

    @cached_property
    def data(self) -> tuple[Array, Array, Array, Array]:
        sites, counts, means, squares = self.coding.data(self.runs)
        return sites, counts, means[:, :: self.output_step], squares[:, :: self.output_step]

    @property
    def size(self) -> int:
        return len(self.runs.counts)

    def require_memory(self) -> None:
        """Refuse a problem that would not fit."""
        (n, d), options = self.runs.sites.shape, self.options
        matrices = _PLAIN_MATRICES + options.prior.matrices(d)
        matrices += _PLUGIN_MATRICES * (options.kernel.native() is None)
        require_memory(
            matrices * n * n + 8 * self.runs.means.size,
            f"A fit to {n:,} distinct sites",
            "Memory grows as their square: fit fewer, or round the inputs so that close runs "
            "become replicates, which cost nothing.",
        )

    def subset(self, sites: int, outputs: int) -> "Problem":
        """So many sites at most, evenly through the core's order, which is by output."""
        step = -(-len(self.coding.outputs) // outputs)
        if self.size <= sites:
            return self if step == 1 else dataclasses.replace(self, output_step=step)
        rows = np.round(np.linspace(0, self.size - 1, sites)).astype(np.intp)
        columns = self.trend.columns(self.data[0][rows])
        if columns.shape[1] > 1 and np.linalg.matrix_rank(columns) < max(columns.shape[1], 2):
            return self  # the trend could not be fitted to these sites
        if 2 * columns.shape[1] > sites:
            return self
        return dataclasses.replace(self, runs=self.runs.take(rows), output_step=step)


def canonical_order(sites: Runs, coding: Coding) -> Indices:
    """An order of the sites that depends on neither the rows' order nor an input's direction."""
    output = coding.outputs[0]
    first = (sites.means[:, output] - coding.offsets[output]) / coding.units[0]
    return np.lexsort((*sites.sites.T, np.round(first, 9)))


def posed(
    sites: Runs, coding: Coding, options: Options, threads: int | None, progress: Progress | None
) -> Problem:
    """The problem for sites in the core's order. One that cannot be fitted is refused here."""
    coded = coding.code(sites.sites)
    trend = trend_for(options.trend, coding, coded, sites.counts.sum())
    if refusal := options.prior.refusal(len(coded), trend.columns(coded[:1]).shape[1]):
        raise InputError(refusal)
    problem = Problem(sites, coding, trend, options, threads, progress)
    problem.require_memory()
    return problem
