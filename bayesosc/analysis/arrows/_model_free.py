"""Whether two rhythms depend on each other, and which comes first, with no model fitted.

Reversing a piece of the data in time flips the sign of its imaginary cross-spectrum, and a mixture
of independent sources looks the same backwards. So random signs give a null that mixing cannot
beat, whatever the rhythms' shape or loudness.
"""

from collections.abc import Collection
from contextlib import suppress
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import fft

from bayesosc._arrays import TAU, Complexes, Floats, Ints
from bayesosc._errors import InputError
from bayesosc.analysis.arrows._pieces import (
    PIECES,
    coherency,
    flip_test,
    grouped,
    inflation,
    levelled,
    pieces,
)
from bayesosc.data._guards import condition_members, less_the_mean, sensed
from bayesosc.data._trials import Trials
from bayesosc.measures._autoregression import geweke, whitening_filters
from bayesosc.models._edges import Edge
from bayesosc.models.phase._memory import window_lengths
from bayesosc.results._rule import LEVEL

Term = tuple[int, int]  # n and m of n φ_target − m φ_source

_OWN_LAG = 0.006  # s: an amplifier's 4 ms, and the error of estimating them
_ORDERS = 3  # of the polynomials that sum up a cross-spectrum over the band
_REACH = 3  # times the band's upper edge, up to which the unfiltered signals are read
_LAGS = 14  # at twice that frequency, so about two cycles
_POOLED_LAGS = 8  # for a group, whose links are too faint to pay for more
_TAILS = 0.03  # the coherence that coupling itself leaves outside the band
_SEEN = 8  # standard errors of the pull, which noise in the phases weakens
_TURNS = np.array([1.5, -1.5, 2.25, -2.25, 3, -3])  # per trial, by which a false period is off


class Signals:
    """What the tests read of each region, made once for all its pairs. `given` are stimuli."""

    def __init__(self, trials: Trials, given: Collection[str], seed: int) -> None:
        self.trials, self.given, self.seed = trials, given, seed
        self.members, self.sensed = condition_members(trials), sensed(trials, given)
        self.windows, self.paces = window_lengths(trials), trials.mean_frequencies()
        self.wave, self.unfiltered = cache(self._wave), cache(self._unfiltered)

    def centre(self, row: int) -> float:
        band = self.trials.bands.get(self.trials.regions[row])
        return sum(band) / 2 if band else self.paces[row]

    @cached_property
    def _loudness(self) -> Floats:
        """(trial, 1). Unless it is divided out, the mean of loud trials swamps the quiet ones."""
        power = np.abs(self.trials.analytic(int(self.windows.min()))[:, self.sensed]) ** 2
        means = np.nansum(power, axis=-1) / np.isfinite(power).sum(axis=-1).clip(1)
        loudness = np.sqrt((means / means.mean(axis=0)).mean(axis=1, keepdims=True))
        return np.where(loudness > 0, loudness, 1)

    def _wave(self, row: int, order: int, stride: int) -> Complexes:
        """(trial, sample) of one side of a term, of unit power. Order 0 is the region's rate."""
        phases, amplitudes = self.trials.phases[:, row, ::stride], self.trials.amplitudes
        values = np.exp(1j * order * phases) if order else np.diff(phases, append=np.nan) + 0j
        if order and amplitudes is not None and row in self.sensed:
            values *= amplitudes[:, row, ::stride] / self._loudness
        values -= 0 if order else np.nanmean(values)
        return values / (np.sqrt(np.nanmean(np.abs(values) ** 2)) + 1e-300)

    @cached_property
    def _stickiness(self) -> float:
        """Of successive samples. Taking it out of all signals alike stops slow drifts leaking."""
        assert self.trials.signals is not None
        each = (np.nan_to_num(self.trials.signals[:, k]).astype(float) for k in self.sensed)
        return float(np.median([(x[:, 1:] * x[:, :-1]).sum() / (x**2).sum() for x in each]))

    def _unfiltered(self, row: int) -> tuple[Complexes, Floats]:
        """Spectra (piece, frequency) far beyond the band, with every other frequency its own."""
        assert self.trials.signals is not None
        values = less_the_mean(self.trials.signals[:, row] / self._loudness, self.members)
        cut = pieces(values[:, 1:] - self._stickiness * values[:, :-1], self.windows[row])
        places = np.arange(0.5, length := cut.shape[-1]) / length
        taper = np.sin(np.pi / 2 * np.minimum(8 * np.minimum(places, 1 - places), 1)) ** 2
        frequency = fft.rfftfreq(2 * length, 1 / self.trials.sfreq)
        kept = frequency <= _REACH * self.trials.bands[self.trials.regions[row]][1]
        spectra = fft.rfft((cut - cut.mean(axis=-1, keepdims=True)) * taper, 2 * length)
        return spectra[:, kept], frequency[kept]


