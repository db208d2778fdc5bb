"""The phase model's parameters, their priors, and their routes to the kernel's slots."""

from collections.abc import Mapping
from itertools import compress
from types import ModuleType

import numpy as np

from bayesosc._arrays import TAU, Bools, Floats, Ints, Tensor
from bayesosc.models._edges import edge_label
from bayesosc.models._inputs import Inputs
from bayesosc.models._layout import Layout
from bayesosc.models._network import Network, is_shifted, wiring_of
from bayesosc.models._routing import Coords, LayoutBuilder, Routing
from bayesosc.models._terms import TermTable
from bayesosc.models._traits import Drift
from bayesosc.models.phase._course import MOST_NOISE_DRIFT, Splines
from bayesosc.models.phase._kernel.course import knot_width
from bayesosc.models.phase._memory import LONGEST_MEMORY
from bayesosc.models.phase._samples import Samples
from bayesosc.models.phase._scales import Scales

# The start's angle is its centre, and its length about 1 / width. The mean is off the origin,
# where the angle has no gradient.
_START_MEAN, _START_SD = (0.1, 0.0), 3.0
_FOLLOW_SD = 1.0
_WANDER_SD = 0.7  # of the latest window's weight
_STEADY_NOISE, _STEADY_WALK = 0.02, 1e-4  # rad: of a sample, and over a whole segment
_HELD = 1e-4  # the prior sd of a logarithm that is not to move
_LOG_OF_NOTHING = -30.0


def _visible_share(table: TermTable, samples: Samples, scales: Scales) -> Floats:
    """How much of each wave's effect survives the way that its target's phase was measured.

    Straight lines between events flatten a wave that turns between them. A band-pass removes
    an n:m wave whose side bands lie outside it; taken at face value, it would fit aliases.
    """
    target, n, m = table.target, table.n, table.m
    turns = np.abs(table.angles @ scales.observed_frequency) * samples.independent[target] * (m > 0)
    filtered = np.where(n == m, 1, np.cos(np.pi * (turns - 0.25).clip(0, 0.5)).clip(1e-3))
    return np.where(samples.from_events[target], np.sinc(turns.clip(0, 0.5)) ** 2, filtered)


class Slots:
    """How a segment's slots are arranged.

    The kernel's come first, as `_kernel.sweep` lists them. In a network with offsets or delays,
    each wave's phase shift follows. All of these together are the raw slots.

    Attributes
    ----------
    n_kernel, n_raw : how many the kernel reads, and how many there are
    follows_at : where the slots of `follows` begin; those of `memories` come next
    knots_at, n_knots, width : where the knots begin, their number, and the slots of each
    follows, memories : the kernel's tables of those names
    shifted : whether there are phase shifts
    visible : per raw slot, the share of its effect that the measured phases can show
    """

    def __init__(
        self,
        network: Network,
        table: TermTable,
        samples: Samples,
        scales: Scales,
        follows: Ints,
        memories: Ints,
        n_knots: int,
    ) -> None:
        self.follows, self.memories = follows, memories
        self._n_coefficients = table.n_slots
        per_region = 5 if network.dynamics == "stochastic" else 3
        self.follows_at = table.n_slots + per_region * len(table.regions)
        self.knots_at = self.follows_at + len(follows) + len(memories)
        self.n_knots, self.width = n_knots, knot_width(len(table.n), len(table.regions))
        self.n_kernel = self.knots_at + n_knots * self.width
        self.shifted = is_shifted(network)
        self.n_raw = self.n_kernel + (len(table.waves) if self.shifted else 0)
        self.visible = np.ones(self.n_raw)
        self.visible[: table.n_slots] = np.repeat(_visible_share(table, samples, scales), 2)

    def knots(self, slots: Tensor) -> Tensor:
        """(run, knot, slot) from (run, kernel slot)."""
        return slots[:, self.knots_at : self.n_kernel].reshape((-1, self.n_knots, self.width))

    def strongest(self, slots: Tensor, xp: ModuleType = np) -> Tensor:
        """(run, coefficient slot), with each wave as large as it ever gets."""
        end = self._n_coefficients
        if not (self.n_knots and end):
            return slots[:, :end]
        average = slots[:, None, :end]
        every = xp.concatenate([average, average + self.knots(slots)[..., :end]], 1)
        sizes = xp.sqrt((every[..., ::2] ** 2 + every[..., 1::2] ** 2).max(axis=1))
        return sizes @ np.eye(end)[::2]


