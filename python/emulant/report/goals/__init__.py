"""What a study is for. No code outside this package branches on the kind of goal."""

from emulant.report.goals.accuracy import Accuracy
from emulant.report.goals.best_runs import BestRuns
from emulant.report.goals.by_criterion import goal_of
from emulant.report.goals.goal import Answer, Goal
from emulant.report.goals.matching import Matching

__all__ = ["Accuracy", "Answer", "BestRuns", "Goal", "Matching", "goal_of"]
