"""Masses joined by springs, after Galindo-Leon et al. (2025)."""

from typing import Literal

import numpy as np
import xarray as xr
from scipy.linalg import expm

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, check_choice, check_count, check_number
from bayesosc._limits import check_size
from bayesosc._names import numbered
from bayesosc._seeds import generator
from bayesosc.simulate._arguments import check_not_negative, count_samples, is_sequence, labelled

_MOST_MASSES = 256


def _draw(name: str, given: object, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    if not is_sequence(given, 2):
        raise InputError(f"{name} must be (mean, sd), such as (3, 0.1), not {given!r}.")
    mean, sd = given
    mean = check_number(f"The mean of {name}", mean, above=0)
    values = rng.normal(mean, check_not_negative(f"The sd of {name}", sd), shape)
    if values.min() <= 0:
        raise InputError(f"A {name} was drawn at zero or below. Lower its sd, or raise its mean.")
    return values


def _check_finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise InputError("The motion overflowed. Bring stiffness, mass and force_sd nearer to 1.")
    return values


def _exact_step(stiffness: Floats, mass: Floats, dt: float) -> tuple[Floats, Floats, Floats]:
    """What a step does to (positions, velocities), and what it adds for unit forces.

    Returns the transition, the response to constant forces, and a root of the covariance that
    white forces leave (Van Loan 1978).
    """
    n = len(mass)
    zero, gain = np.zeros((n, n)), np.vstack([np.zeros((n, n)), np.diag(1 / mass)])
    pull = (stiffness - np.diag(stiffness.sum(axis=1))) / mass[:, None]
    flow = np.block([[zero, np.eye(n)], [pull, zero]])
    forced = expm(dt * np.block([[flow, gain], [np.zeros((n, 3 * n))]]))[: 2 * n]
    transition, response = forced[:, : 2 * n], forced[:, 2 * n :]
    loan = expm(dt * np.block([[-flow, gain @ gain.T], [np.zeros_like(flow), flow.T]]))
    variances, axes = np.linalg.eigh(_check_finite(transition @ loan[: 2 * n, 2 * n :]))
    return transition, response, axes * np.sqrt(variances.clip(0))


def springs(
    n_trials: int = 1,
    duration: float = 300.0,
    sfreq: float = 10.0,
    *,
    noise: Literal["white", "constant"] = "white",
    force_sd: float = 0.5,
    start_sd: float = 0.0,
    n_masses: int = 9,
    stiffness: tuple[float, float] = (3.0, 0.1),
    mass: tuple[float, float] = (4.0, 0.2),
    seed: int | None = 0,
) -> xr.DataArray:
    """Positions of undamped masses, each joined to every other by a spring.

    The model of Galindo-Leon et al. (2025), m_i x_i'' = −Σ_j k_ij (x_i − x_j) + ε_i, stepped
    exactly. With the defaults the masses swing near 0.41 Hz, and their centre drifts freely.

    Parameters
    ----------
    n_trials : int
        Each trial draws its own masses and springs.
    duration, sfreq : float
        In seconds and Hz.
    noise : "white" or "constant"
        The paper leaves open whether ε varies in time, or is drawn once for each mass.
    force_sd : float
        The sd of a constant ε, or of the mean of a white ε over one second.
    start_sd : float
        The sd of the first positions. The masses start at rest.
    n_masses : int
        From 2 to 256.
    stiffness, mass : (float, float)
        Mean and sd of normal draws.
    seed : int or None
        Of the random numbers. None draws a fresh seed.

    Returns
    -------
    DataArray (trial, region, time)
        With the coordinates `velocity`, `mass` and `force` (the constant part of ε), and the
        attribute `stiffness`, as (trial, region, region).

    References
    ----------
    Galindo-Leon, Nolte, Pieper, Engler and Engel (2025). Causal interactions between amplitude
    correlation and phase coupling in cortical networks. Scientific Reports 15.

    Examples
    --------
    >>> import bayesosc as bo
    >>> bo.simulate.springs(duration=60, noise="constant").shape
    (1, 9, 600)
    """
    check_choice("noise", noise, ["white", "constant"])
    n_trials, rng = check_count("n_trials", n_trials, least=1), generator(seed)
    n = check_count("n_masses", n_masses, least=2, most=_MOST_MASSES)
    force_sd = check_not_negative("force_sd", force_sd)
    start_sd = check_not_negative("start_sd", start_sd)
    if not force_sd and not start_sd:
        raise InputError("With force_sd and start_sd both zero, nothing moves. Raise either.")
    n_samples = count_samples(duration, sfreq, 2 * n * n_trials)
    check_size(4 * n * n * n_trials, "With its matrices, the simulation")

    masses = _draw("mass", mass, (n_trials, n), rng)
    links = np.triu(_draw("stiffness", stiffness, (n_trials, n, n), rng), 1)
    links = links + links.swapaxes(1, 2)
    # Drawn for white noise too, so that a seed gives both kinds the same start.
    constant_sd = force_sd if noise == "constant" else 0.0
    forces = constant_sd * rng.standard_normal((n_trials, n))
    states = np.zeros((n_samples, n_trials, 2 * n))
    states[0, :, :n] = start_sd * rng.standard_normal((n_trials, n))
    transitions = np.empty((n_trials, 2 * n, 2 * n))
    with np.errstate(over="ignore", invalid="ignore"):
        for trial, system in enumerate(zip(links, masses, strict=True)):
            transitions[trial], response, root = _exact_step(*system, 1 / sfreq)
            states[1:, trial] = response @ forces[trial]
            if noise == "white":
                states[1:, trial] = force_sd * rng.standard_normal((n_samples - 1, 2 * n)) @ root.T
        for sample in range(1, n_samples):
            states[sample] += (transitions @ states[sample - 1, ..., None])[..., 0]
    _check_finite(states)

    positions, velocities = np.split(states.transpose(1, 2, 0), 2, axis=1)
    result = labelled(positions.copy(), numbered(n), sfreq, "simulated springs")
    return result.assign_attrs(stiffness=links).assign_coords(
        velocity=(result.dims, velocities.copy()),
        mass=(("trial", "region"), masses),
        force=(("trial", "region"), forces),
    )
