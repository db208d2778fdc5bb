"""The complex samples that the amplitude likelihood scores, each with those before it."""

import numpy as np

from bayesosc._arrays import Complexes, Floats
from bayesosc._errors import InputError, listing
from bayesosc.data._filtering import Band
from bayesosc.data._trials import Trials

MEMORY = 8  # samples in a window: the one that is scored, and those that it is forecast from


def shared_band(trials: Trials) -> Band:
    bare = [name for name in trials.regions if name not in trials.bands]
    if trials.amplitudes is None or bare:
        lacking = listing(bare if trials.amplitudes is not None else trials.regions, 6)
        raise InputError(
            f"The amplitude model needs every region's band-passed signal, and there are only "
            f"phases or events for {lacking}. Make the data from signals with extract_phases, or "
            "use a phase model (dynamics='stochastic')."
        )
    if len(set(trials.bands.values())) > 1:
        raise InputError(
            "The amplitude model needs all regions in one band. For coupling between bands, use "
            "a phase model (dynamics='stochastic') with n:m terms."
        )
    return trials.bands[trials.regions[0]]


def _stride(trials: Trials, band: Band) -> int:
    # Samples closer than the filter's support allows would have a singular covariance.
    return max(round(trials.sfreq / (band[1] - band[0])), 1)


class Windows:
    """One sample per 1 / bandwidth, with every region scaled to unit power.

    Attributes
    ----------
    signal : (trial, region, sample), NaN where a sample goes unused
    times, spacing : each sample's time, and their distance, in seconds
    scale : per region, the rms that it was divided by
    memory : samples in the longest window
    trial, sample : per scored sample, its place in `signal`; in the order of time
    order : per scored sample, how many come before it in its window; 0 after a gap
    """

    def __init__(self, trials: Trials, band: Band) -> None:
        assert trials.amplitudes is not None
        stride = _stride(trials, band)
        self.times, self.spacing = trials.times[::stride], stride / trials.sfreq
        phases, amplitudes = trials.phases[..., ::stride], trials.amplitudes[..., ::stride]
        present = np.asarray(np.isfinite(phases).all(axis=1))
        steps = np.arange(present.shape[1])
        since_gap = steps - np.maximum.accumulate(np.where(present, -1, steps), axis=1) - 1
        if since_gap.max() < 1:
            raise InputError(
                f"The trials are too short for the band: it holds one independent value per "
                f"{self.spacing:.3g} {trials.unit.time}, and a trial needs two. Use longer trials "
                "or a wider band."
            )
        self.memory = min(MEMORY, int(since_gap.max()) + 1)
        self.trial, self.sample = np.nonzero(present)
        self.order = np.minimum(since_gap[present], self.memory - 1)
        self.scale = np.sqrt((amplitudes[self.trial, :, self.sample] ** 2).mean(axis=0))
        self.signal: Complexes = np.asarray(amplitudes / self.scale[:, None] * np.exp(1j * phases))
        self.signal.swapaxes(1, 2)[~present] = complex(np.nan, np.nan)

    def distortion(self, values: Floats) -> Floats:
        """Per region, how far an input, given by trial, moves it within a nonlinear regime.

        That is its change in log power, times how much steadier its amplitude is than Gaussian
        noise's: 0 for a linear rhythm, and 1 for a clean limit cycle.
        """
        power = np.abs(self.signal[self.trial, :, self.sample]) ** 2
        high = values[self.trial] > values[self.trial].mean()
        if high.all() or not high.any():
            return np.zeros(len(self.scale))
        means = np.array([power[half].mean(axis=0) for half in (high, ~high)])
        relative = power / np.where(high[:, None], *means)
        steadiness = (2 - (relative**2).mean(axis=0)).clip(0)
        return steadiness * np.abs(np.log(means[0] / means[1]))

    def index(self, chosen: np.ndarray, order: int) -> tuple[np.ndarray, ...]:
        """Turns (trial, region, sample) into (window, sample, region), in NumPy or PyTensor."""
        samples = self.sample[chosen, None, None] + np.arange(-order, 1)[:, None]
        return self.trial[chosen, None, None], np.arange(len(self.scale))[None, None], samples

    def groups(self, condition: np.ndarray) -> list[tuple[int, int, np.ndarray]]:
        """(condition, order, scored samples) for each pair that occurs. `condition` is by trial."""
        key = condition[self.trial] * self.memory + self.order
        ranked = np.argsort(key, kind="stable")
        keys, firsts = np.unique(key[ranked], return_index=True)
        members = np.split(ranked, firsts[1:])
        return [(*divmod(int(k), self.memory), at) for k, at in zip(keys, members, strict=True)]

    def gather(self, chosen: np.ndarray, order: int) -> Complexes:
        """(window, sample x region)."""
        return self.signal[self.index(chosen, order)].reshape(len(chosen), -1)

    def moments(
        self, condition: np.ndarray, weights: Floats | None = None
    ) -> tuple[Complexes, Floats]:
        """The scatter and the counts that the kernel reads. `weights` is per scored sample."""
        size = self.memory * len(self.scale)
        counts = np.zeros((condition.max() + 1, self.memory))
        scatter = np.zeros((*counts.shape, size, size), complex)
        for group, order, members in self.groups(condition):
            x = self.gather(members, order)
            weighted = x.T if weights is None else x.T * weights[members]
            scatter[group, order, : x.shape[1], : x.shape[1]] = weighted @ x.conj()
            counts[group, order] = len(members) if weights is None else weights[members].sum()
        return scatter, counts
