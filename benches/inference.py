"""Calibration, history matching and propagation, against known answers.

Run it with `python -m benches.inference [WORK ...]`. The works are linear, truths, ocean, flyer,
epidemic, propagation and sobol. The flyer also times surmise, if that is installed.
"""

import argparse
import csv
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate, stats

import emulant
from benches import shared_data
from benches.timing import note, print_hardware, print_table, verdict
from emulant.analysis.sampling.chains import effective_size, r_hat
from emulant.data.arrays import Array
from emulant.simulators import Borehole


def clocked(work: Callable[[], Any]) -> tuple[Any, float, float]:
    """The result, with the seconds on the wall and on the processor."""
    wall, processor = time.perf_counter(), time.process_time()
    return work(), time.perf_counter() - wall, time.process_time() - processor


def linear() -> None:
    """Three parameters with normal priors, seen through twelve points of a straight line."""
    rng, space = np.random.default_rng(0), dict.fromkeys("xabc", (-6.0, 6.0))
    X = emulant.initial_design(space, 80)

    def basis(x: Array) -> Array:
        return np.column_stack([1 + 0 * x, x, 1 + x / 2])

    y = (basis(X[:, 0]) * X[:, 1:]).sum(axis=1)
    model = emulant.fit(X, y, space=space, trend="quadratic", noise="none")
    x = np.linspace(-2, 2, 12)
    seen = basis(x) @ [0.5, -0.3, 0.8] + rng.normal(0, 0.3, 12)
    covariance = np.linalg.inv(basis(x).T @ basis(x) / 0.09 + np.eye(3))
    mean, sd = covariance @ basis(x).T @ seen / 0.09, np.sqrt(np.diag(covariance))
    priors, rows = dict.fromkeys("abc", stats.norm()), []
    for seed in range(5):
        found = emulant.calibrate(model, {"x": x, "y": seen}, 0.3, priors=priors, seed=seed)
        errors = np.array(
            [found.samples.mean(axis=0) - mean, (found.samples.std(axis=0) - sd) * 2**0.5]
        )
        worst = abs(errors / sd * np.sqrt(found.effective_size)).max(axis=1)
        rows.append([seed, *(f"{each:.1f}" for each in worst), verdict(worst.max() < 3.5)])
    header = ["Seed", "Worst mean", "Worst sd", "Under 3.5"]
    print_table("A linear Gaussian problem: errors in Monte Carlo standard errors", header, rows)


def _wavy(X: Array) -> Array:
    x, a, b = X.T
    return np.asarray(np.sin(4 * a + 3 * x) + 2 * b**2 * np.cos(5 * x) + a * b)


def truths(count: int = 200) -> None:
    """Each truth is drawn from the prior, and has a new design of 25 runs and 8 observations."""
    space, x = dict.fromkeys("xab", (0.0, 1.0)), np.linspace(0.05, 0.95, 8)
    covered, errors, alarms = [], [], 0
    for seed in range(count):
        rng, X = np.random.default_rng(seed), emulant.initial_design(space, 25, seed=seed)
        model, truth = emulant.fit(X, _wavy(X), space=space), rng.random(2)
        exact = _wavy(points := np.column_stack([x, np.tile(truth, (8, 1))]))
        seen = {"x": x, "y": exact + rng.normal(0, 0.05, 8)}
        posterior = emulant.calibrate(model, seen, 0.05, seed=seed, effort=0.15)
        low, high = posterior.interval(0.9)
        covered.append((low <= truth) & (truth <= high))
        errors.append(np.mean((model.predict_mean(points) - exact) ** 2))
        alarms += any("No parameters" in each for each in posterior.diagnostics())
        if seed % 20 == 19:
            note(f"{seed + 1} truths: {np.mean(covered, axis=0)}")
    shares = np.mean(covered, axis=0)
    row = [
        count,
        f"{np.mean(errors) ** 0.5 / 0.05:.1f}",
        *(f"{each:.1%}" for each in shares),
        alarms,
    ]
    header = ["Truths", "Emulator's error over the noise", "a", "b", "False alarms", "85 to 96%"]
    is_met = np.all((shares >= 0.85) & (shares <= 0.96))
    print_table("Coverage of 90% intervals", header, [[*row, verdict(is_met)]])


