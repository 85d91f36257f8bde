"""Trends: from a name, a list of terms or a function, to columns that the data can determine."""

import itertools
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from emulant.data.arrays import Array, as_matrix
from emulant.data.coding import Coding
from emulant.errors import InputError, unknown_name

CONSTANT = "(constant)"
_DEGREES = {"constant": 0, "zero": -1, "linear": 1, "quadratic": 2}


def check_trend(trend: Any) -> Any:
    """A trend as `fit` takes it: a name, terms such as ["rate", "rate*staff"], or a function."""
    if isinstance(trend, str):
        if trend not in _DEGREES:
            raise InputError(f"{unknown_name('trend', trend, _DEGREES)} Terms go in a list.")
        return trend
    if isinstance(trend, list | tuple) and all(isinstance(term, str) for term in trend):
        return list(trend)
    if callable(trend):
        return trend
    raise InputError(
        "trend must be a name, a list of terms such as ['a', 'a*b'], or a function from X to "
        f"columns, not a {type(trend).__name__}. New points need their columns too."
    )


@dataclass(frozen=True)
class Monomials:
    """Each column multiplies some of the core's inputs, measured from their ranges' middles."""

    terms: list[list[int]]

    def native(self) -> Any:
        """The trend as the core takes it: its terms, as JSON."""
        return json.dumps(self.terms)

    def describe(self) -> dict[str, Any]:
        """What a model file holds of the trend."""
        return {"terms": self.terms}

    def columns(self, coded: Array) -> Array:
        """(m, q)."""
        products = [np.prod(coded[:, term] - 0.5, axis=1) for term in self.terms]
        return np.array(products).reshape(len(products), len(coded)).T

    def named(self, coefficients: Array, coding: Coding) -> dict[str, Array]:
        """The rows of `coefficients` by term, for inputs in their own units."""
        names = [coding.space.names[position] for position in coding.inputs]
        return {
            "*".join(names[i] for i in term) or CONSTANT: row / np.prod(coding.widths[term])
            for term, row in zip(self.terms, coefficients, strict=True)
        }


@dataclass(frozen=True)
class Basis:
    """A constant, and the `kept` columns of the user's function, standardised."""

    function: Callable[[Array], Any]
    coding: Coding
    kept: list[int]
    centres: list[float]
    spreads: list[float]

    def native(self) -> Any:
        """The trend as the core takes it: a function of coded points."""
        return self.columns

    def describe(self) -> dict[str, Any]:
        """What a model file holds of the trend, which is all but the function."""
        return {"kept": self.kept, "centres": self.centres, "spreads": self.spreads}

    def columns(self, coded: Array) -> Array:
        """(m, q)."""
        values = _evaluated(self.function, self.coding.for_users(coded))
        if values.shape[1] <= max(self.kept, default=-1):
            raise InputError("The trend function gives fewer columns than it did in the fit.")
        standardised = (values[:, self.kept] - self.centres) / self.spreads
        return np.column_stack([np.ones(len(coded)), standardised])

    def named(self, coefficients: Array, coding: Coding) -> dict[str, Array]:
        """The rows of `coefficients` for the function's own columns."""
        slopes = coefficients[1:] / np.reshape(self.spreads, (-1, 1))
        by_column = {f"column {j}": row for j, row in zip(self.kept, slopes, strict=True)}
        return {CONSTANT: coefficients[0] - np.dot(self.centres, slopes), **by_column}


Trend: TypeAlias = Monomials | Basis


def trend_for(trend: Any, coding: Coding, sites: Array, runs: float) -> Trend:
    """Columns that repeat others at these coded sites are dropped."""
    if callable(trend):
        values = _evaluated(trend, coding.for_users(sites))
        centres, spreads = values.mean(axis=0), values.std(axis=0)
        varying = np.flatnonzero(spreads > 1e-14 * abs(centres))
        _require_room(1 + len(varying), len(sites), runs)
        kept = varying[_independent((values - centres)[:, varying])]
        return Basis(trend, coding, kept.tolist(), centres[kept].tolist(), spreads[kept].tolist())
    if isinstance(trend, str):
        inputs, degrees = (
            np.flatnonzero(~coding.is_categorical).tolist(),
            range(_DEGREES[trend] + 1),
        )
        choices = (itertools.combinations_with_replacement(inputs, degree) for degree in degrees)
        terms = [list(term) for term in itertools.chain.from_iterable(choices)]
    else:
        terms = [[], *(term for text in trend if (term := _parsed(text, coding)) is not None)]
    if len(terms) <= 1:
        return Monomials(terms)
    varies = np.ptp(sites, axis=0) > 0
    terms = [term for term in terms if varies[term].all()]
    _require_room(len(terms), len(sites), runs)
    return Monomials([terms[t] for t in _independent(Monomials(terms).columns(sites))])


def _parsed(text: str, coding: Coding) -> list[int] | None:
    """The core's inputs in a term; None if one of them does not vary."""
    names, factors = coding.space.names, []
    for factor in [text] if text in names else text.replace("**", "^").split("*"):
        name, _, power = (part.strip() for part in factor.partition("^"))
        if name not in names:
            raise unknown_name("input in the trend", name, names)
        if name in coding.space.categories:
            raise InputError(
                f"The trend's term {text!r} has the categorical input {name!r}, which has no "
                "slope. Leave it out: the fit gives each level its own mean where the runs need it."
            )
        if power not in ("", *"123456"):
            raise InputError(f"In the trend's term {text!r}, a power must be from 1 to 6.")
        factors += [names.index(name)] * int(power or 1)
    if not coding.varies[factors].all():
        return None
    return [int(position) for position in np.searchsorted(coding.inputs, factors)]


def _evaluated(function: Callable[[Array], Any], X: Array) -> Array:
    values = as_matrix(function(X), "The trend function's result")[0]
    if len(values) != len(X):
        raise InputError(f"The trend function gave {len(values)} rows for {len(X)} points.")
    return values


def _require_room(columns: int, sites: int, runs: float) -> None:
    if columns > 1 and (columns > sites or columns >= runs):
        raise InputError(
            f"The trend has {columns} columns, which {sites} sites cannot determine with anything "
            "left over. Use a simpler trend, or make more runs."
        )


def _independent(columns: Array) -> Sequence[int]:
    kept: list[int] = []
    spanned = np.zeros((len(columns), 0))
    for position, column in enumerate(columns.T):
        rest = column - spanned @ (spanned.T @ column)
        rest -= spanned @ (spanned.T @ rest)
        if np.linalg.norm(rest) > 1e-6 * np.linalg.norm(column):
            kept.append(position)
            spanned = np.column_stack([spanned, rest / np.linalg.norm(rest)])
    return kept
