"""History matching: ruling out the inputs at which a simulator could not match its targets."""

from emulant.analysis.matching.implausibility import CUTOFF, Wave
from emulant.analysis.matching.match import Match, history_match
from emulant.analysis.matching.validation import badly_emulated

__all__ = ["CUTOFF", "Match", "Wave", "badly_emulated", "history_match"]