def ocean() -> None:
    """The truth is kx = 700 and ky = 200."""
    runs, field = shared_data.load("ocean_runs"), shared_data.load("ocean_field", 2)
    names = shared_data.column_names("ocean_runs")
    model, rows = emulant.fit(*runs, input_names=names[:4], output_names=names[4:]), []
    for column, has_discrepancy in ((0, False), (1, True)):
        seen = dict(zip(names[:2], field.X.T, strict=True)) | {"oxygen": field.y[:, column]}
        found, *seconds = clocked(lambda: emulant.calibrate(model, seen, None, has_discrepancy))  # noqa: B023
        low, high = found.interval()
        ends = ["{:.0f} ({:.0f} to {:.0f})".format(*row[1:4]) for row in found.summary()[:2]]
        is_met = np.all((low < [700, 200]) & (high > [700, 200])) and seconds[0] < 30
        rows.append([has_discrepancy, *ends, *(f"{x:.1f} s" for x in seconds), verdict(is_met)])
    print_table("The ocean", ["Discrepancy", "kx", "ky", "Wall", "CPU", "Holds, in 30 s"], rows)


def flyer(is_patient: bool = False) -> None:
    """Eleven parameters and twelve outputs. Neither side's time includes its emulator's fit."""
    runs, names = shared_data.load("flyer_runs", 12), shared_data.column_names("flyer_runs")
    with shared_data.path_of("flyer_observed").open() as file:
        seen = {x["output"]: (float(x["value"]), float(x["sd"])) for x in csv.DictReader(file)}
    values, sds = np.array([seen[name] for name in names[11:]]).T
    model, rows = emulant.fit(*runs, input_names=names[:11], output_names=names[11:]), []
    observations = dict(zip(names[11:], values, strict=True))
    for seed in range(5):
        found, wall, cpu = clocked(lambda: emulant.calibrate(model, observations, sds, seed=seed))  # noqa: B023
        size, worst = found.effective_size.min(), found.r_hat.max()
        rows.append([f"emulant, seed {seed}", f"{worst:.3f}", size, wall, cpu])
        note(str(rows[-1]))
    rows += _surmise(runs, values, sds, list(SURMISE_SAMPLERS)[: 1 + is_patient])
    cells = [
        [a, b, f"{n:.0f}", f"{w:.1f} s", f"{c:.1f} s", f"{n / c:.2f}"] for a, b, n, w, c in rows
    ]
    header = ["Sampler", "R-hat", "Least effective size", "Wall", "CPU", "For each CPU second"]
    print_table("The flyer plates", header, cells)


def _surmise(
    runs: shared_data.Runs, values: Array, sds: Array, samplers: list[str]
) -> list[list[Any]]:
    try:
        import surmise
        from surmise.calibration import calibrator
        from surmise.emulation import emulator
    except ImportError:
        return []
    surmise.set_RNG(rng := np.random.default_rng(0))
    unit, x = (runs.X - runs.X.min(axis=0)) / np.ptp(runs.X, axis=0), np.arange(12.0)[:, None]

    class Uniform:
        @staticmethod
        def lpdf(theta: Array) -> Array:
            return np.where(((theta >= 0) & (theta <= 1)).all(axis=1), 0.0, -np.inf)[:, None]

        @staticmethod
        def rnd(count: int) -> Array:
            return rng.random((count, 11))

    rows = []
    for name in samplers:
        method, options = SURMISE_SAMPLERS[name]
        fitted = emulator(x=x, theta=unit, f=runs.y.T, method=method)
        found, wall, cpu = clocked(
            lambda: calibrator(x, values, sds**2, Uniform, options, fitted, "directbayeswoodbury")  # noqa: B023
        )
        draws = found.info["thetarnd"].reshape(options.get("nChains", 1), -1, 11)
        figures = [f"{r_hat(draws).max():.3f}", effective_size(draws).min(), wall, cpu]
        rows.append([f"surmise, {name}", *figures])
        note(str(rows[-1]))
    return rows


