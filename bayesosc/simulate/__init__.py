"""Data with a known truth."""

from bayesosc.simulate._phases import phases
from bayesosc.simulate._signals import signals, working_memory

__all__ = ["phases", "signals", "working_memory"]
