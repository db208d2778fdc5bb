"""Bimanual finger movements, after Haken, Kelso and Bunz (1985) as Penny et al. (2009) use them."""

import numpy as np

from bayesosc._arrays import TAU
from bayesosc._errors import check_choice, check_count, check_interval
from bayesosc._seeds import generator
from bayesosc.data._phase_data import PhaseData, changed, trials_of
from bayesosc.dynamics._system import PhaseSystem
from bayesosc.simulate._arguments import count_samples, per_region, warn_of_degrees
from bayesosc.simulate._phases import phases

_FIRST, _SECOND = 0.5, 0.375  # Hz; anti-phase is stable while the second is over half the first
_PACES = np.linspace(2.0, 6.0, 9)


def finger_system(second: float, pace: float = 6.0) -> PhaseSystem:
    coupling = {"left->right sin1": _FIRST, "left->right sin2": second}
    return PhaseSystem({"left": pace, "right": pace}, coupling)


def finger_movements(
    kind: str = "bimodal",
    n_trials: int = 1,
    *,
    duration: float | None = None,
    sfreq: float = 100.0,
    initial_difference: tuple[float, float] | None = None,
    diffusion: float | None = None,
    observation_sd: float = 0.1,
    seed: int | None = 0,
) -> PhaseData:
    """The left finger moves freely and drives the right, through Γ = −0.5 sin x − b sin 2x.

    Parameters
    ----------
    kind : "unimodal", "bimodal" or "switch"
        At 6 Hz, b = 0 locks in phase only, and b = 0.375 in anti-phase too. In "switch" the pace
        rises from 2 to 6 Hz in nine equal stages while b falls from 0.5 to 0, so anti-phase
        movement turns unstable above 4 Hz, and flips. That schedule is ours, not the paper's.
    n_trials : int
        The number of trials.
    duration : float
        Seconds: 1 by default, and 18 for "switch".
    sfreq : float
        Sampling rate in Hz.
    initial_difference : (float, float)
        Range of the first phase difference, right minus left. The whole circle by default, and
        around π for "switch".
    diffusion : float
        Zero by default, and 0.2 for "switch", where a little noise sets off the flip.
    observation_sd : float
        The sd of white noise on the observed phases, in radians.
    seed : int or None
        Of the random numbers. None draws a fresh seed.

    Returns
    -------
    PhaseData
        The phases of the regions "left" and "right".

    References
    ----------
    Haken, Kelso and Bunz (1985). A theoretical model of phase transitions in human hand movements.
    Biological Cybernetics 51, 347-356.

    Penny, Litvak, Fuentemilla, Duzel and Friston (2009). Dynamic causal models for phase coupling.
    Journal of Neuroscience Methods 183, 19-30.

    Examples
    --------
    >>> import bayesosc as bo
    >>> bo.simulate.finger_movements("bimodal", n_trials=4)
    <PhaseData: left, right; 4 trials of 1 s at 100 Hz>
    """
    check_choice("kind", kind, ("unimodal", "bimodal", "switch"))
    switching, rng = kind == "switch", generator(seed, 1)
    systems = [finger_system(_SECOND * (kind == "bimodal"))]
    if switching:
        systems = list(map(finger_system, np.linspace(_FIRST, 0, len(_PACES)), _PACES))
    usual = (np.pi - 0.2, np.pi + 0.2) if switching else (0.0, TAU)
    span = check_interval(
        "initial_difference", usual if initial_difference is None else initial_difference, "rad"
    )
    warn_of_degrees("initial_difference", np.array(span))
    n_trials = check_count("n_trials", n_trials, least=1)
    duration = (18.0 if switching else 1.0) if duration is None else duration
    n_samples = count_samples(duration, sfreq, 2 * n_trials)
    diffusion = 0.2 * switching if diffusion is None else diffusion

    left = rng.uniform(0, TAU, n_trials)
    paths = np.stack([left, left + rng.uniform(*span, n_trials)], axis=1)[..., None]
    stage = -(-n_samples // len(systems))
    for system in systems:
        part = phases(
            system, n_trials, (stage + 1) / sfreq, sfreq, diffusion=diffusion, observation_sd=0,
            initial=paths[..., -1], seed=int(rng.integers(2**32)),
        )  # fmt: skip
        paths = np.concatenate([paths, trials_of(part).phases[..., 1:]], axis=-1)
    noise = per_region("observation_sd", observation_sd, part.regions, 0.0, least=0)[:, None]
    observed = paths[..., :n_samples] + noise * rng.standard_normal((n_trials, 2, n_samples))
    return changed(part, phases=observed)