_COMMON = {"theta0": None, "verbose": False}
_TEMPERED = {"nChains": 4, "samplesPerChain": 150, "nTemperatures": 8, "maxTemperature": 30}
_STEPS = {"stepType": "normal", "stepParam": np.full(11, 0.02), "nBurnSamples": 1500}
# PCGP predicts faster, and PCGPwM gives the gradients that the Langevin sampler needs.
SURMISE_SAMPLERS: dict[str, tuple[str, dict[str, Any]]] = {
    "Metropolis": (
        "PCGP",
        {"sampler": "metropolis_hastings", "nSamples": 4000, **_STEPS, **_COMMON},
    ),
    "tempered Langevin": ("PCGPwM", {"sampler": "PTLMC", "nSamples": 600, **_TEMPERED, **_COMMON}),
}

TARGETS = {"S": (580, 651), "I": emulant.Observed(169, sd=8.45), "R": (199, 221)}
RATES = {"infection": (0.1, 0.8), "recovery": (0.0, 0.5), "waning": (0.0, 0.05)}


def sirs(X: Array) -> Array:
    """S, I and R at time 10, for each row of rates."""
    infection, recovery, waning = np.transpose(X)

    def slopes(_: float, state: Array) -> Array:
        S, I, R = state.reshape(3, -1)  # noqa: E741
        flows = infection * S * I / 1000, recovery * I, waning * R
        return np.concatenate([flows[2] - flows[0], flows[0] - flows[1], flows[1] - flows[2]])

    start = np.repeat([950.0, 50.0, 0.0], len(X))
    end = integrate.solve_ivp(slopes, (0, 10), start, t_eval=[10], rtol=1e-10, atol=1e-10)
    return np.asarray(end.y.reshape(3, -1).T)


def _matches(y: Array) -> Array:
    S, I, R = y.T  # noqa: E741
    return np.asarray((abs(S - 615.5) <= 35.5) & (abs(I - 169) <= 3 * 8.45) & (abs(R - 210) <= 11))


def epidemic() -> None:
    """Three waves of 90 runs. A run matches if I is within three sds, and S and R in range."""
    X = emulant.Space(RATES).sample(np.random.default_rng(0).random((400_000, 3)))
    true_region, rows = X[_matches(sirs(X))], []
    for seed in range(5):
        study = emulant.Study(RATES, targets=TARGETS, wave=90, seed=seed)
        study.run(lambda inputs, rng: sirs(np.array([[*inputs.values()]]))[0], budget=270)
        shares = _matches(study.y).reshape(3, 90).mean(axis=1)
        lost = np.mean(study.match.implausibility(true_region) > 3)
        left = f"{study.match.share:.3%} of {len(true_region) / len(X):.3%}"
        is_met = shares[2] >= 0.9 and lost < 0.01
        rows.append([seed, *(f"{x:.0%}" for x in shares), f"{lost:.2%}", left, verdict(is_met)])
    header = ["Seed", "Wave 1", "Wave 2", "Wave 3", "Wrongly ruled out", "Left, of true", "Target"]
    print_table("The epidemic: runs that match", header, rows)


def _ishigami(X: Array) -> Array:
    return np.asarray(np.sin(X[:, 0]) * (1 + 0.1 * X[:, 2] ** 4) + 7 * np.sin(X[:, 1]) ** 2)


