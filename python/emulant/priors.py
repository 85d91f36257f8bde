"""The built-in priors."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from emulant.data.arrays import Array, as_matrix, is_number
from emulant.data.coding import Coding
from emulant.errors import InputError, only_in_core, unknown_name
from emulant.hookspecs import hookimpl
from emulant.interfaces import Native, Prior

__all__ = ["Flat", "JointlyRobust", "Pooled", "Reference"]


class _OfTheDesign(Prior):
    @abstractmethod
    def _twin(self, coding: Coding) -> Native: ...

    def native(self, coding: Coding) -> Native | None:
        # A subclass with a formula of its own is a plugin like any other.
        return self._twin(coding) if type(self).log_density is _OfTheDesign.log_density else None

    def log_density(self, lengthscales: Array, noise_ratio: float) -> float:
        raise only_in_core(
            self, "Fit with the hyperparameters held constant, and read model.log_prior."
        )


class JointlyRobust(_OfTheDesign):
    """Jointly robust, t^a exp(−b t) with t = Σ C/ℓ + noise ratio: quick, and finds inert inputs.

    Args:
        a: The power of t, above −1.
        b: The rate, above 0. By default it is (a + d) / n^(1/d), for n sites in d inputs.
        C: A length for each input, or one for all. By default it is the input's range over n^(1/d).

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> prior = emulant.priors.JointlyRobust(a=0.5)
        >>> model = emulant.fit(x, np.sin(3 * x), prior=prior)
    """

    def __init__(
        self, a: float = 0.2, b: float | None = None, C: float | Sequence[float] | None = None
    ) -> None:
        if not is_number(a) or a <= -1 or (b is not None and (not is_number(b) or b <= 0)):
            raise InputError(f"The jointly robust prior needs a > -1 and b > 0, not {a!r}, {b!r}.")
        self.a, self.b = a, b
        self.C = None if C is None else as_matrix(C, "C")[0].ravel()
        if self.C is not None and np.any(self.C <= 0):
            raise InputError(f"C must be positive, not {C!r}.")

    def _twin(self, coding: Coding) -> Native:
        spacings, d = None, len(coding.space.names)
        if self.C is not None:
            if len(self.C) not in (1, d):
                raise InputError(f"C has {len(self.C)} entries; give one, or one an input: {d}.")
            spacings = np.maximum(np.broadcast_to(self.C, d)[coding.inputs] / coding.widths, 1e-300)
        return {"kind": "jointly_robust", "a": self.a, "b": self.b, "spacings": spacings}


class Pooled(_OfTheDesign):
    """Shrinks the lengthscales towards a common value, which steadies a fit to few runs.

    Args:
        spread: The scale by which a log lengthscale departs from the common value. Its tails are
            heavy, so the runs can still show that an input is inert.
        typical: The common value's median, in ranges, over the root of the number of inputs.

    Examples:
        >>> X = emulant.initial_design([(0, 1)] * 4, 12)
        >>> model = emulant.fit(X, np.sum((X - 0.4) ** 2, axis=1), prior=emulant.priors.Pooled())
    """

    def __init__(self, spread: float = 0.5, typical: float = 0.3) -> None:
        if not all(is_number(each) and 1e-3 <= each <= 1e3 for each in (spread, typical)):
            raise InputError(
                f"The pooled prior needs a spread and a typical value from 0.001 to 1000, not "
                f"{spread!r} and {typical!r}."
            )
        self.spread, self.typical = spread, typical

    def _twin(self, coding: Coding) -> Native:
        return {"kind": "pooled", "spread": self.spread, "typical": self.typical}


class Reference(_OfTheDesign):
    """The objective reference prior; slower, by a factor of about the number of inputs.

    Args:
        parameterization: The variables in which the posterior's mode is sought: "log_inverse_range"
            or "range". A range here is a lengthscale.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> prior = emulant.priors.Reference()
        >>> model = emulant.fit(x, np.sin(3 * x), prior=prior)
    """

    needs_dense = True

    def __init__(self, parameterization: str = "log_inverse_range") -> None:
        if parameterization not in (valid := ("log_inverse_range", "range")):
            raise unknown_name("parameterization", parameterization, valid)
        self.parameterization = parameterization

    def _twin(self, coding: Coding) -> Native:
        if not coding.scales.any():
            return {"kind": "flat"}  # nothing is to be learned, and a lone run has no such prior
        return {"kind": "reference", "of_range": self.parameterization == "range"}

    def refusal(self, sites: int, trend_columns: int) -> str | None:
        if trend_columns <= 1 or sites >= trend_columns + 2:
            return None
        return (
            f"The reference prior needs two more sites than the trend's {trend_columns} columns, "
            f"but there are {sites}. Use a simpler trend, or the prior 'jointly_robust'."
        )

    def matrices(self, inputs: int) -> int:
        return inputs + 7


class Flat(Prior):
    """No prior: maximum likelihood.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> prior = emulant.priors.Flat()
        >>> model = emulant.fit(x, np.sin(3 * x), prior=prior)
    """

    def log_density(self, lengthscales: Array, noise_ratio: float) -> float:
        return 0.0

    def native(self, coding: Coding) -> Native | None:
        return {"kind": "flat"} if type(self) is Flat else None


@hookimpl
def emulant_priors() -> dict[str, type[Prior]]:
    return {"jointly_robust": JointlyRobust, "pooled": Pooled, "reference": Reference, "flat": Flat}
