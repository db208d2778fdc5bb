"""Spiking circuits that make gamma rhythms, after ter Wal and Tiesinga (2017)."""

import inspect
import warnings
from collections.abc import Iterable, Mapping
from types import SimpleNamespace
from typing import Any

from numpy.typing import ArrayLike

from bayesosc._errors import InputError, unknown
from bayesosc._seeds import settle_seed
from bayesosc.simulate._spiking.drives import Circuit
from bayesosc.simulate._spiking.plan import Epochs, Plan, Projections, make_plan
from bayesosc.simulate._spiking.pool import run_plans
from bayesosc.simulate._spiking.result import PingRun


def ping(
    circuits: Mapping[str, Circuit],
    projections: Projections | None = None,
    duration: float = 1.0,
    n_trials: int = 1,
    *,
    probabilities: Mapping[str, float] | None = None,
    epochs: Epochs | None = None,
    sinusoids: Mapping[str, tuple[float, float, float]] | None = None,
    pulses: Mapping[str, ArrayLike] | None = None,
    slow_noise: Mapping[str, float] | None = None,
    noise: float = 1.0,
    discard: float = 0.2,
    step: float = 5e-5,
    seed: int | None = 0,
    jobs: int | None = None,
    progress: bool | None = None,
) -> PingRun:
    """Simulate circuits of 400 pyramidal cells and 100 interneurons, all conductance-based.

    The model is that of ter Wal and Tiesinga (2017), with the cells' and the inputs' constants
    from the first author's public model. Trials share their wiring, and differ in their start and
    noise. With one seed, adding an input or a projection changes nothing else.
    Times are in seconds, currents in µA/cm² and conductances in mS/cm².

    Parameters
    ----------
    circuits : dict by name
        Each circuit's mean drives (pyramidal, interneuron), or the frequency in Hz, from 31 to
        77, at which it should run on its own.
    projections : dict, optional
        Total conductance onto each target cell, as in {"A->B": 0.2}; the paper goes up to 0.3.
        In place of the number, a dict of "conductance" and any of "ratio" (onto interneurons over
        onto pyramidal cells, 1), "delay" (0.005, rounded to steps) and "onset" (none).
        "conductance" comes from the sender's pyramidal cells. "inhibition", beside it or in its
        place, is a total conductance from the sender's interneurons.
    duration : float
        Of each trial, in seconds.
    n_trials : int
        The number of trials.
    probabilities : dict, optional
        The chance that one cell connects to another; E is pyramidal and I an interneuron. Within
        every circuit: "E->E" (0.1), "E->I" (0.3), "I->E" (0.6) and "I->I" (0.2), as in the paper's
        Table 1. Each synapse keeps its strength, so with other values give drives, not
        frequencies. {"I->I": 0.4} lets the interneurons keep a rhythm on their own. In every
        projection: "distant E->E" (0.05), "distant E->I", "distant I->E" and "distant I->I" (0.1).
        There the total conductance is kept, and 0 leaves that pathway out.
    epochs : dict, optional
        New drives or frequencies by the time at which they start: {3.0: {"A": 60}}.
    sinusoids : dict by circuit, optional
        (frequency in Hz, amplitude, offset) of a current into the pyramidal cells.
    pulses : dict by circuit, optional
        Times at which a synapse of 0.1 mS/cm² onto 75 % of pyramidal cells is driven for 1 ms.
    slow_noise : dict by circuit, optional
        The sd of a current common to the pyramidal cells, with a memory of 200 ms. The paper's
        text gives no sd, and the first author's public model has about 0.18.
    noise : float
        Scales the sd of each cell's own voltage noise. 0 turns it off.
    discard : float
        How long the circuits run before time 0.
    step : float
        Of the fourth-order Runge-Kutta method. It is shortened, if need be, to divide 0.5 ms.
    seed : int or None
        Of the random numbers. None draws a fresh seed.
    jobs : int, optional
        How many trials run at once; by default, one per core. It does not change the result.
    progress : bool, optional
        Show a progress bar. By default, on a terminal only.

    Returns
    -------
    PingRun
        The spikes, and each population's spike density.

    Warns
    -----
    RuntimeWarning
        If a population never fires. The same sentences are in the run's `warnings`.

    References
    ----------
    ter Wal and Tiesinga (2017). Phase difference between model cortical areas determines level of
    information transfer. Frontiers in Computational Neuroscience 11, 6.

    Golomb and Amitai (1997). Propagating neuronal discharges in neocortical slices: computational
    and experimental study. Journal of Neurophysiology 78, 1199-1211.

    Wang and Buzsáki (1996). Gamma oscillation by synaptic inhibition in a hippocampal interneuronal
    network model. Journal of Neuroscience 16, 6402-6413.

    Examples
    --------
    >>> import bayesosc as bo
    >>> run = bo.simulate.ping({"A": 55, "B": (1.5, 0.95)}, {"A->B": 0.2}, duration=0.5)
    >>> run.signals.shape
    (1, 2, 1000)
    >>> frequency = run.summary()["frequency"]
    >>> bool(abs(frequency["B"] - frequency["A"]) < 1)
    True
    """
    (run,) = run_plans([make_plan(SimpleNamespace(**locals()))], jobs, progress)
    for text in run.warnings:
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    return run


def plan_of(arguments: Mapping[str, Any]) -> Plan:
    """The plan for some of `ping`'s arguments, with its defaults for the rest."""
    defaults = {
        name: None if parameter.default is parameter.empty else parameter.default
        for name, parameter in inspect.signature(ping).parameters.items()
        if name not in ("jobs", "progress")
    }
    for name in arguments.keys() - defaults.keys():
        raise unknown("Argument", name, "a run of ping", defaults)
    return make_plan(SimpleNamespace(**{**defaults, **arguments}))


def ping_sweep(
    settings: Iterable[Mapping[str, object]],
    *,
    seed: int | None = 0,
    jobs: int | None = None,
    progress: bool | None = None,
    **shared: object,
) -> list[PingRun]:
    """Run `ping` once for each setting, in parallel. All are checked before any is run.

    Parameters
    ----------
    settings : list of dict
        The arguments of `ping` that differ between runs.
    seed, jobs, progress, **shared
        As in `ping`, for every run. A setting overrides `seed` and `shared`.

    Returns
    -------
    list of PingRun
        In the order of `settings`.

    References
    ----------
    ter Wal and Tiesinga (2017). Phase difference between model cortical areas determines level of
    information transfer. Frontiers in Computational Neuroscience 11, 6.

    Examples
    --------
    >>> import bayesosc as bo
    >>> runs = bo.simulate.ping_sweep([{"circuits": {"A": f}} for f in (40, 70)], duration=0.5)
    >>> [round(run.summary().loc["A", "frequency"] / 10) for run in runs]
    [4, 7]
    """
    listed = list(settings) if isinstance(settings, Iterable) else []
    if not listed or not all(isinstance(setting, Mapping) for setting in listed):
        raise InputError(
            "settings must be a list of dicts of ping's arguments, such as "
            "[{'circuits': {'A': 40}}, {'circuits': {'A': 60}}]."
        )
    shared["seed"] = settle_seed(seed)
    runs = run_plans([plan_of({**shared, **setting}) for setting in listed], jobs, progress)
    silent = [index for index, run in enumerate(runs) if run.warnings]
    if silent:
        warnings.warn(
            f"{len(silent)} of {len(runs)} runs have a silent population; see each run's "
            f"`warnings`. The first is run {silent[0]}: {runs[silent[0]].warnings[0]}",
            RuntimeWarning,
            stacklevel=2,
        )
    return runs
