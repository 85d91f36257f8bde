"""The region that a search or an average covers, and the criteria that are posed on it."""

import copy
from collections.abc import Callable, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant import _core
from emulant.data.arrays import Array, whole_number
from emulant.data.runs import SAME_SITE
from emulant.data.space import Space
from emulant.data.walk import points_within
from emulant.errors import ExhaustedError, InputError
from emulant.interfaces import Native
from emulant.model import observations
from emulant.model.acquisition import Acquisition, Scorer
from emulant.model.adapters import to_json
from emulant.model.resources import require_memory
from emulant.model.state import State

_LISTED_SITES = 2000  # a smaller grid is searched whole
_FEW_FEASIBLE, _WALKERS = 100, 512  # a region that is hit less often is sampled by random walks
_SPARSE_SEARCH = 600.0  # numbers for each site, beyond those that the model holds


@dataclass(frozen=True)
class CodedRegion:
    """What the core reads."""

    bounds: list[tuple[float, float]]
    steps: list[float]
    levels: list[list[float]]
    candidates: Array | None
    reference: Array | None
    feasible: Any
    projection: Any
    replicable: list[bool]
    pending: Array
    failed: Array


@dataclass(frozen=True)
class _CodedScorer:
    function: Callable[[Array, Array], Array]
    is_log: bool

    def __call__(self, planned: Array, points: Array) -> Array:
        return self.function(planned, points)


