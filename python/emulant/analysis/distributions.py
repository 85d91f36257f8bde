"""Distributions of a model's inputs: priors, and the inputs whose uncertainty is propagated.

Each is held as its quantile function, which turns shares from 0 to 1 into numbered values.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from emulant.data.arrays import Array, is_number
from emulant.data.inputs import Categorical, Input, input_from_shorthand
from emulant.data.space import Space
from emulant.errors import InputError, unknown_name

Quantiles = Callable[[Array], Array]

_LEAST_SHARE = 1e-15
_NEGLIGIBLE = 1e-7


class Marginals:
    """Independent distributions by input. One that is not given is uniform over its range.

    With `within`, each is cut off at the ends of that range.
    """

    def __init__(self, space: Space, given: Any, what: str, within: bool = False) -> None:
        self._arguments = space, given, what, within
        given = {} if given is None else given
        if not isinstance(given, Mapping):
            raise InputError(
                f"{what} gives a distribution for each input by name, as in "
                f"{{{space.names[0]!r}: scipy.stats.norm(1, 0.1)}}, not {given!r:.60}."
            )
        for name in given:
            if name not in space.names:
                raise unknown_name(f"input in {what}", name, space.names)
        self._each: list[Quantiles] = []
        for name, kind in space.inputs.items():
            try:
                own = _quantiles(given[name], kind, within) if name in given else kind.sample
            except InputError as error:
                raise InputError(f"{what}[{name!r}]: {error}") from None
            self._each.append(own)
        ends = self.at_shares(np.repeat([[0.0], [1.0]], len(self._each), axis=1))
        self.low, self.high = ends.min(axis=0), ends.max(axis=0)
        self.varying = np.flatnonzero(self.high > self.low)

    def __reduce__(self) -> tuple[Any, ...]:
        return Marginals, self._arguments  # the quantile functions are closures

    def at_shares(self, U: Array, columns: Any = None) -> Array:
        """The values of all the inputs, or of those in `columns`, at a matrix of shares."""
        chosen = self._each if columns is None else [self._each[at] for at in columns]
        U = np.clip(U, _LEAST_SHARE, 1 - _LEAST_SHARE)
        X = np.empty(U.shape)
        for position, quantiles in enumerate(chosen):
            X[:, position] = quantiles(U[:, position])
        return X

    def at_scores(self, Z: Array, columns: Any) -> Array:
        """Rows of all the inputs, from normal scores for `columns`. The rest are at their least."""
        from scipy import special

        X = np.tile(self.low, (len(Z), 1))
        X[:, columns] = self.at_shares(special.ndtr(Z[:, : len(columns)]), columns)
        return X


def is_distribution(given: object) -> bool:
    """Whether this is a distribution of scipy.stats, of its older kind or its newer."""
    return hasattr(given, "cdf") and (hasattr(given, "ppf") or hasattr(given, "icdf"))


def _quantiles(given: Any, kind: Input, within: bool) -> Quantiles:
    if isinstance(kind, Categorical):
        return _of_levels(given, kind)
    if is_distribution(given):
        return _of_distribution(given, kind, within)
    own = input_from_shorthand(given)
    if own is None or own.labels:
        raise InputError(
            "give a distribution such as scipy.stats.norm(1, 0.1), a range (low, high), or a "
            f"number at which to hold it, not {given!r:.60}."
        )
    (low, high), (least, most) = own.bounds, kind.bounds
    if kind.fault_in_points(np.array([low])):
        raise InputError(f"it is log-scaled, so it must be positive, not {low:g}.")
    if within and low < high:
        if high <= least or low >= most:
            raise _outside(kind)
        own = type(own)(**vars(own) | {"low": max(low, least), "high": min(high, most)})
    if kind.is_integer and not own.is_integer:
        first, count = (
            np.ceil(own.bounds[0]),
            max(np.floor(own.bounds[1]) - np.ceil(own.bounds[0]), 0),
        )
        return lambda shares: first + np.floor(shares * (count + 1))
    return own.sample


def _of_distribution(given: Any, kind: Input, within: bool) -> Quantiles:
    inverse = getattr(given, "ppf", None) or given.icdf
    try:
        middle = np.asarray(inverse(0.5), float)
    except TypeError:
        middle = np.array(np.nan)
    if middle.ndim or not np.isfinite(middle):
        raise InputError("its distribution needs one valid value for each of its parameters.")
    low, high = kind.bounds
    margin = 0.5 * kind.is_integer
    below, above = 0.0, 1.0
    if within:
        below, above = map(float, given.cdf([np.nextafter(low - margin, -np.inf), high + margin]))
        if not above - below > _NEGLIGIBLE:
            raise _outside(kind)
    elif kind.is_log and (below := float(given.cdf(0.0))) > _NEGLIGIBLE:
        raise InputError(
            f"it is log-scaled, but its distribution has a chance of {below:.2g} of being zero or "
            "less. Give one of positive values, such as scipy.stats.lognorm."
        )

    def quantiles(shares: Array) -> Array:
        values = np.asarray(inverse(below + shares * (above - below)), float)
        values = np.maximum(values, 1e-300) if kind.is_log else values
        return kind.snap(values) if within else np.round(values) if kind.is_integer else values

    return quantiles


def _of_levels(given: Any, kind: Categorical) -> Quantiles:
    """One label, a list of equally likely ones, or a dict of their chances."""
    if is_distribution(given):
        raise InputError("it is categorical, so give a label, a list of them, or their chances.")
    given = given.labels if isinstance(given, Categorical) else given
    is_list = np.iterable(given) and not isinstance(given, str)
    labels = list(given) if is_list else [given]
    chances = list(given.values()) if isinstance(given, Mapping) else [1.0] * len(labels)
    if not all(is_number(chance) and chance >= 0 for chance in chances) or not sum(chances) > 0:
        raise InputError("the chances of its levels must be numbers from 0 up, and not all 0.")
    numbers = kind.numbered(labels, "its levels").astype(np.intp)
    totals = np.bincount(numbers, chances)
    levels = np.flatnonzero(totals)
    ends = np.cumsum(totals[levels])[:-1] / totals.sum()
    return lambda shares: levels[np.searchsorted(ends, shares, "right")].astype(float)


def _outside(kind: Input) -> InputError:
    low, high = kind.bounds
    return InputError(
        f"it lies outside the emulator's range of {low:g} to {high:g}. Check its units, or make "
        "runs over a wider range."
    )
