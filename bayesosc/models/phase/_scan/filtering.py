"""The stochastic likelihood: a Gaussian filter on the torus.

Compile time grows with the graph of a scan's step, so a step is one small *operation*. Each sample
takes the Runge-Kutta stages that lead up to it, and then one update per region.
"""

import math
from functools import partial

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesosc._arrays import TAU, Floats, Tensor
from bayesosc._compat import scan
from bayesosc.models.phase._density import PhaseDensity
from bayesosc.models.phase._kernel import block
from bayesosc.models.phase._kernel.rates import MOST_PUSH
from bayesosc.models.phase._kernel.sweep import MOST_STEPS, STABLE_REACH
from bayesosc.models.phase._scan import field
from bayesosc.models.phase._scan.moments import Moments

# Per stage: its weight in the step, and how far into the step the next stage lies.
_STAGES: dict[int, list[tuple[float, float]]] = {
    2: [(0, 0.5), (1, 0)],
    4: [(1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1), (1 / 6, 0)],
}


def _steps_needed(density: PhaseDensity, slots: Tensor, shares: Tensor) -> Tensor:
    """Per sample. Stronger coupling takes more, which keeps the covariance stable."""
    table = density.table
    if not table.terms:
        return pt.constant(0.0, dtype="float64")
    s, c = field.coefficients(density, density.arrangement.strongest(disconnected_grad(slots), pt))
    rates = pt.sqrt(s**2 + c**2) @ (((table.n + table.m) * ~density.read)[:, None] * table.targets)
    for k, (follower, leader, _) in enumerate(density.arrangement.follows):
        rates = rates[:, follower].inc(pt.abs(shares[:, k]) * rates[:, leader])
    return disconnected_grad(rates.max() * (TAU * density.samples.spacing / STABLE_REACH))


def _anchors(density: PhaseDensity) -> Floats:
    """(sample, region, region): who slips with a region. It does, and so do its followers."""
    chains = np.eye(len(density.tree))
    for follower, _, head in density.arrangement.follows:
        if head >= 0:
            chains[head, follower] = 1
    anchors = np.tile(chains, (density.samples.valid.shape[1], 1, 1))
    anchors[1:] *= density.settings[block.ANCHOR]
    for rank, (region, parent, *_) in enumerate(density.tree):
        earlier = density.tree[:rank, 0]  # until its own first update, it goes with its parent
        anchors[0, earlier, region] = anchors[0, earlier, parent] * (parent >= 0)
    return anchors


def _at(table: np.ndarray, *index: Tensor) -> Tensor:
    return pt.as_tensor(np.ascontiguousarray(table, float))[index]


