"""The one rule by which `auto` decides between candidates, and its account of what it decided."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from emulant import registry
from emulant.model.selection.trial import Trial


@dataclass
class Contest:
    """Remembers every candidate that was weighed."""

    entrants: list[Trial] = field(default_factory=list)
    failed: dict[Trial, Trial] = field(default_factory=dict)
    """Each candidate that had better odds than another, but predicted held-out runs worse."""

    def winner(self, incumbent: Trial, rivals: Iterable[Trial]) -> Trial:
        """The candidate with the best odds, among those whose held-out errors bear them out."""
        rivals = list(rivals)
        self.entrants += [each for each in (incumbent, *rivals) if each not in self.entrants]
        ahead = [
            rival for rival in rivals if rival.lead_over(incumbent) > 0 and not rival.hides_noise
        ]
        for rival in sorted(ahead, key=lambda rival: -rival.lead_over(incumbent)):
            if rival.bears_out(incumbent):
                return rival
            self.failed[rival] = incumbent
        return incumbent

    def reasons(self, best: Trial) -> list[str]:
        """A sentence for each option that had more than one value among the candidates."""
        found = (self._reason(best, option, describe) for option, describe in _OPTIONS.items())
        return [reason for reason in found if reason]

    def _reason(self, best: Trial, option: str, describe: Callable[[Trial], str]) -> str | None:
        chosen = describe(best)
        others = [
            each
            for each in self.entrants
            # A candidate that failed speaks only to the options in which it departed.
            if describe(each) != chosen
            and not (each in self.failed and describe(each) == describe(self.failed[each]))
        ]
        if not others:
            return None
        rival = min(others, key=best.lead_over)
        why = f"log odds {best.lead_over(rival):+.1f} over {describe(rival)}"
        if best.lead_over(rival) < 0:
            why = f"{describe(rival)} has more evidence, but predicts held-out runs worse"
        return f"{option.capitalize()} {chosen}: {why}. {_advice(option, chosen, best)}"


def _transforms(trial: Trial) -> str:
    scales, names = trial.problem.scales, trial.problem.outputs
    if len(scales.each) == 1:
        return scales[0].formula(names[0] if len(names) == 1 else "y")
    formulas = [scales[j].formula(name) for j, name in enumerate(names[:12])]
    return ", ".join(each for each in formulas if each != "none") or "none"


def _input_scales(trial: Trial) -> str:
    names = [trial.problem.coding.space.names[i] for i in trial.choice.log_inputs]
    return f"log for {', '.join(names)}" if names else "linear"


def _levels(trial: Trial) -> str:
    coding = trial.problem.coding
    names = (coding.space.names[coding.inputs[position]] for position in coding.categories)
    return ", ".join(
        f"{each.correlation}{' with own means' * each.own_means} for {name}"
        for name, each in zip(names, trial.choice.levels, strict=False)
    )


def _part(kind: str, trial: Trial) -> str:
    return registry.name_of(kind, getattr(trial.choice, kind))


def _advice(option: str, chosen: str, best: Trial) -> str:
    if option == "input scale":
        if not best.choice.log_inputs:
            return "To always use it, pass warp=False."
        return (
            "To search and average on that scale too, give a space with Real(low, high, log=True)."
        )
    if option == "levels":
        return "To always use it, pass correlation and own_means to the input's Categorical."
    if option == "transform":
        scales, names = best.problem.scales, best.problem.outputs
        if any(each.supplied for each in scales.each):
            return "To always use it, give the transform those options."
        if len(scales.each) == 1:
            return f"To always use it, pass transform={scales[0].name!r}."
        by_name = {name: scales[j].name for j, name in enumerate(names[:12])}
        return f"To always use it, pass transform={by_name!r}."
    return f"To always use it, pass {option}={best.choice.warp if option == 'warp' else chosen!r}."


_OPTIONS: dict[str, Callable[[Trial], str]] = {
    "noise": functools.partial(_part, "noise"),
    "kernel": functools.partial(_part, "kernel"),
    "warp": lambda trial: str(trial.choice.warp),
    "transform": _transforms,
    "input scale": _input_scales,
    "levels": _levels,
}