def _add_shifts(
    builder: LayoutBuilder,
    network: Network,
    table: TermTable,
    scales: Scales,
    shifts: Floats,
    modelled: Bools,
) -> None:
    if network.offsets:
        route = table.angles.T @ (shifts * (table.m[:, None] > 0))
        by_region = {"region": list(compress(table.regions, modelled))}
        builder.add("offset", by_region, 0, scales.offset_sd[modelled], route[modelled])
    if delays := dict(wiring_of(network).delays):
        turns = TAU * table.m * scales.observed_frequency[table.source]
        route = np.array([-turns[waves] @ shifts[waves] for waves in map(table.waves_of, delays)])
        mean, sd = np.array(list(delays.values())).T
        builder.add("delay", {"delayed_edge": list(map(edge_label, delays))}, mean, sd, route)


def _add_learnt_start(
    builder: LayoutBuilder, regions: tuple[str, ...], samples: Samples, axes: Floats
) -> None:
    children = np.flatnonzero(samples.parent >= 0)
    groups = sorted(set(samples.start_group))
    pairs = [f"{regions[k]} - {regions[samples.parent[k]]}" for k in children]
    coords = {"start_condition": groups, "start_pair": pairs, "start_axis": ["x", "y"]}
    member = samples.start_group[:, None] == np.array(groups, object)
    route = axes[:, children].swapaxes(0, 1)
    builder.add("start", coords, _START_MEAN, _START_SD, route, member[:, :, None, None])


def _noise_priors(samples: Samples, scales: Scales) -> tuple[Floats, Floats, Floats]:
    """The means of the log observation sd and the log diffusion, and the sd of both.

    Those of a region that looks external are held fixed: the data would take them to zero.
    """
    walk = _STEADY_WALK / np.sqrt(samples.spacing * samples.length.max())
    return (
        np.log(np.where(samples.given, _STEADY_NOISE, scales.observation_sd)),
        np.log(np.where(samples.given, walk, scales.diffusion)),
        np.where(samples.given, _HELD, scales.noise_spread),
    )


def _add_following_and_wander(
    builder: LayoutBuilder, table: TermTable, samples: Samples, slots: Slots, unit: Floats
) -> None:
    """Their dims do not depend on the data, so that several data sets fit in one PyMC model."""
    shares, weights = np.split(unit[slots.follows_at : slots.knots_at], [len(slots.follows)])
    if len(shares):
        route = np.zeros((len(table.edges), slots.n_raw))
        for (target, source, _), row in zip(slots.follows, shares, strict=True):
            route[table.edges.index((table.regions[source], table.regions[target]))] = row
        coords = {"edge": list(map(edge_label, table.edges))}
        builder.add("follow", coords, 0, _FOLLOW_SD, route, free=route.sum(axis=1) > 0)
    if len(weights):
        lags = np.arange(1, LONGEST_MEMORY + 1)
        route = np.zeros((len(table.regions), len(lags), slots.n_raw))
        route[slots.memories[:, 0], slots.memories[:, 1] - 1] = weights
        route, regions = route[samples.modelled], list(compress(table.regions, samples.modelled))
        windows: Coords = {"region": regions, "window": lags.tolist()}
        builder.add(
            "wander", windows, 0, _WANDER_SD / np.sqrt(lags), route, free=route.sum(axis=2) > 0
        )


