"""A run of the simulator, and its seed."""

import hashlib
from dataclasses import dataclass
from typing import Any

_SEED_MASK = 2**31 - 1  # the largest seed that R and Fortran programs take


@dataclass(frozen=True)
class Run:
    """One call of the simulator that a study wants made.

    Attributes:
        id: Its number in the study, from 1.
        inputs: Its inputs by name. They are numbers, or labels for categorical inputs.
        seed: A seed for the simulator's random numbers. No other run of the study has the same.

    Examples:
        >>> (run,) = emulant.Study({"rate": (0, 1)}).ask()
        >>> run.id, list(run.inputs)
        (1, ['rate'])
    """

    id: int
    inputs: dict[str, Any]
    seed: int

    def __hash__(self) -> int:
        return hash((self.id, self.seed))


def derive_seed(seed: int, purpose: str, number: int = 0) -> int:
    """A seed for one use, unrelated to those for other purposes and numbers."""
    digest = hashlib.blake2b(f"{seed} {purpose} {number}".encode(), digest_size=4).digest()
    return int.from_bytes(digest) & _SEED_MASK


def run_seed(seed: int, run: int) -> int:
    """The seed of a run. Every step is reversible, so two runs never share one."""
    mixed = run
    for stage in range(3):
        mixed = (mixed + derive_seed(seed, "run", stage)) * 0x2C9277B5 & _SEED_MASK
        mixed ^= mixed >> 15
    return mixed
