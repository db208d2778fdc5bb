"""Trials that share samples, found from the samples themselves, whatever cut them."""

import numpy as np

from bayesosc._arrays import Bools, Floats, Ints
from bayesosc._errors import counted
from bayesosc._notes import Note, note
from bayesosc.data._trials import Trials

_ROUNDING = 1e-4  # of the typical change between samples
_PROBE = 8  # samples that must agree before the whole overlap is compared


def _changes(trials: Trials) -> Floats:
    """(trial, region, time) of what a trial's own baseline or trend leaves alone."""
    rows = [k for k, name in enumerate(trials.regions) if name not in trials.external]
    filtered = [k for k in rows if trials.regions[k] in trials.bands]
    if trials.signals is not None and filtered:
        return np.diff(trials.signals[:, filtered[:_PROBE]], 2)
    return np.diff(trials.phases[:, rows[:_PROBE]])


def _earlier(changes: Floats) -> dict[int, tuple[int, int]]:
    """For each trial that begins within another: the nearest such, and how many samples into it."""
    first, length = changes[:, 0].ravel(), changes.shape[-1]
    slack = _ROUNDING * np.nanstd(changes, axis=(0, 2))[:, None]
    order = np.argsort(first)
    ranked, found = first[order], {}
    for trial, own in enumerate(changes):
        known = np.flatnonzero(np.isfinite(own[0]))[:_PROBE]
        if len(known) < _PROBE or np.nanmax(own[0]) - np.nanmin(own[0]) <= slack[0]:
            continue
        span = np.searchsorted(ranked, own[0, known[0]] + slack[0] * [-1, 1])
        others, shifts = np.divmod(order[slice(*span)], length)
        shifts -= known[0]
        possible = (shifts >= 0) & (shifts + known[-1] < length) & (others != trial)
        others, shifts = (x[possible & ((shifts > 0) | (others < trial))] for x in (others, shifts))
        probes = changes[others[:, None], 0, shifts[:, None] + known]
        alike = (np.abs(probes - own[0, known]) <= slack[0]).all(axis=1)
        for shift, other in sorted(
            zip(shifts[alike].tolist(), others[alike].tolist(), strict=True)
        ):
            if not (np.abs(changes[other, :, shift:] - own[:, : length - shift]) > slack).any():
                found[trial] = other, shift
                break
    return found


def _places(trials: Trials) -> tuple[Ints, Ints]:
    """Per trial, the one that opens its run of overlapping trials, and its first sample there."""
    count, _, length = trials.phases.shape
    earlier = _earlier(_changes(trials)) if count > 1 and length > _PROBE + 2 else {}
    opener, start = np.arange(count), np.zeros(count, int)
    for trial, (other, shift) in earlier.items():
        opener[trial], start[trial] = other, shift
    for _ in range(count.bit_length()):
        opener, start = opener[opener], start + start[opener]
    return opener, start


def repeated_samples(trials: Trials) -> Bools:
    """(trial, time): those to leave out so that none counts twice, and no trial is a sliver."""
    (opener, start), length = _places(trials), trials.phases.shape[-1]
    repeated, covered = np.zeros((len(start), length), bool), dict.fromkeys(opener, 0)
    for trial in np.argsort(start, kind="stable"):
        seen = max(covered[opener[trial]] - start[trial], 0)
        if 2 * seen > length + 1:
            repeated[trial] = True
        else:
            repeated[trial, :seen], covered[opener[trial]] = True, start[trial] + length
    return repeated


def overlap_warning(trials: Trials) -> list[Note]:
    count = int(np.count_nonzero(_places(trials)[0] != np.arange(len(trials.phases))))
    overlap = note(
        "overlapping_trials",
        "The window overlaps or repeats another in {trials}.",
        "The findings count each sample once, but a fit counts it twice and overstates its "
        "evidence: shorten the window, or use fewer events.",
        trials=counted(count, "trial"),
    )
    return [overlap] if count else []
