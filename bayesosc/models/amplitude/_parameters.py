"""The amplitude model's parameters, their priors, and their routes to the kernel's slots."""

from collections.abc import Mapping
from itertools import accumulate, combinations, permutations

import numpy as np

from bayesosc._arrays import Floats, Ints
from bayesosc._errors import InputError
from bayesosc.data._filtering import Band
from bayesosc.models._edges import edge_label
from bayesosc.models._inputs import Inputs
from bayesosc.models._layout import Layout
from bayesosc.models._network import Network, wiring_of
from bayesosc.models._priors import FREQUENCY_SHARES, HARD_FREQUENCY_SD, by_region, given_priors
from bayesosc.models._routing import Coords, LayoutBuilder, Routing
from bayesosc.models._terms import Term, TermTable
from bayesosc.models.amplitude._kernel.spectrum import N_BACKGROUND, N_SHAPES, Plan

# As shares of the bandwidth, or of its inverse for the delay.
_COUPLING_SD, _FREQUENCY_SD, _DAMPING, _DELAY = 0.2, 0.25, 0.1, 0.1
# A limit cycle that grows louder has another linear gain, though no edge has changed. That drift is
# allowed for, in step with the square of `Windows.distortion`, and is not reported as coupling.
_DRIFT_SD, _LEAST_DRIFT_SD = 0.05, 1e-4
# Of logarithms.
_DAMPING_SD, _DELAY_SD, _POWER, _POWER_SD, _CHANGE_SD = 0.7, 0.7, -0.5, 1.0, 0.7
_SHAPE_SD = 0.4 / np.arange(1, N_SHAPES + 1) ** 0.75
_BACKGROUND, _BACKGROUND_SD = (-2.0, -1.0, 0.0), (1.0, 1.0, 0.5)
_PASS_THROUGH_SD, _MIXING_SD, _SHARING_SD = 0.15, 0.4, 0.35


def edge_table(network: Network, recorded: tuple[str, ...]) -> TermTable:
    """A sine and a cosine per edge: the real and the imaginary part of its gain.

    A hidden region's phase is arbitrary, so its edge to the first of its targets has no cosine.
    """
    for name in set(network.hidden) & set(recorded):
        raise InputError(
            f"'{name}' is hidden in the network, but the data have it. Give the hidden region "
            "another name, or leave the channel out."
        )
    regions = (*recorded, *network.hidden)
    rank = {name: k for k, name in enumerate(regions)}
    anchors = {
        min((edge for edge in network.edges if edge[0] == name), key=lambda e: rank.get(e[1], 0))
        for name in network.hidden
    }
    terms = [
        Term(*edge, 1, 1, cosine)
        for edge in network.edges
        for cosine in ((False,) if edge in anchors else (False, True))
    ]
    return TermTable(terms, regions)


def _has_loop(table: TermTable) -> bool:
    reach = np.zeros((len(table.regions),) * 2, bool)
    reach[table.target, table.source] = True
    for via in range(len(reach)):
        reach |= reach[:, via, None] & reach[via]
    return bool(reach.diagonal().any())


def slot_plan(table: TermTable, n_recorded: int) -> Plan:
    n, total, n_edges = n_recorded, len(table.regions), len(table.edges)
    sizes = [2 * n_edges, total, total, total, N_SHAPES * total, N_BACKGROUND * n]
    sizes += [n_edges, 2 * n_edges, n * n, n * n]
    return Plan(n, total, _has_loop(table), *accumulate(sizes))


def _add_delays(
    builder: LayoutBuilder, network: Network, table: TermTable, width: float, route: Floats
) -> None:
    """Log-normal, so that no effect comes before its cause; with the user's mean and sd."""
    given, median, spread = dict(wiring_of(network).delays), [], []
    for edge in table.edges:
        mean, sd = given.get(edge, (0.0, 0.0))
        spread.append(np.sqrt(np.log1p((sd / mean) ** 2)) if sd else _DELAY_SD)
        median.append(mean * np.exp(-(spread[-1] ** 2) / 2) if sd else _DELAY / width)
    coords = {"delayed_edge": list(map(edge_label, table.edges))}
    builder.add("delay", coords, np.log(median), spread, route, log=True)


def _add_mixing(
    builder: LayoutBuilder, recorded: tuple[str, ...], plan: Plan, unit: Floats
) -> None:
    n = len(recorded)
    mixing, sharing = unit[plan.mixing : plan.size].reshape(2, n, n, -1)
    pairs = list(permutations(range(n), 2))
    coords = {"leak": [f"{recorded[j]} in {recorded[i]}" for j, i in pairs]}
    builder.add("mixing", coords, 0, _MIXING_SD, np.array([mixing[i, j] for j, i in pairs]))
    pairs = list(combinations(range(n), 2))
    coords = {"pair": [f"{recorded[i]} - {recorded[j]}" for i, j in pairs]}
    route = np.array([sharing[i, j] + sharing[j, i] for i, j in pairs])
    builder.add("shared_background", coords, 0, _SHARING_SD, route)


