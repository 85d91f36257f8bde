"""The rules for a kernel."""

import functools
from typing import Any

import numpy as np

from emulant.data.arrays import Array
from emulant.interfaces.kernel import Combination
from emulant.kernels import Linear
from emulant.model import parameters_of
from emulant.testing.fitting import check_in_a_fit
from emulant.testing.subject import Subject

_LENGTHSCALES = (0.05, 0.3, 1.0, 5.0)  # in ranges
_QUADRATURE_POINTS = 2**14


def check_kernel(kernel: Any, space: Any = None) -> None:
    """Check a kernel's values, symmetry, definiteness, derivatives, integrals and saved form.

    Args:
        kernel: The part to check: its name, its class, an object, or a dict of its name and
            options.
        space: The inputs to try it on, as a `Space` or a dict of ranges. By default there are two.
            Give them if the part's options name particular inputs.

    Raises:
        AssertionError: At the first rule that is broken.

    Examples:
        >>> emulant.testing.check_kernel("matern52")
    """
    subject = Subject("kernel", kernel, space)
    # These two have no formula outside a fit.
    has_formula = type(subject.part).correlation not in (
        Combination.correlation,
        Linear.correlation,
    )
    for share in _LENGTHSCALES if has_formula else ():
        trial = _Trial(subject, share)
        trial.check_matrix()
        trial.check_derivatives()
        if share > min(_LENGTHSCALES):  # narrower peaks would defeat the quadrature
            trial.check_integrals()
    check_in_a_fit(subject)


class _Trial:
    """The kernel at one random setting of its parameters."""

    def __init__(self, subject: Subject, share: float) -> None:
        self.subject, self.kernel, space, rng = subject, subject.part, subject.space, subject.rng
        self.low, self.high = space.on_scale(np.array([space.low, space.high]))
        widths = np.where(self.high > self.low, self.high - self.low, 1.0)
        self.lengthscales = share * widths * rng.uniform(0.7, 1.4, len(widths))
        self.X = space.on_scale(subject.points(60)) * ~space.is_categorical  # as in a fit
        if (chosen := self.kernel.chosen_inputs) is not None:
            own = [space.names.index(name) for name in chosen]
            self.low, self.high, self.lengthscales = (
                self.low[own],
                self.high[own],
                self.lengthscales[own],
            )
            self.X = self.X[:, own]
        self.parameters, values = parameters_of(self.kernel, self.low, self.high), []
        for each in self.parameters:
            given = each.range()
            drawn = given.get("start", 1.0) * rng.uniform(0.5, 2.0)
            values.append(
                each.value(float(np.clip(drawn, given.get("lower", 0), given.get("upper", np.inf))))
            )
        self.values = np.array(values)
        self.named = self._named(self.values)

    def _named(self, values: Array) -> dict[str, Any]:
        names = np.array([each.name for each in self.parameters])
        return {
            x.name: float(value) if x.entry is None else values[names == x.name]
            for x, value in zip(self.parameters, values, strict=True)
        }

    def between(self, A: Array, B: Array, steps: Array | None = None) -> Array:
        """With `steps` added to each signed parameter, and to the log of all else."""
        d = len(self.lengthscales)
        steps = np.zeros(d + len(self.values)) if steps is None else steps
        is_signed = [each.unit is not None for each in self.parameters]
        values = np.where(is_signed, self.values + steps[d:], self.values * np.exp(steps[d:]))
        result = self.kernel.correlation(
            A, B.copy(), self.lengthscales * np.exp(steps[:d]), **self._named(values)
        )
        return self.subject.values("correlation", result, (len(A), len(B)))

    def check_matrix(self) -> None:
        subject, X = self.subject, self.X
        subject.require_pointwise(functools.partial(self.between, B=X[:7]), X)
        matrix = self.between(X.copy(), X)
        if (
            given := self.kernel.diagonal(X.copy(), self.lengthscales.copy(), **self.named)
        ) is not None:
            found, problem = (
                subject.values("diagonal", given, (len(X),)),
                "it is not that of `correlation`",
            )
            subject.require_close(found, np.diag(matrix), "the diagonal", problem, 1e-6)
        subject.require_close(matrix, matrix.T, "symmetry", "k(a, b) is not k(b, a)")
        least = np.linalg.eigvalsh(matrix)[0]
        problem = f"with lengthscales {self.lengthscales}, an eigenvalue is {least:.3g}."
        subject.require(least > -1e-9 * abs(np.trace(matrix)), "positive definiteness", problem)

    def check_derivatives(self) -> None:
        X, count = self.X[:12], len(self.lengthscales) + len(self.values)
        given = self.kernel.derivatives(X.copy(), self.lengthscales.copy(), **self.named)
        if given is not None:
            copies = [np.array(matrix) for matrix in given]  # it may reuse one buffer
            self.subject.require_derivatives(
                self.subject.values("derivatives", copies, (count, len(X), len(X))),
                lambda logs: self.between(X.copy(), X, logs),
                np.zeros(count),
                "derivatives, which are in the log of each lengthscale and then parameter,",
            )

    def check_integrals(self) -> None:
        # Part of the box, as when a search is narrowed: sites may then lie outside it.
        low, high = (self.low + share * (self.high - self.low) for share in (0.1, 0.8))
        subject, A, B = self.subject, self.X[:5], self.X[5:8]
        arguments = (x.copy() for x in (A, B, self.lengthscales, low, high))
        given = self.kernel.integrals(*arguments, **self.named)
        if given is None:
            return
        from scipy.stats import qmc

        is_pair = isinstance(given, tuple) and len(given) == 2
        subject.require(is_pair, "values", "integrals must return a matrix and a vector.")
        nodes = low + (high - low) * qmc.Sobol(len(low), rng=0).random(_QUADRATURE_POINTS)
        left, right = self.between(A.copy(), nodes), self.between(B.copy(), nodes)
        averages = {"matrix": left @ right.T / len(nodes), "vector": right.mean(axis=1)}
        for found, (name, expected) in zip(given, averages.items(), strict=True):
            values = subject.values("integrals", found, expected.shape)
            problem = f"the {name} is not the average over the box that quadrature gives"
            subject.require_close(values, expected, "integrals", problem, 2e-3 * len(low))
