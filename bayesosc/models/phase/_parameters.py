"""The phase model's parameters, their priors, and their routes to the kernel's slots."""

from collections.abc import Mapping

import numpy as np

from bayesosc._arrays import TAU, Floats
from bayesosc.models._edges import edge_label
from bayesosc.models._layout import Layout
from bayesosc.models._network import Network, wiring_of
from bayesosc.models._routing import LayoutBuilder, Routing
from bayesosc.models._terms import TermTable
from bayesosc.models.phase._samples import Samples
from bayesosc.models.phase._scales import Scales

# The start's angle is its centre, and its length about 1 / width. The mean is off the origin,
# where the angle has no gradient.
_START_MEAN, _START_SD = (0.1, 0.0), 3.0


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
    shifted : whether there are phase shifts
    visible : per raw slot, the share of its effect that the measured phases can show
    """

    def __init__(
        self, network: Network, table: TermTable, samples: Samples, scales: Scales
    ) -> None:
        per_region = 5 if network.dynamics == "stochastic" else 3
        self.n_kernel = table.n_slots + per_region * len(table.regions)
        self.shifted = bool(table.edges) and (network.offsets or bool(wiring_of(network).delays))
        self.n_raw = self.n_kernel + (len(table.waves) if self.shifted else 0)
        self.visible = np.ones(self.n_raw)
        self.visible[: table.n_slots] = np.repeat(_visible_share(table, samples, scales), 2)


def _add_shifts(
    builder: LayoutBuilder, network: Network, table: TermTable, scales: Scales, shifts: Floats
) -> None:
    if network.offsets:
        route = table.angles.T @ (shifts * (table.m[:, None] > 0))
        builder.add("offset", {"region": table.regions}, 0, scales.offset_sd, route)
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


def phase_parameters(
    network: Network,
    table: TermTable,
    samples: Samples,
    scales: Scales,
    slots: Slots,
    inputs: Mapping[str, Floats],
    term_sd: Floats,
) -> tuple[Layout, Routing]:
    """`inputs` holds a value per segment, and `term_sd` each coefficient's prior sd."""
    builder, regions, unit = (
        LayoutBuilder(samples.n_segments),
        table.regions,
        np.diag(slots.visible),
    )
    per_region = unit[table.n_slots : slots.n_kernel].reshape(-1, len(regions), slots.n_raw)
    by_region, spread = {"region": regions}, scales.noise_spread

    builder.add("a", {"term": table.labels}, 0, term_sd, unit[table.slots])
    targets = [regions.index(term.target) for term in table.terms]
    builder.add_edge_changes(
        network, table, inputs, scales.modulation_sd[targets], unit[table.slots]
    )
    builder.add("frequency", by_region, scales.frequency, scales.frequency_sd, per_region[0])
    pacing = {name: inputs[name] for name in network.frequency_modulated_by}
    builder.add_changes(
        "frequency_change",
        "frequency_input",
        pacing,
        by_region,
        scales.modulation_sd,
        per_region[0],
    )
    if slots.shifted:
        _add_shifts(builder, network, table, scales, unit[slots.n_kernel :])
    noise = np.log(scales.observation_sd)
    builder.add("observation_sd", by_region, noise, spread, per_region[1], log=True)
    if network.dynamics == "stochastic":
        diffusion = np.log(scales.diffusion)
        builder.add("diffusion", by_region, diffusion, spread, per_region[2], log=True)
        _add_learnt_start(builder, regions, samples, per_region[3:])
    elif network.start == "uncertain":
        builder.check_room(samples.n_segments * len(regions))
        coords = {"segment": range(samples.n_segments), **by_region}
        own = np.eye(samples.n_segments)[:, :, None]
        builder.add("start_offset", coords, 0, 1, per_region[2], own)
    return builder.build()