class PairTests:
    """Of an edge's two regions, for one term."""

    def __init__(self, signals: Signals, edge: Edge, term: Term) -> None:
        self.signals, self.trials, self.term, self.seed = (
            signals,
            signals.trials,
            term,
            signals.seed,
        )
        self.rows = list(map(self.trials.regions.index, edge))
        self.window = int(signals.windows[self.rows].max())
        self.stride = max(self.window // 3, 1)
        self.of_stimulus = bool(set(edge) & set(signals.given))
        one_band = len({self.trials.bands.get(name) for name in edge}) == 1
        of_events = set(edge) & set(self.trials.origin.event_regions)
        self.can_mix = term == (1, 1) and one_band and not (self.of_stimulus or of_events)
        self.of_sensors = self.can_mix and set(self.rows) <= set(signals.sensed)

    def _centred(self, values: np.ndarray) -> Complexes:
        """Less what all trials have in common, unless a stimulus is the very source of that."""
        return values if self.of_stimulus else less_the_mean(values, self.signals.members)

    @cached_property
    def _waves(self) -> Complexes:
        """(trial, 2, sample) of source and target."""
        sides = map(self.signals.wave, self.rows, self.term[::-1], [self.stride] * 2)
        values = np.stack(list(sides), axis=1)
        return self._centred(values + 0 * values.sum(axis=1, keepdims=True))  # with the same gaps

    def _steps(self, row: int, reach: int) -> Floats:
        """(trial, sample): by how much more than usual the phase advances in `reach` samples."""
        phases = self.trials.phases[:, row, :: self.stride]
        steps = phases[:, reach:] - phases[:, :-reach]
        return np.sin(steps - np.nanmedian(steps))

    def _share_their_pace(self) -> bool:
        """Whether they speed up and slow down together; one after the other, if they can mix."""
        window = self.window / self.stride
        first, second = (self._steps(row, round(window)) for row in self.rows)
        later, earlier = first[:, :-1] * second[:, 1:], first[:, 1:] * second[:, :-1]
        products = later - earlier if self.can_mix else later + 1j * earlier
        sums = pieces(products, window).sum(axis=-1, keepdims=True)
        return flip_test(sums / np.abs(sums).clip(1e-300), self.seed, 1.0) < LEVEL

    @cached_property
    def _inflation(self) -> float:
        """A stimulus is alike in all trials, which does not make them depend on each other."""
        spectra = self._spectra[0]
        found = inflation(spectra, len(spectra) // (len(self._waves) if self.of_stimulus else 2))
        return 1.0 if found > 1 and self.term[0] and self._share_their_pace() else found

    @cached_property
    def _spectra(self) -> tuple[Complexes, Floats]:
        """(piece, 2, frequency) within the band, and those frequencies."""
        sides = zip(self.rows, self.term[::-1], strict=True)
        centre = np.mean([order * self.signals.centre(row) for row, order in sides if order])
        slowed = self._waves * np.exp(-1j * TAU * centre * self.trials.times[:: self.stride])
        cut = pieces(slowed, self.window / self.stride)
        offsets = fft.fftfreq(cut.shape[-1], self.stride / self.trials.sfreq)
        inside = np.abs(offsets) <= self.trials.sfreq / self.window / 2 * (1 + 1e-9)
        return levelled(fft.fft(cut)[..., inside]), centre + offsets[inside]

    @cached_property
    def _band(self) -> tuple[Complexes, Floats]:
        """Each piece's part of the coherency (piece, frequency), and those frequencies."""
        return coherency(self._spectra[0]), self._spectra[1]

    @property
    def too_steady(self) -> bool:
        """Whether the pieces are too few, or too alike, for any dependence to show."""
        count = len(self._spectra[0])
        return count < 2 or (bool(self.term[0]) and count / self._inflation < PIECES / 2)

    def dependence(self, lag: float = 0.0) -> float:
        """The p-value. Where mixing is a rival, only what lies off `lag` counts."""
        parts, frequency = self._band
        if len(parts) < 2:
            return 1.0
        weights = legvander(
            (frequency - frequency.mean()) / (np.ptp(frequency) / 2 or 1), _ORDERS - 1
        )
        sums = parts * np.exp(-1j * TAU * lag * frequency) @ weights
        return flip_test(sums.imag if self.can_mix else sums, self.seed, self._inflation)

    @cached_property
    def _pulls(self) -> tuple[Complexes, float]:
        """(trial, sample) of the target's next step times the term, and its scale for a rate."""
        (source, target), (n, m) = self.rows, self.term
        reach = max(round(self.signals.windows[target] / self.stride), 1)
        phases, steps = self.trials.phases[:, target, :: self.stride], self._steps(target, reach)
        own, other = (self.signals.wave(*x, self.stride) for x in ((target, n or 1), (source, m)))
        sizes = np.abs(own[:, reach:] * own[:, :-reach]) ** 0.25, np.abs(other[:, :-reach]) ** 0.5
        moved = self._centred(steps * sizes[0] * np.exp(1j * n * phases[:, :-reach]))
        pulls = moved * self._centred(other[:, :-reach].conj() * (1 / (sizes[1] + 1e-300)))
        weight = np.nansum(sizes[0] * sizes[1]) * reach * self.stride / self.trials.sfreq
        return pulls, 1 / (np.pi * weight + 1e-300)

    def _pull_sums(self) -> Complexes:
        return pieces(self._pulls[0], self.window / self.stride).sum(axis=-1, keepdims=True)

    def pull(self) -> float:
        """The p-value that the target's steps do not depend on where the source is."""
        return flip_test(self._pull_sums(), self.seed)

    def faintest(self) -> float:
        """The strength from which a link would be found, in cycles per unit of time."""
        return float(_SEEN * np.linalg.norm(self._pull_sums()) / np.sqrt(2) * self._pulls[1])

    def over_other_periods(self) -> float | None:
        """How many times more the target follows a stimulus than one at a false period."""
        if not self.of_stimulus:
            return None
        ratios = []
        for products in (self._waves[:, 0].conj() * self._waves[:, 1], self._pulls[0]):
            duration = max(np.median(np.isfinite(products).sum(axis=1)), 1)
            turned = np.exp(1j * TAU * np.outer(_TURNS, np.arange(products.shape[1]) / duration))
            total = np.nansum(products, axis=0)
            ratios.append(abs(total.sum()) / (np.abs(turned @ total).max() + 1e-300))
        return float(max(ratios))

    @cached_property
    def _broad(self) -> tuple[Complexes, Floats]:
        """Spectra (piece, 2, frequency) of the unfiltered signals; empty if they are unknown."""
        if self.trials.signals is None or not self.of_sensors:
            return np.zeros((0, 2, 0), complex), np.zeros(0)
        (first, frequency), (second, _) = map(self.signals.unfiltered, self.rows)
        return levelled(np.stack([first, second], axis=1)), frequency

    @cached_property
    def _above(self) -> tuple[Complexes, Floats]:
        """As `_band`, from half the band's width above it."""
        spectra, frequency = self._broad
        above = np.flatnonzero(frequency > self._band[1].max() + np.ptp(self._band[1]) / 2)[::2]
        return coherency(spectra[..., above]), frequency[above]

    @cached_property
    def own_lag(self) -> float:
        """The delay that best makes the two a plain mixture; 0 if no amplifier adds so much."""
        whole = np.append(self._band[0].sum(axis=0), self._above[0].sum(axis=0))
        frequency, most = (
            np.append(self._band[1], self._above[1]),
            _OWN_LAG / self.trials.unit.seconds,
        )
        blocks = -(-len(whole) // 100)  # a fine spectrum says no more of so short a delay
        whole, frequency = whole[::blocks], frequency[::blocks]
        lags = most * np.linspace(-3, 3, 361)
        left = (whole * np.exp(-1j * TAU * np.outer(lags, frequency))).imag ** 2
        best = lags[(left @ (1 / (1.001 - np.abs(whole) ** 2))).argmin()]
        return float(best) if abs(best) <= most and not self.trials.simultaneous else 0.0

    def shared_background(self) -> float | None:
        """The p-value that the two share nothing above the band, as mixed signals would."""
        parts, frequency = self._above
        if not parts.size:
            return None
        shared = (parts * np.exp(-1j * TAU * self.own_lag * frequency)).real.mean(axis=1)
        beyond = shared * np.sign(shared.sum()) - _TAILS / len(shared)
        return flip_test(beyond[:, None], self.seed) if beyond.sum() > 0 else 1.0

    def _net_flow(self, parts: Complexes, most_lags: int) -> Floats | None:
        """Net Granger causality in the band, less the same in reversed time.

        It is (2, 1 + part): as recorded and with `own_lag` taken out; of all parts, and then
        without each.
        """
        frequency = self._broad[1]
        inside = frequency[(frequency >= self._band[1].min()) & (frequency <= self._band[1].max())]
        if len(parts) < PIECES / 2 or not len(inside):
            return None
        sums = np.stack([parts.sum(axis=0) - np.concatenate([0 * parts[:1], parts])] * 2)
        sums[1, :, 2] *= np.exp(-1j * TAU * self.own_lag * frequency)
        xx, yy, xy = np.moveaxis(fft.irfft(sums), 2, 0)
        lags = np.arange(min(most_lags, len(frequency) // 3) + 1)
        entries = np.stack([xx[..., lags], xy[..., lags], xy[..., -lags], yy[..., lags]], axis=-1)
        with suppress(InputError):  # one signal follows exactly from the other
            model = whitening_filters(entries.reshape(-1, len(lags), 2, 2))
            forth, back = geweke(*model, inside[:: len(inside) // 8 + 1] / frequency[-1] / 2)
            return np.subtract(*(forth - back)).mean(axis=-1).reshape(2, -1)
        return None

    def _products(self) -> Complexes:
        """(piece, 3, frequency): each one's power, and their cross-spectrum."""
        first, second = self._broad[0].swapaxes(0, 1)
        return np.stack([abs(first) ** 2, abs(second) ** 2, first * second.conj()], axis=1)

    def leads(self, most_lags: int = _POOLED_LAGS) -> Floats | None:
        """The jackknife z of the net flow, as recorded and without `own_lag`; and then its size."""
        products = self._products()
        net = self._net_flow(grouped(products, PIECES), most_lags) if len(products) else None
        if net is None:
            return None
        errors = np.sqrt((net.shape[1] - 2) * net[:, 1:].var(axis=1) + 1e-300)
        return np.append(net[:, 0] / errors, net[1, 0])

    def lead(self) -> float | None:
        """The one of those two z that is nearer to zero."""
        found = self.leads(_LAGS)
        return None if found is None else float(np.median([0, *found[:2]]))

    def flows(self) -> tuple[Floats, Ints] | None:
        """Each piece's say in the net flow, as (2, piece) of pseudo-values; and its trial."""
        net = self._net_flow(self._products(), _POOLED_LAGS)
        if net is None:
            return None
        spectra = np.array([self.signals.unfiltered(row)[0] for row in self.rows])
        filled = np.asarray(spectra.any(axis=2).all(axis=0))
        trial = np.flatnonzero(filled) * len(self.trials.phases) // len(filled)
        without = net[:, 1:] - net[:, 1:].mean(axis=1, keepdims=True)
        return net[:, :1] - (len(trial) - 1) * without, trial
