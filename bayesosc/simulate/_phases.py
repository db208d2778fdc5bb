"""Phases of a `PhaseSystem`."""

import math
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesosc._arrays import TAU, Floats, as_floats
from bayesosc._errors import InputError, check_count, unknown
from bayesosc._limits import check_size
from bayesosc._seeds import generator
from bayesosc.data._phase_data import PhaseData, changed
from bayesosc.data._stimuli import as_stimulus, covered
from bayesosc.data._trials import Origin
from bayesosc.dynamics._system import PhaseSystem, equations_of
from bayesosc.io._dims import dim_for
from bayesosc.io._units import SECONDS, check_unit
from bayesosc.models._terms import TermTable
from bayesosc.models.phase._simulation import integrate
from bayesosc.simulate._arguments import PerRegion, count_samples, per_region, warn_of_degrees

_PARTS_OF_A_CYCLE = 64


def trial_slots(
    system: PhaseSystem | Mapping[str, PhaseSystem], n_trials: int
) -> tuple[TermTable, Floats, list[str] | None]:
    """The terms of all conditions, each trial's parameters, and each trial's condition."""
    systems = dict(system) if isinstance(system, Mapping) else {"": system}
    if not systems or not all(isinstance(each, PhaseSystem) for each in systems.values()):
        raise InputError("system must be a PhaseSystem, or a dict of them by condition.")
    regions = next(iter(systems.values())).regions
    if any(set(each.regions) != set(regions) for each in systems.values()):
        raise InputError("The systems of all conditions must have the same regions.")
    n_trials = check_count("n_trials", n_trials, least=1)
    equations = [equations_of(each) for each in systems.values()]
    table = TermTable(dict.fromkeys(t for each in equations for t in each.table.terms), regions)
    slots = np.repeat([each.slots_in(table) for each in equations], n_trials, axis=0)
    labels = [name for name in systems for _ in range(n_trials)]
    return table, slots, labels if isinstance(system, Mapping) else None


def time_unit_of(system: PhaseSystem | Mapping[str, PhaseSystem]) -> str:
    first, *rest = system.values() if isinstance(system, Mapping) else [system]
    if any(other.time_unit != first.time_unit for other in rest):
        raise InputError("The systems of all conditions must have the same time_unit.")
    return first.time_unit


def _first_phases(initial: ArrayLike, regions: list[str], shape: tuple[int, int]) -> Floats:
    if isinstance(initial, xr.DataArray) and (dim := dim_for("region", initial.dims)) is not None:
        initial = initial.transpose(..., dim)
        if set(initial[dim].values) == set(regions):
            initial = initial.sel({dim: regions})
    with suppress(ValueError):
        if np.isfinite(start := np.broadcast_to(as_floats(initial), shape)).all():
            return start
    raise InputError(f"initial must be finite real phases of shape {shape[1:]} or {shape}.")


def _gates(
    given: Mapping[str, ArrayLike], sampled: Mapping[str, Floats], times: Floats, fastest: float
) -> tuple[Floats | None, int]:
    """The stimuli as (trial, time, stimulus), and how many of those times a sample has.

    A stimulus that starts or stops between two samples must meet the phase of that moment.
    """
    if not given:
        return None, 1
    timed = [name for name, value in given.items() if np.shape(value) == (2,)]
    step, n_trials = times[1], len(sampled[next(iter(given))])
    between = any((sampled[name] % 1).any() for name in timed)
    parts = max(math.ceil(_PARTS_OF_A_CYCLE * fastest * step), 1) if between else 1
    check_size(n_trials * len(times) * parts * len(given), "The stimuli")
    fine = np.arange(len(times) * parts) * step / parts
    gates = [
        np.broadcast_to(covered(as_floats(value), fine), (n_trials, len(fine)))
        if name in timed
        else np.repeat(sampled[name], parts, axis=1)
        for name, value in given.items()
    ]
    return np.stack(gates, axis=-1), parts


def phases(
    system: PhaseSystem | Mapping[str, PhaseSystem],
    n_trials: int = 20,
    duration: float = 1.0,
    sfreq: float = 100.0,
    *,
    diffusion: PerRegion = 0.0,
    observation_sd: PerRegion = 0.1,
    initial: ArrayLike | None = None,
    stimuli: Mapping[str, ArrayLike] | None = None,
    seed: int | None = 0,
) -> PhaseData:
    """Integrate a system, and observe its phases with noise.

    Parameters
    ----------
    system : PhaseSystem, or a dict of them by condition
        The frequencies and coupling. All conditions must have the same regions.
    n_trials : int
        Per condition.
    duration, sfreq : float
        In seconds and Hz.
    diffusion, observation_sd : float, or one per region
        In rad per square root of a second, and in rad.
    initial : array, optional
        First phases as (region,) or (trial, region). Uniform on the circle by default.
    stimuli : dict, optional
        For the system's resetting terms: (start, stop) in seconds, or a value per sample.
    seed : int or None
        Of the random numbers. None draws a fresh seed.

    Returns
    -------
    PhaseData
        Unwrapped phases. With a dict of systems, each trial has its key as its condition.

    References
    ----------
    Penny, Litvak, Fuentemilla, Duzel and Friston (2009). Dynamic causal models for phase coupling.
    Journal of Neuroscience Methods 183, 19-30.

    Examples
    --------
    >>> import bayesosc as bo
    >>> bo.simulate.phases(bo.PhaseSystem({"A": 6, "B": 6}, {"A->B sin1": 0.5}), seed=0)
    <PhaseData: A, B; 20 trials of 1 s at 100 Hz>
    """
    table, slots, labels = trial_slots(system, n_trials)
    regions, rng = list(table.regions), generator(seed)
    shape = len(slots), len(regions)
    n_samples = count_samples(duration, sfreq, shape[0] * shape[1])
    spread = np.broadcast_to(per_region("diffusion", diffusion, regions, 0.0, least=0), shape)
    noise = per_region("observation_sd", observation_sd, regions, 0.0, least=0)
    start = (
        rng.uniform(0, TAU, shape) if initial is None else _first_phases(initial, regions, shape)
    )
    warn_of_degrees("initial", start)
    times, unit = np.arange(n_samples) / sfreq, check_unit(time_unit_of(system)) or SECONDS
    inputs = {
        name: as_stimulus(name, x, times, len(slots), unit) for name, x in (stimuli or {}).items()
    }
    for name in table.stimuli:
        if name not in inputs:
            raise unknown("Stimulus", name, "stimuli=", inputs)
    fastest = np.abs(slots[:, table.n_slots :] @ table.angles.T).max(initial=0)
    acting = {name: (stimuli or {})[name] for name in table.stimuli}
    gates, parts = _gates(acting, inputs, times, fastest)
    paths = integrate(table, slots, start, n_samples, 1 / sfreq, spread, rng, gates, parts)
    observed = (paths + noise * rng.standard_normal(paths.shape)).swapaxes(1, 2)

    # These phases are known to be unwrapped radians, whatever they look like.
    stand_in = np.broadcast_to(np.arange(n_samples, dtype=float), observed.shape)
    data = PhaseData(
        stand_in, sfreq, regions, labels, stimuli=inputs, time_unit=time_unit_of(system)
    )
    origin = Origin("simulated phases")
    return changed(data, phases=np.ascontiguousarray(observed), origin=origin)
