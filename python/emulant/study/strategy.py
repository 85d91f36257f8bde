"""How a study models its runs and chooses the next: live parts, and their recorded form."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from emulant import registry
from emulant.data.arrays import whole_number
from emulant.data.space import Space
from emulant.design import Target
from emulant.errors import InputError, unknown_name
from emulant.model import check_options
from emulant.study.settings import Settings, plain, restored

# The product Matérn without a warp has its IMSPE in closed form.
MODEL_DEFAULTS: dict[str, Any] = {
    "kernel": "matern52",
    "noise": "auto",
    "prior": "jointly_robust",
    "trend": "constant",
    "optimizer": "multistart",
    "warp": False,
    "process": "gaussian",
    "likelihood": "restricted",
}
MODEL_PARTS = ("kernel", "noise", "prior", "optimizer")


@dataclass(frozen=True)
class Strategy:
    """Checked options for `fit` and `suggest`."""

    model: dict[str, Any]
    criterion: Any
    horizon: int | str | Target

    @classmethod
    def of(cls, model: Mapping[str, Any], criterion: Any, horizon: Any) -> "Strategy":
        """The strategy with these choices, each by name, as plain data or as an object."""
        for name in model:
            if name not in MODEL_DEFAULTS:
                raise unknown_name("model option", name, MODEL_DEFAULTS)
        options = {**MODEL_DEFAULTS, **model}
        options |= {kind: registry.create(kind, options[kind]) for kind in MODEL_PARTS}
        check_options(None, **options)
        return cls(options, registry.create("criterion", criterion), as_horizon(horizon))

    @classmethod
    def recorded(cls, settings: Settings) -> "Strategy":
        """The strategy that a journal describes."""
        model = restored(settings.model, "model")
        return cls.of(model, restored(settings.criterion, "criterion"), settings.horizon)

    def rehearse(self, space: Space) -> None:
        """Raise InputError now if the model would be refused once the initial runs are spent."""
        check_options(space, **self.model)

    def describe(self) -> dict[str, Any]:
        """The `model`, `criterion` and `horizon` of `Settings`."""
        parts = {kind: _described(kind, self.model[kind]) for kind in MODEL_PARTS}
        horizon: Any = self.horizon
        if isinstance(horizon, Target):
            horizon = {"target": horizon.ratio, "start": horizon.horizon}
        return {
            "model": plain(self.model | parts),
            "criterion": plain(_described("criterion", self.criterion)),
            "horizon": plain(horizon),
        }


def ample_sites(space: Space) -> int:
    """Enough sites to determine a quadratic trend, and few enough to cost little memory."""
    inputs = len(space.names)
    return min((inputs + 1) * (inputs + 2) // 2 + 20, 2000)


def as_horizon(horizon: Any) -> int | str | Target:
    """A horizon for `suggest`, from a number, "adapt", a Target or {"target": ratio}."""
    if isinstance(horizon, Target) or (isinstance(horizon, str) and horizon == "adapt"):
        return horizon
    if isinstance(horizon, Mapping):
        for key in horizon:
            if key not in ("target", "start"):
                raise unknown_name("horizon key", key, ["target", "start"])
        if "target" in horizon:
            return Target(horizon["target"], horizon.get("start", 0))
    if isinstance(horizon, str | Mapping):
        raise InputError(
            f"The horizon cannot be {horizon!r}. Give 'adapt', a whole number from -1, or a "
            "target ratio of sites to runs: { target = 0.2 } in a file, Target(0.2) in Python."
        )
    return whole_number(horizon, "horizon", -1)


def _described(kind: str, part: object) -> Any:
    """A part's saved form, or the object itself if it is not registered."""
    try:
        return registry.describe(kind, part)
    except InputError:
        return part