def _brute_force(function: Callable[[Array], Array], d: int) -> tuple[Array, list[float]]:
    """Three limits, and the true figures for a function of Beta(2, 2) inputs in the unit cube.

    They rest on 2^22 Sobol points. The two rare chances are measured again by importance
    sampling, from beta distributions that are fitted to each tail.
    """
    shares = stats.qmc.Sobol(d, rng=0).random_base2(22)
    y = function(U := 0.5 + np.sin(np.arcsin(2 * shares - 1) / 3))
    limits = np.quantile(y, [0.9, 1 - 1e-3, 1 - 1e-5])
    rare = []
    for limit in limits[1:]:
        tail = U[y > np.quantile(y, 1 - 10 * np.mean(y > limit))]
        mean = tail.mean(axis=0)
        size = 0.8 * (mean * (1 - mean) / tail.var(axis=0) - 1)
        proposal = stats.beta(mean * size, (1 - mean) * size)
        drawn = proposal.rvs((2**21, d), random_state=0)
        drawn = drawn[function(drawn) > limit]
        rare.append(np.prod(6 * drawn * (1 - drawn) / proposal.pdf(drawn), axis=1).sum() / 2**21)
    return limits, [y.mean(), y.std(), np.quantile(y, 0.99), 0.1, *rare]


def propagation(draws: int = 40) -> None:
    """Each draw has a new design."""
    borehole, rows = Borehole(), []
    problems = {
        "Ishigami, 100 runs": (_ishigami, dict.fromkeys("abc", (-np.pi, np.pi)), 100),
        "Borehole, 40 runs": (borehole.mean, borehole.inputs, 40),
    }
    for name, (function, box, runs) in problems.items():
        space = emulant.Space(box)
        pairs = zip(space.names, space.low, space.high - space.low, strict=True)
        inputs = {x: stats.beta(2, 2, low, width) for x, low, width in pairs}
        limits, truth = _brute_force(lambda U: function(space.sample(U)), len(inputs))  # noqa: B023
        note(f"{name}, true: " + ", ".join(f"{each:.5g}" for each in truth))
        held = []
        for seed in range(draws):
            X = emulant.initial_design(space, runs, seed=seed)
            spread = emulant.propagate(emulant.fit(X, function(X), space=space), inputs, seed)
            found = [
                spread.mean,
                spread.sd,
                spread.quantile(0.99),
                *map(spread.chance_above, limits),
            ]
            held.append([x.low <= value <= x.high for x, value in zip(found, truth, strict=True)])
            note(
                f"{name}, {seed}: "
                + ", ".join(f"{x.value:.4g} ({x.low:.4g} to {x.high:.4g})" for x in found)
            )
        counts = np.sum(held, axis=0)
        rows.append(
            [name, *(f"{x} of {draws}" for x in counts), verdict(counts.min() >= 0.9 * draws)]
        )
    header = ["Problem", "Mean", "Sd", "Quantile 0.99", "Chance 0.1", "1e-3", "1e-5", "Nine in ten"]
    print_table("Propagation: intervals that hold the brute-force value", header, rows)


def sobol(draws: int = 20) -> None:
    """Ishigami's indices are known in closed form."""
    space, rows = dict.fromkeys("abc", (-np.pi, np.pi)), []
    truth = np.array([[0.3139, 0.4424, 0.0], [0.5576, 0.4424, 0.2437]])
    for runs in (70, 200):
        held = []
        for seed in range(draws):
            X = emulant.initial_design(space, runs, seed=seed)
            found = emulant.sobol_indices(emulant.fit(X, _ishigami(X), space=space), seed=seed)
            low, high = np.swapaxes([found.first_interval, found.total_interval], 0, 1)
            held.append((low <= truth) & (truth <= high))
        rows.append([runs, *(f"{share:.0%}" for share in np.mean(held, axis=(0, 2)))])
    print_table("Sobol intervals that hold Ishigami's indices", ["Runs", "First", "Total"], rows)


def main() -> None:
    works = {x.__name__: x for x in (linear, truths, ocean, flyer, epidemic, propagation, sobol)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("works", nargs="*", metavar="WORK", help=", ".join(works))
    parser.add_argument("--langevin", action="store_true", help="also run surmise's slow sampler")
    arguments = parser.parse_args()
    works["flyer"] = lambda: flyer(arguments.langevin)
    print_hardware()
    warnings.simplefilter("ignore", emulant.EmulantWarning)
    for name in arguments.works or works:
        try:
            works[name]()
        except shared_data.MissingDataError as error:
            note(f"Skipped {name}: {error}")


if __name__ == "__main__":
    main()
