"""emulant as a scikit-learn regressor."""

from typing import Any, Self

import numpy as np

from emulant.data.arrays import Array
from emulant.data.frames import has_labels
from emulant.errors import InputError
from emulant.model import fit

try:
    from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        'emulant.sklearn needs scikit-learn: pip install "scikit-learn>=1.6".'
    ) from error

__all__ = ["EmulantRegressor"]


class EmulantRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A Gaussian-process regressor for scikit-learn. The fitted `emulant.Model` is `model_`.

    The parameters are those of `emulant.fit`, whose documentation lists their choices.

    Args:
        kernel: The covariance function.
        noise: The noise model.
        prior: The prior on the hyperparameters.
        trend: The mean function.
        optimizer: The search for the hyperparameters.
        warp: Whether to warp the inputs.
        process: "gaussian" or "student_t".
        degrees_of_freedom: Those of a Student-t process, or None to estimate them.
        likelihood: "restricted" or "plain".
        transform_output: What `fit` calls `transform`, or None for its default. scikit-learn would
            take anything with that name for a transformer.
        output_bounds: Limits `(low, high)` that predictions respect.
        outputs: Which outputs share a kernel, or None for the default of `fit`.
        solver: "auto", "dense" or "sparse".
        space: The region of interest.
        threads: The number of threads to use.
        random_state: The seed of the fit, or a NumPy `RandomState` to draw it from.

    Examples:
        >>> from emulant.sklearn import EmulantRegressor
        >>> X = np.linspace(0, 1, 12)[:, None]
        >>> regressor = EmulantRegressor(kernel="matern52").fit(X, np.sin(3 * X[:, 0]))
    """

    def __init__(
        self,
        kernel: Any = "auto",
        *,
        noise: Any = "auto",
        prior: Any = "jointly_robust",
        trend: Any = "constant",
        optimizer: Any = "multistart",
        warp: Any = "auto",
        process: str = "gaussian",
        degrees_of_freedom: Any = None,
        likelihood: str = "restricted",
        transform_output: Any = None,
        output_bounds: Any = None,
        outputs: str | None = None,
        solver: Any = "auto",
        space: Any = None,
        threads: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.kernel, self.noise, self.prior, self.trend = kernel, noise, prior, trend
        self.optimizer, self.warp, self.process = optimizer, warp, process
        self.degrees_of_freedom, self.likelihood = degrees_of_freedom, likelihood
        self.transform_output, self.output_bounds = transform_output, output_bounds
        self.outputs, self.solver = outputs, solver
        self.space, self.threads, self.random_state = space, threads, random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the regressor to some runs.

        Args:
            X: The inputs, as an array or a data frame with a row for each run.
            y: The outputs: one value for each run, or a row of several.

        Returns:
            The regressor itself.

        Examples:
            >>> EmulantRegressor().fit(X, np.sin(3 * X[:, 0])).model_.n_runs
            12
        """
        if has_labels(X, self.space):
            X, y = validate_data(self, X, y, skip_check_array=True)
            y = np.asarray(y)
        else:
            X, y = validate_data(self, X, y, multi_output=True, y_numeric=True)
        options = self.get_params(deep=False)
        options["transform"] = options.pop("transform_output")
        seed = options.pop("random_state")
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31 - 1)
        names = getattr(self, "feature_names_in_", None)
        self.model_ = fit(X, y, seed=int(seed), input_names=names, **options)
        return self

    def predict(
        self, X: Any, return_std: bool = False, return_cov: bool = False, *, latent: bool = False
    ) -> Array | tuple[Array, Array]:
        """Predict at new points.

        Args:
            X: The points, with a row for each.
            return_std: Whether to return the standard deviations too.
            return_cov: Whether to return the covariance between the points too. Only one of the two
                may be asked for.
            latent: If true, that spread is of the simulator's mean. If false, it is of new runs,
                with their noise.

        Returns:
            The mean at each point, or a pair of that and the spread that was asked for.

        Examples:
            >>> mean, sd = regressor.predict([[0.5]], return_std=True)
            >>> mean.round(2)
            array([1.])
        """
        if return_std and return_cov:
            raise InputError("Ask for return_std or return_cov, not both.")
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, skip_check_array=bool(self.model_.space.categories))
        if not return_std and not return_cov:
            return self.model_.predict_mean(X)
        found = self.model_.predict(X)
        if return_std:
            return found.mean, np.sqrt(found.latent_variance if latent else found.variance)
        covariance = self.model_.covariance(X)
        if not latent:
            covariance[np.diag_indices(len(X))] += found.noise_variance
        return found.mean, covariance
