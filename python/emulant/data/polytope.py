"""The part of a box that obeys linear constraints: testing, projecting onto it, and sampling it.

The work is done on the inputs that the constraints involve, each rescaled linearly to run from 0 to
1. There the constraints are E u = e and G u <= g, with rows of length 1.
"""

from __future__ import annotations  # so that numpy.random loads on first use

import functools
from collections.abc import Sequence

import numpy as np

from emulant.data.arrays import Array, Mask
from emulant.data.inputs import Input
from emulant.data.linear import relations
from emulant.errors import InputError

TOLERANCE = 1e-7
# New points keep this far inside an inequality, so that rounding cannot carry them over it.
_MARGIN = 1e-10
_LEAST_CHAINS = 256


@functools.lru_cache(maxsize=32)
def polytope_of(texts: tuple[str, ...], inputs: tuple[tuple[str, Input], ...]) -> Polytope:
    """A space is rebuilt for every search, and its linear programmes need be solved only once."""
    return Polytope(texts, dict(inputs))


class Polytope:
    """Its methods take and give numbered rows of all the inputs, in the user's units."""

    def __init__(self, texts: Sequence[str], inputs: dict[str, Input]) -> None:
        names, kinds = tuple(inputs), list(inputs.values())
        self.relations = [each for text in texts for each in relations(text, names)]
        weights = np.array([each.weights for each in self.relations])
        self.columns = np.flatnonzero(weights.any(axis=0))
        for name in (names[at] for at in self.columns if kinds[at].labels):
            raise InputError(
                f"{name!r} is categorical, so it cannot enter a linear constraint. Rule out levels "
                "with a feasibility function."
            )
        kinds = [kinds[at] for at in self.columns]
        self._low, high = np.array([kind.bounds for kind in kinds]).T
        self._tops = (high > self._low).astype(float)
        self._widths = np.where(high > self._low, high - self._low, abs(high) + (high == 0))
        self._is_log = np.array([kind.is_log for kind in kinds])
        self._is_integer = np.array([kind.is_integer for kind in kinds])
        weights = weights[:, self.columns]
        limits = np.array([each.limit for each in self.relations]) - weights @ self._low
        lengths = np.linalg.norm(weights * self._widths, axis=1)
        self._rows, self._limits = weights * self._widths / lengths[:, None], limits / lengths
        self._is_equality = np.array([each.is_equality for each in self.relations])
        self._centre = self._interior_point(texts)
        self._plain_basis = _null_space(self._equalities[0])

    @property
    def tied(self) -> Array:
        """The inputs that an equality makes depend on others."""
        involved = self._rows[self._is_equality].any(axis=0)
        return np.asarray(self.columns[involved & (self._tops > 0)])

    def holds(self, X: Array, equal_within: float = TOLERANCE) -> Mask:
        """Which rows obey every constraint."""
        excess = self._unit(X) @ self._rows.T - self._limits
        is_met = np.where(self._is_equality, abs(excess) <= equal_within, excess <= 10 * _MARGIN)
        return np.asarray(is_met.all(axis=1))

    def projected(self, X: Array, on_grid: bool = True, held: Sequence[int] = ()) -> Array:
        """The nearest rows that obey the constraints, with the inputs `held` as they are.

        Integer inputs come out whole if `on_grid`. A row for which none is found stays in breach.
        """
        U = self._unit(X)
        is_free = (self._tops > 0) & ~np.isin(self.columns, held)
        excess = U @ self._inequalities[0].T - self._inequalities[1]
        offsets = abs(U @ self._equalities[0].T - self._equalities[1])
        is_out = (excess > _MARGIN / 2).any(axis=1) | (offsets > 1e-13).any(axis=1)
        if not is_out.any():
            return X
        solve = self._nearest_whole if on_grid and self._is_integer.any() else self._nearest
        for row in np.flatnonzero(is_out):
            found = solve(U[row], is_free)
            U[row] = U[row] if found is None else found
        moved = self._placed(X, U, on_grid)
        moved[:, list(held)] = X[:, list(held)]
        return np.where(is_out[:, None], moved, X)

    def sampled(self, X: Array, rng: np.random.Generator) -> Array:
        """The rows with their constrained inputs drawn uniformly, each on its own scale.

        This is hit-and-run (Smith, 1984) in the null space of the equalities, with a chain for each
        row. Directions follow the chains' own spread, so that a thin region mixes as fast as any.
        """
        (G, g), basis = self._inequalities, self._plain_basis
        U = np.tile(self._centre, (max(len(X), _LEAST_CHAINS), 1))
        directions = basis.T
        for step in range(1, 60 + 20 * basis.shape[1] if basis.size else 0):
            moves = rng.standard_normal((len(U), len(directions))) @ directions
            rates, room = moves @ G.T, np.maximum(g - U @ G.T, 0)
            reach = np.divide(room, abs(rates), np.full(rates.shape, np.inf), where=rates != 0)
            back, ahead = (
                np.where(side, reach, np.inf).min(axis=1) for side in (rates < 0, rates > 0)
            )
            proposed = U + rng.uniform(-back, ahead)[:, None] * moves
            odds = self._log_density(proposed) - self._log_density(U)
            U = np.where((odds > -rng.exponential(size=len(U)))[:, None], proposed, U)
            if step % 10 == 0:
                spread = np.linalg.qr((U - U.mean(axis=0)) @ basis).R
                directions = (spread + 1e-6 * abs(spread).max() * np.eye(*spread.shape)) @ basis.T
        return self.projected(self._placed(X, U[: len(X)], on_grid=True))

    def _unit(self, X: Array) -> Array:
        return np.asarray((X[:, self.columns] - self._low) / self._widths)

    def _placed(self, X: Array, U: Array, on_grid: bool) -> Array:
        values, X = self._low + np.clip(U, 0, self._tops) * self._widths, X.copy()
        X[:, self.columns] = np.where(self._is_integer & on_grid, np.round(values), values)
        return X

    def _scales(self, U: Array) -> Array:
        """How far each input moves for a given step on its own scale, which may be the log."""
        return np.where(self._is_log, np.clip(U, 0, 1) + self._low / self._widths, 1.0)

    def _log_density(self, U: Array) -> Array:
        return np.asarray(-np.log(self._scales(U)).sum(axis=1))

    def _interior_point(self, texts: Sequence[str]) -> Array:
        """The centre of the largest ball. Inequalities that leave no room become equalities."""
        from scipy.optimize import linprog

        count, stated = len(self.columns), int((~self._is_equality).sum())
        E, e = self._rows[self._is_equality], self._limits[self._is_equality]
        G = np.vstack([self._rows[~self._is_equality], np.eye(count), -np.eye(count)])
        g = np.concatenate([self._limits[~self._is_equality], self._tops, np.zeros(count)])

        def roomiest(wanted: Mask) -> Array:
            """The point that is furthest inside the wanted inequalities, and then that depth."""
            A, A_eq = np.column_stack([G, wanted]), np.column_stack([E, np.zeros(len(E))])
            bounds = [(None, None)] * count + [(0, 1)]
            found = linprog(-np.eye(count + 1)[-1], A, g, A_eq, e, bounds)
            if not found.success:
                raise InputError(
                    f"No point within the inputs' ranges obeys {' and '.join(map(repr, texts))}. "
                    "Loosen a constraint, or widen a range."
                )
            return np.asarray(found.x)

        is_open = np.ones(len(g), bool)
        if (centre := roomiest(is_open))[-1] < _MARGIN:
            is_open = np.array(
                [roomiest(only)[-1] >= _MARGIN for only in np.eye(len(g), dtype=bool)]
            )
            centre = roomiest(is_open)
        self._equalities = np.vstack([E, G[~is_open]]), np.concatenate([e, g[~is_open]])
        # Whole numbers can lie on a limit exactly, as any input can on the end of its range.
        has_margin = (np.arange(len(g)) < stated) & (G[:, ~self._is_integer] != 0).any(axis=1)
        self._inequalities = G[is_open], (g - _MARGIN * has_margin)[is_open]
        E, e = self._equalities
        return np.asarray(centre[:-1] + np.linalg.lstsq(E, e - E @ centre[:-1])[0])

    def _nearest(self, u: Array, is_free: Mask) -> Array | None:
        """Least-distance programming, by non-negative least squares (Lawson and Hanson, 1974)."""
        from scipy.optimize import nnls

        (E, e), (G, g) = self._equalities, self._inequalities
        scales = self._scales(u) * is_free
        u = u + scales * np.linalg.lstsq(E * scales, e - E @ u)[0] if len(e) else u
        if len(e) and abs(E @ u - e).max() > TOLERANCE:
            return None
        excess = G @ u - g
        if excess.max(initial=0) <= _MARGIN / 2:
            return u
        if is_free.all() and not self._is_log.any():
            basis = self._plain_basis
        else:
            basis = np.diag(scales)[:, is_free] @ _null_space((E * scales)[:, is_free])
        rates = G @ basis
        is_moved = abs(rates).sum(axis=1) > 1e-12
        if (excess[~is_moved] > 10 * _MARGIN).any():
            return None
        if not is_moved.any():
            return u
        system = np.column_stack([-rates, excess])[is_moved].T
        target = np.eye(len(system))[-1]
        residual = system @ nnls(system, target, maxiter=30 * len(g))[0] - target
        return u - basis @ residual[:-1] / residual[-1] if residual[-1] < -1e-14 else None

    def _nearest_whole(self, u: Array, is_free: Mask) -> Array | None:
        """Integer inputs are rounded one at a time, and the other inputs make up for each."""
        point, is_free = self._nearest(u, is_free), is_free.copy()
        while point is not None and (left := np.flatnonzero(is_free & self._is_integer)).size:
            steps = point * self._widths
            at = left[np.argmax(abs(self._rows[:, left]).max(axis=0) / self._widths[left])]
            is_free[at], start, point = False, point.copy(), None
            for whole in sorted(
                {np.floor(steps[at]), np.ceil(steps[at])}, key=lambda x: abs(x - steps[at])
            ):
                start[at] = whole / self._widths[at]
                if (point := self._nearest(start, is_free)) is not None:
                    break
        return point


def _null_space(rows: Array) -> Array:
    """An orthonormal basis, as columns."""
    if not rows.size:
        return np.eye(rows.shape[1])
    _, values, vectors = np.linalg.svd(rows)
    return np.asarray(vectors[np.sum(values > 1e-10 * values.max()) :].T)
