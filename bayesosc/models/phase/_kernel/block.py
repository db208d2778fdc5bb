"""A block: the data of LANES segments that are scored together, with the filter's settings."""

from typing import Any, NamedTuple

from bayesosc._jit import inner
from bayesosc._lanes import Lane, Rows

# Entries of the settings vector, an array so that it can be an input of a PyTensor Op. Then come
# each region's mean observed rate in rad/s, and each one's window for `smoothing`, or 0.
STOCHASTIC, SPACING, STEP, STAGES, ANCHOR, EXACT_START, GATE_SPACING = range(7)
KNOTS, CELLS_PER_SAMPLE = 7, 8  # of the splines in `course`; 0 if nothing changes over time
N_SETTINGS = 9

# Columns of the tree, which has a row per region in the order of the filter's updates: the region;
# the region that its initial phase is relative to, or -1; the samples between its scored
# observations, or 0 for none; and whether its rate is read from the data, as an external one's is.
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
    varying_rates: bool  # whether `rates` or `course` changes a frequency between intervals
    memories: Any  # the table that `rates` describes
    n_memories: int
    history: Rows  # (sample, region): each phase's deviation so far that coupling does not explain
    d_history: Rows
    first: Lane  # each lane's first sample, counted from its trial's start
    earliest: float  # the least and the greatest of `first`
    latest: float
    n_knots: int
    knots_at: int  # the slot at which the knots begin
    average: Rows  # the parameters' time averages, to which `course` adds its splines
    d_average: Rows
    added: Rows  # the splines' values in the current interval


@inner
def tree_entry(block: Block, rank: int, column: int) -> int:
    return block.tree[TREE_COLUMNS * rank + column]


@inner
def gates_at(block: Block, time: float) -> Rows:
    """The stimuli's values at `time`, in seconds from the segment's start."""
    sample = min(int(time / block.settings[GATE_SPACING]), block.n_gate_samples - 1)
    return block.gates + sample * block.n_gates
