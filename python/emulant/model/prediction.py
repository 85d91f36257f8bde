"""What `Model.predict` returns, and the probabilities that its methods take."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emulant.data.arrays import Array, Names, as_matrix, is_number
from emulant.data.export import data_frame, for_each_output
from emulant.data.scales import OutputScales, Spread
from emulant.data.wording import counted
from emulant.errors import InputError
from emulant.model.distribution import Distribution, Joined, standard_quantile


def half_width(level: float, dof: float | None) -> float:
    """Half the width of a central interval, in sds of a normal or Student-t variable."""
    return float(standard_quantile(0.5 + checked_level(level) / 2, dof))


def checked_level(level: float) -> float:
    """The probability of an interval, once it is known to lie between 0 and 1."""
    return _probability(level, "The level")


def _probability(value: float, what: str) -> float:
    if not is_number(value) or not 0 < value < 1:
        raise InputError(f"{what} must lie between 0 and 1, as in 0.95, not {value!r}.")
    return value


@dataclass(frozen=True)
class Prediction:
    """The predictive distribution at some points, as `Model.predict` returns it.

    Each array has an entry for each point, and a last axis over the outputs if there are several.
    "Latent" refers to the simulator's mean, as opposed to one noisy run of it.

    Attributes:
        mean: The predicted mean.
        latent_variance: The emulator's uncertainty about that mean, which more runs would reduce.
        noise_variance: The variance of one run about the mean, which more runs would not reduce.
        degrees_of_freedom: Those of the Student-t distribution on the modelled scale, or None if it
            is normal. If groups of outputs differ in them, these are the fewest.
        output_names: The names of the outputs.

    Examples:
        >>> x = np.repeat(np.linspace(0, 1, 12), 4)
        >>> model = emulant.fit(x, np.sin(3 * x) + np.random.default_rng(0).normal(0, 0.1, 48))
        >>> p = model.predict([0.2, 0.5])
        >>> p.sd.round(1)
        array([0.1, 0.1])
    """

    mean: Array
    latent_variance: Array
    noise_variance: Array
    degrees_of_freedom: float | None
    output_names: Names
    _mapped: Distribution | Joined | None = field(default=None, repr=False, compare=False)
    """The distribution, where the moments do not define it, as under a transform or a limit."""
    _index: Any = field(default=None, repr=False, compare=False)

    @property
    def variance(self) -> Array:
        """The variance of a new run, which is latent plus noise."""
        return self.latent_variance + self.noise_variance

    @property
    def sd(self) -> Array:
        """The standard deviation of a new run."""
        return np.sqrt(self.variance)

    @property
    def latent_sd(self) -> Array:
        """The standard deviation of the mean."""
        return np.sqrt(self.latent_variance)

    def quantile(self, probability: float, latent: bool = False) -> Array:
        """Compute a quantile of the predictive distribution.

        Args:
            probability: The chance of lying below the quantile, between 0 and 1.
            latent: If true, describe the simulator's mean. If false, describe a new run, with its
                noise.

        Returns:
            The quantile at each point, shaped as `mean`.

        Examples:
            >>> p.quantile(0.9) > p.mean
            array([ True,  True])
        """
        probability = _probability(probability, "A quantile's probability")
        return self._shaped(self.distribution.quantile(probability, -1, latent))

    def interval(self, level: float = 0.95, latent: bool = False) -> tuple[Array, Array]:
        """Compute central intervals. Under a transform they are not symmetric about the mean.

        Args:
            level: The probability of each interval, between 0 and 1.
            latent: If true, describe the simulator's mean. If false, describe a new run, with its
                noise.

        Returns:
            The low ends and the high ends, each shaped as `mean`.

        Examples:
            >>> low, high = p.interval(0.9)
            >>> (high - low).round(1)
            array([0.3, 0.3])
        """
        tail, quantile = (1 - checked_level(level)) / 2, self.distribution.quantile
        return self._shaped(quantile(tail, -1, latent)), self._shaped(quantile(tail, 1, latent))

    def chance_above(self, threshold: Any, latent: bool = True) -> Array:
        """Compute the probability of exceeding a threshold.

        Args:
            threshold: One value for all the outputs, or a list with one for each.
            latent: If true, describe the simulator's mean. If false, describe a new run, with its
                noise.

        Returns:
            The probability at each point, shaped as `mean`.

        Examples:
            >>> p.chance_above(0.8).round(2)
            array([0., 1.])
        """
        threshold = as_matrix(threshold, "threshold")[0].ravel()
        if len(threshold) not in (1, len(self.output_names)):
            raise InputError(
                f"threshold has {len(threshold)} values, but the model has "
                f"{counted(len(self.output_names), 'output')}. Give one threshold for all of them, "
                "or one for each."
            )
        return self._shaped(self.distribution.chance_above(threshold, latent))

    def to_frame(self, library: str | None = None, level: float = 0.95) -> Any:
        """Make a data frame with a row for each point. It keeps any pandas index of the points.

        Args:
            library: "pandas" or "polars". By default it is whichever is installed, with pandas
                first.
            level: The probability of the interval for a new run, from `low` to `high`.

        Returns:
            The frame. With several outputs, each column's name begins with its output's, as in
                `drag_mean`.

        Examples:
            >>> list(p.to_frame().columns)
            ['mean', 'latent_variance', 'noise_variance', 'variance', 'low', 'high']
        """
        fields = ("mean", "latent_variance", "noise_variance", "variance")
        values = {name: getattr(self, name) for name in fields}
        values["low"], values["high"] = self.interval(level)
        return data_frame(library, for_each_output(values, self.output_names), index=self._index)

    @property
    def distribution(self) -> Distribution | Joined:
        """The predictive distribution behind the other methods, for emulant's own use."""
        moments = (self.mean, self.latent_variance, self.noise_variance)
        spread = Spread(*(np.reshape(each, (-1, len(self.output_names))) for each in moments))
        return self._mapped or Distribution(spread, OutputScales(), self.degrees_of_freedom)

    def _shaped(self, by_output: Array) -> Array:
        return by_output.reshape(np.shape(self.mean))
