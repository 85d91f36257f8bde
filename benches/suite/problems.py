"""The problems of the accuracy suite, and their seeded draws."""

import hashlib
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benches.suite import functions
from benches.suite.functions import Function, on_unit_cube
from emulant import simulators
from emulant.data.arrays import Array

DRAWS = 10
TEST_POINTS = 3000

Errors = Callable[[np.random.Generator, int], Array]


def gaussian(rng: np.random.Generator, size: int) -> Array:
    return rng.standard_normal(size)


def skewed(rng: np.random.Generator, size: int) -> Array:
    """The average of four exponential times, standardised: its skewness is 1."""
    return (rng.gamma(4.0, size=size) - 4) / 2


def heavy(rng: np.random.Generator, size: int) -> Array:
    """Student's t on four degrees of freedom, with unit variance."""
    return rng.standard_t(4, size) / np.sqrt(2)


def latin_hypercube(rng: np.random.Generator, sites: int, inputs: int) -> Array:
    """A random Latin hypercube that owes nothing to any package under test."""
    strata = rng.random((sites, inputs)).argsort(axis=0)
    return (strata + rng.random((sites, inputs))) / sites


def shifted_grid(rng: np.random.Generator, sites: int, inputs: int) -> Array:
    """A full factorial whose end levels lie up to a twentieth inside the cube."""
    count = round(sites ** (1 / inputs))
    axes = [np.linspace(low, 1 - high, count) for low, high in rng.uniform(0, 0.05, (inputs, 2))]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, inputs)


@dataclass(frozen=True)
class Draw:
    """Training runs, and one fresh run with the true mean at each test point."""

    X: Array
    y: Array
    X_test: Array
    y_test: Array
    truth: Array

    def digest(self) -> str:
        """A hash of all that a peer is shown."""
        shown = b"".join(part.tobytes() for part in (self.X, self.y, self.X_test))
        return hashlib.sha256(shown).hexdigest()[:12]


@dataclass(frozen=True)
class Noise:
    """A standard deviation over the unit cube, and errors of mean 0 and variance 1."""

    kind: str
    sd: Callable[[Array], Array | float]
    errors: Errors = gaussian
    runs: Callable[[np.random.Generator, Array], Array] | None = None
    """Draws runs from their means, where that is not the mean plus a scaled error."""


@dataclass(frozen=True)
class Problem:
    """A function, a size of design, and the least and most replicates at a site."""

    name: str
    mean: Function
    inputs: int
    sites: int
    replicates: tuple[int, int] = (1, 1)
    noise: Noise | None = None
    is_grid: bool = False

    @property
    def is_held(self) -> bool:
        """Every third problem is kept aside while the defaults are tuned."""
        return PROBLEMS.index(self) % 3 == 2

    def draw(self, number: int) -> Draw:
        rng = np.random.default_rng([zlib.crc32(self.name.encode()), number])
        sites = (shifted_grid if self.is_grid else latin_hypercube)(rng, self.sites, self.inputs)
        X = np.repeat(sites, rng.integers(*self.replicates, self.sites, endpoint=True), axis=0)
        X_test = latin_hypercube(rng, TEST_POINTS, self.inputs)
        return Draw(X, self._runs(X, rng), X_test, self._runs(X_test, rng), self.mean(X_test))

    def _runs(self, X: Array, rng: np.random.Generator) -> Array:
        if self.noise is None:
            return self.mean(X)
        if self.noise.runs is not None:
            return self.noise.runs(rng, self.mean(X)).astype(float)
        return self.mean(X) + self.noise.sd(X) * self.noise.errors(rng, len(X))


_forrester, _bump = simulators.Forrester(), simulators.Bump()
_branin = on_unit_cube(simulators.Branin())
_borehole = on_unit_cube(simulators.Borehole())
_friedman = on_unit_cube(simulators.Friedman())

