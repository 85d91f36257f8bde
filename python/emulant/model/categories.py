"""The correlation between the levels of a categorical input: its forms, and where a fit starts."""

import json
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from emulant import _core
from emulant.data.arrays import Array
from emulant.data.coding import Coding
from emulant.data.export import data_frame
from emulant.data.inputs import Categorical
from emulant.data.labels import Label, label_text
from emulant.errors import InputError
from emulant.model.problem import Problem

_PROBES = 64
_PRECISION_OF_A_SITE = 10.0  # what one site says of its level's place, where the prior says 1
_PLACES_SD = 0.7  # of the latent places at the start, in units of their prior's sd
_SPREADS = (0.02, 1.0)  # the least and the greatest sd of that prior, in lengthscales


class LevelModel(NamedTuple):
    """How a candidate models one categorical input."""

    correlation: str = "shared"
    own_means: bool = False


@dataclass(frozen=True)
class LevelCorrelation:
    """How alike the levels of a categorical input are, as `Model.level_correlation` returns it.

    Attributes:
        levels: The labels of the levels, in the order of the matrix.
        ordered: Whether the levels were declared to be in order.
        matrix: The correlation between each pair of levels, from 0 to 1. Levels near 1 respond
            alike to the other inputs.
        form: How that correlation is modelled: "shared", "distances" or "latent".
        own_means: Whether each level also has a mean of its own, which the matrix leaves out.

    Examples:
        >>> runs = {"load": np.linspace(0, 1, 12), "alloy": ["soft", "hard"] * 6}
        >>> mixed = emulant.fit(runs, np.sin(3 * runs["load"]) * np.tile([1, 1.5], 6))
        >>> alloys = mixed.level_correlation("alloy")
        >>> alloys.matrix.shape
        (2, 2)
    """

    levels: tuple[Label, ...]
    ordered: bool
    matrix: Array
    form: str
    own_means: bool

    def between(self, first: Label, second: Label) -> float:
        """Look up the correlation of two levels.

        Args:
            first: The label of one level.
            second: The label of the other.

        Returns:
            The correlation, from 0 to 1.

        Examples:
            >>> alloys.between("soft", "hard") > 0.5
            True
        """
        row, column = Categorical(self.levels).numbered(np.array([first, second], object), "Level")
        return float(self.matrix[int(row), int(column)])

    def to_frame(self, library: str | None = None) -> Any:
        """Make a data frame of the matrix.

        Args:
            library: "pandas" or "polars". By default it is whichever is installed, with pandas
                first.

        Returns:
            A frame with a row and a column for each level, named by its label as text.

        Examples:
            >>> list(alloys.to_frame().columns)
            ['hard', 'soft']
        """
        names = [label_text(each) for each in self.levels]
        return data_frame(library, dict(zip(names, self.matrix.T, strict=True)), {"level": names})


def core_categories(
    problem: Problem, models: tuple[LevelModel, ...], start: _core.Emulator | None
) -> list[dict[str, Any]]:
    """The categories as the core takes them. Their parameters start from those of `start`."""
    if problem.held_levels:
        return list(problem.held_levels)
    categories, found = problem.coding.categories, []
    facts = json.loads(start.facts()) if start and categories else None
    for which, (position, given) in enumerate(categories.items()):
        model, count = models[which] if models else LevelModel(), len(given.labels)
        old = facts["categories"][which] if facts else {}
        new: dict[str, Any] = {"input": position, "levels": count, "ordered": given.ordered}
        if model.own_means:
            new["offset"] = old.get("offset") or 0.0
        if model.correlation != "shared":
            new["stretches"] = old.get("stretches") or [0.0] * (count - given.ordered)
        if model.correlation == "latent" and old.get("places"):
            new |= {"places": old["places"], "spread": old["spread"]}
        elif model.correlation == "latent" and start and facts:
            # Two places are 2 sds apart on average, as far as the earlier fit has the levels.
            spread = np.clip(0.5 / facts["typical_lengthscales"][position], *_SPREADS)
            places = _first_places(problem, start, position, count, model.own_means)
            new |= {"places": places.ravel(), "spread": spread}
        if "places" in new:
            new["doubts"] = _doubts(problem, position, count)
        found.append(new)
    return found


