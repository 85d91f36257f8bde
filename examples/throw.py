"""A program that knows nothing of emulant, for external.toml: a ball thrown in gusty wind."""

import argparse
import math
import random
from pathlib import Path

GRAVITY = 9.81  # m/s²
DRAG = 0.01  # per metre
STEP = 0.005  # seconds


def distance(speed: float, angle: float, wind: float) -> float:
    """Metres to where the ball lands."""
    x = height = 0.0
    forward, upward = speed * math.cos(math.radians(angle)), speed * math.sin(math.radians(angle))
    while height >= 0:
        braking = DRAG * math.hypot(forward - wind, upward)
        forward -= STEP * braking * (forward - wind)
        upward -= STEP * (GRAVITY + braking * upward)
        x, height = x + STEP * forward, height + STEP * upward
    return x


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speed", type=float, required=True)
    parser.add_argument("--angle", type=float, required=True)
    parser.add_argument("--seed", type=int, required=True)
    arguments = parser.parse_args()
    wind = random.Random(arguments.seed).gauss(0, 2)
    print(f"The wind is {wind:.1f} m/s.")
    landing = distance(arguments.speed, arguments.angle, wind)
    Path("landing.txt").write_text(f"distance = {landing:.4f} m\n")


if __name__ == "__main__":
    main()