_ramp = Noise("smooth", lambda U: 0.5 + U[:, 0])
_waiting = Noise("skewed", lambda U: functions.queue(U) / 2, skewed)
_diagonal_step = Noise("stepped", lambda U: np.where(U.sum(axis=1) > 1, 0.2, 0.04))
_step = Noise("stepped", lambda U: np.where(U[:, 0] > 0.5, 0.5, 0.1))
_heavy_ramp = Noise("heavy-tailed", lambda U: 0.5 + 1.5 * U[:, 3], heavy)
_skewed_ramp = Noise("skewed", lambda U: 0.1 + 0.3 * U[:, 2], skewed)
_proportional = Noise("smooth", lambda U: 0.1 * _borehole(U))
_saddle = Noise("smooth", lambda U: 0.5 * np.exp(U[:, 1] - 1.5 * U[:, 0] + np.sin(3 * U[:, 2])))
_poisson = Noise("counts", lambda U: 0.0, runs=lambda rng, mean: rng.poisson(mean))
_binomial = Noise(
    "bounded", lambda U: 0.0, runs=lambda rng, mean: 2.5 * rng.binomial(40, mean / 100)
)
_log_normal = Noise(
    "log-normal", lambda U: 0.0, runs=lambda rng, mean: mean * rng.lognormal(-0.125, 0.5, len(mean))
)

PROBLEMS = (
    Problem(
        "noisy_forrester", _forrester.mean, 1, 12, (4, 4), Noise("smooth", _forrester.noise_sd)
    ),
    Problem("noisy_branin", _branin, 2, 50, (1, 1), Noise("constant", lambda U: 10.0)),
    Problem("noisy_bump", _bump.mean, 1, 12, (3, 3), Noise("smooth", _bump.noise_sd)),
    Problem("noisy_goldberg", functions.goldberg, 1, 12, (1, 1), _ramp),
    Problem("noisy_queue", functions.queue, 2, 40, (8, 8), _waiting),
    Problem("noisy_franke", functions.franke, 2, 100, (2, 2), _diagonal_step),
    Problem("noisy_higdon", functions.higdon, 1, 80, (1, 1), _step),
    Problem("noisy_friedman", _friedman, 5, 100, (3, 3), _heavy_ramp),
    Problem("noisy_hartmann3", functions.hartmann3, 3, 80, (1, 6), _skewed_ramp),
    Problem("noisy_borehole", _borehole, 8, 100, (1, 4), _proportional),
    Problem("noisy_park", functions.park, 4, 500, (1, 1), _saddle),
    Problem("noisy_welch", functions.welch, 20, 150, (2, 2), Noise("constant", lambda U: 0.5)),
    Problem("forrester", _forrester.mean, 1, 10),
    Problem("branin", _branin, 2, 20),
    Problem("sine_wave", simulators.SineWave().mean, 1, 16),
    Problem("goldstein_price", on_unit_cube(simulators.GoldsteinPrice()), 2, 40),
    Problem("friedman", _friedman, 5, 40),
    Problem("currin", functions.currin, 2, 25),
    Problem("ishigami", functions.ishigami, 3, 100),
    Problem("borehole", _borehole, 8, 80),
    Problem("hartmann6", functions.hartmann6, 6, 200),
    Problem("piston", functions.piston, 7, 70),
    Problem("welch", functions.welch, 20, 150),
    Problem("wing_weight", functions.wing_weight, 10, 100),
    Problem("leak_rate", functions.leak_rate, 3, 40),
    Problem("noisy_infections", functions.infections, 2, 60, (3, 3), _poisson),
    Problem("conversion", functions.conversion, 2, 25),
    Problem("grid_branin", _branin, 2, 25, is_grid=True),
    Problem("relief_valve", functions.relief_valve, 2, 100),
    Problem("noisy_leak_rate", functions.leak_rate, 3, 80, (2, 2), _log_normal),
    Problem("noisy_conversion", functions.conversion, 2, 50, (3, 3), _binomial),
    Problem("yield_point", functions.yield_point, 3, 90),
    Problem("grid_hartmann3", functions.hartmann3, 3, 125, is_grid=True),
)
