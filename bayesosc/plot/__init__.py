"""One figure per function. Each takes `ax`, and returns it."""

from bayesosc.plot._dynamics import flow, interaction, potential, surface
from bayesosc.plot._evidence import evidence, null_test, subjects
from bayesosc.plot._network import network
from bayesosc.plot._phases import circle, fitted, forecasts, phase_difference, predictive

__all__ = [
    "circle",
    "evidence",
    "fitted",
    "flow",
    "forecasts",
    "interaction",
    "network",
    "null_test",
    "phase_difference",
    "potential",
    "predictive",
    "subjects",
    "surface",
]