class Region:
    """Where a search may go: the model's own space, or another over the same inputs."""

    def __init__(self, state: State, space: Any = None, pending: Any = None, failed: Any = None):
        self.state, coding = state, state.coding
        self.space = state.space
        if space is not None:
            self.space = Space.of(space).aligned(state.labels.inputs)
        self.space = self.space.numbered_as(coding.space, state.runs.sites[state.order])
        is_open = self.space.high > self.space.low
        for column in np.flatnonzero(is_open & ~coding.varies if space is not None else [])[:1]:
            raise InputError(
                f"The model has seen {self.space.names[column]!r} at one value only. Fit it with "
                "this space, and it can search over that input."
            )
        for column in np.flatnonzero(self.space.is_integer & coding.space.is_log)[:1]:
            name = self.space.names[column]
            raise InputError(f"{name!r} is log-scaled in the model, so give candidates for it.")
        self.pending, self.failed = self._sites(pending, "pending"), self._sites(failed, "failed")
        self.listed = self.space.finite_sites(_LISTED_SITES)
        self._last_planned = (np.zeros(0), self.pending[:0])

    def _sites(self, rows: Any, what: str) -> Array:
        if rows is None or (isinstance(rows, Sized) and not len(rows)):
            return self.state.runs.sites[:0]
        return observations.points(rows, self.state.labels, what)

    def with_pending(self, rows: list[Array]) -> "Region":
        """The same region, with these runs pending too."""
        region = copy.copy(self)
        region.pending = np.vstack([self.pending, *rows])
        return region

    def decode(self, coded: Array) -> Array:
        """Points of the space. One that stands for a known site is that site to the last bit."""
        coding = self.state.coding
        X = self.space.snap(coding.decode(coded))
        listed = [] if self.listed is None else [self.listed]
        known = np.concatenate([self.state.runs.sites, self.pending, *listed])
        known_coded = coding.code(known)
        for row, point in enumerate(coded):
            gaps = np.square(known_coded - point).sum(axis=1)
            if gaps.min() <= SAME_SITE**2:
                X[row] = known[np.argmin(gaps)]
        return X

    def gradient_products(self, standardised: bool = False) -> Array:
        """The average of ∇f ∇fᵀ, in widths of the ranges. Several outputs are standardised."""
        coding = self.state.coding
        standardised |= len(coding.outputs) > 1
        weights = np.ones(len(coding.outputs)) if standardised else coding.units**2
        if self.state.scales.has_transform and standardised:
            weights = coding.units**2 / self.state.runs.means.var(axis=0)[coding.outputs]
        matrix = self._plan({"kind": "variance"}).gradient_products(list(weights))
        return coding.for_all_inputs(coding.for_all_inputs(matrix, 0.0).T, 0.0)

    def acquisition(self, criterion: Native | Scorer, **settings: Any) -> Acquisition:
        """A criterion over this region, given as a built-in's description or as a function.

        `settings` are the `seed`, `threads` and `batch` of a search, whether it may `replicate`,
        and the fields of `Search`.
        """
        return Acquisition(self.state, self._plan(criterion, **settings), self.decode)

    def _plan(
        self,
        criterion: Native | Scorer,
        *,
        seed: int = 0,
        threads: int | None = None,
        batch: int = 0,
        replicate: bool = True,
        **effort: Any,
    ) -> _core.Plan:
        state, coding = self.state, self.state.coding
        n, d = len(state.order) + len(self.pending) + len(self.failed), len(coding.inputs)
        n += batch if self.listed is None else min(batch, len(self.listed))
        remedy = "Fit fewer sites, or ask for a smaller batch."
        is_sparse = state.facts["solver"] == "sparse"
        require_memory(
            n * (_SPARSE_SEARCH if is_sparse else 9.0 * n), f"A search over {n:,} sites", remedy
        )
        units = {
            "offset": coding.offsets[coding.outputs[0]],
            "scale": coding.units[0],
            "variance": state.variance_units.mean(),
            "transformed": self._transformed(),
        }
        usual = {
            "trials": min(40 + 40 * d, 600) + min(10 * sum(map(len, self._levels())), 600),
            "starts": min(2 + d, 8),
            "iterations": 25,
            "distance_tolerance": 1e-6 if state.facts["is_deterministic"] else 1e-4,
            "value_tolerance": 1e-4,
        }
        is_native = isinstance(criterion, dict)
        pool = state.pool(1e3, threads, not is_native or self.space.is_constrained)
        settings = to_json([units, usual | effort, whole_number(seed, "seed", 0) % 2**64])
        part = to_json(criterion) if isinstance(criterion, dict) else self._in_coded(criterion)
        return _core.Plan(state.core, part, self._coded(replicate), settings, pool)

    def _transformed(self) -> list[dict[str, Any]]:
        """How each of the core's outputs maps to the user's units, if any is transformed.

        Limits are left out. They would make a criterion flat wherever an output rests on one.
        """
        state, coding = self.state, self.state.coding
        return [
            {
                "offset": coding.offsets[j],
                "unit": unit,
                "variance": state.variance_units[j],
                "scale": state.scales[j].for_core() | {"low": None, "high": None},
            }
            for j, unit in zip(coding.outputs, coding.units, strict=True)
            if state.scales.has_transform
        ]

    def _in_coded(self, scorer: Scorer) -> "_CodedScorer":
        def coded(planned: Array, points: Array) -> Array:
            return scorer(self._planned(planned), self.state.coding.for_users(points))

        return _CodedScorer(coded, scorer.is_log)

    def _planned(self, coded: Array) -> Array:
        """Decoded once for all the calls of one step of a search."""
        if not np.array_equal(coded, self._last_planned[0]):
            self._last_planned = (coded, self.decode(coded))
        return self._last_planned[1]

    def _coded(self, replicate: bool) -> CodedRegion:
        space, coding = self.space, self.state.coding
        low, high = coding.code(np.array([space.low, space.high]))
        sites = self.state.runs.sites[self.state.order]
        if self.listed is None:
            replicable = np.all(space.snap(sites) == sites, axis=1) & space.allows(sites)
        else:
            listed = set(map(tuple, self.listed.tolist()))
            replicable = np.array([tuple(site) in listed for site in sites.tolist()])
        reference = self._reference()
        if reference is not None and not len(reference):
            raise ExhaustedError(
                "No feasible point was found in the space. Loosen its constraints, or add a run "
                "that obeys them, from which a small region can be explored."
            )
        has_test = self.listed is None and space.is_constrained
        return CodedRegion(
            bounds=list(zip(low.tolist(), high.tolist(), strict=True)),
            steps=(space.is_integer[coding.inputs] / coding.widths).tolist(),
            levels=self._levels(),
            candidates=None if self.listed is None else coding.code(self.listed),
            reference=None if reference is None else coding.code(reference),
            feasible=self._allows if has_test else None,
            projection=self._projected if self.listed is None and space.linear else None,
            replicable=(replicable & replicate).tolist(),
            pending=coding.code(self.pending),
            failed=coding.code(self.failed),
        )

    def _levels(self) -> list[list[float]]:
        """For each of the core's inputs, the coded levels that a search may use, or none."""
        coding = self.state.coding
        inputs = (self.space.inputs[self.space.names[i]] for i in coding.inputs)
        pairs = zip(inputs, coding.is_categorical, strict=True)
        return [each.on_scale(each.grid()).tolist() if has_any else [] for each, has_any in pairs]

    def _allows(self, coded: Array) -> list[bool]:
        return list(map(bool, self.space.allows(self.space.snap(self.state.coding.decode(coded)))))

    def _projected(self, coded: Array, on_grid: bool) -> Array:
        coding, space = self.state.coding, self.space
        X = space.snap(coding.decode(coded)) if on_grid else coding.decode(coded)
        return coding.code(space.settled(np.clip(X, space.low, space.high), on_grid))

    def _reference(self) -> Array | None:
        """What to average over, where that is not the whole box."""
        space = self.space
        if space.numbered_candidates is None and not space.is_constrained:
            return None
        if self.listed is not None:
            return self.listed
        if len(sample := space.feasible_sample) >= _FEW_FEASIBLE or space.feasible is None:
            return sample
        known = np.vstack([self.state.runs.sites, sample])
        return points_within(space, known, _WALKERS, np.random.default_rng(0))
