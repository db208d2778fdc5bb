"""Data with a known truth."""

from bayesosc.simulate._fingers import finger_movements
from bayesosc.simulate._linear import four_units, linear, linear_correlation
from bayesosc.simulate._phases import phases
from bayesosc.simulate._ping import ping, ping_sweep
from bayesosc.simulate._record import record
from bayesosc.simulate._rhythms.jansen_rit import jansen_rit
from bayesosc.simulate._rhythms.stuart_landau import stuart_landau
from bayesosc.simulate._signals import signals, working_memory
from bayesosc.simulate._spiking.result import PingRun
from bayesosc.simulate._springs import springs

__all__ = [
    "PingRun",
    "finger_movements",
    "four_units",
    "jansen_rit",
    "linear",
    "linear_correlation",
    "phases",
    "ping",
    "ping_sweep",
    "record",
    "signals",
    "springs",
    "stuart_landau",
    "working_memory",
]
