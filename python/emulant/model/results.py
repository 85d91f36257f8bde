"""What a model's methods return, apart from predictions and scores."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emulant.data.arrays import Array, Names, Rows
from emulant.data.export import data_frame, for_each_output, side_by_side
from emulant.errors import unknown_name


@dataclass(frozen=True)
class LeaveOneOut:
    """Each site's mean as the other sites predict it, as `Model.leave_one_out` returns it.

    Each array has an entry for each of `model.sites`, and a last axis over any several outputs.

    Attributes:
        mean: The prediction of the site's mean.
        latent_variance: The emulator's uncertainty about that prediction.
        variance: That uncertainty, plus the noise that is left in the mean of the site's runs.
        residuals: Each error over its predicted standard deviation, on the modelled scale.
        coverage: The share of the sites that lie within their 95% intervals.
        interval: The low ends and the high ends of those intervals.
        coverage_by_output: The coverage of each output alone.
        observed: The mean of the runs that were made at the site.
        output_names: The names of the outputs.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> left_out = model.leave_one_out()
        >>> bool(abs(left_out.observed - left_out.mean).max() < 0.1)
        True
    """

    mean: Array
    latent_variance: Array
    variance: Array
    residuals: Array
    coverage: float
    interval: tuple[Array, ...] = ()
    coverage_by_output: Any = None
    observed: Any = None
    output_names: Names = ()
    _sites: Mapping[str, Rows] = field(default_factory=dict, repr=False, compare=False)

    def to_frame(self, library: str | None = None) -> Any:
        """Make a data frame with a row for each site.

        Args:
            library: "pandas" or "polars". By default it is whichever is installed, with pandas
                first.

        Returns:
            A frame of the site's inputs, its observed mean, the prediction and the residual. With
                several outputs, the names of the last three kinds begin with the output's.

        Examples:
            >>> list(left_out.to_frame().columns)[:4]
            ['rate', 'load', 'observed', 'mean']
        """
        columns = {name: getattr(self, name) for name in ("observed", "mean", "latent_variance")}
        columns |= {
            "variance": self.variance,
            **dict(zip(("low", "high"), self.interval, strict=False)),
        }
        results = for_each_output(columns | {"residual": self.residuals}, self.output_names)
        return data_frame(library, side_by_side(self._sites, results))


@dataclass(frozen=True)
class Gradient:
    """The derivatives of a prediction in each input, as `Model.gradient` returns them.

    Each array has the shape (points, inputs), or (points, inputs, outputs).

    Attributes:
        mean: The derivatives of the predicted mean.
        latent_variance: The derivatives of the variance of the mean.
        noise_variance: The derivatives of the noise variance.
        input_names: The names of the inputs.
        output_names: The names of the outputs.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> slopes = model.gradient([[0.2, 0.5]])
        >>> slopes.mean.shape
        (1, 2)
    """

    mean: Array
    latent_variance: Array
    noise_variance: Array
    input_names: Names = ()
    output_names: Names = ()
    _index: Any = field(default=None, repr=False, compare=False)

    @property
    def variance(self) -> Array:
        """The derivatives of a new run's variance."""
        return self.latent_variance + self.noise_variance

    def to_frame(self, library: str | None = None, of: str = "mean") -> Any:
        """Make a data frame with a row for each point. It keeps any pandas index of the points.

        Args:
            library: "pandas" or "polars". By default it is whichever is installed, with pandas
                first.
            of: Whose derivatives to give: "mean", "latent_variance", "noise_variance" or
                "variance".

        Returns:
            A frame with a column for each input. With several outputs, each column's name begins
                with its output's.

        Examples:
            >>> slopes.to_frame().round(1)
               rate  load
            0   2.5   0.5
        """
        if of not in (valid := ("mean", "latent_variance", "noise_variance", "variance")):
            raise unknown_name("quantity", of, valid)
        columns = dict(zip(self.input_names, np.moveaxis(getattr(self, of), 1, 0), strict=True))
        return data_frame(library, for_each_output(columns, self.output_names), index=self._index)


@dataclass(frozen=True)
class Relevance:
    """How quickly the output changes along each input, as `Model.relevance` returns it.

    Attributes:
        names: The names of the inputs.
        values: Each input's range over its lengthscale, scaled so that the average is 1.
        inert: The names of the inputs that hardly affect the output.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> relevance = model.relevance()
        >>> relevance.names[relevance.values.argmax()]
        'rate'
    """

    names: Names
    values: Array
    inert: Names

    def to_frame(self, library: str | None = None) -> Any:
        """Make a data frame with a row for each input.

        Args:
            library: "pandas" or "polars". By default it is whichever is installed, with pandas
                first.

        Returns:
            A frame of each input's relevance, and whether it is inert.

        Examples:
            >>> relevance.to_frame()["inert"].to_dict()
            {'rate': False, 'load': False}
        """
        columns = {"relevance": self.values, "inert": [name in self.inert for name in self.names]}
        return data_frame(library, columns, {"input": self.names})


@dataclass(frozen=True)
class Optimum:
    """The point at which the predicted mean is best, as `Model.optimum` returns it.

    Attributes:
        x: The value of each input there.
        mean: The predicted mean there.
        sd: The standard deviation of that mean.
        names: The names of the inputs.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> best = model.optimum(maximize=True)
        >>> round(best.mean, 1)
        1.5
    """

    x: Rows
    mean: float
    sd: float
    names: Names = ()

    def to_frame(self, library: str | None = None) -> Any:
        """Make a data frame of one row.

        Args:
            library: "pandas" or "polars". By default it is whichever is installed, with pandas
                first.

        Returns:
            A frame of the inputs, the mean and its standard deviation.

        Examples:
            >>> list(best.to_frame().columns)
            ['rate', 'load', 'mean', 'sd']
        """
        inputs = {name: [x] for name, x in zip(self.names, self.x.tolist(), strict=True)}
        return data_frame(library, side_by_side(inputs, {"mean": [self.mean], "sd": [self.sd]}))
