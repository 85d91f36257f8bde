"""Accuracy on the published data sets, each figure beside its target."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import emulant
from benches.options import describe_options, parser_with_only
from benches.peers import score
from benches.shared_data import MissingDataError, Runs, column_names, load
from benches.timing import format_seconds, note, print_hardware, print_table, timed, verdict

Split = tuple[Runs, Runs]
Row = list[str]
VARYING = {"kernel": "matern52", "noise": "varying"}


@dataclass(frozen=True)
class Target:
    """The range that a figure must fall in; without one it is only reported."""

    low: float = -np.inf
    high: float = np.inf

    def cells(self, value: float) -> Row:
        if np.isinf(self.low) and np.isinf(self.high):
            return ["", ""]
        text = f"{self.low:g} to {self.high:g}"
        if np.isinf(self.low) or np.isinf(self.high):
            text = f"≤ {self.high:g}" if np.isinf(self.low) else f"≥ {self.low:g}"
        return [text, verdict(self.low <= value <= self.high)]


def _rows(
    splits: Sequence[Split], options: dict[str, Any], names: Any = None, **targets: Target
) -> Iterator[Row]:
    """Fit each split, pool the test runs, and give a row for each figure that `targets` names."""
    times, parts, crps = [], [], []
    for train, test in splits:
        seconds, model = timed(lambda runs=train: emulant.fit(*runs, input_names=names, **options))
        predicted = model.predict(test.X)
        times.append(seconds)
        crps.append(len(test.y) * model.evaluate(*test).crps)
        parts.append([test.y, predicted.mean, predicted.variance, *predicted.interval(0.95)])
    y, mean, variance, low, high = np.concatenate(parts, axis=1)
    figures = {
        "score": score(y, mean, variance),
        "RMSE": np.sqrt(np.mean((y - mean) ** 2)),
        "coverage": np.mean((low <= y) & (y <= high)),
        "CRPS": sum(crps) / len(y),
        "lowest": low.min(),
    }
    fit = [describe_options(options), format_seconds(float(np.median(times)))]
    for name, target in targets.items():
        yield [*fit, name, f"{figures[name]:.5g}", *target.cells(figures[name])]
        fit = ["", ""]


def _held_out(name: str, outputs: int = 1) -> list[Split]:
    return [(load(f"{name}_train", outputs), load(f"{name}_test", outputs))]


def _folds(runs: Runs, count: int) -> list[Split]:
    """Row i is tested in fold i mod `count`."""
    fold = np.arange(len(runs.y)) % count
    return [(runs.rows(fold != k), runs.rows(fold == k)) for k in range(count)]


def ato() -> Iterator[Row]:
    """ATO: 5,594 runs at 1,000 sites, 10,000 test runs"""
    splits = _held_out("ato")
    yield from _rows(splits, {}, score=Target(4.45), RMSE=Target(high=0.078), coverage=Target())
    yield from _rows(splits, VARYING, score=Target(3.25), RMSE=Target())
    yield from _rows(splits, {**VARYING, "warp": False}, score=Target(3.25), RMSE=Target())


def sir() -> Iterator[Row]:
    """SIR: 10,110 runs at 200 sites, 10,000 test runs"""
    splits = _held_out("sir")
    yield from _rows(splits, {}, score=Target(4.855), coverage=Target())
    yield from _rows(splits, VARYING, score=Target(4.85))
    yield from _rows(splits, {**VARYING, "noise": "joint"}, score=Target(4.84))


def mcycle() -> Iterator[Row]:
    """mcycle: 133 runs at 94 sites, in ten folds"""
    runs = load("mcycle")
    yield from _rows(_folds(runs, 10), {}, score=Target(-6.58), coverage=Target())
    seconds, model = timed(lambda: emulant.fit(*runs, **VARYING))
    early, late = np.sqrt(model.predict([[8.0], [30.0]]).noise_variance)
    fit = [f"{describe_options(VARYING)}, all runs", format_seconds(seconds)]
    yield [*fit, "noise sd at time 8", f"{early:.3g}", *Target(high=3).cells(early)]
    yield ["", "", "noise sd at time 30", f"{late:.3g}", *Target(20).cells(late)]


def diamond() -> Iterator[Row]:
    """DIAMOND: 120 runs, 13 inputs, five outputs, 120 test runs"""
    splits, names = _held_out("diamond", 5), column_names("diamond_train")[:-5]
    yield from _rows(splits, {}, RMSE=Target(high=295), coverage=Target(), score=Target())
    given = {"kernel": "matern52", "noise": "constant", "warp": False}  # RobustGaSP's model
    for options, most in ((given, 296), ({**given, "trend": ["foodC"]}, 281)):
        targets = {"RMSE": Target(high=most), "coverage": Target(0.93, 0.97), "score": Target()}
        yield from _rows(splits, options, names, **targets)
        yield from _rows(splits, {**options, "warp": "auto"}, names, **targets)


def outbreak() -> Iterator[Row]:
    """Outbreak: 2,000 single runs whose sizes have two modes, in five folds"""
    targets = {"CRPS": Target(high=441), "lowest": Target(0), "coverage": Target()}
    return _rows(_folds(load("outbreak"), 5), {}, **targets)


def _ensemble(name: str, outputs: int, error: Target, average: Target) -> Iterator[Row]:
    """Hold out every fifth row. The average is over the last 30 outputs, or all if fewer."""
    train, test = _folds(load(name, outputs), 5)[0]
    for options in ({}, {"outputs": "shared"}, {"outputs": "separate"}):
        seconds, model = timed(lambda options=options: emulant.fit(*train, **options))
        errors = np.sqrt(np.mean((model.predict_mean(test.X) - test.y) ** 2, axis=0))
        mean_error = float(np.mean(errors / test.y.std(axis=0)))
        draws = model.sample(test.X, 1000, latent=False)[..., -30:].mean(axis=2)
        low, high = np.quantile(draws, [0.025, 0.975], axis=0)
        truth = test.y[:, -30:].mean(axis=1)
        coverage = float(np.mean((low <= truth) & (truth <= high)))
        fit = f"{describe_options(options)}: {len(model.output_groups)} group(s)"
        yield [
            fit,
            format_seconds(seconds),
            "RMSE/sd",
            f"{mean_error:.4f}",
            *error.cells(mean_error),
        ]
        yield ["", "", "coverage of an average", f"{coverage:.3f}", *average.cells(coverage)]
        error = average = Target()


def disease() -> Iterator[Row]:
    """Disease: 208 runs, 21 inputs, 19 unlike outputs"""
    return _ensemble("disease_runs", 19, Target(high=0.31), Target())


def flyer() -> Iterator[Row]:
    """Flyer plates: 1,000 runs, 11 inputs, 12 outputs"""
    return _ensemble("flyer_runs", 12, Target(high=0.15), Target())


def climate() -> Iterator[Row]:
    """Climate: 250 runs, three inputs, 160 years"""
    return _ensemble("climate", 160, Target(), Target(0.85))


def _bayes_factors(name: str, target: Target) -> Iterator[Row]:
    runs = load(name)
    splits = _folds(Runs(np.log10(runs.X), np.log(runs.y)), 5)
    yield from _rows(splits, {}, score=Target())
    student = {**VARYING, "process": "student_t"}
    yield from _rows(splits, student, score=target, coverage=Target())


def bayes_exp() -> Iterator[Row]:
    """Bayes factors, exponential prior: 200 runs at 20 sites, on log scales, in five folds"""
    return _bayes_factors("bayes_factor_exp", Target(-1.75))


def bayes_gamma() -> Iterator[Row]:
    """Bayes factors, gamma prior: 400 runs at 80 sites, on log scales, in five folds"""
    return _bayes_factors("bayes_factor_gamma", Target())


DATA_SETS: dict[str, Callable[[], Iterator[Row]]] = {
    rows.__name__: rows
    for rows in (
        ato,
        sir,
        mcycle,
        diamond,
        outbreak,
        disease,
        flyer,
        climate,
        bayes_exp,
        bayes_gamma,
    )
}


def main() -> None:
    arguments = parser_with_only(__doc__, DATA_SETS).parse_args()
    warnings.simplefilter("ignore", emulant.EmulantWarning)
    print_hardware()
    for name in arguments.only:
        header = ["Options", "Time of a fit", "Figure", "emulant", "Target", "Verdict"]
        try:
            print_table(str(DATA_SETS[name].__doc__), header, DATA_SETS[name]())
        except MissingDataError as error:
            note(f"Skipped {name}: {error}.")


if __name__ == "__main__":
    main()
