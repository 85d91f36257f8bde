"""Which solver does the algebra of a fit: the exact dense one, or the sparse one for many sites."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from emulant.data.arrays import whole_number
from emulant.errors import InputError, unknown_name
from emulant.model.adapters import to_json

DENSE = "null"
"""The core's name for the dense solver. It names the sparse one by its fidelity."""

_NAMES, _SETTINGS = ("auto", "dense", "sparse"), {"inducing": 0, "neighbours": 0, "sample": 50}
_MOST_DENSE = 2000  # sites; about here the two solvers take equally long to fit
_ALWAYS_DENSE = 800
_MOST_TRIAL_SITES, _MOST_RETRIAL_SITES = 500, 4000
_SAMPLE, _PLUGIN_SAMPLE = 12_000, 4000
_SEARCH_INDUCING, _ROUGH_INDUCING, _INDUCING = 256, 192, 1024
_MOST_LOADINGS = 4e8  # sites times inducing points, where that leaves at least those of a search
_MOST_DENSE_PREDICTION = 6000  # sites


@dataclass(frozen=True)
class Solver:
    """What `fit` was told of the solver. A setting of None is left to the data."""

    name: str = "auto"
    inducing: int | None = None
    """The most inducing points."""
    neighbours: int | None = None
    """The sites on which each prediction is conditioned."""
    sample: int | None = None
    """The most sites on which hyperparameters are estimated."""

    @classmethod
    def of(cls, given: Any) -> "Solver":
        """From a name, or from a mapping of `name` and settings."""
        if isinstance(given, Solver):
            return given
        settings = dict(given) if isinstance(given, Mapping) else {"name": given}
        name = settings.pop("name", "sparse")
        if not isinstance(name, str) or name not in _NAMES:
            raise unknown_name("solver", name, _NAMES)
        for key in settings:
            if key not in _SETTINGS:
                raise unknown_name("setting of the solver", key, _SETTINGS)
        counts = {
            key: whole_number(value, f"The solver's {key}", _SETTINGS[key], 10**9)
            for key, value in settings.items()
            if value is not None
        }
        if name == "dense" and counts:
            raise InputError(
                f"The dense solver is exact, so it has no {next(iter(counts))}. Leave that setting "
                "out, or choose the solver 'sparse'."
            )
        return cls(name, **counts)

    def describe(self) -> dict[str, Any]:
        """The mapping that `of` takes."""
        return {key: value for key, value in asdict(self).items() if value is not None}

    def is_sparse(self, sites: int) -> bool:
        """Whether a fit to so many sites uses the sparse solver at all."""
        return self.name == "sparse" or (self.name == "auto" and sites > _MOST_DENSE)

    def sample_size(self, sites: int, is_native: bool) -> int:
        """The sites on which hyperparameters are estimated, at first."""
        usual = _SAMPLE if is_native else _PLUGIN_SAMPLE
        most = self.sample or (usual if sites > 1.25 * usual else sites)
        return min(sites, most) if self.is_sparse(sites) else sites

    def trial_size(self, sites: int) -> int:
        """Of so many sites, those on which candidate models are compared."""
        return sites // 4 if self.name == "dense" else min(sites // 4, _MOST_TRIAL_SITES)

    def retrial_size(self, sites: int, sample: int) -> int | None:
        """The sites on which the kernel and the noise are weighed again, if they are far more."""
        size = min(sites // 3, _MOST_RETRIAL_SITES * max(sample // _SAMPLE, 1), sample // 2)
        return size if self.is_sparse(sites) and size >= 3 * _MOST_TRIAL_SITES else None

    def for_search(self, sites: int) -> str:
        """The solver that estimates hyperparameters. On few sites the dense one is the quicker."""
        if not self.is_sparse(sites) or sites <= _ALWAYS_DENSE:
            return DENSE
        # The noise's own process is fitted here too, and has no use for the mean's neighbours.
        neighbours = self.neighbours if (self.neighbours or 0) >= sites else None
        return self._fidelity(min(self.most_inducing(sites), _SEARCH_INDUCING), neighbours)

    def for_predictions(self, sites: int) -> str:
        """The solver that conditions on all the runs, once."""
        if not self.is_sparse(sites):
            return DENSE
        return self._fidelity(self.most_inducing(sites), self.neighbours)

    def prefers_dense(self, sites: int, inducing: int, neighbours: int) -> bool:
        """Whether exact predictions would cost about what those of this approximation do."""
        is_open = self == Solver() and sites <= _MOST_DENSE_PREDICTION
        return is_open and sites**2 < 2 * neighbours**2 * (inducing + neighbours / 3)

    def outgrows_dense(self, sites: int) -> bool:
        """Whether a model with exact predictions must give them up on growing to so many sites."""
        return self.is_sparse(sites) and sites > _MOST_DENSE_PREDICTION

    def most_inducing(self, sites: int) -> int:
        """The inducing points that a fit to so many sites may take."""
        usual = min(_INDUCING, max(int(_MOST_LOADINGS / sites), _SEARCH_INDUCING))
        return min(usual if self.inducing is None else self.inducing, sites)

    def _fidelity(self, inducing: int, neighbours: int | None) -> str:
        if_rough = _ROUGH_INDUCING if self.inducing is None else inducing
        return to_json(
            {"inducing": inducing, "inducing_if_rough": if_rough, "neighbours": neighbours}
        )
