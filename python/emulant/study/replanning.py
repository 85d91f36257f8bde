"""Bringing the runs that are still to be made into line with a space that has changed."""

import math
from typing import Any

import numpy as np

from emulant.data.space import Space
from emulant.design.initial import fill_gaps
from emulant.study.ledger import Ledger
from emulant.study.records import Replanned, Site
from emulant.study.runs import derive_seed

_POINTS_FOR_A_SHARE = 1024


def replanned(ledger: Ledger, space: Space) -> Replanned | None:
    """Return the new plan, or None if the present one suits the space.

    Pending runs that the space no longer holds are withdrawn, and planned ones are moved. Any part
    that the space has gained gets its share of an initial design, since no run speaks for it yet.
    """
    if ledger.plan is None:
        return None
    remaining = ledger.plan[ledger.planned :]
    sites = list(dict.fromkeys([*remaining, *(run.site for run in ledger.pending.values())]))
    is_held = space.contains(ledger.matrix(sites))
    outside = {site for site, held in zip(sites, is_held, strict=True) if not held}
    if not outside and ledger.former_box is None:
        return None
    rng = np.random.default_rng(derive_seed(ledger.settings.seed, "replan", ledger.next_id))
    taken = [*ledger.counts, *(site for site in sites if site not in outside)]
    lost = [site for site in dict.fromkeys(remaining) if site in outside]
    moved = dict(zip(lost, _gaps(ledger, space, taken, len(lost), rng), strict=False))
    plan = [moved.get(site, site) for site in remaining if site in moved or site not in outside]
    if (former := ledger.former_box) is not None:
        gained, share = _gained(space, former, rng)
        count = math.ceil(share * ledger.settings.initial)
        plan += _gaps(ledger, gained, taken + plan, count, rng) * ledger.settings.replicates
    return Replanned(plan, [run.id for run in ledger.pending.values() if run.site in outside])


def _gaps(
    ledger: Ledger, space: Space, taken: list[Site], count: int, rng: np.random.Generator
) -> list[Site]:
    return [tuple(site) for site in fill_gaps(space, ledger.matrix(taken), count, rng).tolist()]


def _gained(space: Space, former: Space, rng: np.random.Generator) -> tuple[Space, float]:
    """Return the part of `space` that lies outside the box `former`, and its share of the box."""

    def is_new(inputs: dict[str, object]) -> bool:
        return not all(former.inputs[name].holds(value) for name, value in inputs.items())

    def is_new_and_feasible(inputs: dict[str, object]) -> bool:
        return is_new(inputs) and (space.feasible is None or space.feasible(inputs))

    points = space.sample(rng.random((_POINTS_FOR_A_SHARE, len(space.names))))
    share = float(np.mean([is_new(space.row(point)) for point in points]))
    limits: dict[str, Any] = {"feasible": is_new_and_feasible, "linear": space.linear}
    return Space(space.inputs, candidates=space.candidates, **limits), share
