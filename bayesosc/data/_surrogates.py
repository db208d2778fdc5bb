"""The same rhythms with every link between them broken."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesosc._arrays import Ints
from bayesosc.data._trials import Trials


def fewest_to_swap(trials: Trials) -> int:
    """The trials that each condition needs."""
    return max(len(trials.regions), 3)


def unlinked(trials: Trials, members: Sequence[Ints], rng: np.random.Generator) -> Trials:
    """Each region from another trial of its condition; or, with too few, shifted in time."""
    n_trials, count, length = trials.phases.shape
    source = np.repeat(np.arange(n_trials)[:, None], count, axis=1)
    shifts = np.zeros(count, int)
    if min(map(len, members)) >= fewest_to_swap(trials):
        for own in members:
            order = rng.permutation(own)
            offsets = rng.choice(np.arange(len(own)), size=int(count), replace=False)
            for region, shift in enumerate(offsets):
                source[order, region] = np.roll(order, shift)
    else:
        places = rng.permutation(count) + rng.uniform(-0.4, 0.4, count)
        shifts = (places * length / count).astype(int)
    samples = (np.arange(length) - (shifts - shifts[0])[:, None]) % length
    index = source[..., None], np.arange(count)[:, None], samples
    phases = trials.phases[index]
    phases[:, (samples == 0) & (samples[:, :1] != 0)] = np.nan  # where an end meets a start
    amplitudes = None if trials.amplitudes is None else trials.amplitudes[index]
    return replace(trials, phases=phases, amplitudes=amplitudes, signals=None)
