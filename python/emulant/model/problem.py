"""A fitting problem: the runs by site, their coding, and the trend."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from emulant.data.arrays import Array, Indices, Mask, Names
from emulant.data.coding import Coding
from emulant.data.geometry import edge_gaps, level_folds, probes
from emulant.data.runs import Runs, SingleRuns
from emulant.data.scales import OutputScales
from emulant.errors import InputError
from emulant.interfaces import Kernel
from emulant.model.kernel_layout import KernelLayout
from emulant.model.observations import Labels
from emulant.model.options import Options
from emulant.model.resources import placement, require_memory
from emulant.model.trend import Trend, trend_for
from emulant.noise import differing_sites

Progress: TypeAlias = Callable[[str, int], None]

_PLAIN_MATRICES = 5.5  # the factors and scratch of the two processes, at their peak
_PLUGIN_MATRICES = 6  # a guess at a NumPy kernel's temporaries
_FOR_EACH_SITE = 500  # the sparse solver's blocks, and its scratch for leaving sites out
_SPARSE_SQUARES = 24  # matrices over the inducing points or the neighbours, on all threads


@dataclass(frozen=True, eq=False)
class Problem:
    """Data in the core's order of sites, and all else that stays the same between trial fits."""

    runs: Runs
    """On the outputs' scales."""
    coding: Coding
    trend: Trend
    options: Options
    threads: int | None = None
    progress: Progress | None = None
    outputs: Names = ()
    singles: SingleRuns | None = None
    """In the user's units. There are none for summarised replicates, or for known variances."""
    scales: OutputScales = dataclasses.field(default_factory=OutputScales)
    edge_gaps: Array | None = None
    """(2, inputs): how far the inputs may go on below and above a box that the runs defined."""
    output_step: int = 1
    """The core sees every so-manyth output."""
    share: float = 1.0
    """The share of all the sites that this problem holds."""
    held_levels: tuple[dict[str, Any], ...] = ()
    """The categories of an earlier fit, as the core gave them, if every candidate keeps those."""
    extremes: Array | None = None
    """(2, outputs): the least and greatest of all the runs, if these are only some of them."""
    sample_growth: int = 1
    """What the usual size of the sample is multiplied by."""

    @cached_property
    def data(self) -> tuple[Array, Array, Array, Array]:
        """Sites, counts, means and squares for the core."""
        runs, columns, units = self.runs, self.columns, self.units
        means = (runs.means[:, columns] - self.coding.offsets[columns]) / units
        return self.coding.code(runs.sites), runs.counts, means, runs.squares[:, columns] / units**2

    @property
    def size(self) -> int:
        return len(self.runs.counts)

    def layout_of(self, kernel: Kernel) -> KernelLayout:
        """Where a kernel's parameters lie among the core's."""
        if id(kernel) not in self._layouts:
            self._layouts[id(kernel)] = KernelLayout(kernel, self.coding)
        return self._layouts[id(kernel)]

    @cached_property
    def _layouts(self) -> dict[int, KernelLayout]:
        return {}

    @property
    def solver(self) -> str:
        """The core's solver for a search over hyperparameters."""
        return self.options.solver.for_search(self.size)

    @cached_property
    def sample_rows(self) -> Indices:
        """The sites on which hyperparameters are estimated, which are all unless they are many."""
        count = self.options.solver.sample_size(self.size, self.options.kernel.native() is not None)
        count *= self.sample_growth
        while count < self.size and not self._determines_trend(rows := self._evenly(count)):
            count *= 2
        return rows if count < self.size else np.arange(self.size)

    @property
    def sample(self) -> "Problem":
        """The problem at those sites."""
        return self if len(self.sample_rows) == self.size else self._sample

    @cached_property
    def _sample(self) -> "Problem":
        return self.at_sites(self.sample_rows)

    def _evenly(self, count: int) -> Indices:
        return _evenly(np.arange(self.size), count)

    def _determines_trend(self, rows: Indices) -> bool:
        columns = self.trend.columns(self.data[0][rows])
        count = columns.shape[1]
        is_determined = count < 2 or np.linalg.matrix_rank(columns) >= count
        return bool(is_determined and 2 * count <= len(rows))

    @cached_property
    def levels(self) -> Indices:
        """How many distinct values each of the core's inputs takes."""
        return np.asarray(1 + np.sum(np.diff(np.sort(self.data[0], axis=0), axis=0) > 0, axis=0))

    @property
    def columns(self) -> Indices:
        """The outputs that the core sees."""
        return self.coding.outputs[:: self.output_step]

    @property
    def units(self) -> Array:
        """What 1 stands for in each of those outputs, on its modelled scale."""
        return self.coding.units[:: self.output_step]

    @cached_property
    def column_scales(self) -> OutputScales:
        """The scales of those outputs."""
        is_shared = len(self.scales.each) == 1
        return self.scales if is_shared else OutputScales.of([self.scales[j] for j in self.columns])

    @property
    def single_runs(self) -> SingleRuns:
        """`singles`, where a caller knows that there are some."""
        assert self.singles is not None
        return self.singles

    @cached_property
    def has_noisy_replicates(self) -> bool:
        return bool(differing_sites(self.runs, self.coding).any())

    @cached_property
    def is_noise_in_doubt(self) -> bool:
        """Whether it is left to `auto`, and the replicates leave it open, that there is noise."""
        noises = self.options.noises
        if len(noises) == 1 or not noises[0].is_exact or not self.coding.scales.any():
            return False
        is_replicated = int(np.sum(self.runs.counts > 1)) >= min(3, self.size)
        return not self.has_noisy_replicates and not is_replicated

    @property
    def may_transform(self) -> bool:
        """Whether the runs and the other options allow an output to be transformed."""
        return self.singles is not None and not self.options.fixes_variances

    @cached_property
    def can_leave_out(self) -> bool:
        """Whether there are enough sites, and enough variation, to cross-validate."""
        columns = self.trend.columns(self.data[0][:1]).shape[1]
        return self.size >= columns + 3 and bool(self.coding.scales.any())

    @cached_property
    def level_folds(self) -> list[tuple[int, Mask]]:
        """The folds that hold out whole levels, if the sites are a grid and the model is open."""
        has_repeats = 2 * self.levels.min() <= self.size
        if not (self.options.is_open and has_repeats):
            return []
        return level_folds(self.data[0], self.coding.is_categorical)

    def probes(self, count: int = 128) -> Array:
        """Coded random points of the box around the sites."""
        return probes(self.data[0], self.coding.is_categorical, count)

    def mean_log_slope(self, by_site: bool) -> float:
        """What turns the log density of one run's coded outputs into one in the user's units."""
        slope = -float(np.log(self.units).sum())
        if not self.scales.has_transform:
            return slope
        if not by_site:
            return slope + float(self._log_slopes.mean())
        sites = self.single_runs.sites
        return slope + float(np.mean(np.bincount(sites, self._log_slopes) / np.bincount(sites)))

    @cached_property
    def _log_slopes(self) -> Array:
        values = self.single_runs.values[:, self.columns]
        return np.asarray(self.column_scales.log_slopes(values).sum(axis=1))

    def pool(self, factorisations: float) -> int:
        """Where to run a job that costs about so many factorisations."""
        calls_python = self.options.kernel.native() is None or callable(self.trend.native())
        return placement(self.threads, self.size, factorisations * self.size**3, calls_python)

    def require_memory(self, is_sparse: bool | None = None) -> None:
        """Refuse a problem that would not fit, under its own solver unless one is stated."""
        (n, d), options = self.runs.sites.shape, self.options
        if options.solver.is_sparse(n) if is_sparse is None else is_sparse:
            inducing, neighbours = options.solver.most_inducing(n), options.solver.neighbours or 0
            squares = _SPARSE_SQUARES * max(inducing, min(neighbours, n)) ** 2
            each = inducing + _FOR_EACH_SITE + 12 * d + (neighbours >= n) * n
            return require_memory(
                n * each + squares + 16 * self.runs.means.size,
                f"A fit to {n:,} distinct sites",
                "Memory grows as the sites times the inducing points: fit fewer sites, or ask for "
                "fewer points, as in solver={'name': 'sparse', 'inducing': 100}.",
            )
        matrices = _PLAIN_MATRICES + options.prior.matrices(d)
        matrices += bool(self.coding.categories)
        matrices += _PLUGIN_MATRICES * (options.kernel.native() is None)
        require_memory(
            matrices * n * n + 8 * self.runs.means.size,
            f"A fit to {n:,} distinct sites",
            "Under the dense solver, memory grows as their square. Use solver='sparse', fit fewer, "
            "or round the inputs so that close runs become replicates, which cost nothing.",
        )

    def holds_all_of(self, whole: "Problem") -> bool:
        """Whether this problem has every run and every output of another."""
        return self.output_step == 1 and self.runs.counts.sum() == whole.runs.counts.sum()

    def rescaled(self, scales: OutputScales) -> "Problem":
        """The same runs, with their outputs on other scales."""
        if not scales.has_transform and not self.scales.has_transform:
            return self if scales == self.scales else dataclasses.replace(self, scales=scales)
        return self if scales == self.scales else self._of(self.single_runs, self.runs, scales)

    def without(self, is_dropped: Mask) -> "Problem":
        """The problem without some single runs, and without the sites that then have none."""
        if not is_dropped.any():
            return self
        singles = self.single_runs
        kept = SingleRuns(singles.values[~is_dropped], singles.sites[~is_dropped])
        rows = np.unique(kept.sites)
        return self._of(kept.at_sites(rows, self.size), self.runs.take(rows), self.scales)

    def unreplicated(self) -> "Problem":
        """With one run at each site, for runs whose replicates are identical."""
        if self.runs.counts.max() == 1:
            return self
        runs = dataclasses.replace(
            self.runs, counts=np.ones(self.size), squares=0 * self.runs.squares
        )
        singles = self.singles
        if singles is not None:
            singles = SingleRuns(singles.summarised(runs).means, np.arange(self.size))
        return dataclasses.replace(self, runs=runs, singles=singles)

    def at_sites(self, rows: Indices) -> "Problem":
        """The problem with these sites alone."""
        singles = self.singles and self.singles.at_sites(rows, self.size)
        share = self.share * len(rows) / self.size
        extremes = self.extremes
        if extremes is None and self.singles is not None:
            extremes = np.array([self.singles.values.min(axis=0), self.singles.values.max(axis=0)])
        return dataclasses.replace(
            self, runs=self.runs.take(rows), singles=singles, share=share, extremes=extremes
        )

    def subset(self, sites: int, outputs: int, favoured: Indices | None = None) -> "Problem":
        """So many sites at most, evenly through the core's order, which is by output.

        Up to half of them are taken from the `favoured` sites first.
        """
        step = -(-len(self.coding.outputs) // outputs)
        if self.size <= sites:
            return self if step == 1 else dataclasses.replace(self, output_step=step)
        rows = self._evenly(sites)
        if favoured is not None:
            first = _evenly(favoured, sites // 2)
            others = np.setdiff1d(np.arange(self.size), first)
            rows = np.union1d(first, _evenly(others, sites - len(first)))
        if not self._determines_trend(rows):
            return self
        return dataclasses.replace(self.at_sites(rows), output_step=step)

    def _of(self, singles: SingleRuns, at: Runs, scales: OutputScales) -> "Problem":
        runs = SingleRuns(scales.forward(singles.values), singles.sites).summarised(at)
        coding = Coding.of(runs, self.coding.space, centred=self.options.trend != "zero")
        return dataclasses.replace(self, runs=runs, coding=coding, singles=singles, scales=scales)


def _evenly(rows: Indices, count: int) -> Indices:
    picks = np.round(np.linspace(0, len(rows) - 1, min(count, len(rows))))
    return np.asarray(rows[picks.astype(np.intp)])


def posed(
    runs: Runs, labels: Labels, options: Options, threads: int | None, progress: Progress | None
) -> tuple[Runs, Indices, Problem]:
    """The runs by site, the core's order of the sites, and the problem in that order.

    A problem that cannot be fitted is refused here.
    """
    space = labels.box(runs.sites)
    sites, index = runs.merged_with_index(space)
    coding = Coding.of(sites, space, centred=options.trend != "zero")
    order = _canonical_order(sites, coding)
    singles = None
    if runs.precisions is None and runs.counts.max() == 1:
        singles = SingleRuns(runs.means, index).at_sites(order, len(order))
    coded = coding.code(sites.sites[order])
    trend = trend_for(options.trend, coding, coded, sites.counts.sum())
    if refusal := options.prior.refusal(len(coded), trend.columns(coded[:1]).shape[1]):
        raise InputError(refusal)
    ordered = sites.take(order)
    problem = Problem(ordered, coding, trend, options, threads, progress, labels.outputs, singles)
    problem = dataclasses.replace(problem, edge_gaps=edge_gaps_of(coded, labels, options))
    problem.require_memory()
    return sites, order, problem


def edge_gaps_of(sites: Array, labels: Labels, options: Options) -> Array | None:
    """`Problem.edge_gaps`, from coded sites."""
    return edge_gaps(sites) if labels.space is None and options.is_open else None


def _canonical_order(sites: Runs, coding: Coding) -> Indices:
    """An order of the sites that depends on neither the rows' order nor an input's direction."""
    output = coding.outputs[0]
    first = (sites.means[:, output] - coding.offsets[output]) / coding.units[0]
    # Levels break a tie only where nothing else does, since their numbering is arbitrary.
    columns = sites.sites.T[np.argsort(~coding.space.is_categorical, kind="stable")]
    return np.lexsort((*columns, np.round(first, 9)))
