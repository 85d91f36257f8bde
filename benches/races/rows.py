"""Each race: which jobs it runs, and the ratio and accuracy that it must reach."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from benches.peers import PEERS
from benches.races import our_jobs, peer_jobs
from benches.races.measure import Result
from benches.races.track import Track, part_of
from benches.shared_data import path_of
from benches.timing import CORES, format_seconds, verdict

VARYING = {"kernel": "matern52", "noise": "varying", "warp": False}
HEADER = [
    *("Work", "emulant", "Peer", "Its time", "Ratio", "Target"),
    *("Accuracy: emulant, peer", "Peak MB: emulant, peer", "Verdict"),
]


@dataclass(frozen=True)
class Row:
    """A target is a least speed-up, or else the most time as a multiple of the peer's."""

    work: str
    ours: Result
    peer: str
    theirs: Result
    speed_up: float | None = None
    most_cost: float | None = None
    accuracy: str = ""
    is_accurate: bool = True

    @property
    def ratio(self) -> float:
        return float(self.theirs["seconds"] / self.ours["seconds"])

    def cells(self) -> list[str]:
        ours, theirs, ratio = self.ours, self.theirs, self.ratio
        if self.most_cost is not None:
            reached, target = f"{1 / ratio:.2f} × its time", f"≤ {self.most_cost:g}"
            is_fast = 1 / ratio <= self.most_cost
        else:
            reached = f"{ratio:.3g} × as fast" if ratio < 100 else f"{ratio:,.0f} × as fast"
            target = f"≥ {self.speed_up:g}" if self.speed_up else ""
            is_fast = ratio >= (self.speed_up or 0)
        missed = [
            what for what, ok in (("time", is_fast), ("accuracy", self.is_accurate)) if not ok
        ]
        threads = f"{theirs['threads']} thread" + "s" * (theirs["threads"] > 1)
        return [
            self.work,
            format_seconds(ours["seconds"]),
            f"{self.peer}, {threads}",
            format_seconds(theirs["seconds"]) + " (earlier run)" * theirs.get("is_reused", False),
            reached,
            target,
            self.accuracy,
            f"{ours['peak_mb']:.0f}, {theirs['peak_mb']:.0f}",
            f"{verdict(not missed)} {', '.join(missed)}".strip() if target else "",
        ]


def _scores(ours: Result, theirs: Result) -> str:
    return f"score {ours['score']:.3f}, {theirs['score']:.3f}"


def large(track: Track, sites: int = 1000) -> int:
    return sites // 10 if track.small else sites


def published_sites(track: Track) -> int | None:
    return 40 if track.small else None


def likelihood(track: Track) -> Iterator[Row]:
    for sites in (large(track), large(track, 2000)):
        ours = track.ours(our_jobs.likelihood, sites=sites)
        theirs = track.peer(peer_jobs.factor_and_invert, sites=sites)
        work = f"Likelihood and gradient, n = {sites:,}, d = 8"
        yield Row(work, ours, "SciPy dpotrf + dpotri", theirs, most_cost=1.15)


def threads(track: Track) -> Iterator[Row]:
    sites = large(track, 2000)
    one, two = (track.ours(our_jobs.likelihood, count, sites=sites) for count in (1, 2))
    work = f"Likelihood and gradient on two threads, n = {sites:,}"
    yield Row(work, two, "emulant", one, speed_up=1.8 if CORES > 1 else None)


def _varying_fit(track: Track, name: str, work: str, least_score: float) -> Iterator[Row]:
    shared = {"name": name, "sites": published_sites(track)}
    ours = track.ours(our_jobs.published_fit, options=VARYING, **shared)
    theirs = track.peer(peer_jobs.published_fit, **shared)
    is_accurate = ours["score"] >= least_score
    yield Row(work, ours, "hetGPy", theirs, 30, None, _scores(ours, theirs), is_accurate)


def sir(track: Track) -> Iterator[Row]:
    path_of("sir_train")
    return _varying_fit(track, "sir", "SIR fit, varying noise, Matérn 5/2", 4.85)


def mcycle(track: Track) -> Iterator[Row]:
    path_of("mcycle")
    work = "mcycle fit, varying noise, Matérn 5/2 (scored on its own runs)"
    return _varying_fit(track, "mcycle", work, -float("inf"))


def _borehole_row(sites: int, ours: Result, peer: str, theirs: Result, target: float) -> Row:
    accuracy = f"RMSE/sd {ours['rmse']:.2e}, {theirs['rmse']:.2e}"
    work = f"Borehole fit, {sites:,} sites, Matérn 5/2"
    speed_up = target if peer == "libKriging" else None
    return Row(work, ours, peer, theirs, speed_up, None, accuracy, ours["rmse"] <= theirs["rmse"])


