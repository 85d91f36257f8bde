"""What a transform of an output must provide."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence

from emulant.data.arrays import Array
from emulant.interfaces.part import Native, Part


class Transform(Part):
    """A smooth, increasing map from an output to the scale on which it is modelled.

    Subclass it and define `forward` and `inverse` to write a transform. The methods take and return
    one-dimensional arrays, and may return NaN outside their domain.

    Examples:
        >>> class Asinh(emulant.Transform):
        ...     def forward(self, y):
        ...         return np.arcsinh(y)
        ...     def inverse(self, z):
        ...         return np.sinh(z)
        >>> emulant.testing.check_transform(Asinh())
    """

    @abstractmethod
    def forward(self, y: Array) -> Array:
        """Map outputs to the modelled scale.

        Args:
            y: Values in the output's own units.

        Returns:
            The transformed values.
        """

    @abstractmethod
    def inverse(self, z: Array) -> Array:
        """Map values on the modelled scale back to the output's units.

        Args:
            z: Transformed values.

        Returns:
            The values in the output's own units.
        """

    def log_slope(self, y: Array) -> Array | None:
        """Differentiate `forward`. Without this method, the fit uses finite differences.

        Args:
            y: Values in the output's own units.

        Returns:
            The log of the derivative at each value, or None.
        """
        return None

    def candidates(self, y: Array) -> Sequence[Transform]:
        """Offer several transforms for the fit to choose among by their evidence.

        Args:
            y: The outputs of the runs.

        Returns:
            The transforms, with the safest first. By default there is only this one.
        """
        return [self]

    def native(self) -> Native | None:
        """Describe a built-in part to the Rust core. A plugin leaves this method alone.

        Returns:
            The description, or None for a part that is computed in Python.
        """
        return None
