"""The criteria that the core computes from one Gaussian process."""

from __future__ import annotations  # so that numpy.random loads on first use

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from emulant.criteria.optimising import LogEI
from emulant.data.aims import Aims
from emulant.data.arrays import Array, is_number, whole_number
from emulant.data.space import Space
from emulant.errors import InputError
from emulant.interfaces import Criterion, Native
from emulant.model import Model, predictor_of

_MOST_POINTS = 10_000


def _number(value: Any, what: str, least: float = -np.inf) -> float:
    if not is_number(value) or value < least:
        bound = f" of at least {least:g}" if least > -np.inf else ""
        raise InputError(f"{what} must be a finite number{bound}, not {value!r}.")
    return float(value)


class _BuiltIn(Criterion):
    @abstractmethod
    def _twin(self, model: Model) -> Native: ...

    def native(self, model: Model) -> Native | None:
        return self._twin(model) if type(self).score is _BuiltIn.score else None

    def score(self, model: Model, X: Array) -> Array:
        """What the search compares: the log of the gain, or for MCU the criterion itself."""
        predictor = predictor_of(model)
        return predictor.region().acquisition(self._twin(model)).scores(predictor.points(X))


class IMSPE(_BuiltIn):
    """Seeks accuracy everywhere: the run that leaves the least average latent variance.

    Examples:
        >>> model = emulant.fit([0.0, 0.3, 0.6, 1.0], [0.0, 0.8, 0.9, 0.1])
        >>> chosen = emulant.suggest(model, emulant.criteria.IMSPE())
    """

    serves_many_outputs = True

    def _twin(self, model: Model) -> Native:
        return {"kind": "imspe"}


class Variance(_BuiltIn):
    """Seeks accuracy where it is worst: the point of greatest latent variance.

    Examples:
        >>> model = emulant.fit([0.0, 0.3, 0.6, 1.0], [0.0, 0.8, 0.9, 0.1])
        >>> chosen = emulant.suggest(model, emulant.criteria.Variance())
    """

    serves_many_outputs = True

    def _twin(self, model: Model) -> Native:
        return {"kind": "variance"}


class EI(_BuiltIn):
    """Seeks an optimum by the expected improvement on the best predicted mean at a site.

    Without an incumbent, `LogEI` takes its place in a study and under constraints.

    Args:
        maximize: Whether to seek the maximum and not the minimum.
        incumbent: The value to improve on.

    Examples:
        >>> model = emulant.fit([0.0, 0.3, 0.6, 1.0], [0.0, 0.8, 0.9, 0.1])
        >>> chosen = emulant.suggest(model, emulant.criteria.EI(maximize=True))
    """

    def __init__(self, maximize: bool = False, incumbent: float | None = None) -> None:
        if not isinstance(maximize, bool | np.bool_):
            raise InputError(f"maximize must be true or false, not {maximize!r}.")
        self.maximize, self.goal = bool(maximize), "maximum" if maximize else "minimum"
        self.incumbent = None if incumbent is None else _number(incumbent, "incumbent")

    @property
    def is_log(self) -> bool:  # type: ignore[override]
        """A subclass with a score of its own may be on any scale."""
        return type(self).score is _BuiltIn.score

    def prepare_beside(
        self, model: Model, pending: Array, space: Space, rng: np.random.Generator
    ) -> Callable[[Array], Array] | None:
        """Pretend that no pending run improves on the best (Ginsbourger and others, 2010).

        A run that is believed to give its prediction would draw the whole batch to one spot.
        """
        if not (model.is_deterministic and self.is_log):
            return None
        sites = set(map(tuple, space.numbered(model.sites).tolist()))
        fresh = [
            x for x in dict.fromkeys(map(tuple, space.numbered(pending).tolist())) if x not in sites
        ]
        if fresh:
            X, sign = space.labelled(np.array(fresh)), -1 if self.maximize else 1
            lies = sign * np.maximum(sign * model.predict_mean(X), np.min(sign * model.means))
            model = model.update(X, lies, refit=False)
        return self.prepare(model, space, rng)

    def prepare(
        self, model: Model, space: Space, rng: np.random.Generator
    ) -> Callable[[Array], Array]:
        if not self.is_log:
            return super().prepare(model, space, rng)
        acquisition = predictor_of(model).region(space).acquisition(self._twin(model))
        return lambda X: acquisition.scores(space.numbered(X))

    def posed(self, aims: Aims) -> Criterion:
        if self.maximize and aims.minimize:
            raise InputError(
                f"The criterion 'ei' is set to maximise, but {aims.minimize[0]} is to be "
                "minimised. Leave out one of the two."
            )
        if type(self) is not EI:
            return super().posed(aims)
        if self.incumbent is None:
            return LogEI().posed(aims)
        return EI(bool(aims.maximize), self.incumbent)

    def _twin(self, model: Model) -> Native:
        return {"kind": "ei", "maximize": self.maximize, "incumbent": self.incumbent}


