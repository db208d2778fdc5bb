"""Results with an arrow for every pair of many regions, made without a search."""

from itertools import combinations, permutations

import mne
import numpy as np

import bayesosc as bo
from bayesosc.results._arrows import Arrow, Check
from bayesosc.results._checks import Change
from bayesosc.results._comparison import state_of
from bayesosc.results._pairs import Findings, worded_pair

_STANDINGS = {
    "supported": ("supported", 20.0, ""),
    "contested": ("undecided", 8.0, "shared source"),
    "little": ("undecided", 0.0, "little"),
    "absent": ("absent", -5.0, ""),
}


def every_arrow(regions, supported=(), contested=(), little=(), changed=(), leading=()):
    """As `Findings`. Contested pairs are coupled, and the edges that are not named are absent."""
    given = {"little": little, "contested": [*contested, *leading], "supported": supported}
    standing = {edge: name for name, edges in given.items() for edge in edges}
    arrows = []
    for edge in permutations(regions, 2):
        status, evidence, doubt = _STANDINGS[standing.get(edge, "absent")]
        checks = {"compared networks": Check(evidence, evidence > 3)}
        changes = {"task": Change(9.0 * (edge in changed), "")} if status == "supported" else {}
        arrows.append(Arrow(*edge, status, evidence, doubt, "", checks, changes))
    by_edge, pairs, leading = {x.edge: x for x in arrows}, [], set(leading)
    for edge in combinations(regions, 2):
        best, other = sorted(
            [by_edge[edge], by_edge[edge[::-1]]], key=lambda x: -x.log_bayes_factor
        )
        finding = {"supported": "drives", "contested": "coupled"}.get(
            standing.get(best.edge), "nothing"
        )
        finding = (
            "mutual"
            if other.status == "supported"
            else "leads"
            if best.edge in leading
            else finding
        )
        pairs.append(worded_pair(best.edge, finding, best.doubt or "little", best, (0.2, "Hz")))
    return Findings(arrows, pairs)


def noise_on(montage):
    """Raw white noise on each sensor of one of MNE's montages."""
    names = mne.channels.make_standard_montage(montage).ch_names
    values = np.random.default_rng(0).normal(size=(len(names), 256))
    raw = mne.io.RawArray(values, mne.create_info(names, 64, "eeg"), verbose="error")
    return raw.set_montage(montage, verbose="error")


def phases_of(signals, **options):
    return bo.extract_phases(signals, (8, 12), orthogonalize=False, **options)


def holding(result, data, found):
    """A copy of a comparison that passes for one of other data."""
    other = bo.Comparison(result.fits)
    other.data, state_of(other).arrows, state_of(other).pairs = data, found.arrows, found.pairs
    return other
