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
    """A Gaussian-process regressor. The fitted `emulant.Model` is `model_`.

    The parameters are those of `emulant.fit`, with `random_state` for its seed. Its `transform` is
    called `transform_output`, since scikit-learn takes whatever has that name for a transformer.
    There and in `outputs`, None stands for the default of `emulant.fit`.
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
        """Fit to runs; y is (N,) or (N, outputs)."""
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
        """The mean, and if asked the spread of new runs about it, or with `latent` its own."""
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
