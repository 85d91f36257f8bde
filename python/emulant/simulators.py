"""Built-in simulators: two stochastic models, and test functions whose truth is known."""

from __future__ import annotations  # so that numpy.random loads on first use

from collections.abc import Mapping
from typing import Any

import numpy as np

from emulant import _core
from emulant.data.arrays import Array, as_points, is_number
from emulant.data.space import Integer, Space
from emulant.errors import InputError
from emulant.hookspecs import hookimpl
from emulant.interfaces import Simulator

__all__ = [
    "Ato",
    "Borehole",
    "Branin",
    "Bump",
    "Forrester",
    "Friedman",
    "GoldsteinPrice",
    "SineWave",
    "Sir",
]


class Sir(Simulator):
    """An epidemic among 2,000 people. The output is the number newly infected, over 800.

    Args:
        coded: Whether both inputs run from 0 to 1, in place of the numbers of people.

    Examples:
        >>> emulant.simulators.Sir()({"susceptible": 1500, "infected": 0}, np.random.default_rng(0))
        0.0
    """

    def __init__(self, coded: bool = False) -> None:
        if not isinstance(coded, bool):
            raise InputError(f"coded must be true or false, not {coded!r}.")
        self.coded = coded
        people = {"susceptible": Integer(1200, 1800), "infected": Integer(0, 200)}
        self._people = Space(people)
        self.inputs = dict.fromkeys(people, (0.0, 1.0)) if coded else people
        self.response = "newly_infected"

    def __call__(self, inputs: Mapping[str, float], rng: np.random.Generator) -> float:
        x = _within_range(self, inputs)
        susceptible, infected = self._people.from_unit(x) if self.coded else np.round(x)
        return _core.sir(int(susceptible), int(infected), _seed(rng))


class Ato(Simulator):
    """Assemble to order: the profit in unit time from the target stocks of eight items.

    Examples:
        >>> list(emulant.simulators.Ato().inputs)[:2]
        ['stock1', 'stock2']
    """

    def __init__(self) -> None:
        self.inputs = {f"stock{item}": Integer(1, 20) for item in range(1, 9)}
        self.response = "profit"

    def __call__(self, inputs: Mapping[str, float], rng: np.random.Generator) -> float:
        return _core.ato([round(stock) for stock in _within_range(self, inputs)], _seed(rng))


class _Formula(Simulator):
    """A known mean, plus Gaussian noise of a known standard deviation."""

    def __init__(self, **inputs: tuple[float, float]) -> None:
        self.inputs = inputs
        self.response = "y"

    def mean(self, X: Any) -> Array:
        """Compute the true mean.

        Args:
            X: Points, a row each.

        Returns:
            The mean at each.
        """
        points = as_points(X, "X", tuple(self.inputs))
        with np.errstate(all="ignore"):
            values = self._mean(points.T)
        if not np.isfinite(values).all():
            raise InputError(
                f"{type(self).__name__} has no value at {points[~np.isfinite(values)][0].tolist()}"
                f"; keep to its ranges, {self.inputs}."
            )
        return values

    def noise_sd(self, X: Any) -> Array:
        """Compute the true standard deviation of a run.

        Args:
            X: Points, a row each.

        Returns:
            The standard deviation at each.
        """
        return self._noise_sd(as_points(X, "X", tuple(self.inputs)).T)

    def __call__(self, inputs: Mapping[str, float], rng: np.random.Generator) -> float:
        X = _values(self, inputs)[None]
        return float(rng.normal(self.mean(X)[0], self.noise_sd(X)[0]))

    def _mean(self, x: Array) -> Array:
        """The formula, with a row of `x` for each input."""
        raise NotImplementedError

    def _noise_sd(self, x: Array) -> Array:
        return np.zeros(x.shape[1])


class Forrester(_Formula):
    """Forrester's curve in one input, with noise whose standard deviation runs from 0.1 to 2.1.

    Examples:
        >>> emulant.simulators.Forrester().mean([0.0]).round(2)
        array([3.03])
    """

    def __init__(self) -> None:
        super().__init__(x=(0.0, 1.0))

    def _mean(self, x: Array) -> Array:
        return np.asarray((6 * x[0] - 2) ** 2 * np.sin(12 * x[0] - 4))

    def _noise_sd(self, x: Array) -> Array:
        return np.asarray(1.1 + np.sin(2 * np.pi * x[0]))


class Bump(_Formula):
    """Two bumps in one input, the first much noisier than the second.

    Examples:
        >>> emulant.simulators.Bump().mean([0.25]).round(2)
        array([0.39])
    """

    def __init__(self) -> None:
        super().__init__(x=(0.0, 1.0))

    def _mean(self, x: Array) -> Array:
        return np.asarray(2 * (np.exp(-30 * (x[0] - 0.25) ** 2) + np.sin(np.pi * x[0] ** 2)) - 2)

    def _noise_sd(self, x: Array) -> Array:
        return np.asarray(np.exp(np.sin(2 * np.pi * x[0])) / 3)