def _doubts(problem: Problem, position: int, count: int) -> Array:
    """The squared error of each level's place. Without sites it is the prior's, which is 2."""
    levels = problem.runs.sites[:, problem.coding.inputs[position]].astype(np.intp)
    sites = np.bincount(levels, minlength=count)
    return np.asarray(2 / (1 + _PRECISION_OF_A_SITE * sites))


def _first_places(
    problem: Problem, core: _core.Emulator, position: int, count: int, own_means: bool
) -> Array:
    """(levels, 2): the principal components of what an earlier fit predicts for each level.

    Unlike a random start, they do not depend on the order of the levels.
    """
    sites = problem.data[0][:: -(-problem.size // _PROBES)]
    points = np.tile(sites, (count, 1))
    points[:, position] = np.repeat(np.linspace(0, 1, count), len(sites))
    profiles = core.means(points, problem.pool(1.0))[:, :20].reshape(count, len(sites), -1)
    if own_means:
        profiles = profiles - profiles.mean(axis=1, keepdims=True)
    centred = (profiles - profiles.mean(axis=0)).reshape(count, -1)
    vectors, sizes, _ = np.linalg.svd(np.pad(centred, ((0, 0), (0, 1))), full_matrices=False)
    # The root keeps the second direction open when the first dominates.
    places = vectors[:, :2] * np.sqrt(sizes[:2])
    return np.asarray(places * _PLACES_SD / max(places.std(), 1e-300))


def level_correlation(coding: Coding, core: _core.Emulator, name: str) -> LevelCorrelation:
    """What a fitted core holds for one categorical input."""
    categories = coding.space.categories
    if not isinstance(name, str) or name not in categories:
        known = f"Those are {', '.join(map(repr, categories))}." if categories else "It has none."
        raise InputError(f"{name!r} is not one of the model's categorical inputs. {known}")
    names = [coding.space.names[coding.inputs[position]] for position in coding.categories]
    if name not in names:  # it has a single level
        return LevelCorrelation(categories[name].labels, False, np.ones((1, 1)), "shared", False)
    which = names.index(name)
    each, matrix = json.loads(core.facts())["categories"][which], core.level_correlations()[which]
    labels = categories[name].labels
    return LevelCorrelation(labels, each["ordered"], np.array(matrix), *_model_of(each))


def _model_of(fitted: dict[str, Any]) -> LevelModel:
    form = "latent" if fitted["places"] else "distances" if fitted["stretches"] else "shared"
    return LevelModel(form, fitted["offset"] is not None)


def fits_categories(coding: Coding, models: tuple[LevelModel, ...], fitted: list[Any]) -> bool:
    """Whether the categories that a restored core holds are those of its inputs and its choice."""
    wanted = [(at, len(each.labels), each.ordered) for at, each in coding.categories.items()]
    found = [(each["input"], each["levels"], each["ordered"]) for each in fitted]
    return found == wanted and tuple(map(_model_of, fitted)) == models


def first_models(problem: Problem) -> tuple[LevelModel, ...]:
    """Where a search begins. Own means are the safe start, if another input can tell them apart."""
    if problem.held_levels:
        return tuple(map(_model_of, problem.held_levels))
    coding = problem.coding
    has_others = len(coding.inputs) > 1
    return tuple(
        LevelModel("shared", has_others if each.own_means == "auto" else bool(each.own_means))
        for each in coding.categories.values()
    )


def levels_in_words(coding: Coding, models: tuple[LevelModel, ...]) -> list[str]:
    """A line of a model's summary for each categorical input that varies."""
    return [
        f"{coding.space.names[coding.inputs[position]]}: {len(given.labels)} "
        f"{'ordered ' * given.ordered}levels, correlation {model.correlation}"
        + ", own means"
        * model.own_means
        for (position, given), model in zip(coding.categories.items(), models, strict=True)
    ]
