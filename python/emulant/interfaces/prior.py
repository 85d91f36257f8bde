"""The interface of a prior on the hyperparameters."""

from abc import abstractmethod

from emulant.data.arrays import Array
from emulant.data.coding import Coding
from emulant.interfaces.part import Native, Part


class Prior(Part):
    """A density on the lengthscales, each over its input's range, and on the noise ratio.

    The ratio is noise variance over signal variance: 0 without noise, and the geometric mean where
    noise varies. The mode is sought, and no Jacobian is added.

    Examples:
        >>> class Short(emulant.Prior):
        ...     def log_density(self, lengthscales, noise_ratio):
        ...         return -lengthscales.sum() - noise_ratio
        >>> emulant.testing.check_prior(Short())
    """

    needs_dense: bool = False
    """Whether it needs the sites' whole covariance, which rules out the sparse solver."""

    @abstractmethod
    def log_density(self, lengthscales: Array, noise_ratio: float) -> float:
        """Compute the log of the density, up to a constant.

        Args:
            lengthscales: One for each input, as a share of its range.
            noise_ratio: The noise variance over the signal variance.

        Returns:
            The log density. Minus infinity rules the point out.
        """

    def gradient(self, lengthscales: Array, noise_ratio: float) -> Array | None:
        """Compute the gradient of `log_density`. Without it, the core takes differences.

        Args:
            lengthscales: One for each input, as a share of its range.
            noise_ratio: The noise variance over the signal variance.

        Returns:
            The derivative in the log of each lengthscale, and then in the log of the ratio.
        """
        return None

    def matrices(self, inputs: int) -> int:
        """Count the site-by-site matrices that the prior holds, for the check on memory.

        Args:
            inputs: The number of inputs.

        Returns:
            The count.
        """
        return 0

    def refusal(self, sites: int, trend_columns: int) -> str | None:
        """Say whether the prior is undefined for a design of this size.

        Args:
            sites: The number of sites.
            trend_columns: The number of terms in the trend.

        Returns:
            The reason and its remedy, or None if the prior is defined.
        """
        return None

    def native(self, coding: Coding) -> Native | None:
        """Describe the twin in the core. Only built-in parts have one.

        Args:
            coding: How the data are coded.

        Returns:
            A description for the core, or None if the part is to be called in Python.
        """
        return None
