"""Standard test functions of the emulation literature, each taking rows in the unit cube."""

from collections.abc import Callable
from typing import Any

import numpy as np

from emulant.data.arrays import Array
from emulant.data.space import Space

Function = Callable[[Array], Array]


def on_unit_cube(simulator: Any) -> Function:
    """The mean of a built-in test function."""
    space = Space(simulator.inputs)
    return lambda U: simulator.mean(space.from_unit(U))


def _stretched(U: Array, low: list[float], high: list[float]) -> Array:
    return (np.array(low) + U * (np.array(high) - np.array(low))).T


def goldberg(U: Array) -> Array:
    return 2 * np.sin(2 * np.pi * U[:, 0])


def higdon(U: Array) -> Array:
    """A slow wave with a fast ripple."""
    return np.sin(2 * np.pi * U[:, 0]) + 0.2 * np.sin(8 * np.pi * U[:, 0])


def queue(U: Array) -> Array:
    """The mean time spent in an M/M/1 queue, by arrival and service rate."""
    arrival, service = _stretched(U, [0.2, 1.0], [0.8, 1.6])
    return 1 / (service - arrival)


def franke(U: Array) -> Array:
    a, b = 9 * U.T
    return (
        0.75 * np.exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4)
        + 0.75 * np.exp(-((a + 1) ** 2) / 49 - (b + 1) / 10)
        + 0.5 * np.exp(-((a - 7) ** 2 + (b - 3) ** 2) / 4)
        - 0.2 * np.exp(-((a - 4) ** 2) - (b - 7) ** 2)
    )


def currin(U: Array) -> Array:
    a, b = U.T
    ratio = np.polyval([2300, 1900, 2092, 60], a) / np.polyval([100, 500, 4, 20], a)
    return -np.expm1(-0.5 / b) * ratio


def ishigami(U: Array) -> Array:
    a, b, c = np.pi * (2 * U.T - 1)
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


def _hartmann(U: Array, widths: list[list[float]], centres: list[list[int]]) -> Array:
    distances = (np.array(widths) * (U[:, None] - 1e-4 * np.array(centres)) ** 2).sum(axis=2)
    return -np.exp(-distances) @ np.array([1.0, 1.2, 3.0, 3.2])


def hartmann3(U: Array) -> Array:
    centres = [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    return _hartmann(U, [[3, 10, 30], [0.1, 10, 35]] * 2, centres)


def hartmann6(U: Array) -> Array:
    widths = [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
    centres = [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
    return _hartmann(U, widths, centres)


def park(U: Array) -> Array:
    """Park's first function of four inputs."""
    a, b, c, d = U.T
    return (np.sqrt(a**2 + (b + c**2) * d) - a) / 2 + (a + 3 * d) * np.exp(1 + np.sin(c))


def piston(U: Array) -> Array:
    """The cycle time of a piston."""
    mass, area, start, spring, pressure, ambient, filling = _stretched(
        U, [30, 0.005, 0.002, 1000, 9e4, 290, 340], [60, 0.02, 0.01, 5000, 11e4, 296, 360]
    )
    force = pressure * area + 19.62 * mass - spring * start / area
    work = pressure * start * ambient / filling
    volume = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * work) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * work / volume**2))


def wing_weight(U: Array) -> Array:
    """The weight of a light aircraft's wing."""
    area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = _stretched(
        U,
        [150, 220, 6, -10, 16, 0.5, 0.08, 2.5, 1700, 0.025],
        [200, 300, 10, 10, 45, 1, 0.18, 6, 2500, 0.08],
    )
    cosine = np.cos(np.radians(sweep))
    shape = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    loading = fuel**0.0035 * pressure**0.006 * (load * gross) ** 0.49
    return 0.036 * area**0.758 * shape * loading + area * paint


def welch(U: Array) -> Array:
    """Welch's screening function: twenty inputs, of which six matter."""
    x = dict(enumerate(U.T - 0.5, start=1))
    slopes = {2: 0.05, 3: 0.08, 5: 1.0, 6: -0.03, 7: 0.03, 9: -0.09, 10: -0.01, 11: -0.07}
    slopes |= {14: -0.04, 15: 0.06, 17: -0.01, 18: -0.03, 19: -5.0}
    curved = 5 * x[12] / (1 + x[1]) + 5 * (x[4] - x[20]) ** 2 + 40 * x[19] ** 3 + 0.25 * x[13] ** 2
    return curved + sum(slope * x[position] for position, slope in slopes.items())


def leak_rate(U: Array) -> Array:
    """Flow through a crack, as the cube of its width under an Arrhenius law: five decades."""
    width, temperature, pressure = _stretched(U, [0.1, 300, 1], [2, 600, 10])
    return width**3 * np.exp(-2500 / temperature) * np.sqrt(pressure)


def conversion(U: Array) -> Array:
    """The percentage converted in a stirred tank, which saturates at both ends."""
    temperature, time = _stretched(U, [280, 1], [420, 10])
    damkohler = time * np.exp(27 - 10_000 / temperature)
    return 100 * damkohler / (1 + damkohler)


def infections(U: Array) -> Array:
    """The expected number of cases: next to none over half the box, and hundreds in a corner."""
    return np.exp(8 * U[:, 0] * (0.6 + 0.4 * U[:, 1]) - 3)


def relief_valve(U: Array) -> Array:
    """A pressure that drops where a valve opens, along a curve."""
    return 2 + U[:, 0] + np.sin(2 * U[:, 1]) - 1.5 * (U[:, 0] ** 2 + U[:, 1] > 0.9)


def yield_point(U: Array) -> Array:
    """A stress that rises with strain until the material yields, which makes a kink."""
    elastic, limit = 3 * U[:, 0] * (1 + 0.3 * U[:, 2]), 1 + U[:, 1]
    return np.minimum(elastic, limit + 0.1 * (elastic - limit))
