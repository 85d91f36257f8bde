"""A log-normal prior, log-linear noise and differential evolution for emulant."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

import emulant
from emulant.interfaces import Array


@dataclass
class LogNormal(emulant.Prior):
    """Each lengthscale is near `median` times its input's range; `sigma` is the sd of its log."""

    median: float = 0.5
    sigma: float = 1.0

    def __post_init__(self) -> None:
        _require_positive(median=self.median, sigma=self.sigma)

    def log_density(self, lengthscales: Array, noise_ratio: float) -> float:
        return float(-0.5 * np.sum((np.log(lengthscales / self.median) / self.sigma) ** 2))

    def gradient(self, lengthscales: Array, noise_ratio: float) -> Array:
        return np.append(-np.log(lengthscales / self.median) / self.sigma**2, 0.0)


@dataclass
class LogLinear(emulant.NoiseModel):
    """Noise whose log variance is linear in each input, and changes by at most `limit` along it."""

    limit: float = 15.0

    def __post_init__(self) -> None:
        _require_positive(limit=self.limit)

    def parameters(self, space: emulant.Space) -> list[emulant.Estimate | float]:
        slope = emulant.Estimate(start=0.0, lower=-self.limit, upper=self.limit)
        return [slope if varies else 0.0 for varies in space.high > space.low]

    def log_variance(self, X: Array, theta: Array, space: emulant.Space) -> Array:
        return self.jacobian(X, theta, space) @ theta

    def jacobian(self, X: Array, theta: Array, space: emulant.Space) -> Array:
        return space.to_unit(X) - 0.5  # centred, so that the slopes leave the level alone


@dataclass
class DifferentialEvolution(emulant.Optimizer):
    """SciPy's differential evolution, then L-BFGS-B: slow, but seldom caught by a local mode."""

    population: int = 10
    generations: int = 40

    def __post_init__(self) -> None:
        _require_positive(population=self.population, generations=self.generations)

    def minimize(self, objective: emulant.Objective, rng: np.random.Generator) -> Array:
        from scipy import optimize  # here, as every use of emulant imports this module

        bounds = optimize.Bounds(objective.lower, objective.upper)
        # SciPy rescales the start, and refuses one that rounding then puts outside the bounds.
        start = objective.start + 1e-9 * ((bounds.lb + bounds.ub) / 2 - objective.start)
        effort = {"popsize": int(self.population), "maxiter": int(self.generations)}
        rough = optimize.differential_evolution(
            objective.value, bounds, x0=start, rng=rng, tol=0, atol=0.1, polish=False, **effort
        )
        fine = optimize.minimize(objective, rough.x, jac=True, method="L-BFGS-B", bounds=bounds)
        return np.asarray(fine.x if fine.fun <= rough.fun else rough.x)


def _require_positive(**options: float) -> None:
    for name, value in options.items():
        if not isinstance(value, Real) or not 0 < float(value) < np.inf:
            raise emulant.InputError(f"{name} must be a number above 0, not {value!r}.")


@emulant.hookimpl
def emulant_priors() -> dict[str, type[emulant.Prior]]:
    return {"log_normal": LogNormal}


@emulant.hookimpl
def emulant_noise_models() -> dict[str, type[emulant.NoiseModel]]:
    return {"log_linear": LogLinear}


@emulant.hookimpl
def emulant_optimizers() -> dict[str, type[emulant.Optimizer]]:
    return {"differential_evolution": DifferentialEvolution}
