"""The one interface through which design, analysis and a `Model`'s own methods predict."""

from __future__ import annotations  # so that numpy.random loads on first use

from typing import Any, Protocol, Self

import numpy as np

from emulant.data.arrays import Array, Indices
from emulant.data.runs import Runs
from emulant.model.latent import Latent
from emulant.model.outputs.acquisition import PooledRegion
from emulant.model.prediction import Prediction
from emulant.model.region import Region
from emulant.model.results import Gradient, LeaveOneOut


class Predictor(Protocol):
    """A posterior over the simulator, in the user's units. Each X has been through `points`."""

    def points(self, X: Any, what: str = "X") -> Array:
        """What a user gave as points, checked and with the columns in the model's order."""

    def runs_by_site(self) -> Runs:
        """The runs that were made, summarised with an equal weight for each."""

    def predict(self, X: Array, threads: int | None = None) -> Prediction:
        """The distribution of a new run at each row."""

    def mean(self, X: Array, threads: int | None = None) -> Array:
        """The mean alone."""

    def gradient(self, X: Array) -> Gradient:
        """The derivatives of the mean and of the variances."""

    def covariance(self, A: Array, B: Array | None = None) -> Array:
        """The latent covariance between the rows of A and those of B, or of A again."""

    def output_covariance(self, X: Array, latent: bool) -> Array:
        """At each row, the covariance between the outputs of the mean or of a new run."""

    def output_correlation(self, rows: Indices, columns: Indices, latent: bool) -> Array:
        """The correlation of the emulator's errors, or of the noise, between these outputs."""

    def rough_mean(self, X: Array) -> Array:
        """The modelled mean, mapped back. Under a transform it is far quicker than the mean."""

    def error_correlation(self, A: Array, B: Array | None, group: int) -> Array:
        """That of one group's modelled errors, between the rows of A and of B, or of A again."""

    def latent(self, output: int) -> Latent:
        """One output on the scale on which it is modelled."""

    def draws(self, X: Array, count: int, rng: np.random.Generator, latent: bool) -> Array:
        """Joint draws of the mean function, or of new runs."""

    def leave_one_out(self) -> LeaveOneOut:
        """Each site, as the other sites predict it."""

    def believing(self, X: Array) -> Self:
        """The predictor as if a run at each row had been made, and had returned its prediction."""

    def region(
        self, space: Any = None, pending: Any = None, failed: Any = None
    ) -> Region | PooledRegion:
        """A region to search or average over, which by default is the model's own space."""
