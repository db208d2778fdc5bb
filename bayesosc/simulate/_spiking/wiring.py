"""Random connections and each cell's own current: what a run's trials have in common."""

import numpy as np

from bayesosc._lanes import LANES
from bayesosc._seeds import generator
from bayesosc.simulate._spiking.kernel.stepping import Wiring
from bayesosc.simulate._spiking.plan import LOCAL_DELAY, Plan

POPULATIONS = ("pyramidal", "interneuron")
SIZES = (400, 100)
SLOTS = -(-sum(SIZES) // LANES) * LANES  # of a circuit; the pyramidal cells fill whole lanes
_BIAS_SD = 0.1

# One synapse within a circuit in mS/cm², by the kinds of source and target.
_LOCAL = {(0, 0): 1.2e-3, (0, 1): 1e-3, (1, 1): 12e-3, (1, 0): 5e-3}


def wire(plan: Plan) -> Wiring:
    """Each pathway has its own random stream, so adding one leaves the others as they were."""
    n_circuits = len(plan.names)
    first = np.array([SLOTS * c + start for c in range(n_circuits) for start in (0, SIZES[0])])
    bias = [generator(plan.seed, 10, c).normal(0, _BIAS_SD, SLOTS) for c in range(n_circuits)]
    pathways = [
        (2 * c + source, 2 * c + target, plan.local[source, target], weight, LOCAL_DELAY, -np.inf)
        for c in range(n_circuits)
        for (source, target), weight in _LOCAL.items()
    ]
    for p in plan.projections:
        for kind, total in enumerate(p.conductances):
            if chance := plan.distant[p.kind, kind]:
                ends = 2 * p.source + p.kind, 2 * p.target + kind
                pathways.append((*ends, chance, total / (chance * SIZES[p.kind]), p.delay, p.onset))
    offsets, targets, n_synapses = np.zeros((len(pathways), max(SIZES) + 1), np.int64), [], 0
    for row, (source, target, chance, *_) in zip(offsets, pathways, strict=True):
        shape = SIZES[source % 2], SIZES[target % 2]
        linked = generator(plan.seed, 11, source, target).random(shape) < chance
        if source == target:
            np.fill_diagonal(linked, False)
        row[: shape[0] + 1] = n_synapses + np.append(0, linked.sum(axis=1).cumsum())
        targets.append((first[target] + linked.nonzero()[1]).astype(np.uint32))
        n_synapses += len(targets[-1])
    sources, _, _, weights, delays, onsets = map(np.array, zip(*pathways, strict=True))
    return Wiring(
        first=first,
        size=np.tile(SIZES, n_circuits),
        bias=np.concatenate(bias),
        source=sources,
        delay=np.rint(delays / plan.dt).astype(np.int64),
        onset=np.rint((onsets + plan.discard).clip(0) / plan.dt).astype(np.int64),
        weight=weights,
        offsets=offsets,
        targets=np.concatenate(targets),
    )
