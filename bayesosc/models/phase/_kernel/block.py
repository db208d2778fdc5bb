"""The samples of LANES segments, and the settings that all blocks share."""

from typing import Any, NamedTuple

from bayesosc._jit import inner
from bayesosc.models.phase._kernel.lanes import Lane, Rows

# Entries of the settings vector, an array so that it can be an input of a PyTensor Op.
STOCHASTIC, SPACING, STEP, STAGES, ANCHOR, EXACT_START, GATE_SPACING = range(7)
N_SETTINGS = 7


class Block(NamedTuple):
    phases: Rows  # (sample, region)
    noise_scale: Rows  # (sample, region): multiplies the observation variance
    length: Lane  # samples in each lane; the rest is padding
    n_samples: int  # of the longest lane
    gates: Rows  # (gate sample, gate)
    n_gate_samples: int
    n_gates: int
    # In update order: a region, the region that its start is learnt against or -1, and how many
    # samples apart it is observed.
    tree: Any
    settings: Any
    step: float
    steps: int  # of the filter, from one sample to the next
    recording: bool
    record: Rows  # (sample, 2 * regions + 1): forecasts, their variances, the log density


@inner
def gates_at(block: Block, time: float) -> Rows:
    sample = min(int(time / block.settings[GATE_SPACING]), block.n_gate_samples - 1)
    return block.gates + sample * block.n_gates