def _add_courses(
    builder: LayoutBuilder,
    table: TermTable,
    scales: Scales,
    slots: Slots,
    splines: Splines,
    drift: Drift,
) -> None:
    def add(name: str, dim: str, drifts: Mapping[str, float], at: Ints, most: Floats) -> None:
        free = np.array([*drifts.values()])[:, None] * np.ones(len(splines.orders)) > 0
        route = np.zeros((*free.shape, slots.n_raw))
        for rows, slot in zip(route, at, strict=True):
            rows[:, slots.knots_at + slot :: slots.width] = slots.visible[slot] * splines.modes
        if free.any():
            sd = list(map(splines.mode_sd, drifts.values(), most))
            coords: Coords = {dim: list(drifts), "half_waves": splines.orders}
            builder.add(name, coords, 0, sd, route, free=None if free.all() else free)

    of_terms = {x.label: drift.edges.get(edge_label(x.edge), 0.0) for x in table.terms}
    add(
        "course",
        "term",
        of_terms,
        table.slots,
        scales.modulation_sd[table.target[table.slots // 2]],
    )
    paced, noisy = (
        np.array(list(map(table.regions.index, x)), int) for x in (drift.paces, drift.noises)
    )
    at, most = table.n_slots + paced, scales.modulation_sd[paced]
    add("frequency_course", "drifting_pace", drift.paces, at, most)
    for rank, name in enumerate(["observation_course", "diffusion_course"], 1):
        at = table.n_slots + rank * len(table.regions) + noisy
        add(name, "drifting_noise", drift.noises, at, np.full(len(noisy), MOST_NOISE_DRIFT))


def _fixed_slots(
    table: TermTable, samples: Samples, scales: Scales, slots: Slots, stochastic: bool
) -> Floats | None:
    """An external region keeps its mean observed frequency, and has no noise."""
    if samples.modelled.all():
        return None
    fixed, external = np.zeros(slots.n_raw), ~samples.modelled
    per_region = fixed[table.n_slots : slots.follows_at].reshape(-1, len(external))
    per_region[0, external] = scales.observed_frequency[external]
    per_region[1 : 2 + stochastic, external] = _LOG_OF_NOTHING
    return fixed


def phase_parameters(
    network: Network,
    table: TermTable,
    samples: Samples,
    scales: Scales,
    slots: Slots,
    inputs: Inputs,
    term_sd: Floats,
    course: tuple[Splines, Drift] | None,
) -> tuple[Layout, Routing]:
    """`term_sd` is each coefficient's prior sd."""
    builder, regions, modelled = (
        LayoutBuilder(inputs, samples.trial),
        table.regions,
        samples.modelled,
    )
    unit, stochastic = np.diag(slots.visible), network.dynamics == "stochastic"
    every_region = unit[table.n_slots : slots.follows_at].reshape(-1, len(regions), slots.n_raw)
    per_region, by_region = every_region[:, modelled], {"region": list(compress(regions, modelled))}

    builder.add("a", {"term": table.labels}, 0, term_sd, unit[table.slots])
    targets = [regions.index(term.target) for term in table.terms]
    builder.add_edge_changes(network, table, scales.modulation_sd[targets], unit[table.slots])
    builder.add(
        "frequency",
        by_region,
        scales.frequency[modelled],
        scales.frequency_sd[modelled],
        per_region[0],
    )
    builder.add_changes(
        "frequency_change",
        "frequency",
        {"frequency_input": network.frequency_modulated_by},
        by_region,
        scales.modulation_sd[modelled],
        per_region[0],
    )
    if slots.shifted:
        _add_shifts(builder, network, table, scales, unit[slots.n_kernel :], modelled)
    noise, diffusion, spread = (values[modelled] for values in _noise_priors(samples, scales))
    builder.add("observation_sd", by_region, noise, spread, per_region[1], log=True)
    if stochastic:
        builder.add("diffusion", by_region, diffusion, spread, per_region[2], log=True)
        _add_learnt_start(builder, regions, samples, every_region[3:])
        _add_following_and_wander(builder, table, samples, slots, unit)
        if course is not None:
            _add_courses(builder, table, scales, slots, *course)
    elif network.start == "uncertain":
        builder.check_room(samples.n_segments * int(modelled.sum()))
        coords = {"segment": range(samples.n_segments), **by_region}
        alone = np.eye(samples.n_segments)[:, :, None]
        builder.add("start_offset", coords, 0, 1, per_region[2], alone)
    return builder.build(_fixed_slots(table, samples, scales, slots, stochastic))
