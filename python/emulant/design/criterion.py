"""A criterion as the core takes it."""

from typing import Any

import numpy as np

from emulant import registry
from emulant.data.arrays import Array
from emulant.errors import InputError
from emulant.interfaces import Criterion
from emulant.model import Model
from emulant.model.adapters import Adapter
from emulant.model.building import believing
from emulant.model.region import Region

RULED_OUT = -1e100  # finite, so that differences of scores stay defined


def core_criterion(model: Model, criterion: Any, region: Region) -> Any:
    """The native twin's description, or an adapter."""
    part: Criterion = registry.create("criterion", criterion)
    if len(model.output_names) > 1 and not part.serves_many_outputs:
        raise InputError(
            f"The criterion {registry.name_of('criterion', part)!r} needs one output, but the "
            f"model has {len(model.output_names)}. Fit one alone, or use 'imspe' or 'variance'."
        )
    return part.native(model) or _CriterionAdapter(part, model, region)


class _CriterionAdapter(Adapter):
    kind = "criterion"

    def __init__(self, part: Criterion, model: Model, region: Region) -> None:
        super().__init__(part)
        self.model, self.region = model, region
        self.believed = (np.zeros(0), model)

    def __call__(self, planned: Array, coded: Array) -> Array:
        if planned.size != self.believed[0].size or np.any(planned.ravel() != self.believed[0]):
            state = believing(self.model._state, self.region.decode(planned))
            self.believed = (planned.ravel(), Model(state))
        scores = self.part.score(self.believed[1], self.model._state.coding.decode(coded))
        return np.maximum(self.checked("score", scores, (len(coded),), True), RULED_OUT)
