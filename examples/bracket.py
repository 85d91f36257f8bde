"""A bracket made of a rectangular tube, fixed at one end and loaded at the other."""

from collections.abc import Mapping
from typing import Any

import numpy as np

LENGTH, LOAD = 800.0, 2500.0  # mm and N

# Density in kg/mm³, Young's modulus and yield strength in MPa, and price for a kilogram.
MATERIALS = {
    "steel": (7.85e-6, 205e3, 350.0, 1.5),
    "aluminium": (2.70e-6, 69e3, 240.0, 4.5),
    "titanium": (4.43e-6, 114e3, 880.0, 35.0),
}


def simulate(inputs: Mapping[str, Any], rng: np.random.Generator) -> dict[str, float]:
    """The mass, the price, the safety factor against yielding, and the sag of the free end."""
    density, modulus, strength, price = MATERIALS[inputs["material"]]
    width, depth, wall = inputs["width"], inputs["depth"], inputs["wall"]
    hollow_width, hollow_depth = width - 2 * wall, depth - 2 * wall
    mass = density * LENGTH * (width * depth - hollow_width * hollow_depth)
    second_moment = (width * depth**3 - hollow_width * hollow_depth**3) / 12
    stress = LOAD * LENGTH * depth / (2 * second_moment)
    sag = LOAD * LENGTH**3 / (3 * modulus * second_moment)
    return {"mass": mass, "price": price * mass, "safety": strength / stress, "sag": sag}
