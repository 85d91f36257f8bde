"""Whether an emulator is any good, in words, from its errors on data that it was not shown."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emulant.data.arrays import Array, Names
from emulant.data.wording import joined, listed, number

# Each grade, after the least share of the variation that earns it.
_GRADES = ((0.99, "very good"), (0.9, "good"), (0.5, "rough"), (0.1, "poor"))
_USELESS, _NOISY = "no better than the average of the runs", "limited by noise"
_NARROW, _WIDE, _UNEVEN, _RIGHT = "too narrow", "too wide", "uneven", "about right"
_BY_CHANCE = 0.025  # how often honest intervals may be blamed, in each direction
_SLIGHT = 0.02  # a smaller gap in coverage is no fault, however many points prove it
_SMALL_ERRORS, _TINY_ERRORS = 0.7, 0.25  # as shares of their predicted size
_ENOUGH = 30  # fewer points cannot confirm a coverage


class Verdict(NamedTuple):
    """A grade of a few words, and the clause with the figures behind it."""

    grade: str
    evidence: str
    misleads: bool = False
    """Whether answers that rest on the emulator may be wrong without showing it."""

    def __str__(self) -> str:
        return f"{self.grade}: {self.evidence}"


def explained_share(seen: Array, errors: Array) -> Array:
    """For each column, 1 less the mean squared error over the variance; NaN if it is constant."""
    variance = np.where(np.ptp(seen, axis=0) > 0, seen.var(axis=0), np.nan)
    return np.asarray(1 - np.mean(errors**2, axis=0) / variance)


def share_in_words(explained: float) -> str:
    """Write out a share of the variation, without ever rounding it up to all of it."""
    return "over 99.9%" if explained > 0.999 else f"{explained:.1%}" if explained > 0 else "none"


@dataclass(frozen=True)
class Accuracy:
    """The leave-one-out errors of the sites' means. Each array has an entry for each output."""

    names: Names
    rmse: Array
    explained: Array
    noise: Array
    """The RMSE that the noise in those means would leave to a perfect emulator."""
    is_noise_measured: bool
    """Whether replicates show that noise. Without them, a poor fit can pass for noise."""
    remark: str = ""

    def verdict(self) -> Verdict:
        """Grade the share of the variation that is explained, for the median and worst output."""
        varying = np.flatnonzero(~np.isnan(self.explained))
        if not len(varying):
            return Verdict("untested", "the mean result is the same at every site")
        ranked = varying[np.argsort(self.explained[varying], kind="stable")]
        worst, median = ranked[0], ranked[(len(ranked) - 1) // 2]
        misleads = any(self._grade(each) in ("poor", _USELESS) for each in ranked)
        share = share_in_words(self.explained[worst])
        if len(self.names) == 1:
            evidence = (
                f"the leave-one-out error is {number(self.rmse[0])} (root mean square), and "
                f"{share} of the variation between sites is explained{self._of_noise()}"
            )
            return Verdict(self._grade(0), evidence + self.remark, misleads)
        middle = median if median != worst else ranked[-1]
        grade, which = self._grade(middle), self.names[middle]
        which = "the median output" if middle == median and len(ranked) > 2 else which
        if grade != self._grade(worst):
            grade = f"{grade} for {which}, but {self._grade(worst)} for {self.names[worst]}"
        errors = [f"{name} {number(x)}" for name, x in zip(self.names, self.rmse, strict=True)]
        evidence = (
            f"the leave-one-out errors (root mean square) are {listed(errors, 4)}. The share of "
            f"the variation between sites that is explained is {share} for "
            f"{self.names[worst]}, which has the least"
        )
        if share != share_in_words(self.explained[middle]):
            evidence += f", and {share_in_words(self.explained[middle])} for {which}"
        return Verdict(grade, evidence + self.remark, misleads)

    def _grade(self, output: int) -> str:
        explained = self.explained[output]
        is_noise = self.is_noise_measured and self.noise[output] > 0.9 * self.rmse[output]
        if is_noise and explained < 0.9:
            return _NOISY
        return next((grade for least, grade in _GRADES if explained >= least), _USELESS)

    def _of_noise(self) -> str:
        noise, rmse = self.noise[0], self.rmse[0]
        if not self.is_noise_measured:
            words = ". The model takes most of that error for noise; replicates could confirm it"
            return words if noise > 0.7 * rmse else ""
        if noise > 0.95 * rmse:
            return ". Nearly all of that error is noise"
        return f". Noise alone would leave an error of {number(noise)}" if noise else ""


@dataclass(frozen=True)
class Coverage:
    """How well intervals held `count` points. Each array has an entry for each varying output."""

    names: Sequence[str]
    count: int
    points: str
    """What to call those points."""
    level: float
    held: Array
    """The share of the points that lie within their intervals."""
    ratio: Array
    """The root mean square of each error over its predicted sd, which should be 1."""
    typical_ratio: Array
    """The same from the median, which a few large errors do not move; NaN if it is not known."""

    @property
    def overall(self) -> float:
        """The share that is held, over all the outputs."""
        return float(np.mean(self.held))

    @property
    def percentage(self) -> str:
        """The same, with as many digits as the count of points can fill."""
        return f"{self.overall:.1%}" if self.count > 100 else f"{self.overall:.0%}"

    def verdict(self) -> Verdict:
        """Judge each output alone, since one that is too wide would hide one that is too narrow."""
        each = [
            self._grade(*figures, _BY_CHANCE / len(self.names))
            for figures in zip(self.held, self.ratio, self.typical_ratio, strict=True)
        ]
        ratio = float(np.median(self.ratio))
        if set(each) == {_RIGHT}:  # a fault that all share may be too slight to prove in any one
            each = [self._grade(self.overall, ratio, math.nan, _BY_CHANCE)] * len(each)
        evidence = f"{100 * self.level:g}% intervals hold {self.percentage} of the {self.points}"
        misleads = _NARROW in each or (_UNEVEN in each and self.ratio.max() > self._large_ratio)
        if len(set(each)) > 1:
            return Verdict(self._by_output(each), f"{evidence}, over all the outputs", misleads)
        if each[0] == _RIGHT and self.count < _ENOUGH:
            return Verdict("unconfirmed", f"{evidence}, but so few give only a rough check")
        return Verdict(each[0], evidence + _consequence(each[0], ratio), misleads)

    @property
    def _large_ratio(self) -> float:
        return 1.3 + 3 / math.sqrt(self.count)

    def _grade(self, held: float, ratio: float, typical: float, chance: float) -> str:
        from scipy import special

        n, level = self.count, self.level
        inside = round(held * n)
        if held < level - _SLIGHT and special.bdtr(inside, n, level) < chance:
            return _NARROW
        if ratio > self._large_ratio:
            return _NARROW if held < level - 2.5 * _SLIGHT else _UNEVEN
        # Coverage cannot show how wide intervals are: any that are wide enough hold every point.
        if ratio < _SMALL_ERRORS and special.chdtr(n, n * ratio**2) < chance / 5:
            return _WIDE if held >= level - _SLIGHT else _UNEVEN
        if typical < _TINY_ERRORS and n >= _ENOUGH / 2:
            return _UNEVEN
        is_ample = held > level + _SLIGHT and special.bdtr(n - inside, n, 1 - level) < chance
        return _WIDE if is_ample else _RIGHT

    def _by_output(self, grades: list[str]) -> str:
        parts = [
            f"{fault} for {joined(names, 4)}"
            for fault in (_NARROW, _UNEVEN, _WIDE)
            if (names := [x for x, own in zip(self.names, grades, strict=True) if own == fault])
        ]
        return "; ".join(parts + ["not seen to be wrong for the rest"] * (_RIGHT in grades))


def _consequence(grade: str, ratio: float) -> str:
    if grade == _NARROW:
        return ", so allow for larger errors than the emulator states"
    if grade == _UNEVEN:
        return ", but a few errors are far larger, for their intervals, than all the others"
    if grade == _WIDE and ratio < _SMALL_ERRORS:
        times = f"about {1 / ratio:.2g}" if ratio > 0.011 else "over 90"
        return f", and are {times} times as wide as the errors call for"
    return ""
