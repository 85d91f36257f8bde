"""How far a suggestion looks ahead. A longer horizon favours replicates."""

from dataclasses import dataclass
from typing import Any

from emulant.data.arrays import is_number, whole_number
from emulant.errors import InputError

LONGEST_STEERED = 10  # a lookahead costs as the square of its horizon
LONGEST = 100


@dataclass(frozen=True)
class Target:
    """A horizon that is steered so that the number of sites over that of runs approaches a ratio.

    Args:
        ratio: The number of sites for each run, above 0 and at most 1.
        horizon: Where the horizon stands. A suggestion's `next_horizon` carries it forward.

    Examples:
        >>> study = emulant.Study({"x": (0, 1)}, horizon=emulant.Target(0.2))
    """

    ratio: float = 0.2
    horizon: int = 0

    def __post_init__(self) -> None:
        if not is_number(self.ratio) or not 0 < self.ratio <= 1:
            raise InputError(f"The target ratio must be above 0 and at most 1, not {self.ratio!r}.")
        whole_number(self.horizon, "horizon", -1, LONGEST)


def rule_for(horizon: Any) -> dict[str, Any]:
    """The core's description of a horizon."""
    if isinstance(horizon, Target):
        steered = {"horizon": int(horizon.horizon), "ratio": horizon.ratio}
        return {"rule": "target", "longest": max(LONGEST_STEERED, steered["horizon"]), **steered}
    if isinstance(horizon, str):
        if horizon == "adapt":
            return {"rule": "adapt", "longest": LONGEST_STEERED}
        raise InputError(
            f"horizon must be a whole number from -1, 'adapt' or emulant.Target(ratio), not "
            f"{horizon!r}."
        )
    return {"rule": "fixed", "horizon": whole_number(horizon, "horizon", -1, LONGEST)}
