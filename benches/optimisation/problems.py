"""The problems. Every result is minimised, and every constrained result must be at most 0."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import emulant
from benches.suite.functions import currin, hartmann3, hartmann6

Inputs = dict[str, Any]


@dataclass(frozen=True)
class Problem:
    inputs: Inputs
    truth: Callable[..., tuple[float, ...]]
    """From the inputs in order, to the objectives and then the constraints."""
    runs: int
    best: float
    """The least objective, or the front's hypervolume."""
    reference: tuple[float, ...] = ()
    constraints: int = 0
    noise: tuple[float, ...] = field(default=())
    """The standard deviation of each result."""

    @property
    def objectives(self) -> int:
        return len(self.reference) or 1

    def simulate(self, inputs: Inputs, rng: np.random.Generator) -> np.ndarray:
        values = np.array(self.truth(*inputs.values()), float)
        return rng.normal(values, self.noise) if self.noise else values


def _box(*ranges: Any) -> Inputs:
    return {f"x{at}": each for at, each in enumerate(ranges)}


def _cube(inputs: int) -> Inputs:
    return _box(*[(0.0, 1.0)] * inputs)


def _branin(a: float, b: float) -> float:
    a, b = 15 * a - 5, 15 * b
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return float(valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10)


def _gramacy(a: float, b: float) -> tuple[float, ...]:
    wave = 1.5 - a - 2 * b - 0.5 * np.sin(2 * np.pi * (a**2 - 2 * b))
    return a + b, wave, a**2 + b**2 - 1.5


def _branin_currin(a: float, b: float) -> tuple[float, ...]:
    return _branin(a, b), float(currin(np.array([[a, max(b, 1e-12)]]))[0])


def _well(function: Callable[..., Any]) -> Callable[..., tuple[float, ...]]:
    return lambda *x: (-abs(float(function(np.array([x]))[0])),)


def _vessel(shell: int, head: int, radius: float, length: float) -> tuple[float, ...]:
    """Sandgren's (1990) pressure vessel, whose plates come in sixteenths of an inch."""
    a, b = shell / 16, head / 16
    cost = 0.6224 * a * radius * length + 1.7781 * b * radius**2
    cost += 3.1661 * a**2 * length + 19.84 * a**2 * radius
    volume = np.pi * radius**2 * (length + 4 * radius / 3)
    return cost, 0.0193 * radius - a, 0.00954 * radius - b, 1 - volume / 1296000


def _branin_by_level(a: float, b: float, level: str) -> tuple[float, ...]:
    scale, shift, lift = {
        "p": (1, 0, 6),
        "q": (0.5, 0.1, 3),
        "r": (1.5, -0.1, 0),
        "s": (1, 0.2, 12),
    }[level]
    return (scale * _branin(a + shift, b) + lift,)


def _zdt1(first: float, *rest: float) -> tuple[float, ...]:
    g = 1 + 9 * np.mean(rest)
    return first, g * (1 - np.sqrt(first / g))


def _dtlz2(a: float, b: float, *rest: float) -> tuple[float, ...]:
    radius, (a, b) = 1 + np.sum((np.array(rest) - 0.5) ** 2), np.pi / 2 * np.array([a, b])
    return radius * np.cos(a) * np.cos(b), radius * np.cos(a) * np.sin(b), radius * np.sin(a)


def _levy(*x: float) -> tuple[float, ...]:
    w = 1 + (np.array(x) - 1) / 4
    middle = np.sum((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2))
    last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return (np.sin(np.pi * w[0]) ** 2 + middle + last,)


def _truss(a: float, b: float) -> tuple[float, ...]:
    """Nowacki's (1973) truss of three bars."""
    section = np.sqrt(2) * a**2 + 2 * a * b
    stresses = ((np.sqrt(2) * a + b) / section, b / section, 1 / (a + np.sqrt(2) * b))
    return (100 * (2 * np.sqrt(2) * a + b), *(2 * each - 2 for each in stresses))


def _camel(a: float, b: float) -> tuple[float, ...]:
    return ((4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2,)


def _binh_korn(a: float, b: float) -> tuple[float, ...]:
    limits = (a - 5) ** 2 + b**2 - 25, 7.7 - (a - 8) ** 2 - (b + 3) ** 2
    return 4 * a**2 + 4 * b**2, (a - 5) ** 2 + (b - 5) ** 2, *limits


def _tang(a: float, b: float, count: int, grade: str) -> tuple[float, ...]:
    """Styblinski and Tang's function, with one whole input and a grade that shifts another."""
    shift, lift = {"low": (0.8, 12.0), "mid": (0.0, 0.0), "high": (-0.5, 5.0)}[grade]
    x = np.array([a + shift, b, count])
    return (np.sum(x**4 - 16 * x**2 + 5 * x) / 2 + lift,)


# Levy's usual box has the minimum near its centre, where a first design is likely to land.
_OFF_CENTRE = (-10.0, 5.0), (-10.0, 10.0), (-5.0, 10.0), (-1.0, 10.0)
_PLATES = emulant.Integer(1, 40)

HEADLINE = {
    "gramacy": Problem(_cube(2), _gramacy, 40, 0.599788052, constraints=2),
    "branin_currin": Problem(_cube(2), _branin_currin, 50, 59.36, (18, 6)),
    "hartmann6": Problem(_cube(6), _well(hartmann6), 80, -3.32236801),
}
TUNED = {
    "noisy_branin": Problem(_cube(2), lambda *x: (_branin(*x),), 50, 0.397887, noise=(5,)),
    "noisy_hartmann3": Problem(_cube(3), _well(hartmann3), 50, -3.86278, noise=(0.3,)),
    "noisy_gramacy": Problem(_cube(2), _gramacy, 50, 0.599788, (), 2, (0.1, 0.05, 0.05)),
    "vessel": Problem(
        _box(_PLATES, _PLATES, (10.0, 100.0), (10.0, 200.0)), _vessel, 50, 6059.71, (), 3
    ),
    "branin_by_level": Problem(
        _box((0.0, 1.0), (0.0, 1.0), [*"pqrs"]), _branin_by_level, 40, 0.596831
    ),
    "levy4": Problem(_box(*_OFF_CENTRE), _levy, 50, 0.0),
    "zdt1": Problem(_cube(4), _zdt1, 40, 0.21 + 2 / 3, (1.1, 1.1)),
    "dtlz2": Problem(_cube(4), _dtlz2, 50, 1.1**3 - np.pi / 6, (1.1, 1.1, 1.1)),
}
UNTUNED = {
    "truss": Problem(_box((0.05, 1.0), (0.05, 1.0)), _truss, 40, 263.895843, constraints=3),
    "noisy_camel": Problem(_box((-2.0, 2.0), (-1.0, 1.0)), _camel, 50, -1.031628, noise=(0.3,)),
    "binh_korn": Problem(_box((0.0, 5.0), (0.0, 3.0)), _binh_korn, 40, 5285.33, (140, 50), 2),
    "noisy_tang": Problem(
        _box((-5.0, 5.0), (-5.0, 5.0), emulant.Integer(-5, 5), ["low", "mid", "high"]),
        _tang,
        60,
        -117.332332,
        noise=(8,),
    ),
}
GROUPS = {"headline": HEADLINE, "tuned": TUNED, "untuned": UNTUNED}
PROBLEMS = HEADLINE | TUNED | UNTUNED