class _Wander:
    """`past` holds how far each phase strayed by itself in this interval, and in earlier ones."""

    def __init__(self, density: PhaseDensity) -> None:
        region, lag, width, every = density.arrangement.memories.T
        unit, ages = np.eye(len(density.tree)), np.arange((lag * width + every).max(initial=1))
        intervals = np.arange(density.samples.valid.shape[1])[:, None, None] - 1
        windows = ((ages[:, None] - 1 - intervals % every) // width == lag - 1) / width
        self.owners, self.size = unit[region], len(ages) * len(unit)
        self.windows = (windows[:, :, None] * self.owners.T).reshape(len(windows), self.size, -1)
        self.latest, self.ageing = np.eye(len(unit), self.size), np.eye(self.size, k=len(unit))

    def push(self, past: Tensor, weights: Tensor, sample: Tensor) -> Tensor:
        """How far each phase will stray on the way to this sample."""
        averages = past @ _at(self.windows, sample)
        return ((weights * averages) @ self.owners).clip(-MOST_PUSH, MOST_PUSH)

    def remember(self, past: Tensor, strayed: Tensor, ending: Tensor) -> Tensor:
        past = past + strayed @ self.latest
        return past + ending * (past @ (self.ageing - np.eye(self.size)))


class _Operations:
    """The stages of a step, and then the updates.

    Each computes both a slope and an update, and tables by operation say how much of each counts.
    """

    def __init__(self, density: PhaseDensity) -> None:
        self.density, self.moments, self.wander = density, Moments(density), _Wander(density)
        samples, stages = density.samples, _STAGES[int(density.settings[block.STAGES])]
        self.n_stages, self.n_updates = len(stages), len(samples.order)
        regions = [0] * self.n_stages + samples.order
        number = np.arange(len(regions))
        self.weight, self.node = np.array(stages + [(0, 0)] * self.n_updates).T
        self.closing, self.ending = number >= self.n_stages - 1, number == len(regions) - 1
        self.region = np.eye(self.n_updates)[regions, None]
        self.anchor = _anchors(density)[:, regions, None]
        due = samples.scored.transpose(1, 2, 0).copy()
        due[0] = samples.parent[:, None] >= 0
        self.due = due[:, regions, :, None] & (number >= self.n_stages)[:, None, None]
        self.later = np.arange(len(due)) > 0

    def sequences(self, steps: Tensor, phases: Tensor, known: Tensor) -> list[Tensor]:
        """The first arguments of `apply`, for every operation in turn."""
        step, moves = np.float64(self.density.samples.spacing) / steps, steps * self.n_stages
        each = moves + self.n_updates
        ticks = pt.arange(moves, len(self.due) * each)  # no steps lead up to the first sample
        sample, place = ticks // each, ticks % each
        number = pt.switch(place < moves, place % self.n_stages, place - moves + self.n_stages)
        time = ((sample - 1) * steps + place // self.n_stages + 0.5) * step
        weight, node = step * _at(self.weight, number), step * _at(self.node, number)
        seen, gate = phases.swapaxes(0, 1)[sample], field.gates_at(self.density, time)
        return [sample, number, weight, node, seen, gate, known[sample - 1]]

    def apply(self, widths: list[int], *inputs: Tensor) -> list[Tensor]:
        """A stage's `state` lies on the way from its step's `origin`, and adds to its `end`."""
        density, samples = self.density, self.density.samples
        sample, number, weight, node, seen, gate, known, *carried, parameters = inputs
        state, origin, end, *past = carried
        due, later = _at(self.due, sample, number), _at(self.later, sample)
        if density.splines is not None:  # the parameters' changes come after the known rates
            known, added = known[:, : len(density.tree)], known[:, len(density.tree) :]
            parameters = parameters + later * added
        s, c, shares, weights, steady, variance, loss = pt.split(
            parameters, widths, n_splits=len(widths), axis=1
        )

        strayed = [self.wander.push(each, weights, sample) for each in past]
        pushes = [each / np.float64(samples.spacing) for each in strayed]
        if samples.given.any() or density.read.any():
            pushes.append(known)
        gate = gate if density.table.stimuli else 1
        slope = steady + self.moments.slope(state, pushes, s, c, gate, shares)

        noise = variance * _at(samples.noise_scale.swapaxes(0, 1), sample) - later * loss
        noise = due * noise + (1 - due)  # an update that does not count must still be finite
        region, anchor = _at(self.region, number), _at(self.anchor, sample, number)
        change, density, moved = self.moments.update(state, region, seen, noise, anchor)

        end = end + weight * slope + due * change
        origin = origin + _at(self.closing, number) * (end - origin)
        state = origin + node * slope
        if past:
            ending = _at(self.ending, number)
            gained = later * due * moved + ending * strayed[0]
            past = [self.wander.remember(past[0], gained, ending)]
        pairs = zip([state, origin, end, *past], carried, strict=True)
        return [*(pt.specify_shape(new, old.type.shape) for new, old in pairs), due * density]


def _parameters(density: PhaseDensity, moments: Moments, slots: Tensor) -> list[Tensor]:
    """What `_Operations.apply` reads, with a row for each of `slots`."""
    arrangement = density.arrangement
    s, c = field.coefficients(density, slots)
    frequency, log_sd, log_diffusion, *_ = field.by_region(density, slots)
    memories_at = arrangement.follows_at + len(arrangement.follows)
    shares = slots[:, arrangement.follows_at : memories_at]
    weights = slots[:, memories_at : arrangement.knots_at]
    steady = moments.steady_slope(frequency, log_diffusion, shares)
    variance = pt.exp(2 * log_sd)
    # PyTensor rewrites zeros over a tensor without end.
    loss = density.losses(slots, pt) if density.smoothing.any() else pt.zeros_like(variance)
    if density.read.any():
        s, c = s * ~density.read, c * ~density.read
    return [s, c, shares, weights, steady, variance, loss]


def _known(density: PhaseDensity, moments: Moments, slots: Tensor, phases: Tensor) -> Tensor:
    """(interval, segment, ...): the rates that are read from the data, and any changes in time."""
    n_segments, n_samples = density.samples.valid.shape
    known = field.given_rates(density, phases, np.arange(n_samples, dtype=float))
    if density.splines is None:
        return known + field.read_pulls(density, slots, phases) if density.read.any() else known
    current, shape = field.over_time(density, slots), (n_samples - 1, n_segments, -1)
    if density.read.any():
        known = known + field.read_pulls(density, current.reshape(shape), phases)
    now, average = (pt.concatenate(_parameters(density, moments, x), 1) for x in (current, slots))
    return pt.concatenate([known, now.reshape(shape) - average], axis=-1)


def log_likelihood(density: PhaseDensity, slots: Tensor, phases: Tensor) -> Tensor:
    samples, arrangement, operations = density.samples, density.arrangement, _Operations(density)
    parameters = _parameters(density, operations.moments, slots)
    _, _, shares, _, _, variance, _ = parameters
    *_, x, y = field.by_region(density, slots)
    known = _known(density, operations.moments, slots, phases)

    needed = _steps_needed(density, slots, shares)
    least = np.float64(samples.spacing / density.step)
    steps = pt.ceil(pt.maximum(least, pt.minimum(needed, MOST_STEPS)) - 1e-9).astype("int64")
    sequences = operations.sequences(steps, phases, known)

    start = operations.moments.start(phases[:, 0], variance * samples.noise_scale[:, 0], x, y)
    carried = [start, start, start]
    if len(arrangement.memories):
        carried.append(pt.zeros((samples.n_segments, operations.wander.size), "float64"))
    # The parameters go in as one tensor: building the gradient takes a second or so for each.
    *_, densities = scan(
        partial(operations.apply, [each.type.shape[1] for each in parameters]),
        sequences,
        [*carried, None],
        [pt.concatenate(parameters, axis=1)],
        n_steps=sequences[0].shape[0],
        strict=True,
    )
    # Each learnt start is scored against a uniform one.
    total = densities.sum(axis=(0, 2)) + math.log(TAU) * (samples.parent >= 0).sum()
    return pt.switch((needed <= MOST_STEPS) & ~pt.isnan(total), total, -np.inf)
