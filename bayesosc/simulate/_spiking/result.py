"""`PingRun`: the spikes of a run, and their densities."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import fft

from bayesosc._arrays import Floats, Ints
from bayesosc._errors import counted
from bayesosc.simulate._arguments import labelled
from bayesosc.simulate._spiking.plan import BIN, Plan
from bayesosc.simulate._spiking.wiring import POPULATIONS, SIZES, SLOTS

_SFREQ = 1000 / BIN
_RHYTHMS = (10.0, 150.0)  # Hz
_FUNDAMENTAL = 0.5  # of the highest peak of the autocorrelation


def rhythm_frequency(density: Floats) -> float:
    """The rate of volleys in Hz, from densities as (trial, time), or 0 where there are no spikes.

    Sharp volleys have harmonics as strong as the rhythm, so the first clear peak of the
    autocorrelation says where to look, and the spectrum's centre of mass there gives the figure.
    """
    size = fft.next_fast_len(max(2 * density.shape[-1], 8 * int(_SFREQ)), real=True)
    frequencies = fft.rfftfreq(size, 1 / _SFREQ)
    power = (np.abs(fft.rfft(density - density.mean(-1, keepdims=True), size)) ** 2).sum(axis=0)
    if not power.any():
        return 0.0
    # Smoothing by about a millisecond removes the ripple that single spikes leave.
    auto = fft.irfft(power * np.exp(-((frequencies / _RHYTHMS[1]) ** 2)), size)
    lags = np.arange(int(_SFREQ / _RHYTHMS[1]), int(_SFREQ / _RHYTHMS[0]) + 1)
    peaks = lags[(auto[lags] > auto[lags - 1]) & (auto[lags] >= auto[lags + 1]) & (auto[lags] > 0)]
    if not peaks.size:
        return 0.0
    guess = _SFREQ / peaks[auto[peaks] >= _FUNDAMENTAL * auto[peaks].max()][0]
    near = np.abs(frequencies / guess - 1) < 0.25
    return float(np.average(frequencies[near], weights=power[near] ** 2))


@dataclass(frozen=True, eq=False, repr=False)
class PingRun:
    """What `bayesosc.simulate.ping` returns.

    Attributes
    ----------
    signals, interneurons : DataArray (trial, region, time)
        Spike density of each circuit's pyramidal cells and of its interneurons, in spikes per
        second and cell. A sample counts the 0.5 ms that start at its time.
    spikes : DataFrame
        A row per spike: trial, region, population, cell (from 0 in its population) and time in s.
    drives : dict
        Each circuit's (pyramidal, interneuron) drives before any epoch, in µA/cm².
    warnings : list of str
        A sentence for each circuit with a silent population.
    seed : int
        The seed that gives this run again.

    Examples
    --------
    >>> import bayesosc as bo
    >>> list(bo.simulate.ping({"A": 50}, duration=0.1).spikes)
    ['trial', 'region', 'population', 'cell', 'time']
    """

    signals: xr.DataArray
    interneurons: xr.DataArray
    spikes: pd.DataFrame
    drives: dict[str, tuple[float, float]]
    warnings: list[str]
    seed: int

    def summary(self) -> pd.DataFrame:
        """A row per circuit, in Hz: the rate of its volleys, and the mean rates of its cells.

        The frequency is that of the interneurons, which take part in every rhythm of the model.
        It is sought from 10 to 150 Hz, is 0 if they are silent, and means little if they fire
        asynchronously.

        Returns
        -------
        DataFrame
            By region: `frequency`, `pyramidal_rate` and `interneuron_rate`.

        References
        ----------
        ter Wal and Tiesinga (2017). Phase difference between model cortical areas determines level
        of information transfer. Frontiers in Computational Neuroscience 11, 6.
        """
        by_circuit = self.interneurons.values.swapaxes(0, 1)
        columns = {
            "frequency": [rhythm_frequency(density) for density in by_circuit],
            "pyramidal_rate": self.signals.values.mean(axis=(0, 2)),
            "interneuron_rate": by_circuit.mean(axis=(1, 2)),
        }
        return pd.DataFrame(columns, pd.Index(list(self.drives), name="region"))

    def __repr__(self) -> str:
        n_trials, _, n_bins = self.signals.shape
        return (
            f"<PingRun: {', '.join(self.drives)}; {counted(n_trials, 'trial')} of "
            f"{n_bins / _SFREQ:g} s; {counted(len(self.spikes), 'spike')}>"
        )


def _silences(plan: Plan, counts: Ints) -> list[str]:
    found = []
    for name, totals in zip(plan.names, counts.sum(axis=-1).T, strict=True):
        n_trials, n_interneuron_trials = (totals == 0).sum(axis=0)
        if n_trials:
            found.append(
                f"The pyramidal cells of '{name}' are silent in {n_trials} of "
                f"{counted(plan.n_trials, 'trial')}, so its signal there is zero and has no phase. "
                "Raise their drive, lower the interneurons', or ask for a frequency such as 50."
            )
        elif n_interneuron_trials:
            found.append(
                f"The interneurons of '{name}' are silent in {n_interneuron_trials} of "
                f"{counted(plan.n_trials, 'trial')}, so nothing paces a gamma rhythm there. "
                "Raise their drive, or ask for a frequency such as 50."
            )
    return found


def collect(plan: Plan, trials: Sequence[tuple[Ints, Floats]]) -> PingRun:
    trial = np.repeat(np.arange(len(trials), dtype=np.int32), [len(each[0]) for each in trials])
    slots, times = (np.concatenate(column) for column in zip(*trials, strict=True))
    circuit, cell = np.divmod(slots, SLOTS)
    kind = (cell >= SIZES[0]).astype(np.int8)
    shape = len(POPULATIONS), len(trials), len(plan.names), plan.n_bins
    places = np.ravel_multi_index((kind, trial, circuit, (times / BIN).astype(int)), shape)
    counts = np.bincount(places, minlength=int(np.prod(shape))).reshape(shape)
    signals, interneurons = (
        labelled(count * (_SFREQ / size), plan.names, _SFREQ, f"simulated {name} spike density")
        for count, size, name in zip(counts, SIZES, POPULATIONS, strict=True)
    )
    spikes = pd.DataFrame(
        {
            "trial": trial,
            "region": pd.Categorical.from_codes(circuit, list(plan.names)),
            "population": pd.Categorical.from_codes(kind, list(POPULATIONS)),
            "cell": np.where(kind, cell - SIZES[0], cell),
            "time": times / 1000,
        }
    )
    drives = dict(zip(plan.names, plan.drives, strict=True))
    return PingRun(signals, interneurons, spikes, drives, _silences(plan, counts), plan.seed)
