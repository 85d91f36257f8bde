"""How a study models its runs and chooses the next one: the live parts, and their saved form."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from emulant import registry
from emulant.criteria.optimising import default_for
from emulant.data.aims import Aims
from emulant.data.arrays import Names
from emulant.data.migrations import Document
from emulant.data.space import Space
from emulant.errors import InputError, unknown_name
from emulant.interfaces import Criterion, Transform
from emulant.model import check_options
from emulant.study.documents import as_table, plain, plain_table, restored
from emulant.study.horizon import Horizon, as_horizon
from emulant.study.settings import ModelSettings, Settings

# These are the defaults of `fit`. A transform of None chooses only if the model is left open.
MODEL_DEFAULTS: dict[str, object] = {
    "kernel": "auto",
    "noise": "auto",
    "prior": "jointly_robust",
    "trend": "constant",
    "optimizer": "multistart",
    "warp": "auto",
    "process": "gaussian",
    "likelihood": "restricted",
    "transform": None,
    "output_bounds": None,
    "outputs": None,
    "solver": "auto",
}
# Journals of format 1 have these by default. A study keeps them on resuming unless told otherwise.
_FORMER_DEFAULTS: Document = {"kernel": {"name": "matern52"}, "warp": False, "transform": "none"}
MODEL_PARTS = ("kernel", "noise", "prior", "optimizer")


@dataclass(frozen=True)
class Strategy:
    """The checked options that a study passes to `fit` and to `suggest`."""

    model: dict[str, Any]
    criterion: Criterion
    horizon: Horizon

    @classmethod
    def of(
        cls,
        model: Mapping[str, object],
        criterion: object,
        horizon: object,
        aims: Aims | None = None,
    ) -> "Strategy":
        """Check a user's choices. Each part may be a name, plain data or an object."""
        criterion = default_for(aims or Aims()) if criterion is None else criterion
        for name in model:
            if name not in MODEL_DEFAULTS:
                raise unknown_name("model option", name, MODEL_DEFAULTS)
        options = {**MODEL_DEFAULTS, **model}
        options |= {kind: registry.create(kind, options[kind]) for kind in MODEL_PARTS}
        check_options(None, **options)
        return cls(options, registry.create("criterion", criterion), as_horizon(horizon))

    @classmethod
    def recorded(cls, settings: Settings) -> "Strategy":
        """Rebuild the strategy that a journal describes."""
        model = as_table(restored(settings.model.to_document(), "model"))
        return cls.of(model, restored(settings.criterion, "criterion"), settings.horizon)

    def check(
        self, space: Space | None, responses: Names | None = None, aims: Aims | None = None
    ) -> None:
        """Raise InputError now if the model would be refused once the initial runs are spent."""
        check_options(space, responses, **self.model)
        if aims and aims.objectives and self.criterion.goal == "contour":
            raise InputError("A contour criterion seeks no optimum. Leave out it or the objective.")
        criterion = self.criterion.posed(aims) if aims else self.criterion
        if responses is not None and len(responses) > 1 and not criterion.serves_many_outputs:
            raise InputError(
                f"The criterion {registry.name_of('criterion', self.criterion)!r} needs one "
                f"response, but the study has {', '.join(responses)}. Name one as the response; "
                "a simulator's other values are kept all the same."
            )

    def saved_model(self) -> ModelSettings:
        """Return the model's options as the journal records them."""
        parts: dict[str, object] = {
            kind: _saved_part(kind, self.model[kind]) for kind in MODEL_PARTS
        }
        parts["transform"] = _saved_transform(self.model["transform"])
        return ModelSettings.from_document(plain_table(self.model | parts))

    def saved_criterion(self) -> Document:
        """Return the criterion as the journal records it."""
        return _saved_part("criterion", self.criterion)


def kept_options(stored: ModelSettings) -> Document:
    """Return the options that a resumed study keeps where its caller names none."""
    document = stored.to_document()
    return {name: value for name, value in _FORMER_DEFAULTS.items() if document[name] == value}


def _saved_transform(given: object) -> object:
    """Return the option with each transform that is an object as its name and options."""
    if isinstance(given, Mapping):
        return {key: _saved_transform(each) for key, each in given.items()}
    if isinstance(given, Transform) and (twin := given.native()) is not None:
        return twin["transform"]
    return _saved_part("transform", given) if isinstance(given, Transform) else given


def _saved_part(kind: str, part: object) -> Document:
    """Return a part's name and options, or only the name of its class if it is not registered."""
    try:
        return plain_table(registry.describe(kind, part))
    except InputError:
        return as_table(plain(part))