def amplitude_parameters(
    network: Network,
    table: TermTable,
    plan: Plan,
    band: Band,
    inputs: Inputs,
    distortion: Mapping[str, Floats],
    examples: Ints,
) -> tuple[Layout, Routing]:
    """`distortion` is by input and recorded region, and `examples` has a trial per condition."""
    regions, recorded = table.regions, table.regions[: plan.n_recorded]
    centre, width, priors = sum(band) / 2, band[1] - band[0], network.priors
    builder, unit = LayoutBuilder(inputs, examples), np.eye(plan.size)
    every, seen = {"oscillator": regions}, {"region": recorded}
    frequency, damping, power = unit[plan.frequency : plan.shape].reshape(3, len(regions), -1)
    shapes = unit[plan.shape : plan.background].reshape(len(regions), N_SHAPES, -1)
    background = unit[plan.background : plan.delay].reshape(len(recorded), N_BACKGROUND, -1)

    coupling_sd = by_region(priors, "coupling_sd", regions, _COUPLING_SD * width)
    modulation_sd = by_region(priors, "modulation_sd", regions, coupling_sd)
    targets = table.target[table.slots // 2]
    builder.add("a", {"term": table.labels}, 0, coupling_sd[targets], unit[table.slots])
    builder.add_edge_changes(network, table, modulation_sd[targets], unit[table.slots])
    _add_delays(builder, network, table, width, unit[plan.delay : plan.pass_through])
    direct = np.maximum(table.target, table.source) < len(recorded)
    passing: Coords = {
        "direct_edge": [edge_label(edge) for edge, x in zip(table.edges, direct, strict=True) if x],
        "part": ["real", "imaginary"],
    }
    pass_through = unit[plan.pass_through : plan.mixing].reshape(-1, 2, plan.size)[direct]
    builder.add("pass_through", passing, 0, _PASS_THROUGH_SD, pass_through)

    named = str(given_priors(priors).get("frequency_sd"))
    default_sd = FREQUENCY_SHARES.get(named, 1.0) * _FREQUENCY_SD * width
    frequency_sd = by_region(
        priors, "frequency_sd", regions, HARD_FREQUENCY_SD if named == "hard" else default_sd
    )
    centres = by_region(priors, "frequency", regions, centre)
    builder.add("frequency", every, centres, frequency_sd, frequency)
    builder.add("damping", every, np.log(_DAMPING * width), _DAMPING_SD, damping, log=True)
    # A hidden region's scale is arbitrary, so its power stays at one.
    builder.add("power", seen, _POWER, _POWER_SD, power[: len(recorded)], log=True)
    cosines: Coords = {**every, "cosine": range(1, N_SHAPES + 1)}
    builder.add("drive_shape", cosines, 0, _SHAPE_SD, shapes)
    builder.add("background", seen, _BACKGROUND[0], _BACKGROUND_SD[0], background[:, 0], log=True)
    coords: Coords = {**seen, "trend": ["slope", "bend"]}
    builder.add("background_shape", coords, _BACKGROUND[1:], _BACKGROUND_SD[1:], background[:, 1:])

    pacing = network.frequency_modulated_by
    changes: list[tuple[str, Coords, float | Floats, Floats]] = [
        ("frequency_change", every, modulation_sd, frequency),
        ("damping_change", every, _CHANGE_SD, damping),
        ("power_change", every, 2 * _CHANGE_SD, power),
        ("background_change", seen, _CHANGE_SD, background[:, 0]),
        # A louder nonlinear rhythm has another spectrum, which would else pass for a changed edge.
        ("drive_shape_change", cosines, _SHAPE_SD, shapes),
    ]
    if pacing:
        by_end = np.array([distortion[name] for name in pacing])[:, table.waves[direct, :2]]
        drift_sd = width * (_DRIFT_SD * by_end.max(axis=-1, keepdims=True) ** 2 + _LEAST_DRIFT_SD)
        gains = unit[: plan.frequency].reshape(-1, 2, plan.size)[direct]
        changes.append(("gain_drift", passing, drift_sd, gains))
    for name, coords, sd, route in changes:
        base = name.removesuffix("_change") if name.endswith("_change") else ""
        builder.add_changes(name, base, {"frequency_input": pacing}, coords, sd, route)
    if network.mixing:
        _add_mixing(builder, recorded, plan, unit)
    return builder.build()
