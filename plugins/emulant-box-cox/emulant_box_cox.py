"""The Box–Cox transform for emulant."""

import numpy as np

import emulant
from emulant.interfaces import Array

POWERS = (0.5, 0.0, 1.0, 0.25, 0.75, -0.25, -0.5, -1.0, 1.5, 2.0)


class BoxCox(emulant.Transform):
    """(y^power − 1) / power, for a positive output. Evidence chooses a power that is left out."""

    def __init__(self, power: float | None = None) -> None:
        self.is_open, self.power = power is None, float(power or 0)

    def candidates(self, y: Array) -> list[emulant.Transform]:
        return [BoxCox(power) for power in POWERS] if self.is_open else [self]

    def forward(self, y: Array) -> Array:
        return np.expm1(self.power * np.log(y)) / self.power if self.power else np.log(y)

    def inverse(self, z: Array) -> Array:
        return np.exp(np.log1p(self.power * z) / self.power if self.power else z)

    def log_slope(self, y: Array) -> Array:
        return (self.power - 1) * np.log(y)


@emulant.hookimpl
def emulant_transforms() -> dict[str, type[emulant.Transform]]:
    return {"box_cox": BoxCox}
