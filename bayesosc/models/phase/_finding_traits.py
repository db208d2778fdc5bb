"""Finding the `Traits` of some data."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from bayesosc.data._trials import Trials
from bayesosc.models._traits import Delays, Traits
from bayesosc.models.phase._followers import find_followers
from bayesosc.models.phase._memory import find_memory
from bayesosc.models.phase._samples import independent_spacings
from bayesosc.models.phase._scales import USUAL_NOISE
from bayesosc.models.phase._steady import find_steady

_LEAST_NOISE = 0.02  # rad
_SLOWER = 1.5  # where rounding to whole samples can first give a ratio of two

_found: WeakKeyDictionary[Trials, Traits] = WeakKeyDictionary()


def _slow(trials: Trials, filtered: Sequence[str]) -> tuple[str, ...]:
    spacings = dict(zip(trials.regions, independent_spacings(trials), strict=True))
    shortest = min(x for name, x in spacings.items() if name not in trials.external)
    return tuple(name for name in filtered if spacings[name] >= _SLOWER * shortest)


def _neither_leaders_nor_followers(filtered: Sequence[str], delays: Delays) -> tuple[str, ...]:
    copying = {*delays, *(leader for leader, _ in delays.values())}
    return tuple(name for name in filtered if name not in copying)


def _noise(trials: Trials, filtered: Sequence[str]) -> dict[str, float]:
    """Added noise shakes a rhythm's phase as much as it shakes its relative amplitude."""
    if trials.amplitudes is None:
        return {}
    found = {}
    for name in filtered:
        index = trials.regions.index(name)
        envelope = trials.amplitudes[:, index][np.isfinite(trials.phases[:, index])]
        found[name] = float(envelope.std() / (envelope.mean() + 1e-300))
    return {name: max(x, _LEAST_NOISE) for name, x in found.items() if 0 < x < USUAL_NOISE}


def find_traits(trials: Trials) -> Traits:
    if trials not in _found:
        steady = find_steady(trials)
        free = [name for name in trials.regions if name not in (*steady, *trials.external)]
        filtered = [name for name in free if name in trials.bands]
        delays = find_followers(trials, free)
        _found[trials] = Traits(
            memory=find_memory(trials, free),
            delays=delays,
            steady=steady,
            slow=_slow(trials, filtered),
            # A copy, a noiseless target or a pulse can leave a phase no variance to take.
            smoothed=()
            if steady or trials.stimuli
            else _neither_leaders_nor_followers(filtered, delays),
            noise=_noise(trials, filtered),
        )
    return _found[trials]
