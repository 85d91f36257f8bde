"""Taming results that would blind a search: values that span decades, and penalties."""

import math
from dataclasses import dataclass

import numpy as np

from emulant.data.arrays import Array, Mask

# How many ranges of the other runs a penalty lies beyond them. Nearly equal values need less, since
# a search that has converged leaves wide gaps too, but no such plateau.
_GAP, _GAP_TO_A_PLATEAU = 1e3, 30.0
_FEWEST_OTHERS = 3


@dataclass(frozen=True)
class Compression:
    """A rising map that keeps values from `low` to `high`, and is logarithmic `width` beyond."""

    low: float = -math.inf
    high: float = math.inf
    width: float = 1.0

    def __call__(self, y: Array) -> Array:
        inside = np.clip(y, self.low, self.high)
        return np.asarray(inside + np.sign(y - inside) * self.width * -self.log_slope(y))

    def log_slope(self, y: Array) -> Array:
        """The log of the map's derivative."""
        return np.asarray(-np.log1p(abs(y - np.clip(y, self.low, self.high)) / self.width))

    def of_limit(self, limit: float) -> float:
        """The image of a constraint's limit, which may be infinite."""
        return float(self(np.array(limit))) if math.isfinite(limit) else limit


def penalties(costs: Array) -> Mask:
    """Which costs lie so far above the rest that they stand for a failure, as 1e6 often does."""
    values = np.unique(costs)
    if len(values) <= _FEWEST_OTHERS:
        return np.zeros(len(costs), bool)
    below, above = values[_FEWEST_OTHERS - 1 : -1], values[_FEWEST_OTHERS:]
    gaps, spans = above - below, below - values[0]
    beyond = len(costs) - np.searchsorted(np.sort(costs), above)
    is_plateau, is_minority = (
        (values[-1] - above < 0.01 * gaps) & (beyond > 1),
        2 * beyond <= len(costs),
    )
    is_cliff = (is_plateau & (gaps > _GAP_TO_A_PLATEAU * spans)) | (
        is_minority & (gaps > _GAP * spans)
    )
    return np.asarray((costs >= above[is_cliff].max(initial=-np.inf)) & is_cliff.any())
