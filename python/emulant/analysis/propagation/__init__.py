"""Propagation of uncertainty in the inputs to a simulator's outputs."""

from emulant.analysis.propagation.propagating import Propagation, propagate

__all__ = ["Propagation", "propagate"]
