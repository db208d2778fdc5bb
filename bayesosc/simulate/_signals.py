"""Raw signals of a `PhaseSystem`, and a stand-in for the paper's working-memory recording."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayesosc._arrays import TAU
from bayesosc._errors import InputError, check_number
from bayesosc._seeds import generator
from bayesosc.dynamics._system import PhaseSystem
from bayesosc.models.phase._simulation import integrate
from bayesosc.simulate._arguments import (
    PerRegion,
    check_below_nyquist,
    count_samples,
    labelled,
    per_region,
)
from bayesosc.simulate._phases import time_unit_of, trial_slots


def signals(
    system: PhaseSystem | Mapping[str, PhaseSystem],
    n_trials: int = 20,
    duration: float = 1.0,
    sfreq: float = 250.0,
    *,
    diffusion: PerRegion = 0.7,
    noise_sd: PerRegion = 0.5,
    padding: float = 1.0,
    coupled_before_onset: bool = False,
    seed: int | None = 0,
) -> xr.DataArray:
    """The cosine of each region's phase plus white sensor noise, as (trial, region, time).

    Time runs from `-padding` to `duration + padding` seconds.

    Parameters
    ----------
    system, n_trials, duration, sfreq, diffusion, seed
        As in `phases`. The system may have no resetting terms.
    noise_sd : float, or one per region
        The sd of the sensor noise. The rhythm's amplitude is 1.
    padding : float
        Seconds before time 0 and after `duration`, so that a filter has room.
    coupled_before_onset : bool
        Let the coupling act before time 0 too. Otherwise it begins then.

    Returns
    -------
    DataArray (trial, region, time)
        With a dict of systems, the coordinate `condition` has each trial's key.

    References
    ----------
    Penny, Litvak, Fuentemilla, Duzel and Friston (2009). Dynamic causal models for phase coupling.
    Journal of Neuroscience Methods 183, 19-30.

    Examples
    --------
    >>> import bayesosc as bo
    >>> signals = bo.simulate.signals(bo.PhaseSystem({"A": 6, "B": 6}, {"A->B sin1": 0.5}))
    >>> bo.extract_phases(signals, band=(4, 8), window=(0, 1))
    <PhaseData: A, B; 20 trials of 1 s at 250 Hz; 4-8 Hz>
    """
    table, slots, labels = trial_slots(system, n_trials)
    if table.stimuli or check_number("padding", padding) < 0:
        raise InputError("signals takes no resetting terms, and no negative padding.")
    regions, rng = list(table.regions), generator(seed)
    shape = len(slots), len(regions)
    n_samples = count_samples(
        check_number("duration", duration, above=0) + 2 * padding, sfreq, shape[0] * shape[1]
    )
    check_below_nyquist(np.abs(slots[:, table.n_slots :]).max(), sfreq)
    spread = np.broadcast_to(per_region("diffusion", diffusion, regions, 0.0, least=0), shape)
    n_before, early = round(padding * sfreq), slots.copy()
    early[:, : table.n_slots] *= coupled_before_onset
    before = integrate(
        table, early, rng.uniform(0, TAU, shape), n_before + 1, 1 / sfreq, spread, rng
    )
    after = integrate(table, slots, before[:, -1], n_samples - n_before, 1 / sfreq, spread, rng)
    rhythm = np.cos(np.concatenate([before[:, :-1], after], axis=1))
    sds = per_region("noise_sd", noise_sd, regions, 0.0, least=0)
    noise = sds * rng.standard_normal(rhythm.shape)
    result = labelled((rhythm + noise).swapaxes(1, 2), regions, sfreq, "simulated signals")
    result["time"] = (np.arange(n_samples) - n_before) / sfreq
    if time_unit_of(system) != "s":
        result.attrs["time_unit"] = time_unit_of(system)
    return result if labels is None else result.assign_coords(condition=("trial", labels))


def _occipital_drive(strength: float, leads: Mapping[str, float]) -> PhaseSystem:
    coupling = {}
    for region, lead in leads.items():
        coupling[f"Occ->{region} sin1"] = strength * np.cos(lead)
        coupling[f"Occ->{region} cos1"] = strength * np.sin(lead)
    return PhaseSystem({"MTL": 6.0, "Occ": 6.0, "IFG": 6.0}, coupling)


# Of control trials the paper's text says only that IFG is further from Occ, and 21 ms (0.79 rad)
# from MTL. We leave MTL where it is in memory trials.
WORKING_MEMORY = {
    "control": _occipital_drive(0.3, {"MTL": 0.76, "IFG": 1.55}),
    "memory": _occipital_drive(0.6, {"MTL": 0.76, "IFG": 0.61}),
}


def working_memory(n_trials: int = 30, *, seed: int | None = 0) -> xr.DataArray:
    """Simulated signals modelled on the MEG result of Penny et al. (2009).

    From time 0, Occ drives MTL and IFG at 6 Hz, and both lock ahead of it. In `n_trials` "memory"
    trials MTL leads by 0.76 rad and IFG by 0.61, as in the paper, which puts them 4 ms apart. In
    as many "control" trials IFG leads by 1.55 rad, which gives the paper's 21 ms.

    The rest is our choice: strengths of 0.3 Hz in control and 0.6 Hz in memory trials, a phase
    diffusion of 0.7 rad per square root of a second, and sensor noise as large as the rhythm's
    amplitude. Sampled at 480 Hz from -1 to 2 s.

    Parameters
    ----------
    n_trials : int
        Per condition.
    seed : int or None
        Of the random numbers. None draws a fresh seed.

    Returns
    -------
    DataArray (trial, region, time)
        Signals of MTL, Occ and IFG, with the coordinate `condition` over the trials.

    References
    ----------
    Penny, Litvak, Fuentemilla, Duzel and Friston (2009). Dynamic causal models for phase coupling.
    Journal of Neuroscience Methods 183, 19-30.

    Examples
    --------
    >>> import bayesosc as bo
    >>> bo.simulate.working_memory().shape
    (60, 3, 1440)
    """
    return signals(WORKING_MEMORY, n_trials, 1.0, 480.0, diffusion=0.7, noise_sd=1.0, seed=seed)
