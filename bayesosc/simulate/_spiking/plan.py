"""The arguments of `ping`, checked once and turned from seconds into ms."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import NamedTuple, TypeVar

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, check_count, check_number, unknown
from bayesosc._limits import check_size
from bayesosc._names import region_names
from bayesosc._seeds import settle_seed
from bayesosc.models._edges import edge_label
from bayesosc.simulate._arguments import (
    by_edge,
    check_between,
    check_mapping,
    check_not_negative,
    is_sequence,
)
from bayesosc.simulate._spiking.drives import Circuit, Drives, as_drives

# By edge: a conductance, or a dict with the keys of `_PROJECTION`.
Projections = Mapping[str, float | Mapping[str, float | None]]
Epochs = Mapping[float, Mapping[str, Circuit]]  # by the time at which they start
Item = TypeVar("Item")

BIN = 0.5  # ms
LOCAL_DELAY = 1.0  # ms
_STEPS = (1e-6, 2.5e-4)  # s; the next longer step that divides a bin diverges at the first spike
_MOST_DELAY = 0.1  # s
_MOST_CIRCUITS = 1_000
_PROJECTION = {"conductance": None, "inhibition": 0.0, "ratio": 1.0, "delay": 0.005, "onset": None}

# By the kinds of source and target. These are the paper's Table 1, which has no distant
# inhibition; that is from the first author's public model.
_LOCAL = {"E->E": 0.1, "E->I": 0.3, "I->E": 0.6, "I->I": 0.2}
_DISTANT = {"distant E->E": 0.05, "distant E->I": 0.1, "distant I->E": 0.1, "distant I->I": 0.1}


class Projection(NamedTuple):
    source: int
    target: int
    kind: int  # of the cells that send it
    conductances: tuple[float, float]  # in all, onto a pyramidal cell and onto an interneuron
    delay: float
    onset: float


@dataclass(frozen=True)
class Plan:
    """One run. Circuits go by index, and time 0 is the end of the discarded stretch."""

    names: tuple[str, ...]
    drives: tuple[Drives, ...]
    changes: tuple[tuple[float, int, Drives], ...]  # time, circuit and new drives, in order
    projections: tuple[Projection, ...]
    local: Floats  # (source kind, target kind) probability of a connection within a circuit
    distant: Floats  # the same in a projection
    sinusoids: Mapping[int, tuple[float, float, float]]  # frequency in Hz, amplitude, offset
    pulses: Mapping[int, tuple[float, ...]]
    slow_noise: Mapping[int, float]
    noise: float
    n_bins: int
    n_trials: int
    discard: float
    dt: float
    seed: int

    @property
    def n_steps(self) -> int:
        return int(np.ceil((self.discard + self.n_bins * BIN) / self.dt - 1e-6))


def _index(what: str, name: object, names: tuple[str, ...]) -> int:
    if str(name).strip() not in names:
        raise unknown(f"In {what}, circuit", name, "the simulation", names)
    return names.index(str(name).strip())


def _by_circuit(
    what: str, value: Mapping[str, Item] | None, names: tuple[str, ...], example: str
) -> dict[int, Item]:
    given = check_mapping(what, value, f"{{'{names[0]}': {example}}}")
    return {_index(what, name, names): item for name, item in given.items()}


def _moment(what: str, value: object, duration: float) -> float:
    """A time within the run, from seconds to ms."""
    seconds = check_number(what, value)
    if not 0 <= seconds < duration:
        raise InputError(
            f"{what} is {seconds:g} s, outside the run. Give seconds from 0 to under {duration:g}."
        )
    return 1000 * seconds


def _step(step: float) -> float:
    step = check_number("step", step, above=0)
    if step > _STEPS[1]:
        raise InputError(
            f"A step of {step:g} s is too large to be stable; the limit is {_STEPS[1]:g} s. "
            "step is in seconds; the paper's 0.05 ms is step=5e-5."
        )
    if step < _STEPS[0]:
        raise InputError(f"A step of {step:g} s gains nothing. Use {_STEPS[0]:g} s or more.")
    # Shortened to fit a bin, so that the local delay is a whole number of steps.
    return BIN / float(np.ceil(BIN / (1000 * step) - 1e-6))


def _projections(
    given: Projections | None, names: tuple[str, ...], duration: float, dt: float
) -> tuple[Projection, ...]:
    found = []
    for edge, value in by_edge("projections", given, "0.2").items():
        key = edge_label(edge)
        options = dict(value) if isinstance(value, Mapping) else {"conductance": value}
        for option in options.keys() - _PROJECTION.keys():
            raise unknown("Option", option, "a projection", _PROJECTION)
        if "inhibition" in options:
            options.setdefault("conductance", 0.0)
        options = _PROJECTION | options
        total = check_not_negative(f"The conductance of {key}", options["conductance"])
        inhibition = check_not_negative(f"The inhibition of {key}", options["inhibition"])
        ratio = check_not_negative(f"The ratio of {key}", options["ratio"])
        span, hint = (dt / 1000 * (1 - 1e-9), _MOST_DELAY), "Give it in seconds: 5 ms is 0.005."
        delay = check_between(f"The delay of {key}", options["delay"], *span, hint)
        onset = -np.inf
        if options["onset"] is not None:
            onset = _moment(f"The onset of {key}", options["onset"], duration)
        source, target = (_index("projections", name, names) for name in edge)
        for kind, size in enumerate([total, inhibition] if inhibition else [total]):
            found += [Projection(source, target, kind, (size, size * ratio), 1000 * delay, onset)]
    return tuple(found)


def _probabilities(given: Mapping[str, float] | None) -> Floats:
    """As (local or distant, source kind, target kind)."""
    found = _LOCAL | _DISTANT
    for key, value in check_mapping("probabilities", given, "{'I->I': 0.4}").items():
        if key not in found:
            raise unknown("Connection", key, "probabilities", found)
        found[key] = check_between(f"The probability of {key}", value, 0, 1, "40 % is 0.4.")
    return np.reshape(list(found.values()), (2, 2, 2))


def _check_calibrated(
    local: Floats, circuits: Mapping[str, Circuit], epochs: Epochs | None
) -> None:
    """The drives for a frequency were measured with the default wiring, and hold for no other."""
    if local.ravel().tolist() == list(_LOCAL.values()):
        return
    for setting in (circuits, *(epochs or {}).values()):
        for name, value in (setting or {}).items():
            if not is_sequence(value):
                drives = ", ".join(f"{x:.2f}" for x in as_drives(name, value))
                raise InputError(
                    f"Circuit '{name}' is given as a frequency, which holds only for the default "
                    "probabilities within a circuit. Give its drives (pyramidal, interneuron), "
                    f"starting from ({drives}), and read the frequency from summary()."
                )


def _changes(
    epochs: Epochs | None, names: tuple[str, ...], duration: float
) -> tuple[tuple[float, int, Drives], ...]:
    changes = [
        (_moment("An epoch's start", start, duration), index, as_drives(names[index], value))
        for start, drives in check_mapping(
            "epochs", epochs, f"{{0.5: {{'{names[0]}': 60}}}}"
        ).items()
        for index, value in _by_circuit("an epoch", drives, names, "60").items()
    ]
    return tuple(sorted(changes))


def _sinusoid(name: str, value: object) -> tuple[float, float, float]:
    if not is_sequence(value, 3):
        raise InputError(
            f"The sinusoid of '{name}' must be (frequency, amplitude, offset) in Hz and µA/cm², "
            f"such as (50, 0.5, 0), not {value!r}."
        )
    what, (frequency, amplitude, offset) = f"of the sinusoid of '{name}'", value
    frequency = check_number(f"The frequency {what}", frequency, above=0)
    if frequency >= 500 / BIN:
        raise InputError(f"The frequency {what} must be under {500 / BIN:g} Hz. Lower it.")
    amplitude = check_number(f"The amplitude {what}", amplitude)
    return frequency, amplitude, check_number(f"The offset {what}", offset)


def _pulse_times(given: object, duration: float) -> tuple[float, ...]:
    times = given if is_sequence(given) else [given]
    return tuple(sorted(_moment("A pulse's time", time, duration) for time in times))


def make_plan(given: SimpleNamespace) -> Plan:
    """Check the arguments of `ping`, which are the attributes of `given`."""
    circuits = check_mapping("circuits", given.circuits, "{'A': 50, 'B': (1.5, 0.95)}")
    if not 1 <= len(circuits) <= _MOST_CIRCUITS:
        raise InputError(f"Give 1 to {_MOST_CIRCUITS:,} circuits, such as {{'A': 50}}.")
    names, dt = region_names(circuits), _step(given.step)
    duration = check_number("duration", given.duration, above=0)
    n_trials = check_count("n_trials", given.n_trials, least=1)
    discard = check_not_negative("discard", given.discard)
    check_size(2 * n_trials * len(names) * (duration + discard) * 1000 / BIN, "The simulation")
    n_bins = round(1000 * duration / BIN)
    if n_bins < 2:
        raise InputError(f"{duration:g} s is under two bins of {BIN:g} ms. Raise duration.")
    local, distant = _probabilities(given.probabilities)
    changes = _changes(given.epochs, names, duration)
    _check_calibrated(local, circuits, given.epochs)
    sinusoids = _by_circuit("sinusoids", given.sinusoids, names, "(50, 0.5, 0)")
    return Plan(
        names=names,
        drives=tuple(map(as_drives, names, circuits.values())),
        changes=changes,
        projections=_projections(given.projections, names, duration, dt),
        local=local,
        distant=distant,
        sinusoids={index: _sinusoid(names[index], value) for index, value in sinusoids.items()},
        pulses={
            index: _pulse_times(times, duration)
            for index, times in _by_circuit("pulses", given.pulses, names, "[0.1]").items()
        },
        slow_noise={
            index: check_not_negative("slow_noise", sd)
            for index, sd in _by_circuit("slow_noise", given.slow_noise, names, "0.18").items()
        },
        noise=check_not_negative("noise", given.noise),
        n_bins=n_bins,
        n_trials=n_trials,
        discard=1000 * discard,
        dt=dt,
        seed=settle_seed(given.seed),
    )
