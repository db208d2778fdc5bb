"""Long segments cut into pieces that run side by side, so that one recording fills every lane.

The filter forgets. So a piece's density, given all before it, is nearly its density given a short
*lead-in*: that of the lead-in and the piece together, less that of the lead-in alone.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesosc._arrays import Floats, Ints
from bayesosc._lanes import LANES
from bayesosc.models.phase._kernel import block
from bayesosc.models.phase._kernel.sweep import sweep
from bayesosc.models.phase._parameters import Slots
from bayesosc.models.phase._samples import Samples

# Observations of the slowest region, beyond the reach of its wander. With half as many, the ascent
# reached another peak than on the whole recording in 2 of 60 rhythms that wax and wane.
_LEAD_IN = 16
_WORTHWHILE = 0.75  # of the whole segments' cost, which the ascent must pay once more in the end


class Runs(NamedTuple):
    """What each lane filters, and whether its density is added, taken away or a spare."""

    segment: Ints
    first: Ints
    length: Ints
    sign: Ints


def _cost(lengths: Ints) -> int:
    """A block of lanes takes as long as its longest."""
    return int(np.maximum.reduceat(lengths, np.arange(0, len(lengths), LANES)).sum())


def cut(samples: Samples, slots: Slots) -> Runs | None:
    """None where the segments fill the lanes well enough, or are too short to gain by it."""
    period = math.lcm(*samples.every.tolist())  # every run must score the same samples
    wander = (slots.memories[:, 1] * slots.memories[:, 2]).max(initial=0)
    lead = period * math.ceil((_LEAD_IN * samples.every.max() + wander) / period)
    size = period * math.ceil((samples.length.max() - 1 - lead) / LANES / period)
    if size < 1 or samples.length.sum() > _WORTHWHILE * LANES * _cost(samples.length):
        return None
    runs = []
    for segment, length in enumerate(samples.length.tolist()):
        for first in range(0, max(length - 1 - lead, 1), size):
            runs.append((segment, first, min(lead + size + 1, length - first), 1))
            if first:
                runs.append((segment, first, lead + 1, -1))
    runs.sort(key=lambda run: -run[2])
    found = Runs(*np.array(runs + [(*runs[-1][:3], 0)] * (-len(runs) % LANES)).T)
    return found if _cost(found.length) < _WORTHWHILE * _cost(samples.length) else None


class Pieces:
    """The kernel's arrays for some runs. `tables` and `settings` are the whole segments'."""

    def __init__(
        self, runs: Runs, samples: Samples, slots: Slots, gates: Floats,
        tables: tuple[np.ndarray, ...], settings: Floats,
    ) -> None:  # fmt: skip
        self._runs, self._settings = runs, settings.copy()
        longest = int(runs.length.max())
        first, columns = samples.first[runs.segment] + runs.first, np.arange(slots.knots_at)
        self._columns = np.tile(columns, (len(first), 1))
        if slots.n_knots:  # a lane gets only the knots that it meets, or the cost would be square
            cells = settings[block.CELLS_PER_SAMPLE]
            skipped, count = (first * cells).astype(int), math.ceil(longest * cells) + 3
            knots = np.minimum(skipped[:, None] + np.arange(count), slots.n_knots - 1)
            at = slots.knots_at + knots[..., None] * slots.width + np.arange(slots.width)
            self._columns = np.hstack([self._columns, at.reshape(len(first), -1)])
            first, self._settings[block.KNOTS] = first - skipped / cells, count

        def part(values: Floats, stride: int = 1) -> Floats:
            steps = np.minimum(np.arange(longest * stride), runs.length[:, None] * stride - 1)
            at = np.minimum(runs.first[:, None] * stride + steps, values.shape[1] - 1)
            return values[runs.segment[:, None], at]

        data = part(samples.phases), part(samples.noise_scale), runs.length, first
        gated = part(gates, samples.stride) if gates.size else gates[runs.segment]
        self._arrays = (*map(samples.blocked, (*data, gated)), *tables)

    def score(self, slots: Floats) -> tuple[Floats, Floats]:
        """Each segment's log likelihood and its gradient, from (segment, slot)."""
        segment, sign = self._runs.segment, self._runs.sign
        at, blocks = (segment[:, None], self._columns), np.arange(len(sign) // LANES)
        values, slopes, _ = sweep(slots[at], blocks, *self._arrays, self._settings, True, False)
        gradient = np.zeros_like(slots)
        if not np.isfinite(values).all():
            return np.full(len(slots), -np.inf), gradient
        np.add.at(gradient, at, sign[:, None] * slopes)
        return np.asarray(np.bincount(segment, sign * values), float), gradient
