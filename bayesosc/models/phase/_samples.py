"""The samples that a likelihood scores, and their arrangement for the kernel."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from bayesosc._arrays import Floats, Ints, among, runs
from bayesosc._errors import InputError
from bayesosc.data._conditions import EVERY_TRIAL
from bayesosc.data._trials import Trials
from bayesosc.io._labels import LABELS
from bayesosc.models.phase._packing import data_blocks

_WEAKEST_AMPLITUDE = 0.1  # of the region's rms
_SEGMENTS_TO_LEARN_START = 4
_SEGMENTS_FOR_OWN_START = 8  # in every condition, for each to have a start of its own


def independent_spacings(trials: Trials) -> Floats:
    """Per region, the seconds between independent values; zero if unfiltered."""
    spacings = np.zeros(len(trials.regions))
    for index, name in enumerate(trials.regions):
        if name in trials.bands:
            spacings[index] = 1 / (trials.bands[name][1] - trials.bands[name][0])
        elif name in trials.origin.event_regions:
            spacings[index] = 1 / trials.mean_frequencies()[index]
    return spacings


class Samples:
    """Thinned phases, split at gaps into segments that each have a start of their own.

    Attributes
    ----------
    observed : (trial, region, sample), with NaN where a sample goes unused
    times, stride, spacing : each sample's time, and their distance in the data's samples and in s
    independent : per region, the seconds between independent values; zero if unfiltered
    trial, first, length : per segment, its trial, and its first sample and their number
    phases : (segment, sample, region), padded with each segment's last sample
    sample_index, valid : (segment, sample), the place in `observed`, and False for padding
    noise_scale : as `phases`; it multiplies the observation variance
    start_group : per segment, the condition whose learnt start it has
    every : per region, how many samples apart it is scored
    modelled : per region, False if it is external, and so never scored
    given : per region, whether its rate is read from its samples: it is external, or looks so
    order, parent : the order of the filter's updates, and the region that each start is learnt
        against (-1 for none). Both follow from the data, never from how regions are listed.
    """

    def __init__(
        self,
        trials: Trials,
        thin: bool,
        stochastic: bool,
        learn_start: bool,
        steady: Sequence[str],
        delays: Mapping[str, float],
    ) -> None:
        self.modelled = ~among(trials.regions, trials.external)
        self.given = among(trials.regions, (*trials.external, *steady))
        self.independent = independent_spacings(trials)
        self.from_events = among(trials.regions, trials.origin.event_regions)
        spacings = self.independent * thin
        spacings[~self.modelled] = spacings[self.modelled].min()
        strides = np.maximum(np.rint(spacings * trials.sfreq), 1)
        self.stride = int(strides.min())
        self.spacing = self.stride / trials.sfreq
        self.every = np.rint(strides / self.stride if stochastic else strides * 0 + 1).astype(int)
        self.thinned = bool(spacings.any())
        self.times = trials.times[:: self.stride]
        self._find_segments(trials)
        self.n_segments = len(self.trial)

        # Padding repeats a segment's last sample.
        steps = np.arange(self.length.max())
        self.sample_index = self.first[:, None] + np.minimum(steps, self.length[:, None] - 1)
        self.valid = steps < self.length[:, None]
        self.phases = self.gather(self.observed)
        self.noise_scale = np.ones_like(self.phases)
        if stochastic and trials.amplitudes is not None:
            # Given its amplitude, a noisy rhythm's phase has a precision in proportion to it.
            amplitude = self.gather(trials.amplitudes[..., :: self.stride])
            rms = np.sqrt((amplitude[self.valid] ** 2).mean(axis=0))
            self.noise_scale = 1 / np.maximum(amplitude / rms, _WEAKEST_AMPLITUDE)

        later = [delays.get(name, 0.0) for name in trials.regions]
        steadiness = list(zip(~self.given, later, self._steadiness(trials.regions), strict=True))
        self.order = sorted(range(len(trials.regions)), key=steadiness.__getitem__)
        self.parent = np.full(len(trials.regions), -1)
        self.start_group = np.full(self.n_segments, EVERY_TRIAL, object)
        if learn_start and self.n_segments >= _SEGMENTS_TO_LEARN_START:
            self._group_starts(trials)
            start = np.exp(1j * self.phases[:, 0])
            locking = np.abs(start.T @ start.conj()).round(9)
            for rank, region in enumerate(self.order[1:], 1):
                self.parent[region] = max(self.order[:rank], key=locking[region].__getitem__)
            self.parent[self.given] = -1

    def _find_segments(self, trials: Trials) -> None:
        present = np.asarray(np.isfinite(trials.phases).all(axis=1))
        thinned = trials.phases[..., :: self.stride]
        if present.all():
            found = [(trial, 0, thinned.shape[-1]) for trial in range(len(present))]
        else:
            found = [
                (trial, -(-start // self.stride), -(-stop // self.stride))
                for trial, row in enumerate(present)
                for start, stop in runs(row)
            ]
        found = [(trial, first, stop) for trial, first, stop in found if stop - first >= 2]
        if not found:
            raise InputError(
                f"The trials are too short for the band: it holds one independent value per "
                f"{self.spacing:.3g} {trials.unit.time}, and a trial needs two. Use longer trials "
                "or a wider band."
            )
        self.trial, self.first, stop = np.array(found).T
        self.length = stop - self.first
        self.observed: Floats = np.full(thinned.shape, np.nan)
        for trial, first, last in found:
            self.observed[trial, :, first:last] = thinned[trial, :, first:last]

    def differences(self, order: int) -> Floats:
        """(region, value): of the phases, within segments."""
        every = np.diff(self.phases, order, axis=1).reshape(-1, self.phases.shape[-1])
        return every.T.compress(self.valid[:, order:].ravel(), axis=1)

    def _steadiness(self, regions: tuple[str, ...]) -> list[tuple[float, str]]:
        return list(zip(self.differences(1).var(axis=1).round(9).tolist(), regions, strict=True))

    def _group_starts(self, trials: Trials) -> None:
        if LABELS in trials.table:
            labels = trials.table[LABELS].to_numpy(object, na_value="none")[self.trial]
            if min(Counter(labels).values()) >= _SEGMENTS_FOR_OWN_START:
                self.start_group = labels

    @property
    def index(self) -> tuple[Ints, Ints, Ints]:
        """Turns (trial, region, sample) into (segment, sample, region), in NumPy or PyTensor."""
        regions = np.arange(self.observed.shape[1])
        return self.trial[:, None, None], regions[None, None], self.sample_index[:, :, None]

    @cached_property
    def scored(self) -> np.ndarray:
        """(segment, sample, region): the samples that are forecast from earlier ones."""
        steps = np.arange(self.valid.shape[1])[:, None]
        return self.valid[:, :, None] & (steps > 0) & (steps % self.every == 0) & self.modelled

    def gather(self, values: Floats) -> Floats:
        return np.ascontiguousarray(values[self.trial[:, None], :, self.sample_index])

    def scatter(self, values: Floats) -> Floats:
        """From (segment, sample, region) back to (trial, region, sample), NaN where unused."""
        result = np.full(self.observed.shape, np.nan)
        segment, step = np.nonzero(self.valid)
        result[self.trial[segment], :, self.sample_index[segment, step]] = values[segment, step]
        return result

    def blocked(self, values: np.ndarray) -> Floats:
        """From (segment, ...) to (block, ..., lane)."""
        lanes = values[data_blocks(len(values))]
        return np.ascontiguousarray(lanes.transpose(0, *range(2, lanes.ndim), 1), float)
