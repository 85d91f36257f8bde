"""Searching and averaging over a region, for a model whose outputs have several processes.

The criteria that serve many outputs are averages over the outputs. Each group proposes its own best
run, and the proposal that is best for the average is taken.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from emulant.data.arrays import Array
from emulant.errors import ExhaustedError
from emulant.interfaces import Native
from emulant.model.acquisition import Acquisition, Path, Scorer
from emulant.model.outputs.groups import Groups
from emulant.model.region import Region
from emulant.model.state import State


class PooledRegion:
    """See `Region`."""

    def __init__(self, groups: Groups, space: Any, pending: Any, failed: Any) -> None:
        self._groups = groups
        self._regions = [Region(state, space, pending, failed) for state in groups.states]
        first = self._regions[0]
        self.space, self.pending, self.failed = first.space, first.pending, first.failed

    def gradient_products(self) -> Array:
        products = [each.gradient_products(standardised=True) for each in self._regions]
        return np.asarray(np.sum(products, axis=0))

    def acquisition(self, criterion: Native | Scorer, **settings: Any) -> "Acquisition | Pooled":
        if not isinstance(criterion, dict):
            # A plugin sees the whole model. Its search needs one process, with noise if any has.
            region = min(self._regions, key=lambda each: each.state.facts["is_deterministic"])
            return region.acquisition(criterion, **settings)

        def with_planned(planned: list[Array]) -> list[Acquisition]:
            regions = [each.with_pending(planned) for each in self._regions]
            return [each.acquisition(criterion, **settings) for each in regions]

        return Pooled(self._groups, with_planned, is_remainder=criterion["kind"] == "imspe")


class Pooled:
    """See `Acquisition`. A criterion `is_remainder` if its value is what a run would leave."""

    def __init__(
        self,
        groups: Groups,
        with_planned: Callable[[list[Array]], list[Acquisition]],
        is_remainder: bool,
    ) -> None:
        self._groups, self._with_planned, self._is_remainder = groups, with_planned, is_remainder
        self._parts = with_planned([])
        sizes = np.array([len(group.columns) for group in groups.each])
        self._weights = sizes / sizes.sum()

    def scores(self, X: Array) -> Array:
        worth = self.baseline() - self.values(X) if self._is_remainder else self.values(X)
        return np.log(np.maximum(worth, 1e-300))

    def values(self, X: Array | None) -> Array:
        return np.asarray(self._weights @ [part.values(X) for part in self._parts])

    def baseline(self) -> float:
        return float(self._weights @ [part.baseline() for part in self._parts])

    def peak(self) -> Array:
        peaks = np.vstack([part.peak() for part in self._parts])
        return peaks[[self.scores(peaks).argmax()]]

    def allocation(self) -> Array:
        """The best numbers of runs go as a root, so the groups' own add up in squares."""
        total = np.zeros(len(self._groups.largest.order))
        for weight, part, state in zip(
            self._weights, self._parts, self._groups.states, strict=True
        ):
            if not state.facts["is_deterministic"] and (shares := part.allocation()).any():
                total += weight * part.baseline() * (shares / shares.sum()) ** 2
        return np.sqrt(total)

    def replication_threshold(self, X: Array) -> Array:
        def of_group(part: Acquisition, state: State) -> Array:
            if state.facts["is_deterministic"]:  # no noise would make a replicate worth a run
                return np.asarray(
                    state.shaped(np.full((len(X), len(state.labels.outputs)), np.inf))
                )
            return part.replication_threshold(X)

        return np.asarray(
            self._groups.stacked(list(map(of_group, self._parts, self._groups.states)))
        )

    def search(self, rule: dict[str, Any], batch: int) -> tuple[list[Path], list[int], int | None]:
        paths: list[Path] = []
        horizons, steered = [], None
        for _ in range(batch):
            parts = self._with_planned([path.X[:1] for path in paths]) if paths else self._parts
            proposals = _proposals(parts, rule)
            points = np.array([path.X[0] for (path,), _, _ in proposals])
            values = self._weights @ [part.values(points) for part in parts]
            best = int(values.argmin() if self._is_remainder else values.argmax())
            (path,), (horizon,), steered = proposals[best]
            paths.append(Path(path.X[:1], path.is_replicate[:1], values[[best]]))
            horizons.append(horizon)
            rule = rule if steered is None else rule | {"horizon": steered}
        return paths, horizons, steered


def _proposals(
    parts: list[Acquisition], rule: dict[str, Any]
) -> list[tuple[list[Path], list[int], int | None]]:
    """A group without noise may have run out of sites while another can still replicate."""
    found = []
    for part in parts:
        try:
            found.append(part.search(rule, 1))
        except ExhaustedError:
            if part is parts[-1] and not found:
                raise
    return found
