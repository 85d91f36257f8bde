"""An acquisition function over a region: its values, and the search for its best points."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from emulant import _core
from emulant.data.arrays import Array, Mask, Rows
from emulant.data.scales import Spread
from emulant.model.adapters import to_json
from emulant.model.state import State


class Scorer(Protocol):
    """A criterion that the core calls."""

    is_log: bool
    """Whether its scores are logarithms."""

    def __call__(self, planned: Array, X: Rows, /) -> Array:
        """A score for each labelled row of X, once the `planned` runs, numbered, are made."""


@dataclass(frozen=True)
class Path:
    """The runs that the lookahead foresaw, of which only the first is suggested.

    Attributes:
        X: Their inputs, a row each.
        is_replicate: Whether each repeats a site or an earlier row.
        value: The criterion's value for each.

    Examples:
        >>> X = np.repeat(np.linspace(0, 1, 8), 3)
        >>> model = emulant.fit(X, np.random.default_rng(0).normal(np.sin(5 * X), 0.1))
        >>> chosen = emulant.suggest(model, horizon=2)
        >>> chosen.paths[0].X[0].tolist() == chosen.X[0].tolist()
        True
    """

    X: Rows
    is_replicate: Mask
    value: Array


class Acquisition:
    """Points and values are in the user's units, and sites are in the model's order.

    Levels are numbered, in the points that it takes and in those that it gives.
    """

    def __init__(self, state: State, plan: _core.Plan, decode: Callable[[Array], Array]) -> None:
        self._state, self._plan, self._decode = state, plan, decode

    def scores(self, X: Array) -> Array:
        """What a search compares, for a run at each row. Higher is better."""
        return self._plan.values(self._state.coding.code(X))[0]

    def values(self, X: Array | None) -> Array:
        """The criterion's conventional value at each row, or for a replicate of each site."""
        if X is None:
            return self._state.by_site(self._plan.values(None)[1][: len(self._state.order)])
        return self._plan.values(self._state.coding.code(X))[1]

    def baseline(self) -> float:
        """The criterion's value if no run is made."""
        return self._plan.baseline()

    def peak(self) -> Array:
        """The point with the best score, as a row."""
        return self._decode(self._plan.peak())

    def allocation(self) -> Array:
        """For the IMSPE, numbers in proportion to the runs that each site deserves."""
        return self._state.by_site(self._plan.allocation())

    def replication_threshold(self, X: Array) -> Array:
        """For the IMSPE, the noise variance above which the best replicate beats a run at X."""
        state, coded = self._state, self._state.coding.code(X)
        # Capped, since a replicate's gain may be lost in rounding.
        advantage = np.exp(np.minimum(self.scores(X) - self._plan.values(None)[0].max(), 50))
        means, latent, noise = state.core.predict(coded, state.pool(len(coded)))
        raw = latent / state.facts["widening"]
        thresholds = np.outer(advantage * (raw + noise) - raw, state.variance_units)
        if state.scales.has_transform:
            # The threshold stays in the same proportion to the noise in the user's units.
            spreads = (np.outer(each, state.variance_units) for each in (latent, noise))
            z = Spread(state.coding.means(means), *spreads)
            thresholds *= state.scales.moments(z).noise / np.where(z.noise > 0, z.noise, np.inf)
        return np.asarray(state.shaped(thresholds))

    def search(self, rule: dict[str, Any], batch: int) -> tuple[list[Path], list[int], int | None]:
        """A path and its horizon for each run of a batch, and where a steered horizon ends."""
        choices, steered = self._plan.suggest(to_json(rule), batch)
        paths = []
        for _, runs in choices:
            points, repeats, values = map(np.array, zip(*runs, strict=True))
            paths.append(Path(self._decode(points), repeats, values))
        return paths, [horizon for horizon, _ in choices], steered
