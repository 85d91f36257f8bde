"""A deterministic epidemic in which immunity wanes, for sirs.toml."""

from collections.abc import Mapping

import numpy as np
from scipy.integrate import solve_ivp


def simulate(inputs: Mapping[str, float], rng: np.random.Generator) -> dict[str, float]:
    """How many of 1,000 people are healthy, ill and immune on day 10."""

    def slopes(day: float, people: list[float]) -> list[float]:
        healthy, ill, immune = people
        infections = inputs["infection"] * healthy * ill / 1000
        recoveries, relapses = inputs["recovery"] * ill, inputs["waning"] * immune
        return [relapses - infections, infections - recoveries, recoveries - relapses]

    end = solve_ivp(slopes, (0, 10), [950, 50, 0], rtol=1e-9, atol=1e-9).y[:, -1]
    return dict(zip(("healthy", "ill", "immune"), end, strict=True))
