"""Results with an arrow for every pair of many regions, made without a search."""

from itertools import permutations

import mne
import numpy as np

import bayesosc as bo
from bayesosc.results._arrows import Arrow, Change, Check
from bayesosc.results._comparison import state_of

_STANDINGS = {
    "supported": ("supported", 20.0, ""),
    "contested": ("undecided", 8.0, "shared source"),
    "little": ("undecided", 0.0, "little"),
    "absent": ("absent", -5.0, ""),
}


def every_arrow(regions, supported=(), contested=(), little=(), changed=()):
    """The rest are absent."""
    given = {"little": little, "contested": contested, "supported": supported}
    standing = {edge: name for name, edges in given.items() for edge in edges}
    arrows = []
    for edge in permutations(regions, 2):
        status, evidence, doubt = _STANDINGS[standing.get(edge, "absent")]
        checks = {"compared networks": Check(evidence, evidence > 3)}
        changes = {"task": Change(9.0 * (edge in changed), "")} if status == "supported" else {}
        arrows.append(Arrow(*edge, status, evidence, doubt, "", checks, changes))
    return arrows


def noise_on(montage):
    """Raw white noise on each sensor of one of MNE's montages."""
    names = mne.channels.make_standard_montage(montage).ch_names
    values = np.random.default_rng(0).normal(size=(len(names), 256))
    raw = mne.io.RawArray(values, mne.create_info(names, 64, "eeg"), verbose="error")
    return raw.set_montage(montage, verbose="error")


def phases_of(signals, **options):
    return bo.extract_phases(signals, (8, 12), orthogonalize=False, **options)


def holding(result, data, arrows):
    """A copy of a comparison that passes for one of other data."""
    other = bo.Comparison(result.fits)
    other.data, state_of(other).arrows = data, arrows
    return other