class _Contour(_BuiltIn):
    goal = "contour"

    def __init__(self, threshold: float = 0.0) -> None:
        self.threshold = _number(threshold, "threshold")


class MEE(_Contour):
    """Seeks a contour: the point with the greatest chance of being on its wrong side.

    Args:
        threshold: The value of the output whose contour is sought.

    Examples:
        >>> model = emulant.fit([0.0, 0.3, 0.6, 1.0], [0.0, 0.8, 0.9, 0.1])
        >>> chosen = emulant.suggest(model, emulant.criteria.MEE(0.5))
    """

    def _twin(self, model: Model) -> Native:
        return {"kind": "mee", "threshold": self.threshold}


class MCU(_Contour):
    """Seeks a contour: the point with the greatest gamma × sd − |mean − threshold|.

    Args:
        threshold: The value of the output whose contour is sought.
        gamma: The weight of the latent sd. A larger one explores more.

    Examples:
        >>> model = emulant.fit([0.0, 0.3, 0.6, 1.0], [0.0, 0.8, 0.9, 0.1])
        >>> chosen = emulant.suggest(model, emulant.criteria.MCU(0.5))
    """

    def __init__(self, threshold: float = 0.0, gamma: float = 2.0) -> None:
        super().__init__(threshold)
        self.gamma = _number(gamma, "gamma", 0)

    def _twin(self, model: Model) -> Native:
        return {"kind": "mcu", "threshold": self.threshold, "gamma": self.gamma}


class CSUR(_Contour):
    """Seeks a contour: the run that most lowers the chance of misclassifying its own point.

    Args:
        threshold: The value of the output whose contour is sought.

    Examples:
        >>> model = emulant.fit([0.0, 0.3, 0.6, 1.0], [0.0, 0.8, 0.9, 0.1])
        >>> chosen = emulant.suggest(model, emulant.criteria.CSUR(0.5))
    """

    def _twin(self, model: Model) -> Native:
        return {"kind": "csur", "threshold": self.threshold}


class ICU(_Contour):
    """Seeks a contour: the run that leaves the least average chance of misclassification.

    Args:
        threshold: The value of the output whose contour is sought.
        points: How many of the most doubtful points that average follows.

    Examples:
        >>> model = emulant.fit([0.0, 0.3, 0.6, 1.0], [0.0, 0.8, 0.9, 0.1])
        >>> chosen = emulant.suggest(model, emulant.criteria.ICU(0.5))
    """

    def __init__(self, threshold: float = 0.0, points: int = 256) -> None:
        super().__init__(threshold)
        self.points = whole_number(points, "points", 1, _MOST_POINTS)

    def _twin(self, model: Model) -> Native:
        return {"kind": "icu", "threshold": self.threshold, "points": self.points}


class TMSE(_Contour):
    """Seeks a contour: the greatest variance, weighted by a normal density at the threshold.

    Args:
        threshold: The value of the output whose contour is sought.
        width: What is added to that density's variance. By default it is 1% of the variance of
            the sites' means.

    Examples:
        >>> model = emulant.fit([0.0, 0.3, 0.6, 1.0], [0.0, 0.8, 0.9, 0.1])
        >>> chosen = emulant.suggest(model, emulant.criteria.TMSE(0.5))
    """

    def __init__(self, threshold: float = 0.0, width: float | None = None) -> None:
        super().__init__(threshold)
        self.width = None if width is None else _number(width, "width", 0)

    def _twin(self, model: Model) -> Native:
        width = 0.01 * np.var(model.means) if self.width is None else self.width
        return {"kind": "tmse", "threshold": self.threshold, "width": width}


class ActiveSubspace(_BuiltIn):
    """Seeks the directions that matter: the run that tells most about the gradients' matrix.

    Args:
        points: The number of points over which that matrix is averaged.

    Examples:
        >>> model = emulant.fit([0.0, 0.3, 0.6, 1.0], [0.0, 0.8, 0.9, 0.1])
        >>> chosen = emulant.suggest(model, emulant.criteria.ActiveSubspace())
    """

    def __init__(self, points: int = 64) -> None:
        self.points = whole_number(points, "points", 1, _MOST_POINTS)

    def _twin(self, model: Model) -> Native:
        require_gradient(model)
        return {"kind": "active_subspace", "points": self.points}


def require_gradient(model: Model) -> None:
    """Refuse a process that is too rough to have an active subspace."""
    if not model.kernel.is_smooth:
        raise InputError(
            f"An active subspace needs gradients, which the kernel {model.kernel_name!r} does not "
            "give its process. Fit with a smoother one, such as 'matern52'."
        )
