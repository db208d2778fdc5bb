"""The evolution map approach (Rosenblum and Pikovsky 2001): the baseline of Penny et al. (2009)."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd

from bayesosc._arrays import TAU
from bayesosc._errors import InputError, check_count
from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.dynamics._system import PhaseSystem, system_from
from bayesosc.models._binding import check_arguments
from bayesosc.models._edges import edge_label
from bayesosc.models._network import Network, family_of, wiring_of
from bayesosc.models._terms import term_table


@dataclass(frozen=True, eq=False)
class EvolutionMap:
    """Point estimates, with no uncertainty.

    Attributes
    ----------
    system : PhaseSystem
    edges : DataFrame by edge
        `strength`, and `directionality`: from +1 if only this edge acts, to −1 if only its
        reverse does. It weights each term by m, as a derivative by the source's phase does.
    """

    system: PhaseSystem
    edges: pd.DataFrame


def ema(data: PhaseData, network: Network | None = None, *, lag: int = 1) -> EvolutionMap:
    """Regress each region's phase increments on a constant and the Fourier terms, by least squares.

    Parameters
    ----------
    data : PhaseData
        The phases to regress.
    network : Network, optional
        The edges and terms: all edges, with a first-order sine and cosine, by default.
    lag : int
        How many samples an increment spans.

    Returns
    -------
    EvolutionMap
        The estimated system, and each edge's strength and directionality.

    References
    ----------
    Rosenblum MG, Pikovsky AS (2001). Detecting direction of coupling in interacting oscillators.
    Physical Review E 64, 045202.

    Examples
    --------
    >>> import bayesosc as bo
    >>> data = bo.simulate.finger_movements("unimodal", n_trials=10, observation_sd=0.001)
    >>> print(f"{bo.ema(data).edges.loc['left->right', 'directionality']:.1f}")
    1.0
    """
    check_arguments(Network() if network is None else network, data)
    network = network or Network(list(permutations(data.regions, 2)))
    if not family_of(network).phase_dynamics:
        raise InputError(f"EMA regresses phases alone. Leave dynamics='{network.dynamics}' out.")
    wiring = wiring_of(network)
    if network.modulated_by or wiring.resets or network.offsets or wiring.delays:
        raise InputError("EMA takes edges and terms only. Leave out inputs, offsets and delays.")
    table, lag = term_table(network, data.regions), check_count("lag", lag, least=1)
    phases = trials_of(data).phases.swapaxes(1, 2)
    rates = (phases[:, lag:] - phases[:, :-lag]) * data.sfreq / (TAU * lag)
    gaps = np.isnan(phases).any(axis=2).cumsum(axis=1)
    whole = np.isfinite(rates).all(axis=2) & (gaps[:, lag:] == gaps[:, :-lag])
    angles = phases[:, :-lag][whole] @ table.angles.T
    waves = np.stack([-np.sin(angles), np.cos(angles)], axis=-1).reshape(len(angles), table.n_slots)
    slots = np.zeros(table.n_slots + len(data.regions))
    for index, name in enumerate(data.regions):
        acting = table.slots[table.target[table.slots // 2] == index]
        design = np.column_stack([waves[:, acting], np.ones(len(waves))])
        solution, _, rank, _ = np.linalg.lstsq(design, rates[whole][:, index])
        if rank < design.shape[1]:
            raise InputError(
                f"The terms that act on '{name}' cannot be told apart in these {len(design)} "
                "increments. Use a shorter lag, fewer terms, or data that are "
                "not locked throughout."
            )
        slots[[*acting, table.n_slots + index]] = solution
    sizes = np.hypot(slots[: table.n_slots : 2], slots[1 : table.n_slots : 2])
    weighted = {
        edge: np.linalg.norm((sizes * table.m)[table.waves_of(edge)]) for edge in table.edges
    }
    rows = [
        (
            np.linalg.norm(sizes[table.waves_of(edge)]),
            2 * size / (size + weighted.get(edge[::-1], 0)) - 1,
        )
        for edge, size in weighted.items()
    ]
    index = pd.Index(map(edge_label, table.edges), name="edge")
    return EvolutionMap(
        system_from(table, slots, trials_of(data).unit),
        pd.DataFrame(rows, index, ["strength", "directionality"]),
    )