class SineWave(_Formula):
    """3x sin(5πx) + cos(7πx) in one input, without noise.

    Examples:
        >>> emulant.simulators.SineWave().mean([0.0]).round(2)
        array([1.])
    """

    def __init__(self) -> None:
        super().__init__(x=(0.0, 1.0))

    def _mean(self, x: Array) -> Array:
        return np.asarray(3 * x[0] * np.sin(5 * np.pi * x[0]) + np.cos(7 * np.pi * x[0]))


class Branin(_Formula):
    """Branin's function of two inputs, which has three equal minima.

    Args:
        noise: The standard deviation of a run.

    Examples:
        >>> emulant.simulators.Branin().mean([[np.pi, 2.275]]).round(2)
        array([0.4])
    """

    def __init__(self, noise: float = 0.0) -> None:
        if not is_number(noise) or noise < 0:
            raise InputError(f"noise is a standard deviation of 0 or more, not {noise!r}.")
        super().__init__(x1=(-5.0, 10.0), x2=(0.0, 15.0))
        self.noise = noise

    def _mean(self, x: Array) -> Array:
        valley = x[1] - 5.1 * (x[0] / (2 * np.pi)) ** 2 + 5 * x[0] / np.pi - 6
        return np.asarray(valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10)

    def _noise_sd(self, x: Array) -> Array:
        return np.full(x.shape[1], float(self.noise))


class GoldsteinPrice(_Formula):
    """The Goldstein-Price polynomial in two inputs, from 3 to a million, without noise.

    Examples:
        >>> emulant.simulators.GoldsteinPrice().mean([[0.0, -1.0]]).round(2)
        array([3.])
    """

    def __init__(self) -> None:
        super().__init__(x1=(-2.0, 2.0), x2=(-2.0, 2.0))

    def _mean(self, x: Array) -> Array:
        total, contrast = x[0] + x[1], 2 * x[0] - 3 * x[1]
        first = 1 + (total + 1) ** 2 * (19 - 14 * total + 3 * total**2)
        return np.asarray(first * (30 + contrast**2 * (18 - 16 * contrast + 3 * contrast**2)))


class Borehole(_Formula):
    """The flow of water through a borehole between two aquifers: eight inputs, without noise.

    Examples:
        >>> list(emulant.simulators.Borehole().inputs)[:2]
        ['rw', 'r']
    """

    def __init__(self) -> None:
        super().__init__(
            rw=(0.05, 0.15),
            r=(100.0, 50_000.0),
            Tu=(63_070.0, 115_600.0),
            Hu=(990.0, 1110.0),
            Tl=(63.1, 116.0),
            Hl=(700.0, 820.0),
            L=(1120.0, 1680.0),
            Kw=(9855.0, 12_045.0),
        )

    def _mean(self, x: Array) -> Array:
        rw, r, Tu, Hu, Tl, Hl, L, Kw = x
        resistance = np.log(r / rw) * (1 + Tu / Tl) + 2 * L * Tu / (rw**2 * Kw)
        return np.asarray(2 * np.pi * Tu * (Hu - Hl) / resistance)


class Friedman(_Formula):
    """Friedman's function of five inputs, two of which interact, without noise.

    Examples:
        >>> emulant.simulators.Friedman().mean([[0.0, 0.0, 0.5, 1.0, 1.0]]).round(2)
        array([15.])
    """

    def __init__(self) -> None:
        super().__init__(**{f"x{position}": (0.0, 1.0) for position in range(1, 6)})

    def _mean(self, x: Array) -> Array:
        curved = 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2
        return np.asarray(curved + 10 * x[3] + 5 * x[4])


def _values(simulator: Simulator, inputs: Mapping[str, float]) -> Array:
    """One run's inputs, in the simulator's own order."""
    who, names = type(simulator).__name__, tuple(simulator.inputs)
    if not isinstance(inputs, Mapping) or set(inputs) != set(names):
        raise InputError(f"{who} takes a dict of the inputs {', '.join(names)}, not {inputs!r}.")
    for name in names:
        if not is_number(inputs[name]):
            raise InputError(f"{who} needs a finite number for {name!r}, not {inputs[name]!r}.")
    return np.array([inputs[name] for name in names], float)


def _within_range(simulator: Simulator, inputs: Mapping[str, float]) -> Array:
    x, space = _values(simulator, inputs), Space(simulator.inputs)
    for name, value, low, high in zip(space.names, x, space.low, space.high, strict=True):
        if not low <= value <= high:
            raise InputError(
                f"{type(simulator).__name__} needs {name!r} from {low:g} to {high:g}, "
                f"not {value:g}."
            )
    return x


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))


@hookimpl
def emulant_simulators() -> dict[str, type[Simulator]]:
    """The built-in simulators by name."""
    return {
        "sir": Sir,
        "ato": Ato,
        "forrester": Forrester,
        "bump": Bump,
        "sine_wave": SineWave,
        "branin": Branin,
        "goldstein_price": GoldsteinPrice,
        "borehole": Borehole,
        "friedman": Friedman,
    }
