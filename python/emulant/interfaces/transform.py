"""What a transform of an output must provide."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence

from emulant.data.arrays import Array
from emulant.interfaces.part import Native, Part


class Transform(Part):
    """A smooth, increasing map from an output to the scale on which it is modelled.

    Methods take and give one-dimensional arrays. They may give NaN outside their domain.
    """

    @abstractmethod
    def forward(self, y: Array) -> Array:
        """From the output's own units to the modelled scale."""

    @abstractmethod
    def inverse(self, z: Array) -> Array:
        """From the modelled scale back to the output's units."""

    def log_slope(self, y: Array) -> Array | None:
        """The log of the derivative of `forward`."""
        return None

    def candidates(self, y: Array) -> Sequence[Transform]:
        """The transforms to choose among by evidence for these runs, with the safest first."""
        return [self]

    def native(self) -> Native | None:
        return None
