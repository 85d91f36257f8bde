"""When the hyperparameters are estimated again as runs arrive.

A cold fit estimates them from nothing. A warm refit starts from their present values. In between,
new runs update the posterior while the hyperparameters are held.
"""

import bisect
import math

_ALWAYS_COLD_BELOW = 30
_WARM_GROWTH = 1.04
_COLD_GROWTH = 1.4
# It is above the schedule's growth, so a study that keeps to the schedule never meets it.
_STALE_GROWTH = 1.5


def is_stale(runs: float, cold_runs: float) -> bool:
    """Whether the last cold fit had so few of the runs that a refit should not start from it."""
    return runs >= _STALE_GROWTH * cold_runs


def next_warm_refit(count: int) -> int:
    """The number of runs at which a model that was fitted to `count` is next refitted."""
    return math.ceil(count * _WARM_GROWTH)


def last_cold_fit(count: int, import_ends: list[int]) -> int:
    """The number of runs at the latest cold fit, when there are `count`.

    Runs that arrived together from a table end at `import_ends`, and are followed by a cold fit.
    """
    imports = bisect.bisect_right(import_ends, count)
    cold = max(import_ends[imports - 1] if imports else 0, min(count, _ALWAYS_COLD_BELOW))
    while (following := math.ceil(cold * _COLD_GROWTH)) <= count and following > cold:
        cold = following
    return cold