def borehole_80(track: Track) -> Iterator[Row]:
    shared = {"sites": 80, "designs": 1 if track.small else 9, "predict": False}
    ours = track.ours(our_jobs.borehole, **shared)
    theirs = track.peer(peer_jobs.borehole, peer="libKriging", **shared)
    yield _borehole_row(80, ours, "libKriging", theirs, 2)


def large_borehole(track: Track) -> Result:
    return {"sites": large(track), "designs": 1, "predict": True}


def _prediction_row(sites: int, ours: Result, peer: str, theirs: Result, **target: float) -> Row:
    work = f"10,000 predictions with variance, {sites:,} sites"
    return Row(work, part_of(ours, "prediction"), peer, theirs, **target)


def borehole_1000(track: Track) -> Iterator[Row]:
    shared, sites, peer = large_borehole(track), large(track), "libKriging"
    ours = track.ours(our_jobs.borehole, **shared)
    yield _borehole_row(sites, ours, peer, track.peer(peer_jobs.borehole, peer=peer, **shared), 2.5)
    theirs = track.peer(peer_jobs.borehole, "prediction", peer=peer, **shared)
    yield _prediction_row(sites, ours, peer, theirs, speed_up=15)
    solve = track.peer(peer_jobs.triangular_solve, sites=sites)
    yield _prediction_row(sites, ours, "SciPy dtrsm", solve, most_cost=1.5)


def borehole_others(track: Track) -> Iterator[Row]:
    """The slower peers run once, at the thread setting that wins on a quarter of the sites."""
    shared, sites = large_borehole(track), large(track)
    ours = track.ours(our_jobs.borehole, **shared)
    for peer in [name for name in PEERS if name not in ("libKriging", "hetGPy")]:
        probe = track.peer(
            peer_jobs.borehole, peer=peer, sites=sites // 4, designs=1, predict=False
        )
        theirs = track.peer_at(probe["threads"], peer_jobs.borehole, peer=peer, **shared)
        yield _borehole_row(sites, ours, peer, theirs, 0)
        yield _prediction_row(sites, ours, peer, part_of(theirs, "prediction"))


def _hetgpy_on_ato(track: Track) -> Result:
    path_of("ato_train")
    sites = published_sites(track)
    probe = track.peer(peer_jobs.ato_probe, sites=sites)
    return track.peer_at(probe["threads"], peer_jobs.ato_fit_and_suggestion, sites=sites)


def ato(track: Track) -> Iterator[Row]:
    theirs, sites = _hetgpy_on_ato(track), published_sites(track)
    for work, options, speed_up, least in (
        ("ATO fit, defaults, score at least 4.45", {}, 40, 4.45),
        ("ATO fit, varying noise, Matérn 5/2, score at least 3.25", VARYING, 20, 3.25),
    ):
        ours = track.ours(our_jobs.published_fit, name="ato", sites=sites, options=options)
        is_accurate = ours["score"] >= least
        yield Row(work, ours, "hetGPy", theirs, speed_up, None, _scores(ours, theirs), is_accurate)


def imspe(track: Track) -> Iterator[Row]:
    theirs, sites = part_of(_hetgpy_on_ato(track), "suggestion"), published_sites(track)
    for kind, options, target in (("Matérn 5/2", VARYING, 40), ("default", {}, 80)):
        ours = track.ours(our_jobs.suggestion, sites=sites, options=options, rival=theirs["x"])
        gain, rival_gain = ours["gain"], ours["rival_gain"]
        accuracy = f"fall in emulant's IMSPE {gain:.3%}, {rival_gain:.3%}"
        work = f"One IMSPE suggestion on the {kind} ATO fit"
        is_accurate = gain >= rival_gain * (1 - 1e-6)
        yield Row(work, ours, "hetGPy", theirs, target, None, accuracy, is_accurate)


def sir_design(track: Track) -> Iterator[Row]:
    path_of("sir_test")
    short, budget = (12, 16) if track.small else (16, track.design_runs)
    ours = track.ours(our_jobs.sir_design, budget=budget)
    probe = track.peer(peer_jobs.sir_design, budget=short)
    theirs = track.peer_at(probe["threads"], peer_jobs.sir_design, budget=budget)
    accuracy = f"{_scores(ours, theirs)}; sites {ours['sites']}, {theirs['sites']}"
    yield Row(f"SIR design from 10 to {budget} runs", ours, "hetGPy", theirs, 25, None, accuracy)


Race = Callable[[Track], Iterator[Row]]
QUICK: list[Race] = [likelihood, threads, sir, mcycle, borehole_80]
SLOW: list[Race] = [borehole_1000, ato, imspe, sir_design, borehole_others]
REPEATED: list[Race] = [*QUICK, borehole_1000]
