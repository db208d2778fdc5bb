"""The samples of LANES segments, and the settings that all blocks share."""

from typing import Any, NamedTuple

from bayesosc._jit import inner
from bayesosc._lanes import Lane, Rows

# Entries of the settings vector, an array so that it can be an input of a PyTensor Op. Then come
# each region's mean observed rate in rad/s, and each one's window for `smoothing`, or 0.
STOCHASTIC, SPACING, STEP, STAGES, ANCHOR, EXACT_START, GATE_SPACING = range(7)
KNOTS, CELLS_PER_SAMPLE = 7, 8  # of the splines in `course`; 0 if nothing changes over time
N_SETTINGS = 9

# Columns of the tree, which has a row per region in the order of the filter's updates: the region,
# the one that its start is learnt against or -1, how many samples apart it is scored or 0 for
# never, and whether its rate is given by its samples.
REGION, PARENT, EVERY, GIVEN = range(4)
TREE_COLUMNS = 4


class Block(NamedTuple):
    phases: Rows  # (sample, region)
    noise_scale: Rows  # (sample, region): multiplies the observation variance
    length: Lane  # samples in each lane; the rest is padding
    n_samples: int  # of the longest lane
    gates: Rows  # (gate sample, gate)
    n_gate_samples: int
    n_gates: int
    tree: Any
    settings: Any
    step: float
    steps: int  # of the filter, from one sample to the next
    recording: bool
    record: Rows  # (sample, 2 * regions + 1): forecasts, their variances, the log density
    steered: bool  # whether any rate is given, or wanders
    memories: Any  # the table that `rates` describes
    n_memories: int
    history: Rows  # (sample, region): how far each phase has strayed by itself since the start
    d_history: Rows
    first: Lane  # each lane's first sample, counted from its trial's start
    earliest: float  # of those
    latest: float
    n_knots: int
    knots_at: int  # their first slot
    average: Rows  # the values before `course` changed them
    d_average: Rows
    added: Rows  # to them, in one interval


@inner
def tree_entry(block: Block, rank: int, column: int) -> int:
    return block.tree[TREE_COLUMNS * rank + column]


@inner
def gates_at(block: Block, time: float) -> Rows:
    sample = min(int(time / block.settings[GATE_SPACING]), block.n_gate_samples - 1)
    return block.gates + sample * block.n_gates
