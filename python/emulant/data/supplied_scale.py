"""A plugin's transform, with the table of its inverse that the core works from."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from emulant.data.arrays import Array

# In spans of the transformed runs from their middle: close nodes, and then a long tail each way.
_NEAR, _TAIL = np.linspace(-2, 2, 1600), np.geomspace(2.005, 1e3, 200)
_FARTHEST = 1e9  # in ranges of the runs; nearer a pole than this, the inverse is held still


class Checked(Protocol):
    """A transform whose results have the right shape, and are NaN outside its domain."""

    part: Any

    def forward(self, y: Array) -> Array: ...

    def inverse(self, z: Array) -> Array: ...

    def log_slope(self, y: Array, span: float) -> Array:
        """`span` is the range of the transformed runs, from which a difference takes its step."""


@dataclass(frozen=True)
class SuppliedScale:
    """Two are equal if they have the same label and reach."""

    label: str
    reach: tuple[float, float]
    """The least and the greatest run that it was set up for."""
    transform: Checked = field(compare=False)

    @cached_property
    def _ends(self) -> Array:
        return self.transform.forward(np.array(self.reach))

    def log_slope(self, y: Array) -> Array:
        """The log of the transform's derivative."""
        return self.transform.log_slope(y, float(np.ptp(self._ends)))

    def admits(self, y: Array) -> bool:
        """Whether the transform is defined and increasing over the reach, and as far as these."""
        table = self.table
        return bool(table and table["y"][0] <= y.min() and y.max() <= table["y"][-1])

    @cached_property
    def table(self) -> dict[str, list[float]] | None:
        """The nodes around the runs at which the inverse holds; None if it fails among them."""
        (least, most), (first, last) = self.reach, self._ends
        if not (np.isfinite(self._ends).all() and first < last):
            return None
        span = last - first
        z = np.union1d(
            (first + last) / 2 + span * np.concatenate([-_TAIL, _NEAR, _TAIL]), self._ends
        )
        y, ends = self.transform.inverse(z).copy(), np.searchsorted(z, self._ends)
        is_sound = abs(self.transform.forward(y) - z) < 1e-6 * (span + abs(z - first))
        y[ends] = self.reach
        with np.errstate(all="ignore"):
            slopes = np.exp(-self.log_slope(y))
            is_sound &= (
                (abs(y - least) < _FARTHEST * (most - least)) & (slopes > 0) & (slopes < 1e300)
            )
            breaks = np.flatnonzero(~(is_sound[1:] & is_sound[:-1] & (np.diff(y) > 0)))
        if np.any((breaks >= ends[0]) & (breaks < ends[1])):
            return None
        start = breaks[breaks < ends[0]].max(initial=-1) + 1
        kept = slice(start, breaks[breaks >= ends[1]].min(initial=len(z)) + 1)
        return {"z": z[kept].tolist(), "y": y[kept].tolist(), "slopes": slopes[kept].tolist()}
